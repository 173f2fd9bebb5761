"""Finds the time of each row of a log, from whichever of its time columns tells it best.

A cycler may write a test time, a step time that restarts with each step, and dates. Each is read as a `Clock`.
`Clocks.best` chooses or combines them, and `Clocks.checked` tests the unit of the result against the dates.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, show
from pouchfem.case.syntax.units import units_of
from pouchfem.readers.logs.columns import (
    NAMING_ADVICE,
    Candidate,
    ambiguity_refusal,
    is_date_column,
    likeliest,
    unit_of,
)
from pouchfem.readers.logs.headers import split_header
from pouchfem.readers.logs.numerals import BadCell, last_place, to_numbers
from pouchfem.readers.logs.text_table import TextTable
from pouchfem.readers.logs.time_formats import is_clock, is_date, to_seconds

_UNIX_TIME = 1e9
"""A clock that starts above this many seconds is taken to count from 1970."""
_SPREADSHEET_DAYS = (32874, 54789)  # 1990 to 2050
_STEP_NUMBER = re.compile(r"step( ?(index|id|number|no|count))?|ns|line")
_SAME_PACE = 0.2
"""A clock agrees with the dates if its pace is within this share of theirs. The nearest units differ by far more."""
_MINIMUM_TICKS = 10
"""Dates check a clock only over at least this many of their own ticks. Over fewer, their rounding would dominate."""
_FRACTION = re.compile(r"[.,][0-9]*[1-9][0-9]*(?![0-9.])|:[0-9]{3}")


def step_columns(header: list[str]) -> list[int]:
    """Return the columns that number the steps."""
    parts = (split_header(cell, ("s",)) for cell in header[:1000])
    return [place for place, (name, unit) in enumerate(parts) if _STEP_NUMBER.fullmatch(name) and unit in ("", "1")]


@dataclass(frozen=True)
class Clock:
    """A column read as times."""

    column: Candidate
    seconds: Array
    tick: float
    """The smallest time that it shows, in s."""
    scale: float | None
    """The seconds in its unit, if it has numbers and not h:mm:ss or dates."""
    dated: bool
    description: str
    """The column and its unit, in words for a message."""
    unit_assumed: bool = False
    remark: str = ""
    """What the user should know of how it compares with the file's dates."""

    @property
    def falls(self) -> np.ndarray:
        """For each gap between two rows, whether the time goes back across it."""
        return np.diff(self.seconds) < 0


