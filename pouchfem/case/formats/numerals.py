"""The numbers and times in a table's cells, in the ways that different countries and instruments write them."""

import re
from datetime import datetime

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.formats.units import NUMBER, tidy
from pouchfem.case.report import show

_PLAIN = re.compile(NUMBER)
_FIGURES = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*(?:[ '\u2019][0-9]{3}[0-9.,]*)*(?:[eE][+-]?[0-9]+)?")
_SPACED = re.compile(r"(?<=[0-9])[ '\u2019](?=[0-9]{3}(?![0-9]))")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"),
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_CLOCK = re.compile(r"(?:([0-9]{1,6})d ?)?([0-9]{1,9}):([0-5]?[0-9])(?::([0-5]?[0-9]))?([.,][0-9]+)?")
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}(?:[ T].*)?")


class BadCell(Exception):
    """The cell in this row cannot be read."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time, and not like a name."""
    cell = tidy(cell)
    return len(cell) < 100 and any(pattern.fullmatch(cell) for pattern in (_FIGURES, _CLOCK, _DATE))


def to_numbers(columns: list[list[str]], delimiter: str) -> list[Array]:
    """Columns of numbers. One decimal mark holds for all of them, and is never guessed."""
    cleaned = [[tidy(cell) for cell in column] for column in columns]
    mark = _decimal_mark(cleaned, delimiter)
    other = "." if mark == "," else ","
    arrays = []
    for column in cleaned:
        numbers = np.empty(len(column))
        for row, cell in enumerate(column):
            if mark == "," or not _PLAIN.fullmatch(cell):
                cell = _SPACED.sub("", cell)
                cell = cell.replace(other, "") if _GROUPED[other].fullmatch(cell) else cell
                if other in cell or not _PLAIN.fullmatch(cell := cell.replace(mark, ".")):
                    raise BadCell(row, f"{show(column[row])} is not a number" if cell else "the value is missing")
            numbers[row] = float(cell)
        if (huge := np.flatnonzero(~(np.abs(numbers) < 1e30))).size:
            raise BadCell(int(huge[0]), f"{show(column[huge[0]])} is too large")
        arrays.append(numbers)
    return arrays


def _decimal_mark(columns: list[list[str]], delimiter: str) -> str:
    sure: dict[str, tuple[int, int]] = {}
    doubtful: dict[str, tuple[int, int]] = {}
    for index, column in enumerate(columns):
        for mark in ".,":
            for row, cell in enumerate(column):
                if mark in cell and _FIGURES.fullmatch(cell):
                    if not _GROUPED[mark].fullmatch(cell):
                        sure.setdefault(mark, (index, row))
                        break
                    doubtful.setdefault(mark, (index, row))
    if len(sure) == 2:
        index, row = max(sure.values(), key=lambda place: place[1])
        raise BadCell(row, f"{show(columns[index][row])}: the file has both decimal points and decimal commas")
    if sure:
        return next(iter(sure))
    usual = "," if delimiter == ";" else "."
    for mark, (index, row) in doubtful.items():
        if mark != usual:
            raise BadCell(
                row,
                f"{show(columns[index][row])} is ambiguous: the '{mark}' may mark decimals or thousands; "
                "save the file with commas between columns, decimal points and no thousands separator",
            )
    return usual


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, a span such as 1:30:00, or a date."""
    return ":" in cell or bool(_DATE.fullmatch(cell.strip()) and not _GROUPED["."].fullmatch(cell.strip()))


def to_seconds(column: list[str], unit: str) -> Array:
    """Seconds from h:mm:ss, or since the first of some ISO dates. A header's `unit` can settle what 01:30 means."""
    pair = {"m:s": 1, "h:m": 60}.get(re.sub(r"([hms])(?:\1|in)?", r"\1", unit.lower()).partition(".")[0])
    seconds = np.empty(len(column))
    first = None
    for row, cell in enumerate(column):
        cell = tidy(cell)
        if (clock := _CLOCK.fullmatch(cell)) and first is None:
            days, a, b, c, fraction = (float((part or "0").replace(",", ".")) for part in clock.groups())
            scale = 60 if clock[4] else pair
            if scale is None:
                raise BadCell(row, f"{show(cell)} may be hours or minutes; write h:mm:ss, or seconds")
            seconds[row] = 86400 * days + (60 * a + b) * scale + c + fraction
            continue
        try:
            moment = datetime.fromisoformat(cell.replace("/", "-"))
            first = first or datetime.fromisoformat(tidy(column[0]).replace("/", "-"))
            seconds[row] = (moment - first).total_seconds()
        except (ValueError, TypeError):
            advice = "write seconds, h:mm:ss, or a date as 2024-01-31 12:00:00, the same way in every row"
            raise BadCell(row, f"cannot read {show(cell)} as a time; {advice}") from None
    return seconds
