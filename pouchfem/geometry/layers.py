"""The layers through a cell, and the nodes across each."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.cell import Cell, Material
from pouchfem.geometry.plane import SIMPSON, Region
from pouchfem.geometry.resolution import Resolution


class Kind(IntEnum):
    """The five kinds of layer. The values are the tags in mesh and field files."""

    NEGATIVE_COLLECTOR = 1
    NEGATIVE_ELECTRODE = 2
    SEPARATOR = 3
    POSITIVE_ELECTRODE = 4
    POSITIVE_COLLECTOR = 5


FOILS = (Kind.NEGATIVE_COLLECTOR, Kind.POSITIVE_COLLECTOR)
ELECTRODES = (Kind.NEGATIVE_ELECTRODE, Kind.POSITIVE_ELECTRODE)

REGIONS = {
    Kind.NEGATIVE_COLLECTOR: (Region.BODY, Region.OVERHANG, Region.NEGATIVE_TAB),
    Kind.NEGATIVE_ELECTRODE: (Region.BODY, Region.OVERHANG),
    Kind.SEPARATOR: (Region.BODY, Region.OVERHANG),
    Kind.POSITIVE_ELECTRODE: (Region.BODY,),
    Kind.POSITIVE_COLLECTOR: (Region.BODY, Region.POSITIVE_TAB),
}
"""Where in the plane each kind of layer is present."""


@dataclass(frozen=True)
class Layer:
    """One layer. Its `levels` are its own: two layers that touch each have a level on the interface."""

    kind: Kind
    material: Material
    pair: int
    """From 0. A foil between two pairs counts with the first."""
    start: float
    thickness: float
    levels: range


@dataclass(frozen=True)
class Stack:
    """The layers in order of x, with arrays that have one entry per level."""

    layers: tuple[Layer, ...]
    copies: int
    """How many of the cell's pairs each meshed pair stands for."""

    @property
    def pairs(self) -> int:
        """The number of meshed pairs."""
        return self.layers[-1].pair + 1

    @cached_property
    def layer(self) -> Indices:
        """Which layer each level is in."""
        return np.repeat(np.arange(len(self.layers)), [len(layer.levels) for layer in self.layers])

    @cached_property
    def kind(self) -> Indices:
        """The kind of each level's layer."""
        return np.array([layer.kind for layer in self.layers])[self.layer]

    @cached_property
    def pair(self) -> Indices:
        """The pair of each level's layer."""
        return np.array([layer.pair for layer in self.layers])[self.layer]

    @cached_property
    def node(self) -> Indices:
        """Levels renumbered so that the two on an interface share a number."""
        return np.arange(len(self.layer)) - self.layer

    @cached_property
    def x(self) -> Array:
        """Where each level lies."""
        return np.concatenate([a.start + np.linspace(0, a.thickness, len(a.levels)) for a in self.layers])

    @cached_property
    def cells(self) -> Indices:
        """The three levels of each element through the cell."""
        return np.concatenate([np.array(layer.levels[:-1:2]) for layer in self.layers])[:, None] + np.arange(3)

    @cached_property
    def weight(self) -> Array:
        """The thickness that each level stands for."""
        lengths = self.x[self.cells[:, 2]] - self.x[self.cells[:, 0]]
        return np.bincount(self.cells.ravel(), np.outer(lengths, SIMPSON).ravel())

    def of(self, *kinds: Kind) -> list[Layer]:
        """The layers of some kinds."""
        return [layer for layer in self.layers if layer.kind in kinds]


def build_stack(cell: Cell, pairs: int, resolve: bool, resolution: Resolution) -> Stack:
    """Double-coated electrodes on shared foils, or one pair that carries its share of all the foils' metal."""
    meshed = pairs if resolve else 1
    order = [(Kind.NEGATIVE_COLLECTOR, 0)]
    for pair in range(meshed):
        order += [(kind, pair) for kind in list(Kind)[:: -1 if pair % 2 else 1][1:]]
    foils = {Kind.NEGATIVE_COLLECTOR: pairs // 2 + 1, Kind.POSITIVE_COLLECTOR: (pairs + 1) // 2}
    counts = dict.fromkeys(FOILS, resolution.collector_cells) | dict.fromkeys(ELECTRODES, resolution.electrode_cells)

    layers: list[Layer] = []
    for kind, pair in order:
        material: Material = getattr(cell, kind.name.lower())
        thickness = material.thickness * (foils[kind] / pairs if kind in FOILS and not resolve else 1)
        start, level = (layers[-1].start + layers[-1].thickness, layers[-1].levels.stop) if layers else (-thickness, 0)
        levels = range(level, level + 2 * counts.get(kind, resolution.separator_cells) + 1)
        layers.append(Layer(kind, material, pair, start, thickness, levels))
    return Stack(tuple(layers), pairs // meshed)
