"""The model's equations. Nothing here knows of PETSc, Gmsh or files.

Signs: discharge current is positive, and so is a reaction current that takes lithium out of a particle.
"""
