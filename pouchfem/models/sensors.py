"""What each sensor reads, as a weighted sum of some of a rank's temperatures."""

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.shape import Sensor
from pouchfem.geometry.leads import wire_under
from pouchfem.geometry.sensors import stencil_of
from pouchfem.models.model import Model


def sensed(model: Model, sensor: Sensor) -> tuple[Indices, Array]:
    """Slots and weights. Summed over all ranks, they give the rise since the start."""
    if sensor.lead is not None:
        return _on_lead(model, sensor)
    points = model.thermal.points
    stencil = stencil_of(model.spec, model.plane, model.stack, sensor)
    columns = points.local_column(stencil.nodes)
    own = (columns >= 0) & (columns < points.owned_columns)
    at = points.at[columns[own]][:, stencil.levels]
    return model.thermal.slots[at].ravel(), np.outer(stencil.node_weights[own], stencil.level_weights).ravel()


def _on_lead(model: Model, sensor: Sensor) -> tuple[Indices, Array]:
    """On the parabola through the middles of the nearest cells of its lead."""
    wire = wire_under(sensor, model.unknowns.wires)
    ends, count = np.cumsum(wire.lengths), min(3, wire.cells_in_lead)
    cell = min(int(np.searchsorted(ends, sensor.along)), len(ends) - 1)
    lead_start = cell - cell % wire.cells_in_lead
    nearest = np.clip(cell - 1, lead_start, lead_start + wire.cells_in_lead - count) + np.arange(count)
    offsets = (ends - wire.lengths / 2 - sensor.along)[nearest] / wire.lengths[cell]
    weights = np.linalg.inv(np.vander(offsets))[-1] if model.comm.rank == 0 else np.zeros(count)
    return model.unknowns.lead_slots(wire.places[nearest]), weights
