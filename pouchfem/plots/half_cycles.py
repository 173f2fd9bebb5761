"""Cuts a time series into its discharges and charges, for the pictures that have capacity on an axis."""

from itertools import pairwise

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.plots import gaps
from pouchfem.results.stored import StoredRun

CHARGE_PASSED = "Discharge capacity [A.h]"
CAPACITY = "Capacity [A.h]"
"""The label of an axis that counts from the start of each discharge or charge."""
_REVERSAL = 0.02
"""A reversal of the current begins a new curve once it has passed this share of the widest swing in charge.

A smaller share would cut a drive cycle at each braking, and a larger one would hide shallow cycles.
"""
_ROUND_OFF = 1e-8
"""Less than this share of the largest charge is no change. The time series has ten digits."""


def of_run(result: StoredRun) -> list[slice]:
    """Return the rows of each discharge and each charge. None crosses a gap, or the start or end of a check-up."""
    series = result.timeseries
    first_steps = result.checkups.get("First step", np.empty(0))
    last_steps = result.checkups.get("Last step", np.empty(0))
    around_checkups = np.searchsorted(series["Step"], np.append(first_steps, last_steps + 1))
    return split(series[CHARGE_PASSED], np.append(gaps.gaps_of(series), around_checkups))


def split(charge: Array, cuts: Indices | None = None) -> list[slice]:
    """Return the rows of each discharge and each charge, without the rests at their ends.

    Args:
        charge: The net charge that has passed, at each row.
        cuts: Rows at which a new curve must begin.
    """
    bounds = sorted({0, len(charge), *([] if cuts is None else cuts.tolist())})
    swing = max((float(np.ptp(charge[start:stop])) for start, stop in pairwise(bounds)), default=0.0)
    noise = max(_ROUND_OFF * np.abs(charge).max(initial=0), 1e-12)
    found = []
    for start, stop in pairwise(bounds):
        turns = start + np.array(_turning_rows(charge[start:stop], _REVERSAL * swing))
        for first, last in pairwise(turns.tolist()):
            passed = charge[first : last + 1]
            if abs(passed[-1] - passed[0]) > noise:
                last_at_start = np.argmax(np.abs(passed - passed[0]) > noise) - 1
                last_before_end = np.flatnonzero(np.abs(passed - passed[-1]) > noise)[-1]
                found.append(slice(first + int(last_at_start), first + int(last_before_end) + 2))
    return found


def _turning_rows(charge: Array, reversal: float) -> list[int]:
    """Return the first and last rows, and those between at which the charge turns back by more than `reversal`."""
    last = len(charge) - 1
    candidates = np.flatnonzero(np.diff(np.sign(np.diff(charge)))) + 1
    turns = [0]
    extreme = 0
    direction = 0.0
    for row in [*candidates.tolist(), last]:
        change = charge[row] - charge[extreme]
        if direction * change > 0:
            extreme = row
        elif abs(change) > reversal:
            turns.append(extreme)
            direction = np.sign(change)
            extreme = row
    return sorted({*turns, extreme, last})


def capacity(charge: Array, rows: slice) -> Array:
    """Return the charge that one discharge or charge has passed since its start, counted positive either way."""
    passed = charge[rows] - charge[rows][0]
    return passed * np.sign(passed[-1])


def joined(charge: Array, values: Array, halves: list[slice]) -> tuple[Array, Array]:
    """Return the capacities and the values of several discharges and charges, with NaN between each and the next."""
    across = [np.append(capacity(charge, rows), np.nan) for rows in halves]
    up = [np.append(values[rows], np.nan) for rows in halves]
    return np.concatenate([np.empty(0), *across])[:-1], np.concatenate([np.empty(0), *up])[:-1]
