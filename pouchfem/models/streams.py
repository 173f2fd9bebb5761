"""Lays each flowing coolant's stations along its surface, and passes its warming from one station to the next."""

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.engine.terms import Linear
from pouchfem.errors import InputError
from pouchfem.models.unknowns import Unknowns
from pouchfem.physics.coolant import SMALLEST_FLOW, WARMING, WARMING_AT_EXIT, Coolant, share_at_mean


class Stream:
    """The stations of the case's coolant of some `number`. Every rank calls each method.

    `coordinates` are the (x, y, z) of all this rank's entries of the surfaces that the coolant flows along.
    """

    def __init__(self, unknowns: Unknowns, number: int, coolant: Coolant, coordinates: Array, source: str) -> None:
        self._comm = unknowns.layout.comm
        self._coolant = coolant
        places = number * unknowns.stations + np.arange(unknowns.stations)
        self.slots = unknowns.scalar(WARMING, places)
        """The slot of each station's mean warming, from the inlet to the outlet."""
        self.exits = unknowns.scalar(WARMING_AT_EXIT, places)
        """The slot of the warming with which the coolant leaves each station."""
        self._entrances = np.append(unknowns.layout.zero, self.exits[:-1])
        self._entries = np.zeros((5, len(places)))

        along = self._along(coordinates)
        ends = np.array(self._comm.allgather((along.min(initial=np.inf), along.max(initial=-np.inf))))
        self._inlet = ends[:, 0].min()
        self._length = ends[:, 1].max() - self._inlet
        if self._length < 0:
            raise InputError(f"{source}: cooling: the coolant on {coolant.name} has no surface to flow along")

    def _along(self, coordinates: Array) -> Array:
        return self._coolant.direction * coordinates[:, self._coolant.axis]

    def shared_out(self, coordinates: Array) -> tuple[Indices, Array]:
        """Return the station before and the one after each of some places, and its share in each, as (2, places)."""
        last = len(self.slots) - 1
        position = last * (self._along(coordinates) - self._inlet) / max(self._length, 1e-9)
        before = position.astype(np.int64)
        past = position - before
        return np.array([before, np.minimum(before + 1, last)]), np.array([1 - past, past])

    def set_flow(self, coolant: Coolant, conductances: Array) -> None:
        """Set the flow, given this rank's part of each station's h times its area."""
        capacity_rate = max(coolant.capacity_rate, SMALLEST_FLOW)
        gain = 1 / share_at_mean(self._comm.allreduce(conductances) / capacity_rate)
        # A station warms the coolant by gain (mean - entrance). That takes the heat, and gives the exit.
        self._entries[:] = capacity_rate * gain, -capacity_rate * gain, np.ones(len(gain)), -gain, gain - 1

    def couple(self, linear: Linear) -> None:
        """Add the heat that the coolant carries on from each station. The surfaces add what they give to it."""
        if self._comm.rank == 0:
            rows = [self.slots, self.slots, self.exits, self.exits, self.exits]
            columns = [self.slots, self._entrances, self.exits, self.slots, self._entrances]
            linear.follow(np.concatenate(rows), np.concatenate(columns), self._entries.ravel())
