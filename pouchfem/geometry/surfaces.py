"""Finds the outer surfaces of the layered mesh, and which of a case's cooling each one gets."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.keys.common import FACES, HEAT_TRANSFER, TEMPERATURE
from pouchfem.case.shape import Edge, Surface, Tab
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.coverage import coverage
from pouchfem.geometry.laws_of_place import checked
from pouchfem.geometry.layers import COATED, FOILS, Role
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.points import Points
from pouchfem.physics.cooling import in_series

_FACING: dict[Edge, tuple[int, int]] = {"top": (0, 1), "bottom": (0, -1), "left": (-1, 0), "right": (1, 0)}


class Exposed(NamedTuple):
    """A part of a cooled surface. Each entry lies `at` some place, stands for an area, and has a (y, z).

    `at` holds planar nodes, points or slots, as the function that returns it says. Along an edge, the areas are lengths
    until they are multiplied by a thickness. `name` is the surface's key in the table [cooling].
    """

    name: str
    surface: Surface
    at: Indices
    areas: Array
    places: Array


class CoolingIntegrals(NamedTuple):
    """Surface integrals of h and of h (coolant - initial temperature); and their parts that are in the open air."""

    conductance: Array
    coolant_heat: Array
    air_conductance: Array
    air_heat: Array

    def mapped(self, change: Callable[[Array], Any]) -> "CoolingIntegrals":
        """Return all four integrals, put through the same linear map."""
        return CoolingIntegrals(*map(change, self))

    def heat_with_air(self, excess: float | None) -> Array:
        """Return `coolant_heat` when the air is `excess` kelvin above the initial temperature.

        None keeps the case's air.
        """
        if excess is None:
            return self.coolant_heat
        return self.coolant_heat - self.air_heat + self.air_conductance * excess


def starting_values(spec: Spec, part: Exposed) -> tuple[Array, Array]:
    """Return h and the ambient at each of a surface's places, at the start of the run."""
    h = checked(part.surface.h, part.places, HEAT_TRANSFER, f"{spec.source}: cooling: h on {part.name}")
    ambient = checked(part.surface.ambient, part.places, TEMPERATURE, f"{spec.source}: cooling: ambient on {part.name}")
    return h, ambient


def integrals(spec: Spec, part: Exposed) -> CoolingIntegrals:
    """Return the integrals at each entry of a surface, at the start of the run.

    The quadrature is on the nodes, so each temperature is cooled by itself.
    """
    surface = part.surface
    h, ambient = starting_values(spec, part)
    conductance = in_series(h, surface.film.resistance) * part.areas
    heat = conductance * (ambient - spec.initial_temperature)
    return CoolingIntegrals(conductance, heat, surface.film.in_open_air * conductance, surface.film.in_open_air * heat)


def cooling_integrals(spec: Spec, points: Points) -> CoolingIntegrals:
    """Return the integrals of all the surfaces, at each of the rank's own points."""
    parts = exposed(spec, points)
    at = np.concatenate([part.at for part in parts])
    entries = np.hstack([integrals(spec, part) for part in parts])
    return CoolingIntegrals(*(np.bincount(at, row, len(points)) for row in entries))


def exposed(spec: Spec, points: Points) -> list[Exposed]:
    """Return every surface, at the rank's own points.

    All ranks list the same ones, even those that they do not reach.
    """
    plane = points.plane
    stack = points.stack
    found = []

    def add(part: Exposed, levels: Indices, factors: Array) -> None:
        columns = points.local_column(part.at)
        own = np.flatnonzero((columns >= 0) & (columns < points.owned_columns))
        at = points.at[columns[own]][:, levels].astype(np.int64)
        areas = np.outer(part.areas[own], factors)
        entry, level = np.nonzero(at >= 0)
        found.append(part._replace(at=at[entry, level], areas=areas[entry, level], places=part.places[own[entry]]))

    for region in COATED:
        present = [layer for layer in stack.layers if region in layer.role.regions]
        for face, level in zip(FACES, (present[0].levels[0], present[-1].levels[-1]), strict=True):
            for part in _face(spec, plane, face, region):
                add(part, np.array([level]), np.ones(1))
    for role in stack.roles:
        levels = np.flatnonzero(stack.tag == role.tag)
        for part in _edges(spec, plane, role):
            add(part, levels, stack.weight[levels] * stack.copies_of(role))
    for role in FOILS:
        foils = stack.of(role)
        faces = np.array([level for foil in foils for level in (foil.levels[0], foil.levels[-1])])
        represented = stack.copies * foils[0].thickness / foils[0].material.thickness
        for tab, part in zip(tabs_of(spec, role), _tab_faces(spec, plane, role), strict=True):
            if tab.welded:
                add(part, faces[[0, -1]], np.ones(2))
            else:
                add(part, faces, np.full(len(faces), represented))
    return found


