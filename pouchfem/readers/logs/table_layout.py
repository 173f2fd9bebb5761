"""Finds how a text table is laid out: its delimiter, its header, and where its numbers start."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

from pouchfem.readers.logs.rows import Row, count_values, is_comment, is_value, split_leniently

type HeaderTest = Callable[[list[str]], bool]

LOOKAHEAD = 2000
"""The header is sought among this many rows. More would allow a longer preamble, and slow every file's reading."""

_SAMPLE = 500
"""This many rows below a header are kept, to judge the layout and to find the columns of numbers."""
_DELIMITERS = ("\t", ";", "|", ",", " ")
_LEVEL = re.compile(r"cycle|step|record|data ?point", re.IGNORECASE)


@dataclass
class TableLayout:
    """One way to read a table."""

    delimiter: str
    sample: list[Row]
    """The first rows below the header, without comments."""
    header_line: int = 0
    names: list[str] = field(default_factory=list)
    """The header's cells, if there is one."""
    units: list[str] = field(default_factory=list)
    """The row of units below the header, if there is one."""
    recognised: bool = False
    """Whether the header has the names that are sought, and numbers below it."""
    indent: int = 0
    """The empty cells that set samples apart from the rows of their cycles and steps, in a table that has those."""
    open_ended: bool = False
    """Whether rows may have more cells than the header names."""
    unclear_line: int = 0
    """A line above the numbers that may be a damaged header or a damaged row."""


def find_layout(lines: list[str], is_header: HeaderTest) -> TableLayout:
    """Return the layout under which most rows are numbers. Titles and settings above the header have no say."""
    *delimited, spaced = (_layout(lines, delimiter, is_header) for delimiter in _DELIMITERS)
    # Split at spaces, any prose has cells, and settings can pass for a header.
    if any(layout.recognised and layout.header_line != spaced.header_line for layout in delimited):
        return max(delimited, key=_score)
    return max([*delimited, spaced], key=_score)


def _score(layout: TableLayout) -> tuple[bool, int, int]:
    """Return a key that ranks delimiters: a recognised header, the most rows of values, then the fewest other cells."""
    shapes: Counter[tuple[bool, ...]] = Counter()
    for _, cells in layout.sample[:100]:
        shape = tuple(is_value(cell) for cell in cells[:200] if cell)
        if sum(shape) >= 2:
            shapes[shape] += 1
    if layout.delimiter == " ":
        shapes = Counter(dict(shapes.most_common(1)))
    words = sum(shape.count(False) * rows for shape, rows in shapes.items())
    return layout.recognised, shapes.total(), -words


def _layout(lines: list[str], delimiter: str, is_header: HeaderTest) -> TableLayout:
    """Return the likeliest layout of the lines under one delimiter."""
    rows = list(islice(split_leniently(lines, delimiter), LOOKAHEAD))
    worded = [not any(map(is_value, cells[:200])) for _, cells in rows] + [False]
    places = (n for n, (_, cells) in enumerate(rows) if worded[n] and is_header(_unmarked(cells)))
    layouts = []
    for place in islice(places, 50):
        layout = _headed(rows, place, worded[place + 1], delimiter)
        counts = [count_values(cells) for _, cells in layout.sample[:5]] or [0]
        superseded = _is_nested(rows, place + 1) or _is_a_header_itself(layout.units, is_header)
        layout.recognised = counts[0] > 0 and max(counts) >= 2 and not superseded
        layouts.append(layout)
    layout = max(layouts, key=_likelihood) if layouts else _unrecognised(rows, worded, delimiter)
    if delimiter == " " and layout.names and layout.sample:
        aligned = _unmarked(re.split(r"\s{2,}|\t", lines[layout.header_line - 1].lstrip("# \t").rstrip()))
        if len(aligned) == len(layout.sample[0][1]) < len(layout.names):
            layout.names = aligned
    return layout


def _likelihood(layout: TableLayout) -> tuple[bool, bool]:
    """Return a key by which layouts are ranked. Rows that start with a number are more likely a table than settings."""
    return layout.recognised, layout.recognised and is_value(_leading(layout.sample[0][1]))


def _is_a_header_itself(cells: list[str], is_header: HeaderTest) -> bool:
    """Return whether a supposed row of units is a header. It must name a quantity, as units alone pass `is_header`."""
    return any(re.search(r"(?i)time|current", cell) for cell in cells) and is_header(cells)


def _unrecognised(rows: list[Row], worded: list[bool], delimiter: str) -> TableLayout:
    """Return the layout of a table that has no known names. Its header is the row of words above the first numbers."""
    start = next((n for n, (_, cells) in enumerate(rows) if len(cells) > 1 and is_value(_leading(cells))), len(rows))
    headless = TableLayout(delimiter, _sample(rows, start))
    if start in (0, len(rows)):
        return headless
    place = start - 1
    number, cells = rows[place]
    if not worded[place] or sum(map(bool, cells)) < 2:
        has_unit = re.search(r"[\[(]\S{1,8}[\])]", " ".join(cells))
        if has_unit or (len(cells) > 1 and not is_comment(cells)):
            headless.unclear_line = number
        return headless
    if place and worded[place - 1] and all(cell[:1] in "[(" for cell in cells):
        place -= 1
    return _headed(rows, place, worded[place + 1], delimiter)


def _headed(rows: list[Row], place: int, words_below: bool, delimiter: str) -> TableLayout:
    """Return the layout whose header is the row at `place`. A row of words below that is taken for its units."""
    number, cells = rows[place]
    units = rows[place + 1][1] if words_below and not rows[place + 1][1][0].startswith("#") else []
    layout = TableLayout(delimiter, _sample(rows, place + 1 + bool(units)), number, _unmarked(cells), units)
    if _is_nested(rows, place):
        layout.indent = _indent(cells)
    # Novonix leaves its last columns unnamed. A decimal point shows that they are not the halves of decimal commas.
    if place and rows[place - 1][1] == ["[Data]"] and layout.sample:
        layout.open_ended = any(re.fullmatch(r"-?[0-9]+\.[0-9]+", cell) for cell in layout.sample[0][1])
    return layout


def _is_nested(rows: list[Row], place: int) -> bool:
    """Return whether this header is one level inside the header above it, as Neware's records are in steps."""
    if not 0 < place < len(rows):
        return False
    outer = rows[place - 1][1]
    inner = rows[place][1]
    return _indent(inner) > _indent(outer) and all(_LEVEL.match(_leading(cells)) for cells in (outer, inner))


def _sample(rows: list[Row], start: int) -> list[Row]:
    return list(islice((row for row in rows[start:] if not is_comment(row[1])), _SAMPLE))


def _indent(cells: list[str]) -> int:
    return next((n for n, cell in enumerate(cells) if cell), 0)


def _leading(cells: list[str]) -> str:
    return cells[_indent(cells)]


def _unmarked(cells: list[str]) -> list[str]:
    """Return a header's cells without the comment mark that may begin the first."""
    return [cells[0].lstrip("#~ "), *cells[1:]]
