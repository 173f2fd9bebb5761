"""Where each unknown is stored on a rank, and the exchange of those that ranks share."""

from pouchfem.runtime import MPI  # isort: skip

import dolfinx
import numpy as np

from pouchfem.arrays import Array, Indices

ZERO = -1
"""The key of a value that is held at zero. What is added to its equation is dropped."""
SINK = -2
"""Likewise, but kept apart: the heat of an isothermal cell goes here."""


class Layout:
    """Slots for a rank's own unknowns, then for SINK and ZERO, then for its ghosts.

    An unknown's key is the same on any number of ranks. Values that a model identifies share a key.
    """

    def __init__(self, comm: MPI.Intracomm, owned: Indices, ghosts: Indices, owners: Indices) -> None:
        self.comm, self.owned = comm, len(owned)
        self.sink, self.zero = self.owned, self.owned + 1
        self.keys = np.concatenate([owned, [SINK, ZERO], ghosts])
        self._order = np.argsort(self.keys).astype(np.int32)
        self._sorted = self.keys[self._order]

        start = comm.exscan(self.owned + 2) or 0
        asked = comm.alltoall([ghosts[owners == rank] for rank in range(comm.size)])
        numbers = np.empty(len(ghosts), dtype=np.int64)
        for rank, answer in enumerate(comm.alltoall([start + self.slots(keys) for keys in asked])):
            numbers[owners == rank] = answer
        self._map = dolfinx.common.IndexMap(comm, self.owned + 2, numbers, owners.astype(np.int32), 1729)

    def __len__(self) -> int:
        return len(self.keys)

    def slots(self, keys: Indices | list[int] | int) -> Indices:
        """Where some keys are stored."""
        return self._order[np.searchsorted(self._sorted, keys)].astype(np.int64)

    def vector(self) -> "Shared":
        """A new array of zeros over the slots."""
        return Shared(dolfinx.la.vector(self._map), self.owned, self.comm.size > 1)


class Shared:
    """An array over a layout's slots."""

    def __init__(self, vector: dolfinx.la.Vector, owned: int, parallel: bool) -> None:
        self._vector, self._parallel = vector, parallel
        self.array: Array = vector.array
        self.own = self.array[:owned]

    def fill(self, own: Array) -> Array:
        """Set the rank's own values and fetch the ghosts'."""
        self.own[:] = own
        if self._parallel:
            self._vector.scatter_forward()
        return self.array

    def total(self) -> Array:
        """Add what the ghosts hold to their owners, and return the rank's own values."""
        if self._parallel:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.own
