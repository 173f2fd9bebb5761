"""Draws the voltage's losses stacked over time, and each electrode's potential against lithium.

The losses sum to the open-circuit voltage less the voltage, so they are positive in discharge and negative in charge.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.plots import gaps, style, titles
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results import choices
from pouchfem.results.stored import StoredRun

OPEN_CIRCUIT = "Open-circuit voltage [V]"
_VOLTAGE = "Voltage [V]"
_LOSSES = "Losses [mV]"
_ELECTRODES = {
    f"{side} electrode potential [V]": f"{side} open-circuit potential [V]" for side in ("Negative", "Positive")
}
_COLOURS = {
    "Particle diffusion": "#1f77b4",
    "Hysteresis": "#9467bd",
    "Reaction": "#d62728",
    "Film": "#8c564b",
    "Electrolyte": "#2ca02c",
    "Electrode": "#ff7f0e",
    "Foil": "#17becf",
    "Tab": "#e377c2",
    "Contact": "#7f7f7f",
}
"""The colour of each loss, in the order in which they are stacked: from the particles out to the terminals."""
_SPARE_COLOURS = ("#bcbd22", "#393b79", "#637939", "#7b4173")
_NEGLIGIBLE = 1e-7
"""A loss that never reaches this many volts gets no band."""
_BINS = 1500
"""A longer series is drawn by its extremes in this many bins, which is more than a panel has pixels across."""
_LEGEND_INCHES = 2.5


class _Band(NamedTuple):
    name: str
    colour: tuple[float, ...]
    volts: Array


def has_losses(result: StoredRun) -> bool:
    """Return whether a run has recorded its losses."""
    return OPEN_CIRCUIT in result.timeseries and any(name.endswith(" loss [V]") for name in result.timeseries)


def draw_losses(figure: Figure, result: StoredRun, by_electrode: bool = True, options: Options = DEFAULTS) -> None:
    """Draw the losses between the open-circuit voltage and the voltage, again from zero, and the electrodes."""
    if not has_losses(result):
        raise InputError("the run has not recorded the voltage's losses; run it with output.losses = true")
    choices.nearest(result, result.timeseries["Time [s]"], None)  # refuses a run that has no rows
    series = _drawn_series(result.timeseries)
    times = series["Time [s]"]
    labels = [_VOLTAGE, _LOSSES, *(label for label in _ELECTRODES if label in series)]
    if len(options.axes) == 1 and options.panel is None:
        labels = [_VOLTAGE]
    labels = list(options.chosen(dict.fromkeys(labels)))
    bands = _bands(series, by_electrode)
    has_bands = bool({_VOLTAGE, _LOSSES} & set(labels))
    beside = _LEGEND_INCHES if has_bands else 0.0
    size = (5.6, 3.7) if len(labels) > 1 else (6.6, 4.6)
    title = titles.of_run(result.summary)
    grid = list(options.axes) or style.grid(figure, len(labels), 2, size, shared=True, title=title, beside=beside)

    key: dict[str, Artist] = {}
    for axes, label in zip(grid, labels, strict=True):
        if label == _VOLTAGE:
            key |= _draw_between_voltages(axes, series, bands)
        elif label == _LOSSES:
            key = _draw_from_zero(axes, times, series[OPEN_CIRCUIT] - series[_VOLTAGE], bands) | key
        else:
            _draw_electrode(axes, series, label)
    for axes in grid:
        gaps.name_cycles(axes, result)
    if has_bands and options.axes:
        style.legend(grid[0], key, fontsize=7, loc="best", ncols=1 + len(key) // 10)
    elif has_bands:
        corner = (1 - _LEGEND_INCHES / figure.get_figwidth(), grid[0].get_position().y1)
        style.legend(figure, key, fontsize=9, loc="upper left", bbox_to_anchor=corner, frameon=False, borderaxespad=0)


def _drawn_series(series: dict[str, Array]) -> dict[str, Array]:
    """Return the rows that are drawn, with the gaps closed and broken by NaN."""
    after_gaps = gaps.gaps_of(series)
    rows = np.unique(np.concatenate([_extremes(series[OPEN_CIRCUIT] - series[_VOLTAGE]), after_gaps - 1, after_gaps]))
    breaks = np.searchsorted(rows, after_gaps)
    closed = series | {"Time [s]": gaps.closed_times(series)}
    return {name: np.insert(values[rows], breaks, np.nan) for name, values in closed.items()}


def _extremes(values: Array) -> Indices:
    """Return every row of a short series. Of a long one, return each bin's ends, and its least and largest value."""
    if len(values) <= 4 * _BINS:
        return np.arange(len(values))
    rows = []
    for start, stop in pairwise(np.linspace(0, len(values), _BINS + 1).astype(int)):
        rows += [start, start + values[start:stop].argmin(), start + values[start:stop].argmax(), stop - 1]
    return np.array(rows)


