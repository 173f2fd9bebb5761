"""Spreads the zones' values over the plane, the pairs and the whole mesh, smoothly and for output alone."""

from functools import cached_property

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.declarations import Output
from pouchfem.engine.program import Call, python
from pouchfem.geometry.layers import NEGATIVE_ELECTRODE
from pouchfem.models.zones.sites import Zones


class Reconstruction:
    """Turns values in some zones' columns into maps, fields and each pair's current."""

    def __init__(self, zones: Zones) -> None:
        self._zones = zones
        self._sites = zones.sites
        self._nodes = zones.sites.node[zones.sites.pair == 0]

    @cached_property
    def _over_pairs(self) -> Array:
        """The matrix from the zones' values to each planar node's mean over the pairs."""
        sites = self._sites
        return self._zones.smoothing.summed(
            np.searchsorted(self._nodes, sites.node), np.full(len(sites), 1 / sites.stack.pairs)
        )

    def onto_plane(self, output: Output, values: Array, target: Array) -> Call:
        """Return a call that writes a map's nodes from its zones' values."""

        def spread() -> None:
            if output.reduction == "minimum map":
                target[self._nodes] = self._zones.smoothing(values).reshape(-1, len(self._nodes)).min(axis=0)
            else:
                target[self._nodes] = _with_sign(self._over_pairs @ values, values)

        return python(spread)

    def pair_currents(self) -> Array:
        """Return the matrix from the zones' currents to the pairs'."""
        return self._zones.smoothing.summed(self._sites.pair, self._sites.area) / self._zones.areas

    def lowest_at_sites(self, anode: Array) -> Array:
        """Return the least through each site, of some values at the points of the columns' negative electrodes."""
        return self._zones.smoothing(anode.reshape(len(self._zones), -1).min(axis=1))

    def lowest(self, anode: Array) -> tuple[float, Array]:
        """Return the least of some values at the points of the columns' negative electrodes, and its (x, y, z)."""
        zones = self._zones
        sites = self._sites
        by_zone = anode.reshape(len(zones), -1)
        at_sites = self.lowest_at_sites(anode)
        site = at_sites.argmin()
        x = self._anode_x[sites.pair[site], by_zone[zones.labels[site]].argmin()]
        return at_sites[site], np.array([x, *sites.plane.nodes[sites.node[site]]])

    @cached_property
    def _anode_x(self) -> Array:
        """The x of the negative electrodes' levels, as (pairs, levels), with each counted from its own foil."""
        stack = self._sites.stack
        x = stack.x[stack.tag == NEGATIVE_ELECTRODE.tag].reshape(stack.pairs, -1)
        x[1::2] = x[1::2, ::-1]
        return x

    def on_whole(self, values: Array) -> Array:
        """Return values at the points of the whole mesh, given those at the columns' points."""
        by_zone = values[self._zones.points.at]
        return _with_sign(self._zones.smoothing(by_zone), by_zone)[self._sites.of_point, self._zones.level]


def _with_sign(smoothed: Array, values: Array) -> Array:
    """Keep smoothed values from going negative, if no zone's value is."""
    return np.maximum(smoothed, np.where(values.min(axis=0) >= 0, 0, -np.inf))
