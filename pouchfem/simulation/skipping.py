"""Carries a state across passes that are not simulated, by extrapolating what each of the last few changed.

Every unknown gets the same sum of past changes, so whatever a pass conserves, a jump does too.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.models.model import Model
from pouchfem.models.system import scales_of
from pouchfem.runtime import MPI

TERMS = 3
"""Of the polynomial in the logarithm of the pass's number, which suits the powers of time that films follow."""
SHORTEST = 2
LONGEST_CHANGE = 0.05
"""Of its scale, by which a jump may move an unknown that ought to repeat."""
NEGLIGIBLE = 1e-3
"""The share of its scale below which a slow state's change needs no accuracy."""


class Extrapolation:
    """From some measured passes, with their `numbers`, to the `count` after the last of them."""

    def __init__(self, numbers: list[int], count: int) -> None:
        known, wanted = np.log(np.divide(numbers, numbers[-1])), np.log1p(np.arange(1, count + 1) / numbers[-1])
        self.count = count
        self.weights = _lagrange(known, wanted)
        """As (skipped pass, measured pass)."""
        self.total = self.weights.sum(axis=0)
        self.error = self.total - np.append(0, _lagrange(known[1:], wanted).sum(axis=0))
        """The weights of the difference from a polynomial with one term less."""


class Skipper:
    """For one repeat. It forgets its passes when a run is resumed, and then measures some anew."""

    def __init__(self, model: Model) -> None:
        self._comm, self._tolerance, self._scale = model.comm, model.spec.ageing.skip_tolerance, scales_of(model)
        named = model.unknowns.named().items()
        self._slow: list[Indices] = [slots for variable, (_, slots) in named if variable.slow]
        repeating = [slots for variable, (_, slots) in named if variable.repeats]
        self._repeating = np.concatenate(repeating)

        self._measured: deque[tuple[int, Array, Array]] = deque(maxlen=TERMS)
        """Each pass's number, its change of the state, and its figures."""
        self._start: Array | None = None
        self._unsettled = 2
        """So many more passes are not to be measured: they hold what a start, or a jump, has disturbed."""
        self._last_count = 0

    def begin_pass(self, y: Array) -> None:
        """Note its first state."""
        self._start = y

    def end_pass(self, number: int, y: Array, figures: Array) -> bool:
        """Note a whole pass. Returns whether a jump may follow."""
        self._unsettled = max(self._unsettled - 1, -1)
        if self._start is None or self._unsettled >= 0:
            return False
        self._measured.append((number, y - self._start, figures))
        return len(self._measured) == TERMS

    @property
    def figures(self) -> Array:
        """Of the measured passes."""
        return np.array([figures for *_, figures in self._measured])

    def longest(self, room: int, is_safe: Callable[[Extrapolation], bool]) -> Extrapolation | None:
        """The longest jump that is accurate, and that the caller thinks safe. Every rank calls this."""
        numbers = [number for number, *_ in self._measured]
        count = min(room, numbers[-1], max(3 * self._last_count, 4 * (numbers[-1] - numbers[0])))
        while count >= SHORTEST:
            jump = Extrapolation(numbers, count)
            if is_safe(jump) and self._is_accurate(jump):
                return jump
            count = min(count - 1, round(0.85 * count))
        return None

    def change(self, weights: Array) -> Array:
        """A weighted sum of the measured passes' changes."""
        return sum(
            (weight * change for weight, (_, change, _) in zip(weights, self._measured, strict=True)), 0 * self._scale
        )

    def jumped(self, jump: Extrapolation) -> None:
        """The next pass is left to settle."""
        self._unsettled, self._last_count = 1, jump.count

    def _is_accurate(self, jump: Extrapolation) -> bool:
        """A slow state's error counts against its change, and any other's against its scale."""
        sizes = np.abs([self.change(jump.total), self.change(jump.error)]) / self._scale
        largest = np.array([sizes[:, slots].max(axis=1, initial=0) for slots in (self._repeating, *self._slow)])
        self._comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        (change, error), slow = largest[0], largest[1:]
        repeats = change < LONGEST_CHANGE and error < self._tolerance / 2
        return bool(repeats and (slow[:, 1] < self._tolerance * (slow[:, 0] + NEGLIGIBLE)).all())


def _lagrange(known: Array, wanted: Array) -> Array:
    """Each known place's polynomial at each wanted one."""
    others = [np.delete(known, number) for number in range(len(known))]
    return np.column_stack(
        [((wanted[:, None] - rest) / (own - rest)).prod(axis=1) for own, rest in zip(known, others, strict=True)]
    )
