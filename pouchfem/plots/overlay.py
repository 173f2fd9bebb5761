"""Draws one column of several runs' time series together, with a measurement."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, Report
from pouchfem.errors import InputError
from pouchfem.plots import half_cycles, style, titles, units
from pouchfem.plots.gaps import with_breaks
from pouchfem.plots.half_cycles import CAPACITY, CHARGE_PASSED
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.readers.logs.drive_cycles import read_cycle
from pouchfem.readers.logs.measured import read_measured
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

type Measured = str | PathLike[str] | Mapping[str, ArrayLike]

_TIME = "Time [s]"
_CURRENT = "Current [A]"
_DASHES = ("-", "--", "-.", ":")


def draw_overlay(
    figure: Figure,
    result: StoredRun,
    others: Sequence[StoredRun | str | PathLike[str]],
    measured: Measured | None,
    column: str,
    labels: Sequence[str] | None,
    against: str = "time",
    options: Options = DEFAULTS,
) -> None:
    """Draw a curve for each run, over a dot for each measured point."""
    runs = [result, *map(_opened, others)]
    if labels is None:
        names = _names(runs)
    elif isinstance(labels, str):
        names = [labels]
    else:
        names = list(map(str, labels))
    if len(names) != len(runs):
        raise InputError(f"labels has {len(names)} names for {len(runs)} runs; give one for each, this run's first")
    if column not in result.timeseries:
        column = choices.named(column, result.cycles | result.timeseries, f"column of {result.folder}")
    across = _across(against, column, column in result.timeseries)
    options.chosen({column: None})
    curves = [_curve(run, across, column) for run in runs]
    points = [] if measured is None else [_points(measured, across, column)]
    title = titles.of_runs([run.summary for run in runs])
    (axes,) = options.grid(figure, 1, 1, (7.2, 4.3), title)
    lines = []
    for number, (x, y) in enumerate(curves):
        lines += axes.plot(x, units.convert(column, y, options.kelvin), _DASHES[number % len(_DASHES)])
    for x, y in points:
        lines += axes.plot(x, units.convert(column, y, options.kelvin), ".", color="0.25", markersize=4, zorder=1.5)
        names.append("Measured")
    label = style.escaped(units.label_of(column, options.kelvin))
    style.finish_curves(axes, across, label, [np.asarray(line.get_ydata()) for line in lines])
    for text, name in zip(axes.legend(lines, ["run"] * len(names)).texts, names, strict=True):
        text.set(text=name, parse_math=False)  # as typed, even with a dollar sign or a leading underscore


def _across(against: str, column: str, is_in_time_series: bool) -> str:
    """Return the label of the horizontal axis."""
    if not isinstance(against, str) or against not in ("time", "capacity"):
        raise InputError(f"against is {against!r}, and must be 'time' or 'capacity'")
    if against == "time":
        return _TIME if is_in_time_series else "Cycle"
    if not is_in_time_series:
        raise InputError(f"{column!r} has one value for each cycle, so it cannot be drawn against capacity")
    return CAPACITY


def _curve(run: StoredRun, across: str, column: str) -> tuple[Array, Array]:
    series = run.cycles if across == "Cycle" else run.timeseries
    if column not in series:
        table = "table of cycles" if across == "Cycle" else "time series"
        raise InputError(f"{run.folder}: its {table} has no column {column!r}")
    if across == CAPACITY:
        halves = half_cycles.of_run(run)
        if not halves:
            raise InputError(f"{run.folder}: the run has passed no charge, so it cannot be drawn against capacity")
        return half_cycles.joined(series[CHARGE_PASSED], series[column], halves)
    if across == _TIME:
        series = with_breaks(series, series[_TIME])
    return series[across], series[column]


def _opened(run: object) -> StoredRun:
    if isinstance(run, StoredRun):
        return run
    if isinstance(run, str | PathLike):
        if Path(run).is_file():
            raise InputError(f"{run}: it is a file, and not a results folder; give a measurement as measured=")
        return StoredRun(run)
    raise InputError(f"each run must be a Result or a results folder, not a {type(run).__name__}; for a list, use *")


def _names(runs: list[StoredRun]) -> list[str]:
    """Return a label for each run: as much of the end of its folder's path as tells it from the others."""
    paths = [run.folder.parts for run in runs]
    lengths = range(1, max(map(len, paths)) + 1)
    count = next(length for length in lengths if len({path[-length:] for path in paths}) == len(set(paths)))
    return [str(Path(*path[-count:])) for path in paths]


def _points(measured: Measured, across: str, column: str) -> tuple[Array, Array]:
    """Return the measured points. Against capacity, they are cut into discharges and charges as a run's rows are."""
    if isinstance(measured, str | PathLike):
        table: Mapping[str, ArrayLike] = _read(Path(measured), with_charge=across == CAPACITY)
    elif hasattr(measured, "keys"):
        table = measured
    else:
        raise InputError("measured must be a file, or a mapping of column names to arrays")
    if across != CAPACITY or CAPACITY in table:
        places, values = _columns(measured, table, [across, column])
        return places, values
    if CHARGE_PASSED in table:
        charge, values = _columns(measured, table, [CHARGE_PASSED, column])
    elif _CURRENT in table:
        times, current, values = _columns(measured, table, [_TIME, _CURRENT, column])
        charge = _charge_passed(times, current)
    else:
        raise InputError(f"measured: against capacity it needs {CAPACITY!r}, {CHARGE_PASSED!r} or {_CURRENT!r}")
    if not np.isfinite(charge).all():
        raise InputError("measured: the charge that has passed must be finite in every row")
    return half_cycles.joined(charge, values, half_cycles.split(charge))


def _read(path: Path, with_charge: bool) -> dict[str, Array]:
    """Return a file's columns. The charge comes from its current, whose sign for a discharge does not matter."""
    table = read_measured(path)
    if with_charge:
        try:
            log = read_cycle(path, "current", {}, "measured", Report(""))
        except Refusal as refusal:
            raise InputError(f"measured: against capacity the file's current is needed, but {refusal}") from None
        table[CHARGE_PASSED] = np.interp(table[_TIME], log.times, _charge_passed(log.times, log.values))
    return table


def _charge_passed(times: Array, current: Array) -> Array:
    """Return the integral of a current up to each time, in A.h."""
    coulombs = np.diff(times) * (current[1:] + current[:-1]) / 2
    return np.append(0, np.cumsum(coulombs))[: len(times)] / 3600


def _columns(measured: Measured, table: Mapping[str, ArrayLike], names: list[str]) -> list[Array]:
    is_file = isinstance(measured, str | PathLike)
    source = str(measured) if is_file else "measured"
    more = " is read: of a file, just a voltage and temperatures are; give others as a mapping" if is_file else ""
    for name in names:
        if name not in table:
            known = ", ".join(map(repr, table)) or "nothing"
            raise InputError(f"{source}: it has no column {name!r}, only {known}{more}")
    try:
        columns = [np.asarray(table[name], dtype=float) for name in names]
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: its columns must be numbers ({error})") from None
    if columns[0].ndim != 1 or any(each.shape != columns[0].shape for each in columns):
        raise InputError(f"{source}: {' and '.join(map(repr, names))} must be lists of the same length")
    return columns
