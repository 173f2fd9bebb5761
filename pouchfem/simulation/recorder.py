"""Keeps what a protocol produces: in memory for a study's trial, or in a results folder for a run."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.engine.terms import State
from pouchfem.errors import InputError
from pouchfem.geometry.fittings import fittings_of
from pouchfem.models.fields import Fields
from pouchfem.results import checkpoint, vtk
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position
from pouchfem.results.cycles import append_rows, cut_table, sync_table
from pouchfem.results.planar import MapDescription
from pouchfem.results.series import SeriesWriter, write_plane
from pouchfem.results.zoning import write_zoning
from pouchfem.runtime import everywhere, on_root, stage
from pouchfem.simulation.integration import History
from pouchfem.simulation.transient import TransientProblem

_COUNTERS = ("Time [s]", "Step", "Cycle")
"""The columns that the recorder fills itself."""
_ROWS_AT_A_TIME = 256
"""Rows are interpolated in batches, as each holds all the maps and one time step may span thousands of them."""


class Frame(NamedTuple):
    """The fields of one moment on one rank, by their names in the files."""

    of_cell: dict[str, Array]
    of_fittings: dict[str, Array]


def frame_of(fields: Fields, state: State) -> Frame:
    """Return the fields of a state. Every rank calls this."""
    with stage("Fields"):
        return Frame(fields.values(state), fields.of_fittings())


def is_new_frame(time: float, times: list[float]) -> bool:
    """Return whether a time is clearly later than those of the frames so far."""
    return not times or time > times[-1] * (1 + 1e-10) + 1e-9


class Recorder(ABC):
    """Turns a problem's outputs into rows of the time series. Every rank calls each method.

    A resumed run keeps the columns that its `position` began with, whatever others the model has now.
    """

    def __init__(self, problem: TransientProblem, position: Position) -> None:
        self._position = position
        self._scalars = problem.evaluator.scalars
        outputs = self._scalars.outputs
        self._listed = {output.label: place for place, output in enumerate(outputs) if output.listed}
        self._listed |= {name: len(outputs) + number for number, name in enumerate(_COUNTERS)}
        """Where each column stands in a row of all the scalar outputs, which is followed by the counters."""
        self._usual_columns = list(dict.fromkeys([*_COUNTERS[:2], *self._listed]))
        position.columns = position.columns or self._usual_columns
        self._chosen = [self._listed[name] for name in position.columns if name in self._listed]
        self.cycle = 0
        """The cycle that rows now belong to, or 0 outside the cycles."""
        self.keeps_rows = True
        """While this is false, rows are dropped, as they are in most cycles of a long life."""

    def rows(self, times: list[float], step: int, values: Array) -> None:
        """Add a row for each time, given the values of all the outputs at those times."""
        if self.keeps_rows:
            self.append(
                self._with_counters(times, step, values)[:, self._chosen], values[:, len(self._scalars.outputs) :]
            )
            self._position.last_row = times[-1]

    def row(self, time: float, step: int, values: Array) -> dict[str, float]:
        """Return one row by its columns' names, given the values of all the outputs. It is not kept."""
        whole = self._with_counters([time], step, values[None])[0].tolist()
        return {name: whole[self._listed[name]] for name in self._usual_columns}

    def _with_counters(self, times: list[float], step: int, values: Array) -> Array:
        position = self._position
        count = len(self._scalars.outputs)
        table = np.empty((len(times), count + len(_COUNTERS)))
        table[:, :count] = values[:, :count]
        table[:, count] = times
        table[:, count + 1 :] = position.steps_before + step, self.cycle and position.cycles_before + self.cycle
        return table

    def rows_between(self, times: list[float], step: int, history: History, origin: float) -> None:
        """Add rows within the last time step of a history, whose clock started at the run's time `origin`."""
        jumping = self._scalars.jumping
        for first in range(0, len(times), _ROWS_AT_A_TIME):
            batch = times[first : first + _ROWS_AT_A_TIME]
            values = history.at([time - origin for time in batch])
            values[:, jumping] = history.scalars[-1].values[jumping]
            self.rows(batch, step, values)

    @abstractmethod
    def append(self, table: Array, maps: Array) -> None:
        """Keep some rows of the time series, and this rank's part of their maps."""

    @abstractmethod
    def cycles(self, rows: list[dict[str, float]]) -> None:
        """Add rows to the table of cycles."""

    @abstractmethod
    def checkup(self, row: dict[str, float]) -> None:
        """Add a row to the table of check-ups."""

    @abstractmethod
    def frame(self, time: float, state: State) -> None:
        """Add the fields of a state, unless fields are off or that time has its frame already."""

    @abstractmethod
    def checkpoint(self, y: Array) -> None:
        """Store the position with its state."""


class MemoryRecorder(Recorder):
    """Keeps the time series and the cycles, and no maps, fields or checkpoints."""

    def __init__(self, problem: TransientProblem, position: Position) -> None:
        super().__init__(problem, position)
        self._tables = [np.empty((0, len(position.columns)))]
        self.cycle_rows: list[dict[str, float]] = []
        self.checkup_rows: list[dict[str, float]] = []

    @property
    def timeseries(self) -> dict[str, Array]:
        """The columns so far, by name."""
        return dict(zip(self._position.columns, np.vstack(self._tables).T, strict=True))

    def append(self, table: Array, maps: Array) -> None:
        self._tables.append(table)

    def cycles(self, rows: list[dict[str, float]]) -> None:
        self.cycle_rows += rows

    def checkup(self, row: dict[str, float]) -> None:
        self.checkup_rows.append(row)

    def frame(self, time: float, state: State) -> None:
        return

    def checkpoint(self, y: Array) -> None:
        return


