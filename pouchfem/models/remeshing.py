"""Interpolates values from a stored run's points to a model's, across the plane, the pairs and each layer's depth."""

import numpy as np

from pouchfem.arrays import Array, Indices, distinct
from pouchfem.geometry.layers import COVERS, Role, Stack
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.points import Points
from pouchfem.geometry.sampling import interpolation, quadratic_weights
from pouchfem.models.model import Model
from pouchfem.models.stored_state import StoredState


class LayerMap:
    """Takes values from the stored points of one porous role to the model's own points of it.

    On the way they are an array of (planar nodes, pairs, levels from the foil, components).
    """

    def __init__(self, stored: StoredState, model: Model, role: Role) -> None:
        self._stored = stored
        self._model = model
        self._role = role
        self._in_depth = _between_depths(stored.points.stack, model.points.stack, role)
        is_uniform = len(stored.points.owner) == 1 and not stored.zones
        nodes = model.plane.nodes[model.sampled_nodes()]
        self._in_plane = None if is_uniform else PlaneMap(stored.plane, role.regions, nodes)

    def __call__(self, values: Array) -> Array:
        """Return values as (the model's own points, components), given them as (the stored points, components)."""
        stored = self._stored
        model = self._model
        at = _points_by_depth(stored.points, self._role)
        found = np.einsum("kl,nplc->npkc", self._in_depth, values[np.maximum(at, 0)])
        if stored.zones:
            found = stored.zones.at_nodes(found[:, 0])
        found = self._in_plane(found) if self._in_plane else found.repeat(len(model.sampled_nodes()), axis=0)
        if found.shape[1] != model.stack.pairs:
            found = found.mean(axis=1, keepdims=True).repeat(model.stack.pairs, axis=1)

        in_columns = model.into_columns(found)
        at = _points_by_depth(model.points, self._role)[: model.points.owned_columns]
        mapped = np.zeros((int((at >= 0).sum()), values.shape[1]))
        mapped[at[at >= 0]] = in_columns[at >= 0]
        return np.clip(mapped, values.min(), values.max())


class PlaneMap:
    """Interpolates from the nodes of some `regions` of a plane to some `places`.

    A place just outside them, as on a curved edge that was meshed differently, takes the nearest node's value.
    """

    def __init__(self, plane: Plane, regions: tuple[Region, ...], places: Array) -> None:
        from scipy.spatial import KDTree  # here, as SciPy is slow to load

        cells = plane.within(regions)
        nodes = distinct(plane.cells[cells])
        distances, nearest = KDTree(plane.nodes[nodes]).query(places)
        self._nodes = np.tile(nodes[nearest][:, None], plane.cells.shape[1])
        self._weights = np.zeros(self._nodes.shape)
        self._weights[:, 0] = 1

        between = np.flatnonzero(distances > 1e-12)
        corners, weights = interpolation(plane, cells, places[between])
        is_inside = ~np.isnan(weights[:, 0])
        self._nodes[between[is_inside]] = corners[is_inside]
        self._weights[between[is_inside]] = weights[is_inside]

    def __call__(self, values: Array) -> Array:
        """Return values as (places, ...), given them as (the plane's nodes, ...)."""
        found = np.zeros((len(self._nodes), *values.shape[1:]))
        for nodes, weights in zip(self._nodes.T, self._weights.T, strict=True):
            found += np.einsum("n,n...->n...", weights, values[nodes])
        return found


def _levels_by_depth(stack: Stack, role: Role) -> Indices:
    """Return a role's levels as (pairs, levels), each from its layer's depth 0 to 1."""
    levels = np.flatnonzero(stack.tag == role.tag).reshape(stack.pairs, -1)
    first, last = np.array([stack.layers[layer].depths for layer in stack.layer[levels[:, 0]]]).T
    return np.where((first > last)[:, None], levels[:, ::-1], levels)


def _points_by_depth(points: Points, role: Role) -> Indices:
    """Return a role's points as (columns, pairs, levels), counted from its first, and -1 where it is absent."""
    at = points.at[:, _levels_by_depth(points.stack, role)]
    return np.where(at >= 0, at - points.span[role].start, -1)


def _between_depths(old: Stack, new: Stack, role: Role) -> Array:
    """Return the matrix that evaluates one pair's old elements at its new levels, and keeps their mean.

    Both are cut at the same depths, wherever a variation begins or ends.
    """
    old_levels, new_levels = (_levels_by_depth(stack, role)[0] for stack in (old, new))
    old_depths, new_depths = (
        np.abs(stack.x[levels] - stack.x[levels[0]]) for stack, levels in ((old, old_levels), (new, new_levels))
    )
    starts = np.flatnonzero(np.isin(old_levels, old.cells[:, 1])) - 1  # The first level of each old element.
    middles = np.array([np.mean(new_depths[new.layer[new_levels] == layer]) for layer in new.layer[new_levels]])
    inside_own_layer = new_depths + 1e-9 * (middles - new_depths)
    first = starts[np.clip(np.searchsorted(old_depths[starts], inside_own_layer) - 1, 0, len(starts) - 1)]
    shares = (new_depths - old_depths[first]) / (old_depths[first + 2] - old_depths[first])

    matrix = np.zeros((len(new_levels), len(old_levels)))
    np.put_along_axis(matrix, first[:, None] + np.arange(3), quadratic_weights(shares), axis=1)
    return keeping_mean(matrix, old.weight[old_levels], new.weight[new_levels])


def keeping_mean(matrix: Array, old_weights: Array, new_weights: Array) -> Array:
    """Return an interpolation from some old nodes to new ones, which also adds whatever keeps the weighted mean."""
    return matrix + old_weights / old_weights.sum() - new_weights @ matrix / new_weights.sum()


def temperatures_at(points: Points, stored: StoredState, has_same_covers: list[bool]) -> Array:
    """Return a stored run's temperatures at some points of the same cell.

    The covers of a face start at that face's temperature, unless it `has_same_covers` as the stored run.
    """
    old = stored.heated
    stack = points.stack
    at_points, covers = stored.temperatures()
    is_present = old.at >= 0
    weights = is_present * old.stack.weight
    means = (weights * at_points[old.at]).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    by_level = np.where(is_present, at_points[old.at], means)

    if old.stack.pairs == stack.pairs:
        through = np.array([np.interp(stack.x, old.stack.x, unit) for unit in np.eye(len(old.stack.x))])
        profiles = by_level @ through
    else:
        profiles = means.repeat(len(stack.x), axis=1)
    for side, face in enumerate((0, -1)):
        levels = np.flatnonzero(np.isin(stack.tag, [role.tag for role in COVERS[side]]))
        if len(levels) and has_same_covers[side]:
            outwards = np.abs(stack.node[levels] - stack.node[~stack.in_cover][face])
            profile = np.column_stack([by_level[:, face], np.where(np.isnan(covers[side]), means, covers[side])])
            spaced = np.linspace(0, outwards.max(), profile.shape[1])
            profiles[:, levels] = profile @ np.array(
                [np.interp(outwards, spaced, unit) for unit in np.eye(len(spaced))]
            )

    if len(old.owner) == 1:
        return profiles[0, points.level]
    if len(points.owner) == 1:
        return np.average(profiles, axis=0, weights=old.collect(old.column, old.volume))[points.level]
    in_plane = PlaneMap(stored.plane, tuple(Region), points.plane.nodes[points.columns])
    return in_plane(profiles)[points.column, points.level]
