"""Writes the layered mesh as VTK XML files: one piece per rank, an index per frame, and a collection over time.

They are written here rather than by DOLFINx, whose writer needs one distributed mesh, or by VTK, which takes longer to
load than a small run takes.
"""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path

import numpy as np

from pouchfem.geometry.fittings import SENSOR_TAG, Fittings
from pouchfem.geometry.points import Points
from pouchfem.results import folder as files

_HEXAHEDRON = [0, 2, 8, 6, 18, 20, 26, 24, 1, 5, 7, 3, 19, 23, 25, 21, 9, 11, 17, 15, 12, 14, 10, 16, 4, 22, 13]
_CELLS = {27: (72, _HEXAHEDRON), 9: (28, [0, 2, 8, 6, 1, 5, 7, 3, 4])}
"""By node count: VTK's quadratic cell type, and its node order in terms of tensor order.

The hexahedron is VTK's Lagrange one, since ParaView 5.11 gives the triquadratic one no volume. Its order is that of
file version 2.2.
"""
_VERTEX, _BOX = 1, 12
_TYPES = {"float32": "Float32", "float64": "Float64", "int32": "Int32", "uint8": "UInt8"}
_HEAD = '<?xml version="1.0"?>\n<VTKFile type="{}" version="2.2" byte_order="LittleEndian" header_type="UInt64">\n'

type Arrays = Mapping[str, np.ndarray]


class Grid:
    """An unstructured grid of cells of any VTK types, with integer data such as its layer on each cell."""

    def __init__(self, coordinates: np.ndarray, blocks: Mapping[int, np.ndarray], numbers: Arrays) -> None:
        """Make a grid from `blocks`, the points of the cells of each VTK type, and `numbers`, the cells' data."""
        shapes = np.repeat(list(blocks), [len(cells) for cells in blocks.values()])
        sizes = np.concatenate([np.full(len(cells), cells.shape[1]) for cells in blocks.values()])
        self._counts = f'NumberOfPoints="{len(coordinates)}" NumberOfCells="{len(shapes)}"'
        self._sections: dict[str, Arrays] = {
            "Points": {"Points": coordinates},
            "CellData": numbers,
            "Cells": {
                "connectivity": np.concatenate([cells.ravel() for cells in blocks.values()]).astype(np.int32),
                "offsets": np.cumsum(sizes, dtype=np.int32),
                "types": shapes.astype(np.uint8),
            },
        }

    def write(self, path: Path, fields: Arrays) -> None:
        """Write the cells with values at their points."""
        blocks: list[bytes | memoryview] = []
        lines = []
        offset = 0
        for section, arrays in ({"PointData": _single_precision(fields)} | self._sections).items():
            lines.append(f"<{section}>")
            for name, array in arrays.items():
                lines.append(f'<DataArray {_describe(name, array)} format="appended" offset="{offset}"/>')
                blocks += [array.nbytes.to_bytes(8, "little"), np.ascontiguousarray(array).data]
                offset += 8 + array.nbytes
            lines.append(f"</{section}>")
        head = f"{_HEAD.format('UnstructuredGrid')}<UnstructuredGrid>\n<Piece {self._counts}>\n" + "\n".join(lines)
        head += '\n</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
        with path.open("wb") as file:
            file.writelines([head.encode(), *blocks, b"\n</AppendedData>\n</VTKFile>\n"])

    def write_index(self, path: Path, fields: Arrays, pieces: Sequence[str]) -> None:
        """Write the file that joins the ranks' pieces."""
        lines = ['<PUnstructuredGrid GhostLevel="0">']
        empty_fields = {name: values[:0] for name, values in fields.items()}  # An index needs only their types.
        for section, arrays in ({"PointData": _single_precision(empty_fields)} | self._sections).items():
            if section != "Cells":
                lines += [
                    f"<P{section}>",
                    *(f"<PDataArray {_describe(*item)}/>" for item in arrays.items()),
                    f"</P{section}>",
                ]
        lines += [*(f'<Piece Source="{escape(name)}"/>' for name in pieces), "</PUnstructuredGrid>\n</VTKFile>\n"]
        path.write_text(_HEAD.format("PUnstructuredGrid") + "\n".join(lines))


def layered_grid(points: Points) -> Grid:
    """Return a rank's cells. Each layer has its own points, so a field may jump or end at an interface."""
    cells = points.volume_cells()
    stack = points.stack
    coordinates = points.coordinates()
    if cells.shape[1] == 9:  # turn every cell of a slice the same way
        grid = cells.reshape(-1, 3, 3)
        downward = coordinates[grid[:, 2, 0], 2] < coordinates[grid[:, 0, 0], 2]
        cells = np.where(downward[:, None, None], grid[:, ::-1], grid).reshape(-1, 9)
    shape, order = _CELLS[cells.shape[1]]
    level = points.level[cells[:, 0]]
    numbers = {"Layer": stack.tag[level].astype(np.uint8), "Pair": stack.pair[level].astype(np.int32) + 1}
    return Grid(coordinates, {shape: cells[:, order]}, numbers)


def fittings_grid(fittings: Fittings) -> Grid:
    """Return the grid of the leads and sensors: eight points for each cell of a lead, and then one for each sensor."""
    corners = fittings.boxes.reshape(-1, 3)
    sensors = len(fittings.sensors)
    blocks = {_BOX: np.arange(len(corners)).reshape(-1, 8), _VERTEX: len(corners) + np.arange(sensors)[:, None]}
    tags = np.append(fittings.tags, np.full(sensors, SENSOR_TAG)).astype(np.uint8)
    return Grid(np.concatenate([corners, fittings.sensors]), blocks, {"Layer": tags})


def _single_precision(fields: Arrays) -> Arrays:
    return {name: values.astype(np.float32) for name, values in fields.items()}


def _describe(name: str, array: np.ndarray) -> str:
    components = array.shape[1] if array.ndim > 1 else 1
    return f'type="{_TYPES[array.dtype.name]}" Name="{escape(name)}" NumberOfComponents="{components}"'


def frame_name(number: int, rank: int | None = None) -> str:
    """Return the name of a frame's index, or of a rank's piece of it."""
    return f"frame-{number:05d}" + (".pvtu" if rank is None else f"-{rank}.vtu")


def fittings_name(number: int) -> str:
    """Return the name of a frame's leads and sensors."""
    return f"frame-{number:05d}-fittings.vtu"


def write_collections(folder: Path, times: Sequence[float], with_fittings: bool) -> None:
    """Write the .pvd files that list the frames with their times."""
    lists: dict[str, Callable[[int], str]] = {files.COLLECTION: frame_name}
    if with_fittings:
        lists[files.FITTINGS] = fittings_name
    for name, named in lists.items():
        sets = "".join(
            f'<DataSet timestep="{t:.12g}" file="{files.FRAMES}/{named(n)}"/>\n' for n, t in enumerate(times)
        )
        text = f"{_HEAD.format('Collection')}<Collection>\n{sets}</Collection>\n</VTKFile>\n"
        files.replace(folder / name, text.encode())


def write_view(folder: Path) -> None:
    """Copy in the script that opens the collection in ParaView."""
    files.replace(folder / files.VIEW, resources.files("pouchfem.results").joinpath(files.VIEW).read_bytes())
