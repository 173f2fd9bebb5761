"""Draws one column of several runs' time series together, with a measurement."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.plots import style
from pouchfem.plots.gaps import with_breaks
from pouchfem.readers.logs.measured import read_measured
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

type Measured = str | PathLike[str] | Mapping[str, ArrayLike]

_TIME = "Time [s]"
_DASHES = ("-", "--", "-.", ":")


def draw_overlay(
    figure: Figure,
    result: StoredRun,
    others: Sequence[StoredRun | str | PathLike[str]],
    measured: Measured | None,
    column: str,
    labels: Sequence[str] | None,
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
    across = _TIME if column in result.timeseries else "Cycle"
    (axes,) = style.panels(figure, 1, 1, (7.0, 4.2))
    for number, run in enumerate(runs):
        series = with_breaks(run.timeseries, run.timeseries[_TIME]) if across == _TIME else run.cycles
        if column not in series:
            table = "time series" if across == _TIME else "table of cycles"
            raise InputError(f"{run.folder}: its {table} has no column {column!r}")
        axes.plot(series[across], series[column], _DASHES[number % len(_DASHES)])
    if measured is not None:
        axes.plot(*_points(measured, across, column), ".", color="0.25", markersize=4, zorder=1.5)
        names.append("Measured")
    style.finish_curves(axes, across, column, [np.asarray(line.get_ydata()) for line in axes.lines])
    for text, name in zip(axes.legend(axes.lines, ["run"] * len(names)).texts, names, strict=True):
        text.set(text=name, parse_math=False)  # as typed, even with a dollar sign or a leading underscore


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
    is_file = isinstance(measured, str | PathLike)
    source = str(measured) if is_file else "measured"
    more = " is read: of a file, just a voltage and temperatures are; give others as a mapping" if is_file else ""
    table = read_measured(Path(measured)) if isinstance(measured, str | PathLike) else measured
    if not hasattr(table, "keys"):
        raise InputError("measured must be a file, or a mapping of column names to arrays")
    for name in (across, column):
        if name not in table:
            known = ", ".join(map(repr, table)) or "nothing"
            raise InputError(f"{source}: it has no column {name!r}, only {known}{more}")
    try:
        times, values = (np.asarray(table[name], dtype=float) for name in (across, column))
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: its columns must be numbers ({error})") from None
    if times.ndim != 1 or times.shape != values.shape:
        raise InputError(f"{source}: {across!r} and {column!r} must be lists of the same length")
    return times, values
