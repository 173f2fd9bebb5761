"""Draws where a run's heat is made, where it leaves, and the temperatures of its sensors and coolants."""

import re

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pouchfem.errors import InputError
from pouchfem.plots import gaps, style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

_SENSORS = "Sensors [K]"
_PANELS = {
    "Heat made [W]": r"(.+) heat \[W\]",
    "Heat that leaves [W]": r"Cooling by (.+) \[W\]",
    _SENSORS: r"(?:Temperature at |(?=Coolant outlet at ))(.+) \[K\]",
}
"""Each panel's label, and the pattern of its columns. The pattern's group names the curve."""


def draw_heat(figure: Figure, result: StoredRun, options: Options = DEFAULTS) -> None:
    """Draw a curve for each kind of heat, surface, sensor and coolant outlet, except those that are always zero."""
    series = gaps.with_breaks(result.timeseries, gaps.closed_times(result.timeseries))
    times = series["Time [s]"]
    choices.nearest(result, times, None)  # refuses a run that has no rows
    panels = {}
    for label, pattern in _PANELS.items():
        matches = (re.fullmatch(pattern, name) for name, values in result.timeseries.items() if values.any())
        curves = {match[1]: units.convert(label, series[match[0]], options.kelvin) for match in matches if match}
        if curves:
            panels[label] = curves
    if not panels:
        raise InputError("the run has recorded no heat by kind or by surface")
    panels = options.chosen(panels)
    grid = options.grid(figure, len(panels), 3, (4.6, 3.4), titles.of_run(result.summary))
    for axes, (label, curves) in zip(grid, panels.items(), strict=True):
        lines = {}
        for number, (name, values) in enumerate(curves.items()):
            dashes = ("-", "--", ":")[number // 10 % 3]  # Matplotlib's colours repeat after ten curves.
            (lines[name],) = axes.plot(times, values, dashes)
        if label == _SENSORS and any(name.startswith("Coolant outlet at ") for name in curves):
            label = "Temperature [K]"
        style.finish_curves(axes, "Time [s]", units.label_of(label, options.kelvin), curves.values())
        _legend_above_curves(axes, lines)
        gaps.name_cycles(axes, result)


def _legend_above_curves(axes: Axes, lines: dict[str, Line2D]) -> None:
    """Raise the top of a panel to make room for its legend, since pulsed cooling may leave no corner free."""
    columns = 2 if max(map(len, lines)) <= 20 else 1
    rows = -(-len(lines) // columns)
    legend_share = min(0.065 * rows + 0.03, 0.5)
    low, high = axes.get_ylim()
    axes.set_ylim(low, low + (high - low) / (1 - legend_share))
    style.legend(axes, lines, loc="upper left", ncols=columns)
