"""Writes a model's readings, frames and checkpoints into its results folder, from all ranks together."""

from pathlib import Path
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.models.fields import Fields
from pouchfem.models.model import Model
from pouchfem.models.probe import Gauge, Probe
from pouchfem.results import checkpoint, vtk
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position
from pouchfem.results.series import SeriesWriter, write_plane
from pouchfem.runtime import everywhere, on_root, stage

COLUMNS = {
    "Current [A]": Gauge.CURRENT,
    "Voltage [V]": Gauge.VOLTAGE,
    "Discharge capacity [A.h]": Gauge.CAPACITY,
    "Mean temperature [K]": Gauge.MEAN_TEMPERATURE,
    "Maximum temperature [K]": Gauge.MAX_TEMPERATURE,
    "Heat generation [W]": Gauge.HEAT,
    "Minimum anode potential [V]": Gauge.ANODE_POTENTIAL,
    "Minimum anode potential x [m]": Gauge.ANODE_X,
    "Minimum anode potential y [m]": Gauge.ANODE_Y,
    "Minimum anode potential z [m]": Gauge.ANODE_Z,
}


class Recorder:
    """Only planar values go to rank 0. Fields and checkpoints are written by the ranks that hold them."""

    def __init__(self, folder: Path, model: Model, probe: Probe, position: Position, identity: dict[str, Any]) -> None:
        self._folder, self._model, self._position, self._identity = folder, model, position, identity
        self._comm, self._gauges = model.comm, probe.gauges
        self._columns: dict[str, int] = dict(COLUMNS)
        if model.stack.pairs > 1:
            self._columns |= {f"Pair {n + 1} current [A]": len(Gauge) + n for n in range(model.stack.pairs)}
        self._chosen = list(self._columns.values())
        self.widths = {name: self._comm.allreduce(len(columns)) for name, columns in probe.columns.items()}
        starts = np.cumsum([0, *self.widths.values()])
        places = self._comm.gather(
            np.concatenate([a + b for a, b in zip(starts, probe.columns.values(), strict=False)])
        )
        self._order = np.argsort(np.concatenate(places)) if places else None
        self._series: SeriesWriter | None = None
        self._fields = Fields(model) if model.spec.output.fields else None
        self._piece = vtk.Piece(self._fields.points) if self._fields else None
        on_root(self._comm, self._open)

    def _open(self) -> None:
        folder, position = self._folder, self._position
        if position.file_sizes is None:
            for path in files.written(folder):
                path.unlink()
            write_plane(folder, self._model.plane)
        self._series = SeriesWriter(folder, ["Time [s]", "Step", *self._columns], position.file_sizes)
        if self._fields or position.frames:
            (folder / files.FRAMES).mkdir(exist_ok=True)
            vtk.write_collection(folder, position.frames)
            vtk.write_view(folder)
            for path in (folder / files.FRAMES).glob("frame-*"):
                if path.name[6:11].isdigit() and int(path.name[6:11]) >= len(position.frames):
                    path.unlink()

    def rows(self, times: list[float], step: int, readings: Array) -> None:
        """Add a row for each reading."""
        parts = [readings[:, self._gauges :]]
        if self._comm.size > 1:
            parts = self._comm.gather(parts[0]) or []

        def append() -> None:
            if self._series:
                table = np.empty((len(times), 2 + len(self._chosen)))
                table[:, 0], table[:, 1], table[:, 2:] = times, step, readings[:, self._chosen]
                self._series.append(table, np.concatenate(parts, axis=1)[:, self._order])

        everywhere(self._comm, append)
        self._position.last_row = times[-1]

    def frame(self, time: float, y: Array) -> None:
        """Add the fields at a time, unless they are off or that time has its frame."""
        frames, piece, comm = self._position.frames, self._piece, self._comm
        if not self._fields or not piece or (frames and time <= frames[-1] * (1 + 1e-10) + 1e-9):
            return
        with stage("Fields"):
            values, place = self._fields.values(y), self._folder / files.FRAMES
            names = [vtk.frame_name(len(frames), rank) for rank in range(comm.size)]
            everywhere(comm, lambda: piece.write(place / names[comm.rank], values))
            on_root(comm, lambda: piece.write_index(place / vtk.frame_name(len(frames)), values, names))
            frames.append(time)
            on_root(comm, lambda: vtk.write_collection(self._folder, frames))

    def checkpoint(self, y: Array) -> None:
        """Store the position with its state."""
        position, layout, comm = self._position, self._model.layout, self._comm
        position.generation, position.ranks = position.generation + 1, comm.size

        def commit() -> None:
            assert self._series
            position.file_sizes = self._series.sync()
            checkpoint.commit(self._folder, position, self._identity)

        keys = layout.keys[: layout.owned]
        with stage("Checkpoint"):
            everywhere(comm, lambda: checkpoint.write_state(self._folder, position.generation, comm.rank, keys, y))
            on_root(comm, commit)

    def close(self) -> None:
        """Close the files."""
        if self._series:
            self._series.close()
