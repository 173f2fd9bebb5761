"""Declares the subcommands and the flags of the command line."""

import argparse
from pathlib import Path
from typing import Any

from pouchfem.names import MODELS


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"pouchfem {version('pouchfem')}")
        parser.exit()


def fraction(text: str) -> float:
    """Read a flag's value as a fraction, from a number such as 0.01 or a percentage such as 1%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def parser() -> argparse.ArgumentParser:
    """Return the parser of the command line, with every subcommand and flag."""
    top = argparse.ArgumentParser(
        prog="pouchfem",
        description="Solve the 3D electrochemical-thermal model of a lithium-ion pouch cell, or its reductions.",
        epilog="Exit status: 0 finished, 1 solver failure, 2 bad input, 128 + N on signal N.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, case: bool = False, epilog: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, epilog=epilog, allow_abbrev=False)
        if case:
            sub.add_argument("case", type=Path, metavar="CASE", help="the case file (TOML)")
            text = "change a key of the case, as in mesh.resolution=fine; VALUE is TOML, and a bare word a string"
            sub.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=text)
        return sub

    def output(sub: argparse.ArgumentParser, name: str, text: str) -> None:
        sub.add_argument("-o", "--output", type=Path, required=True, metavar=name, help=text)

    overwrite = {"action": "store_true", "help": "replace what is already there"}
    petsc = "PETSc options follow a lone --, as in: -- -ts_monitor -log_view"

    sub = command("init", "write a commented example case")
    sub.add_argument("name", type=Path, metavar="NAME", help="the file to write; .toml is added if it is missing")
    sub.add_argument(
        "--packaged", action="store_true", help="a stack in its pouch on a cold plate, with leads and sensors"
    )

    purpose = "validate a case, and estimate which model and through_cell are enough, without solving it"
    sub = command("check", purpose, case=True)
    sub.add_argument(
        "--tolerance", type=fraction, default=0.01, help="the relative error that is acceptable (default 0.01)"
    )
    sub.add_argument("--json", action="store_true", help="print the report as JSON")

    sub = command("run", "solve a case; the same under mpirun", case=True, epilog=petsc)
    output(sub, "DIR", "the results folder")
    sub.add_argument("--model", choices=MODELS, help="instead of the case's model")
    group = sub.add_mutually_exclusive_group()
    group.add_argument("--resume", action="store_true", help="go on from the folder's checkpoint, if it has one")
    group.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]
    sub.add_argument("-q", "--quiet", action="store_true", help="show no progress, notices or summary")

    purpose = "run the full model and each reduction, and measure their differences; or estimate the mesh's error"
    sub = command("compare", purpose, case=True, epilog=petsc)
    output(sub, "DIR", "the folder for all the runs, comparison.json and the figures")
    group = sub.add_mutually_exclusive_group()
    text = "which models also run with SPMe and SPM columns (default: usual, which is dfncc and the case's own choice)"
    group.add_argument("--single-particle", choices=("usual", "all", "none"), default="usual", help=text)
    text = "instead, run the case's own model at other resolutions, and write the estimated errors to mesh_error.json"
    group.add_argument("--mesh", action="store_true", help=text)
    sub.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    def study(name: str, purpose: str, files: str) -> argparse.ArgumentParser:
        sub = command(name, purpose, case=True, epilog=petsc)
        output(sub, "DIR", f"the folder for {files}, a picture and a report")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress or summary")
        return sub

    sub = study(
        "sweep", "run every combination of some keys' values; under mpirun, several at once", "the runs, sweep.csv"
    )
    text = "a key and its values, each as for --set; give it once for each key"
    sub.add_argument("--vary", action="append", default=[], metavar="KEY=A,B,C", help=text)
    text = "some varied keys that change together, and so have equally many values"
    sub.add_argument("--link", action="append", default=[], metavar="KEY,KEY", help=text)
    text = "a CSV file with a key at the head of each column, and a design in each row"
    sub.add_argument("--designs", type=Path, metavar="FILE", help=text)
    group = sub.add_mutually_exclusive_group()
    group.add_argument("--resume", action="store_true", help="run only the combinations that the folder lacks")
    group.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    purpose = "find the values of some keys that make a result least or greatest; under mpirun, several runs at once"
    sub = study("optimise", purpose, "the runs, optimum.json, optimum.toml, trials.csv")
    text = "a key and its bounds; give it once for each key"
    sub.add_argument("--vary", action="append", required=True, metavar="KEY=LOW:HIGH", help=text)
    group = sub.add_mutually_exclusive_group(required=True)
    group.add_argument("--minimise", metavar="COLUMN", help="one of the columns of a sweep's table")
    group.add_argument("--maximise", metavar="COLUMN", help="likewise")
    text = "a limit on another column, as in 'End time [s] <= 20 min'; give it once for each"
    sub.add_argument("--subject-to", action="append", default=[], metavar="LIMIT", help=text)
    sub.add_argument("--max-runs", type=int, metavar="N", help="in all (default: 30, and 20 more for each key)")
    group = sub.add_mutually_exclusive_group()
    group.add_argument("--resume", action="store_true", help="go on from the trials that the folder holds")
    group.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    purpose = "map the resistance and the power limit over state of charge and temperature, and fit a circuit"
    sub = study("pulses", purpose, "pulses.csv, circuit.csv, ocv.csv")
    sub.add_argument("--soc", metavar="A,B", help="the states of charge (default: 0.1,0.3,0.5,0.7,0.9)")
    sub.add_argument("--temperature", metavar="A,B", help="in kelvin, or with units (default: 0, 25 and 45 degC)")
    sub.add_argument("--duration", metavar="SECONDS", help="of a pulse (default: 10)")
    sub.add_argument("--c-rate", metavar="RATE", help="of the pulses that give the resistance (default: 1)")
    sub.add_argument("--anode", metavar="VOLTS", help="the least anode potential that limits the power of a charge")
    sub.add_argument("--drive-cycle", type=Path, metavar="FILE", help="a log on which the circuit is judged")
    sub.add_argument("--state", type=Path, metavar="DIR", help="a run of the cell, whose last state is tested")
    sub.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    sub = command("design", "print a cell's capacity, energy, mass, size and balance, without running it", case=True)
    sub.add_argument("--json", action="store_true", help="print the sheet as JSON")
    sub.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="a folder for design.json, a picture and a report"
    )
    sub.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    sub = study("fit", "adjust some keys to measured voltages and temperatures", "fit.json, fitted.toml")
    text = "a file of measurements; give it once for each"
    sub.add_argument("--data", type=Path, action="append", required=True, metavar="FILE", help=text)
    text = "a key and its bounds; give it once for each key"
    sub.add_argument("--vary", action="append", required=True, metavar="KEY=LOW:HIGH", help=text)
    sub.add_argument("--follow", action="store_true", help="follow each file's own current, not the case's protocol")
    sub.add_argument("--from-first-voltage", action="store_true", help="start each file at rest, at its first voltage")
    sub.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    sub = study("impedance", "linearise a cell at rest, and find its impedance spectrum", "impedance.csv")
    sub.add_argument("--lowest", type=float, default=1e-3, metavar="HZ", help="frequency (default: 0.001)")
    sub.add_argument("--highest", type=float, default=1e4, metavar="HZ", help="frequency (default: 10000)")
    sub.add_argument("--per-decade", type=int, default=6, metavar="N", help="frequencies (default: 6)")
    text = "a run of the case that ends at rest, whose last state is taken in place of the initial one"
    sub.add_argument("--state", type=Path, metavar="DIR", help=text)
    sub.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    sub = command("mesh", "write the tagged, layered mesh", case=True)
    output(sub, "FILE", "a .vtu file for ParaView, or a .msh file for Gmsh")
    sub.add_argument("--overwrite", **overwrite)  # type: ignore[arg-type]

    sub = command("plot", "draw a run or a comparison, and write an HTML report")
    sub.add_argument("folder", type=Path, metavar="DIR", help="the folder of a run or of a comparison")
    text = "of the maps, profiles and 3D views (default: the last time with at least half the largest current)"
    sub.add_argument("--time", type=float, metavar="SECONDS", help=text)
    sub.add_argument("--field", metavar="NAME", help="of the 3D views and the animation (default: temperature)")
    sub.add_argument("--kelvin", action="store_true", help="show temperatures in K, and not in degC")
    sub.add_argument("--interactive", action="store_true", help="open a 3D view in a window instead; it needs PyVista")

    command("doctor", "check the compiler, the libraries and MPI")
    return top
