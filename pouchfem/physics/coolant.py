"""A coolant that flows along a surface, and warms by the heat that it takes.

It stores no heat, and is mixed across its width: m c dT_c/ds is the heat that it takes per length of its path s.
The path is cut into stations. Past a wall at one temperature, a station closes the share 1 - exp(-hA / m c) of the
coolant's difference from the wall, which is the effectiveness of a heat exchanger. So such a wall is exact at any flow.
"""

from dataclasses import dataclass, replace

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.declarations import Output
from pouchfem.physics.balances import TEMPERATURE

WARMING = replace(TEMPERATURE, name="coolant_warming", algebraic=True)
"""How far the coolant's mean temperature in each station lies above that at its inlet."""
WARMING_AT_EXIT = replace(WARMING, name="coolant_warming_at_exit")
"""How far the coolant has warmed when it leaves each station."""

STATIONS = 33
"""With so many, the temperature that a place sees is within 1% of the coolant's whole rise. Each adds two unknowns."""
SMALLEST_FLOW = 1e-12
"""W/K. A coolant that stands still is given this capacity rate, so that it has a temperature where h is 0."""


@dataclass(frozen=True, kw_only=True)
class Coolant:
    """One stream. The `ambient` of the surfaces that it cools is its temperature at the inlet."""

    name: str
    """The surface that it flows along, as its column names it."""
    capacity_rate: float
    """Its flow of mass times its specific heat, m c, in W/K."""
    axis: int
    """Whether it flows along x (0), y (1) or z (2)."""
    direction: int
    """1 if it flows towards higher coordinates, and otherwise -1."""

    @property
    def outlet(self) -> Output:
        """The column of its temperature where it leaves the cell."""
        return Output(f"Coolant outlet at {self.name}", "K", "total")


def share_at_mean(transfer_units: Array) -> Array:
    """Return how much of its warming in a station the coolant has had at its mean temperature there.

    That is a half at a fast flow, and tends to 1 at a slow one. `transfer_units` is each station's hA / m c.
    """
    units = np.maximum(transfer_units, 1e-5)  # Below this the two terms cancel to round-off.
    return -1 / np.expm1(-units) - 1 / units
