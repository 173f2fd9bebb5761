"""A model's Newton matrix as triplets: whole, or with the particles' interiors eliminated."""

from collections.abc import Callable, Sequence

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.models.layout import Layout
from pouchfem.models.particles import Eliminated
from pouchfem.models.terms import Triplets


class Linearisation:
    """Triplets over all the slots. The first `interior` of them are coupled to no other rank's."""

    def __init__(
        self, layout: Layout, interior: int, prepare: Callable[[Array, Array, float], Array], parts: Sequence[Triplets]
    ) -> None:
        self._layout, self._prepare, self._parts = layout, prepare, parts
        self.size, self.interior = layout.owned, interior

    @property
    def rows(self) -> np.ndarray:
        """Each triplet's equation."""
        return self._renumbered(np.concatenate([part.rows for part in self._parts], dtype=np.int32))

    @property
    def columns(self) -> np.ndarray:
        """Each triplet's unknown."""
        return self._renumbered(np.concatenate([part.columns for part in self._parts], dtype=np.int32))

    def _renumbered(self, slots: Indices) -> Indices:
        return slots

    def values(self, y: Array, rates: Array, shift: float) -> Array:
        """dF/dy + shift dF/dy'"""
        slots = self._prepare(y, rates, shift)
        return np.concatenate([part.values(slots, shift) for part in self._parts])

    def share(self, own: Array) -> Array:
        """Extend values over all the slots, with zeros in those that are no unknown."""
        return self._layout.vector().fill(own).copy()

    def solve(self, right: Array, out: Array, inner: Callable[[Array, Array], None]) -> None:
        """Solve for the whole state, given a solver for the triplets."""
        inner(right, out)


class Condensed(Linearisation):
    """Of each particle only the surface stays in the matrix, which then has a third of the rows. This is exact."""

    def __init__(
        self,
        layout: Layout,
        interior: int,
        prepare: Callable[[Array, Array, float], Array],
        parts: Sequence[Triplets],
        particles: Sequence[Eliminated],
    ) -> None:
        super().__init__(layout, interior, prepare, [*particles, *parts])
        self._particles, self._end = particles, particles[-1].particles.slots.stop
        self._nodes = len(particles[0].particles.sphere.nodes)
        self._count = self._end // self._nodes
        self._dropped = self._end - self._count
        self.size, self.interior = self.size - self._dropped, interior - self._dropped

    def _renumbered(self, slots: Indices) -> Indices:
        return np.where(slots < self._end, slots // self._nodes, slots - self._dropped)

    def share(self, own: Array) -> Array:
        """Extend values over all the remaining slots."""
        return super().share(np.pad(own, (self._dropped, 0)))[self._dropped :]

    def solve(self, right: Array, out: Array, inner: Callable[[Array, Array], None]) -> None:
        """Solve each sphere alone, then the rest with the surfaces, and correct the spheres for that."""
        alone = [spheres.solve(spheres.particles.of(right)) for spheres in self._particles]
        rest = out[self._dropped :]
        inner(np.concatenate([*(values[:, -1] for values in alone), right[self._end :]]), rest)
        surfaces = np.split(rest[: self._count].copy(), [len(alone[0])])
        for spheres, values, surface in zip(self._particles, alone, surfaces, strict=True):
            spheres.finish(values, surface, out)
