"""Draws the picture and writes the report of a sweep, a fit or an impedance spectrum."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.plots import page, style, sweep_labels, titles, units
from pouchfem.plots.gallery import Picture
from pouchfem.plots.options import Options
from pouchfem.plots.output import delivered, png, write
from pouchfem.results.folder import REPORT, SUMMARY, read_json

type Columns = Mapping[str, Sequence[Any]]

_MAXIMUM_LINES = 12
"""A sweep with more curves than this gets no legend, which would cover its panel."""
_MAXIMUM_ROWS = 2000
"""A report's table is cut off after this many rows. The CSV file has them all."""
_NET = ("Discharge capacity [A.h]", "Discharge energy [W.h]")
"""These columns are net of what was charged, and so say little after some cycles."""
_MAXIMUM_PANELS = 9
_MAXIMUM_KEY_LINES = 40
"""A key to numbered values is cut off after this many lines. The report's table has them all."""
_MAXIMUM_TICKS = 14
_COLDEST = 150.0
"""No cell is colder than this many kelvin, so a user's own column that stays below it is a difference."""
_ENERGY = "Discharged specific energy [W.h/kg]"
_POWER = "Mean specific power [W/kg]"
_MAIN_RESULTS = (
    "SoH at the last check-up",
    "Discharged in the last cycle [A.h]",
    "Cycles",
    "Discharge capacity [A.h]",
    "Discharge energy [W.h]",
    "Maximum temperature [K]",
    "Minimum anode potential [V]",
    "Minimum voltage [V]",
    "LLI [%]",
    "End time [s]",
)
_MINOR_RESULTS = ("Last voltage", "Maximum temperature ", "Lithium ", _ENERGY, _POWER)
"""The beginnings of the names of a run's other results, which are drawn if there is room."""
_DESIGN = (
    "Capacity [A.h]",
    "Energy [W.h]",
    "Specific energy [W.h/kg]",
    "Energy density [W.h/L]",
    "Mass [kg]",
    "N/P",
    "Pairs",
    "Thickness [m]",
)
"""The design sheet's figures, which need no run."""
_PLACES = tuple(f"Maximum temperature {axis} [m]" for axis in "xyz")
"""The largest coordinate that the hottest point ever had says nothing, and is not drawn."""


class FitPanel(NamedTuple):
    """One measured column of one file, with what the first values and the fitted ones give."""

    file: str
    column: str
    times: Array
    measured: Array
    first: Array
    fitted: Array


def write_report(folder: Path, name: str, subject: str, draw: Callable[[Figure], None], parts: list[str]) -> None:
    """Write a study's picture and its page. A picture without a title of its own is given the study's name."""

    def draw_with_title(figure: Figure) -> None:
        draw(figure)
        if not figure.get_suptitle():
            style.set_title(figure, [f"{name.capitalize()}: {subject}"])

    picture = Picture(f"{name}.png", name.capitalize(), png(draw_with_title))
    write(folder / picture.name, picture.content)
    write(folder / REPORT, page.page(f"pouchfem {name}: {subject}", [page.figure(picture), *parts]))


def subject_of(source: str, resolved: Mapping[str, Any] | None) -> str:
    """Return the name of a case, followed by its cell if that is known."""
    if resolved is None:
        return source
    return f"{source} ({', '.join(titles.cell_of({'case': resolved, 'model': resolved['model']}))})"


def table_of_columns(columns: Columns) -> str:
    """Return a study's table as part of a report."""
    rows = list(zip(*columns.values(), strict=True))[:_MAXIMUM_ROWS]
    return page.table(
        [[f"{each:.6g}" if isinstance(each, float) else each for each in row] for row in rows], list(columns)
    )


def _plain(text: object) -> str:
    """Return a short label with its dollar signs escaped, which Matplotlib would otherwise take for a formula's."""
    return style.escaped(str(text)[:60])


def report_sweep(folder: Path, case: str, keys: list[str], table: Columns) -> None:
    """Write a sweep's report. It plots each result against the first key, with a curve for each set of the others."""
    summaries = []
    for place in table.get("Folder", ()):
        with suppress(InputError):  # A refused run has no summary.
            summaries.append(read_json(folder / place / SUMMARY))
    title = [f"Sweep: {case}", *(titles.of_runs(summaries) if summaries else ())]
    parts = [page.section("Runs", table_of_columns(table))]
    write_report(folder, "sweep", case, lambda figure: draw_sweep(figure, keys, table, title), parts)


