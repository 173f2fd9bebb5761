"""The times at which the cooling changes course.

The time steps start afresh at each, so that no long one strides over a change, and `zones` chooses its heat shapes from
the cooling at them. Each law is searched by itself: a table at its rows, an expression by bounds that no pulse can slip
through, and a Python function by dense samples.
"""

from bisect import bisect_right

import numpy as np

from pouchfem.arrays import Array, Mask
from pouchfem.case.denoising import furthest_row
from pouchfem.case.spec import Spec
from pouchfem.case.syntax.intervals import Interval, expression_bounds
from pouchfem.geometry.laws_of_place import evaluated
from pouchfem.geometry.surfaces import exposed
from pouchfem.models.thermal import Thermal
from pouchfem.physics.cooling import TimeLaw

UNSEEN = 0.02
"""The share of its range by which a law may leave the line between two breakpoints. Less costs more restarts."""
NEGLIGIBLE = 0.005
"""A departure of so many K, or W/m2/K, never makes a breakpoint. It keeps the far tail of a pulse from making any."""
WARMINGS = (0.0, 10.0, 40.0)
"""A law that depends on the surface's temperature is searched at so many kelvin above the initial one."""
MAXIMUM_PLACES = 40
"""A law that varies over its surfaces is searched at so many of their nodes."""
BRIEFEST = 1e-3
"""Seconds. A jump is located this closely, which is also how long a jump in a table lasts."""
FUNCTION_SPACING = 0.25
"""Seconds between the samples of a Python function, in a run that is short enough for `MAXIMUM_SAMPLES`."""
MAXIMUM_SAMPLES = 1_000_000
"""So many values of one law take up to a second to search."""
NOTABLE_SPACING = 2.0
"""The user is told if a law could not be searched at least every so many seconds."""


class CoolingBreakpoints:
    """The breakpoints of every law of time. Every rank of the model builds this, and all find the same."""

    def __init__(self, spec: Spec, thermal: Thermal, duration: float) -> None:
        """Search twice the run's likely `duration`, and further once a run gets there."""
        self.times: list[float] = []
        """Those that have been found so far, in order."""
        self.extremes: list[float] = []
        """The times among them at which some law is at its least or its greatest."""
        self.notice: str | None = None
        """What the user should be told, if a law could not be searched closely."""
        self._searches = [_Search(spec, law, places) for law, places in _laws_with_places(spec, thermal)]
        self._searched_to = 0.0
        self._search_to(max(2 * duration, 1.0))

    def next_after(self, time: float) -> float:
        """Return the first breakpoint that is clearly later than a time, or infinity if there is none."""
        later = time * (1 + 1e-10) + 1e-6
        while self._searches and self._searched_to <= later:
            self._search_to(2 * self._searched_to)
        index = bisect_right(self.times, later)
        found = self.times[index] if index < len(self.times) else np.inf
        return min(found, self._searched_to) if self._searches else found

    def _search_to(self, end: float) -> None:
        found = set(self.times)
        for search in self._searches:
            times, values, spacing = search.samples(self._searched_to, end)
            corners = _corners(times, values, search.allowed(values))
            found.update(times[corners].tolist())
            if corners:
                at_corners = values[corners].mean(axis=1)
                self.extremes += times[corners][[at_corners.argmin(), at_corners.argmax()]].tolist()
            if spacing > NOTABLE_SPACING and not self.notice:
                self.notice = (
                    f"{search.law.key} could be searched for changes only every {spacing:.2g} s, so a briefer pulse "
                    "in it may be missed. A table of time is followed at every row."
                )
        self.times = sorted(found)
        self._searched_to = end
        self._searches = [search for search in self._searches if search.law.knots is None]  # A table is taken whole.


def _laws_with_places(spec: Spec, thermal: Thermal) -> list[tuple[TimeLaw, Array]]:
    """List each law of time once, with some of the (y, z) at which it acts on any rank."""
    laws = dict.fromkeys(law for surface in spec.surfaces() if surface.changing for law in surface.changing.time_laws)
    uneven = [law for law in laws if law.variables & {"y", "z"}]
    parts = [*exposed(spec, thermal.points), *thermal.wires.surfaces(spec)] if uneven else []
    found = []
    for law in laws:
        places = np.zeros((1, 2))
        if law in uneven:
            own = [part.places for part in parts if part.surface.changing and law in part.surface.changing.time_laws]
            by_rank = thermal.workspace.layout.comm.allgather(np.concatenate([np.empty((0, 2)), *own]))
            places = _spread_out(np.unique(np.concatenate(by_rank), axis=0))
        if len(places):
            found.append((law, places))
    return found


def _spread_out(places: Array) -> Array:
    """Choose up to `MAXIMUM_PLACES`, each as far as it can be from those before it."""
    chosen: list[int] = []
    distances = np.full(len(places), np.inf)
    for _ in range(min(MAXIMUM_PLACES, len(places))):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return places[chosen]


