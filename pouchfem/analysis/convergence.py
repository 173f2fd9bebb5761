"""Estimates an error from the changes between three resolutions, by Richardson's extrapolation."""

from typing import NamedTuple

SLOWEST = 0.75
"""Convergence is seen if the second change is at most this share of the first.

At a tab's corner the order is one, which gives a half. The margin allows for meshes that are not nested.
"""


class Extrapolation(NamedTuple):
    """The estimated error of one rung of a ladder."""

    error: float
    has_converged: bool
    """If not, `error` is only the sum of the changes that were seen, and the truth may be more."""


def extrapolate(first: float, second: float, to_finest: float, noise: float) -> Extrapolation:
    """Return the error of a run, as its distance `to_finest` run plus what is left in that one.

    `first` and `second` are the sizes of the changes from each resolution to the next. Further changes are taken to
    shrink in the same ratio. A change within the `noise` of the runs has no ratio, and as much again may be left.
    """
    if first > 0 and second <= SLOWEST * first:
        ratio = second / first
        return Extrapolation(to_finest + second * ratio / (1 - ratio), True)
    if second <= noise:
        return Extrapolation(to_finest + second, True)
    return Extrapolation(first + second, False)
