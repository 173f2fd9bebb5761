"""Material laws, evaluated on arrays of nodal values. Temperatures here are absolute."""

from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.cell import Cell, Electrode
from pouchfem.constants import FARADAY, GAS_CONSTANT

FLOOR = 1e-10
"""Laws see stoichiometries no nearer than this to 0 or 1, so that a Newton iterate out of range gives no NaN."""
TRACE = 1e-5
"""The share of the initial salt, or of a particle's capacity, below which the laws are smoothly rounded off."""


class Reaction(NamedTuple):
    """The state of the particles' surfaces."""

    current: Array
    overpotential: Array
    reversible: Array
    """T dU/dT"""


def positive(ratio: Array) -> Array:
    """The concentration ratio that the laws see. Well above TRACE it differs by TRACE^2 / ratio."""
    return (ratio + np.sqrt(ratio * ratio + 4 * TRACE**2)) / 2


def arrhenius(cell: Cell, energy: Array | float, temperature: Array) -> Array | float:
    """exp(E/R (1/T_ref - 1/T))"""
    if isinstance(energy, float) and not energy:
        return 1.0
    return np.exp(energy / GAS_CONSTANT * (1 / cell.reference_temperature - 1 / temperature))


def equilibrium(cell: Cell, electrode: Electrode, surface: Array, temperature: Array) -> tuple[Array, Array | float]:
    """U + (T - T_ref) dU/dT, and dU/dT."""
    slope = electrode.entropic_coefficient.function(surface, temperature)
    return electrode.ocp.function(surface, temperature) + (temperature - cell.reference_temperature) * slope, slope


def rest_potential(cell: Cell, electrode: Electrode, temperature: float) -> float:
    """An electrode's potential at its initial stoichiometry."""
    surface = np.clip([electrode.initial_stoichiometry], FLOOR, 1 - FLOOR)
    return float(equilibrium(cell, electrode, surface, np.array([temperature]))[0][0])


class Kinetics:
    """Butler-Volmer: j = 2 j0 sinh(F eta / 2RT), j0 = F K sqrt((c / c_ref) s (1 - s)), eta = phi_s - phi_e - U.

    Its arrays hold `counts` nodes of the negative electrode and then of the positive.
    """

    def __init__(self, cell: Cell, counts: list[int]) -> None:
        self._cell = cell
        electrodes = (cell.negative_electrode, cell.positive_electrode)
        self._parts = list(zip(electrodes, (slice(0, counts[0]), slice(counts[0], None)), strict=True))
        scale = 2 * FARADAY / cell.electrolyte.reference_concentration**0.5
        self._rate = np.repeat([scale * electrode.rate_constant for electrode in electrodes], counts)
        self._energy = np.repeat([electrode.rate_activation_energy for electrode in electrodes], counts)

    def __call__(self, difference: Array, concentration: Array, temperature: Array, surface: Array) -> Reaction:
        inside = np.minimum(np.maximum(surface, FLOOR), 1 - FLOOR)
        potential, entropic = np.empty_like(surface), np.empty_like(surface)
        for electrode, part in self._parts:
            potential[part], entropic[part] = equilibrium(self._cell, electrode, inside[part], temperature[part])
        overpotential = difference - potential
        # The root of s (1 - s) is rounded off to a line through zero, so a full or empty surface stays put.
        room = surface * (1 - surface) + FLOOR
        exchange = self._rate * arrhenius(self._cell, self._energy, temperature)
        exchange *= room * np.sqrt(concentration / np.sqrt(room * room + TRACE**2))
        current = exchange * np.sinh(FARADAY / (2 * GAS_CONSTANT) * overpotential / temperature)
        return Reaction(current, overpotential, temperature * entropic)


def ionic_transport(cell: Cell, concentration: Array, temperature: Array) -> tuple[Array | float, Array | float]:
    """The bulk electrolyte's conductivity and diffusivity."""
    e = cell.electrolyte
    return (
        e.conductivity.function(concentration, temperature)
        * arrhenius(cell, e.conductivity_activation_energy, temperature),
        e.diffusivity.function(concentration, temperature)
        * arrhenius(cell, e.diffusivity_activation_energy, temperature),
    )


def particle_diffusivity(cell: Cell, electrode: Electrode, stoichiometry: Array, temperature: Array) -> Array | float:
    """D_s(s, T)"""
    law = electrode.diffusivity
    value = law.constant or law.function(np.minimum(np.maximum(stoichiometry, FLOOR), 1 - FLOOR), temperature)
    return value * arrhenius(cell, electrode.diffusivity_activation_energy, temperature)
