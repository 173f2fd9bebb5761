"""Material laws, evaluated on arrays of nodal values. Temperatures here are absolute."""

from typing import NamedTuple

import numpy as np

from pouchfem.case.cell import Array, Cell, Electrode
from pouchfem.constants import FARADAY, GAS_CONSTANT

FLOOR = 1e-10
"""Laws see no less than this of a concentration ratio, so that a Newton iterate out of range gives no NaN."""


class Reaction(NamedTuple):
    """The state of the particles' surfaces."""

    current: Array
    overpotential: Array
    reversible: Array
    """T dU/dT"""


def arrhenius(cell: Cell, energy: float, temperature: Array) -> Array | float:
    """exp(E/R (1/T_ref - 1/T))"""
    scale = energy / GAS_CONSTANT
    return np.exp(scale / cell.reference_temperature - scale / temperature) if energy else 1.0


def equilibrium(cell: Cell, electrode: Electrode, surface: Array, temperature: Array) -> tuple[Array, Array | float]:
    """U + (T - T_ref) dU/dT, and dU/dT."""
    slope = electrode.entropic_coefficient.function(surface, temperature)
    return electrode.ocp.function(surface, temperature) + (temperature - cell.reference_temperature) * slope, slope


def rest_potential(cell: Cell, electrode: Electrode, temperature: float) -> float:
    """An electrode's potential at its initial stoichiometry."""
    return float(
        equilibrium(cell, electrode, np.array([electrode.initial_stoichiometry]), np.array([temperature]))[0][0]
    )


def reaction(
    cell: Cell, electrode: Electrode, difference: Array, concentration: Array, temperature: Array, surface: Array
) -> Reaction:
    """Butler-Volmer: j = 2 j0 sinh(F eta / 2RT), j0 = F K sqrt((c / c_ref) s (1 - s)), eta = phi_s - phi_e - U."""
    surface = np.minimum(np.maximum(surface, FLOOR), 1 - FLOOR)
    potential, slope = equilibrium(cell, electrode, surface, temperature)
    overpotential = difference - potential
    rate = 2 * FARADAY * electrode.rate_constant / cell.electrolyte.reference_concentration**0.5
    exchange = arrhenius(cell, electrode.rate_activation_energy, temperature) * rate
    exchange = exchange * np.sqrt(concentration * surface * (1 - surface))
    current = exchange * np.sinh(FARADAY / (2 * GAS_CONSTANT) * overpotential / temperature)
    return Reaction(current, overpotential, temperature * slope)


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
