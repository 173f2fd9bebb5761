"""The balance laws, each d(storage)/dt + div(flux) = source, written once for a mesh of any dimension.

They are the Doyle-Fuller-Newman model with heat, as in section 2 of Timms et al. (2021). docs/models.md states them,
and lists where they depart from that paper.

A layer has the balances that its material can carry: heat in all, current in foils and electrodes, and ions and salt in
pores. A flux through a boundary, such as a tab's current or cooling, is added by the model that knows it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ufl import as_vector, dot, grad

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Bound, Value, Variable
from pouchfem.engine.equations import Equations
from pouchfem.engine.maths import exp, log
from pouchfem.physics import losses, outputs, ranges, single_particle, sums
from pouchfem.physics.added import AddedMechanism
from pouchfem.physics.enthalpy import STORED_ENTHALPY
from pouchfem.physics.materials import Cell, Collector, Electrode, Material, Porous
from pouchfem.physics.point import Conditions, LayerPoint, depletion_limiter, prefix_of, smooth_positive
from pouchfem.physics.single_particle import LayerEquations

_POTENTIAL = Variable("potential", lives="on the mesh", algebraic=True, largest_move=0.1)
"""One Newton update moves a potential by 0.1 V at most, because a longer step up the kinetics' exponential overshoots.
"""

SOLID_POTENTIAL = replace(_POTENTIAL, name="solid_potential")
ELECTROLYTE_POTENTIAL = replace(_POTENTIAL, name="electrolyte_potential")
CONCENTRATION = Variable("concentration", lives="on the mesh", floor=Bound(0, "the electrolyte ran dry"))
"""The salt's concentration, over its initial value."""
SALT = Variable("salt")
"""`CONCENTRATION` times the porosity, where pores change. Time steps conserve a state, but not a product of two."""
TEMPERATURE = Variable("temperature", lives="on the mesh", scale=10)
FIELDS = (SOLID_POTENTIAL, ELECTROLYTE_POTENTIAL, CONCENTRATION, TEMPERATURE)
"""Potentials and temperature are stored as their changes since the start, which keeps the foils' gradients exact."""


@dataclass(frozen=True)
class Start:
    """The uniform state of rest at which a run begins."""

    temperature: float
    anode: float
    cathode: float
    """`anode` and `cathode` are phi_s - phi_e in each electrode."""

    @property
    def voltage(self) -> float:
        """The cell's voltage at rest."""
        return self.cathode - self.anode


def solid_current(conductivity: Value, potential: Value) -> Value:
    """Return the current density in a solid by Ohm's law, i_s = -sigma grad phi_s."""
    return -conductivity * grad(potential)


def ohmic_heat(current: Value, potential: Value) -> Value:
    """Return the heat of a current that flows down a potential, Q = -i . grad phi."""
    return -dot(current, grad(potential))


def report_metal_heat(equations: Equations, heat: Value) -> None:
    """Report Joule heat in metal as the tabs' or the foils', by the share of each point that lies in a tab."""
    equations.report(outputs.heat_of("Foil").column, (1 - equations.local("in_tab")) * heat)
    equations.report(outputs.heat_of("Tab").column, equations.local("in_tab") * heat)


def layer_equations(
    name: str, material: Material, cell: Cell, start: Start, isothermal: bool = False, one_particle: bool = False
) -> LayerEquations:
    """Return the balances in one layer. Its effective properties are given later, point by point.

    An `isothermal` layer only reports its heat, so that the time steps spend nothing on it. In an electrode that has
    `one_particle`, the mechanisms act in equations of their own, as `single_particle.py` explains.
    """
    layer = _Layer(name, cell, start, porous=isinstance(material, Porous))
    added = [mechanism for mechanism in cell.added if mechanism.layer == name]
    if added and not isinstance(material, Electrode):
        layer.act_outside_electrodes(added)
    if isinstance(material, Collector):
        layer.conduct(layer.local("solid_conductivity") * layer.factor(material, "conductivity"), is_foil=True)
    if isinstance(material, Electrode):
        if one_particle:
            layer.follow(_particle_equations(name, material, added, cell, start, isothermal))
        else:
            layer.react(material, added, layer.potential_change)
        layer.report_potential_difference()
        share = layer.solid_share(material) * layer.factor(material, "conductivity")
        layer.conduct(layer.local("solid_conductivity") * share)
    if isinstance(material, Collector | Electrode):
        layer.report_potential()
    if isinstance(material, Porous):
        layer.carry_ions(material)
        if cell.contact_resistance:
            layer.take_contact_heat(cell.contact_resistance)
    axes = "xyz" if material.planar_conductivity else "xxx"
    along = [
        layer.local(f"thermal_conductivity_{axis}") * layer.factor(material, "thermal_conductivity") for axis in axes
    ]
    layer.heat_up(layer.local("heat_capacity"), along, layer.stored_beyond(material), is_held=isothermal)
    return layer.equations.close()


