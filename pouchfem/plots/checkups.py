"""Draws the largest discharge of each check-up: its voltage, incremental capacity and differential voltage."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.plots import style, titles
from pouchfem.plots.half_cycles import CAPACITY, CHARGE_PASSED
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results.stored import StoredRun

_VOLTAGE = "Voltage [V]"
_CURRENT = "Current [A]"
_INCREMENTAL = "dQ/dV [A.h/V]"
_DIFFERENTIAL = "dV/dQ [V/A.h]"
_SAME_LOAD = 0.1
"""Currents that differ by less than this share are one load, and so lie on one curve of voltage against capacity."""
_PULSE = 0.05
"""A step under another load than the usual one is a pulse if it passes less than this share of the capacity."""
_HOLD = 20
"""The voltage is being held where the current changes so many times faster than it. At constant power that is 1."""
_INTERVALS = 300
"""Rows are merged into at most about this many intervals. More would show the solver's tolerance as noise."""
_FEW_POINTS = 40
"""A curve with fewer points has each one marked, so that its coarseness is seen."""
_LEGEND_ENTRIES = 8
"""With more check-ups than this, a colour bar takes the legend's place."""


class Slopes(NamedTuple):
    """The fall of the voltage per charge, at the middle of each interval. NaN parts the stretches of different load."""

    capacity: Array
    voltage: Array
    volts_per_amp_hour: Array


def draw_checkups(figure: Figure, result: StoredRun, options: Options = DEFAULTS) -> None:
    """Draw the voltage, dQ/dV and dV/dQ of each check-up. Both derivatives are drawn positive."""
    if not result.checkups:
        raise InputError("the run has ended no check-up; `protocol.checkup` adds them to a life")
    wanted = options.chosen({_VOLTAGE: CAPACITY, _INCREMENTAL: _VOLTAGE, _DIFFERENTIAL: CAPACITY})
    cycles = result.checkups["Cycle"]
    discharges = [largest_discharge(_rows_of(result, number)) for number in range(len(cycles))]
    slopes = [slopes_of(discharge) for discharge in discharges]
    curves = {
        _VOLTAGE: [(each[CAPACITY], each[_VOLTAGE]) for each in discharges],
        _INCREMENTAL: [(each.voltage, 1 / each.volts_per_amp_hour) for each in slopes],
        _DIFFERENTIAL: [(each.capacity, each.volts_per_amp_hour) for each in slopes],
    }
    title = [*titles.of_run(result.summary), "The largest discharge of each check-up"]
    grid = options.grid(figure, len(wanted), 3, (4.6, 3.8), title)
    colours = style.cycle_colours(cycles)
    for axes, (label, across) in zip(grid, wanted.items(), strict=True):
        for (x, y), cycle in zip(curves[label], cycles, strict=True):
            marker = "." if len(x) < _FEW_POINTS else ""
            axes.plot(x, y, marker=marker, color=colours.to_rgba(cycle), linewidth=1.2, label=f"{cycle:.0f}")
        values = [y for _, y in curves[label]]
        style.finish_curves(axes, across, label, values)
        if label != _VOLTAGE:
            axes.set_ylabel(f"\N{MINUS SIGN}{label}")
            axes.set_ylim(0, _ceiling(slopes) if label == _DIFFERENTIAL else axes.get_ylim()[1])
        if not any(map(len, values)):
            axes.text(0.5, 0.5, "No discharge under a steady load", ha="center", transform=axes.transAxes)
    if len(cycles) > _LEGEND_ENTRIES:
        style.cycle_bar(grid[-1], colours, "After cycle")
    else:
        grid[0].legend(title="After cycle", fontsize=8, title_fontsize=8, loc="best")


def _rows_of(result: StoredRun, number: int) -> dict[str, Array]:
    """Return the rows of a check-up by its place in checkups.csv, since two repeats may each have one at a cycle."""
    series = result.timeseries
    after_last = result.checkups["Last step"][number] + 1
    start, stop = np.searchsorted(series["Step"], [result.checkups["First step"][number], after_last])
    return {name: series[name][start:stop] for name in ("Step", _CURRENT, _VOLTAGE, CHARGE_PASSED)}


