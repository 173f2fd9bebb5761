"""Turns a PyBaMM set's particle-size distribution into a few sizes, each with its share of the material's volume."""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, Tree
from pouchfem.readers.pybamm.entries import Entries

_BINS = 4096
"""The distribution is sampled at this many radii, which serve as the reference for the few that are chosen."""
_COUNTS = range(3, 21)
_TOLERANCE = 2e-3
"""The sizes may misjudge by this share how far the particles have filled. Each further size costs a particle."""


def size_distribution(entries: Entries, name: str, smallest: float, largest: float) -> Tree:
    """Return the `radii` and `shares` of the fewest sizes that behave as the area-weighted distribution `name` does.

    They are the nodes of its Gauss quadrature, so they keep its volume and its surface area exactly.
    As in PyBaMM, the distribution is cut off at the two radii and then normalised.
    """
    if not 0 <= smallest < largest < np.inf:
        raise Refusal(f"its minimum radius, {smallest:g} m, must be at least 0 and below its maximum, {largest:g} m")
    radii = smallest + (largest - smallest) * (np.arange(_BINS) + 0.5) / _BINS
    areas = entries.evaluate(name, radius=radii)
    if not (np.isfinite(areas).all() and areas.max() > 0 and areas.min() >= -1e-3 * areas.max()):
        raise Refusal("it must be finite, never negative, and not all zero between the minimum and maximum radii")
    areas = np.maximum(areas, 0)  # a cubic interpolant may dip just below zero

    times = np.geomspace(1e-3, 10, 17) * np.average(radii, weights=areas) ** 2
    reference_uptake = _uptake(radii, areas, times)
    for count in _COUNTS:
        nodes, weights = _gauss_rule(radii / largest, areas / areas.sum(), count)
        nodes *= largest
        if np.abs(_uptake(nodes, weights, times) / reference_uptake - 1).max() < _TOLERANCE:
            break
    volumes = weights * nodes / (weights @ nodes)
    return {"radii": _rounded(nodes), "shares": _rounded(volumes)}


def _uptake(radii: Array, areas: Array, times: Array) -> Array:
    """Return how full the particles are after some `times` D t, if each fills by Glueckauf's linear driving force."""
    return np.average(-np.expm1(-15 * times[:, None] / radii**2), axis=1, weights=areas * radii)


def _gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of a discrete measure's Gauss rule, by Lanczos's method (Golub and Welsch 1969)."""
    basis = [np.sqrt(weights)]
    diagonal = []
    off_diagonal = []
    while True:
        following = points * basis[-1]
        diagonal.append(following @ basis[-1])
        for vector in basis:
            following -= (following @ vector) * vector
        length = np.linalg.norm(following)
        if len(basis) == count or length < 1e-9:  # the latter if it has no more distinct sizes
            break
        off_diagonal.append(length)
        basis.append(following / length)
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(off_diagonal))
    return nodes, vectors[0] ** 2


def _rounded(values: Array) -> list[float]:
    """Round away the last digits, so that every machine stores the same case."""
    return [float(f"{value:.7g}") for value in values]
