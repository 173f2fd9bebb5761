"""Turns the porosities, active fractions and radii that a PyBaMM set gives as functions of place into variations.

PyBaMM's x runs from the negative foil to the positive one. Our depth runs from 0 on an electrode's own foil to 1 on the
separator, and in the separator from its negative side.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, Tree
from pouchfem.readers.pybamm.entries import Entries, are_equal, sample_points

GRADED_KEYS = ("porosity", "active_fraction", "particle_radius")

_SAMPLES = 10_000
"""A profile is sampled at this many even depths, since the depths in a case's [[variation]] have four decimals."""
_DEPTHS = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_THINNEST = _SAMPLES // 100
"""A layer is cut into pieces, each of which becomes one [[variation]]. No piece spans fewer samples than this."""
_MINIMUM_JUMP = 1e-3
"""A step of less than this share of the mean value is not worth a cut in the mesh."""
_TOLERANCE = 1e-3
"""One quadratic element may misplace this share of a property's integral over the layer. Less would cost more cells."""


@dataclass(frozen=True)
class Grading:
    """One property of a layer, or of one of its materials, as a function of place."""

    entries: Entries
    name: str
    key: str
    material: str
    """This is empty unless the property is that of one material of a blend."""
    ends: tuple[float, float]
    """PyBaMM's x at the depths 0 and 1."""
    outline: tuple[float, float]
    """The set's width and height."""

    def __call__(self, y: Array | float, z: Array | float, depth: Array | float) -> Array:
        first, last = self.ends
        return self.entries.evaluate(self.name, x=first + (last - first) * depth, y=y, z=z)

    def profile(self) -> Array:
        """Return the property's values through the thickness, in the middle of the outline."""
        return self(self.outline[0] / 2, self.outline[1] / 2, _DEPTHS)

    def variation_over(self, low: float, high: float) -> tuple[bool, bool]:
        """Return whether the property varies with depth, and whether it varies in the plane, between two depths."""
        y, z, depth = sample_points(
            {"y": (0, self.outline[0]), "z": (0, self.outline[1]), "depth": (low, high)}
        ).values()
        values = self(y, z, depth)
        with_depth = not are_equal(values, self(y, z, low))
        in_plane = not are_equal(values, self(y[0], z[0], depth))
        return with_depth, in_plane

    def mean(self) -> float:
        """Return the property's mean over the layer's volume."""
        _, in_plane = self.variation_over(_DEPTHS[0], _DEPTHS[-1])
        if not in_plane:
            return float(f"{self.profile().mean():.12g}")  # rounded, so that every machine stores the same case
        across = _DEPTHS[312::625]  # These are the middles of 16 equal parts of each side.
        through = _DEPTHS[20::40]  # These are the middles of 250 equal parts of the thickness.
        y, z, depth = np.meshgrid(*(size * across for size in self.outline), through)
        return float(f"{self(y, z, depth).mean():.12g}")

    def is_uniform(self) -> bool:
        """Return whether the property has one value in the whole layer."""
        return not any(self.variation_over(_DEPTHS[0], _DEPTHS[-1]))


def variations_of(layer: str, gradings: list[Grading]) -> list[tuple[str, Tree]]:
    """Return the [[variation]] tables that give a layer its gradings, each with the entries that it stands for.

    The layer is cut at each jump, and where a profile is too steep for one element, so that any mesh resolves it.
    """
    profiles = np.array([grading.profile() for grading in gradings])
    if not (np.isfinite(profiles).all() and (profiles > 0).all()):
        raise Refusal("it must be above 0 throughout the layer")
    profiles /= profiles.mean(axis=1, keepdims=True)
    cuts = [0, *_jumps(profiles), _SAMPLES]
    if min(np.diff(cuts)) < _THINNEST:
        raise Refusal(f"its jumps leave a sliver of less than {_THINNEST / _SAMPLES:.0%} of the layer's thickness")

    # A blend's porosity goes in the same table as one material's fraction. In a table of its own, the check that
    # pores and particles fit would add it to the ungraded fractions, and might refuse it.
    host = next((each.material for each in gradings if each.key == "active_fraction"), "")
    by_material: dict[str, list[Grading]] = {}
    for grading in gradings:
        by_material.setdefault(grading.material or host, []).append(grading)

    variations = []
    pieces = [piece for ends in pairwise(cuts) for piece in _pieces(profiles, *ends)]
    for start, stop in pieces:
        for material, own in by_material.items():
            table: Tree = {"layer": layer, "depth": [start / _SAMPLES, stop / _SAMPLES]}
            if material:
                table["material"] = material
            table |= {grading.key: _law(grading, _DEPTHS[start], _DEPTHS[stop - 1]) for grading in own}
            variations.append((" and ".join(grading.name for grading in own), table))
    return variations


def _jumps(profiles: Array) -> list[int]:
    """Return the first sample after each jump, which is a step far larger than those on either side of it."""
    steps = np.abs(np.diff(profiles))
    padded = np.pad(steps, ((0, 0), (1, 1)))
    beside = np.maximum(padded[:, :-2], padded[:, 2:])
    is_jump = (steps > _MINIMUM_JUMP) & (steps > 5 * beside)
    return [int(index) + 1 for index in np.flatnonzero(is_jump.any(axis=0))]


def _pieces(profiles: Array, start: int, stop: int) -> list[tuple[int, int]]:
    """Halve a range of samples until a parabola through the ends and the middle of each part follows the profiles."""
    middle = (start + stop) // 2
    nodes = [start, middle, stop - 1]
    parabolas = np.polynomial.polynomial.polyfit(_DEPTHS[nodes], profiles[:, nodes].T, 2)
    misfit = np.polynomial.polynomial.polyval(_DEPTHS[start:stop], parabolas) - profiles[:, start:stop]
    if np.abs(misfit).sum(axis=1).max() <= _TOLERANCE * _SAMPLES or middle - start < _THINNEST:
        return [(start, stop)]
    return _pieces(profiles, start, middle) + _pieces(profiles, middle, stop)


def _law(grading: Grading, low: float, high: float) -> Any:
    """Return the simplest form of a grading between two depths. At a jump, each side keeps its own value."""
    with_depth, in_plane = grading.variation_over(low, high)
    if with_depth:
        return lambda y, z, depth: grading(y, z, np.clip(depth, low, high))
    if in_plane:
        return lambda y, z: grading(y, z, low)
    return float(grading(0.0, 0.0, low))
