"""Carries a state across passes of a repeat that are not simulated.

Slow variables, such as a film's thickness, move on by what the measured passes added to them.
The rest, such as the lithium in the particles, ought to repeat, and must not be treated so.
A disturbance of theirs can take many passes to die away, and a long jump would multiply what one pass removes of it.
So they are extrapolated from their settled values at passes that lie far apart, which a disturbance hardly changes.

After a jump, passes are simulated until the state has settled again.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.models.model import Model
from pouchfem.models.solver_setup import scales_of
from pouchfem.physics import circuit
from pouchfem.runtime import MPI

TERMS = 3
"""So many measured passes fix each polynomial."""
RECENT = 4
"""A jump may also be built from the changes of so many of the latest passes, which hold what is still settling."""
SHORTEST = 2
"""The fewest passes in a jump."""
GROWTH = 4
"""A jump is at most so many times as long as the span of the measured passes."""
LONGEST_CHANGE = 0.05
"""The share of its scale by which a jump may move a variable that ought to repeat."""
NEGLIGIBLE = 1e-3
"""The share of its scale below which a slow variable's change needs no accuracy."""
NEGLIGIBLE_DRIFT = 3e-3
"""The share of its scale added to a repeating variable's drift. By default it allows about one time step's error."""
SETTLED_SHARE = 0.3
"""A state has settled when no more than this share of the allowed error is still to die away."""
SLOWEST_SETTLING = 0.05
"""A disturbance that loses less than this share of itself in a pass is not waited for, but corrected by extrapolation.
"""
SLOW_WEIGHT = 10
"""Errors in slow variables add up over a life, so they count so many times more when a jump is made to conserve."""
SMALLEST_EIGENVALUE = 1e-12
"""A fit ignores combinations of changes that cancel to this share of their squares. They are mostly round-off."""
MINIMUM_AGEING = 1e-10
"""Every pass adds this to the age, so that a cell in which nothing ages has the number of passes as its age."""


class Extrapolation:
    """The weights of the measured passes in a jump across the `count` passes after the last of them.

    What ages in one pass is a rate. It is a polynomial in the logarithm of the pass's number, which suits the powers
    of time that films follow.
    A capacity, a voltage or a state that repeats is a level. It follows from how much has aged, so it is a polynomial
    in the cell's age, which is the sum of what has aged in every pass.
    Each error is the difference from a polynomial with one term less.
    """

    def __init__(self, numbers: Sequence[int], ages: Array, ageing_rates: Array, count: int) -> None:
        known = np.log(np.divide(numbers, numbers[-1]))
        wanted = np.log1p(np.arange(1, count + 1) / numbers[-1])
        self.count = count
        self.rates = lagrange(known, wanted)
        """The weights of a rate, as (skipped pass, measured pass)."""
        self.total = self.rates.sum(axis=0)
        """The weights of a rate's sum over the jump."""
        self.total_error = self.total - np.append(0, lagrange(known[1:], wanted).sum(axis=0))

        later_ages = ages[-1] + np.cumsum(self.rates @ ageing_rates)
        self.age = float(later_ages[-1])
        """The cell's age at the end of the jump."""
        self.share_of_age = 1 - float(ages[-1]) / self.age
        """How much of that age the jump adds."""
        self.levels = lagrange(ages, later_ages)
        """The weights of a level, as (skipped pass, measured pass)."""
        self.last_level_error = self.levels[-1] - np.append(0, lagrange(ages[1:], later_ages[-1:]))


def lagrange(known: Array, wanted: Array) -> Array:
    """Return Lagrange's polynomial of each known place at each wanted one, as (wanted, known)."""
    others = [np.delete(known, number) for number in range(len(known))]
    return np.column_stack(
        [((wanted[:, None] - rest) / (own - rest)).prod(axis=1) for own, rest in zip(known, others, strict=True)]
    )


class Pass(NamedTuple):
    """One cycle of a repeat that was simulated and not skipped, with what a jump is extrapolated from."""

    number: int
    end: Array
    """The cell's state at the end of this cycle."""
    change: Array
    """Its last state less its first."""
    age: float
    """The sum of `ageing` over all the passes up to its end."""
    ageing: float
    """The size of its change of the slow variables."""
    figures: Array
    """What the caller wants to have extrapolated."""
    settled: Array
    """Its last state as it would be if every disturbance had died away."""


class Plan(NamedTuple):
    """A jump that has not been taken yet."""

    extrapolation: Extrapolation
    change: Array
    """What is added to the cell's state to carry it over the skipped cycles."""
    allowed: Array
    """The error that it may leave in each variable."""


