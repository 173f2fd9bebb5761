"""The command `pouchfem run`, which solves a case into a results folder."""

import sys
from argparse import Namespace

from pouchfem.api import run
from pouchfem.case import parse_overrides
from pouchfem.case.syntax.units import ZERO_CELSIUS
from pouchfem.cli.ranks import is_root
from pouchfem.results.cycles import fade_of
from pouchfem.results.stored import StoredRun


def main(options: Namespace) -> None:
    """Solve, and print a short summary."""
    overrides = parse_overrides(options.set) | ({"model": options.model} if options.model else {})
    flags = {"resume": options.resume, "overwrite": options.overwrite, "progress": not options.quiet}
    result = run(options.case, options.output, overrides=overrides, **flags)
    if is_root() and not options.quiet:
        for name in _unused_petsc_options(options.petsc):
            print(f"Note: PETSc did not use the option {name}.", file=sys.stderr)
        print(_summary(result), f"Results:     {options.output}", sep="\n")


def _unused_petsc_options(words: list[str]) -> list[str]:
    from pouchfem.runtime import PETSc

    names = [
        word for word in words if word[:1] == "-" and word[1:2].isalpha() and not word.startswith(("-log", "-options"))
    ]
    return [name for name in names if not PETSc.Options().used(name[1:])]


def _summary(result: StoredRun) -> str:
    summary = result.summary
    last = {name: values[-1] for name, values in result.timeseries.items()}
    balance = ", ".join(f"{name} {value:.1e}" for name, value in summary["balance"].items())
    if "mixing_left_out" in summary:
        balance += (
            f"; the heat of mixing is off, which leaves out {summary['mixing_left_out']['share']:z.0%} of the heat"
        )
    anode = result._extreme("Minimum anode potential [V]")
    plating = f"Plating:     the anode fell to {anode:.3f} V, so lithium may plate\n" if anode < -1e-6 else ""
    cycles = f"Cycles:      {fade_of(result.cycles)}\n" if result.cycles else ""
    net = " net" if cycles else ""
    hottest = result._extreme("Maximum temperature [K]")
    steps = summary["solver"].get("steps", 0)
    ranks = "ranks" if summary["ranks"] > 1 else "rank"
    return (
        f"Finished:    {summary['termination']}, at {last['Time [s]']:.1f} s and {last['Voltage [V]']:.4f} V\n"
        f"Discharged:  {last['Discharge capacity [A.h]']:.5g} A.h{net}; "
        f"hottest {hottest:.2f} K ({hottest - ZERO_CELSIUS:.1f} degC)\n"
        f"{cycles}{plating}Balances:    {balance}\n"
        f"Solved:      {summary['model']}, {summary['unknowns']:,} unknowns, {steps} time steps, "
        f"{summary['timings']['total']:.1f} s on {summary['ranks']} {ranks}"
    )
