"""The parts of a case that each approximation leaves out.

A model lists those that apply to it, and a run tells the user.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pouchfem.case.keys.common import LAYERS, POROUS
from pouchfem.case.spec import Spec
from pouchfem.geometry.laws_of_place import evaluated
from pouchfem.models.unknowns import Identifications

NOTABLE_BIOT = 0.2
"""Above this Biot number, the fall in temperature through a stack is over a tenth of that to its coolant."""


class Omission(NamedTuple):
    """Something of a case that its model leaves out."""

    words: str
    """They continue the sentence "The model NAME ..."."""
    key: str | None = None
    """The case's key, if no estimate of the model's error in `check` covers the omission."""


def without_overhang(spec: Spec) -> Spec:
    """Return a case whose negative electrode is no larger than its positive one.

    An overhang takes part only through ions that move in the plane, which a model of thin layers does not have.
    """
    return replace(spec, geometry=replace(spec.geometry, overhang=0.0))


def of_every_model(spec: Spec, kept: Spec, identified: Identifications) -> Iterator[Omission]:
    """Yield what is lost with the overhang, by holding the temperature, or by meshing one pair for all.

    `kept` is the case as modelled.
    """
    if spec.geometry.overhang and not kept.geometry.overhang:
        yield Omission("ignores geometry.overhang, which only `full` represents", "geometry.overhang")
    if spec.has_one_particle and _is_graded(spec):
        yield Omission("has one particle in each electrode, which takes the mean of any grading", "variation")
    pairs = spec.geometry.pairs
    if spec.isothermal and (any(spec.covers) or spec.sensors):
        yield Omission("is isothermal, so covers have no effect, and every sensor reads the one temperature")
    resolves_thickness = kept.geometry.resolve if pairs > 1 else not identified.thin_layers
    if not resolves_thickness and any(not sensor.face and sensor.lead is None for sensor in spec.sensors):
        yield Omission("does not resolve the stack's thickness, so a sensor's depth has little or no effect")
    if pairs > 1 and not kept.geometry.resolve and not spec.isothermal:
        biot = _biot_number(spec)
        if biot > NOTABLE_BIOT:
            yield Omission(
                f"has one pair for all {pairs}, so it ignores the fall in temperature through the stack (Biot "
                f"number {biot:.2g}); `full`, `potential-pair` and `zones` represent that with stack.resolve"
            )


def of_one_column(spec: Spec, kept: Spec) -> Iterator[Omission]:
    """Yield what is lost if one column stands for the whole cell. `kept` is the case as modelled."""
    if spec.geometry.resolve != kept.geometry.resolve:
        yield Omission("ignores stack.resolve: one pair stands for all", "stack.resolve")
    if len(kept.variations) < len(spec.variations):
        yield Omission("ignores each [[variation]] that applies to chosen pairs", "variation")
    if any(variation.is_planar for variation in kept.variations):
        yield Omission("has one column, so it takes only the planar mean of each [[variation]]", "variation")
    if any(mechanism.varies_in_plane for mechanism in spec.cell.added):
        yield Omission("has one column, so it takes only the planar mean of a mechanism's parameters", "mechanisms")
    steps = {step.digest: step for step in spec.protocol.steps}.values()
    if any(end.quantity == "anode_potential" for step in steps for end in step.until):
        yield Omission(
            "has one column, so a step ends on that column's anode potential, not on the lowest in the plane"
        )
    if any(step.keeps("anode_potential") or step.control == "anode" for step in steps):
        yield Omission("has one column, so it keeps that column's anode potential, and not the lowest in the plane")


def of_one_temperature(spec: Spec) -> Iterator[Omission]:
    """Yield what is lost if the temperature does not vary in the plane."""
    is_told_already = spec.isothermal and spec.sensors
    if not is_told_already and any(sensor.lead is None for sensor in spec.sensors):
        yield Omission("has one temperature in the plane, so it ignores the sensors' y and z")
    if not spec.isothermal and _cools_unevenly(spec):
        yield Omission("has one temperature, so it sums the cooling of all surfaces, wherever they are")
    if spec.coolants:
        yield Omission("has one temperature in the plane, so each coolant flows along a wall that is evenly warm")
    if not spec.isothermal and any(step.keeps("temperature") for step in spec.protocol.steps):
        yield Omission("has one temperature in the plane, so it keeps that below a limit, and not the hottest point")


def of_linear_planar_problems(spec: Spec, identified: Identifications) -> Iterator[Omission]:
    """Yield what is lost by solving the foils' conduction once: the laws of temperature that it holds."""
    keys = [(layer, "conductivity") for layer in LAYERS if layer not in POROUS]
    if identified.planar_heat:
        keys += [(layer, "thermal_conductivity") for layer in LAYERS]
    frozen = [f"{layer}.{name}" for layer, name in keys if name in getattr(spec.cell, layer).temperature_factors]
    if frozen and spec.temperature_changes:
        yield Omission(f"takes {', '.join(frozen)} at the initial temperature in the plane", frozen[0])


def _is_graded(spec: Spec) -> bool:
    """Return whether an electrode's particles, or a user's mechanism in it, may change through its thickness."""
    of_particles = (each for each in spec.variations if each.laws.keys() & {"active_fraction", "particle_radius"})
    return any(each.is_graded or each.depths != (0, 1) for each in of_particles) or any(
        each.functions for each in spec.cell.added if each.layer.endswith("electrode")
    )


def _cools_unevenly(spec: Spec) -> bool:
    surfaces = spec.surfaces()
    if spec.cooling.patches or len({(each.h.constant, each.ambient.constant) for each in surfaces}) > 1:
        return True
    return any(
        each.is_uneven if each.changing else None in (each.h.constant, each.ambient.constant) for each in surfaces
    )


def _biot_number(spec: Spec) -> float:
    """Return the stack's thermal resistance times the strongest cooling of its faces, sampled over the outline."""
    cell = spec.cell
    cooling = spec.cooling
    layers = (cell.negative_electrode, cell.separator, cell.positive_electrode)
    resistance = spec.geometry.pairs * sum(layer.thickness / layer.thermal_conductivity for layer in layers)

    corners = np.array(spec.geometry.polygon)
    places = np.reshape(np.meshgrid(*np.linspace(corners.min(axis=0), corners.max(axis=0), 9).T), (2, -1)).T
    faces = [cooling.negative_face, cooling.positive_face]
    surfaces = [*faces, *(cooled.surface for cooled in cooling.patches)]
    values = [surface.h.constant for surface in surfaces if surface.h.constant is not None]
    for face in faces:
        if face.h.constant is None and not spec.geometry.file:
            values += evaluated(face.h, places, f"{spec.source}: cooling").tolist()
    return resistance * cooling.area_factor * float(np.fmax.reduce(values, initial=0))
