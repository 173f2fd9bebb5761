"""The balance laws, each written once as the integrand of a weak form, for a mesh of any dimension.

A flux that leaves through a boundary (tab current, Newton cooling) is added by whoever knows that boundary.
"""

from dataclasses import dataclass

from ufl import dot, grad
from ufl.core.expr import Expr

from pouchfem.constants import FARADAY, GAS_CONSTANT


@dataclass(frozen=True)
class Terms:
    """All that the laws are made of. Potentials and temperature are offsets from their initial values."""

    solid_potential: Expr
    electrolyte_potential: Expr
    concentration: Expr
    """Of the electrolyte, over its initial value."""
    temperature: Expr
    concentration_rate: Expr
    temperature_rate: Expr
    log_concentration: Expr
    """Interpolated like the potential, so that the two cancel node by node where the salt runs out."""
    reaction_current: Expr
    """j, per area of particle surface."""
    heat_potential: Expr
    """eta + T dU/dT: the heat of the reaction per unit of charge."""
    ionic_conductivity: Expr
    salt_diffusivity: Expr
    solid_conductivity: Expr
    thermal_conductivity: Expr
    heat_capacity: Expr
    porosity: Expr
    surface_area: Expr
    initial_concentration: Expr
    initial_temperature: Expr
    transference_number: Expr
    thermodynamic_factor: Expr


def solid_current(conductivity: Expr, potential: Expr) -> Expr:
    """i_s = -sigma grad phi_s"""
    return -conductivity * grad(potential)


def ionic_current(u: Terms) -> Expr:
    """i_e = kappa (2 (1 - t+) chi RT/F grad log c - grad phi_e)"""
    thermal_voltage = GAS_CONSTANT / FARADAY * (u.initial_temperature + u.temperature)
    diffusion = 2 * (1 - u.transference_number) * u.thermodynamic_factor * thermal_voltage
    return u.ionic_conductivity * (diffusion * grad(u.log_concentration) - grad(u.electrolyte_potential))


def conservation(flux: Expr, source: Expr | float, v: Expr) -> Expr:
    """div flux = source"""
    return -dot(flux, grad(v)) - source * v


def ohmic_heat(current: Expr, potential: Expr) -> Expr:
    """Q = -i . grad phi"""
    return -dot(current, grad(potential))


def conductor(u: Terms, v: Expr) -> Expr:
    """div i_s = 0 and -div(lambda grad T) = -i_s . grad phi_s: all that acts in the plane of a sheet.

    The components of `v` test the balances of solid charge, ionic charge, salt and heat.
    """
    current = solid_current(u.solid_conductivity, u.solid_potential)
    heat_flux = -u.thermal_conductivity * grad(u.temperature)
    return conservation(current, 0, v[0]) + conservation(heat_flux, ohmic_heat(current, u.solid_potential), v[3])


def cell(u: Terms, v: Expr) -> Expr:
    """The four balances in any layer; a layer without solid or electrolyte has zeros for their coefficients.

    div i_s = -a j
    div i_e = a j
    F (eps dc/dt - div(D grad c)) = (1 - t+) a j
    rho c_p dT/dt - div(lambda grad T) = -i_s . grad phi_s - i_e . grad phi_e + a j (eta + T dU/dT)
    """
    reaction = u.surface_area * u.reaction_current
    current = ionic_current(u)
    charge = FARADAY * u.initial_concentration
    salt_flux = -charge * u.salt_diffusivity * grad(u.concentration)
    salt_source = (1 - u.transference_number) * reaction - charge * u.porosity * u.concentration_rate
    heat = ohmic_heat(current, u.electrolyte_potential) + reaction * u.heat_potential
    return (
        conductor(u, v)
        + reaction * v[0]
        + conservation(current, reaction, v[1])
        + conservation(salt_flux, salt_source, v[2])
        + (u.heat_capacity * u.temperature_rate - heat) * v[3]
    )
