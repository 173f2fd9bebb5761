"""How long a protocol's steps are likely to take, and how large their currents are."""

import numpy as np

from pouchfem.case.steps import Profile, Protocol, Step


def amperes(step: Step, one_c: float, voltage: float) -> float:
    """The size of a load's current, at some voltage; of a followed file, its RMS."""
    value = float(np.sqrt(np.mean(step.value.values**2))) if isinstance(step.value, Profile) else step.value
    if not value:
        return 0.0
    sizes = {"c_rate": value * one_c, "power": value / voltage, "resistance": voltage / value, "voltage": one_c}
    return abs(sizes.get(step.control, value))


def typical_current(protocol: Protocol, one_c: float) -> float:
    """That of its hardest step."""
    steps = {step.digest: step for step in protocol.steps}.values()
    return max(amperes(step, one_c, sum(protocol.voltage_limits) / 2) for step in steps)


def likely_duration(step: Step, one_c: float, voltage: float) -> float:
    """Its duration, or the time in which its current would pass the nominal capacity, whichever is less."""
    if isinstance(step.value, Profile) or step.control == "voltage" or not step.value:
        return step.duration or 1800.0
    nominal = 3600 * one_c / amperes(step, one_c, voltage)
    for end in step.until:
        if end.quantity in ("charge", "energy"):
            nominal = min(nominal, nominal * end.value / (one_c * (voltage if end.quantity == "energy" else 1)))
    return step.duration if step.duration and step.duration < 1.5 * nominal else nominal


def likely_durations(protocol: Protocol, one_c: float) -> list[float]:
    """For each step."""
    return [likely_duration(step, one_c, sum(protocol.voltage_limits) / 2) for step in protocol.steps]