def _particle_equations(
    name: str, electrode: Electrode, added: list[AddedMechanism], cell: Cell, start: Start, isothermal: bool
) -> Equations:
    """Return the equations of the one point at which all of an electrode's mechanisms act."""
    layer = _Layer(name, cell, start, porous=True, sees_means=True)
    layer.react(electrode, added, layer.point.state(single_particle.MEAN_DIFFERENCE))
    single_particle.hand_over(layer.equations, layer.point)
    if not isothermal:
        layer.equations.balance(TEMPERATURE, source=layer.point.total(sums.HEAT))
    return layer.equations.close()


def sheet_equations(name: str, materials: Mapping[str, Material], cell: Cell, start: Start) -> Equations:
    """Return the in-plane conduction of a foil that is taken as a sheet: of its current, and of all layers' heat."""
    layer = _Layer(name, cell, start, porous=False)
    layer.conduct(layer.local("solid_conductivity") * layer.factor(materials[name], "conductivity"), is_foil=True)
    gained = 0
    for other, material in materials.items():
        if "thermal_conductivity" in material.temperature_factors:
            part = layer.local(f"{other}.thermal_conductivity")
            gained += part * (layer.factor(material, "thermal_conductivity") - 1)
    axes = "yyz" if any(material.planar_conductivity for material in materials.values()) else "zzz"
    layer.heat_up(0, [layer.local(f"thermal_conductivity_{axis}") + gained for axis in axes], 0, is_held=False)
    return layer.equations.close()


def ionic_sheet_equations(cell: Cell, start: Start) -> Equations:
    """Return the in-plane fluxes of ions and salt, on a sheet whose transport is summed through the layers."""
    layer = _Layer("separator", cell, start, porous=True)
    current, salt_flux = layer.ionic_fluxes(layer.local("transport_efficiency"))
    layer.equations.balance(ELECTROLYTE_POTENTIAL, flux=current)
    layer.equations.balance(CONCENTRATION, flux=salt_flux)
    return layer.equations.close()


