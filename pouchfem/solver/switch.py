"""Takes Newton's method through a steep switch, such as the tanh of the current that chooses a branch of hysteresis.

Outside the switch the Jacobian does not know that it is there. So when a voltage is held between the two branches, each
update jumps across it, to a current that only the other branch could draw, and the next one jumps back. Inside the
switch, an update that is negligible as a current may still move the potential from one branch to the other.
"""

import math
from typing import NamedTuple

from pouchfem.arrays import Array
from pouchfem.solver.system import System

MAXIMUM_STOPS = 2
"""One solve stops at the switch's centre this many times at most, as the centre repels where the branches cross."""


class Verdict(NamedTuple):
    """What the switch makes of one of Newton's updates."""

    fraction: float = 1.0
    """The share of the update that may be taken."""
    error: float = 0.0
    """By how many tolerances the tanh will differ from what the Jacobian took it to be."""
    needs_factors: bool = False
    """Whether the next update needs the Jacobian of the new state."""


_NOTHING_WRONG = Verdict()


class SwitchGuard:
    """Judges the updates of a system's switch. If the system has none, it finds nothing wrong with any.

    An update that would jump across the switch stops at its centre. That is the tanh's point of inflection, from which
    Newton's method approaches a root on either side without passing it.
    """

    def __init__(self, system: System, tolerance: float, update: Array) -> None:
        """`update` is the array in which each update will be found. It is to be subtracted from the state."""
        self._system = system
        self._update = update
        self._tolerance = tolerance
        self._share = 1.0
        self._factored_at = 0.0
        self._stops = 0

    def allow(self, share: float) -> None:
        """Converge to a share of the tolerance."""
        self._share = share

    def begin_solve(self) -> None:
        """Forget the stops of the last solve."""
        self._stops = 0

    def refactored(self) -> None:
        """Note that the factors now have the switch's slope at the workspace's state. Every rank calls this."""
        if self._system.switch:
            self._factored_at, _ = self._position_and_move()

    def judge(self, is_exact: bool) -> Verdict:
        """Judge the update, which `is_exact` if it has the true Jacobian's slope and not that of the factors."""
        switch = self._system.switch
        if not switch:
            return _NOTHING_WRONG
        before, move = self._position_and_move()
        after = before + move
        is_free = switch.is_free()
        if is_free and before * after < 0 and min(abs(before), abs(after)) > 1 and self._stops < MAXIMUM_STOPS:
            self._stops += 1
            return Verdict(fraction=-before / move, needs_factors=True)

        slope = 1 - math.tanh(before if is_exact else self._factored_at) ** 2
        missed = math.tanh(after) - math.tanh(before) - slope * move
        error = abs(missed) / (self._share * self._tolerance * switch.scale)
        return Verdict(error=error, needs_factors=is_free and error > 1)

    def _position_and_move(self) -> tuple[float, float]:
        """Return the switch's unknown, and what the update adds to it, in widths and on every rank."""
        switch = self._system.switch
        comm = self._system.comm
        assert switch
        found = (0.0, 0.0)
        if comm.rank == 0:
            position = float(self._system.workspace.y.own[switch.slot])
            found = (position / switch.width, -float(self._update[switch.slot]) / switch.width)
        return comm.bcast(found) if comm.size > 1 else found
