"""The solid-electrolyte interphase (SEI): a film that grows on the particles and in their cracks.

It takes lithium, resists the current and fills the pores. The laws are those of PyBaMM's `sei_growth.py`, which gives
their sources as section 5.6.4 of Marquis's thesis (2020), and Yang et al. (2017).
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Output, Parameter, Range, Value, Variable
from pouchfem.engine.maths import exp, maximum
from pouchfem.physics import ranges, sums
from pouchfem.physics.ageing import AMPERE_HOURS, KILOMOLE, Ageing, AgeingMechanism
from pouchfem.physics.point import LayerPoint

AMOUNT = Variable("sei", scale=0.1, slow=True)
ON_CRACKS = Variable("sei_on_cracks", scale=0.1, slow=True)
DROP = Variable("film_drop", algebraic=True, largest_move=0.1)

THICKNESS = Output("SEI thickness", "m", "field")
THICKNESS_MAP = Output("SEI thickness", "m", "mean map", layer="negative_electrode")
LITHIUM = Output("Lithium in SEI", "A.h", "total", by_cycle=True)
LITHIUM_ON_CRACKS = Output("Lithium in SEI on cracks", "A.h", "total", by_cycle=True)

_BY_REACTION = ["sei_exchange_current"]
_BY_EC = ["ec_rate_constant", "ec_diffusivity", "ec_concentration"]
_LAWS = {
    "constant": [],
    "reaction limited": _BY_REACTION,
    "reaction limited (asymmetric)": [*_BY_REACTION, "sei_transfer_coefficient"],
    "ec reaction limited": _BY_EC,
    "ec reaction limited (asymmetric)": [*_BY_EC, "sei_transfer_coefficient"],
    "solvent-diffusion limited": ["solvent_diffusivity", "solvent_concentration"],
    "interstitial-diffusion limited": ["interstitial_diffusivity", "interstitial_concentration"],
}
"""The parameters that each law of growth needs."""
LAWS = tuple(_LAWS)

_THIN = Range("m", above=0, maximum=1e-5, usual=(0, 1e-5))
_DIFFUSIVITY = Range("m2/s", minimum=0, maximum=1e-3)
_CONCENTRATION = Range("mol/m3", minimum=0)


def _grows(options: Ageing) -> bool:
    return bool(_LAWS.get(options.sei))


def _key(allowed: Range, meaning: str, example: float, pybamm: str) -> Parameter:
    return Parameter(allowed, meaning, example=example, pybamm=pybamm)


@dataclass(frozen=True, kw_only=True)
class Sei(AgeingMechanism):
    """The amount of SEI per volume grows as dn/dt = -a j_sei / (z F), and the film's thickness is L = V n / a.

    a is the particles' area per volume, and `_density` has each law's current j_sei.
    """

    example: ClassVar[dict[str, Any]] = {"sei": "ec reaction limited (asymmetric)", "side_reactions": "both"}

    sei_thickness: Annotated[
        Value, _key(_THIN, "Thickness of the SEI at the start (L in the equations).", 5e-9, "Initial SEI thickness [m]")
    ] = None
    sei_molar_volume: Annotated[
        Value,
        _key(
            ranges.MOLAR_VOLUME,
            "Volume of one mole of SEI (V). It turns the amount grown into a thickness.",
            9.585e-5,
            "SEI partial molar volume [m3.mol-1]",
        ),
    ] = None
    sei_lithium_ratio: Annotated[
        Value,
        _key(
            Range(above=0), "Moles of lithium that one mole of SEI takes (z).", 2, "Ratio of lithium moles to SEI moles"
        ),
    ] = None
    sei_resistivity: Annotated[
        Value,
        _key(
            Range("Ohm m", minimum=0),
            "Resistivity of the SEI to the current that crosses it (rho).",
            2e5,
            "SEI resistivity [Ohm.m]",
        ),
    ] = None
    sei_potential: Annotated[
        Value,
        _key(
            ranges.POTENTIAL,
            "Equilibrium potential of the reaction that forms SEI, against lithium (U_sei).",
            0.4,
            "SEI open-circuit potential [V]",
        ),
    ] = None
    sei_activation_energy: Annotated[
        Value,
        _key(
            ranges.ACTIVATION_ENERGY,
            "Activation energy of the Arrhenius factor on the SEI's growth, under every law.",
            38000,
            "SEI growth activation energy [J.mol-1]",
        ),
    ] = None
    sei_exchange_current: Annotated[
        Value,
        _key(
            Range("A/m2", minimum=0),
            "Exchange current density of the reaction-limited laws (j0_sei).",
            1e-4,
            "SEI reaction exchange current density [A.m-2]",
        ),
    ] = None
    sei_transfer_coefficient: Annotated[
        Value,
        _key(
            ranges.OPEN_FRACTION,
            "Transfer coefficient of the SEI's reaction, under the asymmetric laws. The others use 0.5.",
            0.4,
            "SEI growth transfer coefficient",
        ),
    ] = None
    ec_rate_constant: Annotated[
        Value,
        _key(
            Range("m/s", minimum=0),
            "Rate constant of the reduction of ethylene carbonate (k_ec).",
            1e-12,
            "SEI kinetic rate constant [m.s-1]",
        ),
    ] = None
    ec_diffusivity: Annotated[
        Value,
        _key(
            ranges.DIFFUSIVITY,
            "Diffusivity of ethylene carbonate through the SEI (D_ec).",
            2e-18,
            "EC diffusivity [m2.s-1]",
        ),
    ] = None
    ec_concentration: Annotated[
        Value,
        _key(
            _CONCENTRATION,
            "Concentration of ethylene carbonate in the electrolyte (c_ec).",
            4541,
            "EC initial concentration in electrolyte [mol.m-3]",
        ),
    ] = None
    solvent_diffusivity: Annotated[
        Value,
        _key(
            _DIFFUSIVITY,
            "Diffusivity of the solvent through the SEI (D_sol).",
            1e-19,
            "SEI solvent diffusivity [m2.s-1]",
        ),
    ] = None
    solvent_concentration: Annotated[
        Value,
        _key(
            _CONCENTRATION,
            "Concentration of the solvent in the electrolyte (c_sol).",
            2636,
            "Bulk solvent concentration [mol.m-3]",
        ),
    ] = None
    interstitial_diffusivity: Annotated[
        Value,
        _key(
            _DIFFUSIVITY,
            "Diffusivity of interstitial lithium through the SEI (D_li).",
            1e-15,
            "SEI lithium interstitial diffusivity [m2.s-1]",
        ),
    ] = None
    interstitial_concentration: Annotated[
        Value,
        _key(
            _CONCENTRATION,
            "Concentration of interstitial lithium at the particle's surface, when that is at 0 V (c_li).",
            15,
            "Lithium interstitial reference concentration [mol.m-3]",
        ),
    ] = None
    crack_sei_thickness: Annotated[
        Value,
        _key(_THIN, "Thickness of the SEI in the cracks at the start.", 5e-9, "Initial SEI on cracks thickness [m]"),
    ] = None

    @classmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        history = options.history(side)
        now = history[0]
        has_film = any(each.sei != "none" for each in history)
        # Under this law of plating, the film's thickness sets how fast the metal dies.
        if not has_film and now.plating != "partially reversible":
            return None
        names = ["sei_thickness", "sei_molar_volume"]
        if _grows(now):
            names += [*_LAWS[now.sei], "sei_lithium_ratio", "sei_potential", "sei_activation_energy"]
        elif any(map(_grows, history)):
            names.append("sei_lithium_ratio")
        if "reaction" in now.sei or (has_film and now.film_resistance):
            names.append("sei_resistivity")
        if any(_grows(each) and each.sei_on_cracks and each.has_cracked(side) for each in history):
            names.append("crack_sei_thickness")
        return names

    def act(self, point: LayerPoint) -> None:
        area = point.total(sums.MATERIAL_AREA)
        initial = self._initial_amount(point, self.sei_thickness)
        amount = initial
        history = self.options.history(point.side)
        if any(map(_grows, history)):
            amount = KILOMOLE * point.state(AMOUNT, initial / KILOMOLE)
            self._hold_lithium(point, AMOUNT, initial, LITHIUM)
            current = self._grow(point, AMOUNT, initial, area, is_growing=_grows(self.options))
            point.add(sums.FILM_CURRENT, current)
        filled = self.sei_molar_volume * amount - area * self.sei_thickness
        thickness = self.sei_molar_volume * amount / area
        if self.crack_sei_thickness is not None:
            initial = self._initial_amount(point, self.crack_sei_thickness)
            filled += self.sei_molar_volume * KILOMOLE * point.state(ON_CRACKS, initial / KILOMOLE)
            self._hold_lithium(point, ON_CRACKS, initial, LITHIUM_ON_CRACKS)
            is_growing = _grows(self.options) and self.options.sei_on_cracks
            self._grow(point, ON_CRACKS, initial, point.total(sums.CRACK_AREA), is_growing)

        point.add(sums.FILM_GROWTH, thickness / self.sei_thickness - 1)
        if self.options.porosity_change:
            point.add(sums.PORE_VOLUME, -filled)
        if self.options.film_resistance and any(each.sei != "none" for each in history):
            through = point.total(sums.MATERIAL_CURRENT if self.material else sums.CURRENT)
            point.constrain(DROP, self.sei_resistivity * thickness * through / area)
            point.add(sums.FILM_DROP, point.state(DROP))
        for output in (THICKNESS, THICKNESS_MAP):
            point.report(output, thickness * area / point.total(sums.SURFACE_AREA))

    def _initial_amount(self, point: LayerPoint, thickness: Value) -> Value:
        return point.total(sums.INITIAL_AREA) * thickness / self.sei_molar_volume

    def _hold_lithium(self, point: LayerPoint, variable: Variable, initial: Value, output: Output) -> None:
        """Count the lithium that a film has taken since it had its `initial` amount."""
        taken = self.sei_lithium_ratio * (KILOMOLE * point.state(variable) - initial)
        point.add(sums.LITHIUM, taken)
        point.report(output, AMPERE_HOURS * taken)

    def _grow(self, point: LayerPoint, variable: Variable, initial: Value, area: Value, is_growing: bool) -> Value:
        """Declare the growth of a film on some `area` per volume, and return the film's current per volume."""
        if not is_growing:
            point.evolve(variable, 0)
            return 0
        amount = KILOMOLE * point.state(variable)
        thickness = self.sei_molar_volume * maximum(amount, initial / 2) / area  # only a wrong iterate has less
        current = area * point.conditions.arrhenius(self.sei_activation_energy) * self._density(point, thickness)
        point.evolve(variable, -current / (self.sei_lithium_ratio * FARADAY * KILOMOLE))

        point.add(sums.CURRENT, current)
        point.add(sums.ENTHALPY, -current * self.sei_potential)
        point.heat("SEI", current * (point.potential_difference - self.sei_potential))
        return current

    def _density(self, point: LayerPoint, thickness: Value) -> Value:
        """Return the current density j_sei through a film of some thickness, at the reference temperature."""
        law = self.options.sei
        thermal_voltage = point.conditions.thermal_voltage
        if law.startswith("solvent"):  # Marquis (2020), equation 5.91.
            return -FARADAY * self.solvent_diffusivity * self.solvent_concentration / thickness
        if law.startswith("interstitial"):  # Marquis (2020), equation 5.96.
            concentration = self.interstitial_concentration * exp(-point.potential_difference / thermal_voltage)
            return -FARADAY * self.interstitial_diffusivity * concentration / thickness

        drop = self.sei_resistivity * thickness * point.total(sums.MATERIAL_CURRENT) / point.total(sums.MATERIAL_AREA)
        alpha = 0.5 if self.sei_transfer_coefficient is None else self.sei_transfer_coefficient
        driving = exp(-alpha * (point.potential_difference - self.sei_potential - drop) / thermal_voltage)
        if law.startswith("reaction"):  # Marquis (2020), equation 5.92.
            return -self.sei_exchange_current * driving
        # Ethylene carbonate diffuses through the film and then reacts: Yang et al. (2017), equations 10 and 11.
        speed = self.ec_rate_constant * driving
        return -FARADAY * self.ec_concentration * speed / (1 + speed * thickness / self.ec_diffusivity)
