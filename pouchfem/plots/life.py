"""Draws how a cell has faded from cycle to cycle, and why."""

import re
from typing import Any

from matplotlib.figure import Figure

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.plots import style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results.stored import StoredRun

_HEALTH = "SoH at check-ups [%]"
_PANELS = {
    "Discharged [A.h]": r"(Discharged) \[A.h\]",
    _HEALTH: "",
    "Lithium lost [A.h]": r"Lithium (.+) \[A.h\]",
    "Lithium and material lost [%]": r"(LLI|.+ LAM) \[%\]",
    "Resistance [Ohm]": r"(Resistance) \[Ohm\]",
    "Maximum temperature [K]": r"(Maximum temperature) \[K\]",
    "Minimum anode potential [V]": r"(Minimum anode potential) \[V\]",
}
"""Each panel's label, and the pattern of its columns of cycles.csv. The SoH comes from checkups.csv instead."""


def draw_life(figure: Figure, result: StoredRun, options: Options = DEFAULTS) -> None:
    """Draw a panel for each quantity that the run has. If it skipped any cycles, the simulated ones are dots."""
    cycles = result.cycles
    if not cycles:
        raise InputError("the run has ended no pass of a repeat")
    panels = options.chosen(_panels(result, options.kelvin))
    is_simulated = cycles["Simulated"] > 0
    skipped = int((~is_simulated).sum())
    dots: dict[str, Any] = {}
    if skipped or len(is_simulated) < 30:
        dots = {"marker": ".", "markevery": is_simulated.tolist()}
    counted = f"Cycles: {len(is_simulated)}"
    if skipped:
        counted += f", of which {skipped} were skipped; dots mark the others"
    columns = 4 if len(panels) in (4, 7) else 3
    grid = options.grid(figure, len(panels), columns, (4.4, 3.2), [*titles.of_run(result.summary), counted])
    for axes, (label, curves) in zip(grid, panels.items(), strict=True):
        for name, values in curves.items():
            if label == _HEALTH:
                axes.plot(result.checkups["Cycle"], values, "s-", markersize=4, label=name)
            else:
                axes.plot(cycles["Cycle"], values, label=name, **dots)
        if "lost" in label:
            axes.legend(fontsize=8, loc="upper left")
        style.finish_curves(axes, "Cycle", units.label_of(label, options.kelvin), curves.values())
        axes.locator_params("x", integer=True)


def _panels(result: StoredRun, kelvin: bool) -> dict[str, dict[str, Array]]:
    """Return the curves of each panel that has any, by name and in the unit that is shown."""
    panels = {}
    for label, pattern in _PANELS.items():
        matches = (re.fullmatch(pattern, name) for name in result.cycles)
        curves = {match[1]: units.convert(label, result.cycles[match[0]], kelvin) for match in matches if match}
        if label == _HEALTH and result.checkups:
            curves = {"SoH": 100 * result.checkups["SoH"]}
        if curves:
            panels[label] = curves
    return panels
