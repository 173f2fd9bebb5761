"""The enthalpy that particles store, and the heat of mixing that they give off as their lithium evens out.

Lithium at stoichiometry s has the enthalpy -F H(s) per mole, where H = U - T dU/dT is the enthalpy potential. The
reaction takes it at the surface's H, so what it gains or loses on its way through the particle must appear as heat.
See Thomas and Newman, J. Power Sources 119-121, 844 (2003), and Richardson and Korotkin, Electrochim. Acta 392, 138909
(2021). Below, <.> is a mean over a particle's volume, and G is an integral of H over the stoichiometry.
"""

from dataclasses import dataclass

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Law, Output, Value, Variable
from pouchfem.engine.maths import clip
from pouchfem.physics import sums
from pouchfem.physics.point import TRACE, LayerPoint, Particle

STORED_ENTHALPY = Output("Stored enthalpy", "J", "total", listed=False, on_demand=True)
"""The part of the cell's enthalpy that is a function of its chemical state. Only its changes have a meaning."""
DIFFUSION_LOSS = Output("Power lost to diffusion", "W", "total", listed=False)
"""Without the heat of mixing: the power that is lost because the particles' surfaces differ from their means."""
GRADIENT_ENTHALPY = Output("Enthalpy of the particles' gradients", "J", "total", listed=False, on_demand=True)
"""Without the heat of mixing: the part of that loss which the particles still hold, and would give off at rest."""

WITHIN = (TRACE, 1 - TRACE)
"""Inside a particle H is held at its values here. A polynomial may overshoot 0 or 1, where many fits have poles."""


@dataclass(frozen=True, kw_only=True)
class ParticleEnthalpy:
    """The enthalpy of one material's particles at a point. `sites` is the lithium that they can hold, in mol/m3."""

    point: LayerPoint
    variable: Variable
    particle: Particle
    sites: Value
    ocp: Law
    entropic_coefficient: Law

    def account_for(self, current: Value, at_surface: Value) -> None:
        """Add the particles to the energy balance, and their heat of mixing to the heat if that is on.

        Args:
            current: The current that the reaction drives out of the particles, in A/m3.
            at_surface: The enthalpy potential at which the reaction takes their lithium.
        """
        point = self.point
        particle = self.particle
        mean_integral = point.average(self.variable, self._integral(particle.inside))
        if point.heat_of_mixing:
            point.heat("Mixing", self._heat_of_mixing(current, at_surface))
            self._store(mean_integral)
            return

        # The balance then takes each particle as uniform, and is told of the work that this leaves out.
        if_uniform = self._integral(particle.mean)
        loss = current * (at_surface - self._potential(particle.mean))
        point.add(sums.ENTHALPY, -loss)
        point.report(DIFFUSION_LOSS, loss)
        point.report(GRADIENT_ENTHALPY, FARADAY * self.sites * (if_uniform - mean_integral))
        self._store(if_uniform)

    def _heat_of_mixing(self, current: Value, at_surface: Value) -> Value:
        """Return Q = F sites <(H(s) - H(surface)) ds/dt>, with ds/dt from the particle's own equation, node by node.

        Diffusion leaves <s> alone, and the reaction changes only the surface's node. So Q = F sites <H(s) spreading>.
        """
        particle = self.particle
        by_diffusion = self.point.average(self.variable, self._potential(particle.inside) * particle.spreading)
        beyond_range = at_surface - self._potential(particle.surface)  # 0 while the surface is in WITHIN
        return FARADAY * self.sites * by_diffusion + current * beyond_range

    def _store(self, integral: Value) -> None:
        self.point.add(sums.SITE_ENTHALPY, -FARADAY * integral)
        self.point.report(STORED_ENTHALPY, -FARADAY * self.sites * integral)

    def _potential(self, stoichiometry: Value) -> Value:
        """Return H. As U is linear in T, it is the same at any temperature as at the reference."""
        at = self.point.conditions
        inside = clip(stoichiometry, *WITHIN)
        entropic = self.entropic_coefficient(inside, at.temperature)
        return self.ocp(inside, at.temperature) - at.reference_temperature * entropic

    def _integral(self, stoichiometry: Value) -> Value:
        """Return G."""
        point = self.point
        ocp = point.integral(self.ocp, stoichiometry, point.initial_temperature, WITHIN)
        entropic = point.integral(self.entropic_coefficient, stoichiometry, point.initial_temperature, WITHIN)
        return ocp - point.conditions.reference_temperature * entropic
