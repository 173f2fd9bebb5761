"""Intercalation: lithium diffuses in spherical particles, and crosses their surface by Butler-Volmer kinetics.

This is the electrode of the Doyle-Fuller-Newman model, as in section 2 of Timms et al. (2021). Every electrode has one
instance for each of its materials.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Bound, Law, Output, Parameter, Range, Sum, Value, Variable
from pouchfem.engine.maths import clip, exp, sqrt
from pouchfem.physics import losses, outputs, ranges, sums
from pouchfem.physics.enthalpy import ParticleEnthalpy
from pouchfem.physics.materials import Electrode
from pouchfem.physics.point import (
    BuiltInMechanism,
    Conditions,
    LayerPoint,
    Particle,
    depletion_limiter,
    smooth_positive,
)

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
SURFACE_CONCENTRATION = outputs.in_each_electrode("surface concentration", "mol.m-3", "mean map")
MATERIAL_CURRENT = outputs.in_each_electrode("{material} current density", "A.m-2", "total map")
MATERIAL_STOICHIOMETRY = outputs.in_each_electrode("{material} stoichiometry", "", "mean map")


@dataclass(frozen=True, kw_only=True)
class Intercalation(BuiltInMechanism):
    """One active material. Its current is j = j0 (exp(alpha F eta / RT) - exp((alpha - 1) F eta / RT)).

    The overpotential is eta = phi_s - phi_e - U, less the drop across any film.
    """

    of_material = True

    particle_radius: Annotated[
        float,
        Parameter(
            Range("m", above=0, usual=(0, 4e-4)),
            "Radius of the spherical particles.",
            local=True,
            bpx="Particle radius [m]",
            pybamm="{Side} particle radius [m]",
        ),
    ]
    active_fraction: Annotated[
        float,
        Parameter(
            ranges.OPEN_FRACTION,
            "Volume fraction of the electrode that this material fills. Its surface area per volume is 3 times this "
            "over the particle radius.",
            local=True,
            pybamm="{Layer} active material volume fraction",
        ),
    ]
    maximum_concentration: Annotated[
        float,
        Parameter(
            ranges.CONCENTRATION,
            "Concentration of lithium in a full particle, at a stoichiometry of 1.",
            bpx="Maximum concentration [mol.m-3]",
            pybamm="Maximum concentration in {side} electrode [mol.m-3]",
        ),
    ]
    minimum_stoichiometry: Annotated[
        float,
        Parameter(
            ranges.SHARE,
            "Lowest stoichiometry of the working window. The negative electrode has it in the empty cell, and the "
            "positive in the full cell.",
            bpx="Minimum stoichiometry",
        ),
    ]
    maximum_stoichiometry: Annotated[
        float,
        Parameter(
            ranges.SHARE,
            "Highest stoichiometry of the working window. The negative electrode has it in the full cell, and the "
            "positive in the empty cell.",
            bpx="Maximum stoichiometry",
        ),
    ]
    initial_stoichiometry: Annotated[
        float,
        Parameter(
            ranges.OPEN_FRACTION, "Stoichiometry at the start. It replaces the value that follows from `initial.soc`."
        ),
    ]
    ocp: Annotated[
        Law,
        Parameter(
            ranges.POTENTIAL,
            "Open-circuit potential at the reference temperature.",
            of=ranges.OF_STOICHIOMETRY,
            bpx="OCP [V]",
            pybamm="{Layer} OCP [V]",
        ),
    ]
    entropic_coefficient: Annotated[
        Law,
        Parameter(
            Range("V/K", minimum=-0.02, maximum=0.02),
            "Change of the open-circuit potential with temperature (dU/dT). It also gives the reversible heat.",
            of=ranges.OF_STOICHIOMETRY,
            fallback=0.0,
            bpx="Entropic change coefficient [V.K-1]",
            pybamm="{Layer} OCP entropic change [V.K-1]",
        ),
    ]
    diffusivity: Annotated[
        Law,
        Parameter(
            ranges.DIFFUSIVITY,
            "Diffusivity of lithium in the particles, before its Arrhenius factor.",
            of=ranges.OF_STOICHIOMETRY,
            bpx="Diffusivity [m2.s-1]",
            pybamm="{Side} particle diffusivity [m2.s-1]",
        ),
    ]
    diffusivity_activation_energy: Annotated[
        float,
        Parameter(
            ranges.ACTIVATION_ENERGY,
            "Activation energy of the Arrhenius factor on `diffusivity`.",
            fallback=0.0,
            bpx="Diffusivity activation energy [J.mol-1]",
        ),
    ]
    rate_constant: Annotated[
        float | None,
        Parameter(
            Range("mol/m2/s", above=0),
            "Rate constant K of the reaction. The exchange current is j0 = F K sqrt((c_e / c_ref) s (1 - s)), for a "
            "surface stoichiometry s.",
            bpx="Reaction rate constant [mol.m-2.s-1]",
        ),
    ] = None
    exchange_current: Annotated[
        Law | None,
        Parameter(
            Range("A/m2", above=0),
            "Exchange current density j0 as a law of your own, in place of `rate_constant`. Its c is the salt's "
            "concentration in mol/m3.",
            of=(ranges.X_STOICHIOMETRY, ranges.C, ranges.T),
            pybamm="{Layer} exchange-current density [A.m-2]",
        ),
    ] = None
    transfer_coefficient: Annotated[
        float | None,
        Parameter(
            Range(above=0, below=1),
            "Transfer coefficient of the anodic term of the Butler-Volmer law (alpha). Default: 0.5.",
            pybamm="{Layer} Butler-Volmer transfer coefficient",
        ),
    ] = None
    rate_activation_energy: Annotated[
        float,
        Parameter(
            ranges.ACTIVATION_ENERGY,
            "Activation energy of the Arrhenius factor on `rate_constant` or `exchange_current`.",
            fallback=0.0,
            bpx="Reaction rate constant activation energy [J.mol-1]",
        ),
    ]

    def act(self, point: LayerPoint) -> None:
        point.add(sums.RADIUS, self.particle_radius)
        point.add(sums.MAXIMUM_CONCENTRATION, self.maximum_concentration)
        point.add(sums.INITIAL_VOLUME, self.active_fraction)
        point.add(sums.INITIAL_AREA, self.surface_area)
        point.add(sums.INITIAL_STOICHIOMETRY, self.initial_stoichiometry)
        point.add(sums.INITIAL_SITES, self.sites)
        point.add(sums.INITIAL_LITHIUM, self.sites * self.initial_stoichiometry)
        remaining = replace(self, active_fraction=self.active_fraction + point.total(sums.VOLUME_GAINED))
        remaining._react(point)

    def _react(self, point: LayerPoint) -> None:
        """Declare the particles' equation, their reaction and its heats, for the material that has not been lost."""
        at = point.conditions
        particle = point.particle(STOICHIOMETRY, self.initial_stoichiometry)
        equilibrium, entropic = self.equilibrium(particle.surface, at)
        potential = equilibrium + point.total(sums.OCP_SHIFT)
        overpotential = point.potential_difference - point.total(sums.FILM_DROP) - potential
        density = self.current(overpotential, particle.surface, at)
        emptying = 3 * density / (FARADAY * self.maximum_concentration * self.particle_radius)
        diffusivity = self.solid_diffusivity(particle.inside, at) * (1 + point.total(sums.DIFFUSIVITY_GAIN))
        point.diffuse(
            STOICHIOMETRY, diffusivity, self.particle_radius, point.total(sums.STOICHIOMETRY_SOURCE) - emptying
        )

        current = self.surface_area * density
        point.add(sums.CURRENT, current)
        point.add(sums.LITHIUM, self.sites * particle.mean)
        point.heat("Reaction", current * (point.potential_difference - potential))
        point.heat("Reversible", current * at.temperature * entropic)
        ParticleEnthalpy(
            point=point,
            variable=STOICHIOMETRY,
            particle=particle,
            sites=self.sites,
            ocp=self.ocp,
            entropic_coefficient=self.entropic_coefficient,
        ).account_for(current, at_surface=equilibrium - at.temperature * entropic)

        point.add(sums.SURFACE_AREA, self.surface_area)
        point.add(sums.ACTIVE_VOLUME, self.active_fraction)
        point.add(sums.SITES, self.sites)
        point.add(sums.ACTIVE_LITHIUM, self.sites * particle.mean)
        point.add(sums.MATERIAL_AREA, self.surface_area)
        point.add(sums.INNER_STOICHIOMETRY, _inside(particle.inside))
        point.add(sums.MATERIAL_CURRENT, current)
        point.add(sums.DELITHIATION_RATE, emptying)
        point.add(sums.SURFACE_STOICHIOMETRY, _inside(particle.surface))
        point.add(sums.OCP, self.ocp(_inside(particle.surface), at.temperature))
        self._report(point, particle, density)
        if point.reports_losses:
            self._report_losses(point, particle, equilibrium)

    def _report_losses(self, point: LayerPoint, particle: Particle, at_surface: Value) -> None:
        """Report this material's part of the integrals from which the voltage is split."""
        share = self.sites / point.total(sums.SITES) if self.material else 1
        point.report_where_facing(losses.SURFACE_POTENTIAL[point.side], share * at_surface)
        point.report_where_facing(losses.SHIFT[point.side], share * point.total(sums.OCP_SHIFT))
        point.report_where_facing(losses.FILM_DROP[point.side], share * point.total(sums.FILM_DROP))
        point.report_where_facing(losses.sites_of(point.side, self.material), self.sites)
        point.report_where_facing(losses.lithium_of(point.side), self.sites * particle.mean)

    def _report(self, point: LayerPoint, particle: Particle, density: Value) -> None:
        """Report the electrode's outputs.

        In a blend each is a mean over the materials, weighted by sites, area or volume.
        """

        def share(own: Value, total: Sum) -> Value:
            return own / point.total(total) if self.material else 1

        point.report(outputs.STATE_OF_CHARGE, self.sites * (particle.mean - self.minimum_stoichiometry))
        point.report(outputs.CYCLABLE, self.sites * (self.maximum_stoichiometry - self.minimum_stoichiometry))
        if point.has_moving_limits:
            facing = self.sites * point.local("faces_other_electrode")
            point.report(outputs.facing_sites(point.side, self.material), facing)
            point.report(outputs.FACING_LITHIUM[point.side], facing * particle.mean)
        point.report(SURFACE_STOICHIOMETRY, share(self.sites, sums.SITES) * particle.surface)
        point.report(MEAN_STOICHIOMETRY, share(self.sites, sums.SITES) * particle.mean)
        point.report(REACTION_CURRENT, share(self.surface_area, sums.SURFACE_AREA) * density)
        concentration = self.maximum_concentration * particle.surface
        point.report(SURFACE_CONCENTRATION[point.side], share(self.active_fraction, sums.ACTIVE_VOLUME) * concentration)
        if self.material:
            self._report_own(point, particle, density)

    def _report_own(self, point: LayerPoint, particle: Particle, density: Value) -> None:
        """Report the outputs that each material of a blend has for itself."""
        point.report(point.of_material(SURFACE_STOICHIOMETRY), particle.surface)
        point.report(point.of_material(MEAN_STOICHIOMETRY), particle.mean)
        point.report(point.of_material(REACTION_CURRENT), density)

        discharging = (1 if point.side == "negative" else -1) * self.surface_area * density
        point.report(outputs.named_for(self.material, MATERIAL_CURRENT[point.side]), discharging)
        point.report(outputs.named_for(self.material, MATERIAL_STOICHIOMETRY[point.side]), particle.mean)

        name = f"{point.side.capitalize()} {self.material}"
        sites = Output(f"{name} sites", "mol", "total", listed=False)
        point.report(sites, self.sites)
        point.report(Output(f"{name} current", "A", "total"), discharging)
        point.report(Output(f"{name} stoichiometry", "", "total", over=sites), self.sites * particle.mean)

    @property
    def surface_area(self) -> Value:
        """The particles' surface area per volume of electrode."""
        return 3 * self.active_fraction / self.particle_radius

    @property
    def sites(self) -> Value:
        """The lithium that it can hold, in mol per volume of electrode."""
        return self.active_fraction * self.maximum_concentration

    def equilibrium(self, stoichiometry: Value, at: Conditions) -> tuple[Value, Value]:
        """Return the open-circuit potential at the local temperature, U + (T - T_ref) dU/dT, and also dU/dT."""
        inside = _inside(stoichiometry)
        entropic = self.entropic_coefficient(inside, at.temperature)
        return self.ocp(inside, at.temperature) + (at.temperature - at.reference_temperature) * entropic, entropic

    def exchange_density(self, stoichiometry: Value, at: Conditions) -> Value:
        """Return the exchange current density j0, which stays above zero at a full or an empty surface."""
        warming = at.arrhenius(self.rate_activation_energy)
        if self.exchange_current:
            inside = smooth_positive(stoichiometry) - smooth_positive(stoichiometry - 1)
            return warming * self.exchange_current(inside, at.concentration, at.temperature)
        room = smooth_positive(stoichiometry * (1 - stoichiometry))
        return sqrt(room * at.concentration / at.reference_concentration) * warming * FARADAY * self.rate_constant

    def _exponentials(self, scaled: Value) -> tuple[Value, Value]:
        """Return the anodic and the cathodic exponential of the Butler-Volmer law, given F eta / RT."""
        if self.transfer_coefficient is None:
            return exp(scaled / 2), 1 / exp(scaled / 2)
        return exp(self.transfer_coefficient * scaled), exp((self.transfer_coefficient - 1) * scaled)

    def current(self, overpotential: Value, stoichiometry: Value, at: Conditions) -> Value:
        """Return the current j per area of particle. Each direction stops when what it needs has run out."""
        anodic, cathodic = self._exponentials(overpotential / at.thermal_voltage)
        leaving = depletion_limiter(stoichiometry) * anodic
        entering = depletion_limiter(1 - stoichiometry) * at.salt_limiter * cathodic
        return self.exchange_density(stoichiometry, at) * (leaving - entering)

    def overpotential(self, current: Value, stoichiometry: Value, at: Conditions) -> Value:
        """Return the overpotential that drives a current per area of particle. This takes numbers and arrays."""
        ratio = current / self.exchange_density(stoichiometry, at)
        alpha = self.transfer_coefficient
        if alpha is None:
            return 2 * at.thermal_voltage * np.arcsinh(ratio / 2)
        scaled = np.log1p(np.abs(ratio)) / np.where(ratio > 0, alpha, alpha - 1)
        for _ in range(12):  # Newton's method, from beyond the root
            anodic, cathodic = self._exponentials(scaled)
            scaled = scaled - (anodic - cathodic - ratio) / (alpha * anodic + (1 - alpha) * cathodic)
        return at.thermal_voltage * scaled

    def solid_diffusivity(self, stoichiometry: Value, at: Conditions) -> Value:
        """Return the particles' diffusivity D_s(s, T), with its Arrhenius factor."""
        return self.diffusivity(_inside(stoichiometry), at.temperature) * at.arrhenius(
            self.diffusivity_activation_energy
        )


def _inside(stoichiometry: Value) -> Value:
    return clip(stoichiometry, FLOOR, 1 - FLOOR)


def materials_of(electrode: Electrode) -> list[Intercalation]:
    """Return an electrode's active materials. Each size of a distribution counts as one."""
    return [mechanism for mechanism in electrode.mechanisms if isinstance(mechanism, Intercalation)]


def particles_of(electrode: Electrode) -> Intercalation:
    """Return the material of an electrode that can hold the most lithium."""
    return max(materials_of(electrode), key=lambda each: each.sites)


def rest_potential(electrode: Electrode, particles: Intercalation, stoichiometry: Value, at: Conditions) -> Value:
    """Return one material's potential in the cell at rest, with any hysteresis. This takes numbers and arrays."""
    inside = _inside(stoichiometry)
    ocp = particles.ocp(inside, at.temperature)
    own = (each for each in electrode.mechanisms if each.material == particles.material)
    return particles.equilibrium(inside, at)[0] + sum(each.initial_shift(ocp, inside, at) for each in own)