def _bands(series: dict[str, Array], by_electrode: bool) -> list[_Band]:
    """Return the bands in their order. A loss's parts are tints of its colour, and so is whatever they leave over."""
    recorded = [name.removesuffix(" loss [V]") for name in series if name.endswith(" loss [V]")]
    kinds = [kind for kind in dict.fromkeys([*_COLOURS, *recorded]) if kind in recorded]
    bands = []
    for number, kind in enumerate(kinds):
        colour = np.array(to_rgb(_COLOURS.get(kind, _SPARE_COLOURS[number % len(_SPARE_COLOURS)])))
        whole = series[f"{kind} loss [V]"]
        matches = (re.fullmatch(rf"{re.escape(kind)} loss in (.+) \[V\]", name) for name in series)
        parts = {f"{kind}, {match[1]}": series[match[0]] for match in matches if match and by_electrode}
        parts = dict(sorted(parts.items()))
        remainder = whole - sum(parts.values())
        parts[f"{kind}, elsewhere" if parts else kind] = remainder
        for place, (name, volts) in enumerate(parts.items()):
            whiteness = 1 - 0.9 * 0.5**place
            if (np.abs(volts) > _NEGLIGIBLE).any():
                bands.append(_Band(name, tuple(colour + whiteness * (1 - colour)), volts))
    return bands


def _stack(axes: Axes, times: Array, base: Array, scale: float, bands: list[_Band]) -> tuple[dict[str, Artist], list]:
    """Stack the positive losses on one side of a base line and the negative ones on the other, so that none is hidden.

    `scale` is how far one volt of loss moves along the axis. Returns each band's artist, and the two outer edges.
    """
    edges = [base, base]
    key: dict[str, Artist] = {}
    for band in bands:
        for side, volts in enumerate((band.volts.clip(min=0), band.volts.clip(max=0))):
            if np.nan_to_num(volts).any():
                outer = edges[side] + scale * volts
                key[band.name] = axes.fill_between(
                    times, edges[side], outer, color=band.colour, linewidth=0, label=band.name
                )
                edges[side] = outer
    return key, edges


def _draw_between_voltages(axes: Axes, series: dict[str, Array], bands: list[_Band]) -> dict[str, Artist]:
    times = series["Time [s]"]
    key, edges = _stack(axes, times, series[OPEN_CIRCUIT], -1, bands)
    (open_circuit,) = axes.plot(times, series[OPEN_CIRCUIT], "--", color="black", linewidth=1.2)
    (voltage,) = axes.plot(times, series[_VOLTAGE], color="black", linewidth=1.2)
    style.finish_curves(axes, "Time [s]", _VOLTAGE, [*edges, series[_VOLTAGE]])
    return key | {"Open-circuit voltage": open_circuit, "Voltage": voltage}


def _draw_from_zero(axes: Axes, times: Array, total: Array, bands: list[_Band]) -> dict[str, Artist]:
    key, edges = _stack(axes, times, np.zeros(len(times)), 1e3, bands)
    axes.plot(times, 1e3 * total, color="black", linewidth=1.2)
    style.finish_curves(axes, "Time [s]", f"{_LOSSES}, positive in discharge", [*edges, 1e3 * total])
    return key


def _draw_electrode(axes: Axes, series: dict[str, Array], label: str) -> None:
    times = series["Time [s]"]
    colour = style.POSITIVE if label.startswith("Positive") else style.NEGATIVE
    shown = [series[label]]
    axes.plot(times, series[label], color=colour, label="Potential")
    if _ELECTRODES[label] in series:
        shown.append(series[_ELECTRODES[label]])
        axes.plot(times, shown[1], "--", color="black", linewidth=1.2, label="Open-circuit potential")
        axes.fill_between(times, shown[0], shown[1], color=colour, alpha=0.15, linewidth=0)
    axes.legend(fontsize=8, loc="best")
    style.finish_curves(axes, "Time [s]", f"{label} vs Li/Li⁺", shown)
