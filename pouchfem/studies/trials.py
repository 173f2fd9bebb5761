"""A fit's experiments, and what a trial of some values predicts for them."""

import contextlib
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI  # isort: skip

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case import Case, spec_of
from pouchfem.case.formats.measured import TIME, VOLTAGE, read_measured
from pouchfem.case.report import printable, show
from pouchfem.case.steps import Profile
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.resolution import resolution_of
from pouchfem.results import folder as files
from pouchfem.results.series import read_timeseries
from pouchfem.simulation.run import simulate
from pouchfem.studies.ranks import apart, stop_if_asked

TOLERANCE = 1e-6
"""Of the time steps, unless the case has its own: what they leave must be far less than what a derivative sees."""
MOST_ROWS = 5000
LEAST_SHARE = 0.02
"""Of a file's time, which its first trial must last."""
OTHER_CURRENT = 0.1
"""A file whose current is mostly further than this share from the protocol's is of another experiment."""


@dataclass(frozen=True)
class Experiment:
    """A file's `measured` columns at some `times`, and the changes to the case that simulate it."""

    name: str
    times: Array
    measured: dict[str, Array]
    changes: dict[str, Any]
    amperes: Array | None
    """The size of the file's current, if it has one that is not followed."""
    notices: list[str]


@dataclass(frozen=True)
class Prediction:
    """Each column at an experiment's times; past the run's `end`, its last value. With no columns, a `failure`."""

    columns: dict[str, Array]
    end: float
    failure: str
    reason: str = ""
    """For which it ended."""
    amperes: Array | None = None


def experiments_of(case: Case, paths: Sequence[Path], follow: bool, from_first_voltage: bool) -> list[Experiment]:
    """Read the files, and refuse any that the case cannot simulate."""
    spec, found = spec_of(case), []
    if not paths:
        raise InputError("data: give at least one file")
    for path in paths:
        measured = read_measured(path, [sensor.name for sensor in spec.sensors])
        times, name = measured.pop(TIME), printable(path.name)
        spacing = max(float(np.median(np.diff(np.unique(times)))), times[-1] / MOST_ROWS / (5 if follow else 1))
        changes: dict[str, Any] = {
            "output": {"interval": spacing if follow else min(spacing, max(times[-1] / 2000, 1e-3)), "fields": False},
            "solver.tolerance": spec.solver.tolerance or min(TOLERANCE, resolution_of(spec).tolerance),
        }
        if follow:
            changes |= _following(path)
        if from_first_voltage:
            if VOLTAGE not in measured:
                raise InputError(f"{name}: it has no voltage to start from")
            changes |= {"initial.soc": None, "initial.voltage": float(measured[VOLTAGE][0])}
        case.replace(changes)
        amperes = None if follow else _amperes(case, path, times)
        found.append(Experiment(name, times, measured, changes, amperes, _left_out(path, measured)))
    return found


def _following(path: Path, **keys: str) -> dict[str, Any]:
    return {"protocol.steps": [{"follow": path.absolute(), **keys}], "protocol.repeat": 1, "protocol.until": None}


def _amperes(case: Case, path: Path, times: Array) -> Array | None:
    with contextlib.suppress(InputError):
        (step,) = spec_of(case.replace(_following(path, **{"as": "current"}))).protocol.steps
        if isinstance(step.value, Profile):
            return np.abs(np.interp(times, step.value.times, step.value.values))
    return None


def _left_out(path: Path, measured: dict[str, Array]) -> list[str]:
    names = []
    with contextlib.suppress(InputError):
        names = [name for name in read_measured(path) if name.lower() not in (TIME.lower(), *map(str.lower, measured))]
    return [f"{printable(path.name)}: {show(name)} is not fitted, as the case has no such sensor." for name in names]


def check_first_trial(experiment: Experiment, first: Prediction) -> None:
    """Refuse a file that the case does not simulate at all."""
    if not first.columns:
        raise SolverError(f"the fit cannot begin, as its first trial has no results: {first.failure}")
    if first.end < LEAST_SHARE * experiment.times[-1]:
        advice = 'if the file\'s discharge is negative, set protocol.discharge_sign = "negative"'
        advice = advice if "protocol.steps" in experiment.changes else "check the protocol and the initial state"
        ending = f"its first trial ends at {first.end:.4g} s of {experiment.times[-1]:.6g} s ({first.reason})"
        raise InputError(f"{experiment.name}: {ending}; {advice}")
    if experiment.amperes is not None and first.amperes is not None:
        theirs, ours = (each[experiment.times <= first.end] for each in (experiment.amperes, first.amperes))
        if np.median(np.abs(theirs - ours)) > OTHER_CURRENT * max(theirs.max(), ours.max()):
            sizes = f"its current is about {theirs.mean():.3g} A, and the protocol's {ours.mean():.3g} A"
            raise InputError(f"{experiment.name}: {sizes}; give --follow to simulate the file's own")


def predict(
    case: Case, tasks: Sequence[tuple[Mapping[str, float], Experiment]], received: list[int]
) -> list[Prediction]:
    """Share some runs among the ranks, unless one has `received` a signal. Every rank calls this, and gets them all."""
    comm = MPI.COMM_WORLD

    def work() -> list[Prediction]:
        try:
            return [_simulated(case, *task) for task in tasks[comm.rank :: comm.size] if not received]
        except Interrupted as stop:
            received.append(stop.signal)
            return []

    own = apart(comm, work)
    stop_if_asked(comm, received, "any values found so far are in fit.json")
    shares = comm.allgather(own)
    return [shares[number % comm.size][number // comm.size] for number in range(len(tasks))]


def _simulated(case: Case, values: Mapping[str, float], experiment: Experiment) -> Prediction:
    """A run that fails still has the rows that it reached."""
    failure, reason, series = "", "", {}
    with tempfile.TemporaryDirectory(prefix="pouchfem-") as scratch:
        try:
            spec = spec_of(case.replace({**experiment.changes, **values}))
            simulate(spec, resolution_of(spec), Path(scratch), progress=False, comm=MPI.COMM_SELF)
            reason = files.read_json(Path(scratch, files.SUMMARY))["termination"]
        except (InputError, SolverError) as error:
            failure = "; ".join(str(error).splitlines())
        with contextlib.suppress(InputError):
            series = read_timeseries(Path(scratch)) if Path(scratch, files.TIMESERIES).exists() else {}
    if not len(series.get(TIME, ())):
        return Prediction({}, 0.0, failure or "it wrote no rows")
    columns = {
        name: _beside(experiment.times, measured, series[TIME], series[name])
        for name, measured in experiment.measured.items()
    }
    amperes = np.abs(np.interp(experiment.times, series[TIME], series["Current [A]"]))
    return Prediction(columns, float(series[TIME][-1]), failure, reason or failure, amperes)


def _beside(times: Array, measured: Array, own_times: Array, own: Array) -> Array:
    """A measurement at the moment of a jump may be from before it or after it, and so takes the nearer."""
    before, after = (np.interp(times + moment, own_times, own) for moment in (-1e-6, 1e-6))
    return np.where(np.abs(before - measured) < np.abs(after - measured), before, after)