def draw_sweep(
    figure: Figure, keys: list[str], table: Columns, title: Sequence[str] = (), kelvin: bool = False
) -> None:
    """Draw the results that differ from run to run, or else the first one. Only finished runs are drawn."""
    results = _sweep_results(keys, table)
    differing = [name for name, values in results.items() if _varies(values)]
    has_ragone = _ENERGY in differing and _POWER in differing
    if has_ragone:
        differing = [name for name in differing if name not in (_ENERGY, _POWER)]
    names = _most_telling(differing, _MAXIMUM_PANELS - has_ragone)
    if not names and not has_ragone:
        results = results or {"No run has results": np.full(len(table[keys[0]]), np.nan)}
        names = list(results)[:1]

    across, places, ticks = _sweep_axis(keys[0], table, kelvin)
    legend_title, groups = _groups(keys[1:], table, kelvin)
    count = len(names) + has_ragone
    panels = style.panels(figure, count, 2 if count == 4 else 3, (4.4, 3.7 if ticks and ticks.rotation else 3.2))
    lines = {}
    for axes, name in zip(panels, names, strict=False):
        in_kelvin = kelvin or (name.endswith("[K]") and not (results[name] >= _COLDEST).any())
        values = units.convert(name, results[name], in_kelvin)
        for number, (group, rows) in enumerate(groups.items()):
            rows = rows[np.argsort(places[rows], kind="stable")]
            (lines[group],) = axes.plot(places[rows], values[rows], _marks(number), label=group)
        label = "\n".join(titles.wrapped([units.label_of(name, in_kelvin)], 2.6, 10)[:3])
        style.finish_curves(axes, style.escaped(across), style.escaped(label), [values])
        _mark_values(axes, places, ticks)
    if has_ragone:
        draw_ragone(panels[-1], keys, table, kelvin)

    notes = list(ticks.key) if ticks and names else []
    if len(notes) > _MAXIMUM_KEY_LINES:
        notes[_MAXIMUM_KEY_LINES:] = ["The rest follow the order of the table."]
    left_out = [name for name in differing if name not in names]
    if left_out:
        notes.append(titles.shortened(f"These vary too, and are in the table: {', '.join(left_out)}", 400))
    _add_footer(figure, legend_title, lines if keys[1:] and len(lines) <= _MAXIMUM_LINES else {}, notes)
    if title:
        style.set_title(figure, title)


def _finished(table: Columns, name: str) -> Array:
    """Return a column of numbers, with NaN for the runs that did not finish."""
    is_finished = np.array(table.get("Status", "finished")) == "finished"
    return np.where(is_finished, np.array(table[name], dtype=float), np.nan)


def _sweep_results(keys: list[str], table: Columns) -> dict[str, Array]:
    """Return the columns that could have a panel."""
    excluded = {*keys, "Status", "Reason", "Folder", *_PLACES, *(_NET if "Cycles" in table else ())}
    names = [name for name, values in table.items() if name not in excluded and sweep_labels.are_numbers(values)]
    return {name: _finished(table, name) for name in names}


def _varies(values: Array) -> bool:
    """Return whether some results differ by more than the precision with which a run finds its end."""
    known = values[np.isfinite(values)]
    return len(known) > 1 and bool(np.ptp(known) > max(1e-6 * np.abs(known).max(), 1e-12))


def _most_telling(names: list[str], count: int) -> list[str]:
    """Return at most `count` columns, with the run's results before the others.

    The main results are chosen first, but leave room for two of the user's own columns. The design's figures and the
    minor results fill the rest.
    """
    main = [name for name in _MAIN_RESULTS if name in names]
    design = [name for name in _DESIGN if name in names]
    minor = [name for name in names if name not in main and (name.startswith(_MINOR_RESULTS) or "LAM [%]" in name)]
    own = [name for name in names if name not in (*main, *design, *minor)]
    main = main[: count - min(len(own), 2)]
    chosen = [*main, *own, *design, *minor][:count]
    return [name for name in (*main, *minor, *own, *design) if name in chosen]


def _sweep_axis(key: str, table: Columns, kelvin: bool) -> tuple[str, Array, sweep_labels.Ticks | None]:
    """Return the horizontal axis's label, each run's place along it, and its ticks if the values are not numbers."""
    label, values = sweep_labels.in_shown_units(key, table[key], kelvin)
    if sweep_labels.are_numbers(values):
        return "\n".join(titles.wrapped([label], 3.6, 10)), np.array(values, dtype=float), None
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    ticks = sweep_labels.ticks_of(label, list(places))
    lines = titles.wrapped([titles.shortened(ticks.title, 130)], 3.6, 10)
    return "\n".join(lines), np.array([places[value] for value in values]), ticks


