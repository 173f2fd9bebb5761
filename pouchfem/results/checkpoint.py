"""Checkpoints. Each rank stores its unknowns under their keys, so any number of ranks can read them back.

checkpoint.json names one generation of state files, and is replaced only once they are all on the disk.
"""

import io
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.results import folder as files


@dataclass
class Position:
    """How far a run has come: with the state, all that it needs to go on."""

    time: float = 0.0
    step: int = 0
    step_start: float | None = None
    """None until the step has begun."""
    sides: list[int] = field(default_factory=list)
    """The direction in which each of the step's end conditions is met."""
    last_row: float | None = None
    file_sizes: list[int] | None = None
    frames: list[float] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=dict)
    """Integrals over time, for the balances."""
    notices: list[str] = field(default_factory=list)
    ended: str | None = None
    """Why the run finished, if it has."""
    resolution: dict[str, Any] = field(default_factory=dict)
    """The discretisation that the state belongs to, which a later release's presets must not change."""
    generation: int = 0
    ranks: int = 1


def _state(folder: Path, generation: int, rank: int) -> Path:
    return folder / files.CHECKPOINT / f"state-{generation}-{rank}.npz"


def write_state(folder: Path, generation: int, rank: int, keys: Indices, values: Array) -> None:
    """Store one rank's unknowns."""
    (folder / files.CHECKPOINT).mkdir(exist_ok=True)
    np.savez(buffer := io.BytesIO(), keys=keys, values=values)
    files.replace(_state(folder, generation, rank), buffer.getvalue(), durable=True)


def commit(folder: Path, position: Position, identity: dict[str, Any]) -> None:
    """Make a generation the checkpoint, and drop the others."""
    files.write_json(
        folder / files.CHECKPOINT / "checkpoint.json", {"position": asdict(position), "identity": identity}
    )
    for path in (folder / files.CHECKPOINT).glob("state-*"):
        if not path.name.startswith(f"state-{position.generation}-"):
            path.unlink()


def read_position(folder: Path) -> tuple[Position, dict[str, Any]] | None:
    """A checkpoint's position and the identity of its case; None if there is no checkpoint."""
    path = folder / files.CHECKPOINT / "checkpoint.json"
    if not path.exists():
        return None
    content = files.read_json(path)
    try:
        return Position(**content["position"]), content["identity"]
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: it is damaged ({error})") from None


def read_state(folder: Path, position: Position, keys: Indices) -> Array:
    """The values of some keys, read one stored rank at a time."""
    order = np.argsort(keys)
    wanted, values = keys[order], np.full(len(keys), np.nan)
    for rank in range(position.ranks):
        path = _state(folder, position.generation, rank)
        try:
            with np.load(path, allow_pickle=False) as stored:
                theirs = stored["keys"]
                places = np.searchsorted(wanted, theirs).clip(max=len(keys) - 1)
                if (mine := wanted[places] == theirs).any():
                    values[order[places[mine]]] = stored["values"][mine]
        except Exception as error:  # NumPy and zipfile raise half a dozen kinds for a damaged archive
            raise InputError(f"{path}: it is missing or damaged ({error})") from None
    if np.isnan(values).any():
        raise InputError(f"{folder / files.CHECKPOINT}: it does not hold every unknown of this case")
    return values
