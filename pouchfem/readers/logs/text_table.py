"""Reads a text table column by column, as cyclers and spreadsheets save it."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pouchfem.arrays import Array
from pouchfem.case import limits
from pouchfem.case.report import Refusal, Report, printable, show
from pouchfem.case.revisions import Revision
from pouchfem.case.syntax import units
from pouchfem.readers.logs.headers import split_header
from pouchfem.readers.logs.numerals import BadCell, decimal_mark, to_numbers
from pouchfem.readers.logs.rows import (
    BadLine,
    Row,
    count_values,
    is_comment,
    is_value,
    split_rows,
    unquoted,
    with_dates_quoted,
    without_repeated_blocks,
)
from pouchfem.readers.logs.table_layout import LOOKAHEAD, HeaderTest, find_layout
from pouchfem.readers.text import read_text

_COMPARED_ROWS = 200
"""The last row is compared with this many before it, to tell whether it is cut short."""
_FIRST_CHARACTERS_OF_DATA = frozenset("0123456789#")
_X = re.compile(r"x|c|c ?e|sto|theta|.*(stoich|concentration|lithiation).*")
_X_IN = {"s": re.compile(r"x|t|.*time.*"), "K": re.compile(r"x|t|.*temp.*")}
"""What a table's x is called, where its unit tells what it is."""
_SURROUNDINGS = re.compile("ambient|chamber|coolant|environment|room", re.IGNORECASE)
_DELIMITER_ADVICE = "put tabs or commas between the columns"
_ENDS_IN_A_UNIT = re.compile(r".*(?:[\])]|/\S+)")


