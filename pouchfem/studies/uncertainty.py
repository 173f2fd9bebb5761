"""Estimates how well a fit's data determine its values, from the final residuals and their derivatives."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array

ALIKE = 0.99
"""Two values whose errors are correlated by more than this cannot be told apart."""
_SINGULAR_VALUE_CUTOFF = 1e-3
"""A direction whose effect is less than this share of the strongest is within the derivatives' own error."""


class Uncertainty(NamedTuple):
    """How well the fitted values are known, on their scales from 0 to 1."""

    deviations: Array
    """Each value's standard deviation, which is infinite if the data say nothing of it."""
    correlations: Array
    alike: list[tuple[int, int]]


def uncertainty_of(jacobian: Array, series: Sequence[Array]) -> Uncertainty:
    """Return the uncertainty of a fit. `series` has the residuals of each measured column, in the Jacobian's order.

    The fit weighs its rows alike, however noisy a series is. So each row's own spread is carried through the
    pseudo-inverse, which says how far an error in that row moves each value.
    """
    rows, count = jacobian.shape
    spreads = np.concatenate([np.full(len(each), _spread(each)) for each in series])
    if rows < count:  # rows that say nothing, so that the decomposition keeps every direction
        jacobian = np.pad(jacobian, ((0, count - rows), (0, 0)))
        spreads = np.pad(spreads, (0, count - rows), "maximum")
    has_effect = jacobian.any(axis=0)
    column_norms = np.where(has_effect, np.linalg.norm(jacobian, axis=0), 1)
    left_vectors, singular_values, directions = np.linalg.svd(jacobian / column_norms, full_matrices=False)
    moves = (directions.T / np.maximum(singular_values, 1e-12)) @ (left_vectors.T * spreads)
    covariance = moves @ moves.T
    scaled = np.sqrt(np.diag(covariance))
    correlations = covariance / np.outer(scaled, scaled)

    weak = directions[singular_values < _SINGULAR_VALUE_CUTOFF * singular_values.max(initial=0)]
    is_undetermined = (np.abs(weak) > 0.1).any(axis=0) | ~has_effect | (rows <= count)
    absorbed = np.sqrt(rows / max(rows - count, 1))  # the values have taken up some of the errors
    deviations = np.where(is_undetermined, np.inf, absorbed * scaled / column_norms)
    pairs = [(a, b) for a, b in combinations(range(count), 2) if abs(correlations[a, b]) > ALIKE]
    return Uncertainty(deviations, correlations, pairs)


def _spread(residuals: Array) -> float:
    """Return the standard deviation of independent errors that would mislead a fit as much.

    A model's misfit runs in long waves, which noise may hide from one point to the next. So the autocovariances are
    summed over all lags, up to the first at which they are not positive.
    """
    count = len(residuals)
    by_lag = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * count)) ** 2)[:count] / count
    end = np.argmax(np.append(by_lag[1:], 0) <= 0) + 1
    return float(np.sqrt(max(by_lag[0] + 2 * by_lag[1:end].sum(), 1e-30)))