@dataclass(frozen=True)
class Clocks:
    """The columns of a table that may be times, the likeliest first, with the text of these and of its steps."""

    table: TextTable
    columns: list[Candidate]
    cells: dict[int, list[str]]
    mark: str
    is_named: bool = False
    """Whether the user named the first column as the time. The others then serve only to check it."""

    def best(self) -> Clock:
        """Return the clock that runs through the whole log in the finest steps."""
        if self.is_named:
            return replace(self, columns=self.columns[:1], is_named=False).best()
        clock = self._likeliest()
        if clock.falls.any():
            clock = self._continuous_clock(clock)
        elif clock.tick >= 1 and (clock.scale is None or clock.seconds[0] > _UNIX_TIME):
            clock = self._finer_clock(clock)
        elif clock.unit_assumed:
            clock = self._with_unit_from_dates(clock)
        if clock.falls.any():
            row = int(clock.falls.argmax()) + 1
            before, after = self.cells[clock.column.place][row - 1 : row + 1]
            cause = f"time goes back, from {show(before)} to {show(after)}"
            if len(self.table.header) > 2:
                cause += (
                    f", in {show(clock.column.header)}; if another column runs through the whole test, {NAMING_ADVICE}"
                )
            raise BadCell(row, cause)
        return clock

    def _read(self, column: Candidate, rows: int | None = None) -> Clock:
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
            tick = 86400.0 if ":" not in "".join(cells) else 60.0
        return Clock(column, seconds, tick, None, dated, f"{name} as {'dates' if dated else 'a clock'}")

    def _others(self, columns: list[Candidate], clock: Clock, rows: int | None = None) -> Iterator[Clock]:
        """Yield a clock for each of the `columns` that can be read, except the one that `clock` comes from."""
        for column in columns:
            if column != clock.column:
                with suppress(BadCell, Refusal):
                    yield self._read(column, rows)

    def _likeliest(self) -> Clock:
        """Return the clock with the likeliest header.

        Of several that tie, one that never goes back is preferred, and then the smallest unit. The others must be the
        same time in another unit, or step clocks that keep pace with it. Otherwise the file is refused.
        """
        tied = likeliest(self.columns)
        clocks = [self._read(column) for column in tied]
        chosen = min(clocks, key=lambda clock: (clock.falls.any(), clock.scale or np.inf))
        for other in clocks:
            if other is chosen:
                continue
            agrees = _keeps_pace(other, chosen) if other.falls.any() else _agree(other, chosen)
            if not agrees:
                raise ambiguity_refusal(self.table, tied, "time")
        return chosen

    def _continuous_clock(self, step: Clock) -> Clock:
        """Replace a clock that starts again with each step by one that runs on."""
        falls = {self.table.line_numbers[row + 1] for row in np.flatnonzero(step.falls)}
        if step.column.rank < 1 and not falls <= self.table.restarts:
            return step  # It claims to time the whole test.
        for other in self._others(self.columns, step):
            if not other.falls.any() and _keeps_pace(step, other):
                return self._joined(step, other) if other.tick >= 1 and other.tick > step.tick else other
        return step

    def _finer_clock(self, coarse: Clock) -> Clock:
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
            if not other.falls.any() and _agree(other, coarse):
                return other
            if other.falls.any() and _keeps_pace(other, coarse):
                return self._joined(other, coarse)
        return coarse

    def _joined(self, step: Clock, coarse: Clock) -> Clock:
        """Time each step by its own clock, and use the coarse one only for what passes unlogged between steps."""
        starts = step.falls | self.new_steps()
        gaps = np.diff(step.seconds)
        coarse_gaps = np.diff(coarse.seconds)
        slack = _slack(step, coarse)
        since_start = step.seconds[1:]
        runs_on = ~step.falls & (np.abs(gaps - coarse_gaps) <= slack)
        restarts = (starts | ~runs_on) & (np.abs(since_start - coarse_gaps) <= slack)
        best_gaps = np.select([restarts, runs_on], [since_start, gaps], coarse_gaps)
        seconds = np.r_[0.0, np.cumsum(best_gaps)]
        description = f"{step.description}, its steps joined by {label(coarse.column)},"
        return replace(step, seconds=seconds, description=description)

    def checked(self, clock: Clock) -> Clock:
        """Return a clock in the unit that the file's dates show it to have. Raises `BadCell` if no unit fits them."""
        if clock.dated:
            return clock
        for dates in self._readable_dates(clock):
            pace = _pace(clock, dates)
            if pace is None:
                continue
            if abs(pace - 1) <= _SAME_PACE:
                return replace(clock, remark=_pause_remark(clock, dates))
            disagreement = f"{label(dates.column)} advances by {pace:.4g} s for each second of {label(clock.column)}"
            possible_units = units_of("s") if clock.scale else {}  # h:mm:ss has no unit to mistake
            for unit, scale in possible_units.items():
                factor = scale / (clock.scale or 1)
                if abs(pace / factor - 1) <= _SAME_PACE:
                    description = f"{label(clock.column)} in {unit}"
                    remark = "" if clock.unit_assumed else f"{disagreement}, so that is read in {unit}"
                    return Clock(
                        clock.column,
                        factor * clock.seconds,
                        factor * clock.tick,
                        scale,
                        False,
                        description,
                        remark=remark,
                    )
            if not self.is_named:
                raise BadCell(0, f"{disagreement}, so the time is not known; {NAMING_ADVICE}")
            return replace(clock, remark=disagreement)
        return clock

    def _readable_dates(self, clock: Clock) -> Iterator[Clock]:
        """Yield each column of dates, as far as its first cell that cannot be read."""
        for column in self.columns:
            rows = len(self.cells[column.place])
            while column != clock.column and rows > 1 and is_date(self.cells[column.place][0].strip()):
                try:
                    yield self._read(column, rows)
                    break
                except BadCell as bad:
                    rows = min(bad.row, rows - 1)

    def step_clock(self, clock: Clock) -> Array | None:
        """Return the seconds since each row's step began, if a column tells them."""
        for other in self._others(self.columns, clock):
            if other.scale and other.unit_assumed and not _keeps_pace(other, clock):
                other = replace(other, seconds=other.seconds * (clock.scale or 1), tick=clock.tick)
            is_of_steps = other.falls.any() or "step" in other.column.header.lower()
            if is_of_steps and not other.dated and _keeps_pace(other, clock, self.new_steps()):
                return other.seconds
        return None

    def new_steps(self) -> np.ndarray:
        """Return, for each row but the first, whether a step column or a heading says that a new step has begun."""
        count = len(self.table.line_numbers)
        starts = np.zeros(count - 1, dtype=bool)
        for place in step_columns(self.table.header):
            numbers = np.array(self.cells[place])
            starts |= numbers[1:] != numbers[:-1]
        starts[[row - 1 for row in self.table.headings if 0 < row < count]] = True
        return starts

    def _with_unit_from_dates(self, clock: Clock) -> Clock:
        """Infer the unit of a clock whose header states none, from dates beside it. If none fits, it stays in s."""
        for dates in self._others(self.columns, clock, rows=1000):
            if not dates.dated or dates.seconds[-1] < 10 * dates.tick:
                continue
            for unit, scale in units_of("s").items():
                description = f"{label(clock.column)} in {unit}"
                scaled = replace(clock, seconds=scale * clock.seconds, scale=scale, description=description)
                if _agree(replace(scaled, seconds=scaled.seconds[:1000], tick=0), dates):
                    return replace(scaled, tick=scale * clock.tick, unit_assumed=False)
        return clock


