"""What is given of each layer: its equations, and at each point the properties that do not change in time."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.engine.equations import Equations
from pouchfem.geometry.layers import FOILS, NEGATIVE_COLLECTOR, Layer, Role, Stack
from pouchfem.geometry.points import Points
from pouchfem.geometry.variation import varied
from pouchfem.mechanisms.intercalation import particles_of
from pouchfem.physics.balances import Start, layer_equations
from pouchfem.physics.materials import Collector, Electrode, Porous


def start_of(spec: Spec) -> Start:
    """Each electrode rests at the potential of its initial stoichiometry."""
    at, particles = spec.cell.conditions(np.array([spec.initial_temperature])), map(particles_of, spec.cell.electrodes)
    anode, cathode = (each.equilibrium(np.array([each.initial_stoichiometry]), at)[0][0] for each in particles)
    return Start(spec.initial_temperature, float(anode), float(cathode))


def equations_of(spec: Spec, stack: Stack) -> dict[Role, Equations]:
    """For each role in a stack."""
    start = start_of(spec)
    return {role: layer_equations(role.name, stack.of(role)[0].material, spec.cell, start) for role in stack.roles}


def properties(spec: Spec, points: Points) -> dict[str, Array]:
    """By name; 0 in a layer that lacks one. On a patch's border a node takes the mean over its cells."""
    in_columns: dict[range, dict[str, Array | float]] = {}
    for layer in points.stack.layers:
        area = np.maximum(points.areas[layer.role], 1e-300)
        in_columns[layer.levels] = {
            name: points.integrate(layer.role, value) / area if isinstance(value, np.ndarray) else value
            for name, value in _in_cells(spec, layer, points).items()
        }

    def at_points(name: str) -> Array:
        return points.spread(lambda layer: in_columns[layer.levels].get(name, 0.0))

    return {name: at_points(name) for name in {name for values in in_columns.values() for name in values}}


def _in_cells(spec: Spec, layer: Layer, points: Points) -> dict[str, Array | float]:
    material = layer.material
    values: dict[str, Array | float] = {
        "thermal_conductivity": material.thermal_conductivity,
        "heat_capacity": material.heat_capacity,
    }
    if isinstance(material, Collector):
        values["solid_conductivity"] = material.conductivity
    if isinstance(material, Porous):
        values |= varied(spec, points.plane, layer.role, layer.pair)
    if isinstance(material, Electrode):
        values["solid_conductivity"] = material.solid_conductivity(values["porosity"])
    return values


def sheet_properties(points: Points, thermal_conductivity: Array) -> dict[str, Array]:
    """What each foil's first level conducts in the plane: its own current, and the heat of the layers nearest to it."""
    stack = points.stack
    foils = [number for number, layer in enumerate(stack.layers) if layer.role in FOILS]
    foils.sort(key=lambda number: stack.layers[number].role != NEGATIVE_COLLECTOR)  # a separator goes with the larger
    nearest = np.array(foils)[np.abs(stack.layer[:, None] - foils).argmin(axis=1)]
    electric, thermal = np.zeros((2, len(points)))
    conductance = thermal_conductivity * stack.weight[points.level] * points.spread(lambda a: points.areas[a.role])
    for number in foils:
        foil = stack.layers[number]
        assert isinstance(foil.material, Collector)
        beside = points.at[:, nearest == number]
        present = points.at[:, foil.levels[0]] >= 0
        sheet = points.at[present, foil.levels[0]]
        electric[sheet] = foil.material.conductivity * foil.thickness
        total = np.where(beside >= 0, conductance[beside], 0).sum(axis=1)
        thermal[sheet] = total[present] / points.areas[foil.role][points.columns[present]]
    return {"solid_conductivity": electric, "thermal_conductivity": thermal}
