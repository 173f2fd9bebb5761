"""The particles under one electrode's points, as a term of the system."""

from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array
from pouchfem.constants import FARADAY
from pouchfem.geometry.layers import Kind
from pouchfem.models.nodal import Nodal, inward
from pouchfem.models.unknowns import Field
from pouchfem.physics.materials import particle_diffusivity
from pouchfem.physics.particle import Sphere


class Particles:
    """One sphere per own point. Their unknowns lie side by side, each sphere's surface last."""

    def __init__(self, kind: Kind, nodal: Nodal, sphere: Sphere, first_slot: int) -> None:
        self.electrode, self.sphere, self.nodal = nodal.electrodes[kind], sphere, nodal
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

    def diffusivity(self, values: Array, warmer: float = 0) -> Array | float:
        """D / R^2 at the nodal temperature."""
        temperature = self.nodal.state[3, self.points, None] + (self.nodal.initial_temperature + warmer)
        bulk = particle_diffusivity(self.nodal.cell, self.electrode, values, temperature)
        return bulk / self.electrode.particle_radius**2

    def add(self, _time: float, y: Array, rates: Array, out: Array) -> None:
        """Add to the residual."""
        values, outflow = self.of(y), self._per_current * self.nodal.laws[0, self.points]
        self.of(out)[:] += self.sphere.residual(values, self.of(rates), self.diffusivity(values), outflow)

    def blocks(self, y: Array, shift: float) -> Array:
        """Each sphere's derivative in its own unknowns for a fixed outflow, flattened."""
        values = self.of(y)
        diffusivity, slope = self.diffusivity(values), None
        if not self.electrode.diffusivity.constant:
            slope = (self.diffusivity(values + inward(values)) - diffusivity) / inward(values)
        return self.sphere.jacobian(values, shift, diffusivity, slope)

    def outflow_slopes(self) -> Array:
        """The outflow's derivative in each field."""
        return self._per_current * self.nodal.slopes[: len(Field), self.points]

    def temperature_slopes(self, y: Array) -> Array:
        """The derivative of diffusion in temperature."""
        values = self.of(y)
        return self.sphere.diffusion(values, (self.diffusivity(values, 1e-5) - self.diffusivity(values)) / 1e-5)

    def linearised(self) -> "ParticleJacobian":
        """The term's triplets."""
        return ParticleJacobian(self)


class ParticleJacobian:
    """Each sphere's dense block, its surface's dependence on the reaction, and its own on temperature."""

    def __init__(self, particles: Particles) -> None:
        self._particles = particles
        own = np.arange(particles.slots.start, particles.slots.stop).reshape(-1, count := len(particles.sphere.nodes))
        fields = particles.nodal.slots[:, particles.points]
        self.rows = np.concatenate([own.repeat(count), np.tile(own[:, -1], len(Field)), own], axis=None)
        self.columns = np.concatenate([np.tile(own, count), fields, fields[Field.TEMPERATURE].repeat(count)], axis=None)

    def values(self, y: Array, shift: float) -> Array:
        """The entries at the nodal state."""
        particles = self._particles
        parts = [particles.blocks(y, shift), particles.outflow_slopes(), particles.temperature_slopes(y)]
        return np.concatenate(parts, axis=None)


class Eliminated:
    """The same equations, each sphere's multiplied by the inverse of its block, of which only the last row is kept."""

    def __init__(self, particles: Particles) -> None:
        self.particles = particles
        self.columns = particles.nodal.slots[:, particles.points].ravel()
        self.rows = np.tile(particles.nodal.slots[Field.SURFACE, particles.points], len(Field))
        self._temperatures = particles.nodal.slots[Field.TEMPERATURE, particles.points]

    def values(self, y: Array, shift: float) -> Array:
        """Invert the blocks at the nodal state, and return the surfaces' entries."""
        particles = self.particles
        shape = particles.of(y).shape
        self.solve: Callable[[Array], Array]
        if particles.electrode.diffusivity.constant:
            self.solve = particles.sphere.inverse(shift, particles.diffusivity(particles.of(y)))
        else:
            inverses = np.linalg.inv(particles.blocks(y, shift).reshape(*shape, shape[1]))
            self.solve = lambda right: np.einsum("pij,pj->pi", inverses, right)
        response = self.solve(np.broadcast_to(np.eye(shape[1])[-1], shape))
        warming = self.solve(particles.temperature_slopes(y))
        entries = particles.outflow_slopes() * response[:, -1]
        entries[Field.SURFACE] += 1
        entries[Field.TEMPERATURE] += warming[:, -1]
        self._by_surface = response / response[:, -1:]
        self._by_temperature = warming - warming[:, -1:] * self._by_surface if warming.any() else None
        return entries.ravel()

    def finish(self, alone: Array, surface: Array, out: Array) -> None:
        """Complete the spheres in `out`, from their solution alone and the true surface and temperature changes."""
        alone += self._by_surface * (surface - alone[:, -1])[:, None]
        if self._by_temperature is not None:
            warmer = np.where(self._temperatures < len(out), out.take(self._temperatures, mode="clip"), 0)
            alone -= self._by_temperature * warmer[:, None]
        self.particles.of(out)[:] = alone
