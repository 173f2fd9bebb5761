"""Tables as cyclers and spreadsheets save them: finds the delimiter, the header and the rows."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from pouchfem.arrays import Array
from pouchfem.case import limits
from pouchfem.case.formats import units
from pouchfem.case.formats.numerals import BadCell, is_value, to_numbers
from pouchfem.case.formats.text import read_text
from pouchfem.case.report import Refusal, Report, printable, show

type Row = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", "|", ",", " ")
_LOOKAHEAD = 500
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[\[(][^\[\]()]*[\])])?')
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{3,}")
_STARTS = frozenset("0123456789#")
_X = re.compile(r"x|c|c ?e|sto|theta|.*(stoich|concentration|lithiation).*")
_BRACKETS = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))")


def split_header(header: str, bases: tuple[str, ...]) -> tuple[str, str]:
    """A column's name in plain lower-case words, and its unit: from "I [mA]", "time/h" or "Current_A"."""
    name, unit = units.tidy(header[:200]), ""
    if match := _BRACKETS.fullmatch(name):
        name, unit = match[1], match[2] or match[3] or ""
    else:
        for cut in re.finditer(r"^|\s+in\s+|[\s/_,-]+|(?<=[a-z]{2})(?=[A-Z])", name):
            tail = name[cut.end() :]
            if tail and ("/" in cut[0] or any(units.find_unit(tail, base) for base in bases)):
                name, unit = name[: cut.start()], tail
                break
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())), unit.strip()


class TextTable:
    """A text table. `is_header` recognises its header among title rows; failing that, the header precedes the data."""

    def __init__(self, path: Path, is_header: Callable[[list[str]], bool] = lambda _cells: False) -> None:
        self.name = printable(path.name)
        self._lines = read_text(path, limits.TABLE_BYTES).split("\n")
        if len(self._lines) > limits.TABLE_ROWS + _LOOKAHEAD:
            raise Refusal(f"{self.name} has {len(self._lines):,} lines, and the limit is {limits.TABLE_ROWS:,}")
        self.delimiter = max(_DELIMITERS, key=self._score)
        self.header: list[str] | None = None
        self.line_numbers: list[int] = []
        rows = list(islice(self._rows(self.delimiter), _LOOKAHEAD))
        start = self._find_header(rows, is_header)
        first = next((row for row in rows[start:] if not _is_comment(row[1])), None)
        if first is None:
            raise Refusal(f"{self.name} has no rows of numbers in two or more columns")
        self._first_line = first[0]
        self.filled = [index for index, cell in enumerate(first[1]) if cell]
        """The columns that the first row of data uses."""
        self.numeric = sorted({n for _, cells in rows[start:] for n, cell in enumerate(cells[:200]) if is_value(cell)})
        """The columns that hold numbers."""

    def _rows(self, delimiter: str, first_line: int = 1) -> Iterator[Row]:
        """Each row that is not blank, with its line number and without its trailing empty cells."""
        if delimiter == " ":
            for number, line in enumerate(islice(self._lines, first_line - 1, None), first_line):
                if any(cells := [word.strip('"') for word in _WORD.findall(re.sub(r"^\s*#\s+", "#", line))]):
                    yield number, cells
            return
        reader = csv.reader(islice(self._lines, first_line - 1, None), delimiter=delimiter, skipinitialspace=True)
        number = first_line
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                last = first_line + reader.line_num - 1
                if last > number and any(map(is_value, self._lines[number].split(delimiter)[:2])):
                    raise csv.Error("a quotation mark is not closed")
                if cells:
                    yield number, cells
                number = last + 1
        except csv.Error as error:
            raise Refusal(f"{self.name}, line {number}: {error}") from None

    def _score(self, delimiter: str) -> tuple[int, int]:
        """Rows that this delimiter splits into two or more values, less the cells that it leaves unreadable."""
        rows = words = 0
        try:
            for _, cells in islice(self._rows(delimiter), _LOOKAHEAD):
                values = sum(map(is_value, cells[:200]))
                if values >= 2:
                    rows += 1
                    words += sum(map(bool, cells[:200])) - values
        except Refusal:
            rows += delimiter in self._lines[0]
        return rows, -words

    def _find_header(self, rows: list[Row], is_header: Callable[[list[str]], bool]) -> int:
        """Set the header, and return the index in `rows` at which the data starts."""
        worded = [not any(map(is_value, cells[:200])) for _, cells in rows] + [False]
        place = next((n for n, (_, cells) in enumerate(rows) if worded[n] and is_header(_unmarked(cells))), None)
        if place is None:
            leading = (next(cell for cell in cells if cell) for _, cells in rows)
            start = next((n for n, cell in enumerate(leading) if is_value(cell) and len(rows[n][1]) > 1), len(rows))
            if start in (0, len(rows)):
                return start
            place = start - 1
            if not worded[place] or sum(map(bool, rows[place][1])) < 2:
                number, cells = rows[place]
                if re.search(r"[\[(]\S{1,8}[\])]", " ".join(cells)) or (len(cells) > 1 and not _is_comment(cells)):
                    raise Refusal(f"{self.name}, line {number}: this is neither a header nor a row of numbers")
                return start
            if place and worded[place - 1] and all(cell[:1] in "[(" for cell in rows[place][1]):
                place -= 1
        self.header = _unmarked(rows[place][1])
        below = rows[place + 1][1] if worded[place + 1] else []
        if len(below) < 2 or below[0].startswith("#"):
            return place + 1
        for index, (name, unit) in enumerate(zip(self.header, below, strict=False)):
            unit = unit.strip("[]()")
            if unit not in ("", "-") and not name.endswith((f"[{unit}]", f"({unit})")):
                self.header[index] += f" [{unit}]"
        return place + 2

    def cells(self, indices: list[int], key: str, report: Report) -> list[list[str]]:
        """The text of some columns. Words after the last row of numbers are left out, with a notice."""
        width = len(self.header) if self.header else self.filled[-1] + 1
        columns: list[list[str]] = [[] for _ in indices]
        self.line_numbers = []
        footer = None
        for number, cells in self._rows(self.delimiter, self._first_line):
            if _is_comment(cells):
                continue
            lead = cells[indices[0]] if indices[0] < len(cells) else ""
            if lead[:1] not in _STARTS and not is_value(lead) and (lead or not any(map(is_value, cells))):
                footer = footer or (number, lead or cells[0])
                continue
            if footer:
                raise Refusal(f"{self.name}, line {footer[0]}: {show(footer[1])} is not a number")
            if len(cells) > width:
                hint = "; decimal commas need semicolons between the columns" * (self.delimiter == ",")
                raise Refusal(f"{self.name}, line {number}: it has {len(cells)} values, but {width} are expected{hint}")
            self.line_numbers.append(number)
            for column, index in zip(columns, indices, strict=True):
                column.append(cells[index] if index < len(cells) else "")
        if len(self.line_numbers) < 2:
            raise Refusal(f"{self.name} needs at least two rows of numbers")
        if footer:
            report.notice(key, f"{self.name} is read up to line {footer[0]}, where its numbers end")
        return columns

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        """Turn a bad cell into a refusal that names its line."""
        try:
            yield
        except BadCell as bad:
            raise Refusal(f"{self.name}, line {self.line_numbers[bad.row]}: {bad}") from None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _unmarked(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("# "), *cells[1:]]


