"""Reads a results folder's fields back as tables of levels by planar nodes, whichever ranks wrote them."""

from dataclasses import dataclass
from functools import cached_property
from xml.etree import ElementTree

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.geometry.layers import ROLES, Role
from pouchfem.physics.outputs import TEMPERATURE
from pouchfem.results import folder as files
from pouchfem.results.pieces import Piece, read_index
from pouchfem.results.stored import StoredRun
from pouchfem.results.vtk import fittings_name, frame_name


@dataclass(frozen=True)
class Slab:
    """One layer of the mesh: its role, its pair, and where it lies in x."""

    role: Role
    pair: int
    start: float
    end: float

    @property
    def name(self) -> str:
        """The layer's role in words."""
        return self.role.name.replace("_", " ")


@dataclass(frozen=True)
class FrameLayout:
    """How a frame's points make a table. Each layer has its own levels, so an interface has two."""

    x: Array
    """The x of each level."""
    levels: list[Indices]
    """The levels of each slab."""
    points: Indices
    """The point at each (level, planar node), or -1 where that level's layer is absent."""


class Frames:
    """The `times` at which a run wrote its fields, and the `slabs` of its mesh."""

    def __init__(self, result: StoredRun) -> None:
        result._check_current()
        self.plane = result._plane
        self._folder = result.folder / files.FRAMES
        path = result.folder / files.COLLECTION
        if not path.exists():
            raise InputError(f"the run has no fields (no {files.COLLECTION}); run it with output.fields = true")
        try:
            self.times = np.array([float(e.attrib["timestep"]) for e in ElementTree.parse(path).iter("DataSet")])
        except (OSError, ElementTree.ParseError, KeyError, ValueError) as error:
            raise InputError(f"{path}: it is damaged ({error})") from None
        self.sensor_names = [sensor["name"] for sensor in result.summary["case"].get("sensor", [])]
        self.slabs = [
            Slab(ROLES[layer["kind"]], layer["pair"], layer["start"], layer["start"] + layer["thickness"])
            for layer in result.summary["layers"]
        ]
        self._layouts: dict[tuple[int, ...], FrameLayout] = {}

    def labels(self, number: int) -> list[str]:
        """Return the labels of the fields in a frame."""
        return read_index(self._folder / frame_name(number))[0]

    @cached_property
    def layout(self) -> FrameLayout:
        """The layout of the first frame. Every frame has the same levels."""
        return self._layout(self._pieces(0))

    def read(self, number: int, label: str) -> Array:
        """Return a field as (levels, planar nodes), in single precision, with NaN where it has no meaning."""
        pieces = self._pieces(number)
        absent = np.full(1, np.nan, dtype=np.float32)  # It goes last, where the layout's -1 finds it.
        values = np.concatenate([*(piece.read(label) for piece in pieces), absent])
        return values[self._layout(pieces).points]

    def cells(self) -> tuple[Indices, Indices]:
        """Return the three levels and the planar nodes of each cell of the layered mesh."""
        levels = []
        nodes = []
        for slab, own_levels in zip(self.slabs, self.layout.levels, strict=True):
            elements = np.column_stack([own_levels[:-2:2], own_levels[1::2], own_levels[2::2]])
            planar_cells = self.plane.cells[self.plane.within(slab.role.regions)]
            levels.append(np.tile(elements, (len(planar_cells), 1)))
            nodes.append(planar_cells.repeat(len(elements), axis=0))
        return np.concatenate(levels), np.concatenate(nodes)

    def fittings(self, number: int) -> tuple[Array, Array, Array]:
        """Return the corners of the leads' cells as (cells, 8, 3), their temperatures, and the sensors' places."""
        path = self._folder / fittings_name(number)
        if not path.exists():
            return np.empty((0, 8, 3)), np.empty((0, 8)), np.empty((0, 3))
        piece = Piece(path)
        points = piece.read("Points").reshape(-1, 3)
        corners = piece.points - len(self.sensor_names)
        temperatures = piece.read(TEMPERATURE.label)[:corners].reshape(-1, 8)
        return points[:corners].reshape(-1, 8, 3), temperatures, points[corners:]

    def _pieces(self, number: int) -> list[Piece]:
        return [Piece(path) for path in read_index(self._folder / frame_name(number))[1]]

    def _layout(self, pieces: list[Piece]) -> FrameLayout:
        """Return the layout of a frame's pieces. Frames share one, unless the run was resumed on other ranks."""
        key = tuple(piece.points for piece in pieces)
        if key not in self._layouts:
            try:
                self._layouts[key] = self._lay_out(pieces)
            except (ValueError, IndexError):
                raise InputError(f"{self._folder}: a frame is damaged, or its mesh is not the run's") from None
        return self._layouts[key]

    def _lay_out(self, pieces: list[Piece]) -> FrameLayout:
        places = np.concatenate([piece.read("Points") for piece in pieces]).reshape(-1, 3)
        slab_of_point = np.full(len(places), -1)
        first = 0
        for piece in pieces:
            cells = first + piece.read("connectivity").reshape(piece.cells, 3 * self.plane.cells.shape[1])
            middles = places[cells[:, -1], 0]
            slab_of_point[cells] = np.searchsorted([slab.end for slab in self.slabs], middles)[:, None]
            first += piece.points
        xs: list[float] = []
        levels = []
        tables = []
        for number, slab in enumerate(self.slabs):
            points = np.flatnonzero(slab_of_point == number)
            x, level = np.unique(places[points, 0], return_inverse=True)
            table = np.full((len(x), len(self.plane.nodes)), -1)
            table[level, self._nodes_at(slab.role, places[points, 1:])] = points
            tables.append(table)
            levels.append(len(xs) + np.arange(len(x)))
            xs += x.tolist()
        return FrameLayout(np.array(xs), levels, np.concatenate(tables))

    def _nodes_at(self, role: Role, places: Array) -> Indices:
        """Return the planar nodes at some places.

        Only a role's own are searched, as overlapping regions may share places.
        """
        nodes = np.unique(self.plane.cells[self.plane.within(role.regions)])
        # As complex numbers, pairs of coordinates can be sorted and searched.
        known, wanted = (yz[:, 0] + 1j * yz[:, 1] for yz in (self.plane.nodes[nodes], places))
        order = np.argsort(known)
        found = order[np.searchsorted(known[order], wanted)]
        if not len(found) or not np.array_equal(known[found], wanted):
            raise ValueError("the points are not the plane's")
        return nodes[found]


def field_names(result: StoredRun) -> list[str]:
    """Return the fields that a run has written, or none if its first frame cannot be read."""
    try:
        return read_index(result.folder / files.FRAMES / frame_name(0))[0]
    except InputError:
        return []
