"""A fit's experiments, and what a trial of some values predicts for them."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI  # isort: skip

import numpy as np

from pouchfem.arrays import Array, Mask
from pouchfem.case import Case, spec_of
from pouchfem.case.report import Refusal, Report, printable, show
from pouchfem.case.steps import Profile, Step
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.resolution import resolution_of
from pouchfem.models.reuse import LastModel
from pouchfem.readers.logs.drive_cycles import read_cycle
from pouchfem.readers.logs.measured import TIME, VOLTAGE, read_measured
from pouchfem.simulation.run import run_in_memory
from pouchfem.simulation.starting import with_origin
from pouchfem.studies.ranks import apart, stop_if_asked

CURRENT = "Current [A]"
TOLERANCE = 1e-6
"""The time steps' tolerance, unless the case sets one. Their errors must be far less than what a derivative sees."""
MAXIMUM_ROWS = 50_000
"""A longer file is thinned, as each of its rows may cost a time step."""
SAME_TIME = 2e-9
"""Two times are one if they differ by less than this share, which is how finely a time series is written."""
MINIMUM_SHARE = 0.02
"""The first trial must last at least this share of a file's time."""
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
    """The current in each row, with the file's own sign, if it has one."""
    notices: list[str]


@dataclass(frozen=True)
class Prediction:
    """Each column at an experiment's times; past the run's `end`, its last value. With no columns, a `failure`."""

    columns: dict[str, Array]
    end: float
    failure: str
    reason: str = ""
    """The reason for which the trial ended."""
    amperes: Array | None = None


def experiments_of(case: Case, paths: Sequence[Path], follow: bool, from_first_voltage: bool) -> list[Experiment]:
    """Read the files, and refuse any that the case cannot simulate."""
    spec = spec_of(case)
    found = []
    if not paths:
        raise InputError("data: give at least one file")
    for path in paths:
        measured = read_measured(path, [sensor.name for sensor in spec.sensors])
        times = measured.pop(TIME)
        name = printable(path.name)
        amperes = _amperes(path, len(times))
        notices = _left_out(path, measured)
        if len(times) > MAXIMUM_ROWS:
            kept = np.linspace(0, len(times) - 1, MAXIMUM_ROWS).round().astype(int)
            notices.append(f"{name}: {MAXIMUM_ROWS:,} of its {len(times):,} rows, evenly chosen, are fitted.")
            times = times[kept]
            measured = {column: values[kept] for column, values in measured.items()}
            amperes = None if amperes is None else amperes[kept]
        spacing = max(float(np.median(np.diff(np.unique(times)))), times[-1] / MAXIMUM_ROWS)
        changes: dict[str, Any] = {
            "output": {"interval": spacing, "fields": False},
            "solver.tolerance": spec.solver.tolerance or min(TOLERANCE, resolution_of(spec).tolerance),
        }
        if follow:
            changes |= {"protocol.steps": [{"follow": path.absolute()}], "protocol.repeat": 1}
            changes |= {"protocol.until": None, "protocol.checkup": None}
            notices += _wrong_sign(name, measured, spec_of(case.replace(changes)).protocol.steps[0], times)
        if from_first_voltage:
            if spec.stored_state:
                raise InputError(f"{spec.source}: initial.state: a fit starts from this or from the first voltage")
            if VOLTAGE not in measured:
                raise InputError(f"{name}: it has no voltage to start from")
            changes |= {"initial.soc": None, "initial.voltage": float(measured[VOLTAGE][0])}
        case.replace(changes)
        found.append(Experiment(name, times, measured, changes, amperes, notices))
    return found


def _amperes(path: Path, rows: int) -> Array | None:
    """Return the current in each of a file's rows, if it has one."""
    with contextlib.suppress(Refusal):
        logged = read_cycle(path, "current", {}, "", Report("")).logged
        if logged is not None and len(logged) == rows:
            return logged
    return None


def _wrong_sign(name: str, measured: dict[str, Array], step: Step, times: Array) -> list[str]:
    """Return a notice if a file's voltage rises with the discharge current that will be followed, as no cell's does."""
    if VOLTAGE not in measured or not isinstance(step.value, Profile) or step.control == "voltage":
        return []
    load_changes = np.diff(np.interp(times, step.value.times, step.value.values))
    products = np.nan_to_num(load_changes * np.diff(measured[VOLTAGE]))
    is_mostly_rising = products.sum() > 0.5 * np.abs(products).sum()
    if not is_mostly_rising or np.abs(load_changes).max() < 0.1 * np.abs(step.value.values).max():
        return []
    return [f"{name}: its voltage rises with what is taken for a discharge; change protocol.discharge_sign."]


def _left_out(path: Path, measured: dict[str, Array]) -> list[str]:
    names = []
    with contextlib.suppress(InputError):
        names = [name for name in read_measured(path) if name.lower() not in (TIME.lower(), *map(str.lower, measured))]
    return [f"{printable(path.name)}: {show(name)} is not fitted, as the case has no such sensor." for name in names]


