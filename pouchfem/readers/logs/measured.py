"""Reads the measured voltage and temperatures that a fit or a plot compares a run with, in any layout of a log."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, Report, show
from pouchfem.case.syntax import units
from pouchfem.errors import InputError
from pouchfem.readers.logs import columns
from pouchfem.readers.logs.clocks import Clocks, step_columns
from pouchfem.readers.logs.columns import Candidate
from pouchfem.readers.logs.headers import find_unit, split_header
from pouchfem.readers.logs.numerals import decimal_mark, to_numbers
from pouchfem.readers.logs.text_table import TextTable

TIME = "Time [s]"
VOLTAGE = "Voltage [V]"
_OF_SENSOR = re.compile(r"(?:temperature|temp|t)(?: at| of)? (.+)")


def read_measured(path: Path, sensors: Sequence[str] | None = None) -> dict[str, Array]:
    """Return a file's time from 0, its voltage and its temperatures, in SI and under a run's names for them.

    If `sensors` are named, only their temperatures are read. Raises `InputError` if the file cannot be used.
    """
    try:
        table = TextTable(path, _is_header)
        if not table.header:
            raise Refusal(f"{table.name} has no header; add one such as 'Time [s],Voltage [V]'")
        return _read(table, _wanted(table, sensors))
    except Refusal as refusal:
        raise InputError(str(refusal)) from None


def _is_header(cells: list[str]) -> bool:
    has_temperature = any(_OF_SENSOR.fullmatch(split_header(cell, ("K",))[0]) for cell in cells[:1000])
    return columns.is_header(cells, "voltage", {}) or (has_temperature and bool(columns.candidates(cells, "time")))


def _wanted(table: TextTable, sensors: Sequence[str] | None) -> dict[str, tuple[int, float, float]]:
    """Return the column of each measured quantity, by name, with the scale and offset that take it to SI."""
    found = {}
    voltages = columns.candidates(table.header, "voltage")
    if voltages:
        tied = columns.likeliest(voltages)
        if len(tied) > 1:
            raise Refusal(f"{table.name}: {' and '.join(show(each.header) for each in tied)} could each be the voltage")
        found[VOLTAGE] = (tied[0].place, columns.unit_of(table, tied[0], "voltage")[1], 0.0)
    known = {split_header(name, ())[0]: name for name in sensors or ()}
    for place, header in enumerate(table.header[:1000]):
        name, word = split_header(header, ("K",))
        if find_unit(word, "s") or columns.candidates([header], "time"):  # such as Basytec's t-Step[s]
            continue
        match = _OF_SENSOR.fullmatch(name)
        sensor = match[1] if match else name
        if sensor in known or (match and sensors is None):
            unit = find_unit(word, "K") or ("degC" if word == "C" else None)
            if not unit:
                raise Refusal(f"{table.name}: the column {show(header)} needs its unit, as [K] or [degC]")
            found[f"Temperature at {known.get(sensor, sensor)} [K]"] = (place, *units.conversion(unit, "K"))
    if not found:
        advice = "a sensor's temperature is headed as in 'Temperature at NAME [degC]'"
        raise Refusal(f"{table.name} has no voltage, and no temperature of the case's sensors; {advice}")
    return found


def _read(table: TextTable, wanted: dict[str, tuple[int, float, float]]) -> dict[str, Array]:
    clocks: list[Candidate] = columns.candidates(table.header, "time")[:8]
    if not clocks:
        raise Refusal(f"{table.name} has no column for the time")
    measured = [place for place, *_ in wanted.values()]
    table.check_alignment([clocks[0].place, *measured])
    places = [*(clock.place for clock in clocks), *measured, *step_columns(table.header)]
    cells = dict(zip(places, table.cells(places, "", Report(""), [clocks[0].place, *measured]), strict=True))
    with table.naming_lines():
        mark = decimal_mark([cells[place] for place in (clocks[0].place, *measured)], table.delimiter)
        timing = Clocks(table, clocks, cells, mark)
        seconds = timing.checked(timing.best()).seconds
        values = {
            name: to_numbers(cells[place], mark) * scale + offset for name, (place, scale, offset) in wanted.items()
        }
    if VOLTAGE in values and not 0 < np.median(values[VOLTAGE]) < 10:
        raise Refusal(
            f"{table.name}: a voltage of {np.median(values[VOLTAGE]):.4g} V is not one cell's; check its unit"
        )
    if seconds[-1] == seconds[0]:
        raise Refusal(f"{table.name} spans no time")
    return {TIME: np.round(seconds - seconds[0], 9)} | values
