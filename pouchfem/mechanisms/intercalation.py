"""Lithium diffuses in spherical particles, and crosses their surface by Butler-Volmer kinetics."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Bound, Law, Output, Parameter, Range, Value, Variable
from pouchfem.engine.maths import clip, exp, sqrt
from pouchfem.physics import outputs, ranges, sums
from pouchfem.physics.materials import Electrode
from pouchfem.physics.outputs import SIDES
from pouchfem.physics.point import Conditions, Mechanism, Point, positive, supply

FLOOR = 1e-10
"""Laws see stoichiometries no nearer than this to 0 or 1, so that a Newton iterate out of range gives no NaN."""

STOICHIOMETRY = Variable(
    "stoichiometry",
    lives="in a sphere",
    floor=Bound(0, "a {side} particle's surface is empty"),
    ceiling=Bound(1, "a {side} particle's surface is full"),
)

SURFACE_STOICHIOMETRY = Output("Surface stoichiometry", "", "field")
MEAN_STOICHIOMETRY = Output("Mean stoichiometry", "", "field")
REACTION_CURRENT = Output("Reaction current density", "A.m-2", "field")
SURFACE_CONCENTRATION = {
    side: Output(f"{side.capitalize()} surface concentration", "mol.m-3", "mean map", layer=f"{side}_electrode")
    for side in SIDES
}

_OF_X_AND_T = (ranges.X_STOICHIOMETRY, ranges.T)


@dataclass(frozen=True, kw_only=True)
class Intercalation(Mechanism):
    """j = 2 j0 sinh(F eta / 2RT), with j0 = F K sqrt((c / c_ref) s (1 - s)) and eta = phi_s - phi_e - U."""

    maps = tuple(SURFACE_CONCENTRATION.values())

    particle_radius: Annotated[
        float,
        Parameter(
            Range("m", above=0, usual=(0, 4e-4)),
            "Of the spherical particles.",
            bpx="Particle radius [m]",
            pybamm="{Side} particle radius [m]",
        ),
    ]
    active_fraction: Annotated[
        float,
        Parameter(
            ranges.OPEN_FRACTION,
            "Surface area per volume is 3 times this over the particle radius.",
            local=True,
            pybamm="{Layer} active material volume fraction",
        ),
    ]
    maximum_concentration: Annotated[
        float,
        Parameter(
            ranges.CONCENTRATION,
            "Of lithium in the particles.",
            bpx="Maximum concentration [mol.m-3]",
            pybamm="Maximum concentration in {side} electrode [mol.m-3]",
        ),
    ]
    minimum_stoichiometry: Annotated[
        float,
        Parameter(ranges.SHARE, "At a state of charge of 0 (negative) or 1 (positive).", bpx="Minimum stoichiometry"),
    ]
    maximum_stoichiometry: Annotated[
        float,
        Parameter(ranges.SHARE, "At a state of charge of 1 (negative) or 0 (positive).", bpx="Maximum stoichiometry"),
    ]
    initial_stoichiometry: Annotated[
        float, Parameter(ranges.OPEN_FRACTION, "Replaces the value that follows from `initial.soc`.")
    ]
    ocp: Annotated[
        Law,
        Parameter(
            Range("V", least=-1, most=10),
            "Open-circuit potential at the reference temperature.",
            of=_OF_X_AND_T,
            bpx="OCP [V]",
            pybamm="{Layer} OCP [V]",
        ),
    ]
    entropic_coefficient: Annotated[
        Law,
        Parameter(
            Range("V/K", least=-0.02, most=0.02),
            "dU/dT.",
            of=_OF_X_AND_T,
            fallback=0.0,
            bpx="Entropic change coefficient [V.K-1]",
            pybamm="{Layer} OCP entropic change [V.K-1]",
        ),
    ]
    diffusivity: Annotated[
        Law,
        Parameter(
            ranges.DIFFUSIVITY,
            "In the particles, before its Arrhenius factor.",
            of=_OF_X_AND_T,
            bpx="Diffusivity [m2.s-1]",
            pybamm="{Side} particle diffusivity [m2.s-1]",
        ),
    ]
    diffusivity_activation_energy: Annotated[
        float,
        Parameter(
            ranges.ACTIVATION_ENERGY, "Of `diffusivity`.", fallback=0.0, bpx="Diffusivity activation energy [J.mol-1]"
        ),
    ]
    rate_constant: Annotated[
        float,
        Parameter(
            Range("mol/m2/s", above=0),
            "K in j0 = F K sqrt((c_e / c_ref) s (1 - s)).",
            bpx="Reaction rate constant [mol.m-2.s-1]",
        ),
    ]
    rate_activation_energy: Annotated[
        float,
        Parameter(
            ranges.ACTIVATION_ENERGY,
            "Of `rate_constant`.",
            fallback=0.0,
            bpx="Reaction rate constant activation energy [J.mol-1]",
        ),
    ]

    def act(self, point: Point) -> None:
        at, particle = point.conditions, point.particle(STOICHIOMETRY, self.initial_stoichiometry)
        potential, entropic = self.equilibrium(particle.surface, at)
        overpotential = point.potential_difference - point.total(sums.FILM_DROP) - potential
        density = self.current(overpotential, particle.surface, at)
        outflux = density / (FARADAY * self.maximum_concentration)
        point.diffuse(STOICHIOMETRY, self.solid_diffusivity(particle.inside, at), self.particle_radius, outflux)

        current = self.surface_area * density
        point.add(sums.SURFACE_AREA, self.surface_area)
        point.add(sums.CURRENT, current)
        point.add(sums.LITHIUM, self.sites * particle.mean)
        point.add(sums.ENTHALPY, -current * (potential - at.temperature * entropic))
        point.heat("Reaction", current * (point.potential_difference - potential))
        point.heat("Reversible", current * at.temperature * entropic)

        point.report(outputs.STATE_OF_CHARGE, self.sites * (particle.mean - self.minimum_stoichiometry))
        point.report(outputs.CYCLABLE, self.sites * (self.maximum_stoichiometry - self.minimum_stoichiometry))
        point.report(SURFACE_STOICHIOMETRY, particle.surface)
        point.report(MEAN_STOICHIOMETRY, particle.mean)
        point.report(REACTION_CURRENT, density)
        point.report(SURFACE_CONCENTRATION[point.side], self.maximum_concentration * particle.surface)

    @property
    def surface_area(self) -> Value:
        """Per volume of electrode."""
        return 3 * self.active_fraction / self.particle_radius

    @property
    def sites(self) -> Value:
        """The lithium that it can hold, in mol per volume of electrode."""
        return self.active_fraction * self.maximum_concentration

    def equilibrium(self, stoichiometry: Value, at: Conditions) -> tuple[Value, Value]:
        """U + (T - T_ref) dU/dT, and dU/dT."""
        inside = clip(stoichiometry, FLOOR, 1 - FLOOR)
        entropic = self.entropic_coefficient(inside, at.temperature)
        return self.ocp(inside, at.temperature) + (at.temperature - at.reference_temperature) * entropic, entropic

    def exchange_current(self, stoichiometry: Value, at: Conditions) -> Value:
        """j0"""
        room = positive(stoichiometry * (1 - stoichiometry))
        root = sqrt(room * at.concentration / at.reference_concentration)
        return FARADAY * self.rate_constant * at.arrhenius(self.rate_activation_energy) * root

    def current(self, overpotential: Value, stoichiometry: Value, at: Conditions) -> Value:
        """j, per area of particle. Each direction stops when what it needs has run out."""
        growth = exp(overpotential / (2 * at.thermal_voltage))
        leaving = supply(stoichiometry) * growth
        entering = supply(1 - stoichiometry) * at.salt_supply / growth
        return self.exchange_current(stoichiometry, at) * (leaving - entering)

    def overpotential(self, current: Value, stoichiometry: Value, at: Conditions) -> Value:
        """The inverse of `current`, for numbers and arrays."""
        return 2 * at.thermal_voltage * np.arcsinh(current / (2 * self.exchange_current(stoichiometry, at)))

    def solid_diffusivity(self, stoichiometry: Value, at: Conditions) -> Value:
        """D_s(s, T)"""
        inside = clip(stoichiometry, FLOOR, 1 - FLOOR)
        return self.diffusivity(inside, at.temperature) * at.arrhenius(self.diffusivity_activation_energy)


def particles_of(electrode: Electrode) -> Intercalation:
    """Every electrode has them."""
    return next(mechanism for mechanism in electrode.mechanisms if isinstance(mechanism, Intercalation))
