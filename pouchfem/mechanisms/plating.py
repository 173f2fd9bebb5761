"""Lithium plates on the particles as a metal, is stripped from them again, or loses its contact and is dead.

The initial three laws are those of O'Kane et al. (2020 and 2022), as PyBaMM's `plating.py` states them. The law "below
0 V" is Butler-Volmer kinetics that plate only below the metal's own potential.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Output, Parameter, Range, Value, Variable
from pouchfem.engine.maths import exp, maximum, minimum, sqrt
from pouchfem.physics import ranges, sums
from pouchfem.physics.ageing import AMPERE_HOURS, KILOMOLE, Ageing, AgeingMechanism
from pouchfem.physics.point import LayerPoint

PLATED = Variable("plated_lithium")
PLATED_WITH_THRESHOLD = replace(PLATED, scale=0.01)
"""Under the law with a threshold the metal comes and goes entirely, so its errors count against LAST_METAL."""
DEAD = Variable("dead_lithium", slow=True)

WITH_THRESHOLD = "below 0 V"
LAWS = ("reversible", "partially reversible", "irreversible", WITH_THRESHOLD)
LAST_METAL = 10.0
"""mol/m3: under the law with a threshold, stripping slows as the metal falls below this."""
FASTEST_STRIPPING = 100.0
"""The metal is stripped no faster than so many times its own amount in a second.

