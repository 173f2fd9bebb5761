"""Keeps the state of charge on the scale of the cell as it is now.

The empty and the full cell are those that rest at two fixed voltages. The lithium that the negative electrode holds in
each moves as the cell loses lithium or active material, so it is found again at every reading.
"""

import math
from collections.abc import Mapping

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.resolve import start
from pouchfem.case.spec import Spec
from pouchfem.physics import outputs

_STRIDE = 8
"""Every so many of an equilibrium curve's potentials are kept.

The limits then lie within 1e-5 of their exact values.
"""


class StateOfCharge:
    """Works out the state of charge from the totals of a reading, given the `places` of its outputs by name."""

    def __init__(self, spec: Spec, places: Mapping[str, int]) -> None:
        cell = spec.cell
        is_varied = any("active_fraction" in variation.laws for variation in spec.variations)
        anode, cathode = start.equilibria(cell)
        sides = zip(outputs.SIDES, (anode, cathode), strict=True)
        sites = [outputs.facing_sites(side, each.material) for side, rest in sides for each in rest.materials]
        self._sites = np.array([places[each.name] for each in sites])
        self._lithium = np.array([places[outputs.FACING_LITHIUM[side].name] for side in outputs.SIDES])
        self._anode_materials = len(anode.materials)

        self._tables: list[list[list[float]]] = []
        """For the empty and the full cell: each material's stoichiometry, as the anode's potential falls."""
        for voltage in start.end_voltages(cell):
            potentials = np.unique(np.r_[anode.potentials(_STRIDE), cathode.potentials(_STRIDE) - voltage])[::-1]
            by_material = [anode.stoichiometries_at(potentials), cathode.stoichiometries_at(potentials + voltage)]
            self._tables.append(np.vstack(by_material).T.tolist())

        self._rows = [len(table) // 2 for table in self._tables]
        """For each table, the row below which the last limit lay."""

        # Stated limits are rounded, so the tables give only the changes from them.
        self._offsets = [0.0, 0.0]
        if not (is_varied and cell.rest_voltages):
            soc = start.state_of_charge(cell)
            lithium = anode.held(start.INITIAL) + float(start.lithium_at(cathode, soc, "positive_electrode"))
            stated = np.array([anode.held(start.LOW), anode.held(start.HIGH)])
            fresh = [*anode.sites.tolist(), *cathode.sites.tolist()]
            self._offsets = (
                (stated - [self._limit(end, fresh, lithium) for end in (0, 1)]) / anode.sites.sum()
            ).tolist()

    def _limit(self, end: int, sites: list[float], lithium: float) -> float:
        """Return the anode's lithium in the empty cell (`end` 0) or in the full one (1).

        The limits move slowly, so each search of a table starts where the last one ended.
        """
        table = self._tables[end]
        row = self._rows[end]
        while row > 1 and math.sumprod(sites, table[row - 1]) > lithium:
            row -= 1
        while row < len(table) - 1 and math.sumprod(sites, table[row]) <= lithium:
            row += 1
        self._rows[end] = row
        below, above = table[row - 1 : row + 1]
        low = math.sumprod(sites, below)
        share = min(max((lithium - low) / max(math.sumprod(sites, above) - low, 1e-300), 0.0), 1.0)
        return sum([sites[n] * (below[n] + share * (above[n] - below[n])) for n in range(self._anode_materials)])

    def __call__(self, totals: Array) -> float:
        sites = totals[self._sites].tolist()
        in_anode, in_cathode = totals[self._lithium].tolist()
        anode_sites = sum(sites[: self._anode_materials])
        empty = self._limit(0, sites, in_anode + in_cathode) + self._offsets[0] * anode_sites
        full = self._limit(1, sites, in_anode + in_cathode) + self._offsets[1] * anode_sites
        return (in_anode - empty) / max(full - empty, 1e-300)
