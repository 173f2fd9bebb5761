"""Decides whether a folder may be written, and whether a case may go on from the checkpoint in it."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, everywhere, on_root  # isort: skip

from pouchfem.case.api import Case, continuing, predating
from pouchfem.case.origin import Origin
from pouchfem.case.revisions import names_in_force, revisions_since
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position, read_position

_MAY_CHANGE = ("protocol", "solver", "output", "format")
AFTER_A_REPEAT = "to go on after a repeat, write it as a block: steps = [{repeat, until, steps}, the new steps]"
_CONTACT = "cell.contact_resistance"
_OFF_IF_UNSET = (_CONTACT, "cell.heat_of_mixing")
"""Earlier releases stored no value for these keys, which is the same as 0 or false."""


def as_begun(case: Case, folder: Path) -> Case:
    """Return the case with the defaults that held when the run or sweep in `folder` began. Every rank calls this."""
    comm = MPI.COMM_WORLD
    begun = on_root(comm, lambda: _beginning(folder))
    if begun is None:
        return case

    def read_again() -> Case:
        earlier = predating(case, revisions_since(begun.revisions, str(folder)))
        return continuing(earlier, Origin(**begun.origin)) if begun.origin else earlier

    return everywhere(comm, read_again)


def _beginning(folder: Path) -> Position | None:
    """Return the revisions and the origin that a stored run or study began with, or None if nothing has begun."""
    for study in ("sweep", "optimum"):
        mark = folder / files.STUDIES[study]
        if mark.exists():
            return Position(revisions=list(files.read_json(mark).get("revisions", [])))
    stored = read_position(folder)
    return stored[0] if stored else None


def identity_of(spec: Spec) -> dict[str, Any]:
    """Return the parts of a case that a resumed run must share with the stored one."""
    case = _flat({key: value for key, value in spec.resolved.items() if key not in _MAY_CHANGE})
    case = {key: value for key, value in case.items() if not key.startswith("ageing.skip_")}
    case = {key: value for key, value in case.items() if value or key not in _OFF_IF_UNSET}
    if not spec.has_one_particle:  # Earlier releases stored no value for this key either.
        del case["through_cell"]
    for number, record in enumerate(case.pop("mechanisms", []), 1):  # A change is then refused by its own key.
        place = {key: value for key, value in record.items() if key != "parameters"}
        case |= _flat(place | record["parameters"], f"mechanisms[{number}].")
    steps = []
    for step, blocks in zip(spec.protocol.steps, spec.protocol.blocks, strict=True):
        ends = "".join(f" {block.steps.start} {end.words}" for block in blocks for end in block.until)
        steps.append(hashlib.sha256((step.digest + ends).encode()).hexdigest()[:12])
    return {"case": case, "steps": steps}


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def starting_position(folder: Path, spec: Spec, resume: bool, overwrite: bool) -> Position:
    """Return where a run in a folder begins, or raise InputError if it may not be written or resumed.

    Resuming in a folder without results begins at the start, so that a cluster's first job can be like the rest.
    """
    studies = [name for name, mark in files.STUDIES.items() if (folder / mark).exists()]
    if studies:
        raise InputError(f"{folder}: it holds a {studies[0]}; choose another folder")
    stored = read_position(folder) if resume else None
    if stored is None:
        if spec.stored_state and spec.stored_state.resolve() == folder.resolve():
            raise InputError(f"{spec.source}: initial.state: the run would replace {folder}; choose another output")
        unbegun = resume and not (folder / files.SUMMARY).exists() and not _has_rows(folder)
        if files.written(folder) and not overwrite and not unbegun:
            if resume:
                raise InputError(
                    f"{folder}: it holds results but no checkpoint to resume from; --overwrite starts again"
                )
            raise InputError(f"{folder}: it already holds results; give --overwrite, --resume or another folder")
        return first_position(spec)
    position, theirs = stored
    ours = identity_of(spec)
    was = theirs["case"]
    now = ours["case"]
    problems = [f"{spec.source}: {each}; a stored state keeps its cell and mesh" for each in differences(was, now)]
    if _CONTACT in now and _CONTACT not in was:  # format 1 read none from a BPX file
        problems.append(f"{spec.source}: {_CONTACT}: set it to 0 to go on as the run began")
    if position.settings is not None and not spec.is_driven:
        problems.append(f"{folder}: a script stepped this run; go on with a Simulation, or give it as initial.state")
    is_by_protocol = position.settings is None and not spec.is_driven
    begun = position.step + (position.step_start is not None) if is_by_protocol else 0
    changed = [n for n in range(begun) if ours["steps"][n : n + 1] != theirs["steps"][n : n + 1]]
    if changed:
        advice = f"; {AFTER_A_REPEAT}" if any(spec.protocol.repeats) else ""
        problems.append(
            f"{spec.source}: protocol.steps: step {changed[0] + 1}, or a file that it follows or that file's sign, is "
            f"not what was run; {folder / files.SUMMARY} lists the steps, and the first {begun} must stay{advice}"
        )
    if problems:
        raise InputError(*problems)
    if ours["steps"] != theirs["steps"]:
        position.ended = None
    return position


def first_position(spec: Spec) -> Position:
    """Return the position of a run that has yet to begin."""
    return Position(revisions=names_in_force(spec.predates), origin=asdict(spec.origin) if spec.origin else {})


def differences(was: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Describe each key at which two flat cases differ."""
    changed = (key for key in was | now if was.get(key) != now.get(key))
    return [f"{key}: it was {_brief(was.get(key))} and is now {_brief(now.get(key))}" for key in changed]


def _has_rows(folder: Path) -> bool:
    path = folder / files.TIMESERIES
    return path.exists() and path.read_bytes().count(b"\n") > 1


def _brief(value: Any) -> str:
    text = "not set" if value is None else repr(value)
    return text if len(text) < 60 else text[:57] + "..."
