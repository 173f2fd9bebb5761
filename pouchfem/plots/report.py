"""Builds the HTML report of a run, of a design sheet and of a comparison, and their displays in a notebook."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pouchfem.errors import InputError
from pouchfem.plots import titles, units
from pouchfem.plots.design import draw_design
from pouchfem.plots.gallery import Gallery, Picture
from pouchfem.plots.output import png, write
from pouchfem.plots.page import bullets, figure, fragment, image, page, paragraph, section, table
from pouchfem.plots.timeseries import draw_timeseries
from pouchfem.results import folder as files
from pouchfem.results.cycles import fade_of, health_of
from pouchfem.results.design_sheet import DesignSheet
from pouchfem.results.folder import COMPARISON
from pouchfem.results.stored import StoredRun

_LONGEST_VALUE = 2000
"""A value of the case is cut off after this many characters, so that a long table does not swamp the page."""


def run_page(result: StoredRun, gallery: Gallery, kelvin: bool = False) -> bytes:
    """Return a run's HTML report: how it ended, its pictures, and the case that it solved."""
    summary = result.summary
    return page(
        f"pouchfem run: {result.folder.name}",
        [
            table(_facts(result, kelvin)),
            section("Notices", bullets([*summary["notices"], *gallery.notes])),
            *map(figure, gallery.pictures),
            section("Design sheet", *sheet_parts(result.design)) if summary.get("design") else "",
            *_provenance(summary),
        ],
    )


def sheet_parts(sheet: DesignSheet) -> list[str]:
    """Return a design sheet's table and its notices."""
    return [table(sheet.rows()), bullets(sheet.notices)]


def design_html(sheet: DesignSheet) -> str:
    """Return what a notebook shows for a design sheet."""
    return fragment([*sheet_parts(sheet), image(_design_picture(sheet))])


def report_design(folder: Path, sheet: DesignSheet) -> None:
    """Write a design sheet's picture and its report."""
    picture = _design_picture(sheet)
    write(folder / picture.name, picture.content)
    write(folder / files.REPORT, page(f"pouchfem design: {sheet.title}", [*sheet_parts(sheet), figure(picture)]))


def _design_picture(sheet: DesignSheet) -> Picture:
    return Picture("design.png", "Windows and masses", png(lambda blank: draw_design(blank, sheet)))


def notebook_html(result: StoredRun) -> str:
    """Return what a notebook shows for a run: its facts, its notices and its time series."""
    try:
        picture = image(Picture("timeseries.png", "Time series", png(lambda blank: draw_timeseries(blank, result))))
    except InputError as error:
        picture = paragraph(f"There is no picture: {error}.")
    facts = [("Folder", str(result.folder)), *_facts(result, kelvin=False)]
    return fragment([table(facts), bullets(result.summary["notices"]), picture])


def comparison_page(folder: Path, gallery: Gallery) -> bytes:
    """Return a comparison's HTML report: the tables of comparison.json, and the figures."""
    from pouchfem.results.differences import QUANTITIES, with_single_particle  # here, as it loads SciPy

    found = with_single_particle(files.read_json(folder / COMPARISON))
    names = [quantity.title for quantity in QUANTITIES.values()]
    with_units = [f"{quantity.title} [{quantity.unit}]" for quantity in QUANTITIES.values()]

    def errors(key: str, header: list[str]) -> str:
        return table([[name, *(f"{row[q]:.2e}" for q in QUANTITIES)] for name, row in found[key].items()], header)

    runs = [
        [model, f"{run['unknowns']:,}", f"{run['seconds']:.1f} s", f"{run['end_time']:.6g} s", run["termination"]]
        for model, run in found["runs"].items()
    ]
    failures = [f"{name} failed: {reason}" for name, reason in found["failures"].items()]
    return page(
        f"pouchfem comparison: {folder.resolve().name}",
        [
            section(
                "Error against the full model",
                paragraph("RMS(difference) / RMS(full), over time and the plane."),
                paragraph("A name such as dfncc+spme is a model with single-particle columns, as `through_cell` sets."),
                errors("errors", ["Model", *names]),
            ),
            section(
                "Discretisation error of the full model",
                paragraph("An estimate, in the same measure. A model whose error is smaller is as good on this mesh."),
                errors("discretisation", ["Part", *names]),
            ),
            section("Largest difference", errors("largest", ["Model", *with_units])),
            section("Runs", table(runs, ["Model", "Unknowns", "Run time", "Ended at", "Why"])),
            section("Notices", bullets([*failures, *found["notices"], *gallery.notes])),
            *map(figure, gallery.pictures),
            *_provenance(files.read_json(folder / "full" / files.SUMMARY)),
        ],
    )


def _facts(result: StoredRun, kelvin: bool) -> Iterator[tuple[str, str]]:
    summary = result.summary
    series = result.timeseries
    running = summary["status"] == "running"
    yield "Status", "running, or killed" if running else f"{summary['status']}: {summary['termination']}"
    yield "Cell", ", ".join(titles.cell_of(summary))
    yield "Duty", titles.duty_of(summary)
    yield "Solved with", f"{summary['unknowns']:,} unknowns"
    if len(series["Time [s]"]):
        yield "Last row", f"{series['Time [s]'][-1]:.6g} s, {series['Voltage [V]'][-1]:.4f} V"
        net = " net" if result.cycles else ""
        yield "Discharged", f"{series['Discharge capacity [A.h]'][-1]:.5g} A.h{net}"
        hottest = "Maximum temperature [K]"
        yield "Hottest", units.in_words(hottest, result._extreme(hottest), ".2f", kelvin)
        yield "Lowest anode potential", f"{result._extreme('Minimum anode potential [V]'):.4f} V"
    cycles = result.cycles
    if cycles:
        yield "Cycles", fade_of(cycles)
        for name in (name for name in cycles if name.startswith("Lithium") or name.endswith("[%]")):
            yield name, f"{cycles[name][-1]:.4g}"
        resistance = "Resistance [Ohm]"
        if resistance in cycles:
            first, last = (units.in_words(resistance, cycles[resistance][row], ".4g") for row in (0, -1))
            yield "Resistance", f"{first} in the first cycle, and {last} in the last"
    if result.checkups:
        yield "Check-ups", health_of(result.checkups)
    if not running:
        yield "Balance errors", ", ".join(f"{name} {value:.1e}" for name, value in summary["balance"].items())
        ranks = "ranks" if summary["ranks"] > 1 else "rank"
        yield "Run time", f"{summary['timings']['total']:.1f} s on {summary['ranks']} {ranks}"


def _provenance(summary: dict[str, Any]) -> list[str]:
    return [
        section("Defaults used", bullets(summary["defaults"])),
        section("Case", table(_dotted(summary["case"]))),
        paragraph(", ".join(f"{name} {version}" for name, version in summary["versions"].items())),
    ]


def _dotted(tables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            if len(text) > _LONGEST_VALUE:
                text = f"{text[:_LONGEST_VALUE]} ... (the rest is in summary.json)"
            yield prefix + key, text
