"""Draws a cell's design sheet."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pouchfem.plots import style
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results.design_sheet import DesignSheet

_COLOURS = {"Negative": style.NEGATIVE, "Positive": style.POSITIVE}
_MASS = "Mass [g]"
_BEYOND_THE_WINDOW = 0.25
"""A curve is drawn over its window's range of potential and this share more, since its ends are often very steep."""


def draw_design(figure: Figure, sheet: DesignSheet, options: Options = DEFAULTS) -> None:
    """Draw each electrode's window on its open-circuit potential, and the mass of each part."""
    panels = options.chosen({f"{side} electrode": side for side in _COLOURS} | {_MASS: None})
    headline = f"{sheet['Capacity [A.h]']:.4g} A.h"
    headline += f", {sheet['Specific energy [W.h/kg]']:.0f} W.h/kg, {sheet['Energy density [W.h/L]']:.0f} W.h/L"
    title = [f"Design: {sheet.title}", f"{headline}, N/P {sheet['N/P']:.2f}"]
    for axes, side in zip(options.grid(figure, len(panels), 3, (4.4, 3.5), title), panels.values(), strict=True):
        if side:
            _draw_window(axes, sheet, side)
        else:
            _draw_masses(axes, sheet)


def _draw_window(axes: Axes, sheet: DesignSheet, side: str) -> None:
    stoichiometries, volts = np.transpose(sheet.curves[f"{side.lower()}_electrode"])
    ends = {state: sheet[f"{side} stoichiometry when {state}"] for state in ("empty", "full")}
    low, high = sorted(ends.values())
    used = np.concatenate([[low], stoichiometries[(stoichiometries > low) & (stoichiometries < high)], [high]])
    used_volts = np.interp(used, stoichiometries, volts)
    axes.plot(stoichiometries, volts, color=style.OUTLINE, linewidth=1)
    axes.plot(used, used_volts, color=_COLOURS[side], linewidth=2.4)
    axes.axvspan(low, high, color=_COLOURS[side], alpha=0.08, linewidth=0)
    for state, end in ends.items():
        place = (end, float(np.interp(end, stoichiometries, volts)))
        axes.plot(*place, "o", color=_COLOURS[side])
        offset = (7, 6) if end == low else (0, 9)  # Both curves fall, so there is room above them and to the right.
        alignment = "left" if end == low or end < 0.75 else "center"
        axes.annotate(f"{state}\n{end:.3f}", place, offset, textcoords="offset points", size=8, ha=alignment)
    margin = _BEYOND_THE_WINDOW * np.ptp(used_volts)
    shown = np.clip([volts.min(), volts.max()], used_volts.min() - margin, used_volts.max() + margin)
    style.finish_curves(axes, f"{side} stoichiometry", "Open-circuit potential [V] vs Li/Li⁺", [shown])
    axes.set_xlim(0, 1)


def _draw_masses(axes: Axes, sheet: DesignSheet) -> None:
    names = (name for name in sheet if name.startswith("Mass of ") and sheet[name] > 0)
    grams = {name.removeprefix("Mass of ").removesuffix(" [kg]"): 1e3 * sheet[name] for name in names}
    colours = [_COLOURS.get(part.split()[0].capitalize(), style.OUTLINE) for part in grams]
    bars = axes.barh(range(len(grams)), list(grams.values()), color=colours)
    axes.bar_label(bars, [f"{each / sum(grams.values()):.1%}" for each in grams.values()], padding=3, size=8)
    axes.set_yticks(range(len(grams)), [part.replace(" ", "\n", 1) for part in grams], size=8)
    axes.set(xlabel=_MASS, xlim=(0, 1.2 * max(grams.values())))
    axes.invert_yaxis()
