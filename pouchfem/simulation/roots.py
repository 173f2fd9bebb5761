"""A bracketed root. SciPy's would do, but loading scipy.optimize takes longer than a small run's time steps."""

from collections.abc import Callable


def first_zero(function: Callable[[float], float], start: float, end: float, before: float, after: float) -> float:
    """Where a function falls to zero between a value `before` > 0 at `start` and `after` <= 0 at `end` (Illinois)."""
    enough, drop, moved, place = 1e-10 * (end - start), before - after, 0, end
    for _ in range(100):
        place = end + after * (end - start) / (before - after)
        if end - start <= enough or not start < place < end or abs(value := function(place)) <= 1e-10 * drop:
            break
        if value > 0:
            start, before, after, moved = place, value, after / (2 if moved > 0 else 1), 1
        else:
            end, after, before, moved = place, value, before / (2 if moved < 0 else 1), -1
    return place
