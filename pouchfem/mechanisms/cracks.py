"""Cracks in the particles' surface grow under tension, and expose new area on which SEI can form.

The law is that of Deshpande et al. (2012), as PyBaMM's `crack_propagation.py` states it.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pouchfem.engine.declarations import Parameter, Range, Value, Variable
from pouchfem.engine.maths import exp, maximum, sqrt
from pouchfem.physics import outputs, ranges, sums
from pouchfem.physics.ageing import Ageing, AgeingMechanism
from pouchfem.physics.point import LayerPoint

GROWTH = Variable("crack_growth", slow=True, largest_move=1)
"""The logarithm of the cracks' length over their initial length. It builds up over a life, and so is `slow`."""

LENGTH = outputs.Output("Crack length", "m", "field")

_SMALL = Range("m", above=0, maximum=1e-4, usual=(0, 1e-4))


@dataclass(frozen=True, kw_only=True)
class Cracks(AgeingMechanism):
    """Cracks grow by Paris's law, dl/dt = k (b max(sigma_t, 0) sqrt(pi l))^m, with k per hour.

    sigma_t is the hoop stress. The cracks' area per volume is 2 l w N a, where a is that of the particles.
    """

    example: ClassVar[dict[str, Any]] = {
        "cracking": "both",
        "sei": "reaction limited",
        "plating": "below 0 V",
        "material_loss": "stress and reaction-driven",
    }
    """The tests use this one example to switch on every ageing mechanism at once."""

    crack_length: Annotated[
        Value,
        Parameter(
            _SMALL,
            "Length of the cracks at the start (l in the equations).",
            example=2e-8,
            pybamm="{Layer} initial crack length [m]",
        ),
    ] = None
    crack_width: Annotated[
        Value,
        Parameter(
            _SMALL,
            "Width of the cracks, which does not change (w).",
            example=1.5e-8,
            pybamm="{Layer} initial crack width [m]",
        ),
    ] = None
    crack_density: Annotated[
        Value,
        Parameter(
            Range("1/m2", above=0),
            "Number of cracks per area of particle (N).",
            example=3.18e15,
            pybamm="{Layer} number of cracks per unit area [m-2]",
        ),
    ] = None
    cracking_rate: Annotated[
        Value,
        Parameter(
            Range(minimum=0),
            "Rate constant of Paris's law (k). It is per hour, for a stress in Pa and a length in m.",
            of=(ranges.T,),
            seldom_varies=True,
            example=1e-15,
            pybamm="{Layer} cracking rate",
        ),
    ] = None
    cracking_factor: Annotated[
        Value,
        Parameter(
            Range(above=0),
            "Factor from the hoop stress to the stress intensity at a crack's tip (b).",
            example=1.12,
            pybamm="{Layer} Paris' law constant b",
        ),
    ] = None
    cracking_exponent: Annotated[
        Value,
        Parameter(
            Range(above=0, maximum=20),
            "Power of the stress intensity in Paris's law (m).",
            example=2.2,
            pybamm="{Layer} Paris' law constant m",
        ),
    ] = None

    @classmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        sizes = ["crack_length", "crack_width", "crack_density"]
        if options.cracks(side):
            return [*sizes, "cracking_rate", "cracking_factor", "cracking_exponent"]
        return sizes if options.has_cracked(side) else None

    def act(self, point: LayerPoint) -> None:
        length = self.crack_length * exp(point.state(GROWTH))
        point.evolve(GROWTH, self._speed(point, length) / length if self.options.cracks(point.side) else 0)
        point.add(sums.CRACK_AREA, 2 * length * self.crack_width * self.crack_density * point.total(sums.MATERIAL_AREA))
        point.report(point.of_material(LENGTH), length)
        # The radius is another mechanism's parameter, and so is read as a sum. The point fills in "{side}".
        point.end_at_zero(1 - length / point.total(sums.RADIUS), "a {side} particle has cracked through")

    def _speed(self, point: LayerPoint, length: Value) -> Value:
        """Return dl/dt, by Paris's law."""
        tension = maximum(point.total(sums.HOOP_STRESS), 1e-3)  # A floor above 0 keeps the power's slope finite.
        intensity = self.cracking_factor * tension * sqrt(math.pi * length)
        return self.cracking_rate(point.conditions.temperature) * intensity**self.cracking_exponent / 3600
