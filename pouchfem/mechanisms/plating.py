"""Lithium plates on the particles as a metal, is stripped from them again, or loses its contact and is dead."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Output, Parameter, Range, Value, Variable
from pouchfem.engine.maths import exp, maximum, minimum, sqrt
from pouchfem.physics import ranges, sums
from pouchfem.physics.ageing import AMPERE_HOURS, KILOMOLE, Ageing, AgeingMechanism
from pouchfem.physics.point import Point

PLATED = Variable("plated_lithium")
DEAD = Variable("dead_lithium", slow=True)

WITH_THRESHOLD = "below 0 V"
LAWS = ("reversible", "partially reversible", "irreversible", WITH_THRESHOLD)
LAST_METAL = 10.0
"""mol/m3: under the law with a threshold, stripping slows as the metal falls below this."""

FIELDS = {each: Output(f"{name} lithium", "mol.m-3", "field") for each, name in ((PLATED, "Plated"), (DEAD, "Dead"))}
MAPS = {each: Output(field.name, field.unit, "mean map", layer="negative_electrode") for each, field in FIELDS.items()}
LITHIUM = Output("Lithium plated or dead", "A.h", "total", by_cycle=True)
DEAD_LITHIUM = Output("Lithium dead", "A.h", "total", by_cycle=True)

_SPEED = Range("m/s", least=0, most=1)


@dataclass(frozen=True, kw_only=True)
class Plating(AgeingMechanism):
    """j = F (k_s n exp((1 - alpha) f eta) - k c exp(-alpha f eta)), with eta = phi_s - phi_e less any film's drop."""

    maps = tuple(MAPS.values())
    example: ClassVar[dict[str, Any]] = {"plating": "partially reversible", "sei": "solvent-diffusion limited"}

    plating_rate_constant: Annotated[
        Value,
        Parameter(
            _SPEED,
            "k.",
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
            "k_s. Default: k.",
            of=(ranges.T,),
            seldom_varies=True,
            pybamm="Exchange-current density for stripping [A.m-2]",
        ),
    ] = None
    plating_transfer_coefficient: Annotated[
        Value,
        Parameter(
            ranges.OPEN_FRACTION,
            "alpha, of the cathodic term.",
            example=0.65,
            pybamm="Lithium plating transfer coefficient",
        ),
    ] = None
    dead_lithium_rate: Annotated[
        Value,
        Parameter(Range("1/s", least=0), "gamma_0.", example=1e-3, pybamm="Dead lithium decay rate [s-1]"),
    ] = None
    lithium_molar_volume: Annotated[
        Value,
        Parameter(
            ranges.MOLAR_VOLUME, "Of the metal.", example=1.3e-5, pybamm="Lithium metal partial molar volume [m3.mol-1]"
        ),
    ] = None
    initial_plated_lithium: Annotated[
        Value,
        Parameter(
            Range("mol/m3", least=0),
            "n at the start. Default: 0.",
            pybamm="Initial plated lithium concentration [mol.m-3]",
        ),
    ] = 0.0

    @classmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        if options.plating == "none" or not options.has_side_reactions(side):
            return None
        dies = options.plating in ("partially reversible", WITH_THRESHOLD)
        names = ["plating_rate_constant", "plating_transfer_coefficient"]
        return names + ["dead_lithium_rate"] * dies + ["lithium_molar_volume"] * options.porosity_change

    def act(self, point: Point) -> None:
        law, first = self.options.plating, self.share * self.initial_plated_lithium
        plated = first if law == "irreversible" else KILOMOLE * point.state(PLATED, first / KILOMOLE)
        dead = 0 if law == "reversible" else KILOMOLE * point.state(DEAD)
        current = point.total(sums.MATERIAL_AREA) * self._density(point, maximum(plated, 0) / self.share)

        dying = -current / FARADAY if law == "irreversible" else 0
        if self.dead_lithium_rate is not None:
            dying = self.dead_lithium_rate * plated / (1 + point.total(sums.FILM_GROWTH))
        if law != "irreversible":
            point.evolve(PLATED, (-current / FARADAY - dying) / KILOMOLE)
        if law != "reversible":
            point.evolve(DEAD, dying / KILOMOLE)

        point.add(sums.CURRENT, current)
        point.add(sums.LITHIUM, plated + dead)
        point.heat("Plating", current * point.potential_difference)
        if self.options.porosity_change:
            point.add(sums.PORE_VOLUME, -self.lithium_molar_volume * (plated + dead - first))
        point.report(LITHIUM, AMPERE_HOURS * (plated + dead))
        point.report(DEAD_LITHIUM, AMPERE_HOURS * dead)
        for variable, amount in ((PLATED, plated), (DEAD, dead)):
            point.report(FIELDS[variable], amount)
            point.report(MAPS[variable], amount)

    def _density(self, point: Point, plated: Value) -> Value:
        """`plated` must not be negative: the current would then fall as the potential rises, and have false roots."""
        at, alpha = point.conditions, self.plating_transfer_coefficient
        scaled = (point.potential_difference - point.total(sums.FILM_DROP)) / at.thermal_voltage
        anodic, cathodic = exp((1 - alpha) * scaled), exp(-alpha * scaled)
        exchange = FARADAY * self.plating_rate_constant(at.temperature) * at.concentration
        if self.options.plating == WITH_THRESHOLD:
            metal = plated / sqrt(plated * plated + LAST_METAL**2)
            return exchange * (at.salt_supply * minimum(anodic - cathodic, 0) + metal * maximum(anodic - cathodic, 0))
        plating = exchange * at.salt_supply * cathodic
        if self.options.plating == "irreversible":
            return -plating
        rate_constant = self.stripping_rate_constant or self.plating_rate_constant
        return FARADAY * rate_constant(at.temperature) * plated * anodic - plating
