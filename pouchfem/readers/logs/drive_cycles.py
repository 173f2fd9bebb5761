"""Reads a log or a drive cycle that a step follows: a current, a power, a C-rate or a voltage against time."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, Report
from pouchfem.case.revisions import Revision
from pouchfem.case.steps import Control
from pouchfem.readers.logs import columns
from pouchfem.readers.logs.clocks import Clock, Clocks, label, step_columns
from pouchfem.readers.logs.columns import BASE_UNITS, DEFAULT_CONTROLS, NAMING_ADVICE, Candidate
from pouchfem.readers.logs.directions import find_states, orient, sign_of_discharge, state_columns
from pouchfem.readers.logs.jumps import Counter, StepMarkers, counter_columns, with_jumps
from pouchfem.readers.logs.numerals import BadCell, decimal_mark, last_place, to_numbers
from pouchfem.readers.logs.text_table import TextTable

_MAXIMUM_CLOCKS = 8
"""Only this many of the likeliest time columns are read, which bounds the work on a wide table."""
_PULSE = 0.05
"""The share of the largest value by which a row must stand out from those around it to be a pulse."""


class Log(NamedTuple):
    """A load read from a file: the quantity that is controlled, the times from 0, and the values in SI."""

    control: Control
    times: Array
    values: Array
    oriented: bool
    """Whether a column of states gave the values their signs, with discharge positive. If not, they are as logged."""
    columns: str
    """Which columns were read, and in what units, for the user."""
    marked_sign: int = 0
    """The sign of the rows that the file marks as discharge, or 0 if it marks none."""
    logged: Array | None = None
    """The value in each row of the file. `values` differs, as it gains rows at jumps and loses redundant ones."""


def read_cycle(path: Path, wanted: Control | None, named: Mapping[str, str], key: str, report: Report) -> Log:
    """Read the times and the `wanted` quantity from a file. `named` has any headers that the step gives for them."""
    wanted = wanted or next((control for control in (*DEFAULT_CONTROLS, "voltage") if control in named), None)
    table = TextTable(path, lambda cells: columns.is_header(cells, wanted, named))
    if table.header:
        control = wanted or _default_control(table, key, report)
        time_columns = columns.find_columns(table, "time", named)[:_MAXIMUM_CLOCKS]
        if "time" in named:
            others = columns.candidates(table.header, "time")[:_MAXIMUM_CLOCKS]
            time_columns += [column for column in others if column.place != time_columns[0].place]
        value_columns = columns.likeliest(columns.find_columns(table, control, named))
        table.check_alignment([time_columns[0].place, value_columns[0].place])
    else:
        control = wanted or "current"
        time_columns, value_columns = _without_header(table, control, named, key, report)

    places = [column.place for column in time_columns + value_columns] + state_columns(table.header)
    counters = counter_columns(table.header) if control == "current" else {}
    places += [*step_columns(table.header), *counters]
    if time_columns[0].place == value_columns[0].place:
        raise Refusal(f"{table.name}: {label(time_columns[0])} cannot be both the time and what is followed")
    needed = [time_columns[0].place, *(column.place for column in value_columns)]
    cells = dict(zip(places, table.cells(places, key, report, needed), strict=True))

    with table.naming_lines():
        likeliest = time_columns[:1] if "time" in named else columns.likeliest(time_columns)
        numeric = [cells[column.place] for column in likeliest + value_columns]
        mark = decimal_mark(numeric, table.delimiter)
        clocks = Clocks(table, time_columns, cells, mark, is_named="time" in named)
        clock = _checked_clock(clocks, key, report)
        column, unit, values = _read_values(table, value_columns, control, cells, mark)
        log = Log(control, clock.seconds, values, False, f"{clock.description} and {label(column)} in {unit}")
        if control != "voltage":
            log = _with_signs_from_states(log, table, cells)
        if clock.unit_assumed:
            report.notice(key, f"{table.name} gives no unit for the time, which is read in s")
        if not column.unit and control != "c_rate":
            report.notice(key, f"{table.name} gives no unit for the {control}, which is read in {unit}")
        if columns.is_magnitude(column.header) and not log.oriented:
            report.notice(key, f"{label(column)} in {table.name} has no sign, so all its rows go the same way")
        profile = _as_profile(log, clock, table, key, report)
    markers = _step_markers(clocks, clock, counters)
    return _with_its_jumps(profile, log, markers, f"{key}: {table.name}", report)._replace(logged=log.values)


def _checked_clock(clocks: Clocks, key: str, report: Report) -> Clock:
    """Return the log's best clock, checked against its dates."""
    clock = clocks.best()
    try:
        checked = clocks.checked(clock)
    except BadCell:
        if report.keeps_former(Revision.LOG_CLOCKS):
            return clock
        raise
    if checked.scale != clock.scale and report.keeps_former(Revision.LOG_CLOCKS):
        return clock
    if checked.remark:
        report.notice(key, f"in {clocks.table.name}, {checked.remark}")
    return checked