class Skipper:
    """Plans the jumps of one repeat. It forgets its passes when a run is resumed, and then measures some anew."""

    def __init__(self, model: Model) -> None:
        self._tolerance = model.spec.ageing.skip_tolerance
        self._changes = StateChanges(model)
        self._measured: deque[Pass] = deque(maxlen=TERMS)
        self._recent: deque[Pass] = deque(maxlen=RECENT)
        self._start: Array | None = None
        self._age = 0.0
        self._since_jump = -1
        """How many passes have been simulated since the last jump. The very first pass does not count."""
        self._replace_until = 0
        """Until this pass, each new one replaces the latest measured one, which keeps those far apart."""
        self._last: Plan | None = None
        """The last jump that was taken."""

    def begin_pass(self, y: Array) -> None:
        """Note a pass's first state."""
        self._start = y

    def end_checkup(self, y: Array) -> None:
        """Note a check-up, which began like a pass. It ages the cell, and disturbs it as a jump does."""
        if self._start is not None:
            self._age += self._ageing_in(y - self._start)
            self._since_jump = min(self._since_jump, 0)

    def _ageing_in(self, change: Array) -> float:
        return float(self._changes.rms(change)[self._changes.is_slow].sum()) + MINIMUM_AGEING

    def end_pass(self, number: int, y: Array, figures: Array) -> bool:
        """Note a whole pass, and return whether a jump may follow it. Every rank calls this."""
        if self._start is None:
            return False
        change = y - self._start
        ageing = self._ageing_in(change)
        self._age += ageing
        self._since_jump += 1
        latest = Pass(number, y, change, self._age, ageing, figures, y)
        self._recent.append(latest)
        if self._since_jump < 2:
            return False
        if number < self._replace_until:
            self._measured.pop()
        elif self._measured:
            self._replace_until = number + (number - self._measured[-1].number) // 4
        if not self._measured:
            self._first_settled = y
        self._measured.append(latest)
        if len(self._measured) < TERMS:
            return False
        correction, is_settling = self._correction()
        self._measured[-1] = latest._replace(settled=y + correction)
        if is_settling:
            self._replace_until = max(self._replace_until, number + 2)
        return not is_settling

    def _correction(self) -> tuple[Array, bool]:
        """Return what the latest state still lacks of its settled value, and whether to wait for that to die away.

        A pass's defect is its change less the drift that the measured passes show. If each pass removes the same share
        of a disturbance, two defects in a row give that share, and so the whole disturbance (Aitken's method).
        """
        changes = self._changes
        before = self._recent[-2]
        latest = self._recent[-1]
        ages = np.array([each.age for each in self._measured])
        weights = lagrange(ages, np.array([before.age - before.ageing, before.age, latest.age]))
        settled = [each.settled for each in self._measured]
        earlier_step, step = np.diff(weights, axis=0)
        defect = latest.change - weighted_sum(step, settled)
        earlier_defect = before.change - weighted_sum(earlier_step, settled)
        size = changes.rms(defect)
        decay = changes.rms(defect - earlier_defect) / np.maximum(size, 1e-300)
        # A correction removes the defect in two ways: it decays by that share in a cycle, and it moves the latest
        # settled value, which has the weight step[-1] in the drift. This is a step of Newton's method on their sum.
        gain = np.where(changes.is_slow, 0, 1 / (decay + step[-1]))
        correction = changes.per_unknown(gain) * defect
        if not self._last:
            return correction, False
        allowed = self._last.allowed
        is_large = changes.largest(correction) > SETTLED_SHARE * allowed
        is_dying = size < (1 - SLOWEST_SETTLING) * changes.rms(earlier_defect)
        return correction, bool((is_large & is_dying).any())

    @property
    def figures(self) -> Array:
        """The figures of the measured passes, a row for each."""
        return np.array([each.figures for each in self._measured])

    def longest(self, room: int, is_safe: Callable[[Extrapolation], bool]) -> Plan | None:
        """Return the longest jump that is accurate, and that the caller thinks safe. Every rank calls this."""
        numbers = [each.number for each in self._measured]
        ages = np.array([each.age for each in self._measured])
        ageing_rates = np.array([each.ageing for each in self._measured])
        longest = None
        shortest_left = SHORTEST
        count = longest_left = min(room, numbers[-1], GROWTH * (numbers[-1] - numbers[0]))
        while shortest_left <= longest_left:  # This is a bisection, which tries the longest jump first.
            jump = Extrapolation(numbers, ages, ageing_rates, count)
            plan = self._accurate_plan(jump) if jump.share_of_age > 0 and is_safe(jump) else None
            if plan:
                longest = plan
                shortest_left = count + 1
            else:
                longest_left = count - 1
            count = (shortest_left + longest_left) // 2
        return longest

    def jumped(self, plan: Plan) -> None:
        """Note that a jump has been taken."""
        self._last = plan
        self._age = plan.extrapolation.age
        self._since_jump = 0

    def _accurate_plan(self, jump: Extrapolation) -> Plan | None:
        """Return the change of state that makes a jump, or None if its estimated error is too large."""
        changes = self._changes
        latest = self._measured[-1]
        rates = [each.change for each in self._measured]
        levels = [each.settled for each in self._measured]
        drift = weighted_sum(jump.levels[-1], levels) - latest.end
        wanted = np.where(changes.gathers, weighted_sum(jump.total, rates), drift)
        error = np.where(
            changes.gathers, weighted_sum(jump.total_error, rates), weighted_sum(jump.last_level_error, levels)
        )

        size = changes.largest(wanted)
        # A repeating variable's error counts against its drift over the life. Its present drift alone would not do, as
        # that vanishes wherever the variable levels off, which plated lithium does after some tens of cycles.
        so_far = changes.largest(latest.settled - self._first_settled)
        over_life = np.minimum(np.maximum(size / jump.share_of_age, so_far) + NEGLIGIBLE_DRIFT, 0.5)
        allowed = self._tolerance * np.where(changes.is_slow, size + NEGLIGIBLE, over_life)
        estimated = changes.largest(error)
        if not (estimated < allowed).all() or (size[~changes.is_slow] > LONGEST_CHANGE).any():
            return None
        *earlier, _ = self._measured
        past = [latest.end - each.end for each in earlier] + [each.change for each in (*earlier, *self._recent)]
        change = changes.conserving(wanted, past, np.where(changes.is_slow, allowed / SLOW_WEIGHT, allowed))
        return Plan(jump, change, allowed) if (changes.largest(change - wanted) < allowed).all() else None


