"""One column in closed form: the reaction is taken as uniform through each electrode, and diffusion as one lag."""

from enum import IntEnum, auto

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.constants import FARADAY, GAS_CONSTANT
from pouchfem.geometry.layers import ELECTRODES, Kind, Stack
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.models.properties import properties
from pouchfem.physics.materials import arrhenius, equilibrium, ionic_transport, particle_diffusivity


class State(IntEnum):
    """Rows of a state. All but the temperature are per area of one pair."""

    CURRENT = 0
    CHARGE = auto()
    NEGATIVE_LAG = auto()
    """The current as the negative particles' gradients remember it; likewise the next two."""
    POSITIVE_LAG = auto()
    SALT_LAG = auto()
    TEMPERATURE = auto()


class Output(IntEnum):
    """Rows of a response."""

    VOLTAGE = 0
    HEAT = auto()
    NEGATIVE_SURFACE = auto()
    POSITIVE_SURFACE = auto()
    ANODE_POTENTIAL = auto()
    CATHODE_POTENTIAL = auto()
    ANODE_HEAT = auto()
    """The part of the heat that the negative electrode's reaction makes."""
    CATHODE_HEAT = auto()


class Column:
    """The planar mean of one pair. `mean` has each layer's properties."""

    def __init__(self, spec: Spec, plane: Plane, pair: Stack) -> None:
        self._cell = cell = spec.cell
        points = Points(plane, pair, merged=True)
        values = properties(spec, points)
        self.mean = {kind: {name: float(v[points.span[kind].start]) for name, v in values.items()} for kind in Kind}
        self._electrodes = (cell.negative_electrode, cell.positive_electrode)
        self._surfaces = [self.mean[kind]["surface_area"] * pair.of(kind)[0].thickness for kind in ELECTRODES]
        self.capacities = [
            FARADAY * e.maximum_concentration * surface * e.particle_radius / 3
            for e, surface in zip(self._electrodes, self._surfaces, strict=True)
        ]
        porous = [(self.mean[a.kind], a.thickness, 1 if a.kind == Kind.SEPARATOR else 3) for a in pair.layers[1:-1]]
        self._tortuous = sum(thickness / share / layer["efficiency"] for layer, thickness, share in porous)
        self._solid = sum(thickness / share / layer["solid_conductivity"] for layer, thickness, share in porous[::2])
        self._pores = 1 / sum(1 / (layer["porosity"] * thickness) for layer, thickness, _ in porous[::2])

    def _particles(self, state: Array) -> list[tuple[Array, Array]]:
        """Each electrode's mean stoichiometry and its diffusion time R^2 / D."""
        found = []
        for e, capacity, sign in zip(self._electrodes, self.capacities, (-1, 1), strict=True):
            mean = e.initial_stoichiometry + sign * state[State.CHARGE] / capacity
            diffusivity = particle_diffusivity(self._cell, e, mean, state[State.TEMPERATURE])
            found.append((mean, e.particle_radius**2 / diffusivity + 0 * mean))
        return found

    def _electrolyte(self, temperature: Array) -> tuple[Array | float, Array | float]:
        salt = np.full_like(temperature, self._cell.electrolyte.initial_concentration)
        return ionic_transport(self._cell, salt, temperature)

    def lags(self, state: Array) -> Array:
        """The three time constants: a quartic profile's R^2 / 30 D, and the electrodes' pores exchanging salt."""
        salt = self._pores * self._tortuous / self._electrolyte(state[State.TEMPERATURE])[1]
        return np.array(np.broadcast_arrays(*(time / 30 for _, time in self._particles(state)), salt))

    def respond(self, state: Array) -> Array:
        """The outputs, for states of any shape. Surfaces are given as stoichiometries, and may lie outside (0, 1)."""
        cell, liquid = self._cell, self._cell.electrolyte
        current, temperature = state[State.CURRENT], state[State.TEMPERATURE]
        thermal = 2 * GAS_CONSTANT * temperature / FARADAY
        kappa, diffusivity = self._electrolyte(temperature)
        gradient = (1 - liquid.transference_number) * state[State.SALT_LAG] / (FARADAY * diffusivity)
        polarisation = thermal * (1 - liquid.transference_number) * liquid.thermodynamic_factor * gradient
        loss = self._tortuous * (current / kappa + polarisation / liquid.initial_concentration) + self._solid * current
        surfaces, potentials, heats = [], [], []
        for n, (mean, time) in enumerate(self._particles(state)):
            e, sign = self._electrodes[n], 2 * n - 1
            felt = (current + 6 * state[State.NEGATIVE_LAG + n]) / 7
            surfaces.append(mean + sign * time / 15 * felt / self.capacities[n])
            s = np.clip(surfaces[n], 1e-4, 1 - 1e-4)
            potential, entropic = equilibrium(cell, e, s, temperature)
            rate = e.rate_constant * arrhenius(cell, e.rate_activation_energy, temperature)
            exchange = rate * np.sqrt(liquid.initial_concentration / liquid.reference_concentration * s * (1 - s))
            overpotential = thermal * np.arcsinh(current / (2 * FARADAY * exchange * self._surfaces[n]))
            potentials.append(potential - sign * overpotential)
            heats.append(current * (overpotential - sign * temperature * entropic))
        voltage, heat = potentials[1] - potentials[0] - loss, current * loss + heats[0] + heats[1]
        return np.array([voltage, heat, *surfaces, *potentials, *heats])

    def slopes(self, state: Array) -> Array:
        """d output / d state, as (outputs, states, ...), by central differences."""
        charge = 1e-3 * min(self.capacities)
        steps = [
            charge if row == State.CHARGE else 0.01 if row == State.TEMPERATURE else charge / 3600 for row in State
        ]
        shifts = np.diag(steps)[..., None]
        return (self.respond(state[:, None] + shifts) - self.respond(state[:, None] - shifts)) / (
            2 * np.array(steps)[:, None]
        )
