"""The command `pouchfem impedance`, which computes a cell's impedance spectrum."""

import math
from argparse import Namespace

import numpy as np

from pouchfem.case import parse_overrides
from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError
from pouchfem.studies.api import impedance

MAXIMUM_PER_DECADE = 1000


def main(options: Namespace) -> None:
    """Write the spectrum, and print its two ends."""
    low = options.lowest
    high = options.highest
    if not 0 < low <= high < math.inf:
        raise InputError(
            f"--lowest and --highest must be frequencies above 0 and in that order, not {low:g} and {high:g}"
        )
    if not 1 <= options.per_decade <= MAXIMUM_PER_DECADE:
        raise InputError(f"--per-decade must be from 1 to {MAXIMUM_PER_DECADE}, not {options.per_decade}")
    intervals = math.ceil(options.per_decade * math.log10(high / low) - 1e-9)  # so that round-off adds no interval
    hertz = np.geomspace(low, high, intervals + 1)
    flags = {"overwrite": options.overwrite, "progress": not options.quiet}
    overrides = parse_overrides(options.set)
    ohms = impedance(options.case, hertz, output=options.output, state=options.state, overrides=overrides, **flags)
    if is_root() and not options.quiet:
        print("Re Z:    " + ", and ".join(f"{1e3 * ohms[end].real:.5g} mOhm at {hertz[end]:g} Hz" for end in (0, -1)))
        print(f"Results: {options.output}, with impedance.csv, impedance.png and report.html")
