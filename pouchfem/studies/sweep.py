"""Runs every combination of some keys' values. Each rank takes the next one that no other has claimed."""

import itertools
import json
import math
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

from pouchfem.case import Case, spec_of
from pouchfem.case.overrides import anchor
from pouchfem.case.report import printable
from pouchfem.case.revisions import names_in_force
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.resolution import resolution_of
from pouchfem.inputs import read_on_every_rank
from pouchfem.results import folder as files
from pouchfem.results.stored import StoredRun
from pouchfem.simulation import machine
from pouchfem.simulation.machine import check_launcher
from pouchfem.simulation.resuming import as_begun, identity_of
from pouchfem.simulation.run import run_into_folder
from pouchfem.simulation.starting import with_origin
from pouchfem.studies.folders import held, say, write_table
from pouchfem.studies.ranks import apart, stop_if_asked

MAXIMUM_RUNS = 100_000
TABLE, RUNS = "sweep.csv", "runs"
_CLAIMS = ".claims"
_ROW = "row.json"

type Combination = dict[str, Any]


def run_sweep(
    case: Case, folder: Path, vary: Mapping[str, Iterable[Any]], resume: bool, overwrite: bool, progress: bool
) -> dict[str, list[Any]]:
    """Return the table, which every rank gets."""
    comm = MPI.COMM_WORLD
    combinations = read_on_every_rank(lambda: _combinations(case, vary))
    check_launcher()
    with held(folder, "sweep", resume or overwrite, "--overwrite, --resume"), machine.caught_signals() as received:
        if resume:
            case = as_begun(case, folder)
        places = on_root(comm, lambda: _allot(case, folder, combinations, resume))

        def work() -> None:
            for number, (combination, place) in enumerate(zip(combinations, places, strict=True), 1):
                if not received and not (place / _ROW).exists() and _claim(folder, place):
                    try:
                        row = _run(case, combination, place)
                    except Interrupted as stop:
                        received.append(stop.signal)
                        return
                    say(f"Run {number} of {len(places)}: {_words(combination)}: {row['Reason']}", progress)
                    if comm.rank == 0 and number % (1 + len(places) // 200) == 0:
                        write_table(folder / TABLE, _table(combinations, places))

        apart(comm, work)
        table = on_root(comm, lambda: _finish(case, folder, combinations, places))
        stop_if_asked(comm, received, "--resume goes on from there")
        return table


def _combinations(case: Case, vary: Mapping[str, Iterable[Any]]) -> list[Combination]:
    """Return every combination of the values. A sweep in which none is a valid case is refused."""
    lists = {}
    for key, values in vary.items():
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not listed:
            raise InputError(f"vary: {printable(key)}: expected a list of one or more values")
        lists[key] = anchor(listed, Path.cwd())
    if not lists:
        raise InputError("vary: give at least one key with its values")
    count = math.prod(map(len, lists.values()))
    if count > MAXIMUM_RUNS:
        raise InputError(f"vary: the values make {count:,} combinations, and the limit is {MAXIMUM_RUNS:,}")
    products = (dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values()))
    combinations = list({_name(each): each for each in products}.values())
    problems = []
    for combination in combinations:
        try:
            with_origin(case.replace(combination))
            return combinations
        except InputError as error:
            problems.append(error)
            if any("unknown key" in problem for problem in error.problems):
                break
    raise problems[0]


def _name(combination: Combination) -> str:
    return json.dumps(combination, sort_keys=True, default=repr)


def _shown(value: Any) -> Any:
    is_plain = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_plain else str(value) if isinstance(value, str) else json.dumps(value, default=repr)


def _words(combination: Combination) -> str:
    return ", ".join(f"{printable(key)} = {printable(_shown(value))}" for key, value in combination.items())