def largest_discharge(rows: dict[str, Array]) -> dict[str, Array]:
    """Return the rows between which the most charge leaves the cell, with a column of the capacity from their start."""
    charge = rows[CHARGE_PASSED]
    if not len(charge):
        return rows | {CAPACITY: charge}
    discharged = charge - np.minimum.accumulate(charge)
    round_off = 1e-7 * discharged.max()
    # Of the rows that are level with either end, the innermost are under load.
    last = int(np.argmax(discharged >= discharged.max() - round_off))
    first = int(np.flatnonzero(discharged[: last + 1] <= round_off)[-1])
    discharge = {name: values[first : last + 1] for name, values in rows.items()}
    return discharge | {CAPACITY: discharge[CHARGE_PASSED] - charge[first]}


def slopes_of(discharge: dict[str, Array]) -> Slopes:
    """Return the slope of a discharge's voltage, from the differences between its rows.

    No curve is fitted, so coarse rows give coarse peaks and not invented ones. Rests, holds and pulses are left out,
    and so is the jump in voltage where the load changes.
    """
    capacity = discharge[CAPACITY]
    voltage = discharge[_VOLTAGE]
    pieces = []
    for stretch in _steady_stretches(discharge):
        rows = _falling(stretch, capacity, voltage)
        if len(rows) > 1:
            middles = [(values[rows[1:]] + values[rows[:-1]]) / 2 for values in (capacity, voltage)]
            slope = -np.diff(voltage[rows]) / np.diff(capacity[rows])
            # The cell recovers in a rest, so the interval across one would be a false peak of dQ/dV.
            is_unbroken = np.diff(rows) == np.diff(np.searchsorted(stretch, rows))
            if not is_unbroken.any():  # In a titration with coarse rows, there are no others.
                is_unbroken[:] = True
            pieces += [np.array([*middles, slope])[:, is_unbroken], np.full((3, 1), np.nan)]
    return Slopes(*np.hstack([np.empty((3, 0)), *pieces[:-1]]))


def _steady_stretches(discharge: dict[str, Array]) -> list[Indices]:
    """Return the rows of each stretch under one load. A stretch goes on across a rest or a pulse."""
    steps = discharge["Step"]
    current = discharge[_CURRENT]
    voltage = discharge[_VOLTAGE]
    passed = np.diff(discharge[CAPACITY])
    is_held = np.abs(np.diff(current)) * voltage[1:] > _HOLD * np.abs(np.diff(voltage)) * np.abs(current[1:])
    # Interval i runs from row i to row i + 1.
    intervals = np.flatnonzero((np.diff(steps) == 0) & (passed > 0) & (current[1:] > 0) & ~is_held)
    if not len(intervals):
        return []
    by_current = intervals[np.argsort(current[intervals])]
    accumulated = np.cumsum(passed[by_current])
    usual_current = current[by_current[np.searchsorted(accumulated, accumulated[-1] / 2)]]

    stretches: list[Indices] = []
    for of_step in np.split(intervals, np.flatnonzero(np.diff(steps[intervals])) + 1):
        load = current[of_step[0]]
        is_usual = abs(load - usual_current) <= _SAME_LOAD * usual_current
        if not is_usual and passed[of_step].sum() < _PULSE * accumulated[-1]:
            continue
        rows = np.union1d(of_step, of_step + 1)
        if stretches and abs(load - current[stretches[-1][-1]]) <= _SAME_LOAD * load:
            stretches[-1] = np.append(stretches[-1], rows)
        else:
            stretches.append(rows)
    return stretches


def _falling(rows: Indices, capacity: Array, voltage: Array) -> Indices:
    """Return those of some rows that each lie a fair step further along the curve, and lower, than the one before.

    That passes over the rows after a rest, until the voltage is back below where it was.
    """
    capacity_range = np.ptp(capacity)
    voltage_range = np.ptp(voltage)
    kept = [rows[0]]
    for row in rows[1:]:
        gained = capacity[row] - capacity[kept[-1]]
        fallen = voltage[kept[-1]] - voltage[row]
        if gained > 0 and fallen > 0 and gained / capacity_range + fallen / voltage_range >= 2 / _INTERVALS:
            kept.append(row)
    return np.array(kept)


def _ceiling(slopes: list[Slopes]) -> float:
    """Return the top of the axis of dV/dQ. A discharge's steep ends run off it, or they would flatten the peaks."""
    tops = []
    for each in slopes:
        if len(each.capacity):
            share = each.capacity / np.nanmax(each.capacity)
            middle = each.volts_per_amp_hour[(share > 0.05) & (share < 0.85)]
            highest = 1.06 * np.nanmax(each.volts_per_amp_hour)
            tops.append(min(2 * middle.max(), highest) if len(middle) else highest)
    return float(max(tops, default=1.0))
