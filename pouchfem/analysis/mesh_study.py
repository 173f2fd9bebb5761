"""Estimates the discretisation error of a case in its own model, for `compare --mesh`.

The errors of the plane, the thickness, the particles and the time steps add up, so each part is refined alone.
`refinements.py` chooses the resolutions, and `convergence.py` turns the changes between them into an error.
"""

import contextlib
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np

from pouchfem.analysis.convergence import extrapolate
from pouchfem.analysis.refinements import PARTS, Ladder, NoLadder, ladders
from pouchfem.analysis.runs import (
    Runs,
    changed,
    modification_times,
    refuse_to_overwrite,
    remove_results,
    stored,
)
from pouchfem.analysis.suite import Combination
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.resolution import Resolution, resolution_of
from pouchfem.models.registry import as_modelled
from pouchfem.results import folder as files
from pouchfem.results.differences import KEY_RESULTS, key_changes, key_values
from pouchfem.results.stored import StoredRun
from pouchfem.simulation.machine import check_launcher

NEGLIGIBLE = 0.1
"""A part that shows no convergence casts no doubt on an estimate while it makes less than this share of it."""
PICTURE = "mesh_error.png"
_OWN = "case"
_OTHER_RUNS = tuple(f"{part}/{rung}" for part in PARTS for rung in (1, 2, 3))
"""Every run that a folder may hold beside the case's own."""

type Changes = dict[str, float]


def run_mesh_study(spec: Spec, folder: Path, overwrite: bool, progress: bool) -> dict[str, Any]:
    """Write a folder for each run, then mesh_error.json, its picture and its report. Every rank gets that document."""
    comm = MPI.COMM_WORLD
    check_launcher()
    own = resolution_of(spec)
    with contextlib.ExitStack() as held:
        on_root(comm, lambda: held.enter_context(files.locked(folder)))
        on_root(comm, lambda: refuse_to_overwrite(folder, files.MESH_ERROR, (_OWN, *_OTHER_RUNS), overwrite))
        parts = on_root(comm, lambda: ladders(as_modelled(spec), own))
        names = _run_names(own, parts)
        runs = Runs(folder, list(names.values()), overwrite, progress)
        before = on_root(comm, lambda: modification_times(folder / _OWN))
        try:
            runs.attempt(_OWN, spec, own)
        finally:  # an old study stands until its reference is replaced, so that a refused case destroys nothing
            if on_root(comm, lambda: modification_times(folder / _OWN)) != before:
                on_root(comm, lambda: remove_results(folder, (files.MESH_ERROR, PICTURE, files.REPORT), _OTHER_RUNS))
        if not on_root(comm, lambda: StoredRun(folder / _OWN).timeseries["Time [s]"][-1]):
            raise InputError(f"{spec.source}: protocol.steps: no step took any time, so there is no error to estimate")
        plain = changed(spec, "output", fields=False)
        for resolution, name in list(names.items())[1:]:
            runs.attempt(name, changed(plain, "solver", tolerance=resolution.tolerance), resolution)
        return on_root(comm, lambda: _store(spec, folder, parts, names, runs.failures))


def _run_names(own: Resolution, parts: dict[str, Ladder | NoLadder]) -> dict[Resolution, str]:
    """Name the run at each resolution by its part and its rung. Those in time come first, as the others share one."""
    names = {own: _OWN}
    for part, ladder in reversed(parts.items()):
        for number, rung in enumerate(ladder.rungs if isinstance(ladder, Ladder) else (), 1):
            names.setdefault(rung, f"{part}/{number}")
    return names


def _store(
    spec: Spec,
    folder: Path,
    ladders: dict[str, Ladder | NoLadder],
    names: dict[Resolution, str],
    failures: dict[str, str],
) -> dict[str, Any]:
    """Estimate the errors from the runs, write the study's three files, and return its document."""
    from pouchfem.plots.mesh_error import report_mesh_error

    runs = {name: StoredRun(folder / name) for name in names.values() if name not in failures}
    own = runs[_OWN]
    floors = {
        name: each.floor * (own.summary["one_c"] if each.unit == "A.h" else 1) for name, each in KEY_RESULTS.items()
    }

    def measured(part: str, noise: Changes) -> dict[str, Any]:
        ladder = ladders[part]
        if isinstance(ladder, NoLadder):
            return {"status": "absent" if ladder.is_absent else "unknown", "reason": ladder.reason}
        return _measured(ladder, [names[rung] for rung in ladder.rungs], runs, failures, noise)

    time = measured("time", floors)
    # Two runs differ by both their time steps' errors. At the middle tolerance, each is about the second change
    # in time, or a tenth of the first if that one is small by chance.
    in_time = time.get("changes", dict.fromkeys(KEY_RESULTS, (0.0, 0.0)))
    noise = {name: max(floors[name], 2 * second, first / 5) for name, (first, second) in in_time.items()}
    parts = {part: time if part == "time" else measured(part, noise) for part in ladders}
    values = key_values(own)
    document = {
        "case": spec.source,
        "model": spec.model,
        "through_cell": spec.through_cell,
        "quantities": {name: _total(name, values[name], floors[name], parts) for name in KEY_RESULTS},
        "parts": parts,
        "runs": {name: _facts(run) for name, run in runs.items()},
        "failures": failures,
        "notices": [*own.summary["notices"], *_left_out(spec, own)],
    }
    document = stored(folder / files.MESH_ERROR, document)
    report_mesh_error(folder, PICTURE, document, own.summary)
    return document