def _allot(case: Case, folder: Path, combinations: list[Combination], resume: bool) -> list[Path]:
    """Return a folder for each. Those of a resumed sweep keep theirs, so that values may be added to it."""
    spec = spec_of(case)
    mark = folder / files.STUDIES["sweep"]
    identity = json.loads(json.dumps([identity_of(spec), spec.resolved["solver"], spec.protocol.voltage_limits]))
    names: list[str] = []
    if resume and mark.exists():
        stored = files.read_json(mark)
        if stored.get("case") != identity or "runs" not in stored:
            raise InputError(f"{spec.source}: it is not the case that {folder} swept; --overwrite starts again")
        names = stored["runs"]
    elif mark.exists():
        for number in range(1, len(files.read_json(mark).get("runs", ())) + 1):
            shutil.rmtree(folder / RUNS / str(number), ignore_errors=True)
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*names, *map(_name, combinations)]), 1)}
    files.write_json(mark, {"case": identity, "runs": list(numbers), "revisions": names_in_force(spec.predates)})
    shutil.rmtree(folder / _CLAIMS, ignore_errors=True)
    (folder / _CLAIMS).mkdir()
    return [folder / RUNS / str(numbers[_name(each)]) for each in combinations]


def _claim(folder: Path, place: Path) -> bool:
    try:
        (folder / _CLAIMS / place.name).mkdir()
    except FileExistsError:
        return False
    return True


def _run(case: Case, combination: Combination, place: Path) -> dict[str, Any]:
    """Run one on this rank, or go on with it, and store its row."""
    try:
        spec = spec_of(with_origin(case.replace(combination)))
        run_into_folder(spec, resolution_of(spec), place, resume=True, progress=False, comm=MPI.COMM_SELF)
        row = {"Status": "finished", "Reason": files.read_json(place / files.SUMMARY)["termination"]}
    except (InputError, SolverError) as error:
        row = {
            "Status": "refused" if isinstance(error, InputError) else "failed",
            "Reason": "; ".join(str(error).splitlines()),
        }
    if (place / files.SUMMARY).exists():
        row |= _results(StoredRun(place))
    place.mkdir(parents=True, exist_ok=True)
    files.write_json(place / _ROW, {"row": row})
    return row


def _results(run: StoredRun) -> dict[str, float]:
    """Return the last of what adds up, and the extremes of the rest."""
    series = run.timeseries
    cycles = run.cycles
    if not len(series["Time [s]"]):
        return {}
    found = {"End time [s]": series["Time [s]"][-1], "Last voltage [V]": series["Voltage [V]"][-1]}
    found |= {name: series[name][-1] for name in ("Discharge capacity [A.h]", "Discharge energy [W.h]")}
    for name, values in series.items():
        if name.startswith(("Maximum temperature", "Temperature at", "Minimum anode potential [V]")):
            found[name.replace("Temperature at", "Maximum temperature at")] = run._extreme(name)
        elif name.startswith("Lithium") or name.endswith("[%]"):
            found[name] = values[-1]
    if cycles:
        found |= {"Cycles": cycles["Cycle"][-1], "Discharged in the last cycle [A.h]": cycles["Discharged [A.h]"][-1]}
    if run.checkups:
        found["SoH at the last check-up"] = run.checkups["SoH"][-1]
    return {name: float(value) for name, value in found.items()}


def _table(combinations: list[Combination], places: list[Path]) -> dict[str, list[Any]]:
    waiting = {"Status": "unfinished", "Reason": ""}
    rows = [files.read_json(place / _ROW)["row"] if (place / _ROW).exists() else waiting for place in places]
    table = {key: [_shown(each[key]) for each in combinations] for key in combinations[0]}
    results = dict.fromkeys(name for row in rows for name in row if name not in waiting)
    table |= {name: [row.get(name, math.nan) for row in rows] for name in (*results, *waiting)}
    return table | {"Folder": [f"{RUNS}/{place.name}" for place in places]}


def _finish(case: Case, folder: Path, combinations: list[Combination], places: list[Path]) -> dict[str, list[Any]]:
    from pouchfem.plots.studies import report_sweep

    shutil.rmtree(folder / _CLAIMS, ignore_errors=True)
    table = _table(combinations, places)
    write_table(folder / TABLE, table)
    report_sweep(folder, spec_of(case).source, list(combinations[0]), table)
    return table
