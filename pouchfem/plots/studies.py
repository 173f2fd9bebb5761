"""Draws the picture and writes the report of a sweep, a fit or an impedance spectrum."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pouchfem.arrays import Array
from pouchfem.plots import page, style
from pouchfem.plots.gallery import Picture
from pouchfem.plots.output import png, write
from pouchfem.results.folder import REPORT

type Columns = Mapping[str, Sequence[Any]]

_MAXIMUM_LINES = 12
"""A sweep with more curves than this gets no legend, which would cover its panel."""
_MAXIMUM_ROWS = 2000
"""A report's table is cut off after this many rows. The CSV file has them all."""
_NET = ("Discharge capacity [A.h]", "Discharge energy [W.h]")
"""These columns are net of what was charged, and so say little after some cycles."""


class FitPanel(NamedTuple):
    """One measured column of one file, with what the first values and the fitted ones give."""

    file: str
    column: str
    times: Array
    measured: Array
    first: Array
    fitted: Array


def _report(folder: Path, name: str, subject: str, draw: Callable[[Figure], None], parts: list[str]) -> None:
    picture = Picture(f"{name}.png", name.capitalize(), png(draw))
    write(folder / picture.name, picture.content)
    write(folder / REPORT, page.page(f"pouchfem {name}: {subject}", [page.figure(picture), *parts]))


def _table(columns: Columns) -> str:
    rows = list(zip(*columns.values(), strict=True))[:_MAXIMUM_ROWS]
    return page.table(
        [[f"{each:.6g}" if isinstance(each, float) else each for each in row] for row in rows], list(columns)
    )


def _plain(text: object) -> str:
    """Return a short label with its dollar signs escaped, which Matplotlib would otherwise take for a formula's."""
    return str(text)[:60].replace("$", r"\$")


def report_sweep(folder: Path, case: str, keys: list[str], table: Columns) -> None:
    """Write a sweep's report. It plots each result against the first key, with a curve for each set of the others."""
    _report(
        folder, "sweep", case, lambda figure: draw_sweep(figure, keys, table), [page.section("Runs", _table(table))]
    )


def draw_sweep(figure: Figure, keys: list[str], table: Columns) -> None:
    """Draw the results that differ from run to run, or else the first one. Only finished runs are drawn."""
    finished = np.array(table["Status"]) == "finished"
    results = {
        name: np.where(finished, values, np.nan)
        for name, values in table.items()
        if name not in (*keys, "Status", "Reason", "Folder") and not ("Cycles" in table and name in _NET)
    }
    differing = {name: values for name, values in results.items() if len(set(values[finished].round(9))) > 1}
    drawn = differing or dict(list(results.items())[:1]) or {"No run has results": np.full(len(finished), np.nan)}
    is_numeric = not any(isinstance(each, str) for each in table[keys[0]])
    across = np.array(table[keys[0]] if is_numeric else [_plain(each) for each in table[keys[0]]])
    lines = np.array([", ".join(_plain(table[key][row]) for key in keys[1:]) for row in range(len(across))])
    panels = style.panels(figure, len(drawn), 3, (4.4, 3.2))
    for axes, (name, values) in zip(panels, drawn.items(), strict=True):
        for line in dict.fromkeys(lines):
            rows = np.flatnonzero(lines == line)
            rows = rows[np.argsort(across[rows], kind="stable")] if is_numeric else rows
            axes.plot(across[rows], values[rows], "o-", label=line)
        if is_numeric and across.min() > 0 and across.max() >= 30 * across.min():
            axes.set_xscale("log")
        style.finish_curves(axes, _plain(keys[0]), _plain(name), [values])
    if keys[1:] and len(set(lines)) <= _MAXIMUM_LINES:
        panels[0].legend(title=", ".join(map(_plain, keys[1:])), fontsize=8, title_fontsize=8)