def _mark_values(axes: Axes, places: Array, ticks: sweep_labels.Ticks | None) -> None:
    if ticks:
        every = -(-len(ticks.labels) // _MAXIMUM_TICKS)
        slant: dict[str, Any] = {}
        if ticks.rotation:
            slant = {"rotation": ticks.rotation, "ha": "right", "rotation_mode": "anchor"}
        labels = [style.escaped(label) for label in ticks.labels[::every]]
        axes.set_xticks(range(0, len(ticks.labels), every), labels, size=9, **slant)
        axes.set_xlim(-0.5, len(ticks.labels) - 0.5)
    elif places.min() > 0 and places.max() >= 30 * places.min() and not axes.get_xlabel().endswith(units.CELSIUS):
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_formatter(style.plain())
        axes.locator_params("x", nbins=5)


def _groups(keys: list[str], table: Columns, kelvin: bool) -> tuple[str, dict[str, Indices]]:
    """Return a legend's title, and by its label the rows of each set of some keys' values."""
    headings = []
    columns = []
    for key in keys:
        label, values = sweep_labels.in_shown_units(key, table[key], kelvin)
        distinct = list(dict.fromkeys(values))
        heading, labels = sweep_labels.abridged(label, distinct)
        label_of = dict(zip(distinct, labels, strict=True))
        headings.append(heading)
        columns.append([label_of[value] for value in values])
    rows: dict[str, list[int]] = {}
    for row in range(len(next(iter(table.values())))):
        rows.setdefault(", ".join(column[row] for column in columns), []).append(row)
    return ", ".join(headings), {label: np.array(each) for label, each in rows.items()}


def _marks(number: int) -> str:
    """Return the marker and the dashes of a curve. Matplotlib's colours repeat after ten."""
    return ("o-", "s--", "^:")[number // 10 % 3]


def _add_footer(figure: Figure, legend_title: str, lines: Mapping[str, Line2D], notes: list[str]) -> None:
    """Make a figure taller, and put a legend and some notes under its panels, where they cover no curve."""
    width, height = figure.get_size_inches()
    line_inches = 0.165
    notes = titles.wrapped(notes, width - 0.4, 9)
    notes_inches = line_inches * len(notes) + 0.1 if notes else 0.0
    entries = {"\n".join(titles.wrapped([label], width - 1, 9)): line for label, line in lines.items()}
    heading = titles.wrapped([legend_title], width - 0.4, 9)
    legend_inches = 0.0
    if entries:
        entry_inches = 0.7 + 0.072 * max(map(len, entries))
        columns = int(np.clip(width // entry_inches, 1, len(entries)))
        rows = -(-len(entries) // columns)
        extra_lines = sum(label.count("\n") for label in entries)
        legend_inches = 0.2 * rows + line_inches * (len(heading) + extra_lines) + 0.15
    below = notes_inches + legend_inches
    height += below
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained", rect=(0, below / height, 1, 1 - below / height))
    if entries:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, notes_inches / height), "borderaxespad": 0}
        fonts = {"fontsize": 9, "title_fontsize": 9}
        style.legend(figure, entries, title="\n".join(heading), ncols=columns, frameon=False, **place, **fonts)
    if notes:
        figure.text(0.2 / width, 0.08 / height, "\n".join(notes), size=9, va="bottom", parse_math=False)


def draw_ragone(axes: Axes, keys: list[str], table: Columns, kelvin: bool = False) -> None:
    """Draw specific energy against specific power, with a curve for each set of the keys that are not the protocol's.

    Args:
        axes: Where to draw.
        keys: The varied keys, which are columns of the table.
        table: A row for each run, with `Mean specific power [W/kg]` and `Discharged specific energy [W.h/kg]`. Runs
            whose `Status` is not "finished", or which delivered no power, are left out.
        kelvin: Whether the legend gives a varied temperature in kelvin.
    """
    power = _finished(table, _POWER)
    energy = _finished(table, _ENERGY)
    is_drawn = (power > 0) & np.isfinite(power) & np.isfinite(energy)
    of_cell = [key for key in keys if not sweep_labels.is_protocol(key)]
    legend_title, groups = _groups(of_cell, table, kelvin)
    lines = {}
    for number, (group, rows) in enumerate(groups.items()):
        rows = rows[is_drawn[rows]]
        rows = rows[np.argsort(power[rows], kind="stable")]
        label = "\n".join(titles.wrapped([group], 2.4, 8))
        (lines[label],) = axes.plot(power[rows], energy[rows], _marks(number), label=style.escaped(group))
    if not is_drawn.any():
        axes.set_xlim(1, 10)  # A logarithmic axis needs a positive range.
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    multiples = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
    axes.xaxis.set_major_locator(LogLocator(subs=list(multiples)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    style.finish_curves(axes, _POWER, _ENERGY.replace(" [", "\n["), [energy[is_drawn]])
    if of_cell and len(lines) <= _MAXIMUM_LINES:
        heading = "\n".join(titles.wrapped([legend_title], 2.6, 8))
        style.legend(axes, lines, title=heading, loc="best", ncols=1 + len(lines) // 7)


def plot_ragone(keys: list[str], table: Columns, ax: Any, path: str | PathLike[str] | None) -> Figure:
    """Draw a sweep's Ragone plot alone, as `SweepTable.plot_ragone` describes."""
    options = Options.checked(ax=ax)
    options.chosen({"Ragone": None})
    if _POWER not in table or not (_finished(table, _POWER) > 0).any():
        raise InputError("no run of the sweep has discharged the cell, so there is no Ragone plot")

    def draw(figure: Figure) -> None:
        (axes,) = options.grid(figure, 1, 1, (6.4, 4.6), ["Ragone plot"])
        draw_ragone(axes, keys, table)

    return delivered(draw, path, options.figure)


def report_fit(
    folder: Path, fit: dict[str, Any], panels: list[FitPanel], resolved: Mapping[str, Any] | None = None
) -> None:
    """Write the picture and the report of a fit, given its fit.json. The `resolved` case names the cell."""
    errors = {
        key.replace("_", " ").replace("rms", "RMS"): [each[key] for each in fit["errors"]] for key in fit["errors"][0]
    }
    parts = [
        page.section(f"Values ({fit['status']})", page.table(fitted_rows(fit), FITTED_HEADER)),
        page.section("Errors", table_of_columns(errors)),
        page.section("Notices", page.bullets(fit["notices"])),
    ]
    write_report(folder, "fit", subject_of(fit["case"], resolved), lambda figure: draw_fit(figure, panels), parts)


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


def draw_fit(figure: Figure, panels: list[FitPanel], kelvin: bool = False) -> None:
    """Draw a row for each measured column, with its curves and with the fit's residual."""
    axes = style.panels(figure, 2 * len(panels), 2, (5.6, 3.2))
    for curves, residual_axes, panel in zip(axes[::2], axes[1::2], panels, strict=True):
        measured, first, fitted = (
            units.convert(panel.column, values, kelvin) for values in (panel.measured, panel.first, panel.fitted)
        )
        curves.plot(panel.times, measured, color="black", linewidth=2.4, label=_plain(panel.file))
        curves.plot(panel.times, first, ":", label="Before")
        (line,) = curves.plot(panel.times, fitted, label="Fitted")
        curves.legend(fontsize=8)
        label = _plain(units.label_of(panel.column, kelvin))
        style.finish_curves(curves, "Time [s]", label, [measured, first, fitted])
        residual = panel.fitted - panel.measured
        residual_axes.plot(panel.times, residual, color=line.get_color())
        style.finish_curves(
            residual_axes, "Time [s]", f"Fitted less measured {panel.column[-3:]}", [residual, np.zeros(1)]
        )


def report_impedance(
    folder: Path, case: str, table: Columns, notices: list[str], resolved: Mapping[str, Any] | None = None
) -> None:
    """Write the picture and the report of a spectrum, given its impedance.csv. The `resolved` case names the cell."""
    parts = [page.section("Notices", page.bullets(notices)), page.section("Spectrum", table_of_columns(table))]
    write_report(folder, "impedance", subject_of(case, resolved), lambda figure: draw_impedance(figure, table), parts)


def draw_impedance(figure: Figure, table: Columns) -> None:
    """Draw a Nyquist plot with its decades marked, and the Bode plots of modulus and phase."""
    order = np.argsort(table["Frequency [Hz]"])
    hertz, real, imaginary, modulus, phase = (np.array(values)[order] for values in table.values())
    real, imaginary, modulus = (units.convert("[Ohm]", ohms) for ohms in (real, imaginary, modulus))
    nyquist, sizes, phases = style.panels(figure, 3, 3, (4.6, 4.0))
    nyquist.plot(real, -imaginary, ".-")
    nyquist.set(xlabel="Re Z [mΩ]", ylabel="\N{MINUS SIGN}Im Z [mΩ]")
    nyquist.set_aspect("equal", "datalim")
    nyquist.grid(alpha=0.25)
    places = np.column_stack([real, -imaginary])
    last = np.full(2, np.inf)
    apart = np.ptp(places, axis=0).max() / 20
    is_decade = np.abs(np.log10(hertz) - np.log10(hertz).round()) < 1e-6
    for row in np.flatnonzero(is_decade):
        if np.linalg.norm(places[row] - last) > apart:
            last = places[row]
            nyquist.annotate(f"{hertz[row]:g} Hz", tuple(last), (2, 5), textcoords="offset points", size=7, rotation=40)
    for axes, label, values in ((sizes, "|Z| [mΩ]", modulus), (phases, "Phase [°]", phase)):
        axes.semilogx(hertz, values, ".-")
        style.finish_curves(axes, "Frequency [Hz]", label, [values])
