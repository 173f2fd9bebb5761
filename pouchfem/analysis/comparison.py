"""Runs the full model and every reduction of a case, and measures their differences."""

import contextlib
import math
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np

from pouchfem.analysis.discretisation import can_coarsen, finer_columns, looser_steps, rescaled_plane
from pouchfem.analysis.runs import Runs, changed, modification_times, refuse_to_overwrite, remove_results, stored
from pouchfem.analysis.suite import FULL, WITH_DFN, WITH_ONE_PARTICLE, Combination
from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.geometry.resolution import resolution_of
from pouchfem.results import folder as files
from pouchfem.results.cycles import fade_of
from pouchfem.results.differences import QUANTITIES, Pairing, step_rows
from pouchfem.results.folder import COMPARISON
from pouchfem.results.stored import StoredRun
from pouchfem.simulation.machine import check_launcher

TOLERANCE = 1e-7
"""The time steps' tolerance, unless the case sets one. It is tight, as each model's steps make different errors."""

_PLANE, _COLUMNS, _TIME = (f"discretisation/{name}" for name in ("plane", "columns", "time"))
_DISCRETISATION = (_PLANE, _COLUMNS, _TIME)
_OTHER_RUNS = (*(each.name for each in (*WITH_DFN, *WITH_ONE_PARTICLE)), *_DISCRETISATION)
"""Every run that a comparison may hold beside that of `full`."""
_FIGURES = tuple(f"figures/{name}.png" for name in QUANTITIES)


def run_comparison(spec: Spec, folder: Path, single_particle: str, overwrite: bool, progress: bool) -> dict[str, Any]:
    """Write a folder for each run, then comparison.json, whose content every rank gets. Only `full` must succeed."""
    comm = MPI.COMM_WORLD
    check_launcher()
    chosen = _single_particle_runs(spec, single_particle)
    reductions = [*WITH_DFN, *chosen]
    full = FULL.applied_to(changed(spec, "solver", tolerance=spec.solver.tolerance or TOLERANCE))
    usual = resolution_of(full)
    runs = Runs(folder, ["full", *(each.name for each in reductions), *_DISCRETISATION], overwrite, progress)

    with contextlib.ExitStack() as held:
        on_root(comm, lambda: held.enter_context(files.locked(folder)))
        on_root(comm, lambda: refuse_to_overwrite(folder, COMPARISON, ("full", *_OTHER_RUNS), overwrite))
        before = on_root(comm, lambda: modification_times(folder / "full"))
        try:
            runs.attempt("full", full, usual)
        finally:  # an old comparison stands until its reference is replaced, so that a refused case destroys nothing
            if on_root(comm, lambda: modification_times(folder / "full")) != before:
                on_root(comm, lambda: remove_results(folder, (COMPARISON, files.REPORT, *_FIGURES), _OTHER_RUNS))
        for each in reductions:
            reduced = each.applied_to(full)
            runs.attempt(each.name, reduced, resolution_of(reduced) if reduced.has_one_particle else usual)
        plain = changed(full, "output", fields=False)
        coarser = on_root(comm, lambda: can_coarsen(plain, usual))
        other = rescaled_plane(usual, 2 if coarser else 0.5)
        runs.attempt(_PLANE, plain, other)
        base, origin = (other, _PLANE) if coarser and _PLANE not in runs.failures else (usual, "full")
        runs.attempt(_COLUMNS, plain, finer_columns(base))
        runs.attempt(_TIME, plain, looser_steps(base))
        return on_root(comm, lambda: _store(spec, folder, [each.name for each in chosen], runs.failures, origin))


def _single_particle_runs(spec: Spec, which: str) -> list[Combination]:
    """Return the combinations with single-particle columns that are run. `which` is "usual", "all" or "none".

    The usual ones are those of `dfncc`, which cost little and still have the foils' drop, and the case's own.
    """
    if which == "none":
        return []
    own = Combination(spec.model, spec.through_cell)
    return [each for each in WITH_ONE_PARTICLE if which == "all" or each.model == "dfncc" or each == own]


def _store(
    spec: Spec, folder: Path, single_particle: list[str], failures: dict[str, str], origin: str
) -> dict[str, Any]:
    """Measure the differences between the runs, write comparison.json, and return its content.

    `origin` names the run that those with finer columns and looser time steps are compared with. The runs that
    `single_particle` names get tables of their own, so that every name in the main tables is a value of `model`.
    """
    models = [each.name for each in WITH_DFN]
    names = ("full", *models, *single_particle, *_DISCRETISATION)
    runs = {name: StoredRun(folder / name) for name in names if name not in failures}
    full = runs["full"]
    notices = list(full.summary["notices"])
    of_models = _measured(runs, models, failures, notices)
    of_columns = _measured(runs, single_particle, failures, notices)
    notices += [
        _ageing_notice(name, run.cycles)
        for name, run in runs.items()
        if name not in _DISCRETISATION and "LLI [%]" in run.cycles
    ]
    if _PLANE in runs and runs[_PLANE].summary["columns"] == full.summary["columns"]:
        notices.append("The planar mesh could not be changed, so the discretisation error leaves it out.")
    document = {
        "case": spec.source,
        "dimension": spec.geometry.dimension,
        "units": {name: quantity.unit for name, quantity in QUANTITIES.items()},
        "errors": of_models["errors"],
        "largest": of_models["largest"],
        "discretisation": _discretisation(runs, runs[origin]),
        "runs": {"full": _facts(full)} | of_models["runs"],
        "failures": of_models["failures"] | {name: failures[name] for name in _DISCRETISATION if name in failures},
        "single_particle": of_columns,
        "notices": notices,
    }
    return stored(folder / COMPARISON, document)


def _measured(
    runs: dict[str, StoredRun], names: list[str], failures: dict[str, str], notices: list[str]
) -> dict[str, dict[str, Any]]:
    """Return the tables `errors`, `largest`, `runs` and `failures` of some reductions, and add to the `notices`."""
    full = runs["full"]
    clock = full.timeseries["Time [s]"]
    recorded = sum(np.ptp(clock[rows]) for rows in step_rows(full).values())
    found: dict[str, dict[str, Any]] = {"errors": {}, "largest": {}, "runs": {}, "failures": {}}
    for name in names:
        if name in failures:
            found["failures"][name] = failures[name]
            continue
        found["runs"][name] = _facts(runs[name])
        omissions = (text for text in runs[name].summary["notices"] if text.startswith("The model"))
        notices += [text for text in omissions if text not in notices]
        pairing = Pairing(full, runs[name])
        if not pairing.durations.any() and clock[-1] > 0:
            found["failures"][name] = "it ended at once, so it shares no time with `full`"
            continue
        share = pairing.durations.sum() / max(recorded, 1e-300)
        if share and share < 0.99:
            notices.append(f"`{name}` ended steps early: its errors cover {share:.0%} of the full model's time.")
        differences = {quantity: pairing.difference(quantity) for quantity in QUANTITIES}
        found["errors"][name] = {quantity: each.relative for quantity, each in differences.items()}
        found["largest"][name] = {quantity: each.largest for quantity, each in differences.items()}
    return found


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
