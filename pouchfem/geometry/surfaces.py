"""The outer surfaces of the layered mesh, and which cooling each gets."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.keys import HEAT_TRANSFER, TEMPERATURE
from pouchfem.case.shape import Edge, Surface
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.coverage import coverage
from pouchfem.geometry.layers import (
    FOILS,
    Role,
)
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.points import Points
from pouchfem.geometry.ranges import checked

_FACING: dict[Edge, tuple[int, int]] = {"top": (0, 1), "bottom": (0, -1), "left": (-1, 0), "right": (1, 0)}
_FACES = ("negative_face", "positive_face")
_COATED = (Region.BODY, Region.OVERHANG)


class _Piece(NamedTuple):
    """Part of a surface: its planar nodes, h times the area or length that each stands for, and the coolant there."""

    nodes: Indices
    conductance: Array
    ambient: Array
    in_open_air: bool


class CoolingIntegrals(NamedTuple):
    """Surface integrals of h and of h (coolant - initial temperature); and their parts that are in the open air."""

    conductance: Array
    coolant_heat: Array
    air_conductance: Array
    air_heat: Array

    def mapped(self, change: Callable[[Array], Any]) -> "CoolingIntegrals":
        """All four, put through the same linear map."""
        return CoolingIntegrals(*map(change, self))

    def heat_with_air(self, excess: float | None) -> Array:
        """`coolant_heat` when the air is `excess` above the initial temperature; None leaves it as the case has it."""
        if excess is None:
            return self.coolant_heat
        return self.coolant_heat - self.air_heat + self.air_conductance * excess


def cooling_integrals(spec: Spec, points: Points) -> CoolingIntegrals:
    """Against each own point's basis function. Quadrature is collocated, so Newton cooling is diagonal."""
    plane, stack = points.plane, points.stack
    result = np.zeros((4, len(points)))

    def add(pieces: Iterator[_Piece], levels: Indices, factors: Array) -> None:
        sums = np.zeros((4, len(points.owner)))
        for nodes, conductance, ambient, in_open_air in pieces:
            excess = ambient - spec.initial_temperature
            both = [points.collect(nodes, conductance), points.collect(nodes, conductance * excess)]
            sums[:2] += both
            if in_open_air:
                sums[2:] += both
        at = points.at[: points.owned_columns, levels]
        result[:, at[at >= 0]] += (sums[:, points.columns[: points.owned_columns], None] * factors)[:, at >= 0]

    for region in _COATED:
        present = [layer for layer in stack.layers if region in layer.role.regions]
        for face, level in zip(_FACES, (present[0].levels[0], present[-1].levels[-1]), strict=True):
            add(_face(spec, plane, face, region), np.array([level]), np.ones(1))
    for role in stack.roles:
        levels = np.flatnonzero(stack.tag == role.tag)
        add(_edges(spec, plane, role), levels, stack.weight[levels] * stack.copies)
    for role in FOILS:
        foils = stack.of(role)
        faces = np.array([level for foil in foils for level in (foil.levels[0], foil.levels[-1])])
        represented = stack.copies * foils[0].thickness / foils[0].material.thickness
        add(_tab_faces(spec, plane, role), faces, np.full(len(faces), represented))
    return CoolingIntegrals(*result)


def check_cooling(spec: Spec, plane: Plane) -> None:
    """Refuse a patch that misses the cell, and a law that leaves its bounds anywhere on the mesh."""
    for number, cooled in enumerate(spec.cooling.patches, 1):
        if not coverage(spec, plane, cooled.patch)[0][plane.within(_COATED)].any():
            raise InputError(f"{spec.source}: cooling.patch[{number}]: the patch covers no element of the cell")
    for face, region, role in ((f, r, k) for f in _FACES for r, k in zip(_COATED, FOILS, strict=True)):
        _ = [*_face(spec, plane, face, region), *_edges(spec, plane, role), *_tab_faces(spec, plane, role)]


def _piece(spec: Spec, name: str, surface: Surface, nodes: Indices, weights: Array, places: Array) -> _Piece:
    """`nodes` and `weights` have one shape, and `places` a (y, z) for each entry."""
    used = weights > 0
    h, ambient = (
        checked(law, places[used], bounds, f"{spec.source}: cooling: {key} on {name}")
        for key, law, bounds in (("h", surface.h, HEAT_TRANSFER), ("ambient", surface.ambient, TEMPERATURE))
    )
    return _Piece(nodes[used], h * weights[used], ambient, surface.in_open_air)


def _face(spec: Spec, plane: Plane, face: str, region: Region) -> Iterator[_Piece]:
    left = spec.cooling.area_factor * plane.weights * (plane.regions == region)[:, None]
    for number, cooled in reversed(list(enumerate(spec.cooling.patches, 1))):
        if cooled.face == face:
            shares, places = coverage(spec, plane, cooled.patch)
            yield _piece(spec, f"patch[{number}]", cooled.surface, plane.cells, left * shares, places)
            left = left * (1 - shares)
    yield _piece(spec, face, getattr(spec.cooling, face), plane.cells, left, plane.nodes[plane.cells])


def _tab_surfaces(spec: Spec, role: Role) -> list[tuple[str, Surface]]:
    name = role.name.replace("collector", "tab")
    return [(name, tab.cooling) for tab in getattr(spec.geometry, f"{name}s")] if role in FOILS else []


def _tab_faces(spec: Spec, plane: Plane, role: Role) -> Iterator[_Piece]:
    for number, (name, surface) in enumerate(_tab_surfaces(spec, role)):
        cells = (plane.regions == role.regions[-1]) & (plane.tabs == number)
        yield _piece(spec, name, surface, plane.cells[cells], plane.weights[cells], plane.nodes[plane.cells[cells]])


def _edges(spec: Spec, plane: Plane, role: Role) -> Iterator[_Piece]:
    facets, cells, normals = plane.boundary(role.regions)
    choice = (np.round(normals @ np.array(list(_FACING.values())).T, 12)).argmax(axis=1)
    protrudes = plane.regions[cells] > Region.OVERHANG
    choice = np.where(protrudes, 4 + plane.tabs[cells], choice)
    for contact in plane.contacts:
        if role == FOILS[contact.positive]:
            choice[np.isin(facets, contact.facets).all(axis=1)] = 4 + contact.tab
    edges = [(f"{edge}_edge", spec.cooling.edges[edge]) for edge in _FACING]
    factors = np.where(protrudes, 1.0, spec.cooling.area_factor)
    for number, (name, surface) in enumerate(edges + _tab_surfaces(spec, role)):
        chosen = facets[choice == number]
        weights = factors[choice == number, None] * plane.facet_weights(chosen)
        yield _piece(spec, name, surface, chosen, weights, plane.nodes[chosen])
