"""Adjusts some keys to measurements, by SciPy's bounded least squares."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np
from scipy.optimize import least_squares

from pouchfem.arrays import Array
from pouchfem.case import Case, spec_of
from pouchfem.case.api import tables_of
from pouchfem.case.report import Refusal
from pouchfem.case.writing import as_toml
from pouchfem.models.reuse import LastModel
from pouchfem.readers.logs.measured import VOLTAGE
from pouchfem.results import folder as files
from pouchfem.simulation import machine
from pouchfem.simulation.machine import check_launcher
from pouchfem.studies.folders import held, say
from pouchfem.studies.trials import Experiment, Prediction, check_first_trial, predict
from pouchfem.studies.uncertainty import uncertainty_of
from pouchfem.studies.varied_keys import Varied, varied_of

FITTED = "fitted.toml"
VOLTAGE_SCALE = 0.01
TEMPERATURE_SCALE = 0.5
"""Residuals are divided by these volts and kelvins, which sets how the fit weighs voltage against temperature."""
DIFFERENCE_STEP = 0.01
"""A derivative is taken over this share of a value's scale each way, long enough to hide the time steps' errors."""
FAILED_RESIDUAL = 1e3
"""Every point of a trial that has no results gets this residual, so that the optimiser backs away."""
ON_BOUND = 2e-3
"""A fitted value within this share of its scale from a bound is reported as on that bound."""
MAXIMUM_TRIALS = 60
"""The fit stops after this many trials, not counting the runs for derivatives."""


class _Problem:
    """The residuals and their derivatives, as functions of `shares`: each key's place on its scale from 0 to 1."""

    def __init__(self, case: Case, experiments: list[Experiment], varied: list[Varied], received: list[int]) -> None:
        self._case = case
        self.experiments = experiments
        self.varied = varied
        self._received = received
        self._last = LastModel()
        self.runs = 0
        self.failures = list[str]()
        self.stuck: list[str] = []
        """The keys whose last derivative failed on both sides."""
        self._known: dict[bytes, list[Prediction]] = {}

    def values(self, shares: Array) -> dict[str, float]:
        return {each.key: each.value(share) for each, share in zip(self.varied, shares, strict=True)}

    def _predicted(self, places: Sequence[Array], centre: Array) -> list[list[Prediction]]:
        tasks = [(self.values(at), each) for at in places for each in self.experiments]
        found = predict(self._case, tasks, self.values(centre), self._received, self._last)
        self.runs += len(found)
        self.failures += [each.failure for each in found if each.failure]
        return [found[first : first + len(self.experiments)] for first in range(0, len(found), len(self.experiments))]

    def predictions(self, shares: Array) -> list[Prediction]:
        if shares.tobytes() not in self._known:
            (self._known[shares.tobytes()],) = self._predicted([shares], shares)
        return self._known[shares.tobytes()]

    def series(self, predictions: list[Prediction]) -> list[Array]:
        """Return the residuals of each measured column of each file."""
        return [
            (prediction.columns[name] - measured) / (VOLTAGE_SCALE if name == VOLTAGE else TEMPERATURE_SCALE)
            if prediction.columns
            else np.full(len(measured), FAILED_RESIDUAL)
            for experiment, prediction in zip(self.experiments, predictions, strict=True)
            for name, measured in experiment.measured.items()
        ]

    def residuals(self, shares: Array) -> Array:
        return np.concatenate(self.series(self.predictions(shares)))

    def jacobian(self, shares: Array) -> Array:
        """Return the residuals' derivatives by central differences, one-sided at a bound or beside a failed run."""
        places = [
            np.clip(shares + sign * DIFFERENCE_STEP * axis, 0, 1) for axis in np.eye(len(shares)) for sign in (-1, 1)
        ]
        sides = []
        for place, predictions in zip(places, self._predicted(places, shares), strict=True):
            if any(each.failure for each in predictions):
                sides.append((shares, self.residuals(shares)))
            else:
                sides.append((place, np.concatenate(self.series(predictions))))
        self.stuck = []
        slopes = []
        for each, (low, lower), (high, upper) in zip(self.varied, sides[::2], sides[1::2], strict=True):
            width = (high - low).sum()
            slopes.append((upper - lower) / (width or np.inf))
            if not width:
                self.stuck.append(each.key)
        return np.column_stack(slopes)


def run_fit(
    case: Case, folder: Path, experiments: list[Experiment], vary: Mapping[str, Any], overwrite: bool, progress: bool
) -> dict[str, Any]:
    """Fit the keys in `vary`, write the folder, and return the content of fit.json on every rank."""
    comm = MPI.COMM_WORLD
    varied = varied_of(case, vary)
    start = np.array([each.start for each in varied])
    shown = progress and comm.rank == 0
    check_launcher()
    with held(folder, "fit", overwrite), machine.caught_signals() as received:
        problem = _Problem(case, experiments, varied, received)
        for experiment, first in zip(experiments, problem.predictions(start), strict=True):
            check_first_trial(experiment, first)

        def at_each_improvement(shares: Array) -> Array:
            """Store and print the best values so far, and return the Jacobian, which SciPy asks for only there."""
            best = {"status": "running", "values": problem.values(shares), "errors": _errors(problem, start, shares)}
            on_root(comm, lambda: _store(case, folder, best))
            values = ", ".join(f"{key} = {value:.5g}" for key, value in problem.values(shares).items())
            say(f"{_rms_summary(best)}: {values}", shown)
            return problem.jacobian(shares)

        # SciPy's first trust radius is the start's distance from 0, so the scales are moved to run from 1 to 2.
        found = least_squares(
            lambda moved: problem.residuals(moved - 1),
            start + 1,
            lambda moved: at_each_improvement(moved - 1),
            bounds=(1, 2),
            ftol=1e-4,
            xtol=1e-4,
            gtol=1e-10,
            max_nfev=MAXIMUM_TRIALS,
        )
        document = _document(case, problem, start, found)
        curves = [problem.predictions(each) for each in (start, found.x - 1)]
        return on_root(comm, lambda: _finish(case, folder, document, experiments, curves))


