"""The properties that do not change in time, at each point."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.cell import Collector, Electrode, Porous
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import FOILS, Kind, Layer
from pouchfem.geometry.points import Points
from pouchfem.geometry.variation import varied

NAMES = ("solid_conductivity", "thermal_conductivity", "heat_capacity", "porosity", "surface_area", "efficiency")


def properties(spec: Spec, points: Points) -> dict[str, Array]:
    """Each of NAMES. On a patch's border a node takes the mean over its cells, by the quadrature's weights."""
    columns: dict[range, dict[str, Array | float]] = {}
    for layer in points.stack.layers:
        values = _in_cells(spec, layer, points)
        area = np.maximum(points.areas[layer.kind], 1e-300)
        columns[layer.levels] = {
            name: points.integrate(layer.kind, value) / area if isinstance(value, np.ndarray) else value
            for name, value in values.items()
        }
    return {name: points.spread(lambda layer, name=name: columns[layer.levels].get(name, 0.0)) for name in NAMES}  # type: ignore[misc]


def _in_cells(spec: Spec, layer: Layer, points: Points) -> dict[str, Array | float]:
    material = layer.material
    values: dict[str, Array | float] = {
        "thermal_conductivity": material.thermal_conductivity,
        "heat_capacity": material.heat_capacity,
    }
    if isinstance(material, Collector):
        values["solid_conductivity"] = material.conductivity
    if isinstance(material, Porous):
        local = varied(spec, points.plane, layer.kind, layer.pair)
        values["porosity"], values["efficiency"] = local["porosity"], local["transport_efficiency"]
    if isinstance(material, Electrode):
        values["solid_conductivity"] = material.conductivity * (1 - local["porosity"]) ** material.solid_bruggeman
        values["surface_area"] = 3 * local["active_fraction"] / material.particle_radius
    return values


def sheet_properties(points: Points, thermal_conductivity: Array) -> dict[str, Array]:
    """What each foil's first level conducts in the plane: its own current, and the heat of the layers beside it."""
    stack = points.stack
    foils = [number for number, layer in enumerate(stack.layers) if layer.kind in FOILS]
    reach = {Kind.NEGATIVE_COLLECTOR: 2, Kind.POSITIVE_COLLECTOR: 1}
    electric, thermal = np.zeros((2, len(points)))
    conductance = thermal_conductivity * stack.weight[points.level] * points.spread(lambda a: points.areas[a.kind])
    for number in foils:
        foil = stack.layers[number]
        assert isinstance(foil.material, Collector)
        beside = points.at[:, np.abs(stack.layer - number) <= reach[foil.kind]]
        present = points.at[:, foil.levels[0]] >= 0
        sheet = points.at[present, foil.levels[0]]
        electric[sheet] = foil.material.conductivity * foil.thickness
        total = np.where(beside >= 0, conductance[beside], 0).sum(axis=1)
        thermal[sheet] = total[present] / points.areas[foil.kind][points.columns[present]]
    return {"solid_conductivity": electric, "thermal_conductivity": thermal}
