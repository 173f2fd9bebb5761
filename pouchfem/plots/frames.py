"""The fields of a results folder, read back with PyVista."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyvista

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.geometry.layers import (
    ROLES,
    Role,
)
from pouchfem.physics.outputs import TEMPERATURE
from pouchfem.results import folder as files
from pouchfem.results.stored import StoredRun
from pouchfem.results.vtk import fittings_name, frame_name


@dataclass(frozen=True)
class Slab:
    """Where a layer lies in x."""

    role: Role
    start: float
    end: float

    @property
    def name(self) -> str:
        """Its role in words."""
        return self.role.name.replace("_", " ")


class Frames:
    """The `times` at which a run wrote its fields, and the `slabs` of its mesh."""

    def __init__(self, result: StoredRun) -> None:
        result._check_current()
        self.plane, self._folder, path = result._plane, result.folder, result.folder / files.COLLECTION
        if not path.exists():
            raise InputError(f"the run has no fields (no {files.COLLECTION}); run it with output.fields = true")
        try:
            self.times = np.array([float(e.attrib["timestep"]) for e in ElementTree.parse(path).iter("DataSet")])
        except (OSError, ElementTree.ParseError, KeyError, ValueError) as error:
            raise InputError(f"{path}: it is damaged ({error})") from None
        self.sensor_names = [sensor["name"] for sensor in result.summary["case"].get("sensor", [])]
        self.slabs = [
            Slab(ROLES[layer["kind"]], layer["start"], layer["start"] + layer["thickness"])
            for layer in result.summary["layers"]
        ]

    def read(self, number: int) -> pyvista.UnstructuredGrid:
        """One frame, with the pieces of all ranks."""
        path = self._folder / files.FRAMES / frame_name(number)
        try:
            with pyvista.vtk_verbosity("off"):
                reader = pyvista.get_reader(path)
                mesh = reader.read()
            pieces = [path.with_name(e.attrib["Source"]) for e in ElementTree.parse(path).iter("Piece")]
            whole = all(_ends_well(piece) for piece in pieces)
        except (OSError, ValueError, RuntimeError, ElementTree.ParseError):
            whole = False
        if not whole or not isinstance(mesh, pyvista.UnstructuredGrid) or not mesh.n_cells:
            raise InputError(f"{path}: it, or a piece that it lists, is missing or damaged")
        return mesh

    def fittings(self, number: int) -> tuple[Array, Array, Array]:
        """The corners of the leads' cells as (cells, 8, 3), their temperatures, and the sensors' places."""
        path = self._folder / files.FRAMES / fittings_name(number)
        if not path.exists():
            return np.empty((0, 8, 3)), np.empty((0, 8)), np.empty((0, 3))
        if not _ends_well(path):
            raise InputError(f"{path}: it is damaged")
        mesh = pyvista.read(path)
        points, corners = np.array(mesh.points), mesh.n_points - len(self.sensor_names)
        temperatures = np.array(mesh.point_data[TEMPERATURE.label][:corners]).reshape(-1, 8)
        return points[:corners].reshape(-1, 8, 3), temperatures, points[corners:]

    def slab_of_points(self, mesh: pyvista.UnstructuredGrid) -> Indices:
        """Which layer each point is in. No point is in two: each layer has its own on an interface."""
        cells = cells_of(mesh)
        slabs = np.zeros(mesh.n_points, dtype=np.int64)
        middles = np.asarray(mesh.points)[cells[:, -1], 0]
        slabs[cells] = np.searchsorted([slab.end for slab in self.slabs], middles)[:, None]
        return slabs


def cells_of(mesh: pyvista.UnstructuredGrid) -> Indices:
    """The points of each cell, with its centre last."""
    return np.asarray(mesh.cell_connectivity, dtype=np.int64).reshape(mesh.n_cells, -1)


def field_names(result: StoredRun) -> list[str]:
    """The fields that a run has written; none if its first frame cannot be read."""
    try:
        index = ElementTree.parse(result.folder / files.FRAMES / frame_name(0))
    except (OSError, ElementTree.ParseError):
        return []
    return [array.attrib["Name"] for array in index.findall(".//PPointData/PDataArray")]


def _ends_well(piece: Path) -> bool:
    """VTK reads what it can of a piece that was cut short, and raises nothing."""
    with piece.open("rb") as file:
        file.seek(-16, 2)
        return b"</VTKFile>" in file.read()
