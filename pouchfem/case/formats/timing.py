"""The time of each row of a log, from whichever of its clocks tells it best."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.formats.clocks import is_clock, is_date, to_seconds
from pouchfem.case.formats.columns import NAMING, Column, is_date_column, likeliest, rivals, unit_of
from pouchfem.case.formats.headers import split_header
from pouchfem.case.formats.numerals import BadCell, last_place, to_numbers
from pouchfem.case.formats.tables import TextTable
from pouchfem.case.formats.units import units_of
from pouchfem.case.report import Refusal, show

_UNIX_TIME = 1e9
_SPREADSHEET_DAYS = (32874, 54789)  # 1990 to 2050
_STEP_NUMBER = re.compile(r"step( ?(index|id|number|no|count))?|ns")
_FRACTION = re.compile(r"[.,][0-9]*[1-9][0-9]*(?![0-9.])|:[0-9]{3}")


def step_columns(header: list[str]) -> list[int]:
    """The columns that number the steps."""
    parts = (split_header(cell, ("s",)) for cell in header[:1000])
    return [place for place, (name, unit) in enumerate(parts) if _STEP_NUMBER.fullmatch(name) and unit in ("", "1")]


@dataclass(frozen=True)
class Clock:
    """A column read as times."""

    column: Column
    seconds: Array
    tick: float
    """The smallest time that it shows, in s."""
    scale: float | None
    """The seconds in its unit, if it has numbers and not h:mm:ss or dates."""
    dated: bool
    account: str
    """The column and its unit, for the user."""
    unit_assumed: bool = False

    @property
    def falls(self) -> np.ndarray:
        """For each row but the first, whether its time is before that of the row above."""
        return np.diff(self.seconds) < 0


@dataclass(frozen=True)
class Clocks:
    """The columns of a table that may be times, the likeliest first, with the text of these and of its steps."""

    table: TextTable
    columns: list[Column]
    cells: dict[int, list[str]]
    mark: str

    def best(self) -> Clock:
        """The clock that runs through the whole log in the finest steps."""
        clock = self._likeliest()
        if clock.falls.any():
            clock = self._continued(clock)
        elif clock.tick >= 1 and (clock.scale is None or clock.seconds[0] > _UNIX_TIME):
            clock = self._refined(clock)
        elif clock.unit_assumed:
            clock = self._with_unit_from_dates(clock)
        if clock.falls.any():
            row = int(clock.falls.argmax()) + 1
            before, after = self.cells[clock.column.place][row - 1 : row + 1]
            cause = f"time goes back, from {show(before)} to {show(after)}"
            if len(self.table.header) > 2:
                cause += f", in {show(clock.column.header)}; if another column runs through the whole test, {NAMING}"
            raise BadCell(row, cause)
        return clock

    def _read(self, column: Column, rows: int | None = None) -> Clock:
        cells = self.cells[column.place][:rows]
        name = label(column)
        if not is_clock(cells[0]):
            numbers = to_numbers(cells, self.mark)
            unit, scale = unit_of(self.table, column, "time")
            tick = scale * last_place(cells, self.mark)
            if _may_count_days(column, numbers, tick):
                advice = "give the header a unit, such as [day] or [s]"
                raise BadCell(0, f"{show(cells[0])} in {name} may be a count of days or of seconds; {advice}")
            return Clock(column, scale * numbers, tick, scale, False, f"{name} in {unit}", not column.unit)
        seconds = to_seconds(cells, column.unit)
        tick = next((size for size in (1.0, 0.1, 0.01) if _are_multiples(seconds, size)), 1e-3)
        dated = is_date(cells[0])
        if dated and cells[0].count(":") < 2 and _are_multiples(seconds, 60):
            tick = 60.0
        return Clock(column, seconds, tick, None, dated, f"{name} as {'dates' if dated else 'a clock'}")

    def _others(self, columns: list[Column], clock: Clock, rows: int | None = None) -> Iterator[Clock]:
        """Those of these columns that can be read, but for the clock's own."""
        for column in columns:
            if column != clock.column:
                with suppress(BadCell, Refusal):
                    yield self._read(column, rows)

    def _likeliest(self) -> Clock:
        """Columns that are equally likely must be one time in several units, or its steps' clocks."""
        tied = likeliest(self.columns)
        clocks = [self._read(column) for column in tied]
        chosen = min(clocks, key=lambda clock: (clock.falls.any(), clock.scale or np.inf))
        for other in clocks:
            if other is chosen:
                continue
            agrees = _keeps_pace(other, chosen) if other.falls.any() else _tell_the_same(other, chosen)
            if not agrees:
                raise rivals(self.table, tied, "time")
        return chosen

    def _continued(self, step: Clock) -> Clock:
        """Replace a clock that starts again with each step by one that runs on."""
        if step.column.rank < 1:
            return step  # It claims to time the whole test.
        for other in self._others(self.columns, step):
            if not other.falls.any() and _keeps_pace(step, other):
                return self._joined(step, other) if other.tick >= 1 and other.tick > step.tick else other
        return step

    def _refined(self, coarse: Clock) -> Clock:
        """Replace a clock in whole seconds, under which short pulses vanish, by a finer one that agrees with it."""
        repeats = not np.diff(coarse.seconds).all()
        fractional = [
            column
            for column in self.columns
            if column.unit == "ms" or coarse.tick > 1 or _FRACTION.search("\n".join(self.cells[column.place]))
        ]
        for other in self._others(fractional, coarse):
            # Hours have decimals at whole seconds too, and those are only round-off.
            if other.tick >= coarse.tick or ((other.scale or 1) > 1 and not repeats):
                continue
            if not other.falls.any() and _tell_the_same(other, coarse):
                return other
            if other.falls.any() and _keeps_pace(other, coarse):
                return self._joined(other, coarse)
        return coarse

    def _joined(self, step: Clock, coarse: Clock) -> Clock:
        """Time each step by its own clock, and use the coarse one only for what passes unlogged between steps."""
        starts = step.falls
        for place in step_columns(self.table.header):
            numbers = np.array(self.cells[place])
            starts |= numbers[1:] != numbers[:-1]
        starts[[row - 1 for row in self.table.headings if 0 < row < len(step.seconds)]] = True
        gaps, coarse_gaps = np.diff(step.seconds), np.diff(coarse.seconds)
        slack = _slack(step, coarse)
        since_start = step.seconds[1:]
        runs_on = ~step.falls & (np.abs(gaps - coarse_gaps) <= slack)
        restarts = (starts | ~runs_on) & (np.abs(since_start - coarse_gaps) <= slack)
        seconds = np.r_[0.0, np.cumsum(np.select([restarts, runs_on], [since_start, gaps], coarse_gaps))]
        account = f"{step.account}, its steps joined by {label(coarse.column)},"
        return replace(step, seconds=seconds, account=account)

    def _with_unit_from_dates(self, clock: Clock) -> Clock:
        """Numbers with no unit are seconds, unless dates beside them show otherwise."""
        for dates in self._others(self.columns, clock, rows=1000):
            if not dates.dated or dates.seconds[-1] < 10 * dates.tick:
                continue
            for unit, scale in units_of("s").items():
                account = f"{label(clock.column)} in {unit}"
                scaled = replace(clock, seconds=scale * clock.seconds, scale=scale, account=account)
                if _tell_the_same(replace(scaled, seconds=scaled.seconds[:1000], tick=0), dates):
                    return replace(scaled, unit_assumed=False)
        return clock


