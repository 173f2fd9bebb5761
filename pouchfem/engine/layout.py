"""Numbers the unknowns, says where each is stored on a rank, and exchanges those that ranks share.

An unknown's key is the same on any number of ranks. Its slot is its place in one rank's arrays.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array, Indices
from pouchfem.engine.declarations import Variable
from pouchfem.runtime import MPI, PETSc

ZERO = -1
"""The key of a value that is held at zero. What is added to its equation is dropped."""
HELD = -2
"""The key of a value that is held at whatever its slot is given. What is added to its equation is dropped too."""


class Keys:
    """Makes keys. A key is one whole number, which combines a variable and a place.

    Giving two values one key makes them one unknown. Keys sort by place, and then in the order of `variables`.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = list(dict.fromkeys(variables))
        if len({variable.name for variable in self.variables}) < len(self.variables):
            raise ValueError("two variables have one name")

    def __call__(self, variable: Variable, places: ArrayLike = 0) -> Indices:
        """Return a variable's keys at some places."""
        return np.asarray(places, dtype=np.int64) * len(self.variables) + self.variables.index(variable)

    def split(self, keys: Indices) -> tuple[Indices, Indices]:
        """Return the place of each key, and which of `variables` it has."""
        return np.divmod(keys, len(self.variables))


class Layout:
    """The slots of one rank: first its own unknowns, then ZERO and HELD, and then its ghosts.

    A ghost is a copy of an unknown that another rank owns.
    """

    def __init__(self, comm: MPI.Intracomm, owned: Indices, ghosts: Indices, owners: Indices) -> None:
        self.comm = comm
        self.owned = len(owned)
        self.zero = self.owned
        self.held = self.owned + 1
        self.keys = np.concatenate([owned, [ZERO, HELD], ghosts])
        self._order = np.argsort(self.keys).astype(np.int32)
        self._sorted = self.keys[self._order]
        self.exchange = self._exchange(ghosts, owners) if comm.size > 1 else None
        """PETSc's plan for moving values between the ghosts and their owners. One rank alone needs none."""

    def _exchange(self, ghosts: Indices, owners: Indices) -> PETSc.SF:
        """Ask each ghost's owner in which slot it is stored."""
        asked = self.comm.alltoall([ghosts[owners == rank] for rank in range(self.comm.size)])
        answers = self.comm.alltoall([self.slots(keys) for keys in asked])
        owners_slots = np.empty(len(ghosts), dtype=PETSc.IntType)
        for rank, answer in enumerate(answers):
            owners_slots[owners == rank] = answer
        exchange = PETSc.SF().create(self.comm)
        exchange.setGraph(self.owned, None, np.column_stack([owners, owners_slots]).astype(PETSc.IntType))
        exchange.setUp()
        return exchange

    def __len__(self) -> int:
        return len(self.keys)

    def slots(self, keys: ArrayLike) -> Indices:
        """Return the slot in which each of some keys is stored."""
        return self._order[np.searchsorted(self._sorted, np.asarray(keys, dtype=np.int64))].astype(np.int64)

    def vector(self) -> "Vector":
        """Return a new array of zeros over the slots."""
        return Vector(self)


class Vector:
    """An `array` over a layout's slots, which begins with the rank's `own` values. Every rank calls its methods."""

    def __init__(self, layout: Layout) -> None:
        self._exchange = layout.exchange
        self.array: Array = np.zeros(len(layout))
        self.own = self.array[: layout.owned]
        self._ghosts = self.array[layout.held + 1 :]

    def fill(self, own: Array) -> Array:
        """Set the rank's own values, fetch the ghosts', and return the whole array."""
        self.own[:] = own
        if self._exchange is not None:
            self.fetch()
        return self.array

    def fetch(self) -> None:
        """Fetch the ghosts' values from their owners."""
        if self._exchange is not None:
            self._exchange.bcastBegin(MPI.DOUBLE, self.own, self._ghosts, MPI.REPLACE)
            self._exchange.bcastEnd(MPI.DOUBLE, self.own, self._ghosts, MPI.REPLACE)

    def total(self) -> Array:
        """Add what the ghosts hold to their owners, and return the rank's own values."""
        if self._exchange is not None:
            self._exchange.reduceBegin(MPI.DOUBLE, self._ghosts, self.own, MPI.SUM)
            self._exchange.reduceEnd(MPI.DOUBLE, self._ghosts, self.own, MPI.SUM)
        return self.own
