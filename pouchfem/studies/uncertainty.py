"""How well a fit's data determine its values, from the residuals and their derivatives at the end."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array

ALIKE = 0.99
"""Two values whose errors are correlated by more than this cannot be told apart."""
_NO_SAY = 1e-3
"""A direction whose effect is less than this share of the strongest is within the derivatives' own error."""


class Uncertainty(NamedTuple):
    """On the values' scales from 0 to 1."""

    deviations: Array
    """Infinite for a value that the data say nothing of."""
    correlations: Array
    alike: list[tuple[int, int]]


def uncertainty_of(jacobian: Array, series: Sequence[Array]) -> Uncertainty:
    """`series` are the residuals of each measured column, in the order of the Jacobian's rows.

    A model's misfit runs in long waves, so neighbouring residuals are not independent. Each series counts as the
    fewer points that its correlation from one to the next leaves.
    """
    spreads = np.concatenate([np.full(len(each), _spread(each)) for each in series])
    weighted = jacobian / spreads[:, None]
    sizes = np.linalg.norm(weighted, axis=0)
    _, strengths, directions = np.linalg.svd(weighted / np.where(sizes > 0, sizes, 1), full_matrices=False)
    inverse = directions.T / np.maximum(strengths, 1e-12) ** 2 @ directions
    scaled = np.sqrt(np.diag(inverse))
    correlations = inverse / np.outer(scaled, scaled)

    blind = (np.abs(directions[strengths < _NO_SAY * strengths.max(initial=0)]) > 0.1).any(axis=0) | (sizes == 0)
    deviations = np.where(blind, np.inf, scaled / np.where(sizes > 0, sizes, 1))
    pairs = [(a, b) for a, b in combinations(range(len(sizes)), 2) if abs(correlations[a, b]) > ALIKE]
    return Uncertainty(deviations, correlations, pairs)


def _spread(residuals: Array) -> float:
    """The standard deviation of independent errors that would mislead a fit as much."""
    square = max(float(np.mean(residuals**2)), 1e-30)
    lag = max(float(residuals[1:] @ residuals[:-1]) / (square * len(residuals)), 0)
    return float(np.sqrt(square * min((1 + lag) / max(1 - lag, 1e-12), len(residuals))))
