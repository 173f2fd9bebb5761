"""Draws the main columns of the time series as curves."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pouchfem.arrays import Array
from pouchfem.plots import gaps, style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

_CURRENT = "Current [A]"
_ANODE = "Minimum anode potential [V]"
_PAIRS = "Current of each pair [A]"
_PANELS = {
    "Voltage [V]": ["Voltage [V]"],
    _CURRENT: [_CURRENT],
    "Temperature [K]": ["Mean temperature [K]", "Maximum temperature [K]"],
    "Heat generation [W]": ["Heat generation [W]"],
    _ANODE: [_ANODE],
}
_LIMITS = {
    1: ("Anode potential", "#56B4E9"),
    2: ("Hottest point", "#D55E00"),
    3: ("Voltage", "#009E73"),
    4: ("Sensor", "#CC79A7"),
}
"""The name and the colour of each value of the column `Binding limit`."""


def draw_timeseries(figure: Figure, result: StoredRun, options: Options = DEFAULTS) -> None:
    """Draw the voltage, current, temperature, heat and anode potential, and each pair's current or the capacity."""
    series = gaps.with_breaks(result.timeseries, gaps.closed_times(result.timeseries))
    times = series["Time [s]"]
    choices.nearest(result, times, None)  # refuses a run that has no rows
    pairs = [name for name in series if name.startswith("Pair ")]
    last_panel = {_PAIRS: pairs} if pairs else {"Discharge capacity [A.h]": ["Discharge capacity [A.h]"]}
    wanted = options.chosen(_PANELS | last_panel)
    panels = options.grid(figure, len(wanted), 3, (4.2, 3.0), titles.of_run(result.summary), shared=True)
    for axes, (label, names) in zip(panels, wanted.items(), strict=True):
        curves = {name: units.convert(name, series[name], options.kelvin) for name in names}
        if label == _PAIRS:
            _pairs(axes, times, list(curves.values()))
        else:
            _curves(axes, times, units.label_of(label, options.kelvin), curves)
        if label == _CURRENT:
            axes.set_ylabel("Current [A], positive in discharge")
            _shade_limits(axes, times, series.get("Binding limit", np.zeros(len(times))))
        if label == _ANODE:
            _mark_plating(axes)
    for axes in panels:
        gaps.name_cycles(axes, result)


def _curves(axes: Axes, times: Array, label: str, curves: dict[str, Array]) -> None:
    marker = "o" if times[0] == times[-1] else ""
    for (name, values), line in zip(curves.items(), ("-", "--"), strict=False):
        axes.plot(times, values, line, marker=marker, label=name.split()[0])
    if len(curves) > 1:
        axes.legend(loc=style.legend_place(len(times)))
    shown = list(curves.values())
    if label in (_CURRENT, _ANODE):
        shown.append(np.zeros(1))
    style.finish_curves(axes, "Time [s]", label, shown)


def _mark_plating(axes: Axes) -> None:
    axes.axhline(0, color=style.POSITIVE, linewidth=0.8)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.1 * (high - low)), high)  # The words stand below the line, clear of a curve that is safe.
    axes.annotate(
        "plating is possible below 0 V",
        (0.02, 0),
        (0, -3),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        va="top",
        color=style.POSITIVE,
        size=8,
    )


def _shade_limits(axes: Axes, times: Array, codes: Array) -> None:
    """Shade the times at which each limit held the current back. A change is put midway between its two rows."""
    middles = (times[:-1] + times[1:]) / 2
    starts = np.fmin(np.append(times[0], middles), times)  # Beside a gap, the middle is NaN and the row's time serves.
    ends = np.fmax(np.append(middles, times[-1]), times)
    bands = {}
    for code, (name, colour) in _LIMITS.items():
        changes = np.flatnonzero(np.diff(codes == code, prepend=False, append=False))
        spans = [(starts[first], ends[after - 1] - starts[first]) for first, after in changes.reshape(-1, 2)]
        if spans:
            bands[name] = axes.broken_barh(
                spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.3, linewidth=0, label=name
            )
    if bands:
        style.legend(axes, bands, title="Limited by", loc=style.legend_place(len(times)))


def _pairs(axes: Axes, times: Array, currents: list[Array]) -> None:
    colours = ScalarMappable(Normalize(0.5, len(currents) + 0.5), colormaps["viridis"].resampled(len(currents)))
    for current, colour in zip(currents, colours.to_rgba(np.arange(len(currents)) + 1), strict=True):
        axes.plot(times, current, color=colour, linewidth=1)
    style.finish_curves(axes, "Time [s]", _PAIRS, currents)
    axes.figure.colorbar(colours, ax=axes, pad=0.03, fraction=0.17, label="Pair", ticks=MaxNLocator(integer=True))
