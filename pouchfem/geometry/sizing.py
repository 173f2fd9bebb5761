"""How large the planar elements may be at each place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pouchfem.case.cell import Array, Law
from pouchfem.case.shape import Disc, Patch
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.resolution import Resolution, crowding_length

MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Sizing:
    """The least of a largest size and of cones, each growing from a size at a point."""

    largest: float
    points: Array
    sizes: Array
    growths: Array

    def __call__(self, y: float, z: float) -> float:
        distances = np.hypot(self.points[:, 0] - y, self.points[:, 1] - z)
        return float((self.sizes + self.growths * distances).min(initial=self.largest))


def build_sizing(spec: Spec, resolution: Resolution, box: Array, tabs: Sequence[Array]) -> Sizing:
    """Grade to tab corners, to the crowding length along tabs, to patches, and to whatever varies by an expression.

    `box` has the lowest and the highest (y, z) as rows. Each tab is its two ends.
    """
    flat = spec.geometry.dimension == 2
    extent = box[1] - box[0]
    largest = resolution.size or (extent[1] / 2 if flat else np.sqrt(extent.prod())) / resolution.across
    crowded = crowding_length(spec.cell) / resolution.across / (2 if flat else 1)
    finest = min(largest, crowded)
    if (extent[1] / largest if flat else max(extent.prod() / largest**2, 10 * extent.max() / finest)) > MOST_CELLS:
        key = "mesh.size" if largest <= crowded else "the collectors' conductivity"
        raise InputError(f"{spec.source}: {key}: elements of {finest:.3g} m would number over {MOST_CELLS:,}")

    cones: list[tuple[float, ...]] = []
    for ends in tabs:
        width = float(np.linalg.norm(ends[1] - ends[0]))
        if not flat:
            size = 2 * width / resolution.across
            cones += [(*end, size, resolution.growth) for end in ends]
        if crowded < largest:
            along = np.linspace(ends[0], ends[1], 2 + min(int(width / crowded), 500))
            cones += [(*point, crowded, resolution.growth / (12 if flat else 4)) for point in along]
    for patch in patches(spec):
        low, high = np.clip(_bounds(patch), box[0], box[1])
        sides = (high - low)[1:] if flat else high - low
        size = max(2 * sides.min(), sides.max() / 10) / resolution.across
        if 0 < size < largest:
            ys, zs = (np.linspace(a, b, 1 + int(np.ceil((b - a) / size))) for a, b in zip(low, high, strict=True))
            cones += [(y, z, size, resolution.growth) for y in (box[:1, 0] if flat else ys) for z in zs]
    for law in _laws(spec):
        cones += [(*cone, resolution.growth) for cone in _steep_places(law, box, resolution.across, largest)]
    table = np.array(cones).reshape(-1, 4)
    return Sizing(float(largest), table[:, :2], table[:, 2], table[:, 3])


def patches(spec: Spec) -> list[Patch]:
    """Every patch of a case, once: the mesh follows their borders."""
    found = [item.patch for item in spec.cooling.patches] + [item.patch for item in spec.variations if item.patch]
    return list(dict.fromkeys(found))


def _bounds(patch: Patch) -> Array:
    if isinstance(patch, Disc):
        return np.array(patch.centre) + patch.radius * np.array([[-1], [1]])
    return np.array([patch.y, patch.z]).T


def _laws(spec: Spec) -> list[Law]:
    surfaces = [spec.cooling.negative_face, spec.cooling.positive_face, *(p.surface for p in spec.cooling.patches)]
    laws = [law for v in spec.variations for law in (v.porosity, v.transport_efficiency, v.active_fraction)]
    laws += [law for surface in surfaces for law in (surface.h, surface.ambient)]
    return [law for law in laws if law is not None and law.constant is None]


def _steep_places(law: Law, box: Array, across: float, largest: float) -> Iterator[tuple[float, float, float]]:
    """Places, with a size, where a law would otherwise cross too much of its range within one element."""
    y, z = np.meshgrid(*np.linspace(box[0], box[1], 129).T, indexing="ij")
    spacing = np.maximum((box[1] - box[0]) / 128, 1e-12)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(law.function(y, z), y.shape)
        span = np.ptp(values[np.isfinite(values)]) if np.isfinite(values).any() else 0
        sizes = np.maximum(2.5 * span / across / np.hypot(*np.gradient(values, *spacing)), 2 * spacing.max())
    steep = sizes < largest
    yield from zip(y[steep], z[steep], sizes[steep], strict=True)


def graded(first: float, length: float, ratio: float, largest: float = np.inf) -> Array:
    """The far ends of elements that start at about `first` and grow by `ratio` to fill `length`."""
    sizes = [min(first, largest)]
    while sum(sizes) < 0.8 * length:
        sizes.append(min(sizes[-1] * ratio, largest))
    return np.cumsum(sizes) * (length / sum(sizes))


def rim_offsets(spec: Spec, resolution: Resolution) -> tuple[Array, Array]:
    """Distances of the mesh lines inside and outside the positive electrode's edge, under an overhang.

    Current turns the corner within about one cell thickness of that edge, so the elements start from that size.
    """
    cell, overhang = spec.cell, spec.geometry.overhang
    first = (cell.negative_electrode.thickness + cell.separator.thickness + cell.positive_electrode.thickness) * 5
    first /= resolution.across
    ratio = 1 + 3 * resolution.growth
    return graded(first, 2e-3, ratio), graded(first, overhang, ratio)