def _measured(
    ladder: Ladder, names: list[str], runs: dict[str, StoredRun], failures: dict[str, str], noise: Changes
) -> dict[str, Any]:
    """Return what the runs `names` of a ladder say of its part."""
    known = {"keys": ladder.keys, "runs": names}
    for name in names:
        if name in failures:
            return {"status": "unknown", "reason": f"the run {name} failed ({failures[name]})"} | known
        if not runs[name].timeseries["Time [s]"][-1]:
            return {"status": "unknown", "reason": f"the run {name} ended at once"} | known
    coarsest, middle, finest = rungs = [runs[name] for name in names]
    first = key_changes(middle, coarsest)
    second = key_changes(finest, middle)
    to_finest = key_changes(finest, rungs[ladder.own])
    found = {name: extrapolate(first[name], second[name], to_finest[name], noise[name]) for name in KEY_RESULTS}
    known |= {
        "errors": {name: each.error for name, each in found.items()},
        "converged": {name: each.has_converged for name, each in found.items()},
        "changes": {name: [first[name], second[name]] for name in KEY_RESULTS},
    }
    usual_end = _end_of(runs[_OWN])
    for name in names:
        if _end_of(runs[name]) != usual_end:
            reason = f"the run {name} ended {_end_of(runs[name])}, but the case's own {usual_end}"
            return {"status": "doubtful", "reason": reason} | known
    return {"status": "measured", "reason": None} | known


def _end_of(run: StoredRun) -> str:
    """Return where and why a run ended, without the remarks on what had run out by then."""
    return f"in step {run.timeseries['Step'][-1] + 1:.0f} ({run.summary['termination'].partition(';')[0]})"


def _total(name: str, value: float | None, floor: float, parts: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Return one quantity's error, which part limits it, and any reasons to doubt it.

    The parts' errors are added without their signs, so that no chance cancellation hides one.
    """
    errors = {part: found["errors"][name] for part, found in parts.items() if "errors" in found}
    total = sum(errors.values())
    doubts = [
        f"{part}: {found['reason']}" for part, found in parts.items() if found["status"] in ("unknown", "doubtful")
    ]
    doubts += [
        f"{part}: no convergence was seen, so the error may be larger"
        for part, error in errors.items()
        if not parts[part]["converged"][name] and error > NEGLIGIBLE * total
    ]
    limit = max(errors, key=errors.__getitem__) if max(errors.values(), default=0) > floor else None
    return {
        "unit": KEY_RESULTS[name].unit,
        "value": value,
        "error": total if errors else None,
        "limited_by": limit,
        "keys": parts[limit]["keys"] if limit else {},
        "trusted": not doubts,
        "doubts": doubts,
    }


def _left_out(spec: Spec, own: StoredRun) -> list[str]:
    """Return a notice for each error that no refinement here would show."""
    notices = []
    if spec.model != "full":
        name = Combination(spec.model, spec.through_cell).name
        notices.append(f"These errors leave out that of the model `{name}` itself, which `compare` alone measures.")
    file = spec.geometry.file
    if file and file.suffix.lower() == ".geo" and spec.model != "dfn":
        notices.append(f"Wherever {file.name} sets finer elements than the mesh's keys, those were not refined.")
    if np.any(own.cycles.get("Simulated", 1) == 0):
        notices.append("Cycles were skipped. That has an error of its own, which is left out and may hide convergence.")
    return notices


def _facts(run: StoredRun) -> dict[str, Any]:
    summary = run.summary
    return {
        "seconds": summary["timings"]["total"],
        "unknowns": summary["unknowns"],
        "termination": summary["termination"],
        "end_time": float(run.timeseries["Time [s]"][-1]),
        "values": {name: value for name, value in key_values(run).items() if value is not None},
    }
