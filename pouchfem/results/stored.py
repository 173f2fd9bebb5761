"""Opens a results folder, and reads its summary, its tables and its planar maps. `Result` adds the pictures."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.sampling import interpolation
from pouchfem.names import suggest
from pouchfem.results import folder as files
from pouchfem.results.cycles import read_if_begun
from pouchfem.results.design_sheet import DesignSheet
from pouchfem.results.planar import MapDescription, maps_in
from pouchfem.results.series import read_plane, read_timeseries


class StoredRun:
    """What a run has written so far.

    `timeseries`, `cycles` and `checkups` map each column's name to an array. `summary` is summary.json, and `folder`
    holds them all.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.summary: dict[str, Any] = files.read_json(Path(folder) / files.SUMMARY)
        self.timeseries: dict[str, Array] = read_timeseries(self.folder)
        self.cycles: dict[str, Array] = read_if_begun(self.folder / files.CYCLES)
        self.checkups: dict[str, Array] = read_if_begun(self.folder / files.CHECKUPS)
        self._opened = self._stamp()

    @property
    def design(self) -> DesignSheet:
        """The design sheet of the run's cell, as `pouchfem.design` gives it."""
        if not self.summary.get("design"):
            raise InputError(f"{self.folder}: it holds no design sheet; `pouchfem design` gives that of its case")
        return DesignSheet(self.folder.name, self.summary["design"])

    def checkup_curves(self, cycle: int) -> dict[str, Array]:
        """Return the rows of the time series that belong to one check-up, by column.

        Args:
            cycle: The cycle after which the check-up ran, as in `checkups["Cycle"]`. The first is 0.
        """
        cycles = self.checkups.get("Cycle", np.empty(0))
        if cycle not in cycles:
            listed = ", ".join(f"{each:.0f}" for each in cycles[:20])
            known = f"it has them after the cycles {listed}" if len(cycles) else "it has no check-ups"
            raise InputError(f"{self.folder}: there is no check-up after cycle {cycle!r}; {known}")
        row = np.flatnonzero(cycles == cycle)[0]
        steps = self.timeseries["Step"]
        is_inside = (self.checkups["First step"][row] <= steps) & (steps <= self.checkups["Last step"][row])
        return {name: values[is_inside] for name, values in self.timeseries.items()}

    def _extreme(self, name: str) -> float:
        """Return the least of a column of minima, or the largest of any other. Cycles that have no rows count too."""
        values = np.append(self.timeseries[name], self.cycles.get(name, ()))
        return float(values.min() if name.startswith("Minimum") else values.max())

    def _stamp(self) -> int | None:
        path = self.folder / files.PLANE
        return path.stat().st_mtime_ns if path.exists() else None

    def _check_current(self) -> None:
        """Samples and fields are read when they are asked for, so they must still be this run's."""
        if self._stamp() != self._opened:
            raise InputError(f"{self.folder}: it has been overwritten or removed since this result was opened")

    def __repr__(self) -> str:
        return f"<pouchfem.Result {str(self.folder)!r}: {self.summary['model']}, {self.summary['termination']}>"

    @cached_property
    def _plane(self) -> Plane:
        return read_plane(self.folder)

    @cached_property
    def _maps(self) -> dict[str, MapDescription]:
        return maps_in(self.summary)

    def _nodal(self, name: str) -> Array:
        """Return a planar quantity as (rows of the time series, nodes of the plane), mapped from the disk."""
        self._check_current()
        widths: dict[str, int] = self.summary["planar"]
        if name not in widths:
            raise InputError(f"{name!r} is not a planar quantity; {suggest(str(name), widths)}")
        shape = (len(self.timeseries["Time [s]"]), sum(widths.values()))
        try:
            record = np.memmap(self.folder / files.PLANAR, "<f8", "r", shape=shape) if shape[0] else np.empty(shape)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.folder / files.PLANAR}: it is missing or cut short ({error})") from None
        start = sum(list(widths.values())[: list(widths).index(name)])
        return np.broadcast_to(record[:, start : start + widths[name]], (shape[0], len(self._plane.nodes)))

    def sample(self, name: str, y: ArrayLike | None = None, z: ArrayLike | None = None) -> Array:
        """Return a planar map at some places, for every row of the time series.

        Args:
            name: The map, such as "temperature". `summary["planar"]` lists them all.
            y: Places across the cell, in metres. A slice needs none.
            z: Places up the cell, in metres. They broadcast with `y`.

        Returns:
            An array of (rows, places). It is NaN where the map has no meaning, such as outside the cell.
        """
        values = self._nodal(name)
        plane = self._plane
        if z is None or (y is None and plane.dimension == 2):
            raise InputError(f"sample({name!r}) needs {'y and z' if plane.dimension == 2 else 'z'}, in metres")
        try:
            ys, zs = np.broadcast_arrays(np.atleast_1d(0 if y is None else y).astype(float), np.asarray(z, dtype=float))
        except ValueError as error:
            raise InputError(f"sample({name!r}): y and z must be numbers that broadcast together ({error})") from None
        nodes, weights = interpolation(
            plane, plane.within(self._maps[name].regions), np.column_stack([ys.ravel(), zs.ravel()])
        )
        if (
            len(weights)
            and np.isnan(weights).all()
            and max(np.abs(ys).max(), np.abs(zs).max()) > 10 * np.abs(plane.nodes).max()
        ):
            raise InputError(f"sample({name!r}): every point lies far outside the cell; y and z are in metres")
        samples = sum(values[:, nodes[:, corner]] * weights[:, corner] for corner in range(nodes.shape[1]))
        return np.asarray(samples).reshape(len(values), *ys.shape)
