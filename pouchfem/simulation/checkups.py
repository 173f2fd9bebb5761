"""Measures the capacity in each check-up of a life, and makes its row of checkups.csv.

A check-up's capacity is that of its largest discharge: the most charge that leaves the cell between any moment and a
later one. So a discharge may have several steps, with holds, rests or pulses among them.
"""

import math

from pouchfem.case.steps import Part
from pouchfem.models.evaluator import ScalarOutputs
from pouchfem.physics import outputs

CAPACITY = "Capacity [A.h]"
ENERGY = "Energy [W.h]"
STATE_OF_HEALTH = "SoH"
_START = "Start time [s]"
_FULLEST_CHARGE = "charge passed at the fullest"
_FULLEST_ENERGY = "energy passed at the fullest"


def opening_tally(time: float, scalars: ScalarOutputs) -> dict[str, float]:
    """Return what a check-up adds to the tally of a pass, as it is at its start. Checkpoints store these names."""
    return {
        _START: time,
        CAPACITY: 0.0,
        ENERGY: 0.0,
        _FULLEST_CHARGE: scalars[outputs.CAPACITY],
        _FULLEST_ENERGY: scalars[outputs.ENERGY],
    }


def follow_discharge(tally: dict[str, float], now: ScalarOutputs) -> None:
    """Bring a check-up's largest discharge up to date."""
    discharged = now[outputs.CAPACITY] - tally[_FULLEST_CHARGE]
    if discharged < 0:
        tally[_FULLEST_CHARGE] = now[outputs.CAPACITY]
        tally[_FULLEST_ENERGY] = now[outputs.ENERGY]
    elif discharged > tally[CAPACITY]:
        tally[CAPACITY] = discharged
        tally[ENERGY] = now[outputs.ENERGY] - tally[_FULLEST_ENERGY]


def row_of(tally: dict[str, float], cycle: int, first_capacity: float, figures: dict[str, float]) -> dict[str, float]:
    """Return a row of checkups.csv, with some other `figures` of the cell."""
    return {
        "Cycle": cycle,
        CAPACITY: tally[CAPACITY],
        STATE_OF_HEALTH: tally[CAPACITY] / first_capacity if first_capacity else math.nan,
        ENERGY: tally[ENERGY],
        **figures,
        _START: tally[_START],
    }


def place_of(part: Part, end: float, steps_before: int) -> dict[str, float]:
    """Return the columns that say where a check-up's curves lie in the time series."""
    return {"End time [s]": end, "First step": steps_before + part.steps[0], "Last step": steps_before + part.steps[-1]}
