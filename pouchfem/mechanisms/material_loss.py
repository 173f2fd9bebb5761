"""Loss of active material: particles lose their contact through stress or as their film grows, with their lithium.

The laws are those of Ai et al. (2019) and Reniers et al. (2019), as PyBaMM's `loss_active_material.py` states them.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Output, Parameter, Range, Value, Variable
from pouchfem.engine.maths import maximum
from pouchfem.physics import ranges, sums
from pouchfem.physics.ageing import AMPERE_HOURS, Ageing, AgeingMechanism
from pouchfem.physics.point import LayerPoint

LOST = Variable("lost_share", scale=0.3, slow=True)
"""The share of the initial material that is lost."""
LITHIUM_LOST = Variable("lithium_in_lost", scale=0.3, slow=True)
"""The lithium in the lost material, as a share of all that the initial material could hold."""
LITHIUM_KEPT = Variable("lithium_in_active")
"""The lithium in the material that is left, as a share of the same."""
MEAN = Variable("active_mean")
"""The mean stoichiometry of the particles that are left."""

LAWS = ("stress-driven", "reaction-driven", "stress and reaction-driven")
LAST_SHARE = 0.005
"""Neither law slows as the material runs out, so the rate is tapered. It is halved when this share is left."""

_LEAST_TENSION = 1e-12
"""The stress is taken as at least this share of the critical one, so that the slope of its power stays finite."""
LITHIUM = Output("Lithium in lost material", "A.h", "total", by_cycle=True)


@dataclass(frozen=True, kw_only=True)
class MaterialLoss(AgeingMechanism):
    """The active fraction falls as de/dt = -beta (max(sigma_h, 0) / sigma_crit)^m + beta_sei a j_sei / F.

    The hydrostatic stress at the surface is sigma_h = 2 sigma_t / 3, for a hoop stress sigma_t.
    """

    example: ClassVar[dict[str, Any]] = {"material_loss": "stress-driven"}

    loss_rate: Annotated[
        Value,
        Parameter(
            Range("1/s", minimum=0),
            "Rate at which the active fraction is lost at the critical stress (beta).",
            of=(ranges.T,),
            seldom_varies=True,
            example=1e-3,
            pybamm="{Layer} LAM constant proportional term [s-1]",
        ),
    ] = None
    loss_exponent: Annotated[
        Value,
        Parameter(
            Range(above=0, maximum=20),
            "Power of the stress in the rate of loss (m).",
            example=2,
            pybamm="{Layer} LAM constant exponential term",
        ),
    ] = None
    critical_stress: Annotated[
        Value,
        Parameter(
            ranges.STRESS,
            "Stress at which material is lost at `loss_rate` (sigma_crit).",
            example=60e6,
            pybamm="{Layer} critical stress [Pa]",
        ),
    ] = None
    reaction_loss_factor: Annotated[
        Value,
        Parameter(
            Range("m3/mol", minimum=0),
            "Volume of active material that is lost for each mole of lithium that goes into SEI (beta_sei).",
            example=1e-3,
            pybamm="{Layer} reaction-driven LAM factor [m3.mol-1]",
        ),
    ] = None

    @classmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        names = []
        if "stress" in options.material_loss:
            names += ["loss_rate", "loss_exponent", "critical_stress"]
        film_grows = options.within(side).sei not in ("none", "constant")
        if "reaction" in options.material_loss and film_grows:
            names.append("reaction_loss_factor")
        has_lost = any(cls.needs(each, side) is not None for each in options.earlier)
        return names if names or has_lost else None

    def act(self, point: LayerPoint) -> None:
        first_volume = point.total(sums.INITIAL_VOLUME)
        start = point.total(sums.INITIAL_STOICHIOMETRY)
        left = 1 - point.state(LOST)
        emptying = point.total(sums.DELITHIATION_RATE)
        losing = self._rate(point) / first_volume * left**4 / (left**4 + LAST_SHARE**4)
        point.evolve(LOST, losing)
        point.add(sums.VOLUME_GAINED, -first_volume * point.state(LOST))

        # The lithium that is left is the material left times its mean stoichiometry. Time steps would not conserve
        # that product exactly, but they do conserve a sum of states. So the product is a state of its own, and the
        # particles are given whatever small inflow makes their mean agree with it.
        mean = point.state(MEAN, start)
        kept = point.state(LITHIUM_KEPT, start)
        point.evolve(LITHIUM_KEPT, -left * emptying - mean * losing)
        point.evolve(LITHIUM_LOST, mean * losing)
        point.constrain(MEAN, kept / left)
        point.add(sums.STOICHIOMETRY_SOURCE, point.rate(mean) + emptying)

        # What is lost takes its enthalpy with it, so that much of the fall in the stored enthalpy is not released.
        first_sites = first_volume * point.total(sums.MAXIMUM_CONCENTRATION)
        point.add(sums.ENTHALPY, -first_sites * losing * point.total(sums.SITE_ENTHALPY))

        lost = first_sites * point.state(LITHIUM_LOST)
        point.add(sums.LITHIUM, lost)
        point.report(LITHIUM, AMPERE_HOURS * lost)

    def _rate(self, point: LayerPoint) -> Value:
        """Return the rate at which the active fraction falls, -de/dt.

        One size of a distribution loses its `share` of what beta states for the whole material. The film's current is
        negative while it grows.
        """
        rate = 0
        if self.loss_rate is not None:
            tension = maximum(2 / 3 * point.total(sums.HOOP_STRESS) / self.critical_stress, _LEAST_TENSION)
            rate += self.share * self.loss_rate(point.conditions.temperature) * tension**self.loss_exponent
        if self.reaction_loss_factor is not None:
            rate -= self.reaction_loss_factor * point.total(sums.FILM_CURRENT) / FARADAY
        return rate