def check_cooling(spec: Spec, plane: Plane) -> None:
    """Refuse a patch that misses the cell, and a law that leaves its bounds anywhere on the mesh."""
    for number, cooled in enumerate(spec.cooling.patches, 1):
        if not coverage(spec, plane, cooled.patch)[0][plane.within(COATED)].any():
            raise InputError(f"{spec.source}: cooling.patch[{number}]: the patch covers no element of the cell")
    parts = [part for face in FACES for region in COATED for part in _face(spec, plane, face, region)]
    parts += [part for role in FOILS for part in (*_edges(spec, plane, role), *_tab_faces(spec, plane, role))]
    for part in parts:
        integrals(spec, part)


def tabs_of(spec: Spec, role: Role) -> tuple[Tab, ...]:
    """Return the tabs of a foil's role. Any other role has none."""
    return spec.geometry.tabs(positive=role == FOILS[1]) if role in FOILS else ()


def series_of(spec: Spec, role: Role) -> list[float]:
    """Return the resistance of the weld and leads of each of a foil's tabs."""
    return [tab.series_resistance for tab in tabs_of(spec, role)]


def _on_nodes(name: str, surface: Surface, nodes: Indices, weights: Array, places: Array) -> Exposed:
    """Return a surface at the nodes that have a weight.

    `nodes` and `weights` have one shape, and `places` a (y, z) more.
    """
    used = weights > 0
    return Exposed(name, surface, nodes[used], weights[used], places[used])


def _face(spec: Spec, plane: Plane, face: str, region: Region) -> Iterator[Exposed]:
    """Yield the parts of a face within a region: each cooled patch, of which a later one wins, and then the rest."""
    left = spec.cooling.area_factor * plane.weights * (plane.regions == region)[:, None]
    for number, cooled in reversed(list(enumerate(spec.cooling.patches, 1))):
        if cooled.face == face:
            shares, places = coverage(spec, plane, cooled.patch)
            yield _on_nodes(f"patch[{number}]", cooled.surface, plane.cells, left * shares, places)
            left = left * (1 - shares)
    yield _on_nodes(face, getattr(spec.cooling, face), plane.cells, left, plane.nodes[plane.cells])


def _tab_name(role: Role) -> str:
    return role.name.replace("collector", "tab")


def _tab_faces(spec: Spec, plane: Plane, role: Role) -> Iterator[Exposed]:
    for number, tab in enumerate(tabs_of(spec, role)):
        cells = (plane.regions == role.regions[-1]) & (plane.tabs == number)
        nodes = plane.cells[cells]
        yield _on_nodes(_tab_name(role), tab.cooling, nodes, plane.weights[cells], plane.nodes[nodes])


def _edges(spec: Spec, plane: Plane, role: Role) -> Iterator[Exposed]:
    """Yield the surfaces round the edges of a role's layers. A tab's end is not among them if a lead is fixed to it."""
    facets, cells, normals = plane.boundary(role.regions)
    choice = (np.round(normals @ np.array(list(_FACING.values())).T, 12)).argmax(axis=1)
    protrudes = plane.regions[cells] > Region.OVERHANG
    tabs = tabs_of(spec, role)
    choice = np.where(protrudes, 4 + plane.tabs[cells], choice)
    for contact in plane.contacts:
        if role == FOILS[contact.positive]:
            choice[np.isin(facets, contact.facets).all(axis=1)] = -1 if tabs[contact.tab].leads else 4 + contact.tab
    surfaces = [(f"{edge}_edge", spec.cooling.edges[edge]) for edge in _FACING]
    surfaces += [(_tab_name(role), tab.cooling) for tab in tabs]
    factors = np.where(protrudes, 1.0, spec.cooling.area_factor)
    for number, (name, surface) in enumerate(surfaces):
        chosen = facets[choice == number]
        weights = factors[choice == number, None] * plane.facet_weights(chosen)
        yield _on_nodes(name, surface, chosen, weights, plane.nodes[chosen])
