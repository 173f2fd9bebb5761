"""Runs the full model and every reduction of a case, and measures their differences."""

import contextlib
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np

from pouchfem.analysis.discretisation import can_coarsen, finer_columns, looser_steps, rescaled_plane
from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.resolution import Resolution, resolution_of
from pouchfem.names import MODELS
from pouchfem.results import folder as files
from pouchfem.results.cycles import fade_of
from pouchfem.results.differences import QUANTITIES, Pairing, step_rows
from pouchfem.results.folder import COMPARISON
from pouchfem.results.stored import StoredRun
from pouchfem.simulation.machine import check_launcher
from pouchfem.simulation.run import run_into_folder

TOLERANCE = 1e-7
"""The time steps' tolerance, unless the case sets one. It is tight, as each model's steps make different errors."""

_PLANE, _COLUMNS, _TIME = (f"discretisation/{name}" for name in ("plane", "columns", "time"))
_RUNS = (*MODELS, _PLANE, _COLUMNS, _TIME)


def run_comparison(spec: Spec, folder: Path, overwrite: bool, progress: bool) -> dict[str, Any]:
    """Write a folder for each run, then comparison.json, whose content every rank gets. Only `full` must succeed."""
    comm = MPI.COMM_WORLD
    check_launcher()
    spec = _changed(spec, "solver", tolerance=spec.solver.tolerance or TOLERANCE)
    usual = resolution_of(spec)
    failures: dict[str, str] = {}

    def attempt(name: str, variant: Spec, resolution: Resolution = usual) -> None:
        if progress and comm.rank == 0:
            print(f"Run {_RUNS.index(name) + 1} of {len(_RUNS)}: {name}", file=sys.stderr, flush=True)
        try:
            run_into_folder(
                variant, resolution, folder / name, overwrite=overwrite, progress=progress and name == "full"
            )
        except Interrupted as stop:
            reason = str(stop).partition(";")[0]
            raise Interrupted(stop.signal, f"{name}: {reason}; --overwrite starts the comparison again") from None
        except SolverError as error:
            if name == "full":
                raise SolverError(f"full: {error}, but there is nothing to compare with") from None
            failures[name] = str(error)
        except InputError as error:
            if name == "full":
                raise
            failures[name] = str(error)

    with contextlib.ExitStack() as held:
        on_root(comm, lambda: held.enter_context(files.locked(folder)))
        on_root(comm, lambda: _refuse_to_overwrite(folder, overwrite))
        before = on_root(comm, lambda: _modification_times(folder))
        try:
            attempt("full", _as_model(spec, "full"))
        finally:  # an old comparison stands until its reference is replaced, so that a refused case destroys nothing
            on_root(comm, lambda: _remove_stale_results(folder, before))
        for model in MODELS[1:]:
            attempt(model, _as_model(spec, model))
        plain = _changed(_as_model(spec, "full"), "output", fields=False)
        coarser = on_root(comm, lambda: can_coarsen(plain, usual))
        other = rescaled_plane(usual, 2 if coarser else 0.5)
        attempt(_PLANE, plain, other)
        base, origin = (other, _PLANE) if coarser and _PLANE not in failures else (usual, "full")
        attempt(_COLUMNS, plain, finer_columns(base))
        attempt(_TIME, plain, looser_steps(base))
        return on_root(comm, lambda: _store(spec, folder, failures, origin))


def _as_model(spec: Spec, model: Any) -> Spec:
    return replace(spec, model=model, resolved=spec.resolved | {"model": model})


def _changed(spec: Spec, table: str, **values: Any) -> Spec:
    resolved = spec.resolved | {table: spec.resolved.get(table, {}) | values}
    return replace(spec, resolved=resolved, **{table: replace(getattr(spec, table), **values)})


def _refuse_to_overwrite(folder: Path, overwrite: bool) -> None:
    if files.written(folder):
        raise InputError(f"{folder}: it holds the results of a single run; a comparison needs a folder of its own")
    if not overwrite and ((folder / COMPARISON).exists() or any(files.written(folder / name) for name in _RUNS)):
        raise InputError(f"{folder}: it already holds results; give --overwrite or another folder")