class _Search:
    """Samples one law at some probes, each a place and a temperature. Arrays of values are (times, probes)."""

    def __init__(self, spec: Spec, law: TimeLaw, places: Array) -> None:
        self.law = law
        self._key = f"{spec.source}: {law.key}"
        temperatures = spec.initial_temperature + np.array(WARMINGS if "T" in law.variables else WARMINGS[:1])
        self._y, self._z = np.repeat(places, len(temperatures), axis=0).T
        self._temperatures = np.tile(temperatures, len(places))

    def allowed(self, values: Array) -> Array:
        """Return how far each of some values may lie from the straight line between two breakpoints."""
        allowed = np.full(values.shape, max(UNSEEN * float(np.ptp(values, axis=0).max()), NEGLIGIBLE))
        if self.law.is_coefficient:  # A fan matters even if a cold plate, at other times, is a hundred times as strong.
            allowed = np.minimum(allowed, 1 + np.abs(values) / 4)
        return allowed

    def samples(self, start: float, end: float) -> tuple[Array, Array, float]:
        """Return times that show the law's course, its values there, and the longest span that may hide a change."""
        if self.law.knots is not None:
            return self.law.knots, self._values(self.law.knots), 0.0
        maximum = MAXIMUM_SAMPLES // len(self._y)
        if self.law.expression:
            times, values, spacing = self._refined(np.linspace(start, end, 201), maximum)
            if spacing <= NOTABLE_SPACING:
                return times, values, spacing
        even = np.linspace(start, end, int(np.clip((end - start) / FUNCTION_SPACING, 2001, maximum)))
        times, values, _ = self._refined(even, 2 * maximum, by_bounds=False)
        return times, values, float(even[1] - even[0])

    def _values(self, times: Array) -> Array:
        at = np.broadcast_arrays(self._y, self._z, times[:, None], self._temperatures)
        values = evaluated(self.law.law, np.column_stack([each.ravel() for each in at]), self._key)
        return np.nan_to_num(values.reshape(at[0].shape), posinf=0, neginf=0)

    def _refined(self, times: Array, maximum: int, by_bounds: bool = True) -> tuple[Array, Array, float]:
        """Cut each span in three until the law is straight over it, or there are `maximum` times.

        Returns the times, the values, and the longest span that is still in doubt.
        """
        values = self._values(times)
        in_doubt = np.ones(len(times) - 1, dtype=bool)
        if not by_bounds:  # Dense samples show a smooth law already, and only its jumps are still to be located.
            in_doubt = (np.abs(np.diff(values, axis=0)) > self.allowed(values)[1:]).any(axis=1)
        while True:
            spans = np.flatnonzero(in_doubt & (np.diff(times) > BRIEFEST))
            starts = times[spans]
            lengths = times[spans + 1] - starts
            if not len(spans) or len(times) + 2 * len(spans) > maximum:
                return times, values, float(lengths.max(initial=0))

            allowed = self.allowed(values)
            leeway = np.minimum(allowed[spans], allowed[spans + 1]) / 4
            first = values[spans]
            last = values[spans + 1]
            shares = np.array([1 / 3, 2 / 3])
            inner_times = (starts[:, None] + lengths[:, None] * shares).ravel()
            inner = self._values(inner_times)
            chord = first[:, None] + (last - first)[:, None] * shares[:, None]
            is_bent = (np.abs(inner.reshape(chord.shape) - chord) > leeway[:, None]).any(axis=(1, 2))
            if by_bounds:
                ends = Interval(np.minimum(first, last) - leeway, np.maximum(first, last) + leeway)
                is_bent |= self._may_leave(Interval(starts[:, None], (starts + lengths)[:, None]), ends)

            in_doubt[:] = False
            in_doubt[spans] = is_bent
            before = np.repeat(spans + 1, 2)
            times = np.insert(times, before, inner_times)
            values = np.insert(values, before, inner, axis=0)
            in_doubt = np.insert(in_doubt, before, np.repeat(is_bent, 2))

    def _may_leave(self, spans: Interval, limits: Interval) -> Mask:
        """Return the spans of time in which the expression cannot be proved to stay within some limits."""
        assert self.law.expression
        probes = {"y": self._y, "z": self._z, "T": self._temperatures}
        variables = {name: Interval(values, values) for name, values in probes.items()}
        bounds = expression_bounds(self.law.expression, variables | {"t": spans})
        return np.asarray(((bounds.low < limits.low) | (bounds.high > limits.high)).any(axis=1))


def _corners(times: Array, values: Array, allowed: Array) -> list[int]:
    """Simplify a curve by Douglas and Peucker's method, and return the rows that are kept: none if it is level."""
    if np.ptp(values, axis=0).max() <= NEGLIGIBLE:
        return []
    corners = [0, len(times) - 1]
    waiting = [(0, len(times) - 1)]
    while waiting:
        first, last = waiting.pop()
        part = slice(first, last + 1)
        along = (times[part, None] - times[first]) / (times[last] - times[first])
        chord = values[first] + along * (values[last] - values[first])
        excess = (np.abs(values[part] - chord) / allowed[part]).max(axis=0)
        if excess.max() > 1:
            cut = first + furthest_row(times[part], values[part, excess.argmax()])
            corners.append(cut)
            waiting += [(first, cut), (cut, last)]
    return corners