def check_first_trial(experiment: Experiment, first: Prediction) -> None:
    """Refuse a file that the case does not simulate at all."""
    if not first.columns:
        raise SolverError(f"the fit cannot begin, as its first trial has no results: {first.failure}")
    if first.end < MINIMUM_SHARE * experiment.times[-1]:
        advice = 'if the file\'s discharge is negative, set protocol.discharge_sign = "negative"'
        advice = advice if "protocol.steps" in experiment.changes else "check the protocol and the initial state"
        ending = f"its first trial ends at {first.end:.4g} s of {experiment.times[-1]:.6g} s ({first.reason})"
        raise InputError(f"{experiment.name}: {ending}; {advice}")
    if "protocol.steps" not in experiment.changes and experiment.amperes is not None and first.amperes is not None:
        theirs, ours = (np.abs(each)[experiment.times <= first.end] for each in (experiment.amperes, first.amperes))
        if np.median(np.abs(theirs - ours)) > OTHER_CURRENT * max(theirs.max(), ours.max()):
            sizes = f"its current is about {theirs.mean():.3g} A, and the protocol's {ours.mean():.3g} A"
            raise InputError(f"{experiment.name}: {sizes}; give --follow to simulate the file's own")


def predict(
    case: Case,
    tasks: Sequence[tuple[Mapping[str, float], Experiment]],
    meshed_for: Mapping[str, float],
    received: list[int],
    last: LastModel,
) -> list[Prediction]:
    """Share some runs among the ranks, unless one has `received` a signal. Every rank calls this, and gets them all.

    All have the mesh that suits the values `meshed_for`, so that no derivative sees a change of mesh.
    """
    comm = MPI.COMM_WORLD

    def work() -> list[Prediction]:
        try:
            own = tasks[comm.rank :: comm.size]
            return [_simulated(case, *task, meshed_for, last) for task in own if not received]
        except Interrupted as stop:
            received.append(stop.signal)
            return []

    own = apart(comm, work)
    stop_if_asked(comm, received, "any values found so far are in fit.json")
    shares = comm.allgather(own)
    return [shares[number % comm.size][number // comm.size] for number in range(len(tasks))]


def _simulated(
    case: Case, values: Mapping[str, float], experiment: Experiment, meshed_for: Mapping[str, float], last: LastModel
) -> Prediction:
    """Run one trial, and return what it predicts. A run that fails still gives the rows that it reached."""
    try:
        spec = spec_of(with_origin(case.replace({**experiment.changes, **values})))
        centre = spec if values == meshed_for else spec_of(case.replace({**experiment.changes, **meshed_for}))
        spec = replace(spec, output=replace(spec.output, times=tuple(np.unique(experiment.times).tolist())))
        run = run_in_memory(spec, resolution_of(centre), last)
    except (InputError, SolverError) as error:
        return Prediction({}, 0.0, "; ".join(str(error).splitlines()))
    series = run.timeseries
    failure = run.termination if run.has_failed else ""
    if not len(series[TIME]):
        return Prediction({}, 0.0, failure or "it wrote no rows")
    sides = {
        name: _both_sides(experiment.times, series[TIME], series[name]) for name in (*experiment.measured, CURRENT)
    }
    is_after = _follows_the_jump(experiment, sides)
    columns = {name: np.where(is_after, after, before) for name, (before, after) in sides.items()}
    amperes = columns.pop(CURRENT)
    return Prediction(columns, float(series[TIME][-1]), failure, run.termination, amperes)


def _both_sides(times: Array, own_times: Array, own: Array) -> tuple[Array, Array]:
    """Return a run's column just before and just after some times. The two differ where the load jumps."""
    slack = SAME_TIME * (1 + times)
    first = np.searchsorted(own_times, times - slack)
    last = np.searchsorted(own_times, times + slack, side="right") - 1
    has_row = first <= last
    between = np.interp(times, own_times, own)
    return np.where(has_row, own.take(first, mode="clip"), between), np.where(has_row, own[last], between)


def _follows_the_jump(experiment: Experiment, sides: dict[str, tuple[Array, Array]]) -> Mask:
    """Return whether each row was measured after any jump at its time, and not before it.

    Of two rows at one time, the second was. A single row goes by its current, or failing that by its first column.
    """
    name, measured = next(iter(experiment.measured.items()))
    if experiment.amperes is not None:
        name = CURRENT
        measured = experiment.amperes * np.sign(experiment.amperes @ sides[CURRENT][0])
    before, after = sides[name]
    is_nearer = np.abs(after - measured) <= np.abs(before - measured)
    repeats = np.diff(experiment.times) == 0
    if experiment.amperes is not None:
        return is_nearer
    return np.r_[False, repeats] | (is_nearer & ~np.r_[repeats, False])
