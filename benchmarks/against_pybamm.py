"""pouchfem beside PyBaMM."""

from argparse import Namespace
from functools import partial

from measure import Run, in_turn, ours, table, theirs

CONVERGED = {"mesh.electrode_cells": 16, "mesh.separator_cells": 4, "mesh.radial_nodes": 20, "solver.tolerance": 1e-7}
SLICE = {"geometry.dimension": 2}
COLUMN = SLICE | {"model": "dfn", "thermal": "isothermal"}


def _compare(title: str, runs: dict[str, Run], reference: Run) -> None:
    """The first of the runs is the one to beat."""
    peer = next(iter(runs.values()))
    header = ["Run", "Process, s", "Speed-up", "Stepping, s", "Speed-up", "Memory, MB", "RMS error, mV", "Largest, mV"]
    rows = [
        [
            *(name, run.seconds, peer.seconds / run.seconds, run.integration, peer.integration / run.integration),
            *(round(run.memory / 1e6), *run.error(reference)),
        ]
        for name, run in runs.items()
    ]
    table(f"{title} (PyBaMM {peer.summary['version']})", header, rows)


def pouch(options: Namespace) -> None:
    """The paper's 3D cell. Errors are against `full` at `fine`."""
    runs = {
        "PyBaMM 2+1D": partial(theirs, options.peer, "pouch"),
        "`full`": ours,
        "`potential-pair`": partial(ours, {"model": "potential-pair"}),
    }
    _compare("The 3D cell", in_turn(options.repeats, runs), ours({"mesh.resolution": "fine"}, ranks=2))


def column(options: Namespace) -> None:
    """The isothermal 1D discharge."""
    runs = {f"PyBaMM, {count} volumes": partial(theirs, options.peer, "column", count) for count in (20, 64)}
    runs |= {f"`dfn`, `{name}`": partial(ours, COLUMN | {"mesh.resolution": name}) for name in ("coarse", "normal")}
    _compare("The 1D discharge", in_turn(options.repeats, runs), ours(COLUMN | CONVERGED))


def unstructured(options: Namespace) -> None:
    """Isothermal 3D with foils so good that, as in PyBaMM's model, they take no voltage."""
    foils = {f"{side}_collector.conductivity": 1e11 for side in ("negative", "positive")}
    runs = {"PyBaMM `BasicDFNUnstructured`": partial(theirs, options.peer, "unstructured")}
    for name in ("coarse", "normal"):
        runs[f"`full`, `{name}`"] = partial(ours, foils | {"thermal": "isothermal", "mesh.resolution": name})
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
        "PyBaMM DFN": partial(theirs, options.peer, "cycle", parameters, measured),
        "`dfn`": partial(ours, settings),
    }
    _compare("The drive cycle", in_turn(options.repeats, runs), ours(settings | {"mesh.resolution": "fine"}))


def slice_(options: Namespace) -> None:
    """Error against time for the x-z slice, as a table and a plot; one run of each."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    reference = ours(SLICE | CONVERGED | {"mesh.resolution": "fine"})
    curves = {"PyBaMM 1+1D": {f"{n} volumes": theirs(options.peer, "slice", n) for n in (4, 8, 16, 32)}}
    for model in ("full", "potential-pair"):
        presets = ("coarse", "normal", "fine")
        curves[model] = {name: ours(SLICE | {"model": model, "mesh.resolution": name}) for name in presets}
    _compare("The slice", {f"{a}, {b}": run for a, runs in curves.items() for b, run in runs.items()}, reference)

    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for (name, runs), marker in zip(curves.items(), "so^", strict=True):
        seconds, errors = zip(*((run.seconds, run.error(reference)[0]) for run in runs.values()), strict=True)
        axes.loglog(seconds, errors, marker=marker, label=name)
    axes.set(xlabel="Time of the whole process [s]", ylabel="RMS voltage error [mV]", title="The x-z slice at 3C")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    axes.grid(which="both", alpha=0.2)
    axes.legend()
    figure.savefig(options.plot, dpi=110)
