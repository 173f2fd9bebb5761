"""Draws where a run's heat is made, where it leaves, and what the sensors read."""

import re

from matplotlib.figure import Figure

from pouchfem.errors import InputError
from pouchfem.plots import gaps, style
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

_PANELS = {
    "Heat made [W]": r"(.+) heat \[W\]",
    "Heat that leaves [W]": r"Cooling by (.+) \[W\]",
    "Sensors [K]": r"Temperature at (.+) \[K\]",
}


def draw_heat(figure: Figure, result: StoredRun) -> None:
    """Draw a curve for each kind of heat, each surface and each sensor, except those that are always zero."""
    series = gaps.with_breaks(result.timeseries, gaps.closed_times(result.timeseries))
    times = series["Time [s]"]
    choices.nearest(result, times, None)  # refuses a run that has no rows
    panels = {}
    for label, pattern in _PANELS.items():
        matches = (re.fullmatch(pattern, name) for name, values in result.timeseries.items() if values.any())
        curves = {match[1]: series[match[0]] for match in matches if match}
        if curves:
            panels[label] = curves
    if not panels:
        raise InputError("the run has recorded no heat by kind or by surface")
    for axes, (label, curves) in zip(style.grid(figure, len(panels), 3, (4.6, 3.4)), panels.items(), strict=True):
        for number, (name, values) in enumerate(curves.items()):
            dashes = ("-", "--", ":")[number // 10 % 3]  # Matplotlib's colours repeat after ten curves.
            axes.plot(times, values, dashes, label=name)
        axes.legend(fontsize=8, loc="upper left", ncols=1 + len(curves) // 7)
        style.finish_curves(axes, "Time [s]", label, curves.values())
        gaps.name_cycles(axes, result)