def _step_markers(clocks: Clocks, clock: Clock, counters: dict[int, float]) -> StepMarkers:
    """Gather what a log's step numbers, states, step clock and counters of charge say of where its steps begin."""
    new_step = clocks.new_steps()
    step_clock = clocks.step_clock(clock)
    if step_clock is not None:
        new_step |= np.diff(step_clock) < 0
    for place in state_columns(clocks.table.header):
        labels = np.array(clocks.cells[place])
        new_step |= labels[1:] != labels[:-1]
    readable = []
    for place, coulombs in counters.items():
        with suppress(BadCell):
            cells = clocks.cells[place]
            readable.append(
                Counter(coulombs * to_numbers(cells, clocks.mark), coulombs * last_place(cells, clocks.mark))
            )
    return StepMarkers(new_step, step_clock, readable)


def _with_its_jumps(profile: Log, log: Log, markers: StepMarkers, where: str, report: Report) -> Log:
    """Return the `profile` of a `log`, with a jump in place of each ramp across which the `markers` show one."""
    jumps = with_jumps(np.round(log.times - log.times[0], 9), log.values, markers)
    if not jumps.placed or report.keeps_former(Revision.LOG_CLOCKS):
        return profile
    text = f"{where} shows {jumps.placed} jump(s) between two rows, and no ramp is drawn there"
    if jumps.assumed:
        text += f"; for {jumps.assumed}, no step clock or counter says when, so the spacing of the rows decides"
    report.notices.append(text)
    times, values = _without_redundant_rows(jumps.times, jumps.values)
    return profile._replace(times=times, values=values)


def _default_control(table: TextTable, key: str, report: Report) -> Control:
    present = [control for control in DEFAULT_CONTROLS if columns.candidates(table.header, control)]
    if {"current", "power"} <= set(present):
        report.notice(key, f"the current in {table.name} is followed; add 'as power' to follow its power")
    return present[0] if present else "current"


def _without_header(
    table: TextTable, control: Control, named: Mapping[str, str], key: str, report: Report
) -> tuple[list[Candidate], list[Candidate]]:
    if named:
        raise Refusal(f"{table.name} has no header, so its columns cannot be named; add one, or leave the names out")
    if len(table.filled) != 2:
        raise Refusal(
            f"{table.name} has {len(table.filled)} columns and no header, so which to follow is not known; "
            "add a header such as 'Time [s],Current [A]'"
        )
    unit = BASE_UNITS[control]
    report.notice(key, f"{table.name} has no header: its columns are read as time in s and {control} in {unit}")
    return [Candidate(0, table.filled[0], "", "s")], [Candidate(0, table.filled[1], "", unit)]


