"""Keeps what a stepped cell produces in memory, so that a snapshot can take it back, and copies it to folders.

The journal is a chain of entries, each of which points to the one before. A snapshot holds its last entry, so going
back to any snapshot, on any branch, is only a change of that pointer.
"""

import contextlib
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pouchfem.arrays import Array
from pouchfem.engine.terms import State
from pouchfem.models.fields import Fields
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position
from pouchfem.runtime import on_root
from pouchfem.simulation.recorder import FolderRecorder, Recorder, frame_of, is_new_frame
from pouchfem.simulation.transient import TransientProblem

_OF_THE_FOLDER = ("file_sizes", "frames", "cycles_size", "checkups_size")
"""The fields of a position that say how much of a run its folder holds."""


class Entry(NamedTuple):
    """Something that was recorded, after the entry `before`."""

    before: "Entry | None"
    write: Callable[[FolderRecorder], None]


class Journal(Recorder):
    """A recorder that only remembers. `on_checkpoint` is called whenever a checkpoint is due."""

    def __init__(self, problem: TransientProblem, position: Position, on_checkpoint: Callable[[], None]) -> None:
        super().__init__(problem, position)
        self._model = problem.model
        self._on_checkpoint = on_checkpoint
        self._fields = Fields(problem.model) if problem.model.spec.output.fields else None
        self.last = Entry(None, _nothing)

    def _add(self, write: Callable[[FolderRecorder], None]) -> None:
        self.last = Entry(self.last, write)

    def append(self, table: Array, maps: Array) -> None:
        self._add(lambda recorder: recorder.append(table, maps))

    def cycles(self, rows: list[dict[str, float]]) -> None:
        self._add(lambda recorder: recorder.cycles(rows))

    def checkup(self, row: dict[str, float]) -> None:
        self._add(lambda recorder: recorder.checkup(row))

    def frame(self, time: float, state: State) -> None:
        if self._fields and is_new_frame(time, self._position.frames):
            frame = frame_of(self._fields, state)
            self._position.frames.append(time)
            self._add(lambda recorder: recorder.write_frame(time, frame))

    def checkpoint(self, y: Array) -> None:
        self._on_checkpoint()


def _nothing(_recorder: FolderRecorder) -> None:
    return


class JournalFolder:
    """A results folder that is brought up to date with a journal. Every rank of the model calls `update`.

    `position` says how much the folder holds at the journal's `first` entry: nothing, unless a run is resumed.
    """

    def __init__(self, path: Path, first: Entry, position: Position, identity: dict[str, Any]) -> None:
        self.path = path
        self._identity = identity
        self._generation = position.generation
        self._updates = [(first, _extent(position))]
        """The entries at which the folder was updated, each with how much it held then."""

    def update(self, problem: TransientProblem, position: Position, last: Entry) -> dict[str, Any]:
        """Make the folder hold the chain up to the `last` entry, and a checkpoint. Returns its part of the summary.

        Whatever it holds of another branch is cut off.
        """
        numbers = {id(entry): number for number, (entry, _) in enumerate(self._updates)}
        unwritten = []
        entry = last
        while id(entry) not in numbers:
            unwritten.append(entry)
            assert entry.before
            entry = entry.before
        shared = numbers[id(entry)]
        if shared + 1 < len(self._updates):  # A result that was opened before the cut can tell by this file's date.
            on_root(problem.model.comm, (self.path / files.PLANE).touch)
        del self._updates[shared + 1 :]

        stored = replace(position, generation=self._generation, **deepcopy(self._updates[shared][1]))
        with contextlib.closing(FolderRecorder(problem, stored, self.path, self._identity)) as recorder:
            for entry in reversed(unwritten):
                entry.write(recorder)
            recorder.checkpoint(problem.state.y)
        self._generation = stored.generation
        self._updates.append((last, _extent(stored)))
        return recorder.summary

    def forget(self) -> Entry:
        """Return a first entry that stands for all that the folder holds, so that the rest can leave the memory."""
        first = Entry(None, _nothing)
        self._updates = [(first, self._updates[-1][1])]
        return first


def _extent(position: Position) -> dict[str, Any]:
    return deepcopy({name: getattr(position, name) for name in _OF_THE_FOLDER})