class FolderRecorder(Recorder):
    """Writes a results folder. Only planar values go to rank 0; each rank writes its own fields and checkpoint.

    `identity` is what a resumed case must share with this one, and is stored with each checkpoint.
    """

    def __init__(self, problem: TransientProblem, position: Position, folder: Path, identity: dict[str, Any]) -> None:
        super().__init__(problem, position)
        self._folder = folder
        self._identity = identity
        self._model = model = problem.model
        self._comm = model.comm

        maps = problem.evaluator.maps
        position.maps = position.maps or list(maps.columns)
        stored = (*position.columns, *position.maps)
        unknown = [name for name in stored if name not in self._listed and name not in maps.columns]
        if unknown:
            raise InputError(f"{folder}: it holds {unknown[0]!r}, which this case does not give, so it cannot resume")
        self._widths = {name: self._comm.allreduce(len(maps.columns[name])) for name in position.maps}
        self._descriptions = {name: MapDescription.of(maps.outputs[name])._asdict() for name in position.maps}
        self._planar_order = self._order_of_planar_record(maps.columns)

        self._fields = Fields(model) if model.spec.output.fields else None
        self._piece = vtk.layered_grid(self._fields.points) if self._fields else None
        fittings = self._fields and fittings_of(model.spec, model.plane, model.stack, model.unknowns.wires)
        self._fittings = vtk.fittings_grid(fittings) if fittings else None
        self._series: SeriesWriter | None = None
        on_root(self._comm, self._open)

    @property
    def summary(self) -> dict[str, Any]:
        """The entries of summary.json that describe the planar record."""
        return {"planar": self._widths, "maps": self._descriptions}

    def _order_of_planar_record(self, columns: dict[str, Indices]) -> Indices | None:
        """On rank 0, return where each value of the planar record stands among all the ranks' maps, side by side."""
        starts = dict(zip(self._widths, np.cumsum([0, *self._widths.values()]), strict=False))
        width = sum(self._widths.values())  # A map that the folder does not hold is sorted past this, and cut off.
        places = self._comm.gather(np.concatenate([starts.get(name, width) + own for name, own in columns.items()]))
        return np.argsort(np.concatenate(places))[:width] if places else None

    def _open(self) -> None:
        """Clear the folder for a new run, or cut it back to the checkpoint for a resumed one."""
        folder = self._folder
        position = self._position
        if position.file_sizes is None:
            for path in files.written(folder):
                path.unlink()
            write_plane(folder, self._model.plane)
            if self._model.zoning:
                write_zoning(folder, self._model.zoning)
        self._series = SeriesWriter(folder, position.columns, position.file_sizes)
        cut_table(folder / files.CYCLES, position.cycles_size)
        cut_table(folder / files.CHECKUPS, position.checkups_size)
        if self._fields or position.frames:
            (folder / files.FRAMES).mkdir(exist_ok=True)
            vtk.write_collections(folder, position.frames, self._fittings is not None)
            vtk.write_view(folder)
            for path in (folder / files.FRAMES).glob("frame-*"):
                number = path.name.removeprefix("frame-")[:5]
                if number.isdigit() and int(number) >= len(position.frames):
                    path.unlink()

    def append(self, table: Array, maps: Array) -> None:
        by_rank = [maps] if self._comm.size == 1 else self._comm.gather(maps) or []

        def append() -> None:
            if self._series:
                self._series.append(table, np.concatenate(by_rank, axis=1)[:, self._planar_order])

        everywhere(self._comm, append)

    def cycles(self, rows: list[dict[str, float]]) -> None:
        if rows:
            self._position.cycles_size = on_root(self._comm, lambda: append_rows(self._folder / files.CYCLES, rows))

    def checkup(self, row: dict[str, float]) -> None:
        self._position.checkups_size = on_root(self._comm, lambda: append_rows(self._folder / files.CHECKUPS, [row]))

    def frame(self, time: float, state: State) -> None:
        if self._fields and is_new_frame(time, self._position.frames):
            self.write_frame(time, frame_of(self._fields, state))

    def write_frame(self, time: float, frame: Frame) -> None:
        """Write fields that have been evaluated already."""
        values, temperatures = frame
        times = self._position.frames
        piece = self._piece
        fittings = self._fittings
        comm = self._comm
        assert piece
        with stage("Fields"):
            place = self._folder / files.FRAMES
            number = len(times)
            pieces = [vtk.frame_name(number, rank) for rank in range(comm.size)]
            everywhere(comm, lambda: piece.write(place / pieces[comm.rank], values))
            on_root(comm, lambda: piece.write_index(place / vtk.frame_name(number), values, pieces))
            if fittings:
                on_root(comm, lambda: fittings.write(place / vtk.fittings_name(number), temperatures))
            times.append(time)
            on_root(comm, lambda: vtk.write_collections(self._folder, times, fittings is not None))

    def checkpoint(self, y: Array) -> None:
        position = self._position
        comm = self._comm
        position.generation += 1
        position.ranks = comm.size

        def commit() -> None:
            assert self._series
            position.file_sizes = self._series.sync()
            for name in (files.CYCLES, files.CHECKUPS):
                sync_table(self._folder / name)
            checkpoint.commit(self._folder, position, self._identity)

        named = {each.name: (places, y[slots]) for each, (places, slots) in self._model.unknowns.named().items()}
        with stage("Checkpoint"):
            everywhere(comm, lambda: checkpoint.write_state(self._folder, position.generation, comm.rank, named))
            on_root(comm, commit)

    def close(self) -> None:
        """Close the files."""
        if self._series:
            self._series.close()
