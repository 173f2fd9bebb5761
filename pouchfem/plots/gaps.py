"""Finds the gaps in a time series where cycles were skipped or not kept, and closes them on a picture's time axis."""

import numpy as np
from matplotlib.axes import Axes

from pouchfem.arrays import Array, Indices
from pouchfem.results.stored import StoredRun

_GAP_SHARE = 0.15
"""All the gaps together are drawn this wide, as a share of the time that has rows."""
_MAXIMUM_TICKS = 10
"""About this many cycles at most are numbered on an axis, so that their labels do not overlap."""


def gaps_of(series: dict[str, Array]) -> Indices:
    """Return the first row after each gap, which is where step numbers are skipped and time passes too."""
    return np.flatnonzero((np.diff(series["Step"]) > 1) & (np.diff(series["Time [s]"]) > 0)) + 1


def with_breaks(series: dict[str, Array], times: Array) -> dict[str, Array]:
    """Return the columns with `times` as their time, and with NaN in each gap, so that no curve crosses it."""
    gaps = gaps_of(series)
    return {name: np.insert(values, gaps, np.nan) for name, values in (series | {"Time [s]": times}).items()}


def closed_times(series: dict[str, Array]) -> Array:
    """Return where each row is drawn.

    Gaps are narrowed: at their true length, they would leave each cycle a mere line.
    """
    times = series["Time [s]"]
    gaps = gaps_of(series)
    if not len(gaps):
        return times
    lengths = times[gaps] - times[gaps - 1]
    removed = np.zeros(len(times))
    removed[gaps] = lengths - _GAP_SHARE * (np.ptp(times) - lengths.sum()) / len(gaps)
    return times - np.cumsum(removed)


def cycle_of_each_row(result: StoredRun) -> Array:
    """Return the column `Cycle`. For an older folder without it, the cycles' end times tell, and else it is 0."""
    series = result.timeseries
    if "Cycle" in series:
        return series["Cycle"]
    ended = np.searchsorted(result.cycles.get("End time [s]", []), series["Time [s]"])
    return np.append(result.cycles.get("Cycle", []), 0)[ended]


def name_cycles(axes: Axes, result: StoredRun) -> None:
    """If the time axis has closed gaps, number the cycle at which each stretch of rows begins."""
    series = result.timeseries
    cycles = result.cycles
    gaps = gaps_of(series)
    if not len(gaps):
        return
    named = [0]
    places = closed_times(series)
    for start in gaps:
        if places[start] - places[named[-1]] > places[-1] / _MAXIMUM_TICKS:
            named.append(start)
    ended = np.searchsorted(cycles.get("End time [s]", []), series["Time [s]"][named], side="right")
    numbers = np.append(0, cycles.get("Cycle", []))[ended] + 1
    axes.set_xticks(places[named], [f"{number:.0f}" for number in numbers])
    axes.set_xlabel("Cycle (only those that have rows)")
