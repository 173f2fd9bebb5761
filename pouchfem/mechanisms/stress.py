"""The stress that uneven swelling makes at a particle's surface, and the diffusion that this stress speeds up.

The law is that of Ai et al. (2019), as PyBaMM's `base_mechanics.py` states it. Cracks and loss of material read it.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pouchfem.constants import GAS_CONSTANT
from pouchfem.engine.declarations import Output, Parameter, Range, Value, Variable
from pouchfem.physics import ranges, sums
from pouchfem.physics.ageing import Ageing, AgeingMechanism
from pouchfem.physics.point import LayerPoint

MEAN = Variable("stressed_mean")
"""The mean stoichiometry of a particle. It is kept as a state, because equations cannot use a sphere's own mean."""

HOOP_STRESS = Output("Hoop stress", "Pa", "field")


@dataclass(frozen=True, kw_only=True)
class Stress(AgeingMechanism):
    """The hoop stress at the surface is sigma_t = Omega Y c_max (s_av - s) / (3 (1 - nu)), positive in tension."""

    example: ClassVar[dict[str, Any]] = {"material_loss": "stress-driven"}

    youngs_modulus: Annotated[
        Value,
        Parameter(
            ranges.STRESS,
            "Young's modulus of the particles (Y).",
            of=(ranges.T,),
            seldom_varies=True,
            example=15e9,
            pybamm="{Layer} Young's modulus [Pa]",
        ),
    ] = None
    poissons_ratio: Annotated[
        Value,
        Parameter(
            Range(above=-1, maximum=0.5),
            "Poisson's ratio of the particles (nu).",
            example=0.3,
            pybamm="{Layer} Poisson's ratio",
        ),
    ] = None
    partial_molar_volume: Annotated[
        Value,
        Parameter(
            Range("m3/mol", minimum=-1e-3, maximum=1e-3, usual=(0, 1e-3)),
            "Volume that a mole of lithium adds to the particles (Omega).",
            of=(ranges.T,),
            seldom_varies=True,
            example=3.1e-6,
            pybamm="{Layer} partial molar volume [m3.mol-1]",
        ),
    ] = None
    stress_free_concentration: Annotated[
        Value,
        Parameter(
            Range("mol/m3", minimum=0),
            "Concentration of lithium at which a particle is free of strain (c_free). Default: 0.",
            pybamm="{Layer} reference concentration for free of deformation [mol.m-3]",
        ),
    ] = 0.0

    @classmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        is_needed = any("stress" in each.material_loss or each.cracks(side) for each in options.history(side))
        return ["youngs_modulus", "poissons_ratio", "partial_molar_volume"] if is_needed else None

    def act(self, point: LayerPoint) -> None:
        mean = point.state(MEAN, point.total(sums.INITIAL_STOICHIOMETRY))
        maximum_concentration = point.total(sums.MAXIMUM_CONCENTRATION)
        point.evolve(MEAN, point.total(sums.STOICHIOMETRY_SOURCE) - point.total(sums.DELITHIATION_RATE))
        temperature = point.conditions.temperature
        molar_volume = self.partial_molar_volume(temperature)
        stiffness = molar_volume * self.youngs_modulus(temperature) / (3 * (1 - self.poissons_ratio))
        stress = stiffness * maximum_concentration * (mean - point.total(sums.SURFACE_STOICHIOMETRY))
        point.add(sums.HOOP_STRESS, stress)
        point.report(point.of_material(HOOP_STRESS), stress)

        if self.options.stress_diffusion:
            theta = 2 * molar_volume * stiffness / (3 * GAS_CONSTANT * temperature)
            swelling = maximum_concentration * point.total(sums.INNER_STOICHIOMETRY) - self.stress_free_concentration
            point.add(sums.DIFFUSIVITY_GAIN, theta * swelling)