def _errors(problem: _Problem, start: Array, shares: Array) -> list[dict[str, Any]]:
    """Return the errors before and after the fit, for each column of each file and in that column's own unit."""
    found = []
    for experiment, first, last in zip(problem.experiments, *map(problem.predictions, (start, shares)), strict=True):
        for name, measured in experiment.measured.items():
            before, after = (each.columns[name] - measured for each in (first, last))
            sizes = {"rms_before": _rms(before), "rms": _rms(after), "largest": float(np.abs(after).max())}
            ends = {"simulated_to": last.end, "measured_to": float(experiment.times[-1])}
            found.append({"file": experiment.name, "column": name} | sizes | ends)
    return found


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rms_summary(document: dict[str, Any]) -> str:
    sizes = ((each["rms"], each["column"] == VOLTAGE) for each in document["errors"])
    return "RMS " + ", ".join(f"{1e3 * rms:.3g} mV" if is_voltage else f"{rms:.3g} K" for rms, is_voltage in sizes)


def _status(problem: _Problem, found: Any) -> str:
    if problem.stuck:  # which SciPy takes for a minimum
        return f"not converged, as no run succeeded on either side of {', '.join(problem.stuck)}"
    return "converged" if found.status > 0 else f"not converged after {MAXIMUM_TRIALS} trials"


def _document(case: Case, problem: _Problem, start: Array, found: Any) -> dict[str, Any]:
    shares = found.x - 1
    varied = problem.varied
    spread = uncertainty_of(found.jac, problem.series(problem.predictions(shares)))
    keys = [each.key for each in varied]
    deviations = [each.slope(at) * size for each, at, size in zip(varied, shares, spread.deviations, strict=True)]
    errors = _errors(problem, start, shares)
    notices = [
        f"{each.key} has no plain number in the case, so a constant takes its place, starting between its bounds."
        for each in varied
        if each.given is None
    ]
    notices += [text for each in problem.experiments for text in each.notices]
    notices += [
        text for text in spec_of(case.replace(problem.values(shares))).notices if text not in spec_of(case).notices
    ]
    early = {each["file"]: each for each in errors if each["simulated_to"] < 0.99 * each["measured_to"]}
    notices += [
        f"{name} lasts {each['measured_to']:.6g} s; the run ends at {each['simulated_to']:.6g} s, and is held there."
        for name, each in early.items()
    ]
    if problem.failures:
        notices.append(f"{len(problem.failures)} of {problem.runs} runs failed; the first: {problem.failures[0]}")
    return {
        "status": _status(problem, found),
        "case": spec_of(case).source,
        "values": problem.values(shares),
        "uncertainties": {
            key: float(each) if math.isfinite(each) else None for key, each in zip(keys, deviations, strict=True)
        },
        "bounds": {each.key: [each.low, each.high] for each in varied},
        "on_bound": [key for key, share in zip(keys, shares, strict=True) if min(share, 1 - share) < ON_BOUND],
        "undetermined": [key for key, size in zip(keys, spread.deviations, strict=True) if size > 0.5],
        "alike": [[keys[a], keys[b]] for a, b in spread.alike],
        "correlations": spread.correlations.tolist(),
        "errors": errors,
        "runs": problem.runs,
        "notices": notices,
    }


def _store(case: Case, folder: Path, document: dict[str, Any]) -> None:
    """Write fit.json, and fitted.toml with the fitted values if a file can hold the case."""
    try:
        text = as_toml(tables_of(case.replace(document["values"])), folder)
        files.replace(folder / FITTED, text.encode())
    except Refusal as refusal:
        (folder / FITTED).unlink(missing_ok=True)
        document.setdefault("notices", []).append(f"There is no {FITTED}: {refusal}; use case.replace(values).")
    files.write_json(folder / files.STUDIES["fit"], document)


def _finish(
    case: Case, folder: Path, document: dict[str, Any], experiments: list[Experiment], curves: list[list[Prediction]]
) -> dict[str, Any]:
    from pouchfem.plots.studies import FitPanel, report_fit

    _store(case, folder, document)
    panels = [
        FitPanel(experiment.name, name, experiment.times, measured, first.columns[name], last.columns[name])
        for experiment, first, last in zip(experiments, *curves, strict=True)
        for name, measured in experiment.measured.items()
    ]
    report_fit(folder, document, panels, spec_of(case).resolved)
    return files.read_json(folder / files.STUDIES["fit"])