class StateChanges:
    """Sizes are in units of each variable's scale, and come as one number for each variable that is slow or repeats.

    Every rank calls every method that returns sizes or a fit.
    """

    def __init__(self, model: Model) -> None:
        self._comm = model.comm
        self._scale = scales_of(model)
        slots_of = {variable: slots for variable, (_, slots) in model.unknowns.named().items()}
        measured = [variable for variable in slots_of if variable.slow or variable.repeats]
        self._slots = [slots_of[variable] for variable in measured]
        self._counts = np.maximum(self._summed(np.array([len(slots) for slots in self._slots], dtype=float)), 1)
        self.is_slow = np.array([variable.slow for variable in measured])
        """Whether each measured variable builds up over a life, rather than repeating in every cycle."""

        self.gathers = np.zeros(len(self._scale), dtype=bool)
        """For each unknown, whether it grows from pass to pass, as a film or a count of energy does."""
        self.conserved = np.zeros(len(self._scale), dtype=bool)
        """For each unknown, whether a balance of lithium, salt or charge may tie it to others."""
        for variable, slots in slots_of.items():
            self.gathers[slots] = variable.slow or variable.counts
            self.conserved[slots] = variable in measured or variable == circuit.CAPACITY

    def largest(self, change: Array) -> Array:
        """Return each variable's largest change."""
        scaled = np.abs(change) / self._scale
        sizes = np.array([scaled[slots].max(initial=0) for slots in self._slots])
        self._comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        return sizes

    def rms(self, change: Array) -> Array:
        """Return the root mean square of each variable's change."""
        squares = (change / self._scale) ** 2
        return np.sqrt(self._summed(np.array([squares[slots].sum() for slots in self._slots])) / self._counts)

    def per_unknown(self, per_variable: Array) -> Array:
        """Give each unknown its variable's number, or 0 if its variable is not measured."""
        values = np.zeros(len(self._scale))
        for slots, value in zip(self._slots, per_variable, strict=True):
            values[slots] = value
        return values

    def conserving(self, wanted: Array, past: Sequence[Array], allowed: Array) -> Array:
        """Return the change nearest to a `wanted` one, in units of each variable's `allowed` error, that conserves.

        It is a sum of multiples of `past` changes of the cell. Whatever they all conserve, so does their sum.
        """
        weights = self.per_unknown(1 / (allowed * np.sqrt(self._counts))) / self._scale
        weighted = np.array([*past, wanted])
        weighted *= weights
        products = self._summed(weighted[:-1] @ weighted.T)
        norms = np.sqrt(products.diagonal())
        norms[norms == 0] = 1
        matrix = products[:, :-1] / np.outer(norms, norms)
        multiples = np.linalg.lstsq(matrix, products[:, -1] / norms, rcond=SMALLEST_EIGENVALUE)[0] / norms
        return np.where(self.conserved, weighted_sum(self._comm.bcast(multiples), past), wanted)

    def _summed(self, values: Array) -> Array:
        self._comm.Allreduce(MPI.IN_PLACE, values, MPI.SUM)
        return values


def weighted_sum(weights: Array, states: Sequence[Array]) -> Array:
    """Return the sum of some states, or changes of state, each times its weight."""
    total = np.zeros_like(states[0])
    for weight, state in zip(weights, states, strict=True):
        total += weight * state
    return total
