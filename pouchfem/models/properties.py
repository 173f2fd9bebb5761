"""Gives each layer its equations, and each point the properties that do not change in time, such as its porosity."""

from collections import defaultdict

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.engine.equations import Equations
from pouchfem.errors import InputError
from pouchfem.geometry.layers import FOILS, Layer, Role, Stack
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.points import Points
from pouchfem.geometry.variation import depths_in, varied
from pouchfem.mechanisms.intercalation import particles_of, rest_potential
from pouchfem.physics.balances import Start, layer_equations
from pouchfem.physics.materials import Collector, Electrode, Porous
from pouchfem.physics.point import MechanismError


def start_of(spec: Spec) -> Start:
    """Return the state of rest at which a run begins. Each electrode has the potential of its initial stoichiometry."""
    at = spec.cell.conditions(np.array([spec.initial_temperature]))
    potentials = []
    for electrode in spec.cell.electrodes:
        particles = particles_of(electrode)
        potentials.append(
            float(rest_potential(electrode, particles, np.array([particles.initial_stoichiometry]), at)[0])
        )
    return Start(spec.initial_temperature, *potentials)


def equations_of(spec: Spec, stack: Stack) -> dict[Role, Equations]:
    """Return the equations of each role in a stack."""
    start = start_of(spec)
    return {
        role: layer_equations(
            role.name, stack.of(role)[0].material, spec.cell, start, spec.isothermal, spec.has_one_particle
        )
        for role in stack.roles
    }


def properties(spec: Spec, points: Points) -> dict[str, Array]:
    """Return the values of each local property at the points, by name.

    A property is 0 in a layer that lacks it. On a patch's border, a node takes the mean over its cells.
    """
    found: dict[str, Array] = defaultdict(lambda: np.zeros(len(points)))
    for layer in points.stack.layers:
        area = np.maximum(points.areas[layer.role], 1e-300)
        for levels, depth in depths_in(spec, layer):
            at = points.at[:, levels]
            present = at[:, 0] >= 0
            for name, value in _in_cells(spec, layer, depth, points).items():
                if isinstance(value, np.ndarray):
                    value = (points.integrate(layer.role, value) / area)[points.columns[present], None]
                found[name][at[present]] = value

    porous = (layer for layer in points.stack.layers if isinstance(layer.material, Porous))
    volume = points.stack.copies * sum(layer.thickness * points.areas[layer.role].sum() for layer in porous)
    whole = {"inverse_area": 1 / (points.plane.area * spec.geometry.pairs), "inverse_volume": 1 / volume}
    return dict(found) | {name: np.broadcast_to(value, len(points)) for name, value in whole.items()}


def _in_cells(spec: Spec, layer: Layer, depth: float, points: Points) -> dict[str, Array | float]:
    """Return a layer's properties at one depth, as numbers or as values at the nodes of every planar cell."""
    material = layer.material
    values: dict[str, Array | float] = {"heat_capacity": material.heat_capacity}
    for axis, conductivity in zip("xyz", material.thermal_conductivities, strict=True):
        values[f"thermal_conductivity_{axis}"] = conductivity
    if isinstance(material, Collector):
        values["solid_conductivity"] = material.conductivity
        values["in_tab"] = (points.plane.regions > Region.OVERHANG)[:, None].astype(float)
    if isinstance(material, Porous):
        values |= varied(spec, points.plane, layer, depth)
        if spec.cell.has_moving_limits or spec.cell.reports_losses:
            values["faces_other_electrode"] = (points.plane.regions == Region.BODY)[:, None].astype(float)
    if isinstance(material, Electrode):
        values["solid_conductivity"] = material.solid_conductivity(values["porosity"])
    return values | _of_added_mechanisms(spec, layer, depth, points.plane)


def _of_added_mechanisms(spec: Spec, layer: Layer, depth: float, plane: Plane) -> dict[str, Array]:
    """Return each parameter that the user's mechanisms give as a function of place, at the nodes of every cell."""
    found = {}
    is_present = np.isin(plane.regions, layer.role.regions)
    y, z = np.moveaxis(plane.nodes[plane.cells[is_present]], -1, 0)
    for mechanism in spec.cell.added:
        for name in mechanism.functions if mechanism.layer == layer.role.name else ():
            values = np.zeros(plane.cells.shape)
            try:
                values[is_present] = mechanism.evaluate(name, y, z, depth)
            except MechanismError as error:
                raise InputError(f"{spec.source}: mechanisms: {mechanism.label}: {error}") from None
            found[mechanism.key_of(name)] = values
    return found


def sheet_properties(points: Points, values: dict[str, Array]) -> dict[str, Array]:
    """Return the in-plane conductances of each foil as a sheet, at the points of its first level.

    A sheet conducts the foil's own current, and the heat of all the layers that are nearest to that foil.
    """
    stack = points.stack
    foils = [number for number, layer in enumerate(stack.layers) if layer.role in FOILS]
    volume = (stack.weight * ~stack.in_cover)[points.level] * points.spread(lambda a: points.areas[a.role])
    parts = {name: values[name] * volume for name in ("thermal_conductivity_y", "thermal_conductivity_z")}
    conductance = parts["thermal_conductivity_z"]
    for layer in stack.layers:
        if "thermal_conductivity" in layer.material.temperature_factors:
            parts[f"{layer.role.name}.thermal_conductivity"] = conductance * (stack.tag[points.level] == layer.role.tag)

    found = {name: np.zeros(len(points)) for name in ("solid_conductivity", *parts)}
    for number in foils:
        foil = stack.layers[number]
        assert isinstance(foil.material, Collector)
        present = points.at[:, foil.levels[0]] >= 0
        sheet = points.at[present, foil.levels[0]]
        beside = points.at[present][:, stack.nearest_foil == number]
        found["solid_conductivity"][sheet] = foil.material.conductivity * foil.thickness
        for name, part in parts.items():
            total = np.where(beside >= 0, part[beside], 0).sum(axis=1)
            found[name][sheet] = total / points.areas[foil.role][points.columns[present]]
    return found | {"in_tab": values["in_tab"]}