def _modification_times(folder: Path) -> list[int]:
    return [path.stat().st_mtime_ns for path in files.written(folder / "full")]


def _remove_stale_results(folder: Path, before: list[int]) -> None:
    """Delete an earlier comparison's other files, if the full model's run has been rewritten since `before`."""
    if _modification_times(folder) == before:
        return
    figures = (folder / "figures" / f"{name}.png" for name in QUANTITIES)
    for path in (folder / COMPARISON, *figures, *(path for name in _RUNS[1:] for path in files.written(folder / name))):
        path.unlink(missing_ok=True)


def _store(spec: Spec, folder: Path, failures: dict[str, str], origin: str) -> dict[str, Any]:
    """Measure the differences between the runs, write comparison.json, and return its content.

    `origin` names the run that those with finer columns and looser time steps are compared with.
    """
    runs = {name: StoredRun(folder / name) for name in _RUNS if name not in failures}
    full = runs["full"]
    notices = list(runs["full"].summary["notices"])
    errors = {}
    largest = {}
    clock = full.timeseries["Time [s]"]
    recorded = sum(np.ptp(clock[rows]) for rows in step_rows(full).values())
    for model in MODELS[1:]:
        if model not in runs:
            continue
        notices += [text for text in runs[model].summary["notices"] if text.startswith("The model")]
        pairing = Pairing(full, runs[model])
        if not pairing.durations.any() and full.timeseries["Time [s]"][-1] > 0:
            failures[model] = "it ended at once, so it shares no time with `full`"
            continue
        share = pairing.durations.sum() / max(recorded, 1e-300)
        if share and share < 0.99:
            notices.append(f"`{model}` ended steps early: its errors cover {share:.0%} of the full model's time.")
        differences = {name: pairing.difference(name) for name in QUANTITIES}
        errors[model] = {name: difference.relative for name, difference in differences.items()}
        largest[model] = {name: difference.largest for name, difference in differences.items()}
    notices += [
        _ageing_notice(model, runs[model].cycles)
        for model in MODELS
        if model in runs and "LLI [%]" in runs[model].cycles
    ]
    if _PLANE in runs and runs[_PLANE].summary["columns"] == full.summary["columns"]:
        notices.append("The planar mesh could not be changed, so the discretisation error leaves it out.")
    document = {
        "case": spec.source,
        "dimension": spec.geometry.dimension,
        "units": {name: quantity.unit for name, quantity in QUANTITIES.items()},
        "errors": errors,
        "largest": largest,
        "discretisation": _discretisation(runs, runs[origin]),
        "runs": {model: _facts(runs[model]) for model in MODELS if model in runs},
        "failures": failures,
        "notices": notices,
    }
    try:
        files.write_json(folder / COMPARISON, document)
    except OSError as error:
        raise SolverError(f"{folder / COMPARISON}: writing failed ({error.strerror})") from None
    return files.read_json(folder / COMPARISON)


def _ageing_notice(model: str, cycles: dict[str, Array]) -> str:
    return f"Cycles of `{model}`: {fade_of(cycles)}, with {cycles['LLI [%]'][-1]:.5g}% of the lithium lost."


def _discretisation(runs: dict[str, StoredRun], base: StoredRun) -> dict[str, dict[str, float]]:
    """Return each part of the discretisation error that could be measured, and their root sum of squares."""
    parts = {}
    for name, reference in ((_PLANE, runs["full"]), (_COLUMNS, base), (_TIME, base)):
        if name not in runs:
            continue
        pairing = Pairing(reference, runs[name])
        if len(pairing.times):
            parts[Path(name).name] = {quantity: pairing.difference(quantity).relative for quantity in QUANTITIES}
    return parts | {"total": {name: math.hypot(*(part[name] for part in parts.values())) for name in QUANTITIES}}


def _facts(run: StoredRun) -> dict[str, Any]:
    summary = run.summary
    times = run.timeseries["Time [s]"]
    return {
        "seconds": summary["timings"]["total"],
        "integration_seconds": summary["timings"]["integration"],
        "unknowns": summary["unknowns"],
        "termination": summary["termination"],
        "end_time": float(times[-1]),
        "step_ends": {str(step): float(times[rows][-1]) for step, rows in step_rows(run).items()},
    }