def _read_values(
    table: TextTable, tied: list[Candidate], control: Control, cells: dict[int, list[str]], mark: str
) -> tuple[Candidate, str, Array]:
    """Return the chosen column, its unit and its values in SI.

    Several `tied` columns must be one quantity in different units, and the smallest unit is chosen.
    """
    readings = []
    for column in tied:
        try:
            numbers = to_numbers(cells[column.place], mark)
        except BadCell:
            if len(tied) == 1:
                raise
            raise columns.ambiguity_refusal(table, tied, control) from None
        unit, scale = columns.unit_of(table, column, control)
        readings.append((scale, column, unit, scale * numbers))
    _, chosen, unit, values = min(readings, key=lambda reading: reading[0])
    for scale, column, _, other in readings:
        rounding = min(scale * last_place(cells[column.place], mark), 0.01 * np.abs(values).max())
        if not np.allclose(other, values, rtol=1e-5, atol=rounding):
            raise columns.ambiguity_refusal(table, tied, control)
    return chosen, unit, values


def _with_signs_from_states(log: Log, table: TextTable, cells: dict[int, list[str]]) -> Log:
    """Give the values their signs, if the cycler wrote only their size and put the direction in another column."""
    states = find_states(table, cells)
    if states is None:
        return log
    oriented = orient(states, log.values)
    if oriented is None:
        return log._replace(marked_sign=sign_of_discharge(states, log.values))
    return log._replace(values=oriented, oriented=True, columns=f"{log.columns}, with the sign from {states.source}")


def _as_profile(log: Log, clock: Clock, table: TextTable, key: str, report: Report) -> Log:
    """Start the log at 0, and drop the rows that last no time."""
    if log.times[0] != 0:
        report.notice(key, f"{table.name} starts at {log.times[0]:.10g} s, which is taken as the start of the step")
    # Digits past these are the round-off of changing units.
    times = np.round(log.times - log.times[0], 9)
    if times[-1] == 0:
        raise Refusal(f"{table.name} spans no time")
    # Of the rows that share a time, the first and the last make a jump; those between, and copies, last no time.
    between = _are_between(times)
    row = _lost_pulse(log.values, between)
    if row is not None:
        cause = f"{label(clock.column)} gives a pulse the same time as the rows around it"
        if clock.dated:
            raise BadCell(row, f"{cause}; if the file has a finer clock, {NAMING_ADVICE}")
        report.notice(key, f"{table.name}, line {table.line_numbers[row]}: {cause}, so it is left out")
    if clock.tick >= 60 and clock.dated and between.any():
        raise BadCell(
            int(between.argmax()), f"{label(clock.column)} is too coarse to tell the rows apart; {NAMING_ADVICE}"
        )
    times, values = _without_redundant_rows(times, log.values)
    return log._replace(times=times, values=values)


def _are_between(times: Array) -> np.ndarray:
    """Return, for each row, whether it has the same time as both the row above and the row below."""
    same = np.diff(times) == 0
    return np.r_[False, same] & np.r_[same, False]


def _without_redundant_rows(times: Array, values: Array) -> tuple[Array, Array]:
    """Drop the rows inside a jump, and those that repeat the row above."""
    between = _are_between(times)
    times = times[~between]
    values = values[~between]
    keep = np.r_[True, (np.diff(times) > 0) | (np.diff(values) != 0)]
    return times[keep], values[keep]


def _lost_pulse(values: Array, dropped: np.ndarray) -> int | None:
    """Return the first dropped row that lies well outside the jump between the rows kept on either side."""
    rows = np.flatnonzero(dropped)
    kept = np.flatnonzero(~dropped)
    following = np.searchsorted(kept, rows)
    before = values[kept[following - 1]]
    after = values[kept[following]]
    outside = np.maximum(values[rows] - np.maximum(before, after), np.minimum(before, after) - values[rows])
    pulses = rows[outside > _PULSE * np.abs(values).max()]
    return int(pulses[0]) if pulses.size else None
