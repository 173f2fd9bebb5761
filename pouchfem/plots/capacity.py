"""Draws the voltage against capacity, with a curve for each discharge and each charge."""

from typing import Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pouchfem.errors import InputError
from pouchfem.plots import gaps, half_cycles, style, titles
from pouchfem.plots.half_cycles import CAPACITY, CHARGE_PASSED
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

_VOLTAGE = "Voltage [V]"
_DASHES: dict[str, Literal["-", "--"]] = {"Discharge": "-", "Charge": "--"}
_COLOURS = {"Discharge": "C0", "Charge": "C1"}
_OUTSIDE_CYCLES = "0.7"


def draw_capacity(figure: Figure, result: StoredRun, options: Options = DEFAULTS) -> None:
    """Draw each discharge and charge from its own start. Those of a life are coloured by their cycle."""
    series = result.timeseries
    choices.nearest(result, series["Time [s]"], None)  # refuses a run that has no rows
    halves = half_cycles.of_run(result)
    if not halves:
        raise InputError("the run has passed no charge")
    options.chosen({_VOLTAGE: None})
    cycle_of_row = gaps.cycle_of_each_row(result)
    cycles = np.array([cycle_of_row[(rows.start + rows.stop) // 2] for rows in halves])
    is_life = len(set(cycles) - {0}) > 1
    (axes,) = options.grid(figure, 1, 1, (7.6, 4.6), titles.of_run(result.summary))
    colours = style.cycle_colours(cycles[cycles > 0]) if is_life else None

    key = {}
    charge = series[CHARGE_PASSED]
    for rows, cycle in zip(halves, cycles, strict=True):
        kind = "Discharge" if charge[rows][-1] > charge[rows][0] else "Charge"
        (line,) = axes.plot(half_cycles.capacity(charge, rows), series[_VOLTAGE][rows], _DASHES[kind])
        if colours is None:
            line.set_color(_COLOURS[kind])
        elif cycle:
            line.set(color=colours.to_rgba(cycle), linewidth=1)
        else:
            line.set(color=_OUTSIDE_CYCLES, linewidth=0.8, zorder=1.5)
        key[kind] = Line2D([], [], linestyle=_DASHES[kind], color="0.2" if is_life else _COLOURS[kind])
    if colours is not None:
        style.cycle_bar(axes, colours, "Cycle")
        if not cycles.all():
            key["Check-ups and other steps" if result.checkups else "Outside the cycles"] = Line2D(
                [], [], color=_OUTSIDE_CYCLES
            )
    style.finish_curves(axes, CAPACITY, _VOLTAGE, [series[_VOLTAGE][rows] for rows in halves])
    style.legend(axes, key, loc="best" if len(charge) < style.MANY_ROWS else "lower center")
