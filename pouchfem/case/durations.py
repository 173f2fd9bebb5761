"""Estimates how long a protocol's steps will take and how large their currents are, before anything is solved.

Progress bars, meshes and the checks of a run's size use these estimates.
"""

import numpy as np

from pouchfem.case.steps import Profile, Protocol, Step

ANODE_HOLD_C_RATE = 2.0
"""A hold of the anode is taken to draw this rate, as it begins like a fast charge."""


def amperes(step: Step, one_c: float, voltage: float) -> float:
    """Return the size of a step's current, if the cell were at some voltage. For a followed file, it is the RMS."""
    if step.control == "anode":
        return ANODE_HOLD_C_RATE * one_c
    value = float(np.sqrt(np.mean(step.value.values**2))) if isinstance(step.value, Profile) else step.value
    if not value:
        return 0.0
    sizes = {"c_rate": value * one_c, "power": value / voltage, "resistance": voltage / value, "voltage": one_c}
    return abs(sizes.get(step.control, value))


def typical_current(protocol: Protocol, one_c: float) -> float:
    """Return the current of a protocol's hardest step."""
    steps = {step.digest: step for step in protocol.steps}.values()
    return max(amperes(step, one_c, sum(protocol.voltage_limits) / 2) for step in steps)


def likely_duration(step: Step, one_c: float, voltage: float) -> float:
    """Return a step's stated duration, or the time in which it would pass the nominal capacity if that is much less."""
    if isinstance(step.value, Profile) or step.control in ("voltage", "anode") or not step.value:
        return step.duration or 1800.0
    nominal = 3600 * one_c / amperes(step, one_c, voltage)
    for end in step.until:
        if end.quantity in ("charge", "energy"):
            nominal = min(nominal, nominal * end.value / (one_c * (voltage if end.quantity == "energy" else 1)))
    return step.duration if step.duration and step.duration < 1.5 * nominal else nominal


def likely_durations(protocol: Protocol, one_c: float) -> list[float]:
    """Return the likely duration of each step."""
    return [likely_duration(step, one_c, sum(protocol.voltage_limits) / 2) for step in protocol.steps]
