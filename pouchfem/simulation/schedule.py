"""A protocol's steps as stretches of continuous forcing, and how long they are likely to take."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.steps import Control, Profile, Protocol, Step

DAY = 86400.0
ABRUPT = 2.5
"""Where one straight piece of a followed file is so many times the next, the integrator's past would mislead it."""


@dataclass(frozen=True)
class Stretch:
    """Part of a step over which the forcing has no jump. Times count from the start of the step."""

    start: float
    end: float
    control: Control
    value: Callable[[float], float]
    kinks: list[float] | None
    """Where a followed file changes slope, and its end; None for constant forcing."""

    def next_kink(self, after: float) -> float:
        """The first after a time, or else the end."""
        kinks = self.kinks or [self.end]
        return kinks[min(bisect_right(kinks, after * (1 + 1e-13)), len(kinks) - 1)]


def stretches(step: Step, one_c: float, voltage: float) -> Iterator[Stretch]:
    """Split a step at its jumps and at the edges of its pulses. A C-rate becomes a current."""
    control: Control = "current" if step.control == "c_rate" else step.control
    scale = one_c if step.control == "c_rate" else 1.0
    end = step.duration or max(DAY, 5 * likely_duration(step, one_c, voltage))
    if not isinstance(step.value, Profile):
        yield Stretch(0, end, control, partial(_constant, scale * step.value), None)
        return
    jumps = np.flatnonzero(np.diff(step.value.times) == 0) + 1
    for times, values in zip(
        np.split(step.value.times, jumps), np.split(scale * step.value.values, jumps), strict=True
    ):
        if len(times) < 2:
            continue
        kinks, edges = _kinks(times, values)
        value = partial(_between, array("d", times.tobytes()), array("d", values.tobytes()))
        for first, last in pairwise([0, *edges, len(kinks) - 1]):
            if kinks[first] < end:
                stop, inner = min(float(kinks[last]), end), kinks[first + 1 : last]
                yield Stretch(float(kinks[first]), stop, control, value, [*inner[inner < stop].tolist(), stop])


def _kinks(times: Array, values: Array) -> tuple[Array, list[int]]:
    """The ends and the times at which the slope changes; and which of these are edges, both abrupt and large."""
    bends, size = np.abs(np.diff(np.diff(values) / np.diff(times))), np.abs(values).max()
    bent = bends > 1e-13 * size
    kinks = times[np.concatenate([[True], bent, [True]])]
    shorter, longer = np.sort([np.diff(kinks)[:-1], np.diff(kinks)[1:]], axis=0)
    return kinks, (np.flatnonzero((longer > ABRUPT * shorter) & (bends[bent] * shorter > 0.01 * size)) + 1).tolist()


def _constant(value: float, _time: float) -> float:
    return value


def _between(times: Sequence[float], values: Sequence[float], time: float) -> float:
    """Linear interpolation whose cost does not grow with the table, as np.interp's does."""
    i = bisect_left(times, time, 1, len(times) - 1)
    return values[i - 1] + (values[i] - values[i - 1]) * (time - times[i - 1]) / (times[i] - times[i - 1])


def likely_duration(step: Step, one_c: float, voltage: float) -> float:
    """Its duration, or the time in which its current would pass the nominal capacity, whichever is less."""
    if isinstance(step.value, Profile) or step.control == "voltage" or not step.value:
        return step.duration or 1800.0
    amperes = {"c_rate": step.value * one_c, "power": step.value / voltage, "resistance": voltage / step.value}
    nominal = 3600 * one_c / abs(amperes.get(step.control, step.value))
    return step.duration if step.duration and step.duration < 1.5 * nominal else nominal


def likely_durations(protocol: Protocol, one_c: float) -> list[float]:
    """For each step."""
    return [likely_duration(step, one_c, sum(protocol.voltage_limits) / 2) for step in protocol.steps]
