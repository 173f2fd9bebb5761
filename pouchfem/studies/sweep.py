"""Runs a case for every combination of some keys' values, or for each design in a table."""

import json
import shutil
import time
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

from pouchfem.case import Case, spec_of
from pouchfem.case.revisions import names_in_force
from pouchfem.errors import InputError
from pouchfem.models.reuse import LastModel
from pouchfem.results import folder as files
from pouchfem.simulation import machine
from pouchfem.simulation.machine import check_launcher
from pouchfem.simulation.resuming import as_begun
from pouchfem.simulation.starting import with_origin
from pouchfem.studies import runs
from pouchfem.studies.folders import held, say, write_table
from pouchfem.studies.ranks import stop_if_asked
from pouchfem.studies.runs import RUNS, OwnResults, Row, Variant

TABLE = "sweep.csv"
TABLE_PAUSE = 100
"""While a sweep runs, its table is rewritten only after so many times as long as that took the last time."""


def run_sweep(
    case: Case,
    folder: Path,
    variants: list[Variant],
    results: OwnResults | None,
    resume: bool,
    overwrite: bool,
    progress: bool,
) -> dict[str, list[Any]]:
    """Return the table, which every rank gets."""
    comm = MPI.COMM_WORLD
    check_launcher()
    with held(folder, "sweep", resume or overwrite, "--overwrite, --resume"), machine.caught_signals() as received:
        if resume:
            case = as_begun(case, folder)
        places = on_root(comm, lambda: _allot(case, folder, variants, resume))
        next_table = 0.0

        def tell(number: int, row: Row) -> None:
            nonlocal next_table
            say(f"Run {number} of {len(places)}: {runs.in_words(variants[number - 1])}: {row['Reason']}", progress)
            if comm.rank == 0 and time.monotonic() > next_table:
                begun = time.monotonic()
                _write_table(folder, variants, places, None)
                next_table = time.monotonic() + TABLE_PAUSE * (time.monotonic() - begun)

        runs.run_variants(case, dict(zip(places, variants, strict=True)), received, tell, LastModel())
        table = on_root(comm, lambda: _finish(case, folder, variants, places, results))
        stop_if_asked(comm, received, "--resume goes on from there")
        return table


def distinct_and_possible(case: Case, variants: list[Variant]) -> list[Variant]:
    """Return each variant once. A sweep in which none is a valid case is refused, as with a misspelt key."""
    variants = list({_name(each): each for each in variants}.values())
    problems = []
    for variant in variants:
        try:
            spec = spec_of(with_origin(case.replace(variant)))
            if spec.protocol.is_given:
                return variants
            raise InputError(f"{spec.source}: protocol.steps: is missing")
        except InputError as error:
            problems.append(error)
            if any("unknown key" in problem for problem in error.problems):
                break
    raise problems[0]


def _name(variant: Variant) -> str:
    return json.dumps(variant, sort_keys=True, default=repr)


def _allot(case: Case, folder: Path, variants: list[Variant], resume: bool) -> list[Path]:
    """Return a folder for each variant. Those of a resumed sweep keep theirs, so that values may be added to it."""
    spec = spec_of(case)
    mark = folder / files.STUDIES["sweep"]
    identity = runs.identity_of_study(case)
    names: list[str] = []
    if resume and mark.exists():
        stored = files.read_json(mark)
        if stored.get("case") != identity or "runs" not in stored:
            raise InputError(f"{spec.source}: it is not the case that {folder} swept; --overwrite starts again")
        names = stored["runs"]
    elif mark.exists():
        for number in range(1, len(files.read_json(mark).get("runs", ())) + 1):
            shutil.rmtree(folder / RUNS / str(number), ignore_errors=True)
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*names, *map(_name, variants)]), 1)}
    files.write_json(mark, {"case": identity, "runs": list(numbers), "revisions": names_in_force(spec.predates)})
    return [folder / RUNS / str(numbers[_name(each)]) for each in variants]


def _write_table(
    folder: Path, variants: list[Variant], places: list[Path], results: OwnResults | None
) -> dict[str, list[Any]]:
    rows = [runs.with_own_results(runs.row_at(place), place, results) for place in places]
    table = runs.table_of(variants, rows, places)
    write_table(folder / TABLE, table)
    return table


def _finish(
    case: Case, folder: Path, variants: list[Variant], places: list[Path], results: OwnResults | None
) -> dict[str, list[Any]]:
    """Write the table and the report. The user's function comes last, so that a mistake in it loses no run."""
    from pouchfem.plots.studies import report_sweep

    table = _write_table(folder, variants, places, None)
    if results:
        table = _write_table(folder, variants, places, results)
    report_sweep(folder, spec_of(case).source, keys_of(variants), table)
    return table


def keys_of(variants: list[Variant]) -> list[str]:
    """Return every key that some variants change."""
    return list(dict.fromkeys(key for variant in variants for key in variant))
