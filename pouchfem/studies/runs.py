"""Runs variants of a case into folders of their own, and sums each up in a row. A sweep and an optimisation share this.

Each rank takes the next variant that no other has claimed.
"""

import json
import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np

from pouchfem.case import Case, spec_of
from pouchfem.case.report import printable, show
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.resolution import resolution_of
from pouchfem.models.reuse import LastModel
from pouchfem.results import folder as files
from pouchfem.results.result import Result
from pouchfem.simulation.resuming import identity_of
from pouchfem.simulation.run import run_into_folder
from pouchfem.simulation.starting import with_origin
from pouchfem.studies.ranks import apart

RUNS = "runs"
OF_THE_SHEET = (
    *("Capacity [A.h]", "Energy [W.h]", "Mass [kg]", "Thickness [m]", "Specific energy [W.h/kg]"),
    *("Energy density [W.h/L]", "N/P", "Pairs", "Positive loading [mA.h/cm2]"),
    *("Stack specific energy [W.h/kg]", "Stack energy density [W.h/L]"),
)
"""The figures of the design sheet that each row has."""
_CLAIMS = ".claims"
_ROW = "row.json"

type Variant = dict[str, Any]
"""A value for each dotted key that differs from the case's."""
type Row = dict[str, Any]
type OwnResults = Callable[[Result], Mapping[str, float]]


def identity_of_study(case: Case) -> Any:
    """Return what a resumed study must share with the stored one, as JSON holds it."""
    spec = spec_of(case)
    return json.loads(json.dumps([identity_of(spec), spec.resolved["solver"], spec.protocol.voltage_limits]))


def run_variants(
    case: Case, variants: Mapping[Path, Variant], received: list[int], tell: Callable[[int, Row], None], last: LastModel
) -> None:
    """Run each variant into its folder, unless it has a row there. Every rank calls this.

    The rank that has run one calls `tell` with its number from 1 and its row. A signal is put in `received`.
    """
    comm = MPI.COMM_WORLD
    claims = next(iter(variants)).parent.parent / _CLAIMS

    def clear() -> None:
        shutil.rmtree(claims, ignore_errors=True)

    def work() -> None:
        for number, (place, variant) in enumerate(variants.items(), 1):
            if not received and not (place / _ROW).exists() and _claim(claims / place.name):
                try:
                    tell(number, _run(case, variant, place, last))
                except Interrupted as stop:
                    received.append(stop.signal)

    on_root(comm, clear)
    apart(comm, work)
    on_root(comm, clear)


def _claim(claim: Path) -> bool:
    try:
        claim.mkdir(parents=True)
    except FileExistsError:
        return False
    return True


def _run(case: Case, variant: Variant, place: Path, last: LastModel) -> Row:
    """Run one variant on this rank, or go on with it, and store its row."""
    try:
        spec = spec_of(with_origin(case.replace(variant)))
        if not spec.protocol.is_given:
            raise InputError(f"{spec.source}: protocol.steps: is missing")
        # A run that was killed before its first checkpoint starts again.
        run_into_folder(spec, resolution_of(spec), place, True, True, progress=False, comm=MPI.COMM_SELF, last=last)
        row: Row = {"Status": "finished", "Reason": ""}
    except (InputError, SolverError) as error:
        status = "refused" if isinstance(error, InputError) else "failed"
        row = {"Status": status, "Reason": "; ".join(str(error).splitlines())}
    if (place / files.SUMMARY).exists():
        result = Result(place)
        row |= {"Reason": row["Reason"] or result.summary["termination"], **_figures(result)}
    place.mkdir(parents=True, exist_ok=True)
    files.write_json(place / _ROW, {"row": row})
    return row


def _figures(run: Result) -> dict[str, float]:
    """Return the last of what adds up in a run, the extremes of the rest, and the figures of its design."""
    series = run.timeseries
    if not len(series["Time [s]"]):
        return {}
    seconds = series["Time [s]"][-1]
    found = {"End time [s]": seconds, "Last voltage [V]": series["Voltage [V]"][-1]}
    found |= {name: series[name][-1] for name in ("Discharge capacity [A.h]", "Discharge energy [W.h]")}
    for name, values in series.items():
        if name.startswith(("Maximum temperature", "Temperature at", "Minimum anode potential [V]")):
            found[name.replace("Temperature at", "Maximum temperature at")] = run._extreme(name)
        elif name.startswith("Lithium") or name.endswith("[%]"):
            found[name] = values[-1]
    if run.cycles:
        found["Cycles"] = run.cycles["Cycle"][-1]
        found["Discharged in the last cycle [A.h]"] = run.cycles["Discharged [A.h]"][-1]
    if run.checkups:
        found["SoH at the last check-up"] = run.checkups["SoH"][-1]
    found["Minimum voltage [V]"] = np.append(series["Voltage [V]"], run.cycles.get("Minimum voltage [V]", ())).min()
    if "State of charge" in series:
        found["Last state of charge"] = series["State of charge"][-1]

    sheet = (run.summary.get("design") or {}).get("figures")
    if sheet:
        discharged = found["Discharge energy [W.h]"] / sheet["Mass [kg]"]
        found["Discharged specific energy [W.h/kg]"] = discharged
        found["Mean specific power [W/kg]"] = 3600 * discharged / seconds if seconds else math.nan
        found |= {name: sheet[name] for name in OF_THE_SHEET}
    return {name: float(value) for name, value in found.items()}


def row_at(place: Path) -> Row:
    """Return the row that is stored in a variant's folder, or one that says that it is unfinished."""
    return files.read_json(place / _ROW)["row"] if (place / _ROW).exists() else {"Status": "unfinished", "Reason": ""}


def with_own_results(row: Row, place: Path, results: OwnResults | None) -> Row:
    """Return a row with the numbers that the user's function finds in its run, if that has finished."""
    if results is None or row["Status"] != "finished":
        return row
    own = results(Result(place))
    if not isinstance(own, Mapping):
        raise InputError(f"results: expected it to return a mapping from names to numbers, not {show(own)}")
    for name, value in own.items():
        if not isinstance(name, str) or name in row or name == "Folder":
            raise InputError(f"results: {show(name)} is not a new name for a column; choose another")
        if not isinstance(value, Real | np.bool_):
            raise InputError(f"results: {printable(name)}: expected one number, not a {type(value).__name__}")
    return row | {name: float(value) for name, value in own.items()}


def shown(value: Any) -> Any:
    """Return a key's value as a table holds it: as a number, or else as text."""
    is_plain = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_plain else str(value) if isinstance(value, str) else json.dumps(value, default=repr)


def in_words(variant: Variant) -> str:
    """Return a variant's keys and values as a line of progress gives them."""
    texts = {key: f"{value:.6g}" if isinstance(value, float) else shown(value) for key, value in variant.items()}
    return ", ".join(f"{printable(key)} = {printable(text)}" for key, text in texts.items())


def table_of(variants: Sequence[Variant], rows: Sequence[Row], places: Sequence[Path]) -> dict[str, list[Any]]:
    """Return the columns of some variants: their keys, their results, how they ended, and their folders."""
    keys = dict.fromkeys(key for variant in variants for key in variant)
    table = {key: [shown(variant[key]) if key in variant else "" for variant in variants] for key in keys}
    endings = ("Status", "Reason")
    results = dict.fromkeys(name for row in rows for name in row if name not in endings)
    table |= {name: [row.get(name, math.nan) for row in rows] for name in (*results, *endings)}
    return table | {"Folder": [f"{RUNS}/{place.name}" for place in places]}
