"""What a cell is made of. Each parameter is declared here once: as a key of a case, and as a symbol of the equations.

Everything is SI. The methods take numbers, arrays or UFL alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated

from pouchfem.engine.declarations import Law, Parameter, Range, Value, parameters_of
from pouchfem.physics import ranges
from pouchfem.physics.added import AddedMechanism
from pouchfem.physics.point import BuiltInMechanism, Conditions

_WHOLE = "of the layer as a whole, with any electrolyte in it."


@dataclass(frozen=True, kw_only=True)
class Material:
    """The properties that every layer has. By itself, a material only stores and conducts heat."""

    thickness: Annotated[
        float,
        Parameter(
            Range("m", above=0, usual=(0, 5e-3)),
            "Thickness of one coating, one separator or one whole foil.",
            bpx="Thickness [m]",
            pybamm="{Layer} thickness [m]",
        ),
    ]
    density: Annotated[
        float,
        Parameter(Range("kg/m3", above=0, usual=(25, 1e9)), f"Density {_WHOLE}", pybamm="{Layer} density [kg.m-3]"),
    ]
    specific_heat: Annotated[
        float,
        Parameter(
            Range("J/kg/K", above=0, usual=(10, 1e9)),
            f"Specific heat capacity {_WHOLE}",
            of=(ranges.T,),
            pybamm="{Layer} specific heat capacity [J.kg-1.K-1]",
        ),
    ]
    thermal_conductivity: Annotated[
        float,
        Parameter(
            Range("W/m/K", above=0),
            "Thermal conductivity of the layer. If it is given for each axis, x is through the cell.",
            by_axis=True,
            of=(ranges.T,),
            pybamm="{Layer} thermal conductivity [W.m-1.K-1]",
        ),
    ]

    planar_conductivity: tuple[float, float] | None = None
    """The thermal conductivities along y and z, if `thermal_conductivity` holds only along x."""
    temperature_factors: Mapping[str, Law] = field(default_factory=dict)
    """For each property that depends on the temperature, its ratio to the initial value, which its own field holds."""

    @property
    def thermal_conductivities(self) -> tuple[float, float, float]:
        """The thermal conductivities along x, y and z."""
        return (self.thermal_conductivity, *(self.planar_conductivity or (self.thermal_conductivity,) * 2))

    @property
    def heat_capacity(self) -> float:
        """The heat capacity per volume, in J/m3/K."""
        return self.density * self.specific_heat


@dataclass(frozen=True, kw_only=True)
class Collector(Material):
    """A metal foil."""

    conductivity: Annotated[
        float,
        Parameter(
            ranges.CONDUCTIVITY,
            "Electrical conductivity of the foil.",
            of=(ranges.T,),
            pybamm="{Layer} conductivity [S.m-1]",
        ),
    ]


@dataclass(frozen=True, kw_only=True)
class Porous(Material):
    """A layer that holds electrolyte."""

    porosity: Annotated[
        float,
        Parameter(
            ranges.FRACTION,
            "Volume fraction of the layer that the electrolyte fills.",
            local=True,
            bpx="Porosity",
            pybamm="{Layer} porosity",
        ),
    ]
    bruggeman: Annotated[
        float,
        Parameter(
            Range(minimum=0, maximum=10),
            "Bruggeman exponent of the pores. The electrolyte's effective transport is its bulk value times the "
            "porosity to this power.",
            pybamm="{Layer} Bruggeman coefficient (electrolyte)",
        ),
    ]
    transport_efficiency: Annotated[
        float | None,
        Parameter(
            ranges.FRACTION,
            "Ratio of the electrolyte's effective transport to its bulk value. Give it in place of `bruggeman`.",
            bpx="Transport efficiency",
        ),
    ] = None
    tortuosity: Annotated[
        float | None,
        Parameter(
            Range(above=0, maximum=1000),
            "Tortuosity factor of the pores, in place of `bruggeman`. The transport efficiency is porosity over this.",
            pybamm="{Layer} tortuosity factor (electrolyte)",
        ),
    ] = None

    @property
    def porosity_exponent(self) -> float:
        """The power of the porosity with which the transport efficiency changes."""
        return 1.0 if self.tortuosity else self.bruggeman

    def efficiency(self, porosity: Value = None) -> Value:
        """Return effective over bulk electrolyte transport, at the layer's own porosity or another."""
        porosity = self.porosity if porosity is None else porosity
        return self.transport_efficiency or porosity**self.porosity_exponent / (self.tortuosity or 1)


