"""The outer surfaces of the layered mesh, and which cooling each gets."""

from collections.abc import Iterator

import numpy as np

from pouchfem.case.cell import Array
from pouchfem.case.shape import Edge, Surface
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import FOILS, REGIONS, Kind
from pouchfem.geometry.plane import Indices, Plane, Region
from pouchfem.geometry.points import Points

_FACING: dict[Edge, tuple[int, int]] = {"top": (0, 1), "bottom": (0, -1), "left": (-1, 0), "right": (1, 0)}

type Piece = tuple[Surface, Indices, Array]
"""A cooling law, with the planar nodes that it covers and the area or length that each stands for."""


def cooling_integrals(spec: Spec, points: Points) -> Array:
    """The surface integrals of h and of h (coolant - initial temperature) against each own point's basis function.

    Quadrature is collocated, as in the volume, so Newton cooling is diagonal and these two rows are all of it.
    """
    plane, stack = points.plane, points.stack
    result = np.zeros((2, len(points)))

    def add(pieces: Iterator[Piece], levels: Indices, factors: Array) -> None:
        sums = np.zeros((2, len(points.owner)))
        for surface, nodes, weights in pieces:
            y, z = plane.nodes[nodes.ravel()].T
            conductance = surface.h.function(y, z) * weights.ravel()
            excess = surface.ambient.function(y, z) - spec.initial_temperature
            sums += [points.collect(nodes, conductance), points.collect(nodes, conductance * excess)]
        at = points.at[: points.owned_columns, levels]
        result[:, at[at >= 0]] += (sums[:, points.columns[: points.owned_columns], None] * factors)[:, at >= 0]

    for region in (Region.BODY, Region.OVERHANG):
        present = [layer for layer in stack.layers if region in REGIONS[layer.kind]]
        for face, level in (("negative_face", present[0].levels[0]), ("positive_face", present[-1].levels[-1])):
            add(_face(spec, plane, face, region), np.array([level]), np.ones(1))
    for kind in Kind:
        levels = np.flatnonzero(stack.kind == kind)
        add(_edges(spec, plane, kind), levels, stack.weight[levels] * stack.copies)
    for kind in FOILS:
        foils = stack.of(kind)
        faces = np.array([level for foil in foils for level in (foil.levels[0], foil.levels[-1])])
        represented = stack.copies * foils[0].thickness / foils[0].material.thickness
        add(_tab_faces(spec, plane, kind), faces, np.full(len(faces), represented))
    return result


def _face(spec: Spec, plane: Plane, face: str, region: Region) -> Iterator[Piece]:
    cells = plane.within((region,))
    for patch in reversed(spec.cooling.patches):
        if patch.face == face:
            inside = patch.patch.contains(*plane.centres[cells].T)
            yield patch.surface, plane.cells[cells[inside]], plane.weights[cells[inside]]
            cells = cells[~inside]
    yield getattr(spec.cooling, face), plane.cells[cells], plane.weights[cells]


def _tab_surfaces(spec: Spec, kind: Kind) -> list[Surface]:
    tabs = {Kind.NEGATIVE_COLLECTOR: spec.geometry.negative_tabs, Kind.POSITIVE_COLLECTOR: spec.geometry.positive_tabs}
    return [tab.cooling for tab in tabs.get(kind, ())]


def _tab_faces(spec: Spec, plane: Plane, kind: Kind) -> Iterator[Piece]:
    for number, surface in enumerate(_tab_surfaces(spec, kind)):
        cells = (plane.regions == REGIONS[kind][-1]) & (plane.tabs == number)
        yield surface, plane.cells[cells], plane.weights[cells]


def _edges(spec: Spec, plane: Plane, kind: Kind) -> Iterator[Piece]:
    facets, cells, normals = plane.boundary(REGIONS[kind])
    choice = (np.round(normals @ np.array(list(_FACING.values())).T, 12)).argmax(axis=1)
    choice = np.where(plane.regions[cells] > Region.OVERHANG, 4 + plane.tabs[cells], choice)
    for contact in plane.contacts:
        if kind == FOILS[contact.positive]:
            choice[np.isin(facets, contact.facets).all(axis=1)] = 4 + contact.tab
    for number, surface in enumerate([spec.cooling.edges[edge] for edge in _FACING] + _tab_surfaces(spec, kind)):
        yield surface, facets[choice == number], plane.facet_weights(facets[choice == number])
