"""What one pass of a repeat has done to the cell. It is kept in a dictionary, which checkpoints hold."""

import math

from pouchfem.engine.declarations import Output
from pouchfem.models.probe import Reading
from pouchfem.physics.outputs import CAPACITY, CURRENT, ENERGY, LEAST_ANODE_POTENTIAL, MAXIMUM_TEMPERATURE, VOLTAGE

type Tally = dict[str, float]

DISCHARGED, CHARGED = "Discharged [A.h]", "Charged [A.h]"
ENERGY_OUT, ENERGY_IN = "Energy out [W.h]", "Energy in [W.h]"
DURATION, RESISTANCE = "Duration [s]", "Resistance [Ohm]"
LOWEST, HIGHEST = "Minimum voltage [V]", "Maximum voltage [V]"
SUMS = (DURATION, DISCHARGED, CHARGED, ENERGY_OUT, ENERGY_IN)
_LEAST = {LEAST_ANODE_POTENTIAL.label: LEAST_ANODE_POTENTIAL, LOWEST: VOLTAGE}
_MOST = {MAXIMUM_TEMPERATURE.label: MAXIMUM_TEMPERATURE, HIGHEST: VOLTAGE}
_JUMP = "largest jump of the current"


def new_tally() -> Tally:
    """Before any step."""
    extremes = dict.fromkeys(_MOST, -1e300) | dict.fromkeys(_LEAST, 1e300)
    return dict.fromkeys((*SUMS, RESISTANCE, _JUMP), 0.0) | extremes


def enter(tally: Tally, before: Reading, after: Reading, seconds: float) -> None:
    """A time step; or with no `seconds`, a jump in the load, the largest of which gives the resistance."""
    charge, energy = after[CAPACITY] - before[CAPACITY], after[ENERGY] - before[ENERGY]
    tally[DURATION] += seconds
    tally[DISCHARGED if charge > 0 else CHARGED] += abs(charge)
    tally[ENERGY_OUT if charge > 0 else ENERGY_IN] += abs(energy)
    for name, output in _LEAST.items():
        tally[name] = min(tally[name], after[output])
    for name, output in _MOST.items():
        tally[name] = max(tally[name], after[output])
    jump = after[CURRENT] - before[CURRENT]
    if not seconds and abs(jump) > 1.1 * tally[_JUMP] + 1e-9:
        tally[_JUMP], tally[RESISTANCE] = abs(jump), (before[VOLTAGE] - after[VOLTAGE]) / jump


def row_of(tally: Tally, cycle: int, simulated: bool, end: float, worn: dict[Output, float]) -> dict[str, float]:
    """Of cycles.csv, with what has `worn` by the pass's `end`."""

    def ratio(out: str, into: str) -> float:
        return tally[out] / tally[into] if tally[into] > 1e-6 * tally[out] and tally[into] > 0 else math.nan

    return {
        "Cycle": cycle,
        "Simulated": simulated,
        "End time [s]": end,
        **{name: tally[name] for name in SUMS[1:]},
        "Coulombic efficiency": ratio(DISCHARGED, CHARGED),
        "Energy efficiency": ratio(ENERGY_OUT, ENERGY_IN),
        RESISTANCE: tally[RESISTANCE] or math.nan,
        **{name: tally[name] for name in (*_MOST, *_LEAST)},
        **{output.label: value for output, value in worn.items()},
    }
