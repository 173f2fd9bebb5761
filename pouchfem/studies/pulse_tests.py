"""The tests at one point of a pulse map: the resistances, the power limits, and the equivalent circuit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pouchfem.arrays import Array
from pouchfem.errors import SolverError
from pouchfem.physics import outputs
from pouchfem.physics.ageing import AMPERE_HOURS
from pouchfem.physics.outputs import LIMIT_CODES
from pouchfem.simulation.events import TEMPERATURE_LIMIT
from pouchfem.studies.circuit import Record, fitted
from pouchfem.studies.rig import Rig, Trial

DIRECTIONS = {"Discharge": 1, "Charge": -1}
TIME, CURRENT, VOLTAGE = "Time [s]", outputs.CURRENT.label, outputs.VOLTAGE.label
STATE_OF_CHARGE = outputs.STATE_OF_CHARGE.label
ROWS_IN_A_PULSE = 20
REST = 4
"""After a pulse, the voltage is followed for so many times its duration."""
LONG_PULSE = 12
LONG_WEIGHT = 0.3
"""A third pulse is so many times as long, and counts for less. It fixes the slow RC pair.

It has the same current as the others, because a reaction's resistance falls with the current and a circuit's cannot.
"""
LONGEST_SHARE = 0.05
"""The third pulse is cut short where it would move the state of charge by more than this."""
POWER_ACCURACY = 5e-4
"""The power limit is found to this share of itself, which is about what the time steps' own error moves it by."""
SMALLEST_POWER = 1e-4
"""A cell that cannot pass this share of the power of 1C is at its limit, and gets a power of 0."""
VOLTS_PER_KELVIN = 0.01
VOLTS_PER_PULSE = 0.1
"""These two put all kinds of room on about one scale. That speeds the search, and does not move its answer."""


class _Outcome(NamedTuple):
    """How a pulse of constant power ended."""

    room: float
    """The volts that were left to the nearest limit. It is negative if the pulse ended early."""
    amperes: float
    limit: int
    """The code of that limit, or 0 if the solver failed."""


@dataclass(frozen=True)
class Pulse:
    """What a map's pulses are."""

    seconds: float
    c_rate: float
    anode: float | None
    """The anode potential that a charge at the power limit may not fall below, if there is one."""


class PulsePoint(NamedTuple):
    """What was found at one state of charge and temperature, as rows of the two tables."""

    pulses: dict[str, float]
    circuit: dict[str, float]
    open_circuit: Callable[[Array], Array]
    """The open-circuit voltage at any state of charge."""


def measured_point(rig: Rig, pulse: Pulse) -> PulsePoint:
    """Run all the tests on a rig.

    Raises:
        SolverError: If the cell can carry the pulse in neither direction.
    """
    at_rest = rig.at_rest[outputs.VOLTAGE]
    state_of_charge = rig.at_rest[outputs.STATE_OF_CHARGE]
    trials = {verb: _current_pulse(rig, verb, pulse.c_rate, pulse.seconds) for verb in DIRECTIONS}
    whole = {verb: trial.series for verb, trial in trials.items() if not trial.limit}
    if not whole:
        raise SolverError(f"its pulses did not run whole: {trials['Discharge'].limit}")

    row = {"Rest voltage [V]": at_rest}
    for verb in DIRECTIONS:
        resistance = math.nan
        if verb in whole:
            last = np.flatnonzero(whole[verb]["Step"] == 0)[-1]
            resistance = float((at_rest - whole[verb][VOLTAGE][last]) / whole[verb][CURRENT][last])
        row[f"{verb} resistance [Ohm]"] = resistance
    guess = float(np.nanmean([row[f"{verb} resistance [Ohm]"] for verb in DIRECTIONS]))
    for verb in DIRECTIONS:
        row |= _power_limit(rig, verb, pulse, guess)

    series = next(iter(whole.values()))
    passed = series[outputs.CAPACITY.label][-1] - series[outputs.CAPACITY.label][0]
    capacity = float(passed / (series[STATE_OF_CHARGE][0] - series[STATE_OF_CHARGE][-1]))
    equilibrium = rig.equilibrium()
    per_state_of_charge = capacity / (AMPERE_HOURS * rig.area)

    def open_circuit(states: Array) -> Array:
        return equilibrium.voltage(equilibrium.held[0] + per_state_of_charge * (states - state_of_charge))

    towards_middle = "Discharge" if round(state_of_charge, 3) >= 0.5 else "Charge"
    seconds = min(LONG_PULSE * pulse.seconds, LONGEST_SHARE * 3600 / pulse.c_rate)
    long = _current_pulse(rig, towards_middle, pulse.c_rate, max(seconds, pulse.seconds))
    records = [_record(each, 1.0, at_rest, open_circuit) for each in whole.values()]
    records += [] if long.limit else [_record(long.series, LONG_WEIGHT, at_rest, open_circuit)]
    return PulsePoint(row, _circuit_row(records, open_circuit, state_of_charge, capacity), open_circuit)


