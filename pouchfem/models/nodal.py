"""The state and the material laws at a rank's points, with the laws' slopes."""

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.cell import Electrode
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import ELECTRODES, Kind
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
        self.active = slice(0, points.span[ELECTRODES[1]].stop)
        """The points that have a particle."""
        counts = [points.span[kind].stop - points.span[kind].start for kind in ELECTRODES]
        self._kinetics = materials.Kinetics(self.cell, counts)
        self._rest = np.repeat(list(self.rest.values()), counts)

        self.state = np.zeros((len(Field), len(points)))
        self.laws = np.zeros((len(LAWS), len(points)))
        self.slopes = np.zeros((len(SLOPES), len(points)))
        self.logarithm, self.logarithm_slope = np.zeros((2, len(points)))
        self._rates = slots[[Field.SALT, Field.TEMPERATURE]]

    def load(self, y: Array) -> None:
        """Take the state from an array over the slots."""
        y.take(self.slots, out=self.state, mode="clip")

    def update(self, y: Array, rates: Array) -> None:
        """Take the state and its rate, and evaluate the laws."""
        self.load(y)
        np.log(self._evaluate(self.state, self.laws), out=self.logarithm[self.points.wet])
        rates.take(self._rates, out=self.laws[-2:], mode="clip")

    def update_slopes(self, shift: float) -> None:
        """Differentiate the laws numerically at the last state. A rate's slope is the integrator's shift."""
        state, laws = self.state.copy(), self.laws.copy()
        row = {name: number for number, name in enumerate(LAWS)}
        for field in (Field.SOLID, Field.SURFACE, Field.SALT, Field.TEMPERATURE):
            nudge = _nudge(field, state[field])
            state[field] += nudge
            ratio = self._evaluate(state, laws, transport=field in (Field.SALT, Field.TEMPERATURE))
            state[field] = self.state[field]
            for number, (law, by) in enumerate(SLOPES[:-2]):
                if by == field:
                    self.slopes[number] = (laws[row[law]] - self.laws[row[law]]) / nudge
        for number, (law, by) in enumerate(SLOPES):
            if by == Field.IONIC:
                self.slopes[number] = -self.slopes[SLOPES.index((law, Field.SOLID))]
        self.slopes[-2:] = shift
        self.logarithm_slope[self.points.wet] = 1 / (2 * ratio - state[Field.SALT, self.points.wet])

    def reaction(self) -> materials.Reaction:
        """The reaction at the `active` points in the loaded state."""
        return self._reaction(self.state, *self._conditions(self.state)[1:])

    def _conditions(self, state: Array) -> tuple[Array, Array, Array]:
        """The concentration as a ratio and in mol/m3, and the absolute temperature, where there is electrolyte."""
        ratio = materials.positive(state[2, self.points.wet])
        temperature = state[3, self.points.wet] + self.initial_temperature
        return ratio, ratio * self.cell.electrolyte.initial_concentration, temperature

    def _reaction(self, state: Array, concentration: Array, temperature: Array) -> materials.Reaction:
        at = self.active
        return self._kinetics(
            state[0, at] - state[1, at] + self._rest, concentration[at], temperature[at], state[4, at]
        )

    def _evaluate(self, state: Array, laws: Array, transport: bool = True) -> Array:
        """Fill in the laws but for the rates, and return the concentration ratio that they saw."""
        ratio, concentration, temperature = self._conditions(state)
        reaction = self._reaction(state, concentration, temperature)
        laws[0, self.active] = reaction.current
        laws[1, self.active] = reaction.overpotential + reaction.reversible
        if transport:
            conductivity, diffusivity = materials.ionic_transport(self.cell, concentration, temperature)
            laws[2, self.points.wet] = conductivity * self._efficiency
            laws[3, self.points.wet] = diffusivity * self._efficiency
        return ratio


def _nudge(field: Field, values: Array) -> Array | float:
    """Small beside the distance to the nearest end of the field's range, and away from that end."""
    if field == Field.SALT:
        return _NUDGE * np.maximum(np.abs(values), 1e-3)
    if field == Field.SURFACE:
        return inward(values)
    return _NUDGE * (100 if field == Field.TEMPERATURE else 0.1)


def inward(stoichiometry: Array) -> Array:
    """A step for differencing a law of stoichiometry that stays inside (0, 1)."""
    return np.copysign(_NUDGE, 0.5 - stoichiometry)
