"""Proposes the trials of an optimisation, from those that have been run. It knows nothing of cells.

A run takes seconds or minutes, has the noise of its own mesh, and may fail. So no derivatives are taken. Instead SciPy
interpolates all the trials by radial basis functions, and finds the best point of that surrogate within a region round
the best trial. The region shrinks whenever a round finds nothing better, and the search ends when it is small.

Points lie in the unit cube. The objective is minimised, and a constraint is met where its excess is at most zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import differential_evolution
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from pouchfem.arrays import Array

FIRST_RADIUS = 0.5
"""The region first reaches so far to each side of the best trial."""
MARGIN = 3e-4
"""A trial aims this share of a constraint's spread inside it, so that it is not lost to the surrogate's own error."""
PENALTY = 1e3
"""An excess of one spread counts as so many spreads of the objective, so the surrogate's best point has none."""
SMOOTHING = 1e-8
"""It lets the surrogate pass a little beside trials that lie close together, whose difference is mostly noise."""
NOTABLE_GAIN = 1e-3
"""A round must improve the objective by this share of its spread, or else the region shrinks."""
NEARBY = 0.1
"""Once the region is smaller than this, each whole number's two neighbours are tried within this of the best trial."""
SPACINGS = (0.0, 0.5, 0.25, 0.75)
"""The trials of a round keep these shares of the radius from all others, in turn. The far ones explore."""


@dataclass(frozen=True)
class Trials:
    """The trials so far. `outcomes` has the objective and each constraint's excess, or NaN if a trial failed."""

    points: Array
    outcomes: Array

    @property
    def has_results(self) -> np.ndarray:
        """Whether each trial gave every outcome."""
        return np.isfinite(self.outcomes).all(axis=1)

    @property
    def spreads(self) -> Array:
        """How widely each outcome ranges over the trials, or 1 if it does not."""
        spreads = np.ptp(self.outcomes[self.has_results], axis=0)
        return np.where(spreads > 0, spreads, 1.0)

    @property
    def excesses(self) -> Array:
        """By how many spreads each trial misses its constraints in all, which is infinite if it failed."""
        missed = (np.maximum(self.outcomes[:, 1:], 0) / self.spreads[1:]).sum(axis=1)
        return np.where(self.has_results, missed, np.inf)

    def best(self, among: int | None = None) -> int:
        """Return the trial with the least objective of those that are nearest to feasible, `among` the first few."""
        return int(np.lexsort((self.outcomes[:among, 0], self.excesses[:among]))[0])

    def has_gained(self, since: int) -> bool:
        """Return whether the trials after the first few have found something notably better."""
        before, now = self.best(since), self.best()
        gain = (self.outcomes[before, 0] - self.outcomes[now, 0]) / self.spreads[0]
        if self.excesses[before] > 0:
            return bool(self.excesses[now] == 0 or self.excesses[now] < self.excesses[before] - NOTABLE_GAIN)
        return bool(gain > NOTABLE_GAIN)


def spread_points(count: int, dimension: int, seed: int) -> Array:
    """Return points that are spread over the whole cube, as a Latin hypercube."""
    return qmc.LatinHypercube(dimension, optimization="random-cd", seed=seed).random(count)


def proposals(trials: Trials, radius: float, count: int, least_distance: float, steps: Array) -> Array:
    """Return up to `count` new points within a `radius` of the best trial, and `least_distance` from all others.

    A coordinate whose entry in `steps` is above zero takes only the multiples of that.
    """
    surrogate = _Surrogate(trials)
    centre = trials.points[trials.best()]
    reach = np.maximum(radius, steps)
    bounds = np.column_stack([np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)])
    taken = trials.points
    if radius < NEARBY:
        taken = np.vstack([taken, *_untried_neighbours(trials, steps)[:count]])
    for number in range(count - (len(taken) - len(trials.points))):
        spacing = SPACINGS[number % len(SPACINGS)] * radius

        def cost(columns: Array, taken: Array = taken, spacing: float = spacing) -> Array:
            points = on_steps(columns.T, steps)
            crowding = np.maximum(1 - cdist(points, taken).min(axis=1) / spacing, 0) if spacing else 0
            return surrogate(points) + PENALTY**2 * crowding

        found = differential_evolution(
            cost,
            bounds,
            popsize=30,
            maxiter=80,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=len(taken),
        )
        point = on_steps(found.x[None], steps)
        if cdist(point, taken).min() > max(0.99 * spacing, least_distance):
            taken = np.vstack([taken, point])
    return taken[len(trials.points) :]


def _untried_neighbours(trials: Trials, steps: Array) -> list[Array]:
    """Return the points one whole step from the best that no trial is near. The surrogate may have them wrong."""
    centre = trials.points[trials.best()]
    reach = np.where(steps > 0, steps / 2, NEARBY)
    moves = np.diag(steps)[steps > 0]
    neighbours = on_steps(centre + np.vstack([moves, -moves]), steps)
    inside = neighbours[(np.abs(neighbours - 0.5) < 0.5 + 1e-9).all(axis=1)]
    return [each for each in inside if not (np.abs(trials.points - each) < reach).all(axis=1).any()]


def on_steps(points: Array, steps: Array) -> Array:
    """Return points with each coordinate that has a step rounded to a multiple of it."""
    return np.where(steps > 0, np.round(points / np.where(steps > 0, steps, 1)) * steps, points)


class _Surrogate:
    """The objective as the trials suggest it, plus penalties for missing a constraint and for lying near failures."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        points = trials.points[trials.has_results]
        outcomes = trials.outcomes[trials.has_results] / trials.spreads
        spans_the_cube = np.linalg.matrix_rank(points - points[0], tol=1e-6) == points.shape[1]
        kernel = "cubic" if spans_the_cube else "linear"
        self._outcomes = RBFInterpolator(points, outcomes, kernel=kernel, smoothing=SMOOTHING)

    def __call__(self, points: Array) -> Array:
        outcomes = self._outcomes(points)
        costs = outcomes[:, 0] + PENALTY * np.maximum(outcomes[:, 1:] + MARGIN, 0).sum(axis=1)
        has_results = self._trials.has_results
        if has_results.all():
            return costs
        distances = cdist(points, self._trials.points)
        nearer_to_failure = distances[:, has_results].min(axis=1) - distances[:, ~has_results].min(axis=1)
        return costs + PENALTY**2 * np.maximum(nearer_to_failure, 0)
