"""An equivalent circuit for a battery management system: an OCV, a resistance R0 and two RC pairs in series."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from pouchfem.arrays import Array

TIME_CONSTANTS = np.geomspace(0.2, 2000, 13)
"""Seconds. Every two of these are tried, and the best two are then refined within their range."""
SMALLEST_SHARE = 1e-6
"""Each resistance is at least this share of the three together, so that every capacitance is finite."""


class Record(NamedTuple):
    """A test from rest. Each row's current has flowed since the row before, so a jump has two rows at one time."""

    times: Array
    currents: Array
    drops: Array
    """How far the voltage lies below the open-circuit voltage."""
    weight: float = 1.0


class Circuit(NamedTuple):
    """The three resistances, from R0, and the two pairs' time constants, the shorter first."""

    resistances: Array
    time_constants: Array

    def drops(self, times: Array, currents: Array) -> Array:
        """Return how far its voltage lies below the open-circuit voltage under some currents, from rest."""
        return _responses(times, currents, self.time_constants) @ self.resistances


def _responses(times: Array, currents: Array, time_constants: Array) -> Array:
    """Return the current through each resistance, as (rows, 1 + pairs)."""
    decays = np.exp(-np.diff(times)[:, None] / time_constants)
    lagged = np.zeros((len(times), len(time_constants)))
    for row, decay in enumerate(decays, 1):
        lagged[row] = currents[row] + decay * (lagged[row - 1] - currents[row])
    return np.column_stack([currents, lagged])


def fitted(records: list[Record]) -> Circuit:
    """Return the circuit with the least weighted sum of its mean squared errors in some tests.

    The resistances enter linearly, so only the time constants are searched.
    """
    scales = np.concatenate([np.full(len(each.times), each.weight / np.sqrt(len(each.times))) for each in records])
    drops = scales * np.concatenate([each.drops for each in records])

    def responses(time_constants: Array) -> Array:
        return scales[:, None] * np.vstack([_responses(each.times, each.currents, time_constants) for each in records])

    def errors(logarithms: Array) -> Array:
        matrix = responses(np.exp(logarithms))
        return (matrix @ nnls(matrix, drops)[0] - drops) / np.linalg.norm(drops)

    every = responses(TIME_CONSTANTS)
    pairs = itertools.combinations(range(len(TIME_CONSTANTS)), 2)
    first = min(pairs, key=lambda pair: nnls(every[:, [0, pair[0] + 1, pair[1] + 1]], drops)[1])
    bounds = np.log(TIME_CONSTANTS[[0, -1]]) + np.array([-1e-6, 1e-6])
    refined = least_squares(errors, np.log(TIME_CONSTANTS[list(first)]), bounds=bounds, diff_step=1e-4, ftol=1e-5)
    time_constants = np.exp(np.sort(refined.x))
    resistances, _ = nnls(responses(time_constants), drops)
    return Circuit(np.maximum(resistances, SMALLEST_SHARE * resistances.sum()), time_constants)


def drops_of_a_map(times: Array, currents: Array, circuit_at: Callable[[int], Circuit]) -> Array:
    """Return the drops of a circuit whose values change from row to row. The current is linear between rows."""
    across_pairs = np.zeros(2)
    drops = np.zeros(len(times))
    for row in range(len(times)):
        resistances, time_constants = circuit_at(row)
        before = max(row - 1, 0)
        settled = resistances[1:] * (currents[before] + currents[row]) / 2
        across_pairs = settled + np.exp((times[before] - times[row]) / time_constants) * (across_pairs - settled)
        drops[row] = resistances[0] * currents[row] + across_pairs.sum()
    return drops
