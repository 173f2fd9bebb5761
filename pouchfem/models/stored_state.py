"""Reads the last state of a stored run as values at places in the cell, whichever model and mesh it had.

A checkpoint holds each unknown under a place, which is a number made of its column and its level or node. The stored
run's own mesh is rebuilt here without its covers, since they may differ from the new case's, and the places are
renumbered to suit. Every rank holds the whole of this state while a run starts.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices, distinct
from pouchfem.case.spec import Spec
from pouchfem.engine.declarations import Variable
from pouchfem.errors import InputError
from pouchfem.geometry.layers import COATED, NEGATIVE_ELECTRODE, Role, Stack, pair_of, stack_of
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import Resolution
from pouchfem.mechanisms.intercalation import STOICHIOMETRY
from pouchfem.models.properties import properties, start_of
from pouchfem.models.registry import class_of
from pouchfem.models.unknowns import PLANAR_TEMPERATURE, SHAPE, field_places, planar_places, state_places
from pouchfem.physics.balances import TEMPERATURE
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position, read_whole_state
from pouchfem.results.series import read_plane
from pouchfem.results.zoning import read_zoning


class CoverCount(NamedTuple):
    """How many levels and nodes some covers add to a stack."""

    levels: int
    nodes: int


class StoredState:
    """The state in a folder's checkpoint.

    Args:
        folder: The results folder.
        same_cell: Any case of the same cell, before a model has left anything out of it.
        resolution: Any resolution. It supplies the fields that an earlier release did not store.
        position: The checkpoint's position.
        identity: The checkpoint's record of its case.
    """

    def __init__(
        self, folder: Path, same_cell: Spec, resolution: Resolution, position: Position, identity: dict[str, Any]
    ) -> None:
        self.folder = folder
        self.position = position
        self.case: dict[str, Any] = identity["case"]
        self.spec = spec = _as_stored(same_cell, self.case)
        self.start = start_of(spec)
        self.resolution = resolution = replace(resolution, **position.resolution)
        self.plane = read_plane(folder)
        self._identified = identified = class_of(spec).identifications(spec)

        stack = stack_of(spec, resolution)
        self.heated = Points(self.plane, stack, one_column=identified.one_column and not identified.planar_heat)
        """The points at which it has temperatures."""
        self.zones = None
        self._shapes = None
        if class_of(spec).has_zones:
            from pouchfem.models.zones.sites import Sites, Zones  # here, as SciPy is slow to load

            labels, features, self._shapes = read_zoning(folder)
            self.zones = Zones(Sites(self.heated), labels, features, pair_of(spec, resolution))
            self.points: Points = self.zones.points
            self.properties = self.zones.averaged(properties(spec, self.heated))
        else:
            self.points = Points(self.plane, stack, one_column=identified.one_column)
            self.properties = properties(spec, self.points)
        self._named = read_whole_state(folder, position, stack)
        self._count_covers()

    def names(self) -> set[str]:
        """Return the names of the variables that it holds."""
        return {name for name, (places, _) in self._named.items() if len(places)}

    def scalars(self, variable: Variable) -> Array:
        """Return the values of a variable that belongs to no point of the mesh."""
        return self._named[variable.name][1] if variable.name in self._named else np.empty(0)

    def _count_covers(self) -> None:
        """Find how much the covers add to each column, and how much of that lies before the stack.

        Their meshes are not stored. But every temperature that the bare stack lacks is a cover's, and the first
        particle's place shows how many levels come before it.
        """
        self._covers = self._before = CoverCount(0, 0)
        tables = [self.case.get(f"{side}_cover", []) for side in ("negative", "positive")]
        if self.spec.isothermal or not any(tables):
            return
        # Layers that touch share a node, unless a contact resistance parts them.
        shared = [sum(not cover.get("contact_resistance") for cover in covers) for covers in tables]
        nodes = (len(self._temperatures()) - len(distinct(self._temperature_places()))) // len(self._coated_columns())
        self._covers = CoverCount(nodes + sum(shared), nodes)

        points = self.points
        first = points.span[NEGATIVE_ELECTRODE].start
        name = next(each for each in self._named if each.startswith("negative") and each.endswith(STOICHIOMETRY.name))
        place = self._named[name][0][0] // self.resolution.radial_nodes
        bare = state_places(self.spec, points, replace(STOICHIOMETRY, name=name))[first]
        levels = int(place - bare - points.columns[points.column[first]] * self._covers.levels)
        self._before = CoverCount(levels, levels - shared[0])

    def _coated_columns(self) -> Indices:
        return distinct(self.heated.column_of_node[self.plane.cells[self.plane.within(COATED)]])

    def _lookup(self, name: str, wanted: Indices) -> Array:
        """Return a variable's values at some of the stored run's own places, or NaN where it has none."""
        places, values = self._named[name]
        at = np.minimum(np.searchsorted(places, wanted), len(places) - 1)
        return np.where(places[at] == wanted, values[at], np.nan)

    def state(self, variable: Variable, role: Role) -> Array:
        """Return a state at the points of its layers, as (points, radial nodes or 1)."""
        points = self.points
        column, level = np.divmod(state_places(self.spec, points, variable)[points.span[role]], len(points.stack.x))
        places = column * (len(points.stack.x) + self._covers.levels) + self._before.levels + level
        nodes = self.resolution.radial_nodes if variable.lives == "in a sphere" else 1
        return self._whole(variable, self._lookup(variable.name, nodes * places[:, None] + np.arange(nodes)))

    def _whole(self, variable: Variable, values: Array) -> Array:
        if np.isnan(values).any():
            raise InputError(f"{self.folder / files.CHECKPOINT}: it does not hold all of this case's {variable.name}")
        return values

    def _with_covers(self, places: Indices, stack: Stack) -> Indices:
        """Return the places that a field had in the stored run, given those that it has in the bare `stack`."""
        count = int(stack.node[-1]) + 1
        column, node = np.divmod(places, count)
        return column * (count + self._covers.nodes) + self._before.nodes + node

    def field(self, field: Variable, role: Role) -> Array:
        """Return a field at the points of a layer, as (points, 1).

        A potential that was tied to a terminal has no place of its own, and takes that of the next level.
        """
        points = self.points
        places = field_places(self.spec, self._identified, points, field)[points.span[role]]
        values = self._lookup(field.name, self._with_covers(places, points.stack))
        by_layer = values.reshape(-1, int((points.stack.tag == role.tag).sum()) // points.stack.pairs)
        for end, inner in ((0, 1), (-1, -2)):
            by_layer[:, end] = np.where(np.isnan(by_layer[:, end]), by_layer[:, inner], by_layer[:, end])
        return self._whole(field, by_layer.reshape(-1, 1))

    def _temperature_places(self) -> Indices:
        """Return the place of the temperature at each of the `heated` points, as if there were no covers."""
        if self._identified.planar_heat:
            return planar_places(self.spec, self.heated)
        return field_places(self.spec, self._identified, self.heated, TEMPERATURE)

    def _temperatures(self) -> Array:
        """Return all the rises in temperature, in the order of their places."""
        if self._shapes is not None:
            return self._shapes.astype(float) @ self.scalars(SHAPE)
        return self.scalars(PLANAR_TEMPERATURE if self._identified.planar_heat else TEMPERATURE)

    def temperatures(self) -> tuple[Array, list[Array]]:
        """Return the temperature at each of the `heated` points, and those in the covers of each face.

        A face's are (columns, nodes from the stack outwards), and NaN under a tab. An isothermal run has none.
        """
        places = self._temperature_places()
        coated = self._coated_columns()
        before = self._before.nodes
        after = self._covers.nodes - before
        if self._identified.planar_heat:  # The stack's places come first, and then the covers', node by node.
            of_stack = distinct(places)
            rises = self._temperatures()
            in_stack = rises[np.searchsorted(of_stack, places)]
            outside = rises[len(of_stack) :].reshape(-1, len(coated)).T
            covers = [outside[:, after:][:, ::-1], outside[:, :after]]
        else:
            stack = self.heated.stack
            count = int(stack.node[-1]) + 1
            in_stack = self._whole(TEMPERATURE, self._lookup(TEMPERATURE.name, self._with_covers(places, stack)))
            first = self._with_covers(coated * count, stack)[:, None]
            steps = (-1 - np.arange(before), count + np.arange(after))
            covers = [self._lookup(TEMPERATURE.name, first + each) for each in steps]

        by_column = [np.full((len(self.heated.owner), each.shape[1]), np.nan) for each in covers]
        for whole, in_coated in zip(by_column, covers, strict=True):
            whole[coated] = self.start.temperature + in_coated
        return self.start.temperature + in_stack, by_column


def _as_stored(spec: Spec, case: dict[str, Any]) -> Spec:
    """Return the case as the stored run modelled it, but without covers. `case` is that run's record of its keys."""
    stored = replace(
        spec,
        model=case["model"],
        through_cell=case.get("through_cell", "dfn"),
        isothermal=case["thermal"] == "isothermal",
        initial_temperature=case["initial.temperature"],
        geometry=replace(spec.geometry, resolve=case["stack.resolve"]),
        covers=((), ()),
    )
    return class_of(stored).representable(stored)
