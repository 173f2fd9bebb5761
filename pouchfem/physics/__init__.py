"""The balance laws, and the sums through which mechanisms feed them. Nothing here knows of PETSc, Gmsh or files.

Signs: discharge current is positive, and so is a reaction current that takes lithium out of a particle.
"""
