"""What each model can represent of a case."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pouchfem.case.keys.common import LAYERS, POROUS
from pouchfem.case.spec import Spec
from pouchfem.geometry.ranges import evaluated

ONE_COLUMN = ("dfn", "dfncc", "dfncc-thermal")
FEW_COLUMNS = (*ONE_COLUMN, "zones")
"""These run on one rank, and have their foils as resistances."""
NOTABLE_BIOT = 0.2


class Omission(NamedTuple):
    """Something of a case that its model leaves out. With a `key`, no estimate of the model's error covers it."""

    words: str
    key: str | None = None


def has_planar_heat(spec: Spec) -> bool:
    """Whether a few columns heat a whole plane."""
    return spec.model in ("dfncc-thermal", "zones") and not spec.isothermal


def omissions(spec: Spec) -> Iterator[Omission]:
    """All that the case's model cannot represent."""
    geometry, one_column = spec.geometry, spec.model in ONE_COLUMN
    if spec.model != "full" and geometry.overhang:
        yield Omission("ignores geometry.overhang, which only `full` represents", "geometry.overhang")
    kept = _representable(spec)
    if geometry.resolve != kept.geometry.resolve:
        yield Omission("ignores stack.resolve: one pair stands for all", "stack.resolve")
    if len(kept.variations) < len(spec.variations):
        yield Omission("ignores each [[variation]] that applies to chosen pairs", "variation")
    if one_column and any(variation.is_planar for variation in kept.variations):
        yield Omission("has one column, so it takes only the planar mean of each [[variation]]", "variation")
    if spec.isothermal and (any(spec.covers) or spec.sensors):
        yield Omission("is isothermal, so covers have no effect, and every sensor reads the one temperature")
    elif spec.model in ("dfn", "dfncc") and any(sensor.lead is None for sensor in spec.sensors):
        yield Omission("has one temperature in the plane, so it ignores the sensors' y and z")
    through = (spec.model == "full" and geometry.pairs == 1) or (kept.geometry.resolve and geometry.pairs > 1)
    if not through and any(not sensor.face and sensor.lead is None for sensor in spec.sensors):
        yield Omission("does not resolve the stack's thickness, so a sensor's depth has little or no effect")
    if frozen := _frozen_laws(spec):
        yield Omission(f"takes {', '.join(frozen)} at the initial temperature in the plane", frozen[0])
    if spec.model in ("dfn", "dfncc") and not spec.isothermal and _cools_unevenly(spec):
        yield Omission("has one temperature, so it sums the cooling of all surfaces, wherever they are")
    if spec.model == "dfn" and any(tab.length for tab in (*geometry.negative_tabs, *geometry.positive_tabs)):
        yield Omission("has ideal foils, so it ignores the resistance and Joule heat of the protruding tabs")
    if one_column and any(end.quantity == "anode_potential" for step in spec.protocol.steps for end in step.until):
        yield Omission(
            "has one column, so a step ends on that column's anode potential, not on the lowest in the plane"
        )
    one_for_all = geometry.pairs > 1 and not kept.geometry.resolve
    if one_for_all and not spec.isothermal and (biot := _biot(spec)) > NOTABLE_BIOT:
        yield Omission(
            f"has one pair for all {geometry.pairs}, so it ignores the fall in temperature through the stack (Biot "
            f"number {biot:.2g}); `full`, `potential-pair` and `zones` represent that with stack.resolve"
        )


def as_modelled(spec: Spec) -> Spec:
    """The case without what its model cannot represent, and with a notice for each omission."""
    notices = (f"The model `{spec.model}` {omission.words}." for omission in omissions(spec))
    return replace(_representable(spec), notices=(*spec.notices, *notices))


def _representable(spec: Spec) -> Spec:
    geometry, variations = spec.geometry, spec.variations
    if spec.model != "full":
        geometry = replace(geometry, overhang=0.0)
    if spec.model in ONE_COLUMN and geometry.pairs > 1 and geometry.resolve:
        geometry = replace(geometry, resolve=False)
        variations = tuple(variation for variation in variations if variation.pairs is None)
    return replace(spec, geometry=geometry, variations=variations, covers=((), ()) if spec.isothermal else spec.covers)


def _frozen_laws(spec: Spec) -> list[str]:
    """The laws of temperature that lie in the planar problems of DFNCC and of zones, which are linear."""
    has_resistances = spec.model in FEW_COLUMNS and spec.model != "dfn"
    keys = [(layer, "conductivity") for layer in LAYERS if layer not in POROUS and has_resistances]
    keys += [(layer, "thermal_conductivity") for layer in LAYERS if has_planar_heat(spec)]
    return [
        f"{layer}.{name}"
        for layer, name in keys
        if spec.temperature_changes and name in getattr(spec.cell, layer).temperature_factors
    ]


def _cools_unevenly(spec: Spec) -> bool:
    cooling, surfaces = spec.cooling, spec.surfaces()
    values = {(surface.h.constant, surface.ambient.constant) for surface in surfaces}
    return (
        bool(cooling.patches)
        or len(values) > 1
        or any(
            each.is_uneven if each.changing else None in (each.h.constant, each.ambient.constant) for each in surfaces
        )
    )


def _biot(spec: Spec) -> float:
    """The stack's thermal resistance times the strongest cooling of its faces, which is sampled over the outline."""
    cell, cooling, corners = spec.cell, spec.cooling, np.array(spec.geometry.polygon)
    layers = (cell.negative_electrode, cell.separator, cell.positive_electrode)
    resistance = spec.geometry.pairs * sum(layer.thickness / layer.thermal_conductivity for layer in layers)
    places = np.reshape(np.meshgrid(*np.linspace(corners.min(axis=0), corners.max(axis=0), 9).T), (2, -1)).T
    surfaces = [cooling.negative_face, cooling.positive_face, *(cooled.surface for cooled in cooling.patches)]
    values = [surface.h.constant for surface in surfaces if surface.h.constant is not None]
    for surface in surfaces[:2]:
        if surface.h.constant is None and not spec.geometry.file:
            values += evaluated(surface.h, places, f"{spec.source}: cooling").tolist()
    return resistance * cooling.area_factor * float(np.fmax.reduce(values, initial=0))
