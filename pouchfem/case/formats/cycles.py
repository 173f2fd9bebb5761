"""Drive cycles: a current, a power or a C-rate against time."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.formats import units
from pouchfem.case.formats.numerals import BadCell, is_clock, to_numbers, to_seconds
from pouchfem.case.formats.tables import TextTable, split_header
from pouchfem.case.report import Refusal, Report, show
from pouchfem.case.steps import Control

_BASES = {"time": "s", "current": "A", "power": "W"}
_CONTROLS: tuple[Control, ...] = ("current", "power", "c_rate")
# For each quantity, the names of its column, from the surest to the least sure.
_NAMES = {
    "time": (
        r"(test|total|elapsed|run|prog|program) ?time",
        r"time|t|zeit|temps|tiempo",
        r"(date ?)?time ?stamp|date ?time|absolute time",
        r".*\btime\b.*",
    ),
    "current": (r"current|i|strom|courant|corriente", r"(cell|battery|applied|measured|load) current|current measured"),
    "power": (r"power|p|leistung|puissance|potencia", r"(cell|battery|applied|measured|load) power"),
    "c_rate": (r"c ?rate",),
}


def _candidates(header: list[str], quantity: str) -> list[tuple[int, str]]:
    """The columns that are likeliest to hold `quantity`, with their units as written."""
    ranked: dict[int, list[tuple[int, str]]] = {}
    names = _NAMES[quantity]
    for index, cell in enumerate(header[:1000]):
        name, unit = split_header(cell, tuple(_BASES.values()))
        known = units.find_unit(unit, _BASES[quantity]) if quantity in _BASES and unit else None
        rank = next((n for n, pattern in enumerate(names) if re.fullmatch(pattern, name)), None)
        if unit.lower() in ("c", "c-rate") and re.fullmatch(_NAMES["current"][0] + "|rate", name):
            rank = 0 if quantity == "c_rate" else None
        elif name in ("t", "p") and unit and not known and ":" not in unit:
            rank = None  # a temperature or a pressure
        elif rank is None and known:
            rank = len(names)
        if rank is not None:
            ranked.setdefault(rank, []).append((index, unit))
    return ranked[min(ranked)] if ranked else []


def _is_header(cells: list[str]) -> bool:
    return bool(_candidates(cells, "time")) and any(_candidates(cells, control) for control in _CONTROLS)


def _column(table: TextTable, quantity: str, what: str) -> tuple[int, str]:
    header = table.header or []
    found = _candidates(header, quantity)
    if len(found) > 1:
        names = " and ".join(show(header[index]) for index, _ in found[:3])
        raise Refusal(f"{table.name}: {names} could each be the {what}; remove or rename all but one")
    if not found:
        raise Refusal(
            f"{table.name} has no column for the {what} among {', '.join(map(show, header[:12]))}; "
            "name the columns 'Time [s]' and 'Current [A]', 'Power [W]' or 'C-rate'"
        )
    return found[0]


def _choose_columns(
    table: TextTable, wanted: Control | None, key: str, report: Report
) -> tuple[Control, tuple[int, str], tuple[int, str]]:
    if table.header is None:
        if len(table.filled) != 2:
            raise Refusal(
                f"{table.name} has {len(table.filled)} columns and no header, so which to follow is not known; "
                "add a header such as 'Time [s],Current [A]'"
            )
        control = wanted or "current"
        unit = _BASES.get(control, "C")
        report.notice(key, f"{table.name} has no header: its columns are read as time in s and {control} in {unit}")
        return control, (table.filled[0], "s"), (table.filled[1], unit)
    time = _column(table, "time", "time")
    present = [control for control in _CONTROLS if _candidates(table.header, control)]
    control = wanted or (present[0] if present else "current")
    if wanted is None and {"current", "power"} <= set(present):
        report.notice(key, f"the current in {table.name} is followed; add 'as power' to follow its power")
    return control, time, _column(table, control, control.replace("c_", "C-"))


def _scale(table: TextTable, quantity: str, word: str, key: str, report: Report) -> float:
    if quantity not in _BASES:
        return 1.0
    base = _BASES[quantity]
    if not word:
        report.notice(key, f"{table.name} gives no unit for the {quantity}, which is read in {base}")
        return 1.0
    unit = units.find_unit(word, base)
    if unit is None:
        raise Refusal(f"{table.name}: {show(word)} is not a unit of {quantity}; use {', '.join(units.units_of(base))}")
    return units.conversion(unit, base)[0]


class Log(NamedTuple):
    """What a file controls, its times from 0, and its values in SI."""

    control: Control
    times: Array
    values: Array
    oriented: bool
    """Whether the file itself says which rows discharge, and so those are positive. Otherwise it has its own sign."""
    columns: str
    """Which columns were read, and in what units, for the user."""


def read_cycle(path: Path, wanted: Control | None, named: Mapping[str, str], key: str, report: Report) -> Log:
    """`named` has the headers that a step gives for "time" and for the wanted control, if any."""
    table = TextTable(path, _is_header)
    control, (time_index, time_unit), (value_index, value_unit) = _choose_columns(table, wanted, key, report)
    modes = [
        n for n, name in enumerate(table.header or []) if re.fullmatch("(?i)state|status|mode|md|step ?type", name)
    ]
    stamps, cells, *labels = table.cells([time_index, value_index, *modes], key, report)
    with table.naming_lines():
        if is_clock(stamps[0]):
            times, [values] = to_seconds(stamps, time_unit), to_numbers([cells], table.delimiter)
        else:
            times, values = to_numbers([stamps, cells], table.delimiter)
            times *= _scale(table, "time", time_unit, key, report)
        values *= _scale(table, control, value_unit, key, report)
        if (falls := np.flatnonzero(np.diff(times) < 0)).size:
            row = int(falls[0]) + 1
            raise BadCell(row, f"time goes back, from {show(stamps[row - 1])} to {show(stamps[row])}")
    if times[0] != 0:
        report.notice(key, f"{table.name} starts at {times[0]:.10g} s, which is taken as the start of the step")
    # Digits past these are the round-off of changing units.
    times = np.round(times - times[0], 9)
    if times[-1] == 0:
        raise Refusal(f"{table.name} spans no time")
    for column in labels:
        _check_signed(table, column, values)
    # Of the rows that share a time, the first and the last make a jump; those between, and copies, last no time.
    same = np.diff(times) == 0
    keep = ~(np.r_[False, same] & np.r_[same, False])
    times, values = times[keep], values[keep]
    keep = np.r_[True, (np.diff(times) > 0) | (np.diff(values) != 0)]
    return Log(control, times[keep], values[keep], False, f"columns {time_index + 1} and {value_index + 1}")


def _check_signed(table: TextTable, labels: list[str], values: Array) -> None:
    """Some cyclers write the size of the current, and its direction in another column."""
    if values.min() < 0 < values.max():
        return
    words = {label.lower() for label, value in zip(labels, values, strict=True) if value}
    discharges = {word for word in words if re.search(r"^d$|dch|disch", word)}
    if discharges and any(re.search(r"^c$|chg|cha", word) for word in words - discharges):
        raise Refusal(f"{table.name} marks rows as charge and as discharge, but its values all have one sign")
