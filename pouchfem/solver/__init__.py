"""Time stepping, Newton's method and the linear solve, by PETSc. Nothing here knows what the equations mean."""