def _current_pulse(rig: Rig, verb: str, c_rate: float, seconds: float) -> Trial:
    period = seconds / ROWS_IN_A_PULSE
    steps = [
        f"{verb} at {c_rate!r}C for {seconds!r} s ({period!r} s period)",
        f"Rest for {REST * seconds!r} s ({REST * period!r} s period)",
    ]
    return rig.trial(steps, has_voltage_limits=False)


def _record(series: dict[str, Array], weight: float, at_rest: float, open_circuit: Callable[[Array], Array]) -> Record:
    """Return a pulse's drops. The open-circuit voltage moves from the voltage at rest, which holds any hysteresis."""
    equilibrium = open_circuit(series[STATE_OF_CHARGE])
    return Record(series[TIME], series[CURRENT], at_rest + equilibrium - equilibrium[0] - series[VOLTAGE], weight)


def _circuit_row(
    records: list[Record], open_circuit: Callable[[Array], Array], state_of_charge: float, capacity: float
) -> dict[str, float]:
    circuit = fitted(records)
    below, voltage, above = open_circuit(state_of_charge + np.array([-1e-3, 0, 1e-3]))
    row = {"Open-circuit voltage [V]": voltage, "Open-circuit slope [V]": (above - below) / 2e-3}
    row |= {"Capacity [A.h]": capacity, "R0 [Ohm]": circuit.resistances[0]}
    for number, (resistance, seconds) in enumerate(
        zip(circuit.resistances[1:], circuit.time_constants, strict=True), 1
    ):
        row |= {f"R{number} [Ohm]": resistance, f"C{number} [F]": seconds / resistance}
    errors = np.concatenate([circuit.drops(each.times, each.currents) - each.drops for each in records])
    return {name: float(value) for name, value in (row | {"Fit error [V]": np.sqrt(np.mean(errors**2))}).items()}


def _power_limit(rig: Rig, verb: str, pulse: Pulse, resistance: float) -> dict[str, float]:
    """Return the largest constant power that lasts for a whole pulse, with its last current and what limits it.

    Each trial gives the room that is left at the pulse's end, or else the share of the pulse that was missed.
    """
    limit = rig.spec.protocol.voltage_limits[verb == "Charge"]
    anode = pulse.anode if verb == "Charge" else None
    ends = f"or until {limit!r} V" + ("" if anode is None else f" or the anode reaches {anode!r} V")
    hottest = rig.spec.protocol.temperature_limit or math.inf
    at_rest = rig.at_rest[outputs.VOLTAGE]
    tried: dict[float, _Outcome] = {}

    def room(watts: float) -> float:
        if watts not in tried:
            trial = rig.trial([f"{verb} at {watts!r} W for {pulse.seconds!r} s {ends} ({pulse.seconds!r} s period)"])
            tried[watts] = _outcome(trial, DIRECTIONS[verb], pulse.seconds, limit, anode, hottest)
        return tried[watts].room

    smallest = SMALLEST_POWER * rig.one_c * at_rest
    low = high = max(limit * abs(at_rest - limit) / max(resistance, 1e-9), smallest)
    while room(high) > 0:
        low, high = high, 1.6 * high
    while room(low) <= 0 and low > smallest:
        low, high = max(low / 2.5, smallest), low
    if room(low) > 0:
        brentq(room, low, high, xtol=1e-300, rtol=POWER_ACCURACY)  # Its root may lie just past the limit.
    watts = max((each for each, outcome in tried.items() if outcome.room > 0), default=0.0)
    beyond = tried[min(each for each in tried if each > watts)]
    amperes = tried[watts].amperes if watts else 0.0
    return {f"{verb} power [W]": watts, f"{verb} current [A]": amperes, f"{verb} limit": beyond.limit}


def _outcome(trial: Trial, sign: int, seconds: float, voltage: float, anode: float | None, hottest: float) -> _Outcome:
    """Judge a pulse of constant power against the limits of the voltage, the anode and the hottest point."""
    series = trial.series if len(trial.series[TIME]) else trial.at_once
    if trial.has_failed:
        return _Outcome(-1.0, 0.0, 0)
    rooms = {"voltage": sign * (series[VOLTAGE][-1] - voltage)}
    rooms["temperature"] = (hottest - series[outputs.MAXIMUM_TEMPERATURE.label][-1]) * VOLTS_PER_KELVIN
    if anode is not None:
        rooms["anode_potential"] = series[outputs.MINIMUM_ANODE_POTENTIAL.label][-1] - anode
    nearest = "temperature" if trial.limit == TEMPERATURE_LIMIT else min(rooms, key=rooms.__getitem__)
    missed = 1 - series[TIME][-1] / seconds
    left = -VOLTS_PER_PULSE * missed if missed > 1e-9 else max(rooms[nearest], 1e-12)
    return _Outcome(float(left), float(abs(series[CURRENT][-1])), LIMIT_CODES[nearest])
