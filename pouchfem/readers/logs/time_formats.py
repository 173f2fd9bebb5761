"""Reads the times in a table's cells: spans such as 1d 02:30:00, times of day, and dates."""

import re
from datetime import date, datetime

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import show
from pouchfem.case.syntax.units import tidy
from pouchfem.readers.logs.numerals import BadCell

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = re.compile(
    r"(?:(?P<days>[0-9]{1,6})(?: ?d(?:ays?,?)? *|[.-](?=[0-9]+:[0-9]+:)))?"
    r"(?P<first>[0-9]{1,9}):(?P<second>[0-5]?[0-9])(?::(?P<third>[0-5]?[0-9]|60))?"
    r"(?P<fraction>[.,][0-9]+|(?<=:[0-9]{2}:[0-9]{2}):[0-9]{3})?(?: ?(?P<half>[AaPp])[Mm])?"
)
_DAYS_AS_A_FIELD = re.compile(r":([0-9]{1,6}):([0-9]{1,2}:[0-9]{1,2}:[0-9.,]+)")
_FOUR_FIELDS = re.compile(r":?[0-9]+:[0-9]+:[0-9]+:[0-9.,]+")
_DATE = re.compile(
    rf"([0-9]{{1,4}}(?:[-/.][0-9]{{1,2}}[-/.]|[-/. ]{_MONTH}[-/. ])[0-9]{{1,4}})(?:(?:,? +|T)(.*))?", re.IGNORECASE
)
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+")
_ADVICE = "write seconds, h:mm:ss, or a date as 2024-01-31 12:00:00, the same way in every row"


def is_time(cell: str) -> bool:
    """Return whether a tidy cell is a span, a time of day or a date."""
    return bool(_CLOCK.fullmatch(cell) or _FOUR_FIELDS.fullmatch(cell)) or is_date(cell)


def is_date(cell: str) -> bool:
    """Return whether a tidy cell is a date, with or without a time of day."""
    return bool(_DATE.fullmatch(cell)) and not _THOUSANDS.fullmatch(cell)


def is_clock(cell: str) -> bool:
    """Return whether a column that starts with this cell is meant as spans or dates, and not as numbers."""
    return ":" in cell or is_date(cell.strip())


def to_seconds(column: list[str], unit: str) -> Array:
    """Return a column of h:mm:ss in seconds, or a column of dates as the seconds since the first.

    The header's `unit`, such as mm:ss, settles whether 01:30 begins with hours or with minutes.
    """
    cells = [tidy(cell) for cell in column]
    if not (_CLOCK.fullmatch(cells[0]) or _DAYS_AS_A_FIELD.fullmatch(cells[0])):
        iso = _from_iso_dates(cells)
        return _from_dates(cells) if iso is None else iso
    fields = re.sub(r"([hms])(?:\1|in)?", r"\1", unit.lower()).partition(".")[0]
    last_field_seconds = {"m:s": 1, "h:m": 60}.get(fields)
    return _past_midnight(np.array([_span(cell, last_field_seconds, row) for row, cell in enumerate(cells)]))


def _span(cell: str, last_field_seconds: int | None, row: int) -> float:
    """Return a span of time in seconds. `last_field_seconds` is 1 if two fields mean m:s, and 60 if they mean h:m."""
    clock = _CLOCK.fullmatch(cell)
    fields = None if clock else _DAYS_AS_A_FIELD.fullmatch(cell)
    if fields:
        clock = _CLOCK.fullmatch(f"{fields[1]}d {fields[2]}")
    if clock is None:
        raise _unreadable(cell, row)
    days, first, second, third, fraction, half = clock.groups()
    scale = 60 if third or half else last_field_seconds
    if scale is None:
        raise BadCell(row, f"{show(cell)} may be hours or minutes; write h:mm:ss, or seconds")
    leading = int(first)
    if half:
        if leading > 12:
            raise _unreadable(cell, row)
        leading = leading % 12 + (12 if half in "Pp" else 0)
    whole = _DAY * int(days or 0) + (60 * leading + int(second)) * scale + int(third or 0)
    return whole + (float(f".{fraction[1:]}") if fraction else 0.0)


