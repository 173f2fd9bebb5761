"""The times at which the cooling turns, so that no long time step strides over a change in it."""

from bisect import bisect_right

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.smoothing import furthest_row
from pouchfem.case.spec import Spec
from pouchfem.geometry.ranges import evaluated

UNSEEN = 0.02
"""The share of a law's range by which it may leave the straight line between two turns."""
SAMPLES = 20_001


class Turns:
    """Of every law of time, over some `duration`."""

    def __init__(self, spec: Spec, centre: Array, duration: float) -> None:
        found: set[float] = set()
        for laws in {id(s.changing): s.changing for s in spec.surfaces() if s.changing}.values():
            times = np.linspace(0, duration, SAMPLES) if laws.knots is None else laws.knots
            at = np.column_stack(np.broadcast_arrays(*centre, times, spec.initial_temperature + 10))
            for law in (laws.h, laws.ambient):
                if law.constant is None and len(times):
                    found |= set(times[_corners(times, evaluated(law, at, f"{spec.source}: cooling"))].tolist())
        self._times = [*sorted(found), np.inf]

    def next_after(self, time: float) -> float:
        """The first that is clearly later."""
        return self._times[bisect_right(self._times, time * (1 + 1e-10) + 1e-6)]


def _corners(times: Array, values: Array) -> list[int]:
    """Douglas and Peucker's simplification of a curve."""
    allowed, corners, waiting = UNSEEN * np.ptp(values), [0, len(times) - 1], [(0, len(times) - 1)]
    while waiting:
        first, last = waiting.pop()
        part = slice(first, last + 1)
        apart = np.abs(values[part] - np.interp(times[part], times[[first, last]], values[[first, last]]))
        if apart.max() > allowed > 0:
            corners.append(cut := first + furthest_row(times[part], values[part]))
            waiting += [(first, cut), (cut, last)]
    return corners if allowed > 0 else []
