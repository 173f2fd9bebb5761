"""What a cell is made of, after validation. Everything is SI."""

from collections.abc import Callable
from dataclasses import dataclass

from pouchfem.arrays import Array


@dataclass(frozen=True)
class Law:
    """A quantity that depends on two others: (x, T) for a material, (y, z) for a place in the plane.

    x is stoichiometry in a particle and mol/m3 in the electrolyte. `function` takes two arrays that broadcast
    together and returns something that broadcasts against them. `constant` is its value if it has only one.
    """

    function: Callable[[Array, Array], Array | float]
    constant: float | None = None

    @classmethod
    def of(cls, value: float) -> "Law":
        """The law that is `value` everywhere."""
        return cls(lambda _a, _b: value, value)


@dataclass(frozen=True, kw_only=True)
class Material:
    """What every layer has."""

    thickness: float
    heat_capacity: float
    """J/m3/K"""
    thermal_conductivity: float


@dataclass(frozen=True, kw_only=True)
class Collector(Material):
    """A metal foil. In a stack, `thickness` is that of one whole foil."""

    conductivity: float


@dataclass(frozen=True, kw_only=True)
class Porous(Material):
    """A layer that holds electrolyte."""

    porosity: float
    transport_efficiency: float | None
    """Effective over bulk electrolyte transport; None means porosity ** bruggeman."""
    bruggeman: float


@dataclass(frozen=True, kw_only=True)
class Electrode(Porous):
    """A porous layer of spherical particles."""

    conductivity: float
    """Multiplied by (1 - porosity) ** solid_bruggeman."""
    solid_bruggeman: float
    particle_radius: float
    active_fraction: float
    """Surface area per volume is 3 active_fraction / particle_radius."""
    maximum_concentration: float
    initial_stoichiometry: float
    ocp: Law
    """At the reference temperature."""
    entropic_coefficient: Law
    diffusivity: Law
    diffusivity_activation_energy: float
    rate_constant: float
    """K in j0 = F K sqrt((c_e / reference_concentration) s (1 - s)), mol/m2/s."""
    rate_activation_energy: float


@dataclass(frozen=True, kw_only=True)
class Electrolyte:
    """Bulk properties of the binary electrolyte."""

    initial_concentration: float
    reference_concentration: float
    """The concentration at which the electrodes' rate constants are stated."""
    transference_number: float
    thermodynamic_factor: float
    conductivity: Law
    conductivity_activation_energy: float
    diffusivity: Law
    diffusivity_activation_energy: float


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The five layers and the electrolyte."""

    negative_collector: Collector
    negative_electrode: Electrode
    separator: Porous
    positive_electrode: Electrode
    positive_collector: Collector
    electrolyte: Electrolyte
    reference_temperature: float
    """Arrhenius factors are 1 here, and open-circuit potentials are stated here."""
    areal_capacity: float
    """Nominal A.h per m2 of one electrode pair, which is also the 1C current density in A/m2."""
