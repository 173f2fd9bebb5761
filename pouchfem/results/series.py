"""Writes and reads the time series and the planar record, which grow by one row together, and stores the planar mesh.

The planar record is planar.f64. For each row of the time series it holds every map's values at the planar nodes, side
by side as doubles.
"""

import io
import os
from pathlib import Path

import numpy as np

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.geometry.plane import Contact, Plane
from pouchfem.results import folder as files


class SeriesWriter:
    """Appends rows. The planar record goes first, so every whole line of the time series has its planar row."""

    def __init__(self, folder: Path, header: list[str], sizes: list[int] | None) -> None:
        """Open the two files, and cut them back to their `sizes` at a checkpoint. None starts them anew."""
        paths = (folder / files.PLANAR, folder / files.TIMESERIES)
        for path, size in zip(paths, sizes or (), strict=False):
            if not path.exists() or path.stat().st_size < size:
                raise InputError(
                    f"{path}: it is shorter than when the checkpoint was written, so the run cannot resume"
                )
        self._files = [path.open("r+b" if sizes else "wb", buffering=0) for path in paths]
        self.sizes = list(sizes or (0, 0))
        self._cut()
        if not sizes:
            self._write(b"", (",".join(header) + "\n").encode())

    def _cut(self) -> None:
        for file, size in zip(self._files, self.sizes, strict=True):
            file.truncate(size)
            file.seek(size)

    def _write(self, *contents: bytes) -> None:
        try:
            for file, content in zip(self._files, contents, strict=True):
                rest = memoryview(content)
                while rest:
                    rest = rest[file.write(rest) :]
        except OSError:
            self._cut()
            raise
        self.sizes = [size + len(content) for size, content in zip(self.sizes, contents, strict=True)]

    def append(self, rows: Array, planar: Array) -> None:
        """Add rows to both files, or to neither."""
        line = ",".join(["%.10g"] * rows.shape[1]) + "\n"
        self._write(planar.astype("<f8").tobytes(), "".join(line % tuple(row) for row in rows.tolist()).encode())

    def sync(self) -> list[int]:
        """Put what was written on the disk, and return the files' lengths."""
        for file in self._files:
            os.fsync(file.fileno())
        return self.sizes

    def close(self) -> None:
        """Close both files."""
        for file in self._files:
            file.close()


def read_header(folder: Path) -> list[str]:
    """Return the names of the time series' columns."""
    path = folder / files.TIMESERIES
    try:
        with path.open(encoding="utf-8-sig") as file:
            return file.readline().strip().split(",")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it is missing or damaged ({error})") from None


def read_timeseries(folder: Path) -> dict[str, Array]:
    """Return the columns of a folder's time series, by name."""
    return read_table(folder / files.TIMESERIES)


def read_table(path: Path) -> dict[str, Array]:
    """Return the columns of a CSV file by name, without a last line that a killed run left unfinished."""
    try:
        header, *lines = path.read_text(encoding="utf-8-sig").split("\n")[:-1]
        names = header.strip().split(",")
        table = np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.empty((0, len(names)))
        return dict(zip(names, table.T, strict=True))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it is missing or damaged ({error})") from None


def write_plane(folder: Path, plane: Plane) -> None:
    """Store the planar mesh. Each row of `contacts` is: its number, positive or not, the tab, then a facet's nodes."""
    contacts = [[n, c.positive, c.tab, *facet] for n, c in enumerate(plane.contacts) for facet in c.facets]
    arrays = {name: getattr(plane, name) for name in ("nodes", "cells", "regions", "tabs", "depth")}
    buffer = io.BytesIO()
    np.savez(buffer, contacts=np.array(contacts), **arrays)
    files.replace(folder / files.PLANE, buffer.getvalue(), durable=True)


def read_plane(folder: Path) -> Plane:
    """Return the planar mesh that `write_plane` stored."""
    try:
        with np.load(folder / files.PLANE, allow_pickle=False) as stored:
            rows = stored["contacts"]
            groups = [rows[rows[:, 0] == number] for number in np.unique(rows[:, 0])]
            contacts = tuple(Contact(bool(g[0, 1]), int(g[0, 2]), g[:, 3:]) for g in groups)
            return Plane(
                stored["nodes"], stored["cells"], stored["regions"], stored["tabs"], contacts, float(stored["depth"])
            )
    except Exception as error:  # NumPy and zipfile raise half a dozen kinds for a damaged archive
        raise InputError(f"{folder / files.PLANE}: it is missing or damaged ({error})") from None
