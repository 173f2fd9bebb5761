"""Ranks the columns of a log that may hold the time, the current and the other quantities, by their headers."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pouchfem.case.report import Refusal, show
from pouchfem.case.steps import Control
from pouchfem.case.syntax import units
from pouchfem.names import nearest
from pouchfem.readers.logs.headers import find_unit, split_header
from pouchfem.readers.logs.text_table import TextTable

BASE_UNITS = {"time": "s", "current": "A", "power": "W", "voltage": "V", "c_rate": "C"}
DEFAULT_CONTROLS: tuple[Control, ...] = ("current", "power", "c_rate")
"""A step that names no quantity follows the first of these that its log has."""
NAMING_ADVICE = 'a step may name its columns: { follow = "log.csv", time = "Zeit [min]", current = "Strom [mA]" }'

# For each quantity, the names of its column, from the surest to the least sure. After them comes a unit alone.
_NAMES = {
    "time": (
        r"(test|total|elapsed|run|prog|program|cumulative) ?time|program duration",
        r"time|t|zeit|temps|tiempo",
        r"(date ?)?time ?stamp|date ?time|absolute time",
        r".*\btime\b.*",
    ),
    "current": (r"current|i|strom|courant|corriente", r"(cell|battery|applied|measured|load) current|current measured"),
    "power": (r"power|p|leistung|puissance|potencia", r"(cell|battery|applied|measured|load) power"),
    "c_rate": (r"c ?rate",),
    "voltage": (
        r"voltage|u|v|e ?cell|spannung|tension|voltaje",
        r"(cell|battery|terminal|measured) (voltage|potential)|voltage measured|potential|ewe ece",
        r"ewe",
    ),
}
_TEST_CLOCK = re.compile(r"test|total|elapsed")
_DATE = re.compile(r"date|datum|realtime|dpt")
_DATE_RANK = len(_NAMES["time"]) + 2
_AMOUNT = re.compile(r"[mk]? ?(amp|watt|a|w)")


class Candidate(NamedTuple):
    """A column that may hold some quantity."""

    rank: float
    """How well its header matches the quantity. 0 is the best match."""
    place: int
    header: str
    unit: str
    """The unit as the header writes it, which may be empty."""


def candidates(header: list[str], quantity: str) -> list[Candidate]:
    """Return the columns that may hold `quantity`, the likeliest first."""
    found = []
    for place, cell in enumerate(header[:1000]):
        name, unit = _split(cell, quantity)
        rank = _rank(name, unit, quantity)
        if rank is not None:
            # BioLogic writes a mean as <I> and a magnitude as |I|, beside the signed sample.
            if is_magnitude(cell):
                rank += 0.5
            elif cell.startswith("<"):
                rank += 0.25
            found.append(Candidate(rank, place, cell, unit))
    return sorted(found)


def likeliest(columns: list[Candidate]) -> list[Candidate]:
    """Return those of some ranked candidates that are as likely as the first."""
    return [column for column in columns if column.rank == columns[0].rank]


def is_magnitude(header: str) -> bool:
    """Return whether a header names an absolute value, as |I|/mA does."""
    return header.startswith("|")


def is_date_column(column: Candidate) -> bool:
    """Return whether a column may be the time only because it is called a date."""
    return column.rank == _DATE_RANK


def _split(header: str, quantity: str) -> tuple[str, str]:
    return split_header(header, ("s", "A", "W", "V") if quantity == "voltage" else ("s", "A", "W"))


def _rank(name: str, unit: str, quantity: str) -> float | None:
    """Return the `Candidate.rank` of a column with this name and unit, or None if it cannot hold the quantity."""
    names = _NAMES[quantity]
    known = quantity != "c_rate" and bool(unit and find_unit(unit, BASE_UNITS[quantity]))
    if unit.lower() in ("c", "c-rate") and re.fullmatch(_NAMES["current"][0] + "|rate", name):
        return 0 if quantity == "c_rate" else None
    if name in ("t", "p") and unit and not known and ":" not in unit:
        return None  # a temperature or a pressure
    for rank, pattern in enumerate(names):
        if re.fullmatch(pattern, name):
            return rank
    if quantity == "time":
        if known and _TEST_CLOCK.fullmatch(name):
            return 0.1 if name == "test" else len(names) - 0.5
        if _AMOUNT.fullmatch(name):
            return None  # as in Amp-hr
        if _DATE.fullmatch(name) and not known:
            return _DATE_RANK
    if known:
        return len(names) + 1 if name else len(names)  # a unit alone is surer than one with an unknown name
    return None


def is_header(cells: list[str], wanted: Control | None, named: Mapping[str, str]) -> bool:
    """Return whether a row has a column for the time and one for something to follow."""

    def has(quantity: str) -> bool:
        if quantity in named and any(_stem(cell) == _stem(named[quantity]) for cell in cells[:1000] if cell):
            return True
        return bool(candidates(cells, quantity))

    controls = (*DEFAULT_CONTROLS, wanted) if wanted else DEFAULT_CONTROLS
    return len(cells) > 1 and has("time") and any(map(has, controls))


def _stem(header: str) -> str:
    return split_header(header, ())[0]


def find_columns(table: TextTable, quantity: str, named: Mapping[str, str]) -> list[Candidate]:
    """Return the column that a step names for `quantity`, or else the candidates. There is at least one."""
    if quantity in named:
        return [_named_column(table, quantity, named[quantity])]
    found = candidates(table.header, quantity)
    if not found:
        voltage = quantity == "current" and candidates(table.header, "voltage")
        hint = "add 'as voltage' to follow its voltage, or " if voltage else ""
        raise Refusal(
            f"{table.name} has no column for the {_word(quantity)} among {_listed(table)}; {hint}{NAMING_ADVICE}"
        )
    return found


def _named_column(table: TextTable, quantity: str, name: str) -> Candidate:
    spellings = list(enumerate(zip(table.header, table.names, strict=True)))
    places = [place for place, written in spellings if name in written]
    places = places or [place for place, written in spellings if _loosely(name) in map(_loosely, written)]
    if len(places) > 1:
        raise Refusal(f"{table.name}: columns {places[0] + 1} and {places[1] + 1} are both {show(name)}; rename one")
    if not places:
        close = nearest(name, [header[:200] for header in table.header[:1000]])
        hint = f"did you mean {show(close)}?" if close else f"its columns are {_listed(table)}"
        raise Refusal(f"{table.name} has no column {show(name)}; {hint}")
    header = table.header[places[0]]
    return Candidate(0, places[0], header, _split(header, quantity)[1])


def _loosely(header: str) -> str:
    return "".join(units.tidy(header).lstrip("#~").lower().split())


def _listed(table: TextTable) -> str:
    return ", ".join(map(show, table.header[:12])) + (", ..." if len(table.header) > 12 else "")


def _word(quantity: str) -> str:
    return quantity.replace("c_", "C-")


def unit_of(table: TextTable, column: Candidate, quantity: str) -> tuple[str, float]:
    """Return a column's unit, and its size in SI. A column that states none is in SI."""
    base = BASE_UNITS[quantity]
    if quantity == "c_rate":
        if any(find_unit(column.unit, other) for other in ("A", "W", "V") if column.unit):
            raise Refusal(f"{table.name}: {show(column.header)} is in {show(column.unit)}, and so is not a C-rate")
        return base, 1.0
    unit = find_unit(column.unit, base) if column.unit else base
    if unit is None:
        known = ", ".join(units.units_of(base))
        raise Refusal(
            f"{table.name}, column {show(column.header)}: {show(column.unit)} is not a unit of {quantity}; use {known}"
        )
    return unit, units.conversion(unit, base)[0]


def ambiguity_refusal(table: TextTable, columns: list[Candidate], quantity: str) -> Refusal:
    """Return the error for columns that are equally likely to hold a quantity, and whose values differ."""
    names = " and ".join(show(column.header) for column in columns[:3])
    return Refusal(f"{table.name}: {names} could each be the {_word(quantity)}; {NAMING_ADVICE}")
