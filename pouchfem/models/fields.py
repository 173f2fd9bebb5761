"""A model's fields on the layered mesh, for viewing."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.cache import load_libraries
from pouchfem.engine.declarations import Output
from pouchfem.engine.layout import Layout
from pouchfem.engine.program import Program
from pouchfem.engine.system import State
from pouchfem.geometry.layers import FOILS, NEGATIVE_COLLECTOR
from pouchfem.geometry.points import Points
from pouchfem.models.model import Model
from pouchfem.models.reported import reported_by
from pouchfem.models.sensors import sensed
from pouchfem.physics import outputs
from pouchfem.physics.circuit import CURRENT, VOLTAGE


class Fields:
    """Values at the rank's `points`, NaN where a field has no meaning. One column is drawn over the whole plane."""

    def __init__(self, model: Model) -> None:
        self._model, own = model, model.points
        self.points = Points(model.plane, model.stack) if model.one_column else own
        self._source = own.at[0, self.points.level] if model.one_column else slice(None)
        calls, self._reported = reported_by(model, lambda output: output.is_field)
        self._evaluate, self._sensors = Program(calls), [sensed(model, each) for each in model.spec.sensors]
        load_libraries(model.comm)

        keys = own.columns[own.column] * len(model.stack.x) + own.level
        layout = Layout(model.comm, keys[own.owned], keys[~own.owned], own.owner[own.columns[own.column[~own.owned]]])
        self._shared, self._places = layout.vector(), layout.slots(keys)

        in_foil = np.isin(model.stack.tag, [role.tag for role in FOILS])
        first_level = np.array([layer.levels[0] for layer in model.stack.layers])[model.stack.layer]
        self._group = own.at[own.column, np.where(in_foil, first_level, np.arange(len(in_foil)))[own.level]]
        """A density is averaged across each foil, which reduced models heat as one sheet."""
        self._volume = self._grouped(self._summed(own.volume))

    def _summed(self, parts: Array) -> Array:
        """Each point's total over the ranks that hold it."""
        self._shared.array[self._places] = parts
        return self._shared.fill(self._shared.total())[self._places]

    def _grouped(self, amounts: Array) -> Array:
        return np.bincount(self._group, amounts)[self._group]

    def _field(self, output: Output) -> Array:
        count = len(self._model.points)
        total, present = np.zeros(count), np.zeros(count, dtype=bool)
        for each in self._reported:
            if each.output == output and each.points is not None:
                counted = len(each.points) if output.is_amount else each.own
                total[each.points[:counted]] += each.values[:counted]
                present[each.points] = True
        total = self._summed(total)
        if output.is_amount:
            total = self._grouped(total) / self._volume
        return np.where(present, total, np.nan)[self._source]

    def values(self, state: State) -> dict[str, Array]:
        """Every field, by the name that it has in the files. Every rank calls this."""
        model, y = self._model, self._model.workspace.y.array
        model.workspace.load(*state)
        self._evaluate()
        fields = {output: self._field(output) for output in dict.fromkeys(each.output for each in self._reported)}
        rise = y[model.thermal.slots]
        fields[outputs.TEMPERATURE] = model.start.temperature + (rise if model.thermal.planar else rise[self._source])
        if model.foils:
            self._add_foils(fields, *(float(y[model.unknowns.scalar(variable)]) for variable in (CURRENT, VOLTAGE)))
        return {output.label: values for output, values in fields.items()}

    def of_fittings(self) -> dict[str, Array]:
        """At the state of the last `values`: at the corners of the leads' cells, and at the sensors. For rank 0."""
        model, y = self._model, self._model.workspace.y.array
        read = [model.comm.allreduce(weights @ y[slots]) for slots, weights in self._sensors]
        return {
            outputs.TEMPERATURE.label: model.start.temperature + np.append(y[model.thermal.wires.slots].repeat(8), read)
        }

    def _add_foils(self, fields: dict[Output, Array], current: float, voltage: float) -> None:
        """DFNCC's column sits at the negative foil's mean potential, between the reconstructed foils."""
        model, points = self._model, self.points
        for output in (outputs.SOLID_POTENTIAL, outputs.ELECTROLYTE_POTENTIAL):
            fields[output] -= current * model.foils[NEGATIVE_COLLECTOR].resistance
        for role, tab, sign in zip(FOILS, (0, voltage + model.start.voltage), (-1, 1), strict=True):
            span, foil = points.span[role], model.foils[role]
            nodes = points.column[span]
            volume = points.areas[role][nodes] * model.stack.of(role)[0].thickness * model.stack.copies
            fields[outputs.SOLID_POTENTIAL][span] = tab + sign * current * foil.drop[nodes]
            fields[outputs.heat_of("Ohmic").field][span] = current**2 * foil.heating[nodes] / volume