def label(column: Candidate) -> str:
    """Return how a message names a column: by its header, or else by its number."""
    return show(column.header) if column.header else f"column {column.place + 1}"


def _may_count_days(column: Candidate, numbers: Array, tick: float) -> bool:
    """Return whether numbers with no unit look like the dates of a spreadsheet, which counts days from 1900."""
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
    """Return how far rounding, and stamping a row late, can set two true clocks apart."""
    return 2 * max(one.tick, other.tick)


def _agree(one: Clock, other: Clock) -> bool:
    """Return whether two clocks show the same elapsed time in every row, to within their ticks and a drift of 0.1%."""
    first = one.seconds - one.seconds[0]
    second = other.seconds - other.seconds[0]
    allowed = min(_slack(one, other), max(first[-1], second[-1]) / 2) + 1e-3 * first[-1]
    return bool(np.abs(first - second).max() <= allowed)


def _pace(clock: Clock, dates: Clock) -> float | None:
    """Return the seconds by which the dates advance in one second of a clock, or None if they span too little to tell.

    It is the median over many intervals of the log, so that a pause in the test or a change to summer time is ignored.
    If the two agree in a quarter of the intervals, it is 1.
    """
    elapsed = np.r_[0, np.cumsum(np.maximum(np.diff(dates.seconds), 0))]
    interval_of_row = np.floor(elapsed / (_MINIMUM_TICKS * dates.tick))
    first_rows = np.r_[0, np.flatnonzero(np.diff(interval_of_row)) + 1]
    by_dates = np.diff(elapsed[first_rows])
    by_clock = np.diff(clock.seconds[first_rows])
    usable = (by_clock > 0) & (by_dates >= _MINIMUM_TICKS * dates.tick / 2)
    if not usable.any():
        return None
    paces = by_dates[usable] / by_clock[usable]
    share_agreeing = np.mean(np.abs(paces - 1) <= _SAME_PACE)
    if share_agreeing >= 0.25:
        return 1.0
    return float(np.sort(paces)[(len(paces) - 1) // 2])


def _pause_remark(clock: Clock, dates: Clock) -> str:
    """Return a remark if the dates show time that the clock has not counted."""
    counted = clock.seconds[len(dates.seconds) - 1] - clock.seconds[0]
    missed = dates.seconds[-1] - dates.seconds[0] - counted
    if missed <= _MINIMUM_TICKS * max(dates.tick, clock.tick) + 0.01 * counted:
        return ""
    return f"its dates span {missed:.6g} s more than {label(clock.column)}, as after a pause, which is not simulated"


def _keeps_pace(step: Clock, running: Clock, new_steps: np.ndarray | bool = False) -> bool:
    """Return whether a clock that starts again now and then otherwise advances as the running one does."""
    within = ~(step.falls | new_steps)
    gaps = np.diff(step.seconds)[within]
    running_gaps = np.diff(running.seconds)[within]
    if not gaps.any() or not running_gaps.any():
        return False
    agreeing = np.abs(gaps - running_gaps) <= _slack(step, running) + 1e-3 * gaps
    # Gaps shorter than the slack always agree, so their totals are compared too.
    ratio_of_totals = running_gaps[agreeing].sum() / max(gaps[agreeing].sum(), 1e-9)
    return bool(agreeing.mean() >= 0.9 and 0.5 <= ratio_of_totals <= 2)