@dataclass(frozen=True, kw_only=True)
class Electrode(Porous):
    """A porous layer whose solid conducts, and in which mechanisms act."""

    porosity: Annotated[
        float, replace(parameters_of(Porous)["porosity"], range=ranges.OPEN_FRACTION)  # some of it must be solid
    ]
    conductivity: Annotated[
        float,
        Parameter(
            ranges.CONDUCTIVITY,
            "Electrical conductivity of the solid. It is multiplied by (1 - porosity) to the power `solid_bruggeman`.",
            of=(ranges.T,),
            bpx="Conductivity [S.m-1]",
            pybamm="{Layer} conductivity [S.m-1]",
        ),
    ]
    solid_bruggeman: Annotated[
        float,
        Parameter(
            Range(minimum=0, maximum=10),
            "Bruggeman exponent of the solid. Use 0 if `conductivity` is already the effective value, as it is in BPX.",
            pybamm="{Layer} Bruggeman coefficient (electrode)",
        ),
    ]
    solid_tortuosity: Annotated[
        float | None,
        Parameter(
            Range(above=0, maximum=1000),
            "Tortuosity factor of the solid, in place of `solid_bruggeman`. It divides (1 - porosity) `conductivity`.",
            pybamm="{Layer} tortuosity factor (electrode)",
        ),
    ] = None
    mechanisms: tuple[BuiltInMechanism, ...]

    @property
    def solid_exponent(self) -> float:
        """The power of 1 - porosity with which the solid's effective conductivity changes."""
        return 1.0 if self.solid_tortuosity else self.solid_bruggeman

    def solid_conductivity(self, porosity: Value = None) -> Value:
        """Return the effective conductivity of the solid, at the layer's own porosity or another."""
        solid = 1 - (self.porosity if porosity is None else porosity)
        return self.conductivity * solid**self.solid_exponent / (self.solid_tortuosity or 1)