class TextTable:
    """A text table. `is_header` recognises its header among title rows; failing that, the header precedes the data."""

    def __init__(self, path: Path, is_header: HeaderTest) -> None:
        self.name = printable(path.name)
        lines = read_text(path, limits.TABLE_BYTES).split("\n")
        if len(lines) > limits.TABLE_ROWS + LOOKAHEAD:
            raise Refusal(f"{self.name} has {len(lines):,} lines, and the limit is {limits.TABLE_ROWS:,}")
        self._lines, self._block_ends = without_repeated_blocks(unquoted(lines))
        layout = find_layout(self._lines, is_header)
        if layout.delimiter == " " and layout.sample and 0 < len(layout.names) < len(layout.sample[0][1]):
            self._lines = with_dates_quoted(self._lines)
            layout = find_layout(self._lines, is_header)
        self._layout = layout
        if layout.unclear_line:
            raise self._refusal(layout.unclear_line, "this is neither a header nor a row of numbers")
        if not layout.sample:
            raise Refusal(f"{self.name} has no rows of numbers in two or more columns")
        self.delimiter = layout.delimiter
        self.names = layout.names
        """The header's cells as they are written. Empty if there is no header."""
        self.header = _with_units(layout.names, layout.units)
        """The header's cells, each with its unit added if the table has a row of units."""
        self.filled = [index for index, cell in enumerate(layout.sample[0][1]) if cell]
        """The columns that the first row of data uses."""
        self.line_numbers: list[int] = []
        """The line of each row that `cells` gave."""
        self.headings: dict[int, list[str]] = {}
        """The rows of cycles and steps that `cells` passed over, by the row that follows each."""

    @property
    def restarts(self) -> set[int]:
        """The line of each row that follows a repeated block of settings, where a cycler began its test again."""
        following = (bisect_right(self.line_numbers, end) for end in self._block_ends)
        return {self.line_numbers[row] for row in following if row < len(self.line_numbers)}

    def numeric_columns(self) -> list[int]:
        """Return the columns that hold numbers."""
        return sorted({n for _, cells in self._layout.sample for n, cell in enumerate(cells[:200]) if is_value(cell)})

    def check_alignment(self, indices: list[int]) -> None:
        """Refuse a header with more names than the rows have cells, if that may put these names over other columns."""
        unused = [name for index, name in enumerate(self.header[: max(indices)]) if index not in indices]
        rows = [row for row in self._layout.sample if any(map(is_value, row[1]))]
        if not rows:
            return
        if self.delimiter == " ":
            width = max(len(cells) for _, cells in rows if is_value(cells[0]) == is_value(rows[0][1][0]))
            # A name in two words shifts all those after it. One that ends in a unit is whole.
            doubtful = len(self.header) > width and not all(map(_ENDS_IN_A_UNIT.fullmatch, unused))
            advice = _DELIMITER_ADVICE
        else:
            width = max(max(len(cells), self._lines[number - 1].count(self.delimiter) + 1) for number, cells in rows)
            # Remarks at the end of a row are often left out, but a measurement may be missing from anywhere.
            doubtful = bool(unused) and any(map(_ENDS_IN_A_UNIT.fullmatch, self.header[width:]))
            advice = "give each column one name"
        if doubtful:
            cause = f"the header has {len(self.header)} names but the rows have {width} values"
            raise self._refusal(self._layout.header_line, f"{cause}, so which is which is not known; {advice}")

    def cells(self, indices: list[int], key: str, report: Report, needed: list[int] | None = None) -> list[list[str]]:
        """Return the text of the columns at some `indices`. A row may lack those that are not among the `needed` ones.

        Words after the last row of numbers, and a last row that is cut short, are left out with a notice.
        """
        needed = needed or indices
        layout = self._layout
        width = len(self.header) if self.header else self.filled[-1] + 1
        first = layout.sample[0][1]
        padding = [""] * (max(indices) + 1)
        columns: list[list[str]] = [[] for _ in indices]
        self.line_numbers = []
        self.headings = {}
        footer = None
        rows = list(self._rows())
        # Earlier releases kept a row that was cut short. A run that they began must still see it when it resumes.
        if self._ends_cut_short(rows, max(needed)) and not report.keeps_former(Revision.LOG_CLOCKS):
            report.notice(key, f"{self.name}, line {rows.pop()[0]}: the last row is cut short, so it is left out")
        for number, cells in rows:
            if layout.indent and any(cells[: layout.indent]):
                self.headings.setdefault(len(self.line_numbers), []).extend(cells)
                continue
            count = len(cells)
            if self.delimiter == " " and count != len(first) and _is_shifted(cells, first, needed):
                cause = f"it has {count} cells, but line {layout.sample[0][0]} has {len(first)}"
                raise self._refusal(number, f"{cause}; {_DELIMITER_ADVICE}")
            padded = cells if count >= len(padding) else cells + padding
            lead = padded[indices[0]]
            leads_with_data = lead[:1] in _FIRST_CHARACTERS_OF_DATA or is_value(lead)
            if not leads_with_data and (lead or not any(map(is_value, cells))):
                if cells not in (layout.names, layout.units):
                    footer = footer or (number, lead or cells[0])
                continue
            if footer:
                raise self._refusal(footer[0], f"{show(footer[1])} is not a number")
            if count > width and not layout.open_ended:
                hint = "; decimal commas need semicolons between the columns" if self.delimiter == "," else ""
                raise self._refusal(number, f"it has {count} values, but {width} are expected{hint}")
            self.line_numbers.append(number)
            for column, index in zip(columns, indices, strict=True):
                column.append(padded[index])
        if len(self.line_numbers) < 2:
            raise Refusal(f"{self.name} needs at least two rows of numbers")
        if footer:
            report.notice(key, f"{self.name} is read up to line {footer[0]}, where its numbers end")
        return columns

    def _ends_cut_short(self, rows: list[Row], last_needed: int) -> bool:
        """Return whether the file was cut in its last row, as when it is copied while the cycler still writes."""
        earlier = [cells for _, cells in rows[-_COMPARED_ROWS - 1 : -1] if count_values(cells) >= 2]
        number, last = rows[-1]
        if len(earlier) < 2 or not re.match("[-+0-9]", next(filter(None, last))):
            return False
        lacks_line_end = number == len(self._lines)
        if len(last) < min(map(len, earlier)):
            is_padded = self._lines[number - 1].count(self.delimiter) + 1 >= min(map(len, earlier))
            # The last cell of a short row may hold only a part of its number. But a whole line that lacks a needed
            # column is a fault of the file, and is kept so that it is refused by its line number.
            return (lacks_line_end or len(last) > last_needed) and (self.delimiter == " " or not is_padded)
        if not lacks_line_end or len(last) < 3 or any(len(cells) != len(last) for cells in earlier):
            return False

        # A row with all of its cells is still cut, if its last is shorter than a format that never varies above it.
        tails = {len(_tail(cells[-1])) for cells in earlier}
        has_fixed_format = len(tails) == 1 and min(tails) >= 3
        return has_fixed_format and len(_tail(last[-1])) < min(tails)

    def _rows(self) -> Iterator[Row]:
        try:
            for row in split_rows(self._lines, self.delimiter, self._layout.sample[0][0]):
                if not is_comment(row[1]):
                    yield row
        except BadLine as bad:
            raise self._refusal(bad.number, str(bad)) from None

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        """Turn a bad cell into a refusal that names its line."""
        try:
            yield
        except BadCell as bad:
            raise self._refusal(self.line_numbers[bad.row], str(bad)) from None

    def _refusal(self, line: int, cause: str) -> Refusal:
        return Refusal(f"{self.name}, line {line}: {cause}")


