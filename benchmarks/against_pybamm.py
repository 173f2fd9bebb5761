"""pouchfem beside PyBaMM."""

import tomllib
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from measure import HERE, Run, in_turn, ours, table, theirs

CONVERGED = {"mesh.electrode_cells": 16, "mesh.separator_cells": 4, "mesh.radial_nodes": 20, "solver.tolerance": 1e-7}
SLICE = {"geometry.dimension": 2}
COLUMN = SLICE | {"model": "dfn", "thermal": "isothermal"}


def _compare(title: str, runs: dict[str, Run], reference: Run) -> None:
    """The first of the runs is PyBaMM's."""
    header = ["Run", "Process, s", "Stepping, s", "Memory, MB", "RMS error, mV"]
    rows = [[n, r.seconds, r.integration, round(r.memory / 1e6), r.error(reference)[0]] for n, r in runs.items()]
    table(f"{title} (PyBaMM {next(iter(runs.values())).summary['version']})", header, rows)


def _peers(options: Namespace, name: str, *equal: object) -> dict[str, Callable[[], Run]]:
    """At its defaults, and on the coarsest of the meshes tried that has about our error."""
    return {
        "PyBaMM, defaults": partial(theirs, options.peer, name, "default"),
        f"PyBaMM, {equal[0]} volumes": partial(theirs, options.peer, name, *equal),
    }


def pouch(options: Namespace) -> None:
    """The paper's 3D cell. Errors are against `full` at `fine`."""
    runs = _peers(options, "pouch", 16, 10)
    runs |= {f"`{model}`": partial(ours, {"model": model}) for model in ("full", "potential-pair", "zones")}
    _compare("The 3D cell", in_turn(options.repeats, runs), ours({"mesh.resolution": "fine"}, ranks=2))


def slice_(options: Namespace) -> None:
    """Its x-z slice."""
    runs = _peers(options, "slice", 22) | {"`full`": partial(ours, SLICE)}
    _compare("The slice", in_turn(options.repeats, runs), ours(SLICE | CONVERGED | {"mesh.resolution": "fine"}))


def column(options: Namespace) -> None:
    """The isothermal 1D discharge."""
    runs = _peers(options, "column", 20) | {"`dfn`": partial(ours, COLUMN)}
    _compare("The 1D discharge", in_turn(options.repeats, runs), ours(COLUMN | CONVERGED))


def sweep(options: Namespace) -> None:
    """Forty of those discharges, which differ in a diffusivity. The stepping and the error are the first one's."""
    values = [1e-13 * (1 + number / 40) for number in range(40)]
    runs = {
        name: partial(theirs, options.peer, "sweep", count, *values)
        for name, count in (("PyBaMM, defaults", "default"), ("PyBaMM, 20 volumes", 20))
    }
    runs["`dfn`"] = partial(ours, COLUMN, vary=f"positive_electrode.diffusivity={','.join(map(repr, values))}")
    _compare("A sweep of 40 discharges", in_turn(options.repeats, runs), ours(COLUMN | CONVERGED))


def unstructured(options: Namespace) -> None:
    """Isothermal 3D with foils so good that, as in PyBaMM's model, they take no voltage."""
    foils = {f"{side}_collector.conductivity": 1e11 for side in ("negative", "positive")}
    runs = {"PyBaMM `BasicDFNUnstructured`": partial(theirs, options.peer, "unstructured")}
    runs["`full`, `coarse`"] = partial(ours, foils | {"thermal": "isothermal", "mesh.resolution": "coarse"})
    _compare("Isothermal 3D without foils", in_turn(options.repeats, runs), ours(COLUMN | CONVERGED))


def cycle(options: Namespace) -> None:
    """The measured drive cycle of the NMC cell. Errors are against `dfn` at `fine`."""
    measured = options.data / "measured" / "NMC_25degC_DriveCycle.csv"
    parameters = options.data / "bpx" / "nmc_pouch_cell_BPX.json"
    settings = {
        "model": "dfn",
        "thermal": "isothermal",
        "parameters": str(parameters),
        "initial.soc": 1.0,
        "protocol.steps": [f"Follow {measured}"],
        "protocol.discharge_sign": "negative",
        "protocol.voltage_limits": [2.7, 4.4],
        "output.interval": 1.0,
    }
    runs = {
        "PyBaMM, defaults": partial(theirs, options.peer, "cycle", parameters, measured, "default"),
        "PyBaMM, 20 volumes": partial(theirs, options.peer, "cycle", parameters, measured, 20),
        "`dfn`": partial(ours, settings),
    }
    _compare("The drive cycle", in_turn(options.repeats, runs), ours(settings | {"mesh.resolution": "fine"}))


def life(options: Namespace) -> None:
    """300 cycles of one column. PyBaMM simulates them all."""
    case = HERE / "life.toml"
    protocol = tomllib.loads(case.read_text())["protocol"]
    runs = {
        name: partial(theirs, options.peer, "life", count, protocol["repeat"], *protocol["steps"])
        for name, count in (("PyBaMM, defaults", "default"), ("PyBaMM, 8 volumes", 8))
    }
    runs["`dfn`"] = partial(ours, case=case)
    runs["`dfn`, `skip_cycles`"] = partial(ours, {"ageing.skip_cycles": True}, case=case)
    found = in_turn(options.repeats, runs).items()
    rows = [[name, run.seconds, round(run.memory / 1e6), f"{run.summary['lli']:.3f}"] for name, run in found]
    table("300 cycles", ["Run", "Process, s", "Memory, MB", "LLI, %"], rows)
