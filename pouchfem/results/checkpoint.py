"""Writes and reads checkpoints.

Each rank stores its unknowns by name and place, so any number of ranks can read them.
"""

import io
from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.geometry.layers import Stack
from pouchfem.results import folder as files
from pouchfem.results.migration import Named, position_of_format_1, state_of_format_1

FORMAT = 2

type Mark = tuple[int, float]
"""The direction in which a condition is met, and the value that it counts from."""


@dataclass
class Position:
    """How far a run has come: with the state, all that it needs to go on."""

    time: float = 0.0
    step: int = 0
    step_start: float | None = None
    """None until the step has begun."""
    marks: list[Mark] = field(default_factory=list)
    """The direction and the origin of each of the step's conditions."""
    block_marks: list[list[Mark]] = field(default_factory=list)
    """The directions and the origins of the conditions of each block that the step is in."""
    approaches: dict[str, int] = field(default_factory=dict)
    """For each value at which a step or a block has ended, whether its quantity last fell (-1) or rose (1) to it."""
    last_row: float | None = None
    file_sizes: list[int] | None = None
    frames: list[float] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=dict)
    """Integrals over time, for the balances."""
    passes: dict[str, dict[str, float]] = field(default_factory=dict)
    capacities: dict[str, float] = field(default_factory=dict)
    """For each repeat, by its name, the tally of its present pass and its initial capacity."""
    last_cycle: int = 0
    """The last cycle that was simulated to its end."""
    cycles_size: int = 0
    """The length of cycles.csv in bytes."""
    checkups_size: int = 0
    """The length of checkups.csv in bytes."""
    first_checkups: dict[str, float] = field(default_factory=dict)
    """The capacity that each kind of check-up first found, by the digest of its steps."""
    approach_times: dict[str, float] = field(default_factory=dict)
    """For each step with a temperature limit, by its digest, the time constant that keeps it from overshooting."""
    steps_before: int = 0
    cycles_before: int = 0
    """The steps and the cycles that a script has run before its present protocol, whose own numbers start again."""
    settings: dict[str, Any] | None = None
    """What a script has changed of the cooling, by dotted key. It is None unless a script has stepped the run."""
    origin: dict[str, Any] = field(default_factory=dict)
    """The fields of the case's `Origin`, if the run began from a stored state."""
    notices: list[str] = field(default_factory=list)
    ended: str | None = None
    """Why the run finished, if it has."""
    resolution: dict[str, Any] = field(default_factory=dict)
    """The discretisation that the state belongs to, which a later release's presets must not change."""
    revisions: list[str] = field(default_factory=list)
    """The names of the revisions of the defaults that were in force when the run began."""
    columns: list[str] = field(default_factory=list)
    maps: list[str] = field(default_factory=list)
    """What a row of the time series and of the planar record holds."""
    state_format: int = FORMAT
    generation: int = 0
    ranks: int = 1
    last_step: int = 0
    """The step that was run last. `step` may have jumped past several since, at the end of a block."""

    def copy(self) -> "Position":
        """Return a copy that later changes of this one do not reach."""
        shallow = Position(**{name: copy(value) for name, value in vars(self).items()})
        return replace(shallow, passes=deepcopy(self.passes), block_marks=deepcopy(self.block_marks))

    def become(self, other: "Position") -> None:
        """Take the values of another position. `totals` stays the same object, as the balances add to it."""
        totals = self.totals
        vars(self).update(vars(other.copy()))
        totals.update(self.totals)
        self.totals = totals

    def begin_protocol(self) -> None:
        """Get ready for a script's next protocol, whose own steps and cycles are numbered from the start."""
        self.steps_before += self.step + (self.step_start is not None)
        self.cycles_before += self.last_cycle
        self.step = self.last_step = self.last_cycle = 0
        self.step_start = self.ended = None
        self.block_marks = []
        self.passes = {}
        self.capacities = {}
        self.approach_times = {}


def _state(folder: Path, generation: int, rank: int) -> Path:
    return folder / files.CHECKPOINT / f"state-{generation}-{rank}.npz"


def write_state(folder: Path, generation: int, rank: int, named: Named) -> None:
    """Store one rank's unknowns."""
    (folder / files.CHECKPOINT).mkdir(exist_ok=True)
    arrays: dict[str, Any] = {}
    for name, (places, values) in named.items():
        if len(places):
            arrays |= {f"places.{name}": places, f"values.{name}": values}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    files.replace(_state(folder, generation, rank), buffer.getvalue(), durable=True)


def commit(folder: Path, position: Position, identity: dict[str, Any]) -> None:
    """Make a generation the checkpoint, and drop the others."""
    position.state_format = FORMAT
    content = {"position": asdict(position), "identity": identity}
    files.write_json(folder / files.CHECKPOINT / "checkpoint.json", content, FORMAT)
    for path in (folder / files.CHECKPOINT).glob("state-*"):
        if not path.name.startswith(f"state-{position.generation}-"):
            path.unlink()


def read_position(folder: Path) -> tuple[Position, dict[str, Any]] | None:
    """Return a checkpoint's position and the identity of its case; None if there is no checkpoint."""
    path = folder / files.CHECKPOINT / "checkpoint.json"
    if not path.exists():
        return None
    content = files.read_json(path, FORMAT)
    try:
        stored = content["position"]
        return Position(**(position_of_format_1(folder, stored) if content["format"] == 1 else stored)), content[
            "identity"
        ]
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: it is damaged ({error})") from None


def read_state(folder: Path, position: Position, stack: Stack, wanted: Mapping[str, Indices]) -> dict[str, Array]:
    """Return the values of some variables at some places, read one stored rank at a time."""
    found = {name: np.full(len(places), np.nan) for name, places in wanted.items()}
    for rank in range(position.ranks):
        for name, (places, values) in _read_rank(folder, position, rank, stack).items():
            if name in wanted:
                _, ours, theirs = np.intersect1d(wanted[name], places, assume_unique=True, return_indices=True)
                found[name][ours] = values[theirs]
    for name, values in found.items():
        if np.isnan(values).any():
            raise InputError(f"{folder / files.CHECKPOINT}: it does not hold all of this case's {name}")
    return found


def read_whole_state(folder: Path, position: Position, stack: Stack) -> Named:
    """Return every variable of all the stored ranks, in the order of its places."""
    ranks = [_read_rank(folder, position, rank, stack) for rank in range(position.ranks)]
    found = {}
    for name in dict.fromkeys(name for named in ranks for name in named):
        places, values = (
            np.concatenate(each) for each in zip(*(own[name] for own in ranks if name in own), strict=True)
        )
        order = np.argsort(places)
        found[name] = places[order], values[order]
    return found


def _read_rank(folder: Path, position: Position, rank: int, stack: Stack) -> Named:
    path = _state(folder, position.generation, rank)
    try:
        with np.load(path, allow_pickle=False) as stored:
            if position.state_format == 1:
                return state_of_format_1(stored["keys"], stored["values"], stack, position.resolution["radial_nodes"])
            names = [key.removeprefix("places.") for key in stored if key.startswith("places.")]
            return {name: (stored[f"places.{name}"], stored[f"values.{name}"]) for name in names}
    except Exception as error:  # NumPy and zipfile raise half a dozen kinds for a damaged archive
        raise InputError(f"{path}: it is missing or damaged ({error})") from None
