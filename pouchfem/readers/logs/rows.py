"""Splits the lines of a text table into rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from pouchfem.case.syntax.units import tidy
from pouchfem.readers.logs.numerals import is_number
from pouchfem.readers.logs.time_formats import is_time

type Row = tuple[int, list[str]]
"""A line number, and the cells without the empty ones that trail."""

_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[\[(][^\[\]()]*[\])])?')
_DATE_AND_TIME = re.compile(
    r"(?<!\S)[0-9]{1,4}[-/.]\w{1,9}[-/.][0-9]{1,4},? +[0-9]{1,2}:[0-9:.,]+(?: ?[AaPp][Mm])?(?!\S)"
)
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{3,}")
_QUOTED_WHOLE = re.compile(r'"((?:[^"]++|"")++)"[,;\s]*')


class BadLine(Exception):
    """A line of a table cannot be split into cells."""

    def __init__(self, number: int, cause: str) -> None:
        super().__init__(cause)
        self.number = number


def is_value(cell: str) -> bool:
    """Return whether a cell looks like a number or a time, and not like a name."""
    cell = tidy(cell)
    return 0 < len(cell) < 100 and (is_number(cell) or is_time(cell))


def count_values(cells: list[str]) -> int:
    """Return how many of a row's cells are numbers or times."""
    return sum(map(is_value, cells[:200]))


def is_comment(cells: list[str]) -> bool:
    """Return whether a row starts with a # that is not a spreadsheet's error."""
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def unquoted(lines: list[str]) -> list[str]:
    """Undo what a spreadsheet does when it takes each row for one cell, and saves that in quotation marks."""
    last = list(islice((line for line in reversed(lines) if line.strip(',; \t"')), 20))
    quoted = [line for line in last if _QUOTED_WHOLE.fullmatch(line) and re.search("[0-9]", line)]
    if len(quoted) < 2 or 2 * len(quoted) < len(last):
        return lines
    matches = map(_QUOTED_WHOLE.fullmatch, lines)
    return [match[1].replace('""', '"') if match else line for line, match in zip(lines, matches, strict=True)]


def without_repeated_blocks(lines: list[str]) -> tuple[list[str], list[int]]:
    """Blank the blocks of settings that Novonix writes again, among the data, when a test is restarted.

    Returns the lines, and the number of the last line of each such block.
    """
    tags = {number: line.strip(' ,;\t"') for number, line in enumerate(lines) if line.lstrip('"').startswith("[")}
    first_data = min((number for number, tag in tags.items() if tag == "[Data]"), default=len(lines))
    lines = list(lines)
    ends = [first_data]
    for start in (number for number, tag in tags.items() if tag == "[Summary]"):
        if start < ends[-1]:
            continue
        later = {number: tag for number, tag in tags.items() if number > start}
        end = min((number for number, tag in later.items() if tag == "[Data]"), default=None)
        end = end or max((number for number, tag in later.items() if tag.startswith("[End")), default=len(lines) - 1)
        lines[start : end + 1] = [""] * (end + 1 - start)
        ends.append(end + 1)
    return lines, ends[1:]


def with_dates_quoted(lines: list[str]) -> list[str]:
    """Quote each date together with its time of day, so that between spaces the two are one cell."""
    return [_DATE_AND_TIME.sub(r'"\g<0>"', line) for line in lines]


def split_rows(lines: list[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Yield each row that is not blank."""
    rest = islice(lines, first_line - 1, None)
    if delimiter == " ":
        for number, line in enumerate(rest, first_line):
            cells = [word.strip('"') for word in _WORD.findall(re.sub(r"^\s*#\s+", "#", line))]
            if any(cells):
                yield number, cells
        return
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
    number = first_line
    try:
        for row in reader:
            cells = list(map(str.strip, row))
            while cells and not cells[-1]:
                cells.pop()
            last = first_line + reader.line_num - 1
            if last > number and _are_data(lines[number:last], delimiter):
                raise csv.Error("a quotation mark is not closed")
            if cells:
                yield number, cells
            number = last + 1
    except csv.Error as error:
        raise BadLine(number, str(error)) from None


def _are_data(quoted_lines: list[str], delimiter: str) -> bool:
    """Return whether the lines that a quotation runs over are rows of the table, and not the rest of one cell."""
    inside = [re.sub(r'^"(?=[0-9])', "", line).partition('"')[0].split(delimiter) for line in quoted_lines]
    return bool(count_values(inside[0][:2])) or any(count_values(cells) >= 2 for cells in inside)


def split_leniently(lines: list[str], delimiter: str) -> Iterator[Row]:
    """Yield rows as `split_rows` does, but go on past stray quotation marks, which free text above a table may have."""
    first_line = 1
    while True:
        try:
            yield from split_rows(lines, delimiter, first_line)
            return
        except BadLine as bad:
            yield bad.number, [cell.strip() for cell in lines[bad.number - 1].split(delimiter)]
            first_line = bad.number + 1
