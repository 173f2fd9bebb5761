"""The command `pouchfem pulses`, which maps a cell's resistance and power limit, and fits an equivalent circuit."""

from argparse import Namespace
from typing import Any

from pouchfem.case import parse_overrides
from pouchfem.cli.ranks import is_root
from pouchfem.studies.api import pulses


def main(options: Namespace) -> None:
    """Write the map, and print it with the circuit's error."""
    given: dict[str, Any] = {name: getattr(options, name) for name in ("duration", "c_rate", "anode")}
    given |= {name: text.split(",") for name in ("soc", "temperature") if (text := getattr(options, name)) is not None}
    found = pulses(
        options.case,
        options.output,
        **{name: value for name, value in given.items() if value is not None},
        drive_cycle=options.drive_cycle,
        state=options.state,
        overrides=parse_overrides(options.set),
        overwrite=options.overwrite,
        progress=not options.quiet,
    )
    if not is_root() or options.quiet:
        return
    from pouchfem.plots.pulses import PULSES_HEADER, drive_lines, pulse_rows

    for row in (PULSES_HEADER, *pulse_rows(found["pulses"])):
        print("  ".join(f"{cell:>{len(head)}}" for cell, head in zip(row, PULSES_HEADER, strict=True)))
    print(*drive_lines(found["drive_cycle"]), sep="\n")
    print(f"Results: {options.output}, with pulses.csv, circuit.csv, ocv.csv, pulses.png and report.html")
