"""Prints the tables of docs/performance.md. Run it on an otherwise idle machine."""

import argparse
import subprocess
import sys
from pathlib import Path

import against_pybamm
import duties
import mixed
import scaling
from measure import ours

WITH_PYBAMM = {
    "pouch": against_pybamm.pouch,
    "cycle": against_pybamm.cycle,
    "slice": against_pybamm.slice_,
    "column": against_pybamm.column,
    "sweep": against_pybamm.sweep,
    "life": against_pybamm.life,
    "unstructured": against_pybamm.unstructured,
}
ALONE = {
    name: getattr(scaling, name)
    for name in ("overheads", "assemblers", "profile", "ranks", "sizes", "geometries", "many")
} | {
    "duties": lambda _options: duties.sweep(range(500)),
    "mixed": lambda _options: duties.sweep(range(200), mixed.random_case),
}
WITH_DATA = ("cycle", "geometries")


def main() -> None:
    """Run the chosen tables, or all."""
    tables = WITH_PYBAMM | ALONE
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of: {', '.join(tables)} (default: all)")
    parser.add_argument("--peer", default=sys.executable, help="a Python that has pybamm and bpx (default: this one)")
    parser.add_argument("--data", type=Path, help="a folder with About:Energy's NMC cell, in bpx/ and measured/")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of (default: 3)")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table named {', '.join(unknown)}")
    options.data = options.data and options.data.resolve()
    probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('pybamm'))"
    has_peer = subprocess.run([options.peer, "-c", probe], check=False).returncode == 0

    for dimension in (2, 3):  # compile the forms
        for model in ("full", "potential-pair"):
            ours({"geometry.dimension": dimension, "model": model, "protocol.steps": ["Rest for 0.1 s"]})
    for name in options.tables or tables:
        if name in WITH_PYBAMM and not has_peer:
            print(f"\n{name}: left out, as PyBaMM is missing; pip install '.[benchmarks]', or give --peer")
        elif name in WITH_DATA and not options.data:
            print(f"\n{name}: left out, as it needs --data")
        else:
            tables[name](options)


if __name__ == "__main__":
    main()