@dataclass(frozen=True, kw_only=True)
class Electrolyte:
    """Bulk properties of the binary electrolyte."""

    initial_concentration: Annotated[
        float,
        Parameter(
            ranges.CONCENTRATION,
            "Concentration of the salt at the start, which is the same everywhere.",
            fallback=1000.0,
            bpx="Initial concentration [mol.m-3]",
            pybamm="Initial concentration in electrolyte [mol.m-3]",
        ),
    ]
    reference_concentration: Annotated[
        float,
        Parameter(
            ranges.CONCENTRATION, "Concentration of the salt at which the reactions' rate constants are stated (c_ref)."
        ),
    ]
    transference_number: Annotated[
        Law,
        Parameter(
            Range(above=-1, below=1),
            "Share of the ionic current that the lithium ions carry (t+).",
            of=ranges.OF_CONCENTRATION,
            seldom_varies=True,
            bpx="Cation transference number",
            pybamm="Cation transference number",
        ),
    ]
    thermodynamic_factor: Annotated[
        Law,
        Parameter(
            Range(above=0, maximum=100),
            "Thermodynamic factor 1 + d ln f / d ln c. It does not include the factor 1 - t+, as it does in some "
            "papers.",
            of=ranges.OF_CONCENTRATION,
            seldom_varies=True,
            fallback=1.0,
            pybamm="Thermodynamic factor",
        ),
    ]
    conductivity: Annotated[
        Law,
        Parameter(
            ranges.CONDUCTIVITY,
            "Ionic conductivity of the bulk electrolyte, before its Arrhenius factor.",
            of=ranges.OF_CONCENTRATION,
            bpx="Conductivity [S.m-1]",
            pybamm="Electrolyte conductivity [S.m-1]",
        ),
    ]
    conductivity_activation_energy: Annotated[
        float,
        Parameter(
            ranges.ACTIVATION_ENERGY,
            "Activation energy of the Arrhenius factor on `conductivity`.",
            fallback=0.0,
            bpx="Conductivity activation energy [J.mol-1]",
        ),
    ]
    diffusivity: Annotated[
        Law,
        Parameter(
            ranges.DIFFUSIVITY,
            "Diffusivity of the salt in the bulk electrolyte, before its Arrhenius factor.",
            of=ranges.OF_CONCENTRATION,
            bpx="Diffusivity [m2.s-1]",
            pybamm="Electrolyte diffusivity [m2.s-1]",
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

    def ionic_conductivity(self, at: Conditions) -> Value:
        """Return the bulk conductivity kappa(c, T), with its Arrhenius factor."""
        return self.conductivity(at.concentration, at.temperature) * at.arrhenius(self.conductivity_activation_energy)

    def salt_diffusivity(self, at: Conditions) -> Value:
        """Return the salt's bulk diffusivity D_e(c, T), with its Arrhenius factor."""
        return self.diffusivity(at.concentration, at.temperature) * at.arrhenius(self.diffusivity_activation_energy)

    def transference(self, at: Conditions) -> Value:
        """Return the cation's transference number t+(c, T)."""
        return self.transference_number(at.concentration, at.temperature)

    def diffusion_potential(self, at: Conditions) -> Value:
        """Return 2 (1 - t+) chi RT/F, which is how far the potential rises with ln c where no current flows."""
        factor = self.thermodynamic_factor(at.concentration, at.temperature)
        return 2 * (1 - self.transference(at)) * factor * at.thermal_voltage


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The five layers and the electrolyte."""

    negative_collector: Collector
    negative_electrode: Electrode
    separator: Porous
    positive_electrode: Electrode
    positive_collector: Collector
    electrolyte: Electrolyte
    areal_capacity: Annotated[
        float,
        Parameter(
            Range("A.h/m2", above=0),
            "Nominal capacity per area of one pair, which sets 1C. Give this or `nominal_capacity`.",
        ),
    ]
    """As it is nominal, this is also the current density of 1C in A/m2."""
    reference_temperature: Annotated[
        float,
        Parameter(
            ranges.KELVIN,
            "Temperature at which the Arrhenius factors are 1 and the open-circuit potentials are stated.",
            fallback=298.15,
            bpx="Reference temperature [K]",
            pybamm="Reference temperature [K]",
        ),
    ]

    contact_resistance: Annotated[
        float,
        Parameter(
            Range("Ohm", minimum=0),
            "Resistance in series with the whole cell. Its heat is spread through the electrodes and separators. "
            "Default: 0.",
            pybamm="Contact resistance [Ohm]",
        ),
    ] = 0.0
    heat_of_mixing: bool = True
    """Whether the heat of diffusion inside the particles is counted."""
    added: tuple[AddedMechanism, ...] = ()
    """The mechanisms that the user's script adds, in any layer."""
    rest_voltages: tuple[float, float] | None = None
    """The voltages that define the empty and the full cell, if its limits of stoichiometry were found from them."""
    source_window: float = 1.0
    """The share of the positive electrode's sites that the parameter source cycles. It defines the loading."""
    reports_losses: bool = False
    """Whether the equations report what the split of the voltage needs."""
    has_moving_limits: bool = False
    """Whether the limits of stoichiometry must be found from the state at each reading, as they must in a life."""

    @property
    def electrodes(self) -> tuple[Electrode, Electrode]:
        """The negative electrode, and then the positive one."""
        return self.negative_electrode, self.positive_electrode

    def conditions(self, temperature: Value) -> Conditions:
        """Return the conditions at a temperature, with the salt at its initial concentration."""
        salt = self.electrolyte
        return Conditions(
            temperature, salt.initial_concentration, self.reference_temperature, salt.reference_concentration
        )