def _unreadable(cell: str, row: int) -> BadCell:
    return BadCell(row, f"cannot read {show(cell)} as a time; {_ADVICE}" if cell else "the time is missing")


def _ordinary_gap(gaps: Array) -> float:
    """Return the longest gap between two rows that is plausible in a log with these gaps."""
    return max(3600.0, 2 * gaps.max(initial=0.0))


def _past_midnight(seconds: Array) -> Array:
    """Count on where a time of day passes midnight. Any other fall is left for the caller to judge."""
    gaps = np.diff(seconds)
    falls = gaps < 0
    if not falls.any() or seconds.max() >= _DAY:
        return seconds
    # A clock that starts at zero is likelier a step's, and a step that ends near 24 h must not gain the difference.
    starts_at_zero = seconds[0] <= gaps.max()
    longest = min(gaps.max(), 3600) if starts_at_zero else min(_ordinary_gap(gaps), _DAY / 4)
    if (gaps[falls] + _DAY > longest).any():
        return seconds
    return seconds + _DAY * np.r_[0, np.cumsum(falls)]


def _from_iso_dates(cells: list[str]) -> Array | None:
    try:
        moments = [datetime.fromisoformat(cell.replace("/", "-")) for cell in cells]
        return np.array([(moment - moments[0]).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        return None


def _from_dates(cells: list[str]) -> Array:
    """Return the seconds since the first date, in whichever order of day, month and year the whole column allows."""
    first_rows: dict[str, int] = {}
    of_day = np.empty(len(cells))
    date_rows = np.empty(len(cells), int)
    for row, cell in enumerate(cells):
        parts = _DATE.fullmatch(cell)
        if parts is None:
            raise _unreadable(cell, row)
        date_rows[row] = first_rows.setdefault(parts[1], row)
        try:
            of_day[row] = _span(parts[2], 60, row) if parts[2] else 0.0  # Maccor writes midnight as the date alone.
        except BadCell:
            raise _unreadable(cell, row) from None
    readings = []
    failed_at = 0
    for order in ("ymd", "dmy", "mdy"):
        days = np.zeros(len(cells))
        for text, row in first_rows.items():
            day = _day_number(text, order)
            if day is None:
                failed_at = max(failed_at, row)
                break
            days[row] = day
        else:
            readings.append(_DAY * (days[date_rows] - days[0]) + (of_day - of_day[0]))
    if not readings:
        raise _unreadable(cells[failed_at], failed_at)
    return _only_reading(readings, np.diff(date_rows) == 0, cells)


def _day_number(text: str, order: str) -> int | None:
    fields = dict(zip(order, re.split(r"[-/. ]", text.lower()), strict=True))
    year = fields["y"]
    month = fields["m"]
    day = fields["d"]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return date(int(year) + (2000 if len(year) == 2 else 0), month_number, int(day)).toordinal()
    except ValueError:
        return None


def _only_reading(readings: list[Array], same_day: np.ndarray, cells: list[str]) -> Array:
    """Return the reading that runs forward; of several, the one in which the log runs on through each midnight."""
    forward = [seconds for seconds in readings if (np.diff(seconds) >= 0).all()] or readings[:1]
    ordinary = _ordinary_gap(np.diff(forward[0])[same_day])
    unbroken = [seconds for seconds in forward if np.diff(seconds).max(initial=0.0) <= ordinary]
    chosen, *others = unbroken or forward
    for other in others:
        differing = np.flatnonzero(other != chosen)
        if differing.size:
            row = int(differing[0])
            raise BadCell(row, f"{show(cells[row])} may have its day or its month first; {_ADVICE}")
    return chosen