def report_fit(folder: Path, fit: dict[str, Any], panels: list[FitPanel]) -> None:
    """Write the picture and the report of a fit, given the content of its fit.json."""
    errors = {
        key.replace("_", " ").replace("rms", "RMS"): [each[key] for each in fit["errors"]] for key in fit["errors"][0]
    }
    parts = [
        page.section(f"Values ({fit['status']})", page.table(fitted_rows(fit), FITTED_HEADER)),
        page.section("Errors", _table(errors)),
        page.section("Notices", page.bullets(fit["notices"])),
    ]
    _report(folder, "fit", fit["case"], lambda figure: draw_fit(figure, panels), parts)


FITTED_HEADER = ("Key", "Value", "Uncertainty", "Remarks")


def fitted_rows(fit: dict[str, Any]) -> list[list[str]]:
    """Return a row of text for each fitted key: its name, its value, its uncertainty and any remarks."""
    rows = []
    for key, value in fit["values"].items():
        remarks = []
        if key in fit["on_bound"]:
            remarks.append("on a bound")
        if key in fit["undetermined"]:
            remarks.append("not determined")
        remarks += [f"cannot be told from {b if a == key else a}" for a, b in fit["alike"] if key in (a, b)]
        size = fit["uncertainties"][key]
        rows.append([key, f"{value:.5g}", "unbounded" if size is None else f"{size:.2g}", "; ".join(remarks)])
    return rows


def draw_fit(figure: Figure, panels: list[FitPanel]) -> None:
    """Draw a row for each measured column, with its curves and with the fit's residual."""
    axes = style.panels(figure, 2 * len(panels), 2, (5.6, 3.2))
    for curves, residual_axes, panel in zip(axes[::2], axes[1::2], panels, strict=True):
        curves.plot(panel.times, panel.measured, color="black", linewidth=2.4, label=_plain(panel.file))
        curves.plot(panel.times, panel.first, ":", label="Before")
        (line,) = curves.plot(panel.times, panel.fitted, label="Fitted")
        curves.legend(fontsize=8)
        style.finish_curves(curves, "Time [s]", _plain(panel.column), [panel.measured, panel.first, panel.fitted])
        residual = panel.fitted - panel.measured
        residual_axes.plot(panel.times, residual, color=line.get_color())
        style.finish_curves(
            residual_axes, "Time [s]", f"Fitted less measured {panel.column[-3:]}", [residual, np.zeros(1)]
        )


def report_impedance(folder: Path, case: str, table: Columns, notices: list[str]) -> None:
    """Write the picture and the report of a spectrum, given the columns of its impedance.csv."""
    parts = [page.section("Notices", page.bullets(notices)), page.section("Spectrum", _table(table))]
    _report(folder, "impedance", case, lambda figure: draw_impedance(figure, table), parts)


def draw_impedance(figure: Figure, table: Columns) -> None:
    """Draw a Nyquist plot with its decades marked, and the Bode plots of modulus and phase."""
    order = np.argsort(table["Frequency [Hz]"])
    hertz, real, imaginary, modulus, phase = (np.array(values)[order] for values in table.values())
    nyquist, sizes, phases = style.panels(figure, 3, 3, (4.6, 4.0))
    nyquist.plot(1e3 * real, -1e3 * imaginary, ".-")
    nyquist.set(xlabel="Re Z [mΩ]", ylabel="\N{MINUS SIGN}Im Z [mΩ]")
    nyquist.set_aspect("equal", "datalim")
    nyquist.grid(alpha=0.25)
    places = 1e3 * np.column_stack([real, -imaginary])
    last = np.full(2, np.inf)
    apart = np.ptp(places, axis=0).max() / 20
    is_decade = np.abs(np.log10(hertz) - np.log10(hertz).round()) < 1e-6
    for row in np.flatnonzero(is_decade):
        if np.linalg.norm(places[row] - last) > apart:
            last = places[row]
            nyquist.annotate(f"{hertz[row]:g} Hz", tuple(last), (2, 5), textcoords="offset points", size=7, rotation=40)
    for axes, label, values in ((sizes, "|Z| [mΩ]", 1e3 * modulus), (phases, "Phase [°]", phase)):
        axes.semilogx(hertz, values, ".-")
        style.finish_curves(axes, "Frequency [Hz]", label, [values])
