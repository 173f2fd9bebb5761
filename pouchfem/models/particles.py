"""The particles under one electrode's points, as a term of the system."""

import numpy as np

from pouchfem.case.cell import Array
from pouchfem.constants import FARADAY
from pouchfem.geometry.layers import Kind
from pouchfem.models.nodal import Nodal, inward
from pouchfem.models.unknowns import Field
from pouchfem.physics.materials import particle_diffusivity
from pouchfem.physics.particle import Sphere


class Particles:
    """One sphere per own point. Their unknowns lie side by side, each sphere's surface last."""

    def __init__(self, kind: Kind, nodal: Nodal, sphere: Sphere, first_slot: int) -> None:
        self.electrode, self.sphere, self._nodal = nodal.electrodes[kind], sphere, nodal
        self.points = nodal.points.own(kind)
        self._shape = (self.points.stop - self.points.start, len(sphere.nodes))
        self.slots = slice(first_slot, first_slot + self._shape[0] * self._shape[1])
        self._per_current = 3 / (FARADAY * self.electrode.maximum_concentration * self.electrode.particle_radius)

    def of(self, y: Array) -> Array:
        """The spheres' part of an array over the slots, one per row."""
        return y[self.slots].reshape(self._shape)

    def mean(self, y: Array) -> Array:
        """Each sphere's mean stoichiometry."""
        return self.of(y) @ self.sphere.weights

    def _diffusivity(self, values: Array, warmer: float = 0) -> Array | float:
        temperature = self._nodal.state[3, self.points, None] + (self._nodal.initial_temperature + warmer)
        return (
            particle_diffusivity(self._nodal.cell, self.electrode, values, temperature)
            / self.electrode.particle_radius**2
        )

    def add(self, _time: float, y: Array, rates: Array, out: Array) -> None:
        """Add to the residual."""
        values, outflow = self.of(y), self._per_current * self._nodal.laws[0, self.points]
        self.of(out)[:] += self.sphere.residual(values, self.of(rates), self._diffusivity(values), outflow)

    def linearised(self) -> "ParticleJacobian":
        """The term's triplets."""
        return ParticleJacobian(self)


class ParticleJacobian:
    """Each sphere's dense block, its dependence on temperature, and its surface's on the reaction."""

    def __init__(self, particles: Particles) -> None:
        self._particles = particles
        own = particles.of(np.arange(particles.slots.stop, dtype=np.int32))  # type: ignore[arg-type]
        fields = particles._nodal.slots[:, particles.points].astype(np.int32)
        count = own.shape[1]
        self._thermal = (
            bool(particles.electrode.diffusivity_activation_energy) or not particles.electrode.diffusivity.constant
        )
        rows = [own.repeat(count), np.tile(own[:, -1], len(Field))]
        columns = [np.tile(own, count).ravel(), fields.ravel()]
        self.rows = np.concatenate(rows + [own.ravel()] * self._thermal)
        self.columns = np.concatenate(columns + [fields[Field.TEMPERATURE].repeat(count)] * self._thermal)

    def values(self, y: Array, shift: float) -> Array:
        """The entries at the nodal state."""
        particles, sphere = self._particles, self._particles.sphere
        values = particles.of(y)
        diffusivity, slope = particles._diffusivity(values), None
        if not particles.electrode.diffusivity.constant:
            slope = (particles._diffusivity(values + inward(values)) - diffusivity) / inward(values)
        parts = [
            sphere.jacobian(values, shift, diffusivity, slope),
            particles._per_current * particles._nodal.slopes[: len(Field), particles.points],
        ]
        if self._thermal:
            parts.append(sphere.diffusion(values, (particles._diffusivity(values, 1e-5) - diffusivity) / 1e-5))
        return np.concatenate([part.ravel() for part in parts])
