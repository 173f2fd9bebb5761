"""Draws the trials of an optimisation, and writes its report."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pouchfem.arrays import Array
from pouchfem.plots import page, style, sweep_labels, titles, units
from pouchfem.plots.studies import Columns, table_of_columns, write_report

_OUTCOMES = {
    "converged": "The search converged after {runs} runs.",
    "out of runs": "The search had not converged after {runs} runs; resume it with a larger max_runs.",
    "infeasible": "None of {runs} runs met every limit, and this one came nearest.",
    "stopped": "The search was stopped after {runs} runs.",
}
_KINDS = {"Meets the limits": ("o", style.NEGATIVE), "Misses a limit": ("x", style.OUTLINE)}


class TrialTable(NamedTuple):
    """An optimisation's trials.csv, with what its picture needs to know of the goal."""

    table: Columns
    objective: str
    limits: list[tuple[str, float]]
    """The column and the limit of each constraint."""
    is_feasible: list[bool]


def outcome_of(optimum: dict[str, Any]) -> str:
    """Return a sentence or two on how the search of an optimum.json ended."""
    failures = f" Of those, {optimum['failed_runs']} gave no result." if optimum["failed_runs"] else ""
    return _OUTCOMES[optimum["status"]].format(runs=optimum["runs"]) + failures


def optimum_rows(optimum: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Return a name, a value and a remark for each varied key, for the objective, and for each constraint."""
    rows = [
        (key, f"{value:.5g} {optimum['units'][key]}".strip(), "on a bound" if key in optimum["on_bound"] else "")
        for key, value in optimum["values"].items()
    ]
    sense, extreme = ("minimise", "least") if "minimise" in optimum else ("maximise", "greatest")
    value = (optimum["values"] | optimum["results"])[optimum[sense]]
    rows.append((optimum[sense], f"{value:.5g}", "" if optimum["status"] == "infeasible" else f"the {extreme} found"))
    for each in optimum["constraints"]:
        remark = "is not met" if not each["is_met"] else "binds" if each["binds"] else "does not bind"
        rows.append((each["limit"], f"{each['value']:.5g}", remark))
    return rows


def report_optimum(folder: Path, subject: str, optimum: dict[str, Any], trials: TrialTable) -> None:
    """Write the picture and the report of an optimisation, given its optimum.json."""
    best = page.table(optimum_rows(optimum), ("Name", "Value", "Remark"))
    parts = [
        page.section("The best trial", page.paragraph(outcome_of(optimum)), best),
        page.section("Notices", page.bullets(optimum["notices"])),
        page.section("Trials", table_of_columns(trials.table)),
    ]
    write_report(folder, "optimum", subject, lambda figure: draw_optimum(figure, optimum, trials), parts)


def draw_optimum(figure: Figure, optimum: dict[str, Any], trials: TrialTable) -> None:
    """Draw the objective against the trial's number, against each key, and against each constrained result."""
    table = trials.table
    is_finished = np.array(table["Status"]) == "finished"
    label, values = _shown(trials.objective, table[trials.objective], optimum)
    objective = np.where(is_finished, values, np.nan)
    across = {"Trial": np.arange(1.0, len(objective) + 1)}
    across |= dict(_shown(key, table[key], optimum) for key in optimum["values"])
    across |= dict(_shown(column, table[column], optimum) for column, _ in trials.limits)
    best = list(table["Folder"]).index(optimum["folder"])
    panels = dict(zip(across, style.panels(figure, len(across), 2 if len(across) == 4 else 3, (4.4, 3.3)), strict=True))
    for name, axes in panels.items():
        _draw_trials(axes, across[name], objective, np.array(trials.is_feasible), best)
        style.finish_curves(axes, _broken(name, 3.6), _broken(label, 2.6), [objective])
        axes.xaxis.set_major_formatter(style.plain())
        axes.locator_params("x", nbins=5)
    for column, limit in trials.limits:
        name, (place,) = _shown(column, [limit], optimum)
        panels[name].axvline(place, linestyle="--", color="black", linewidth=1)
    panels["Trial"].legend(fontsize=8)


def _shown(name: str, values: Any, optimum: dict[str, Any]) -> tuple[str, Array]:
    """Return the label and the values of a varied key or of a result, in the unit that pictures show."""
    if name in optimum["values"]:
        label, values = sweep_labels.in_shown_units(name, values, kelvin=False)
        unit = optimum["units"][name]
        return f"{name} [{unit}]" if unit and label == name else label, np.array(values, dtype=float)
    return units.label_of(name), units.convert(name, np.array(values, dtype=float))


def _broken(label: str, inches: float) -> str:
    return style.escaped("\n".join(titles.wrapped([label], inches, 10)[:3]))


def _draw_trials(axes: Axes, across: Array, objective: Array, is_feasible: np.ndarray, best: int) -> None:
    for (label, (marker, colour)), rows in zip(_KINDS.items(), (is_feasible, ~is_feasible), strict=True):
        if np.isfinite(objective[rows]).any():
            axes.plot(across[rows], objective[rows], marker, color=colour, markersize=5, label=label)
    axes.plot(across[best], objective[best], "*", color=style.POSITIVE, markersize=14, label="Best")
