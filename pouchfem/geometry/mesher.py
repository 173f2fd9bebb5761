"""What every use of Gmsh shares: its life cycle, meshing to a size function, and reading the mesh back."""

from collections.abc import Iterator
from contextlib import contextmanager

import gmsh
import numpy as np

from pouchfem.case.cell import Array
from pouchfem.errors import InputError
from pouchfem.geometry.plane import Indices
from pouchfem.geometry.sizing import Sizing

RECIPES = (
    {"Algorithm": 8, "RecombinationAlgorithm": 3, "SubdivisionAlgorithm": 0, "RecombineAll": 1},
    {"Algorithm": 6, "RecombinationAlgorithm": 0, "SubdivisionAlgorithm": 1, "RecombineAll": 1},
    {"Algorithm": 6, "RecombinationAlgorithm": 0, "SubdivisionAlgorithm": 1, "RecombineAll": 0},
)
"""Frontal full-quad meshing is the most regular. Splitting triangles of twice the size is the least, but cannot fail."""

_SETTINGS = {
    "ElementOrder": 1,
    "MeshSizeExtendFromBoundary": 0,
    "MinimumCirclePoints": 24,
    "MinimumCurvePoints": 2,
    "LcIntegrationPrecision": 1e-3,
    "Smoothing": 5,
}
_QUADRILATERAL = 3


@contextmanager
def gmsh_model(subject: str) -> Iterator[None]:
    """A quiet, empty model. Gmsh's own failures become input errors about `subject`."""
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("pouchfem")
    try:
        yield
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises the base class itself
            raise
        raise InputError(f"{subject}: Gmsh says: {error}") from None
    finally:
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()


def generate(sizing: Sizing, unit: float, axes: tuple[int, int] = (0, 1)) -> None:
    """Mesh with quadrilaterals, by the first of RECIPES that gives only sound ones."""
    factor = 1

    def size(_dim: int, _tag: int, x: float, y: float, z: float, own: float) -> float:
        point = (x, y, z)
        return factor * min(own, sizing(point[axes[0]] * unit, point[axes[1]] * unit) / unit)

    gmsh.model.mesh.setSizeCallback(size)
    for recipe in RECIPES:
        factor = 1 + recipe["SubdivisionAlgorithm"]
        for name, value in (_SETTINGS | recipe).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.clear()
        try:
            gmsh.model.mesh.generate(2)
        except Exception:
            if recipe is RECIPES[-1]:
                raise
            continue
        kinds, elements, _ = gmsh.model.mesh.getElements(2)
        if list(kinds) == [_QUADRILATERAL] and gmsh.model.mesh.getElementQualities(elements[0], "minSICN").min() > 0.05:
            return


def read_points() -> tuple[Indices, Array]:
    """The nodes' tags, in order, and their three coordinates."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    return tags[order].astype(np.int64), coordinates.reshape(-1, 3)[order]


def read_elements(dimension: int, entity: int, tags: Indices) -> list[Indices]:
    """An entity's elements, one array per shape, as their corners' places among `tags`."""
    blocks = []
    for kind, _, nodes in zip(*gmsh.model.mesh.getElements(dimension, entity), strict=True):
        *_, count, _, corners = gmsh.model.mesh.getElementProperties(kind)
        blocks.append(np.searchsorted(tags, nodes.astype(np.int64).reshape(-1, count)[:, :corners]))
    return blocks


def anticlockwise(points: Array, cells: Indices) -> Indices:
    """Turn over the cells that need it."""
    y, z = points[cells].transpose(2, 0, 1)
    area = (y * np.roll(z, -1, axis=1) - z * np.roll(y, -1, axis=1)).sum(axis=1)
    return np.where(area[:, None] < 0, cells[:, ::-1], cells)
