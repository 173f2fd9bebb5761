"""Evaluates a model's fields at every point of the layered mesh, for ParaView and for sampling."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.declarations import Output
from pouchfem.engine.layout import Layout
from pouchfem.engine.program import Program, link
from pouchfem.engine.terms import State
from pouchfem.geometry.layers import ELECTRODES, FOILS
from pouchfem.mechanisms.intercalation import STOICHIOMETRY, materials_of
from pouchfem.models.model import Model
from pouchfem.physics import outputs
from pouchfem.physics.point import prefix_of


class Fields:
    """Gives values at the rank's `points`, which are NaN in a layer that does not have the field.

    A model with few columns has them drawn over the whole plane. Every rank calls each method.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.points = model.drawn_points()
        calls, self._reported = model.reported("field")
        self._evaluate = Program(calls)
        link(model.comm, self._evaluate)
        self._sensors = [model.thermal.sensed_by(sensor) for sensor in model.spec.sensors]

        # A point on the border of two ranks gets a part of its value from each, so the points need an exchange too.
        points = model.points
        stack = model.points.stack
        columns = points.columns[points.column]
        keys = columns * len(stack.x) + points.level
        layout = Layout(model.comm, keys[points.owned], keys[~points.owned], points.owner[columns[~points.owned]])
        self._shared = layout.vector()
        self._shared_slots = layout.slots(keys)

        # A density is averaged across each foil, because the reduced models heat a foil as one sheet.
        in_foil = np.isin(stack.tag, [role.tag for role in FOILS])
        first_level = np.array([layer.levels[0] for layer in stack.layers])[stack.layer]
        group_level = np.where(in_foil, first_level, np.arange(len(in_foil)))
        self._group = points.at[points.column, group_level[points.level]]
        self._group_volume = self._sum_over_group(self._sum_over_ranks(points.volume))

    def _sum_over_ranks(self, parts: Array) -> Array:
        self._shared.array[self._shared_slots] = parts
        return self._shared.fill(self._shared.total())[self._shared_slots]

    def _sum_over_group(self, amounts: Array) -> Array:
        return np.bincount(self._group, amounts)[self._group]

    def _field(self, output: Output) -> Array:
        total = np.zeros(len(self._model.points))
        is_present = np.zeros(len(total), dtype=bool)
        for each in self._reported:
            if each.output == output and each.points is not None:
                counted = len(each.points) if output.is_amount else each.own
                total[each.points[:counted]] += each.values[:counted]
                is_present[each.points] = True
        total = self._sum_over_ranks(total)
        if output.is_amount:
            total = self._sum_over_group(total) / self._group_volume
        return self._model.drawn(np.where(is_present, total, np.nan), self.points)

    def values(self, state: State) -> dict[str, Array]:
        """Return every field of a state, by the name that it has in the files."""
        model = self._model
        model.workspace.load(*state)
        self._evaluate()
        fields = {output: self._field(output) for output in dict.fromkeys(each.output for each in self._reported)}
        rise = model.workspace.y.array[model.thermal.slots]
        if model.thermal.points is model.points:
            rise = model.drawn(rise, self.points)
        fields[outputs.TEMPERATURE] = model.start.temperature + rise
        if model.spec.output.particles:
            fields |= self._inside_particles()
        model.add_foil_fields(fields, self.points)
        return {output.label: values for output, values in fields.items()}

    def _inside_particles(self) -> dict[Output, Array]:
        """Return the stoichiometry at each radial node of each material, in the workspace's state."""
        model = self._model
        found: dict[Output, Array] = {}
        for role in ELECTRODES:
            for material in materials_of(getattr(model.spec.cell, role.name)):
                name = f"{role.name}.{prefix_of(material.material)}{STOICHIOMETRY.name}"
                variable = next(each for each in model.unknowns.states if each.name == name)
                for node, slots in enumerate(model.unknowns.interior(variable)):
                    own = np.zeros(len(model.points))
                    own[model.points.own(role)] = model.workspace.y.array[slots]
                    field = found.setdefault(outputs.radial_field(node, material.material), np.nan * own)
                    field[model.points.span[role]] = self._sum_over_ranks(own)[model.points.span[role]]
        return {output: model.drawn(values, self.points) for output, values in found.items()}

    def of_fittings(self) -> dict[str, Array]:
        """Return the temperatures at the eight corners of each cell of the leads, and then at the sensors.

        They are those of the state last given to `values`, and are right on rank 0.
        """
        model = self._model
        y = self._model.workspace.y.array
        at_corners = y[model.thermal.wires.slots].repeat(8)
        at_sensors = [model.comm.allreduce(weights @ y[slots]) for slots, weights in self._sensors]
        return {outputs.TEMPERATURE.label: model.start.temperature + np.append(at_corners, at_sensors)}
