"""The command `pouchfem compare`, which solves a case with every model, or at several resolutions."""

from argparse import Namespace
from itertools import groupby
from typing import Any

from pouchfem.analysis.api import compare
from pouchfem.case import parse_overrides
from pouchfem.cli.printing import HEADER, LEGEND, row
from pouchfem.cli.ranks import is_root
from pouchfem.errors import SolverError
from pouchfem.results.differences import QUANTITIES, with_single_particle


def main(options: Namespace) -> None:
    """Make the runs, print the tables and draw the figures."""
    found = compare(
        options.case,
        options.output,
        overrides=parse_overrides(options.set),
        single_particle=options.single_particle,
        mesh=options.mesh,
        overwrite=options.overwrite,
    )
    if not is_root():
        return
    if options.mesh:
        print(*_mesh_tables(found), sep="\n")
        print(f"\nResults: {options.output}, with mesh_error.json, mesh_error.png and report.html")
        return
    print(*_tables(with_single_particle(found)), sep="\n", flush=True)
    from pouchfem.plots.comparison import draw_comparison

    try:
        figures = draw_comparison(options.output)
    except OSError as error:
        raise SolverError(f"{options.output}: the figures cannot be written ({error.strerror})") from None
    print(f"\nResults: {options.output}, with comparison.json and {len(figures)} figures in {figures[0].parent}")


def rows_by_column(cells: dict[str, list[str]]) -> list[str]:
    """Return a table's row for each name such as "dfncc+spme", with a heading where the kind of column changes."""
    lines = []
    for column, names in groupby(cells, key=lambda name: name.partition("+")[2]):
        if column:
            lines.append(f' +{column}, which is through_cell = "{column}"')
        lines += [row(name.partition("+")[0], cells[name]) for name in names]
    return lines


def _mesh_tables(found: dict[str, Any]) -> list[str]:
    from pouchfem.plots import mesh_error

    rows = mesh_error.error_table(found)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["Estimated error of the mesh and the time steps"]
    lines += [("  " + "   ".join(map(str.ljust, cells, widths))).rstrip() for cells in rows]
    lines.append(f"  {mesh_error.LEGEND}")
    sections = {
        "Not to be trusted": mesh_error.doubts(found),
        "To refine what limits them": mesh_error.advice(found),
        "Notices": mesh_error.notices(found),
    }
    for title, texts in sections.items():
        if texts:
            lines += ["", title, *(f"  {text}" for text in texts)]
    return lines


def _tables(found: dict[str, Any]) -> list[str]:
    discretisation_error = found["discretisation"]["total"]
    lines = ["Error against the full model, RMS(difference) / RMS(full)", HEADER]
    starred = {}
    for model, errors in found["errors"].items():
        stars = {name: "*" if errors[name] < discretisation_error[name] else "" for name in QUANTITIES}
        starred[model] = [f"{errors[name]:.2e}{stars[name]}" for name in QUANTITIES]
    lines += rows_by_column(starred)
    lines += [LEGEND, "  * below the discretisation error: on this mesh, as good as the full model"]
    lines += ["", "Discretisation error of the full model, estimated", HEADER]
    lines += [row(part, [f"{e[name]:.1e}" for name in QUANTITIES]) for part, e in found["discretisation"].items()]
    lines += ["", "Largest difference", HEADER, row("", [quantity.unit for quantity in QUANTITIES.values()])]
    lines += rows_by_column({model: [f"{e[name]:.2e}" for name in QUANTITIES] for model, e in found["largest"].items()})
    lines += ["", "Runs", row("", ["unknowns", "run time", "ended at"])]
    runs = {}
    for model, run in found["runs"].items():
        runs[model] = [
            f"{run['unknowns']:,}",
            f"{run['seconds']:.1f} s",
            f"{run['end_time']:.1f} s",
            run["termination"],
        ]
    lines += rows_by_column(runs)
    notes = [f"Failed: {name}: {reason}" for name, reason in found["failures"].items()]
    notes += [f"Note: {notice}" for notice in found["notices"]]
    return [*lines, "", *notes] if notes else lines
