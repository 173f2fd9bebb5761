"""When things happen in a run: the segments into which a step's load is cut, and the times of its rows and frames."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.denoising import MINIMUM_ROWS, Leeway, smoothed
from pouchfem.case.durations import amperes, likely_duration
from pouchfem.case.spec import OutputSettings, Spec
from pouchfem.case.steps import Condition, Control, Profile, Step
from pouchfem.geometry.lengths import through_cell_resistance

DAY = 86400.0
USUAL_FRAMES = 50
"""A run writes about so many frames of its fields, unless the case gives their interval."""
ABRUPT = 2.5
"""Where one straight piece of a followed file is so many times as long as the next, the integrator starts afresh."""
GENTLE_C_RATE = 0.5
"""Below this rate the tolerance shrinks with the current, since the overpotentials do."""
LONG_PIECE = 25
"""Near kinks a time step must land on each row of output. A straight piece with more rows is a segment by itself."""
_ROUND_OFF = 1e-11


@dataclass(frozen=True)
class Segment:
    """A part of a step over which the load has no jump. Its times count from the start of the step."""

    start: float
    end: float
    control: Control
    value: Callable[[float], float]
    """The amperes, watts, ohms or volts at a time."""
    kinks: list[float] | None
    """The times at which a followed file changes its slope, ending with `end`; None if the load is smooth."""
    tolerance_share: float
    """The share of the case's tolerance that its time steps may use."""
    limits: tuple[Condition, ...] = ()

    @property
    def duration(self) -> float:
        """How many seconds this part of the step lasts."""
        return self.end - self.start

    def next_kink(self, elapsed: float) -> float:
        """Return how long after its start the next kink comes, or else its end, once some seconds have `elapsed`."""
        kinks = self.kinks or [self.end]
        following = bisect_right(kinks, (self.start + elapsed) * (1 + 1e-13))
        return min(kinks[min(following, len(kinks) - 1)], self.end) - self.start


class Schedule:
    """Cuts steps into segments. A followed file is smoothed as far as the time steps' tolerance allows."""

    def __init__(self, spec: Spec, one_c: float, tolerance: float) -> None:
        self._spec = spec
        self._one_c = one_c
        self._tolerance = tolerance
        self._middle_voltage = sum(spec.protocol.voltage_limits) / 2
        self._last: tuple[Step, list[Segment]] | None = None
        """The last step that followed a file, with its segments, since a repeat asks for them again."""

    def segments(self, step: Step) -> list[Segment]:
        """Cut a step at its jumps and at the edges of its pulses. A C-rate becomes a current.

        A step without a duration is given up after a day, or after five times as long as it is likely to take.
        """
        control: Control = "current" if step.control == "c_rate" else step.control
        scale = self._one_c if step.control == "c_rate" else 1.0
        end = step.duration or max(DAY, 5 * likely_duration(step, self._one_c, self._middle_voltage))
        share = self._tolerance_share(step)
        if not isinstance(step.value, Profile):
            return [Segment(0, end, control, partial(_constant, scale * step.value), None, share, step.limits)]
        if self._last is None or self._last[0] is not step:
            long = LONG_PIECE * (step.period or self._spec.output.interval)
            found: list[Segment] = []
            for times, values in _between_jumps(step.value.times, scale * step.value.values, end):
                if not step.value.every_row and len(times) >= MINIMUM_ROWS:
                    times, values = smoothed(times, values, self._leeway(step, control))
                found += _cut_at_pulses(times, values, control, long, share)
            self._last = step, [replace(segment, limits=step.limits) for segment in found]
        return self._last[1]

    def _tolerance_share(self, step: Step) -> float:
        ends_at_a_current = any(end.quantity in ("current", "c_rate") for end in step.until)
        if step.control in ("voltage", "anode") or (step.limits and ends_at_a_current):
            return 0.1  # A hold's current dies away, so a small error in it moves the step's end a long way.
        if isinstance(step.value, Profile) or not step.value:
            return 1
        c_rate = amperes(step, self._one_c, self._middle_voltage) / self._one_c
        return float(np.clip(c_rate / GENTLE_C_RATE, 0.02, 1))

    def _leeway(self, step: Step, control: Control) -> Leeway:
        """Return how far a followed file may be moved: by about what the time steps' own errors add up to.

        That is 25 tolerances in the voltage, and 5 in the state of charge.
        """
        cell = self._spec.cell
        spec = self._spec
        temperature = min(spec.initial_temperature, step.ambient or spec.initial_temperature)
        resistance = through_cell_resistance(cell, temperature) * cell.areal_capacity / self._one_c
        per_ampere = {"current": 1, "power": self._middle_voltage, "voltage": resistance}[control]
        return Leeway(
            value=per_ampere * 25 * self._tolerance / resistance,
            integral=per_ampere * 5 * self._tolerance * 3600 * self._one_c,
        )


def _between_jumps(times: Array, values: Array, end: float) -> Iterator[tuple[Array, Array]]:
    """Yield the times and values of each part of a profile that has no jump, as far as `end`."""
    jumps = np.flatnonzero(np.diff(times) == 0) + 1
    for part, heights in zip(np.split(times, jumps), np.split(values, jumps), strict=True):
        if len(part) > 1 and part[0] < end:
            cut = part if part[-1] <= end else np.append(part[part < end], end)
            yield cut, np.interp(cut, part, heights)


