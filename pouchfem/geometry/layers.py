"""The layers through a cell, and the levels across each.

A level is a node of the through-cell mesh. Each quadratic element has three, so a layer of n elements has 2 n + 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pouchfem.arrays import Array, Indices, Mask
from pouchfem.case.shape import Cover
from pouchfem.case.spec import Spec
from pouchfem.engine.quadrature import SIMPSON
from pouchfem.geometry.fringes import RATIO, outer_element
from pouchfem.geometry.plane import Region
from pouchfem.geometry.resolution import Resolution
from pouchfem.physics.materials import Cell, Material


@dataclass(frozen=True)
class Role:
    """What a layer is for. Its material says which balances hold in it."""

    name: str
    """The name of its table in a case."""
    tag: int
    """Its number in mesh and field files."""
    regions: tuple[Region, ...]
    """Where in the plane it is present."""

    @property
    def is_cover(self) -> bool:
        """Whether it lies outside the stack."""
        return self.tag > _COVER_TAGS[0]


MAXIMUM_COVER_CELLS = 8
COATED = (Region.BODY, Region.OVERHANG)
_COVER_TAGS = (100, 200)
"""The covers of each face are numbered on from these, from the stack outwards."""


NEGATIVE_COLLECTOR = Role("negative_collector", 1, (Region.BODY, Region.OVERHANG, Region.NEGATIVE_TAB))
NEGATIVE_ELECTRODE = Role("negative_electrode", 2, (Region.BODY, Region.OVERHANG))
SEPARATOR = Role("separator", 3, (Region.BODY, Region.OVERHANG))
POSITIVE_ELECTRODE = Role("positive_electrode", 4, (Region.BODY,))
POSITIVE_COLLECTOR = Role("positive_collector", 5, (Region.BODY, Region.POSITIVE_TAB))

PAIR = (NEGATIVE_COLLECTOR, NEGATIVE_ELECTRODE, SEPARATOR, POSITIVE_ELECTRODE, POSITIVE_COLLECTOR)
FOILS = (NEGATIVE_COLLECTOR, POSITIVE_COLLECTOR)
ELECTRODES = (NEGATIVE_ELECTRODE, POSITIVE_ELECTRODE)
COVERS = [
    [Role(f"{side}_cover_{number}", first + number, COATED) for number in range(1, 21)]
    for side, first in zip(("negative", "positive"), _COVER_TAGS, strict=True)
]
ROLES = {role.name: role for role in (*PAIR, *COVERS[0], *COVERS[1])}


@dataclass(frozen=True)
class Layer:
    """One layer. Its `levels` are its own: two layers that touch each have a level on the interface."""

    role: Role
    material: Material
    pair: int
    """The pair that it belongs to, from 0. A foil between two pairs counts with the first."""
    start: float
    thickness: float
    levels: range
    depths: tuple[float, float] = (0, 1)
    """The depths of its first and last levels, as shares of the coating from its foil.

    A graded coating is several layers.
    """
    gap: float = 0.0
    """The thermal resistance between it and the layer before, in m2 K/W."""
    growth: float = 1.0
    """The ratio of each element's thickness to that of the one before."""

    @property
    def x(self) -> Array:
        """Where its levels lie."""
        if self.growth == 1:
            return self.start + np.linspace(0, self.thickness, len(self.levels))
        halves = np.repeat(self.growth ** np.arange(len(self.levels) // 2), 2)
        return self.start + self.thickness * np.append(0, np.cumsum(halves)) / halves.sum()


@dataclass(frozen=True)
class Stack:
    """The layers in order of x, with arrays that have one entry per level."""

    layers: tuple[Layer, ...]
    copies: int
    """How many of the cell's pairs each meshed pair stands for."""

    @property
    def pairs(self) -> int:
        """The number of meshed pairs."""
        return max(layer.pair for layer in self.layers) + 1

    @cached_property
    def layer(self) -> Indices:
        """Which layer each level is in."""
        return np.repeat(np.arange(len(self.layers)), [len(layer.levels) for layer in self.layers])

    @cached_property
    def roles(self) -> tuple[Role, ...]:
        """Each role once, in order of x."""
        return tuple(dict.fromkeys(layer.role for layer in self.layers))

    @cached_property
    def tag(self) -> Indices:
        """The tag of each level's role."""
        return np.array([layer.role.tag for layer in self.layers])[self.layer]

    @cached_property
    def pair(self) -> Indices:
        """The pair of each level's layer."""
        return np.array([layer.pair for layer in self.layers])[self.layer]

    @cached_property
    def node(self) -> Indices:
        """Each level's node. The two levels on an interface share one, unless a thermal resistance parts them."""
        gaps = np.cumsum([layer.gap > 0 for layer in self.layers])
        return np.arange(len(self.layer)) - self.layer + gaps[self.layer]

    @cached_property
    def in_cover(self) -> Mask:
        """Which levels are outside the stack."""
        return np.array([layer.role.is_cover for layer in self.layers])[self.layer]

    @cached_property
    def lumped_node(self) -> Indices:
        """Each level's node when the whole stack has one temperature. Only the covers keep their own."""
        first, last = self.node[~self.in_cover][[0, -1]]
        return np.where((first <= self.node) & (self.node <= last), first, self.node)

    @cached_property
    def nearest_foil(self) -> Indices:
        """The layer of the foil that is nearest to each level. A separator goes with the negative one, the larger."""
        foils = [number for number, layer in enumerate(self.layers) if layer.role in FOILS]
        foils.sort(key=lambda number: self.layers[number].role != NEGATIVE_COLLECTOR)
        return np.array(foils)[np.abs(self.layer[:, None] - foils).argmin(axis=1)]

    @cached_property
    def sheet_node(self) -> Indices:
        """Each level's node when each foil has one temperature, which it shares with the layers nearest to it."""
        if self.pairs == 1:
            return self.lumped_node
        nodes = np.arange(self.node[-1] + 1)
        first_levels = np.array([layer.levels[0] for layer in self.layers])
        nodes[self.node[~self.in_cover]] = self.node[first_levels[self.nearest_foil]][~self.in_cover]
        return nodes[self.node]

    @cached_property
    def particle_level(self) -> Indices:
        """For each level, the middle one of those with its role and its pair. An electrode's one particle is there."""
        _, first, group, counts = np.unique(
            self.pair * (self.tag.max() + 1) + self.tag, return_index=True, return_inverse=True, return_counts=True
        )
        return (first + counts // 2)[group]

    @cached_property
    def share(self) -> Array:
        """Each level's share of the thickness of all those that have its `particle_level`."""
        return self.weight / np.bincount(self.particle_level, self.weight)[self.particle_level]

    def copies_of(self, role: Role) -> int:
        """Return how many of the cell's layers each of a role's stands for."""
        return 1 if role.is_cover else self.copies

    @cached_property
    def x(self) -> Array:
        """Where each level lies."""
        return np.concatenate([layer.x for layer in self.layers])

    @cached_property
    def cells(self) -> Indices:
        """The three levels of each element through the cell."""
        return np.concatenate([np.array(layer.levels[:-1:2]) for layer in self.layers])[:, None] + np.arange(3)

    @cached_property
    def weight(self) -> Array:
        """The thickness that each level stands for."""
        lengths = self.x[self.cells[:, 2]] - self.x[self.cells[:, 0]]
        return np.bincount(self.cells.ravel(), np.outer(lengths, SIMPSON).ravel())

    def of(self, *roles: Role) -> list[Layer]:
        """Return the layers of some roles."""
        return [layer for layer in self.layers if layer.role in roles]


def stack_of(spec: Spec, resolution: Resolution) -> Stack:
    """Return a case's layers, each cut at the depths where a variation begins or ends, between its covers."""
    cuts = [(variation.layer, depth) for variation in spec.variations for depth in variation.depths]
    stack = build_stack(spec.cell, spec.geometry.pairs, spec.geometry.resolve, resolution, cuts)
    layers = list(stack.layers)
    for role, cover in zip(COVERS[0], spec.covers[0], strict=False):
        inner = replace(layers[0], gap=cover.contact_resistance)
        levels, growth = _cover_mesh(spec, resolution, cover)
        thickness = cover.material.thickness
        layers[:1] = [Layer(role, cover.material, 0, inner.start - thickness, thickness, levels, growth=growth), inner]
    for role, cover in zip(COVERS[1], spec.covers[1], strict=False):
        last = layers[-1]
        (levels, growth) = _cover_mesh(spec, resolution, cover)
        outer = Layer(role, cover.material, last.pair, last.start + last.thickness, cover.material.thickness, levels)
        layers.append(replace(outer, gap=cover.contact_resistance, growth=1 / growth))
    ends = np.cumsum([0, *(len(layer.levels) for layer in layers)]).tolist()
    numbered = (replace(layer, levels=range(*both)) for layer, both in zip(layers, pairwise(ends), strict=True))
    return Stack(tuple(numbered), stack.copies)


def pair_of(spec: Spec, resolution: Resolution) -> Stack:
    """Return a case's layers with a single pair that stands for all of them."""
    return stack_of(replace(spec, geometry=replace(spec.geometry, resolve=False)), resolution)


def _cover_mesh(spec: Spec, resolution: Resolution, cover: Cover) -> tuple[range, float]:
    """Return a cover's levels, and the ratio by which its elements grow from the outside in."""
    material = cover.material
    reach = math.sqrt(material.thermal_conductivity / material.heat_capacity * resolution.cover_time)
    finest = min(outer_element(spec, resolution, cover), material.thickness)
    needed = max(material.thickness / reach, math.log(1 + (RATIO - 1) * material.thickness / finest, RATIO))
    cells = resolution.cover_cells or min(math.ceil(needed - 1e-9), MAXIMUM_COVER_CELLS)
    growths = np.linspace(1, RATIO, 31)
    is_fine = finest * (growths[:, None] ** np.arange(cells)).sum(axis=1) >= material.thickness
    return range(2 * cells + 1), float(growths[is_fine.argmax()]) if is_fine.any() else RATIO


def build_stack(
    cell: Cell, pairs: int, resolve: bool, resolution: Resolution, cuts: Sequence[tuple[str, float]] = ()
) -> Stack:
    """Return the layers of a stack without covers.

    If it is to `resolve` its pairs, they are double-coated electrodes on shared foils. Otherwise one pair carries its
    share of all the foils' metal. `cuts` are the depths at which layers, by name, are divided.
    """
    meshed = pairs if resolve else 1
    order = [(NEGATIVE_COLLECTOR, 0)]
    for pair in range(meshed):
        roles = PAIR[::-1] if pair % 2 else PAIR  # Every other pair is a mirror image, and shares its first foil.
        order += [(role, pair) for role in roles[1:]]
    foils = {NEGATIVE_COLLECTOR: pairs // 2 + 1, POSITIVE_COLLECTOR: (pairs + 1) // 2}
    counts = dict.fromkeys(FOILS, resolution.collector_cells) | dict.fromkeys(ELECTRODES, resolution.electrode_cells)

    layers: list[Layer] = []
    for role, pair in order:
        material: Material = getattr(cell, role.name)
        whole = material.thickness * (foils[role] / pairs if role in FOILS and not resolve else 1)
        backwards = (role == POSITIVE_ELECTRODE) != bool(pair % 2)
        for depths in pairwise(sorted({0, 1, *(at for name, at in cuts if name == role.name)}, reverse=backwards)):
            share = abs(depths[1] - depths[0])
            start, level = (layers[-1].start + layers[-1].thickness, layers[-1].levels.stop) if layers else (-whole, 0)
            cells = math.ceil(share * counts.get(role, resolution.separator_cells) - 1e-9)
            layers.append(
                Layer(role, material, pair, start, share * whole, range(level, level + 2 * cells + 1), depths)
            )
    return Stack(tuple(layers), pairs // meshed)
