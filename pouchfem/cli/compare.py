"""The command `pouchfem compare`, which solves a case with every model and prints their differences."""

from argparse import Namespace
from typing import Any

from pouchfem.analysis.api import compare
from pouchfem.case import parse_overrides
from pouchfem.cli.printing import HEADER, LEGEND, row
from pouchfem.cli.ranks import is_root
from pouchfem.errors import SolverError
from pouchfem.results.differences import QUANTITIES


def main(options: Namespace) -> None:
    """Run every model, print the tables and draw the figures."""
    found = compare(options.case, options.output, overrides=parse_overrides(options.set), overwrite=options.overwrite)
    if not is_root():
        return
    print(*_tables(found), sep="\n", flush=True)
    from pouchfem.plots.comparison import draw_comparison

    try:
        figures = draw_comparison(options.output)
    except OSError as error:
        raise SolverError(f"{options.output}: the figures cannot be written ({error.strerror})") from None
    print(f"\nResults: {options.output}, with comparison.json and {len(figures)} figures in {figures[0].parent}")


def _tables(found: dict[str, Any]) -> list[str]:
    discretisation_error = found["discretisation"]["total"]
    lines = ["Error against the full model, RMS(difference) / RMS(full)", HEADER]
    for model, errors in found["errors"].items():
        stars = {name: "*" if errors[name] < discretisation_error[name] else "" for name in QUANTITIES}
        lines.append(row(model, [f"{errors[name]:.2e}{stars[name]}" for name in QUANTITIES]))
    lines += [LEGEND, "  * below the discretisation error: on this mesh, as good as the full model"]
    lines += ["", "Discretisation error of the full model, estimated", HEADER]
    lines += [row(part, [f"{e[name]:.1e}" for name in QUANTITIES]) for part, e in found["discretisation"].items()]
    lines += ["", "Largest difference", HEADER, row("", [quantity.unit for quantity in QUANTITIES.values()])]
    lines += [row(model, [f"{e[name]:.2e}" for name in QUANTITIES]) for model, e in found["largest"].items()]
    lines += ["", "Runs", row("", ["unknowns", "run time", "ended at"])]
    for model, run in found["runs"].items():
        cells = [f"{run['unknowns']:,}", f"{run['seconds']:.1f} s", f"{run['end_time']:.1f} s", run["termination"]]
        lines.append(row(model, cells))
    notes = [f"Failed: {name}: {reason}" for name, reason in found["failures"].items()]
    notes += [f"Note: {notice}" for notice in found["notices"]]
    return [*lines, "", *notes] if notes else lines