def _cut_at_pulses(times: Array, values: Array, control: Control, long: float, share: float) -> Iterator[Segment]:
    """Cut a profile that has no jump at the edges of its pulses, and round each straight piece that is `long`."""
    kinks, edges = _kinks(times, values)
    long_pieces = np.flatnonzero(np.diff(kinks) > long)
    cuts = sorted({0, *edges, *long_pieces.tolist(), *(long_pieces + 1).tolist(), len(kinks) - 1})
    value = partial(_interpolate, array("d", times.tobytes()), array("d", values.tobytes()))
    for first, last in pairwise(cuts):
        is_smooth = last == first + 1 and kinks[last] - kinks[first] > long
        inner = None if is_smooth else kinks[first + 1 : last + 1].tolist()
        yield Segment(float(kinks[first]), float(kinks[last]), control, value, inner, share)


def _kinks(times: Array, values: Array) -> tuple[Array, list[int]]:
    """Return a profile's two ends with the times at which its slope changes, and which of those are a pulse's edges.

    An edge is abrupt, and changes the load by over 1% of its peak within the shorter of the two pieces beside it.
    """
    bends = np.abs(np.diff(np.diff(values) / np.diff(times)))
    peak = np.abs(values).max()
    is_bent = bends > 1e-13 * peak
    kinks = times[np.concatenate([[True], is_bent, [True]])]
    pieces = np.diff(kinks)
    shorter, longer = np.sort([pieces[:-1], pieces[1:]], axis=0)
    is_edge = (longer > ABRUPT * shorter) & (bends[is_bent] * shorter > 0.01 * peak)
    return kinks, (np.flatnonzero(is_edge) + 1).tolist()


def _constant(value: float, _time: float) -> float:
    return value


def _interpolate(times: Sequence[float], values: Sequence[float], time: float) -> float:
    """Interpolate linearly, at a cost that does not grow with the table, as np.interp's does."""
    i = bisect_left(times, time, 1, len(times) - 1)
    return values[i - 1] + (values[i] - values[i - 1]) * (time - times[i - 1]) / (times[i] - times[i - 1])


class OutputTimes:
    """The times at which rows and frames are due, in a run that is likely to last for some `duration`.

    Rows come at the multiples of an interval, or at the times that a fit has given. Frames have their own interval,
    which the case must give if the duration is not known.
    """

    def __init__(self, output: OutputSettings, duration: float | None) -> None:
        self._usual_interval = self._interval = output.interval
        self._origin = 0.0
        self._given = output.times
        usual = duration and output.interval * math.ceil(duration / output.interval / USUAL_FRAMES)
        self._frame_interval = (output.field_interval or usual) if output.fields else None

    def begin_step(self, start: float, period: float | None) -> None:
        """Begin a step at the time `start`. If it has a `period` of its own, its rows count from there."""
        self._interval = period or self._usual_interval
        self._origin = start if period else 0.0

    def rows(self, after: float, until: float, closes_step: bool) -> list[float]:
        """Return the times of rows in (after, until]. If that `closes_step`, the step's last row stands for `until`."""
        if self._given is None:
            since_origin = _multiples(self._interval, after - self._origin, until - self._origin)
            times = [self._origin + time for time in since_origin]
        else:
            times = list(self._given[self._given_up_to(after) : self._given_up_to(until)])
        if closes_step and times and math.isclose(times[-1], until, rel_tol=1e-12, abs_tol=1e-9 * self._interval):
            times.pop()
        return times

    def _given_up_to(self, time: float) -> int:
        """Return how many of the given times are no later than this one, give or take round-off."""
        return bisect_right(self._given or (), time + _ROUND_OFF * (1 + time))

    def is_given(self, time: float) -> bool:
        """Return whether a time is one of those that were given. If the load jumps then, both sides get a row."""
        return self._given_up_to(time) > self._given_up_to(time - 2 * _ROUND_OFF * (1 + time))

    def frames(self, after: float, until: float) -> list[float]:
        """Return the times of frames in (after, until]."""
        return _multiples(self._frame_interval, after, until) if self._frame_interval else []

    def next_before(self, after: float, limit: float) -> float | None:
        """Return the first time of a row or a frame after some time, if that is clearly before a limit."""
        if self._given is None:
            due = self._origin + (_count(self._interval, after - self._origin) + 1) * self._interval
        else:
            following = self._given_up_to(after)
            due = self._given[following] if following < len(self._given) else math.inf
        if self._frame_interval:
            due = min(due, (_count(self._frame_interval, after) + 1) * self._frame_interval)
        return due if due < limit - 1e-9 * self._interval else None


def _count(interval: float, time: float) -> int:
    """Return how many whole intervals a time holds, give or take round-off."""
    return math.floor(time / interval * (1 + 1e-13) + 1e-7)


def _multiples(interval: float, after: float, until: float) -> list[float]:
    return [count * interval for count in range(_count(interval, after) + 1, _count(interval, until) + 1)]
