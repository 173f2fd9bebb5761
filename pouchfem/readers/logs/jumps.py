"""Finds where a log's current jumps between two rows, so that no ramp is drawn there.

Rows are otherwise joined by straight lines. A cycler may write the first row of a step a whole logging interval after
that step began, and a ramp across that gap would pass the wrong charge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array, Mask
from pouchfem.case.syntax.units import conversion
from pouchfem.readers.logs.headers import find_unit, split_header

SMALLEST_JUMP = 0.01
"""The share of the log's largest value below which a change stays a ramp. Each jump restarts the time steps."""
SHORTEST_GAP = 0.25
"""A ramp of up to this many seconds misplaces at most an eighth of a second's charge, so it is left as logged."""
STEADY = 0.1
"""Inside a step, a change is a jump only if the changes on either side of it are below this share of it.

It must also be shown by a counter. So a log with neither steps nor a counter has no jumps.
"""
TOLERANCE = 0.05
"""A counter or a step clock must place a jump to within this share of its gap.

A counter must also count the logged current to within this share, or it is not used.
"""


class Counter(NamedTuple):
    """A column that adds up charge."""

    coulombs: Array
    resolution: float
    """Its last decimal place, in coulombs."""


def counter_columns(header: list[str]) -> dict[int, float]:
    """Return the places of the columns that may count charge, each with the coulombs in its unit."""
    found = {}
    for place, cell in enumerate(header[:1000]):
        name, word = split_header(cell, ("A.h",))
        spelt_out = {"amp hr": "A.h", "amp": "A.h", "m amp hr": "mA.h", "m amp": "mA.h"}  # as Maccor writes them
        unit = spelt_out.get(name) if word in ("", "hr") else find_unit(word, "A.h")
        if unit:
            found[place] = 3600 * conversion(unit, "A.h")[0]
    return found


@dataclass(frozen=True)
class StepMarkers:
    """What a log says of its steps. `new_step` has an entry for each gap between rows, and the rest for each row."""

    new_step: Mask
    step_clock: Array | None
    """The seconds since each row's step began."""
    counters: list[Counter]


class Jumps(NamedTuple):
    """A log with each of its jumps written as two rows at one time."""

    times: Array
    values: Array
    placed: int
    assumed: int
    """The number of jumps for which neither a step clock nor a counter says when in the gap the step began."""


def with_jumps(times: Array, values: Array, markers: StepMarkers) -> Jumps:
    """Return the rows of a log, with a jump in each gap in which its `markers` show one."""
    gaps = np.diff(times)
    changes = np.abs(np.diff(values))
    is_large = (gaps > SHORTEST_GAP) & (changes > SMALLEST_JUMP * np.abs(values).max())
    new_step = markers.new_step
    if len(gaps) > 3 and new_step.all():  # The column only numbers the rows.
        new_step = ~new_step

    # Each share is the part of a gap that passes before its jump, or NaN if that is not known.
    shares = np.full(len(gaps), np.nan)
    for counter in markers.counters:
        shares = np.where(np.isnan(shares), _shares_from_counter(gaps, values, new_step, counter), shares)
    beside = np.maximum(np.r_[0, changes[:-1]], np.r_[changes[1:], 0])
    # A ramp passes the same charge as a jump in the middle of the gap, so only a share far from 1/2 shows a jump.
    is_no_ramp = (beside < STEADY * changes) & (np.abs(shares - 0.5) > 2 * TOLERANCE)
    if markers.step_clock is not None:
        by_clock = 1 - markers.step_clock[1:] / np.maximum(gaps, 1e-300)
        shares = np.where(new_step & (by_clock > -TOLERANCE), np.clip(by_clock, 0, 1), shares)

    rows = np.flatnonzero(is_large & (new_step | is_no_ramp))
    is_assumed = np.isnan(shares[rows])
    shares = np.where(is_assumed, _usual_shares(gaps)[rows], shares[rows])
    moments = np.clip(np.round(times[rows] + shares * gaps[rows], 9), times[rows], times[rows + 1])
    # Each jump is two new rows at one time, with the values from before and after its gap.
    before = np.repeat(rows + 1, 2)
    sides = np.column_stack([values[rows], values[rows + 1]]).ravel()
    return Jumps(
        np.insert(times, before, np.repeat(moments, 2)),
        np.insert(values, before, sides),
        len(rows),
        int(is_assumed.sum()),
    )


def _usual_shares(gaps: Array) -> Array:
    """Return where a step most likely began in each gap.

    Cyclers write a row as a step ends, and the next within one logging interval. A gap much longer than the interval
    that follows it shows that this log does not, and its new step is then taken to begin with its first row.
    """
    following = np.r_[gaps[1:], np.inf]
    return np.where(gaps > 1.5 * following, 1.0, 0.0)


def _shares_from_counter(gaps: Array, amperes: Array, new_step: Mask, counter: Counter) -> Array:
    """Return the part of each gap that the earlier current must have lasted, to pass the charge that was counted."""
    counted = np.diff(counter.coulombs)
    rates = _counting_rates(gaps, amperes, new_step, counted)
    if rates is None:
        return np.full(len(gaps), np.nan)
    if_earlier = rates[:-1] * gaps
    if_later = rates[1:] * gaps
    # The share is found both for a counter that keeps running through the jump, and for one that restarts from 0 there.
    with np.errstate(all="ignore"):
        running = (counted - if_later) / (if_earlier - if_later)
        restarted = 1 - counter.coulombs[1:] / if_later
    running[~(counter.resolution < TOLERANCE * np.abs(if_earlier - if_later))] = np.nan
    restarted[~(new_step & (counter.resolution < TOLERANCE * np.abs(if_later)))] = np.nan
    running[np.abs(running - 0.5) > 0.5 + TOLERANCE] = np.nan
    restarted[np.abs(restarted - 0.5) > 0.5 + TOLERANCE] = np.nan
    shares = np.where(np.isnan(running), restarted, running)
    return np.select([shares < TOLERANCE / 10, shares > 1 - TOLERANCE / 10], [0.0, 1.0], shares)


def _counting_rates(gaps: Array, amperes: Array, new_step: Mask, counted: Array) -> Array | None:
    """Return how fast a counter runs at each row, or None if it does not follow the current within the steps.

    A counter may rise, fall or stand still in charge, and likewise in discharge.
    """
    passed = (amperes[:-1] + amperes[1:]) / 2 * gaps
    is_steady = ~new_step & (np.abs(np.diff(amperes)) <= STEADY * np.abs(amperes[1:]))
    rates = np.zeros(len(amperes))
    for sign in (1, -1):
        shown = is_steady & (sign * passed > 0)
        if shown.any():
            gain = counted[shown].sum() / passed[shown].sum()
            if abs(gain - round(gain)) > TOLERANCE or abs(gain) > 1.5:
                return None
            rates[sign * amperes > 0] = round(gain) * amperes[sign * amperes > 0]
        else:
            rates[sign * amperes > SMALLEST_JUMP * np.abs(amperes).max()] = np.nan
    return rates
