"""pouchfem against itself: more ranks, more columns, fields, and a cold cache."""

import re
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from measure import HERE, Run, in_turn, ours, table

COUNTS = ["Steps", "Residuals", "Solves", "Factorisations"]


def _counts(run: Run) -> list[int]:
    counts = run.summary["solver"]
    residuals = counts["residuals"] + counts.get("gmres_iterations", 0)
    return [counts["steps"], residuals, counts["linear_solves"], counts["factorisations"]]


def _sizes(title: str, runs: dict[str, Run]) -> None:
    header = ["Run", "Columns", "Unknowns", "Process, s", "Largest rank, MB", "Bytes per unknown", *COUNTS]
    rows = [
        [
            *(
                name,
                f"{run.summary['columns']:,}",
                f"{run.summary['unknowns']:,}",
                run.seconds,
                round(run.memory / 1e6),
            ),
            *(round(run.summary["memory"]["total"] / run.summary["unknowns"]), *_counts(run)),
        ]
        for name, run in runs.items()
    ]
    table(title, header, rows)


def ranks(options: Namespace) -> None:
    """`fine` on one rank and on two; and two separate runs at once, which shows what the second core is worth."""
    fine = partial(ours, {"mesh.resolution": "fine"})

    def together() -> Run:
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(fine, (1, 1)), key=lambda run: run.seconds)

    runs = {"One rank": fine, "Two ranks": partial(fine, 2), "One rank, beside a second such run": together}
    _sizes("Two ranks against one, at `fine`", in_turn(options.repeats, runs))


def sizes(options: Namespace) -> None:
    """Up to five million unknowns, by smaller elements away from the tabs."""
    runs = {
        "`mesh.size = 0.0056`": partial(ours, {"mesh.size": 0.0056}),
        "`mesh.size = 0.00225`, 2 ranks": partial(ours, {"mesh.size": 0.00225}, 2),
    }
    _sizes("Many columns", in_turn(options.repeats, runs))


def geometries(options: Namespace) -> None:
    """All 34 pairs of the NMC cell, and one of them with an overhang."""
    cell = {"parameters": str(options.data / "bpx" / "nmc_pouch_cell_BPX.json")}
    changes = {f"34 pairs, `{model}`": {"model": model} for model in ("full", "potential-pair", "zones")}
    changes["One pair for all"] = {"stack.resolve": False}
    changes["That with a 1 mm overhang"] = {"stack.resolve": False, "geometry.overhang": 1e-3}
    runs = {name: partial(ours, cell | each, 1, HERE / "stack.toml") for name, each in changes.items()}
    _sizes("Real cells", in_turn(options.repeats, runs))


def overheads(options: Namespace) -> None:
    """ParaView fields at 50 times, and compiling the forms."""
    runs = {
        "No fields, forms cached": ours,
        "Fields at 50 times": partial(ours, {"output.fields": True, "output.field_interval": 23.5}),
        "Empty cache": partial(ours, cold=True),
    }
    rows = [[name, run.seconds, round(run.memory / 1e6)] for name, run in in_turn(options.repeats, runs).items()]
    table("Fields and the first run", ["Run", "Process, s", "Memory, MB"], rows)


def many(_options: Namespace) -> None:
    """More ranks than cores, and GAMG: the answers, the work and the messages that PETSc counts."""

    def messages(run: Run) -> int:
        (count,) = re.findall(r"^MPI Msg Count:\s+(\S+)", run.printed, re.M)
        return round(float(count) / run.summary["solver"]["linear_solves"])

    runs = {f"{count} rank(s)": ours(ranks=count, petsc=["-log_view"]) for count in (1, 2, 4, 8)}
    runs["2 ranks, GAMG"] = ours({"solver.sheets": "gamg"}, 2, petsc=["-log_view"])
    one = runs["1 rank(s)"]
    header = ["Run", "Largest difference, mV", *COUNTS, "Messages per solve, busiest rank"]
    rows = [[n, r.error(one)[1], *_counts(r), messages(r)] for n, r in runs.items()]
    table("Many ranks", header, rows)


def profile(_options: Namespace) -> None:
    """Where one rank's time goes, from PETSc's log."""
    run, rows = ours(petsc=["-log_view"]), []
    for event in ("Residual", "NewtonMatrix", "ColumnsFactor", "SheetsFactor", "NewtonSolve", "SheetsSolve"):
        found = re.findall(rf"^{event}\s+(\d+) \S+ (\S+)", run.printed, re.M)
        calls, seconds = sum(int(count) for count, _ in found), sum(float(time) for _, time in found)
        rows.append([event, calls, seconds, 1e3 * seconds / calls])
    table(f"Where the {run.integration:.1f} s of stepping go", ["Event", "Calls", "Seconds", "ms per call"], rows)
