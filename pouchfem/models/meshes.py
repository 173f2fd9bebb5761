"""The meshes on which each role's equations act, over that role's own points."""

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.engine.forms import Mesh
from pouchfem.geometry.layers import Role
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points


def planar_axes(plane: Plane) -> list[int]:
    """Of (x, y, z)."""
    return [1, 2] if plane.dimension == 2 else [2]


def volume_meshes(points: Points, roles: list[Role]) -> dict[Role, Mesh]:
    """The plane's cells, extruded."""
    copies = points.spread(lambda layer: points.stack.copies_of(layer.role))
    return _by_role(points, roles, [0, *planar_axes(points.plane)], points.volume_cells(), points.plane.depth * copies)


def column_meshes(points: Points, roles: list[Role], slots: Indices) -> dict[Role, Mesh]:
    """The rank's own columns. `slots` is (fields, points): nothing flows where every field is one unknown."""
    cells = points.column_cells()
    in_cells = slots[:, cells]
    return _by_role(points, roles, [0], cells[(in_cells != in_cells[..., :1]).any(axis=(0, 2))], points.area)


def _by_role(points: Points, roles: list[Role], axes: list[int], cells: Indices, weights: Array) -> dict[Role, Mesh]:
    """`weights` has each cell's at its first point."""
    coordinates, meshes = points.coordinates(), {}
    for role in roles:
        span = points.span[role]
        inside = cells[(span.start <= cells[:, 0]) & (cells[:, 0] < span.stop)]
        meshes[role] = Mesh(coordinates[span], axes, inside - span.start, np.asarray(weights)[inside[:, 0]])
    return meshes
