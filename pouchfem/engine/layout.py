"""The keys of the unknowns, where each is stored on a rank, and the exchange of those that ranks share."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array, Indices
from pouchfem.engine.declarations import Variable
from pouchfem.runtime import MPI

ZERO = -1
"""The key of a value that is held at zero. What is added to its equation is dropped."""
HELD = -2
"""Likewise, but held at whatever its slot is given."""


class Keys:
    """A key is a variable and a whole number, its place. It is the same on any number of ranks.

    Giving two values one key identifies them. Keys sort by place, and then in the order of `variables`.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = list(dict.fromkeys(variables))
        if len({variable.name for variable in self.variables}) < len(self.variables):
            raise ValueError("two variables have one name")

    def __call__(self, variable: Variable, places: ArrayLike = 0) -> Indices:
        """A variable's keys at some places."""
        return np.asarray(places, dtype=np.int64) * len(self.variables) + self.variables.index(variable)

    def split(self, keys: Indices) -> tuple[Indices, Indices]:
        """The place of each key, and which of `variables` it has."""
        return np.divmod(keys, len(self.variables))


class Layout:
    """Slots for a rank's own unknowns, then for ZERO and HELD, then for its ghosts."""

    def __init__(self, comm: MPI.Intracomm, owned: Indices, ghosts: Indices, owners: Indices) -> None:
        self.comm, self.owned = comm, len(owned)
        self.zero, self.held = self.owned, self.owned + 1
        self.keys = np.concatenate([owned, [ZERO, HELD], ghosts])
        self._order = np.argsort(self.keys).astype(np.int32)
        self._sorted = self.keys[self._order]
        self._map = None
        if comm.size > 1:
            from dolfinx.common import IndexMap  # here, as one rank does without the time that DOLFINx takes to load

            self._map = IndexMap(comm, self.owned + 2, self._numbers(ghosts, owners), owners.astype(np.int32), 1729)

    def _numbers(self, ghosts: Indices, owners: Indices) -> Indices:
        """Ask each ghost's owner where it stands among all ranks' slots."""
        start = self.comm.exscan(self.owned + 2) or 0
        asked = self.comm.alltoall([ghosts[owners == rank] for rank in range(self.comm.size)])
        numbers = np.empty(len(ghosts), dtype=np.int64)
        for rank, answer in enumerate(self.comm.alltoall([start + self.slots(keys) for keys in asked])):
            numbers[owners == rank] = answer
        return numbers

    def __len__(self) -> int:
        return len(self.keys)

    def slots(self, keys: ArrayLike) -> Indices:
        """Where some keys are stored."""
        return self._order[np.searchsorted(self._sorted, np.asarray(keys, dtype=np.int64))].astype(np.int64)

    def vector(self) -> "Vector":
        """A new array of zeros over the slots."""
        return Vector(self)


class Vector:
    """An `array` over a layout's slots, which begins with the rank's `own` values."""

    def __init__(self, layout: Layout) -> None:
        self._shared = None
        if layout._map is not None:
            from dolfinx import la

            self._shared, self._add = la.vector(layout._map), la.InsertMode.add
        self.array: Array = np.zeros(len(layout)) if self._shared is None else self._shared.array
        self.own = self.array[: layout.owned]

    def fill(self, own: Array) -> Array:
        """Set the rank's own values and fetch the ghosts'."""
        self.own[:] = own
        if self._shared is not None:
            self._shared.scatter_forward()
        return self.array

    def fetch(self) -> None:
        """Fetch the ghosts' values from their owners."""
        if self._shared is not None:
            self._shared.scatter_forward()

    def total(self) -> Array:
        """Add what the ghosts hold to their owners, and return the rank's own values."""
        if self._shared is not None:
            self._shared.scatter_reverse(self._add)
        return self.own