def _tail(cell: str) -> str:
    """Return what follows a cell's first decimal mark or colon. An instrument writes that at a fixed length."""
    return re.sub(r"^[^.,:]*[.,:]?", "", cell) if re.match("[-+0-9]", cell) else ""


def _is_shifted(cells: list[str], first: list[str], indices: list[int]) -> bool:
    """Return whether an empty cell or a label in two words may have moved some columns of a row that spaces divide."""
    places = [n for n, cell in enumerate(cells) if is_value(cell)]
    usual = [n for n, cell in enumerate(first) if is_value(cell)]
    if indices[0] not in places:
        # Words in place of the leading number end the table, unless a label has pushed that number on.
        return len(places) >= len(usual) and not all(map(is_value, first[: indices[0]]))
    if len(cells) > len(first):
        last_read = max((n for n in indices if n in usual), default=0)
        usual = [n for n in usual if n <= last_read]
    return places[: len(usual)] != usual


def _with_units(names: list[str], unit_row: list[str]) -> list[str]:
    header = list(names)
    for index, (name, cell) in enumerate(zip(names, unit_row, strict=False)):
        unit = cell.strip("[]()")
        if unit.strip("-=") and not name.endswith((f"[{unit}]", f"({unit})")):
            header[index] += f" [{unit}]"
    return header


def read_curve(path: Path, x_unit: str, y_unit: str, key: str, report: Report) -> tuple[Array, Array]:
    """Return a law's table: x and the value, converted from any units in the header."""
    table = TextTable(path, lambda cells: len(cells) > 1 and any(_names_x(cell, x_unit) for cell in cells[:200]))
    headers = dict(enumerate(table.header))
    numeric = table.numeric_columns()
    named = [n for n in numeric if _names_x(headers.get(n, ""), x_unit)]
    x = named if len(named) == 1 else numeric[:1]
    y = [n for n in numeric if n not in x]
    if len(y) > 1 and len(named) == 1:
        y = [n for n in y if units.find_unit(_unit_of(headers.get(n, ""), y_unit), y_unit)]
    if len(y) > 1 and x_unit == "s":
        y = [n for n in y if _SURROUNDINGS.search(headers.get(n, ""))] or y
    if len(y) != 1:
        names = "'Time [s]' and 'Ambient [degC]'" if x_unit == "s" and y_unit == "K" else f"'x' and 'Value [{y_unit}]'"
        raise Refusal(
            f"{table.name} has {len(numeric)} column(s) of numbers, but a law's table has two: x and the value; "
            f"among more, name them as {names}"
        )
    table.check_alignment(x + y)
    with table.naming_lines():
        cells = table.cells(x + y, key, report)
        mark = decimal_mark(cells, table.delimiter)
        columns = [to_numbers(column, mark) for column in cells]
    for column, index, base in zip(columns, x + y, (x_unit, y_unit), strict=True):
        word = _unit_of(headers.get(index, ""), base)
        unit = units.find_unit(word, base)
        if unit:
            scale, offset = units.conversion(unit, base)
            column[:] = column * scale + offset
        elif word:
            known = ", ".join(units.units_of(base)) if base else "parts of 1, or %"
            raise Refusal(f"{table.name}: the column {show(headers[index])} must be in {known}")
    return columns[0], columns[1]


def _names_x(header: str, base: str) -> bool:
    return bool(_X_IN.get(base, _X).fullmatch(split_header(header, (base,))[0]))


def _unit_of(header: str, base: str) -> str:
    """Return the unit in a law's header, if it states one: "U(x)" and "OCP vs Li/Li+" do not."""
    word = split_header(re.sub(r"\s+vs\b[^\[\]()]*|\([xc]\)", "", header[:200]), (base,))[1]
    return "" if word in ("-", "1") else word