class _Layer:
    """Builds the equations of one layer. Each method adds a balance, or a term of one."""

    def __init__(self, name: str, cell: Cell, start: Start, porous: bool, sees_means: bool = False) -> None:
        """A layer that `sees_means` has its electrode's mean concentration of salt, and not that at each point."""
        self.equations = equations = LayerEquations()
        self.local = equations.local
        self._start = start
        self._electrolyte = salt = equations.symbolic(cell.electrolyte)
        self._rise = equations.unknown(TEMPERATURE)
        initial_temperature = equations.constant(start.temperature)
        temperature = initial_temperature + self._rise
        reference = equations.constant(cell.reference_temperature)
        at = Conditions(temperature, None, reference, salt.reference_concentration)
        self.point = LayerPoint(equations, name, at)
        if sees_means:
            ratio = exp(self.point.state(single_particle.MEAN_LOG_CONCENTRATION))
            self.point.conditions = replace(at, concentration=salt.initial_concentration * ratio)
        elif porous:
            ratio = equations.unknown(CONCENTRATION, initial=1)
            self.point.conditions = replace(
                at,
                concentration=salt.initial_concentration * smooth_positive(ratio),
                salt_limiter=depletion_limiter(ratio),
            )
        self.point.initial_temperature = initial_temperature
        self.point.heat_of_mixing = cell.heat_of_mixing
        self.point.has_moving_limits = cell.has_moving_limits
        self.point.reports_losses = cell.reports_losses

    def factor(self, material: Material, name: str) -> Value:
        """Return the ratio of a material's property to its initial value, as the temperature has changed it."""
        law = material.temperature_factors.get(name)
        return self.equations.law(law, (ranges.T,), self.point.conditions.temperature) if law else 1

    def act_outside_electrodes(self, added: list[AddedMechanism]) -> None:
        """Let the user's mechanisms act in a foil or a separator, and count them in the balances."""
        point = self.point
        for mechanism in added:
            mechanism.act(self.equations, point)
        point.report(outputs.LITHIUM, point.total(sums.LITHIUM))
        point.report(outputs.POWER_INPUT, point.total(sums.ENTHALPY))

    @cached_property
    def _at_rest(self) -> Value:
        """An electrode's phi_s - phi_e at the start."""
        name = "cathode" if self.point.side == "positive" else "anode"
        return self.equations.changeable(name, getattr(self._start, name))

    @property
    def potential_change(self) -> Value:
        """How far an electrode's phi_s - phi_e has moved since the start."""
        return self.equations.unknown(SOLID_POTENTIAL) - self.equations.unknown(ELECTROLYTE_POTENTIAL)

    def react(self, electrode: Electrode, added: list[AddedMechanism], change: Value) -> None:
        """Let each of an electrode's mechanisms add to the sums, and report what follows from their totals.

        They see a phi_s - phi_e that has moved by `change` since the start.
        """
        equations = self.equations
        point = self.point
        at_rest = self._at_rest
        point.potential_difference = at_rest + change
        point.materials = tuple(dict.fromkeys(each.material for each in electrode.mechanisms if each.of_material))
        for own in added:
            own.act(equations, point)
        for mechanism in electrode.mechanisms:
            equations.symbolic(mechanism, prefix_of(mechanism.material)).act(point.within(mechanism.material))
        point.check_totals()

        current, charge, lithium = map(point.total, (sums.CURRENT, sums.CHARGE, sums.LITHIUM))
        point.report(outputs.CURRENT_DENSITY, -current - point.rate(charge))
        point.report(outputs.LITHIUM, lithium)
        point.report(outputs.ANODE_CHARGE, FARADAY * lithium - charge)
        # A double layer takes the energy (phi_s - phi_e) dq. All but a small part of that follows from its state.
        point.report(STORED_ENTHALPY, at_rest * charge)
        point.report(outputs.POWER_INPUT, point.total(sums.ENTHALPY) - change * point.rate(charge))

    def follow(self, particle: Equations) -> None:
        """Take an electrode's reaction from the equations of its one particle, and give those its means."""
        self.equations.of_particle = particle
        ratio = self.equations.unknown(CONCENTRATION)
        single_particle.take_over(self.equations, self.point, self.potential_change, ratio)

    def report_potential_difference(self) -> None:
        """Report an electrode's phi_s - phi_e, which is its potential against lithium."""
        point = self.point
        difference = self._at_rest + self.potential_change
        for output in (outputs.ANODE_POTENTIAL, outputs.ANODE_POTENTIAL_MAP, outputs.MINIMUM_ANODE_POTENTIAL):
            point.report(output, difference)
        if point.reports_losses:
            point.report_where_facing(losses.VOLUME[point.side], 1)
            point.report_where_facing(losses.TEMPERATURE[point.side], point.conditions.temperature)
            point.report_where_facing(losses.SOLID_POTENTIAL[point.side], self.equations.unknown(SOLID_POTENTIAL))
            point.report_where_facing(losses.POTENTIAL_DIFFERENCE[point.side], difference)

    def solid_share(self, electrode: Electrode) -> Value:
        """Return the ratio of the solid's conductivity to its initial value, as the porosity has changed it."""
        if not self.equations.has(sums.PORE_VOLUME):
            return 1
        solid = 1 - self.local("porosity")
        return (1 - self.point.total(sums.PORE_VOLUME) / solid) ** self.equations.constant(electrode.solid_exponent)

    def conduct(self, conductivity: Value, is_foil: bool = False) -> None:
        """Add the balance of charge in the solid, dq/dt + div i_s = -J, and its Ohmic heat."""
        point = self.point
        potential = self.equations.unknown(SOLID_POTENTIAL)
        current = solid_current(conductivity, potential)
        total = self.equations.total
        reaction = total(sums.CURRENT) + total(single_particle.CHARGING)
        self.equations.balance(SOLID_POTENTIAL, total(sums.CHARGE), current, -reaction)
        heat = ohmic_heat(current, potential)
        if is_foil:
            point.add(sums.HEAT, heat)
            point.report(outputs.heat_of("Ohmic").field, heat)
            report_metal_heat(self.equations, heat)
        else:
            point.heat("Ohmic", heat)

    def report_potential(self) -> None:
        """Report the solid's potential, measured from the negative tab."""
        point = self.point
        potential = self.equations.unknown(SOLID_POTENTIAL)
        name, at_start = ("voltage", self._start.voltage) if point.side == "positive" else ("ground", 0.0)
        absolute = potential + self.equations.changeable(name, at_start)
        point.report(outputs.SOLID_POTENTIAL, absolute)
        point.report(outputs.COLLECTOR_POTENTIAL[point.side], absolute)

    def ionic_fluxes(self, efficiency: Value) -> tuple[Value, Value]:
        """Return the ionic current i_e and F times the salt's flux N, for a transport efficiency B.

        By concentrated-solution theory, i_e = B kappa (2 (1 - t+) chi RT/F grad ln c - grad phi_e), and F N = t+ i_e -
        F B D grad c.
        """
        salt = self._electrolyte
        at = self.point.conditions
        potential, ratio = map(self.equations.unknown, (ELECTROLYTE_POTENTIAL, CONCENTRATION))
        # ln c is interpolated like the potential, so that the two cancel node by node where the salt runs out.
        driving = salt.diffusion_potential(at) * grad(log(smooth_positive(ratio))) - grad(potential)
        current = efficiency * salt.ionic_conductivity(at) * driving
        diffusion = FARADAY * salt.initial_concentration * efficiency * salt.salt_diffusivity(at) * grad(ratio)
        return current, salt.transference(at) * current - diffusion

    def carry_ions(self, material: Porous) -> None:
        """Add the electrolyte's balances: -dq/dt + div i_e = J for charge, and F d(eps c)/dt + div F N = J for salt."""
        equations = self.equations
        point = self.point
        salt = self._electrolyte
        potential = equations.unknown(ELECTROLYTE_POTENTIAL)
        ratio = equations.unknown(CONCENTRATION)
        porosity = self.local("porosity")
        efficiency = self.local("transport_efficiency")
        stored = porosity * ratio
        if equations.has(sums.PORE_VOLUME):
            gained = point.total(sums.PORE_VOLUME)
            stored = point.state(SALT, porosity + point.total(sums.PORE_VOLUME))
            efficiency *= smooth_positive(1 + gained / porosity) ** equations.constant(material.porosity_exponent)
            porosity += gained
            point.constrain(SALT, porosity * ratio)
        reaction = equations.total(sums.CURRENT)
        held = porosity * salt.initial_concentration * ratio
        current, salt_flux = self.ionic_fluxes(efficiency)
        charging = equations.total(single_particle.CHARGING)
        equations.balance(ELECTROLYTE_POTENTIAL, -equations.total(sums.CHARGE), current, reaction + charging)
        equations.balance(CONCENTRATION, FARADAY * salt.initial_concentration * stored, salt_flux, reaction)
        point.heat("Ohmic", ohmic_heat(current, potential))

        point.report(outputs.LITHIUM, held)
        if point.reports_losses and not isinstance(material, Electrode):
            point.report_where_facing(losses.SEPARATOR_VOLUME, 1)
            point.report_where_facing(losses.IN_SEPARATOR, potential)
        point.report(outputs.ELECTROLYTE_POTENTIAL, potential - equations.changeable("anode", self._start.anode))
        point.report(outputs.CONCENTRATION, salt.initial_concentration * ratio)

    def take_contact_heat(self, resistance: float) -> None:
        """Add this layer's share of the contact resistance's heat I^2 R, which is spread evenly by volume."""
        current = self.point.cell_current()
        ohms = self.equations.changeable("contact_resistance", resistance)
        self.point.heat("Contact", ohms * current * current * self.local("inverse_volume"))

    def stored_beyond(self, material: Material) -> Value:
        """Return the rate at which heat is stored beyond what the initial heat capacity would take."""
        if "specific_heat" not in material.temperature_factors:
            return 0
        gained = self.equations.constant(material.heat_capacity) * (self.factor(material, "specific_heat") - 1)
        stored = gained * self.point.rate(self._rise)
        self.point.report(outputs.POWER_INPUT, -stored)
        return stored

    def heat_up(self, capacity: Value, conductivities: list[Value], stored_beyond: Value, is_held: bool) -> None:
        """Add the balance of heat, rho c_p dT/dt - div(lambda grad T) = Q, with a conductivity along each axis.

        If the temperature `is_held`, the heat is left out of the balance.
        """
        source = 0 if is_held else self.point.total(sums.HEAT) - stored_beyond
        flux = as_vector([-along * grad(self._rise)[axis] for axis, along in enumerate(conductivities)])
        self.equations.balance(TEMPERATURE, capacity * self._rise, flux, source)
