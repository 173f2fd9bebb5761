"""Draws how a cell has faded from cycle to cycle, and why."""

import re

from matplotlib.figure import Figure

from pouchfem.errors import InputError
from pouchfem.plots import style
from pouchfem.results.stored import StoredRun

_PANELS = {
    "Discharged [A.h]": r"(Discharged) \[A.h\]",
    "Lithium lost [A.h]": r"Lithium (.+) \[A.h\]",
    "Lithium and material lost [%]": r"(LLI|.+ LAM) \[%\]",
    "Resistance [Ohm]": r"(Resistance) \[Ohm\]",
    "Maximum temperature [K]": r"(Maximum temperature) \[K\]",
    "Minimum anode potential [V]": r"(Minimum anode potential) \[V\]",
}


def draw_life(figure: Figure, result: StoredRun) -> None:
    """Draw a panel for each quantity that the run has. If it skipped any cycles, the simulated ones are dots."""
    cycles = result.cycles
    if not cycles:
        raise InputError("the run has ended no pass of a repeat")
    panels = {}
    for label, pattern in _PANELS.items():
        matches = (re.fullmatch(pattern, name) for name in cycles)
        curves = {match[1]: cycles[match[0]] for match in matches if match}
        if curves:
            panels[label] = curves
    numbers = cycles["Cycle"]
    is_simulated = cycles["Simulated"] > 0
    dots = (
        {"marker": ".", "markevery": is_simulated.tolist()} if not is_simulated.all() or len(is_simulated) < 30 else {}
    )
    for axes, (label, curves) in zip(style.grid(figure, len(panels), 3, (4.6, 3.4)), panels.items(), strict=True):
        for name, values in curves.items():
            axes.plot(numbers, values, label=name, **dots)  # type: ignore[arg-type]
        if "lost" in label:
            axes.legend(fontsize=8, loc="upper left")
        style.finish_curves(axes, "Cycle", label, curves.values())
        axes.locator_params("x", integer=True)
    skipped = int((~is_simulated).sum())
    title = f"Cycles: {len(numbers)}"
    figure.suptitle(f"{title}, of which {skipped} were skipped; dots mark the others" if skipped else title)
