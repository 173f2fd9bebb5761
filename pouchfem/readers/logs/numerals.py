"""Reads the numbers in a table's cells, in the ways that different countries and instruments write them."""

import re

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import show
from pouchfem.case.syntax.units import NUMBER, tidy

_PLAIN = re.compile(NUMBER)
_FIGURES = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*(?:[ '\u2019][0-9]{3}[0-9.,]*)*(?:[eE][+-]?[0-9]+)?")
_SPACED = re.compile(r"(?<=[0-9])[ '\u2019](?=[0-9]{3}(?![0-9]))")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"),
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_ONLY_PLAIN = re.compile(r"[0-9eE.+-]*")


class BadCell(Exception):
    """A cell cannot be read. `row` counts the rows of data from 0, and `TextTable.naming_lines` finds its line."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_number(cell: str) -> bool:
    """Return whether a tidy cell looks like a number, whichever its decimal mark."""
    return bool(_FIGURES.fullmatch(cell))


def to_numbers(column: list[str], mark: str) -> Array:
    """Return a column of numbers whose decimal mark is `mark`."""
    numbers = _plain_numbers(column, mark)
    if numbers is None:
        numbers = np.array([_number(cell, mark, row) for row, cell in enumerate(column)])
    huge = np.flatnonzero(~(np.abs(numbers) < 1e30))
    if huge.size:
        raise BadCell(int(huge[0]), f"{show(column[huge[0]])} is too large")
    return numbers


def _plain_numbers(column: list[str], mark: str) -> Array | None:
    """Convert a column quickly if it has only digits, signs, exponents and decimal marks, or else return None."""
    if mark == ",":
        if any("." in cell for cell in column):
            return None
        column = [cell.replace(",", ".") for cell in column]
    if not _ONLY_PLAIN.fullmatch("".join(column)):
        return None
    try:
        return np.fromiter(map(float, column), float, len(column))
    except ValueError:
        return None


def _number(written: str, mark: str, row: int) -> float:
    other = "." if mark == "," else ","
    cell = _SPACED.sub("", tidy(written))
    if _GROUPED[other].fullmatch(cell):
        cell = cell.replace(other, "")
    plain = cell.replace(mark, ".")
    if other in cell or not _PLAIN.fullmatch(plain):
        raise BadCell(row, f"{show(written)} is not a number" if cell else "the value is missing")
    return float(plain)


def last_place(column: list[str], mark: str) -> float:
    """Return the size of the finest decimal place that the first rows of a column show."""
    places = []
    for cell in column[:200]:
        figures, _, exponent = tidy(cell).lower().partition("e")
        places.append(float(exponent or 0) - len(figures.partition(mark)[2]))
    return 10.0 ** min(*places, 0)


def decimal_mark(columns: list[list[str]], delimiter: str) -> str:
    """Return the one decimal mark that holds for all of these columns. It is never guessed."""
    # Each maps a mark to the (column, row) of its first use. A use is doubtful if it may separate thousands.
    sure: dict[str, tuple[int, int]] = {}
    doubtful: dict[str, tuple[int, int]] = {}
    for index, column in enumerate(columns):
        text = "".join(column)
        cells = column if text.isascii() else [tidy(cell) for cell in column]
        for mark in ".,":
            if text.isascii() and mark not in text:
                continue
            for row, cell in enumerate(cells):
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
