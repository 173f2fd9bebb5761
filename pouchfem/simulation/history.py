"""Readings between time steps, from the same polynomial through the last steps that the integrator uses."""

import math
from collections import deque

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.declarations import Output
from pouchfem.models.probe import Reading

_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


class History:
    """The last few readings. Interpolating these, rather than the state, keeps sums such as the current exact."""

    def __init__(self, time: float, reading: Reading, order: int) -> None:
        self.times = deque([time], maxlen=order + 1)
        self.readings = deque([reading], maxlen=order + 1)

    def add(self, time: float, reading: Reading) -> None:
        """Note an accepted step."""
        self.times.append(time)
        self.readings.append(reading)

    def _weights(self, time: float) -> list[float]:
        weights = []
        for a in self.times:
            weight = 1.0
            for b in self.times:
                if b != a:
                    weight *= (time - b) / (a - b)
            weights.append(weight)
        return weights

    def at(self, times: list[float]) -> Array:
        """The values of a reading for each time."""
        if len(times) == 1 and math.isclose(times[0], self.times[-1], rel_tol=1e-12):
            return self.readings[-1].values[None].copy()
        return np.array([self._weights(time) for time in times]) @ np.array([each.values for each in self.readings])

    def integrals(self, end: float, *gauges: Output) -> list[float]:
        """The integrals of some gauges from the start of the last step to `end`."""
        start = self.times[-2]
        first, second = (self._weights(start + point * (end - start)) for point in _GAUSS)
        weights = [(a + b) * (end - start) / 2 for a, b in zip(first, second, strict=True)]
        return [math.sumprod(weights, [reading[gauge] for reading in self.readings]) for gauge in gauges]