The laws' exponentials would pass 1e20 in a positive electrode, and turn the round-off in an amount into a current. The
limit moves no equilibrium, and delays the last of the metal by 10 ms.
"""

FIELDS = {each: Output(f"{name} lithium", "mol.m-3", "field") for each, name in ((PLATED, "Plated"), (DEAD, "Dead"))}
MAPS = {each: Output(field.name, field.unit, "mean map", layer="negative_electrode") for each, field in FIELDS.items()}
LITHIUM = Output("Lithium plated or dead", "A.h", "total", by_cycle=True)
DEAD_LITHIUM = Output("Lithium dead", "A.h", "total", by_cycle=True)

_SPEED = Range("m/s", minimum=0, maximum=1)


@dataclass(frozen=True, kw_only=True)
class Plating(AgeingMechanism):
    """The current is j = F (k_s n exp((1 - alpha) f eta) - k c exp(-alpha f eta)), and is positive in stripping.

    n is the plated lithium per volume, c the salt's concentration, f = F / RT, and eta is phi_s - phi_e less the drop
    across any film.
    """

    example: ClassVar[dict[str, Any]] = {"plating": "partially reversible", "sei": "solvent-diffusion limited"}

    plating_rate_constant: Annotated[
        Value,
        Parameter(
            _SPEED,
            "Rate constant of plating (k in the equations).",
            of=(ranges.T,),
            seldom_varies=True,
            example=1e-8,
            pybamm="Exchange-current density for plating [A.m-2]",
        ),
    ] = None
    stripping_rate_constant: Annotated[
        Value,
        Parameter(
            _SPEED,
            "Rate constant of stripping (k_s). Default: `plating_rate_constant`.",
            of=(ranges.T,),
            seldom_varies=True,
            pybamm="Exchange-current density for stripping [A.m-2]",
        ),
    ] = None
    plating_transfer_coefficient: Annotated[
        Value,
        Parameter(
            ranges.OPEN_FRACTION,
            "Transfer coefficient of plating, which is the cathodic term (alpha).",
            example=0.65,
            pybamm="Lithium plating transfer coefficient",
        ),
    ] = None
    dead_lithium_rate: Annotated[
        Value,
        Parameter(
            Range("1/s", minimum=0),
            "Rate at which plated lithium loses its contact, while the SEI has its initial thickness (gamma_0).",
            example=1e-3,
            pybamm="Dead lithium decay rate [s-1]",
        ),
    ] = None
    lithium_molar_volume: Annotated[
        Value,
        Parameter(
            ranges.MOLAR_VOLUME,
            "Volume of one mole of lithium metal. It says how much of the pores the metal fills.",
            example=1.3e-5,
            pybamm="Lithium metal partial molar volume [m3.mol-1]",
        ),
    ] = None
    initial_plated_lithium: Annotated[
        Value,
        Parameter(
            Range("mol/m3", minimum=0),
            "Plated lithium per volume of electrode at the start (n). Default: 0.",
            pybamm="Initial plated lithium concentration [mol.m-3]",
        ),
    ] = 0.0

    @classmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        law, *earlier = (each.plating for each in options.history(side))
        if {law, *earlier} == {"none"}:
            return None
        names = [] if law == "none" else ["plating_rate_constant", "plating_transfer_coefficient"]
        if law in ("partially reversible", WITH_THRESHOLD):
            names.append("dead_lithium_rate")
        if options.porosity_change:
            names.append("lithium_molar_volume")
        return names

    def act(self, point: LayerPoint) -> None:
        law = self.options.plating
        initial = self.share * self.initial_plated_lithium
        plated_variable = PLATED_WITH_THRESHOLD if law == WITH_THRESHOLD else PLATED
        laws = {each.plating for each in self.options.history(point.side)} - {"none"}
        has_live_metal = laws != {"irreversible"}
        has_dead_metal = laws != {"reversible"}
        plated = KILOMOLE * point.state(plated_variable, initial / KILOMOLE) if has_live_metal else initial
        dead = KILOMOLE * point.state(DEAD) if has_dead_metal else 0
        gaining = 0 if law == "none" else self._net_rate(point, plated)
        current = -FARADAY * gaining

        dying = gaining if law == "irreversible" else 0
        if self.dead_lithium_rate is not None:
            dying = self.dead_lithium_rate * maximum(plated, 0) / (1 + point.total(sums.FILM_GROWTH))
        if has_live_metal:
            point.evolve(plated_variable, (gaining - dying) / KILOMOLE)
        if has_dead_metal:
            point.evolve(DEAD, dying / KILOMOLE)

        point.add(sums.CURRENT, current)
        point.add(sums.LITHIUM, plated + dead)
        point.heat("Plating", current * point.potential_difference)
        if self.options.porosity_change:
            point.add(sums.PORE_VOLUME, -self.lithium_molar_volume * (plated + dead - initial))
        self._report(point, maximum(plated, 0), maximum(dead, 0))

    def _report(self, point: LayerPoint, plated: Value, dead: Value) -> None:
        point.report(LITHIUM, AMPERE_HOURS * (plated + dead))
        point.report(DEAD_LITHIUM, AMPERE_HOURS * dead)
        for variable, amount in ((PLATED, plated), (DEAD, dead)):
            point.report(FIELDS[variable], amount)
            point.report(MAPS[variable], amount)

    def _net_rate(self, point: LayerPoint, plated: Value) -> Value:
        """Return the rate of plating less that of stripping, in mol/s per volume of electrode.

        Stripping is proportional to the last of the metal, and stays so through zero. A time step that overshoots zero,
        within its tolerance, is then pulled back. If stripping merely stopped there, that error would stay for good,
        and Newton's method would meet a kink exactly where the solution comes to rest.
        """
        at = point.conditions
        alpha = self.plating_transfer_coefficient
        area = point.total(sums.MATERIAL_AREA)
        scaled = (point.potential_difference - point.total(sums.FILM_DROP)) / at.thermal_voltage
        anodic = exp((1 - alpha) * scaled)
        cathodic = exp(-alpha * scaled)
        exchange = area * self.plating_rate_constant(at.temperature) * at.concentration
        if self.options.plating == "irreversible":
            return exchange * at.salt_limiter * cathodic
        if self.options.plating == WITH_THRESHOLD:
            plating = exchange * at.salt_limiter * maximum(cathodic - anodic, 0)
            covering = sqrt(maximum(plated, 0) ** 2 + (self.share * LAST_METAL) ** 2)
            stripping_frequency = exchange * maximum(anodic - cathodic, 0) / covering
            return plating - minimum(stripping_frequency, FASTEST_STRIPPING) * plated

        rate_constant = self.stripping_rate_constant or self.plating_rate_constant
        stripping_frequency = area * rate_constant(at.temperature) * anodic / self.share
        slowing = FASTEST_STRIPPING / maximum(stripping_frequency, FASTEST_STRIPPING)
        return slowing * (exchange * at.salt_limiter * cathodic - stripping_frequency * plated)
