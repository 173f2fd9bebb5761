"""The sites of a cell, and the zones that they belong to. A site is a node of the electrodes in one meshed pair."""

from functools import cached_property

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.geometry.layers import POSITIVE_ELECTRODE, Stack
from pouchfem.geometry.points import Points, ZonePoints
from pouchfem.models.zones.smoothing import Smoothing


class Sites:
    """The sites of a cell. Its arrays have an entry for each, pair by pair. `whole` has every point of the cell."""

    def __init__(self, whole: Points) -> None:
        self.whole = whole
        self.plane = whole.plane
        self.stack = whole.stack
        areas = whole.areas[POSITIVE_ELECTRODE]
        self.pair, self.node = np.nonzero(np.broadcast_to(areas > 0, (self.stack.pairs, len(areas))))
        self.area = areas[self.node] * self.stack.copies

        numbers = np.zeros((self.stack.pairs, len(areas)), dtype=np.int64)
        numbers[self.pair, self.node] = np.arange(len(self))
        self.of_point = numbers[self.stack.pair[whole.level], whole.column]
        """The site of each of the whole's points. A tab has none, and is given the first."""

    def __len__(self) -> int:
        return len(self.node)


class Zones:
    """The sites, grouped by their `labels`. Each zone has one column, which is meshed as the single `pair`."""

    def __init__(self, sites: Sites, labels: Indices, features: Array, pair: Stack) -> None:
        self.sites = sites
        self.labels = labels
        self._features = features
        self.areas = np.bincount(labels, sites.area)
        self.shares = sites.area / self.areas[labels]
        """Each site's share of its zone's area."""
        in_zone = np.zeros((len(sites.plane.nodes), len(self)))
        np.add.at(in_zone, (sites.node, labels), 1 / sites.stack.pairs)
        self.points = ZonePoints(sites.plane, pair, in_zone)
        self.level = _levels_in(pair, sites.stack)[sites.whole.level]
        """For each point of the whole cell, the level of a zone's column that corresponds to it."""

    def __len__(self) -> int:
        return len(self.areas)

    @cached_property
    def smoothing(self) -> Smoothing:
        """The map from a value in each zone to one at each site."""
        return Smoothing(self.labels, self._features, self.sites.area)

    def at_nodes(self, values: Array) -> Array:
        """Return the zones' values, smoothed, as (the plane's nodes, pairs, ...). They are 0 on a tab."""
        sites = self.sites
        found = np.zeros((len(sites.plane.nodes), sites.stack.pairs, *values.shape[1:]))
        found[sites.node, sites.pair] = self.smoothing(values.reshape(len(self), -1)).reshape(-1, *values.shape[1:])
        return found

    def means_of(self, values: Array) -> Array:
        """Return each zone's mean of some values, which are given as (the electrodes' nodes in order, pairs, ...)."""
        at_sites = values.swapaxes(0, 1).reshape(len(self.sites), -1)
        means = np.zeros((len(self), at_sites.shape[1]))
        np.add.at(means, self.labels, self.shares[:, None] * at_sites)
        return means.reshape(len(self), *values.shape[2:])

    def on_foils(self) -> Array:
        """Return each site's share of its zone in both of its foils, as (the stack's foils in order, nodes, zones)."""
        sites = self.sites
        shares = np.zeros((sites.stack.pairs + 1, len(sites.plane.nodes), len(self)))
        for foil in (sites.pair, sites.pair + 1):
            np.add.at(shares, (foil, sites.node, self.labels), self.shares)
        return shares

    def averaged(self, given: dict[str, Array]) -> dict[str, Array]:
        """Return the means of some properties over each zone, given their values at the points of the whole cell."""
        whole = self.sites.whole
        count = len(self.points)
        at = self.points.at[self.labels[self.sites.of_point], self.level]
        volumes = np.bincount(at, whole.volume, count)
        return {
            name: np.divide(np.bincount(at, whole.volume * values, count), volumes, np.zeros(count), where=volumes > 0)
            for name, values in given.items()
        }


def one_zone(sites: Sites, pair: Stack) -> Zones:
    """Put all the sites into one zone."""
    return Zones(sites, np.zeros(len(sites), dtype=np.int64), np.zeros((len(sites), 1)), pair)


def _levels_in(pair: Stack, stack: Stack) -> Indices:
    """Return the level of a single pair that corresponds to each of a stack's. Every other pair is a mirror image."""
    alike = {(layer.role, frozenset(layer.depths)): layer for layer in pair.layers}
    levels: list[int] = []
    for layer in stack.layers:
        other = alike[layer.role, frozenset(layer.depths)]
        levels += other.levels[:: 1 if other.depths == layer.depths else -1]
    return np.array(levels)
