"""Evaluates a stored field at any points of the layered mesh."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.geometry.layers import FOILS, NEGATIVE_ELECTRODE, POSITIVE_ELECTRODE, SEPARATOR
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.sampling import interpolation, quadratic_weights
from pouchfem.results import choices
from pouchfem.results.frames import Frames, Slab
from pouchfem.results.stored import StoredRun

_SLACK = 1e-12
"""How far outside a layer a point may lie, in metres."""


def place_or_centre(plane: Plane, y: float | None, z: float | None) -> Array:
    """Return a (y, z). The default is the electrode's centre, or the nearest place to it outside a hole."""
    body = plane.within((Region.BODY,))
    centre = np.average(plane.centres[body], axis=0, weights=plane.weights[body].sum(axis=1))
    if np.isnan(interpolation(plane, body, centre[None])[1]).any():
        centre = plane.centres[body][np.linalg.norm(plane.centres[body] - centre, axis=1).argmin()]
    return np.array([centre[0] if y is None else y, centre[1] if z is None else z], dtype=float)


def sample_field(
    result: StoredRun,
    name: str,
    y: ArrayLike | None,
    z: ArrayLike | None,
    x: ArrayLike | None,
    layer: str | None,
    depth: ArrayLike | None,
    pair: int | None,
    time: float | None,
) -> Array:
    """Return a field at some points, as `Result.sample_field` describes."""
    frames = Frames(result)
    call = f"sample_field({name!r})"
    number = choices.nearest(result, frames.times, time)
    plane = frames.plane
    label = choices.named(name, frames.labels(number), "field")
    if z is None or (y is None and plane.dimension == 2):
        raise InputError(f"{call} needs {'y and z' if plane.dimension == 2 else 'z'}, in metres")
    if (x is None) == (layer is None):
        raise InputError(f"{call} needs either x, in metres, or a layer")
    if layer is None and (depth is not None or pair is not None):
        raise InputError(f"{call}: depth and pair go with a layer, not with x")
    depth_or_middle = 0.5 if depth is None else depth
    through = depth_or_middle if x is None else x
    try:
        given = (np.atleast_1d(np.asarray(each, dtype=float)) for each in (through, 0 if y is None else y, z))
        xs, ys, zs = np.broadcast_arrays(*given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{call}: the coordinates must be numbers that broadcast together ({error})") from None

    slabs = frames.slabs
    if layer is not None:
        if not ((xs >= 0) & (xs <= 1)).all():
            raise InputError(f"{call}: depth is a share of the layer's thickness, from 0 to 1")
        slabs = _layer(slabs, layer, pair)
        xs = np.interp(xs, (0, 1), _faces(slabs))
    places = np.column_stack([xs.ravel(), ys.ravel(), zs.ravel()])
    thickness = frames.slabs[-1].end - frames.slabs[0].start
    size = np.abs(plane.nodes).max()
    reach = 10 * np.array([thickness, size, size])  # A point beyond this suggests a mistake of units.
    stencils = list(_stencils(frames, slabs, places))
    if not stencils and (np.abs(places) > reach).any():
        raise InputError(f"{call}: every point lies outside the cell, and some far outside; x, y and z are in metres")

    numbers = range(len(frames.times)) if time is None else [number]
    samples = np.full((len(numbers), len(places)), np.nan)
    for row, each in zip(samples, numbers, strict=True):
        table = frames.read(each, label).ravel()
        for points, entries, weights in stencils:  # on an interface, the first layer that has the field gives it
            row[points] = np.where(np.isnan(row[points]), (table[entries] * weights).sum(axis=1), row[points])
    return samples.reshape((len(numbers), *xs.shape) if time is None else xs.shape)


def _layer(slabs: list[Slab], layer: str, pair: int | None) -> list[Slab]:
    """Return the slabs of one layer: a graded electrode has several."""
    kind = choices.named(layer, dict.fromkeys(slab.role.name for slab in slabs), "layer of this run")
    found = [slab for slab in slabs if slab.role.name == kind]
    pairs = max(slab.pair for slab in slabs)
    if pair is None and (pairs == 1 or found[0].role.is_cover):
        return found
    if isinstance(pair, bool) or not isinstance(pair, Integral) or not 1 <= pair <= pairs:
        choice = f"from 1 to {pairs}" if pairs > 1 else "1 or left out, since the run meshed one pair"
        raise InputError(f"pair is {pair!r}, and must be {choice}")
    if found[0].role.is_cover:
        return found
    own = [slab for slab in found if slab.pair == pair]
    if not own and found[0].role in FOILS:  # a foil between two pairs is listed with the first
        return [slab for slab in found if slab.pair == pair - 1][-1:]
    return own


def _faces(slabs: list[Slab]) -> tuple[float, float]:
    """Return the x of depth 0 and of depth 1. Every second pair is mirrored."""
    role = slabs[0].role
    mirrored = slabs[0].pair % 2 == 0
    backwards = {NEGATIVE_ELECTRODE: mirrored, SEPARATOR: mirrored, POSITIVE_ELECTRODE: not mirrored}.get(role, False)
    return (slabs[-1].end, slabs[0].start) if backwards else (slabs[0].start, slabs[-1].end)


def _stencils(frames: Frames, slabs: list[Slab], places: Array) -> Iterator[tuple[Indices, Indices, Array]]:
    """Yield, for each slab, which of the places it holds, their entries in a field, and their weights."""
    plane = frames.plane
    layout = frames.layout
    for slab, levels in zip(frames.slabs, layout.levels, strict=True):
        points = np.flatnonzero((places[:, 0] >= slab.start - _SLACK) & (places[:, 0] <= slab.end + _SLACK))
        if slab not in slabs or not len(points):
            continue
        nodes, planar = interpolation(plane, plane.within(slab.role.regions), places[points, 1:])
        inside = np.isfinite(planar).all(axis=1)
        if not inside.any():
            continue
        points = points[inside]
        nodes = nodes[inside]
        planar = planar[inside]
        x = places[points, 0]
        ends = layout.x[levels[::2]]
        element = np.searchsorted(ends[1:-1], x)
        across = quadratic_weights((x - ends[element]) / np.diff(ends)[element])
        element_levels = levels[2 * element[:, None] + np.arange(3)]
        entries = element_levels[:, :, None] * len(plane.nodes) + nodes[:, None]  # (points, 3 levels, planar nodes)
        weights = across[:, :, None] * planar[:, None]
        yield points, entries.reshape(len(points), -1), weights.reshape(len(points), -1)
