"""The state and the material laws at a rank's points, with the laws' slopes."""

import numpy as np

from pouchfem.case.cell import Array, Electrode
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import ELECTRODES, Kind
from pouchfem.geometry.plane import Indices
from pouchfem.geometry.points import Points
from pouchfem.models.unknowns import Field
from pouchfem.physics import materials
from pouchfem.physics.tables import accelerated

STATE = ("solid_potential", "electrolyte_potential", "concentration", "temperature")
"""The names that the balance laws give the first four fields."""

LAWS = {
    "reaction_current": tuple(Field),
    "heat_potential": tuple(Field),
    "ionic_conductivity": (Field.SALT, Field.TEMPERATURE),
    "salt_diffusivity": (Field.SALT, Field.TEMPERATURE),
    "inverse_concentration": (Field.SALT,),
    "concentration_rate": (Field.SALT,),
    "temperature_rate": (Field.TEMPERATURE,),
}
"""What the balance laws take from the nodes, and the fields that each depends on."""

SLOPES = [(law, field) for law, fields in LAWS.items() for field in fields]

_NUDGE = 1e-7


class Nodal:
    """Holds `state` (one row per field), `laws` (one per entry of LAWS) and `slopes` (one per entry of SLOPES)."""

    def __init__(self, spec: Spec, points: Points, slots: Indices, efficiency: Array) -> None:
        self.cell, self.slots, self.points = accelerated(spec.cell), slots, points
        self.initial_temperature = spec.initial_temperature
        self._efficiency = efficiency[points.wet]
        self.electrodes: dict[Kind, Electrode] = {kind: getattr(self.cell, kind.name.lower()) for kind in ELECTRODES}
        self.rest = {
            kind: materials.rest_potential(self.cell, electrode, spec.initial_temperature)
            for kind, electrode in self.electrodes.items()
        }
        """phi_s - phi_e at the start, which the stored potentials leave out."""
        self.rest_voltage = self.rest[Kind.POSITIVE_ELECTRODE] - self.rest[Kind.NEGATIVE_ELECTRODE]
        self.state = np.zeros((len(Field), len(points)))
        self.laws = np.zeros((len(LAWS), len(points)))
        self.slopes = np.zeros((len(SLOPES), len(points)))
        self._rates = slots[[Field.SALT, Field.TEMPERATURE]]

    def load(self, y: Array) -> None:
        """Take the state from an array over the slots."""
        y.take(self.slots, out=self.state, mode="clip")

    def update(self, y: Array, rates: Array) -> None:
        """Take the state and its rate, and evaluate the laws."""
        self.load(y)
        self._kinetics(self.state, self.laws)
        self._transport(self.state, self.laws)
        rates.take(self._rates, out=self.laws[-2:], mode="clip")

    def update_slopes(self, shift: float) -> None:
        """Differentiate the laws numerically at the last state. A rate's slope is the integrator's shift."""
        state, laws = self.state.copy(), self.laws.copy()
        row = {name: number for number, name in enumerate(LAWS)}
        for field in (Field.SOLID, Field.SURFACE, Field.SALT, Field.TEMPERATURE):
            nudge = _nudge(field, state[field])
            state[field] += nudge
            self._kinetics(state, laws)
            if field in (Field.SALT, Field.TEMPERATURE):
                self._transport(state, laws)
            state[field] = self.state[field]
            for number, (law, by) in enumerate(SLOPES[:-2]):
                if by == field:
                    self.slopes[number] = (laws[row[law]] - self.laws[row[law]]) / nudge
        for number, (law, by) in enumerate(SLOPES):
            if by == Field.IONIC:
                self.slopes[number] = -self.slopes[SLOPES.index((law, Field.SOLID))]
        self.slopes[-2:] = shift

    def reaction(self, kind: Kind, state: Array) -> materials.Reaction:
        """The reaction at the points of one kind of electrode."""
        solid, ionic, salt, temperature, surface = state[:, self.points.span[kind]]
        return materials.reaction(
            self.cell,
            self.electrodes[kind],
            solid - ionic + self.rest[kind],
            np.maximum(salt, materials.FLOOR) * self.cell.electrolyte.initial_concentration,
            temperature + self.initial_temperature,
            surface,
        )

    def _kinetics(self, state: Array, laws: Array) -> None:
        for kind in ELECTRODES:
            reaction, span = self.reaction(kind, state), self.points.span[kind]
            laws[0, span] = reaction.current
            laws[1, span] = reaction.overpotential + reaction.reversible

    def _transport(self, state: Array, laws: Array) -> None:
        wet = self.points.wet
        ratio = np.maximum(state[2, wet], materials.FLOOR)
        conductivity, diffusivity = materials.ionic_transport(
            self.cell, ratio * self.cell.electrolyte.initial_concentration, state[3, wet] + self.initial_temperature
        )
        laws[2, wet] = conductivity * self._efficiency
        laws[3, wet] = diffusivity * self._efficiency
        laws[4, wet] = 1 / ratio


def _nudge(field: Field, values: Array) -> Array | float:
    """Small beside the distance to the nearest end of the field's range, and away from that end."""
    if field == Field.SALT:
        return _NUDGE * np.maximum(values, 1e-4)
    if field == Field.SURFACE:
        return inward(values)
    return _NUDGE * (100 if field == Field.TEMPERATURE else 0.1)


def inward(stoichiometry: Array) -> Array:
    """A step for differencing a law of stoichiometry that stays inside (0, 1)."""
    return np.copysign(_NUDGE, 0.5 - stoichiometry)
