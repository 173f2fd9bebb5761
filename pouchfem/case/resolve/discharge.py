"""A cell's discharge at equilibrium, which is the limit of a very slow one. It gives the capacity, energy and OCV."""

from functools import cached_property

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.resolve.equilibrium import Equilibrium, split_at
from pouchfem.case.resolve.start import INITIAL
from pouchfem.physics.ageing import AMPERE_HOURS
from pouchfem.physics.materials import Cell

_POINTS = 2001
"""The energy is integrated over so many, which crowd towards the steep ends. That is exact to a millionth."""


class SlowDischarge:
    """The equilibrium of a cell between two voltages, without hysteresis. Amounts are per area of one pair.

    Args:
        cell: The cell, with its mean active fractions.
        voltages: The lowest and the highest voltage.
        temperature: The default is the cell's reference temperature.
        held: The lithium in each electrode, in mol/m2. The default is that of the cell's initial state.
    """

    def __init__(
        self, cell: Cell, voltages: tuple[float, float], temperature: float | None = None, held: Array | None = None
    ) -> None:
        at = cell.conditions(temperature or cell.reference_temperature)
        self.anode, self.cathode = (Equilibrium(electrode, at, shifted=False) for electrode in cell.electrodes)
        self._voltages = voltages
        self.held = np.array([self.anode.held(INITIAL), self.cathode.held(INITIAL)]) if held is None else held
        self.lithium = float(self.held.sum())

    @cached_property
    def ends(self) -> list[tuple[float, bool]]:
        """The anode's lithium at each of the two voltages, and whether that is reached before an electrode runs out."""
        return [split_at(self.anode, self.cathode, self.lithium, voltage, self.held[0]) for voltage in self._voltages]

    @property
    def capacity(self) -> float:
        """The charge between the two voltages, in A.h/m2."""
        (empty, _), (full, _) = self.ends
        return AMPERE_HOURS * (full - empty)

    @property
    def energy(self) -> float:
        """The energy between the two voltages, in W.h/m2."""
        (empty, _), (full, _) = self.ends
        in_anode = empty + (full - empty) * (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2
        voltages = np.clip(self.voltage(in_anode), *self._voltages)
        return float(AMPERE_HOURS * np.diff(in_anode) @ (voltages[1:] + voltages[:-1]) / 2)

    def voltage(self, in_anode: Array) -> Array:
        """Return the open-circuit voltage when the anode holds some amounts of lithium."""
        return self.cathode.potential(self.lithium - in_anode) - self.anode.potential(in_anode)