def label(column: Column) -> str:
    """A column as the user knows it."""
    return show(column.header) if column.header else f"column {column.place + 1}"


def _may_count_days(column: Column, numbers: Array, tick: float) -> bool:
    """Whether numbers with no unit look like the dates of a spreadsheet, which counts days from 1900."""
    if column.unit:
        return False
    if is_date_column(column):
        return True
    if not _SPREADSHEET_DAYS[0] < numbers[0] <= numbers[-1] < _SPREADSHEET_DAYS[1]:
        return False
    name = column.header.lower()
    return "date" in name or (tick < 1e-4 and (name == "time" or "stamp" in name))


def _are_multiples(seconds: Array, size: float) -> bool:
    return bool(np.allclose(seconds / size, np.round(seconds / size), rtol=0, atol=1e-4))


def _slack(one: Clock, other: Clock) -> float:
    """How far rounding, and stamping a row late, can set two true clocks apart."""
    return 2 * max(one.tick, other.tick)


def _tell_the_same(one: Clock, other: Clock) -> bool:
    first, second = one.seconds - one.seconds[0], other.seconds - other.seconds[0]
    allowed = min(_slack(one, other), max(first[-1], second[-1]) / 2) + 1e-3 * first[-1]
    return bool(np.abs(first - second).max() <= allowed)


def _keeps_pace(step: Clock, running: Clock) -> bool:
    """Whether a clock that starts again now and then otherwise advances as the running one does."""
    within = ~step.falls
    gaps, running_gaps = np.diff(step.seconds)[within], np.diff(running.seconds)[within]
    if not gaps.any() or not running_gaps.any():
        return False
    agreeing = np.abs(gaps - running_gaps) <= _slack(step, running) + 1e-3 * gaps
    return bool(agreeing.mean() >= 0.9 and 0.5 <= running_gaps[agreeing].sum() / max(gaps[agreeing].sum(), 1e-9) <= 2)
