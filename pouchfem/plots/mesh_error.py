"""Presents the document of `compare --mesh`: its tables, its picture and its HTML report."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pouchfem.plots import style, titles
from pouchfem.plots.gallery import Picture
from pouchfem.plots.output import png, write
from pouchfem.plots.page import bullets, figure, page, paragraph, section, table
from pouchfem.results import folder as files
from pouchfem.results.differences import KEY_RESULTS

LEGEND = "The error is the sum of the parts. ? marks an estimate that cannot be trusted."
_SHOWN = {"V": ("mV", 1e3), "A.h": ("mA.h", 1e3), "K": ("K", 1.0)}
"""For each stored unit, the one in which errors are shown, and how many of those make it."""

type Document = dict[str, Any]


def error_table(found: Document) -> list[list[str]]:
    """Return a header, and then each quantity's value, its error, the part that limits it, and each part's error."""
    rows = [["", "value", "error", "limited by", *found["parts"]]]
    for name, total in found["quantities"].items():
        unit, scale = _SHOWN[total["unit"]]
        value = "" if total["value"] is None else f"{total['value']:.6g} {total['unit']}"
        error = "unknown" if total["error"] is None else f"{_number(scale * total['error'])} {unit}"
        parts = [
            _number(scale * part["errors"][name]) + _mark(_is_sure(part, name)) if "errors" in part else part["status"]
            for part in found["parts"].values()
        ]
        rows.append(
            [KEY_RESULTS[name].title, value, error + _mark(total["trusted"]), total["limited_by"] or "", *parts]
        )
    return rows


def advice(found: Document) -> list[str]:
    """Return the keys that refine each part which limits some quantity."""
    limits = dict.fromkeys(total["limited_by"] for total in found["quantities"].values() if total["keys"])
    return [
        f"{part}: " + " ".join(f"--set {key}={value:g}" for key, value in found["parts"][part]["keys"].items())
        for part in limits
    ]


def doubts(found: Document) -> list[str]:
    """Return each reason not to trust an estimate, with the quantities that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, total in found["quantities"].items():
        for doubt in total["doubts"]:
            concerned.setdefault(doubt, []).append(KEY_RESULTS[name].title.lower())
    return [
        f"{doubt} ({'every quantity' if len(names) == len(found['quantities']) else '; '.join(names)})"
        for doubt, names in concerned.items()
    ]


def notices(found: Document) -> list[str]:
    """Return which parts the model does not have, and then the document's own notices."""
    absent = {name: part["reason"] for name, part in found["parts"].items() if part["status"] == "absent"}
    return [*(f"The {name} was not refined: {reason}." for name, reason in absent.items()), *found["notices"]]


def report_mesh_error(folder: Path, picture_name: str, found: Document, summary: titles.Summary) -> None:
    """Write the picture and the report. `summary` is that of the case's own run."""
    picture = Picture(picture_name, "Each part's error", png(lambda blank: _draw(blank, found, summary)))
    write(folder / picture.name, picture.content)
    header, *rows = error_table(found)
    runs = [
        [name, f"{run['unknowns']:,}", f"{run['seconds']:.1f} s", f"{run['end_time']:.6g} s", run["termination"]]
        for name, run in found["runs"].items()
    ]
    parts = [
        *map(paragraph, titles.of_run(summary)),
        section("Estimated error of the mesh", table(rows, header), paragraph(LEGEND)),
        section("Not to be trusted", bullets(doubts(found))),
        section("To refine what limits them", bullets(advice(found))),
        figure(picture),
        section("Runs", table(runs, ["Run", "Unknowns", "Run time", "Ended at", "Why"])),
        section("Notices", bullets(notices(found))),
    ]
    write(folder / files.REPORT, page(f"pouchfem mesh error: {folder.resolve().name}", parts))


def _draw(blank: Figure, found: Document, summary: titles.Summary) -> None:
    blank.set_size_inches(12, 3.7)
    blank.subplots_adjust(left=0.07, right=0.98, top=0.76, bottom=0.2, wspace=0.2)
    style.set_title(blank, titles.of_run(summary))
    panels = blank.subplots(1, len(found["quantities"]), sharey=True)
    for axes, name in zip(panels, found["quantities"], strict=True):
        _bars(axes, found, name)
    panels[0].set_yticks(range(len(found["parts"])), list(found["parts"]))
    panels[0].set_ylim(len(found["parts"]) - 0.5, -0.5)
    caption = "The red part limits the quantity. ? marks an estimate that cannot be trusted."
    blank.text(0.5, 0.02, caption, ha="center", size="small")


def _bars(axes: Axes, found: Document, name: str) -> None:
    """Draw a bar for each part of one quantity's error. A part without an estimate gets a word in its place."""
    total = found["quantities"][name]
    unit, scale = _SHOWN[total["unit"]]
    for row, (part, each) in enumerate(found["parts"].items()):
        error = scale * each["errors"][name] if "errors" in each else 0.0
        label = _number(error) + _mark(_is_sure(each, name)) if "errors" in each else each["status"]
        axes.barh(row, error, color="#D55E00" if part == total["limited_by"] else "#999999")
        axes.annotate(label, (error, row), (3, 0), textcoords="offset points", va="center", size="small")
    size = "unknown" if total["error"] is None else f"{_number(scale * total['error'])} {unit}"
    axes.set_title(f"{KEY_RESULTS[name].title}\n{size}{_mark(total['trusted'])}", size="medium")
    axes.set_xlabel(f"Error [{unit}]")
    axes.set_xlim(0, 1.4 * scale * total["error"] if total["limited_by"] else 1)
    axes.locator_params(axis="x", nbins=3)


def _is_sure(part: Document, name: str) -> bool:
    return part["status"] == "measured" and part["converged"][name]


def _mark(is_sure: bool) -> str:
    return "" if is_sure else " ?"


def _number(value: float) -> str:
    """Return two significant figures, with no exponent for a large number."""
    return f"{float(f'{value:.2g}'):g}"
