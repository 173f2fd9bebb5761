"""Keeps round-off from growing. No error control would see it before the cell had lost a millionth of its lithium."""

import math

LARGEST_GAIN = 3000
_STABLE_RATIOS = (math.inf, 2.41, 1.61, 1.28, 1.12, 1.04)
"""For BDF of each order from 1, the largest ratio by which steps may keep growing."""


class RoundOff:
    """Estimates its gain. Steps that grow raise it, and so do factors of another shift, whose error is extrapolated."""

    def __init__(self) -> None:
        self.restart(1)

    def restart(self, order: int) -> None:
        """The integrator has forgotten its past."""
        self._stable = _STABLE_RATIOS[min(order, len(_STABLE_RATIOS)) - 1]
        self._gain, self._last_size = 1.0, math.inf
        self.left_over = 0.0
        """The share of the predictor's error in a conserved sum that the last solve left."""

    @property
    def is_large(self) -> bool:
        """Whether steps must now be taken with care, until it has died down."""
        return self._gain > LARGEST_GAIN

    def longest_after(self, size: float) -> float:
        """Enter an accepted step, and return the longest next one. The two laws are fits to BDF's parasitic roots."""
        by_growth = max(size / self._last_size / self._stable, 0.8) ** 2.5
        self._gain, self._last_size = max(1, self._gain * (by_growth + 7 * self.left_over)), size
        return size if self.is_large else math.inf
