"""The command `pouchfem optimise`, which finds the values of some keys that give the best result."""

from argparse import Namespace

from pouchfem.case import parse_overrides
from pouchfem.cli.fit import bounds_of
from pouchfem.cli.ranks import is_root
from pouchfem.studies.api import optimise


def main(options: Namespace) -> None:
    """Search, and print the best values with the constraints that bind."""
    found = optimise(
        options.case,
        options.output,
        bounds_of(options.vary),
        minimise=options.minimise,
        maximise=options.maximise,
        subject_to=options.subject_to,
        max_runs=options.max_runs,
        overrides=parse_overrides(options.set),
        resume=options.resume,
        overwrite=options.overwrite,
        progress=not options.quiet,
    )
    if not is_root() or options.quiet:
        return
    from pouchfem.plots.optimum import optimum_rows, outcome_of

    rows = optimum_rows(found)
    width = max(len(name) for name, _, _ in rows)
    for name, value, remark in rows:
        print(f"{name:{width}}  {value:>16}  {remark}".rstrip())
    for notice in found["notices"]:
        print(f"Note: {notice}")
    print(f"{outcome_of(found)} Results: {options.output}, with optimum.json, optimum.toml, trials.csv and report.html")
