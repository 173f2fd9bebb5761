"""Draws the main columns of the time series as curves."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pouchfem.arrays import Array
from pouchfem.plots import gaps, style
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

_PANELS = {
    "Voltage [V]": ["Voltage [V]"],
    "Current [A]": ["Current [A]"],
    "Temperature [K]": ["Mean temperature [K]", "Maximum temperature [K]"],
    "Heat generation [W]": ["Heat generation [W]"],
    "Minimum anode potential [V]": ["Minimum anode potential [V]"],
}


def draw_timeseries(figure: Figure, result: StoredRun) -> None:
    """Draw the voltage, current, temperature, heat and anode potential, and each pair's current or the capacity."""
    series = gaps.with_breaks(result.timeseries, gaps.closed_times(result.timeseries))
    times = series["Time [s]"]
    choices.nearest(result, times, None)  # refuses a run that has no rows
    pairs = [values for name, values in series.items() if name.startswith("Pair ")]
    wanted = _PANELS | ({} if pairs else {"Discharge capacity [A.h]": ["Discharge capacity [A.h]"]})
    panels = style.grid(figure, 6, 3, (4.2, 3.0), shared=True)
    for axes, (label, names) in zip(panels, wanted.items(), strict=False):
        for name, line in zip(names, ("-", "--"), strict=False):
            axes.plot(times, series[name], line, marker="o" if times[0] == times[-1] else "", label=name.split()[0])
        shown = [series[name] for name in names]
        if len(names) > 1:
            axes.legend(loc="best" if len(times) < 10_000 else "upper left")
        if "anode" in label:
            axes.axhline(0, color=style.POSITIVE, linewidth=0.8)
            axes.annotate(
                "plating is possible below 0 V",
                (0.02, 0),
                (0, 3),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                color=style.POSITIVE,
                size=8,
            )
        if "anode" in label or label == "Current [A]":
            shown.append(np.zeros(1))
        style.finish_curves(axes, "Time [s]", label, shown)
    panels[1].set_ylabel("Current [A], positive in discharge")
    if pairs:
        _pairs(figure, panels[-1], times, pairs)
    for axes in panels:
        gaps.name_cycles(axes, result)
    status = result.summary["status"]
    figure.suptitle(f"Model: {result.summary['model']}" + ("" if status == "finished" else f" ({status})"))


def _pairs(figure: Figure, axes: Axes, times: Array, currents: list[Array]) -> None:
    colours = ScalarMappable(Normalize(0.5, len(currents) + 0.5), colormaps["viridis"].resampled(len(currents)))
    for current, colour in zip(currents, colours.to_rgba(np.arange(len(currents)) + 1), strict=True):
        axes.plot(times, current, color=colour, linewidth=1)
    style.finish_curves(axes, "Time [s]", "Current of each pair [A]", currents)
    figure.colorbar(colours, ax=axes, pad=0.03, fraction=0.17, label="Pair", ticks=MaxNLocator(integer=True))
