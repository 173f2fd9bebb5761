"""Integrates one segment of a step, a time step at a time, and locates the first event in it."""

import math
import operator
from collections import deque
from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.terms import State
from pouchfem.models.evaluator import OutputEvaluator, ScalarOutputs
from pouchfem.physics.outputs import BINDING_LIMIT
from pouchfem.simulation.events import Event
from pouchfem.simulation.schedule import Segment
from pouchfem.solver.stepper import Stepper

_GAUSS_POINTS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_SIMULTANEOUS = 1e-6
"""Events that come within this share of a time step are taken as simultaneous, so that precedence decides."""


class SegmentIntegrator:
    """Takes the time steps of one segment, from a consistent state. Its clock starts from 0 there.

    The last time step went from `before` to `now`. It ended in `state`, with the outputs `scalars`, and at `event` if
    it met one. A watched event that is just met at the start is one that the step moves away from. It counts only once
    the step has left its band, or if the step passes right through that band.
    """

    def __init__(
        self,
        stepper: Stepper,
        evaluator: OutputEvaluator,
        segment: Segment,
        watched: list[Event],
        state: State,
        scalars: ScalarOutputs,
    ) -> None:
        self._stepper = stepper
        self._evaluator = evaluator
        self._has_kinks = segment.kinks is not None
        self.has_switched = False
        """Whether another limit began to bind in the last time step. No polynomial holds across that moment."""
        self._being_left = {number: each for number, each in enumerate(watched) if each.is_just_met(scalars)}
        self._watched = [each.eased() if number in self._being_left else each for number, each in enumerate(watched)]
        self.state = state
        self.scalars = scalars
        self.before = self.now = 0.0
        self.event: Event | None = None
        self.history = History(0.0, scalars, stepper.order)
        stepper.start(state.y, self._has_kinks, segment.tolerance_share)

    def advance(self, limit: float) -> None:
        """Take a time step that ends no later than `limit`, and cut it short at the first event within it."""
        time = self._stepper.step(limit)
        state = self._stepper.state
        scalars = self._evaluator.read(state, time)
        met = [event for event in self._watched if event.margin(scalars) <= 0]
        self.history.add(time, scalars)
        self.has_switched = scalars[BINDING_LIMIT] != self.scalars[BINDING_LIMIT]
        if met:
            self.event, time = self._locate_first(met, time, scalars)
            state = self._state_at(time)
            scalars = self._evaluator.read(state, time)

        self.state = state
        self.scalars = scalars
        self.before = self.now
        self.now = time
        for number, each in list(self._being_left.items()) if self._being_left else ():
            if each.margin(scalars) > each.band:
                self._watched[number] = self._being_left.pop(number)

    def _locate_first(self, met: list[Event], end: float, at_end: ScalarOutputs) -> tuple[Event, float]:
        """Return the first of some events that are `met` at the `end` of a time step, and its time."""

        def time_of(event: Event) -> float:
            def margin(time: float) -> float:
                return event.margin(self.outputs_at(time))

            return first_zero(margin, self.now, end, event.margin(self.scalars), event.margin(at_end))

        times = [time_of(event) for event in met]
        latest = min(times) + _SIMULTANEOUS * (end - self.now)
        return next((event, time) for event, time in zip(met, times, strict=True) if time <= latest)

    def _state_at(self, time: float) -> State:
        """Return the state within the last time step. Near a kink the potentials are solved for, not interpolated."""
        state = self._stepper.at(time)
        return self._stepper.consistent(time, state.y) if self._has_kinks or self.has_switched else state

    def outputs_at(self, time: float) -> ScalarOutputs:
        """Return the outputs within the last time step, from the state and not from the outputs' own polynomial."""
        return self._evaluator.read(self._state_at(time), time)


class History:
    """The outputs of the last few time steps, and the polynomial through them, which has the integrator's own order.

    Interpolating the outputs, and not the state, keeps sums such as the current exact.
    """

    def __init__(self, time: float, scalars: ScalarOutputs, order: int) -> None:
        self.times = deque([time], maxlen=order + 1)
        self.scalars = deque([scalars], maxlen=order + 1)

    def add(self, time: float, scalars: ScalarOutputs) -> None:
        """Note the end of a time step."""
        self.times.append(time)
        self.scalars.append(scalars)

    def _weights(self, time: float) -> list[float]:
        """Return the value at some time of Lagrange's polynomial for each of the stored times."""
        weights = []
        for own in self.times:
            weight = 1.0
            for other in self.times:
                if other != own:
                    weight *= (time - other) / (own - other)
            weights.append(weight)
        return weights

    def at(self, times: list[float]) -> Array:
        """Return a row of all the outputs' values for each time."""
        if len(times) == 1 and math.isclose(times[0], self.times[-1], rel_tol=1e-12):
            return self.scalars[-1].values[None].copy()
        return np.array([self._weights(time) for time in times]) @ np.array([each.values for each in self.scalars])

    def integrals(self, end: float, pick: Callable[[list[float]], tuple[float, ...]]) -> list[float]:
        """Return the integrals from the start of the last time step to `end`, of what `pick` takes from the outputs."""
        start = self.times[-2]
        length = end - start
        first = self._weights(start + _GAUSS_POINTS[0] * length)
        weights = list(map(operator.add, first, self._weights(start + _GAUSS_POINTS[1] * length)))
        columns = zip(*[pick(scalars.numbers) for scalars in self.scalars], strict=True)
        return [math.sumprod(weights, column) * length / 2 for column in columns]


def first_zero(function: Callable[[float], float], start: float, end: float, at_start: float, at_end: float) -> float:
    """Return where a function falls to zero, given that it is positive at `start` and not at `end`.

    This is the Illinois method. SciPy's root finders would do, but take longer to load than a small run takes.
    """
    narrow_enough = 1e-10 * (end - start)
    small_enough = 1e-10 * (at_start - at_end)
    last_moved = ""
    place = end
    for _ in range(100):
        place = end + at_end * (end - start) / (at_start - at_end)
        if end - start <= narrow_enough or not start < place < end:
            break
        value = function(place)
        if abs(value) <= small_enough:
            break
        # An end that stays put twice in a row has its value halved, which keeps the convergence fast.
        if value > 0:
            start, at_start = place, value
            at_end /= 2 if last_moved == "start" else 1
            last_moved = "start"
        else:
            end, at_end = place, value
            at_start /= 2 if last_moved == "end" else 1
            last_moved = "end"
    return place
