"""Models one column in closed form, so that `check` can estimate errors without solving the DFN.

The reaction is taken as uniform through each electrode, and each diffusion process as one first-order lag.
"""

from dataclasses import replace
from enum import IntEnum, auto

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.constants import FARADAY
from pouchfem.geometry.layers import ELECTRODES, PAIR, SEPARATOR, Stack
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.mechanisms.intercalation import particles_of
from pouchfem.models.properties import properties
from pouchfem.physics.point import prefix_of


class ColumnState(IntEnum):
    """The rows of a column's state. All but the temperature are per area of one pair."""

    CURRENT = 0
    CHARGE = auto()
    NEGATIVE_LAG = auto()
    """Each lag is the current, low-pass filtered with the time constant of one diffusion process in `Column.lags`."""
    POSITIVE_LAG = auto()
    SALT_LAG = auto()
    TEMPERATURE = auto()


class ColumnOutput(IntEnum):
    """The rows of what `Column.respond` returns."""

    VOLTAGE = 0
    HEAT = auto()
    NEGATIVE_SURFACE = auto()
    POSITIVE_SURFACE = auto()
    ANODE_POTENTIAL = auto()
    CATHODE_POTENTIAL = auto()
    ANODE_HEAT = auto()
    """The part of the heat that the negative electrode's reaction and particles make."""
    CATHODE_HEAT = auto()


class Column:
    """One pair with its properties averaged over the plane. `mean` holds those of each layer."""

    def __init__(self, spec: Spec, plane: Plane, pair: Stack) -> None:
        cell = spec.cell
        self._cell = cell
        points = Points(plane, pair, one_column=True)
        values = properties(spec, points)
        self.mean = {role: {name: float(v[points.span[role].start]) for name, v in values.items()} for role in PAIR}
        self.particles = []
        self.reacting_areas = []
        self.capacities = []
        for layer in pair.of(*ELECTRODES):
            particles = particles_of(getattr(cell, layer.role.name))
            fraction = f"{prefix_of(particles.material)}active_fraction"
            particles = replace(particles, active_fraction=self.mean[layer.role][fraction])
            self.particles.append(particles)
            self.reacting_areas.append(particles.surface_area * layer.thickness)
            self.capacities.append(FARADAY * particles.sites * layer.thickness)
        # With a uniform reaction, an electrode resists as a third of its thickness would.
        porous = [(self.mean[a.role], a.thickness, 1 if a.role == SEPARATOR else 3) for a in pair.layers[1:-1]]
        self._electrolyte_path = sum(
            thickness / share / layer["transport_efficiency"] for layer, thickness, share in porous
        )
        self._solid_resistance = sum(
            thickness / share / layer["solid_conductivity"] for layer, thickness, share in porous[::2]
        )
        self._series_pore_volume = 1 / sum(1 / (layer["porosity"] * thickness) for layer, thickness, _ in porous[::2])

    def _particles(self, state: Array) -> list[tuple[Array, Array]]:
        """Return each electrode's mean stoichiometry and its diffusion time R^2 / D."""
        found = []
        at = self._cell.conditions(state[ColumnState.TEMPERATURE])
        for particles, capacity, sign in zip(self.particles, self.capacities, (-1, 1), strict=True):
            mean = particles.initial_stoichiometry + sign * state[ColumnState.CHARGE] / capacity
            found.append((mean, particles.particle_radius**2 / particles.solid_diffusivity(mean, at)))
        return found

    def state_of_charge(self, charge: float) -> float:
        """Return the state of charge after `charge` coulombs per square metre have been discharged."""
        anode = self.particles[0]
        above_empty = anode.initial_stoichiometry - charge / self.capacities[0] - anode.minimum_stoichiometry
        return above_empty / (anode.maximum_stoichiometry - anode.minimum_stoichiometry)

    def lags(self, state: Array) -> Array:
        """Return the time constants of the particles, R^2 / 30 D, and that of the salt between the electrodes."""
        at = self._cell.conditions(state[ColumnState.TEMPERATURE])
        salt = self._series_pore_volume * self._electrolyte_path / self._cell.electrolyte.salt_diffusivity(at)
        return np.array(np.broadcast_arrays(*(time / 30 for _, time in self._particles(state)), salt))

    def respond(self, state: Array) -> Array:
        """Return the outputs, for states of any shape.

        Surfaces are given as stoichiometries, and may lie outside (0, 1).
        """
        cell = self._cell
        electrolyte = cell.electrolyte
        current = state[ColumnState.CURRENT]
        temperature = state[ColumnState.TEMPERATURE]
        at = cell.conditions(temperature)
        anion_current = (1 - electrolyte.transference(at)) * state[ColumnState.SALT_LAG]
        gradient = anion_current / (FARADAY * electrolyte.salt_diffusivity(at))
        polarisation = electrolyte.diffusion_potential(at) * gradient / electrolyte.initial_concentration
        electrolyte_loss = self._electrolyte_path * (current / electrolyte.ionic_conductivity(at) + polarisation)
        loss = electrolyte_loss + self._solid_resistance * current
        surfaces = []
        potentials = []
        heats = []
        for n, (mean, time) in enumerate(self._particles(state)):
            particles = self.particles[n]
            sign = 2 * n - 1  # -1 in the negative electrode, and 1 in the positive
            effective_current = (current + 6 * state[ColumnState.NEGATIVE_LAG + n]) / 7
            surfaces.append(mean + sign * time / 15 * effective_current / self.capacities[n])
            surface = np.clip(surfaces[n], 1e-4, 1 - 1e-4)
            potential, entropic = particles.equilibrium(surface, at)
            overpotential = particles.overpotential(current / self.reacting_areas[n], surface, at)
            potentials.append(potential - sign * overpotential)
            heats.append(current * (overpotential - sign * temperature * entropic))
            if cell.heat_of_mixing:  # exact for the parabolic profile of a steady current
                at_mean, entropic_at_mean = particles.equilibrium(np.clip(mean, 1e-4, 1 - 1e-4), at)
                enthalpy_gap = at_mean - potential - temperature * (entropic_at_mean - entropic)
                heats[n] = heats[n] + sign * effective_current * enthalpy_gap
        voltage = potentials[1] - potentials[0] - loss
        heat = current * loss + heats[0] + heats[1]
        return np.array([voltage, heat, *surfaces, *potentials, *heats])

    def slopes(self, state: Array) -> Array:
        """Return the derivative of each output in each state, as (outputs, states, ...), by central differences."""
        charge = 1e-3 * min(self.capacities)
        steps = np.full(len(ColumnState), charge / 3600)  # for the current and its lags
        steps[ColumnState.CHARGE] = charge
        steps[ColumnState.TEMPERATURE] = 0.01
        shifts = np.diag(steps)[..., None]
        above = self.respond(state[:, None] + shifts)
        below = self.respond(state[:, None] - shifts)
        return (above - below) / (2 * steps[:, None])