def read_curve(path: Path, x_unit: str, y_unit: str, key: str, report: Report) -> tuple[Array, Array]:
    """A law's table: x and the value, converted from any units in the header."""
    table = TextTable(path, lambda cells: len(cells) > 1 and any(_names_x(cell, x_unit) for cell in cells[:200]))
    headers = dict(enumerate(table.header or ()))
    named = [n for n in table.numeric if _names_x(headers.get(n, ""), x_unit)]
    x = named if len(named) == 1 else table.numeric[:1]
    y = [n for n in table.numeric if n not in x]
    if len(y) > 1 and len(named) == 1:
        y = [n for n in y if units.find_unit(_unit_of(headers.get(n, ""), y_unit), y_unit)]
    if len(y) != 1:
        raise Refusal(
            f"{table.name} has {len(table.numeric)} column(s) of numbers, but a law's table has two: x and the value; "
            f"among more, name them as 'x' and 'Value [{y_unit}]'"
        )
    with table.naming_lines():
        columns = to_numbers(table.cells(x + y, key, report), table.delimiter)
    for column, index, base in zip(columns, x + y, (x_unit, y_unit), strict=True):
        word = _unit_of(headers.get(index, ""), base)
        if unit := units.find_unit(word, base):
            column *= units.conversion(unit, base)[0]
        elif word:
            known = ", ".join(units.units_of(base)) if base else "parts of 1, or %"
            raise Refusal(f"{table.name}: the column {show(headers[index])} must be in {known}")
    return columns[0], columns[1]


def _names_x(header: str, base: str) -> bool:
    return bool(_X.fullmatch(split_header(header, (base,))[0]))


def _unit_of(header: str, base: str) -> str:
    """The unit in a law's header, if it states one: "U(x)" and "OCP vs Li/Li+" do not."""
    word = split_header(re.sub(r"\s+vs\b[^\[\]()]*|\([xc]\)", "", header[:200]), (base,))[1]
    return "" if word in ("-", "1") else word
