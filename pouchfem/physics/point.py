"""The base class of the built-in mechanisms, and all that a mechanism may see and do at a point of its layer.

`physics/added.py` is the smaller, public front to this that users' mechanisms get.
"""

import re
from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from pouchfem.constants import FARADAY, GAS_CONSTANT
from pouchfem.engine.declarations import Bound, Output, Sum, Value, Variable
from pouchfem.engine.equations import Equations
from pouchfem.engine.maths import exp, minimum, sqrt
from pouchfem.physics import outputs, sums

TRACE = 1e-5
"""The share of the initial salt, or of a particle's capacity, below which the laws are smoothly rounded off."""
OVERDRAFT = 1e-3
"""A reaction that has overdrawn its supply by this share runs 65,000 times slower."""

CURRENT = Variable("current", algebraic=True, scale=10)
"""The whole cell's current. The scales of currents, and of what follows from them, count in units of 1C."""


def smooth_positive(share: Value) -> Value:
    """Return a smooth maximum of a share and 0, so that laws never see a negative concentration.

    Well above TRACE it differs from the share by TRACE^2 / share.
    """
    return (share + sqrt(share * share + 4 * TRACE**2)) / 2


def depletion_limiter(share: Value) -> Value:
    """Return the factor that stops a reaction when the `share` of what it needs has run out. It is 1 until then.

    A square root of the share would stop the reaction too, but with an infinite slope. If that root were rounded off, a
    large enough overpotential would overcome it.
    """
    overdrawn = minimum(share, 0) * (1 / OVERDRAFT)
    factor = 1 / (1 + overdrawn * overdrawn)
    for _ in range(4):  # the 16th power, which is cheaper than an exponential and no steeper
        factor = factor * factor
    return factor


@dataclass(frozen=True)
class Conditions:
    """The absolute temperature and the salt's concentration, with the values that parameters are stated at."""

    temperature: Value
    concentration: Value
    reference_temperature: Value
    reference_concentration: Value
    salt_limiter: Value = 1
    """The factor on a reaction that takes lithium from the electrolyte."""

    @property
    def thermal_voltage(self) -> Value:
        """The thermal voltage RT/F."""
        return GAS_CONSTANT / FARADAY * self.temperature

    def arrhenius(self, energy: Value) -> Value:
        """Return the Arrhenius factor exp(E/R (1/T_ref - 1/T)) for an activation energy."""
        return exp(energy / GAS_CONSTANT * (1 / self.reference_temperature - 1 / self.temperature))


class Particle(NamedTuple):
    """The symbols of a state that diffuses in a sphere.

    `inside` stands for its value at any radius, and may be used in its diffusivity.
    """

    surface: Value
    inside: Value
    mean: Value
    """The mean over the sphere. It may be used in outputs and in amounts held, but not in equations."""
    spreading: Value
    """The rate at which diffusion alone changes it at any radius. It serves in `LayerPoint.average`."""


class MechanismError(ValueError):
    """A mechanism has declared something that cannot be right."""


class LayerPoint:
    """Any point of one layer, as the mechanisms of one material see it. All that it gives and takes is UFL."""

    def __init__(self, equations: Equations, layer: str, conditions: Conditions) -> None:
        self._equations = equations
        self.layer = layer
        self.materials: tuple[str, ...] = ()
        """The names of an electrode's materials. A plain electrode has one, whose name is empty."""
        self._read: set[Sum] = set()
        self.side = layer.partition("_")[0]
        """In an electrode or a foil, this is "negative" or "positive"."""
        self.material = ""
        self.conditions = conditions
        self.potential_difference: Value = None
        """In an electrode, the solid's potential less the electrolyte's: phi_s - phi_e."""
        self.initial_temperature: Value = None
        self.heat_of_mixing = False
        """Whether the heat of diffusion inside the particles is counted."""
        self.has_moving_limits = False
        """Whether the state of charge is worked out from the lithium and the sites that the cell has now."""
        self.reports_losses = False
        """Whether the integrals in `physics/losses.py` are wanted."""
        self.rate = equations.rate
        self.local = equations.local
        self.integral = equations.integral

    def within(self, material: str) -> "LayerPoint":
        """Return the same point, for one material of a blend."""
        point = copy(self)
        point.material = material
        return point

    def add(self, total: Sum, amount: Value) -> None:
        """Add an amount to a sum."""
        self._equations.add(self._own_sum(total), amount)

    def total(self, total: Sum) -> Value:
        """Return all that is added to a sum, before or after this call."""
        if total in sums.QUANTITIES:
            self._read.add(self._own_sum(total))
        return self._equations.total(self._own_sum(total))

    def check_totals(self) -> None:
        """Once every mechanism has acted, refuse a quantity that one has read and none has given."""
        for total in self._read:
            if not self._equations.has(total):
                raise MechanismError(f"it reads the sum {total.name!r}, but nothing in this case gives that here")

    def has(self, total: Sum) -> bool:
        """Return whether any mechanism that is listed earlier has added to a sum."""
        return self._equations.has(self._own_sum(total))

    def end_at_zero(self, margin: Value, reason: str) -> None:
        """End the run, normally, when a margin has fallen to zero anywhere. The reason may hold "{side}"."""
        self.report(Output(self._worded(reason), "", "minimum", listed=False, ends_run=True), margin)

    def _worded(self, text: str) -> str:
        return text.format(side=f"{self.side} {self.material}".strip())

    def cell_current(self) -> Value:
        """Return the whole cell's current, in A and positive in discharge."""
        return self._equations.unknown(CURRENT)

    def cell_current_density(self) -> Value:
        """Return the cell's current over the area of all its pairs."""
        return self.cell_current() * self._equations.local("inverse_area")

    def of_material(self, output: Output) -> Output:
        """Return a field with this point's material in its name, if that is one of a blend."""
        return replace(output, name=f"{output.name} of {self.material}") if self.material else output

    def _own_sum(self, total: Sum) -> Sum:
        """Return a sum as this point's material has it. Raises if the sum has no meaning here."""
        has_pores = self.conditions.concentration is not None
        if not (self.materials or total in sums.OF_ANY_LAYER or (has_pores and total in sums.OF_PORES)):
            raise MechanismError(f"the sum {total.name!r} has no meaning in the {self.layer}")
        if total.owner is None:
            return total
        if self.material not in self.materials:
            choices = ", ".join(map(repr, self.materials))
            raise MechanismError(
                f"each material of a blend has its own sum {total.name!r}; give material= one of {choices}"
            )
        return replace(total, owner=self.material)

    def _own(self, variable: Variable) -> Variable:
        """Return a variable under the name that it has in this layer and material."""

        def worded(bound: Bound | None) -> Bound | None:
            return bound and replace(bound, meaning=self._worded(bound.meaning))

        name = f"{self.layer}.{prefix_of(self.material)}{variable.name}"
        return replace(variable, name=name, floor=worded(variable.floor), ceiling=worded(variable.ceiling))

    def state(self, variable: Variable, initial: Value = 0) -> Value:
        """Return the symbol of an unknown that has a value at each point.

        `evolve` or `constrain` gives its equation.
        """
        return self._equations.unknown(self._own(variable), initial)

    def evolve(self, variable: Variable, rate: Value) -> None:
        """Give a state the equation d(state)/dt = rate."""
        self._equations.balance(self._own(variable), storage=self.state(variable), source=rate)

    def constrain(self, variable: Variable, value: Value) -> None:
        """Give an algebraic state the equation state = value."""
        self._equations.balance(self._own(variable), source=value - self.state(variable))

    def particle(self, variable: Variable, initial: Value) -> Particle:
        """Return the symbols of an unknown in a sphere at each point. `diffuse` gives its equation."""
        surface = self.state(variable, initial)
        profile = self._equations.profiles[self._own(variable)]
        return Particle(surface, profile.inside, profile.mean, profile.spreading)

    def diffuse(self, variable: Variable, diffusivity: Value, radius: Value, inflow: Value) -> None:
        """Give a sphere the equation du/dt = div(diffusivity grad u).

        Its surface raises its mean at the rate `inflow`.
        """
        self._equations.diffuse(self._own(variable), diffusivity * (1 / radius**2), inflow)

    def average(self, variable: Variable, integrand: Value) -> Value:
        """Return the mean over a particle's volume of an expression, which may hold its `inside` and `spreading`."""
        return self._equations.average(self._own(variable), integrand)

    def heat(self, kind: str, power: Value) -> None:
        """Add a heat source in W/m3. Each kind gets a column and a field."""
        self.add(sums.HEAT, power)
        for output in outputs.heat_of(kind):
            self.report(output, power)

    def report_where_facing(self, output: Output, value: Value) -> None:
        """Report a value only where the two electrodes face each other, and so not in an overhang."""
        self.report(output, self.local("faces_other_electrode") * value)

    def report(self, output: Output, value: Value) -> None:
        """Add a value to an output, unless that output belongs to another layer."""
        if output.layer in (None, self.layer):
            self._equations.report(output, value)


def prefix_of(material: str) -> str:
    """Return what begins the names of a material's states and local properties."""
    return f"{material}." if material else ""


@dataclass(frozen=True, kw_only=True)
class BuiltInMechanism(ABC):
    """Something that happens in an electrode. It is a dataclass whose fields are its parameters, and so case keys.

    It is switched on in an electrode whose table gives any of them, and then needs all that have no default.
    """

    of_material: ClassVar[bool] = False
    """Whether each material of a blend has its own instance of this mechanism."""

    material: str = ""
    """The name of the material that it belongs to, in a blend."""

    def initial_shift(self, ocp: Value, stoichiometry: Value, at: Conditions) -> Value:
        """Return what it adds to its material's `ocp` in the cell at rest. This takes numbers and arrays."""
        return 0

    @classmethod
    def title(cls) -> str:
        """Return the mechanism's name in words, for messages."""
        return "the" + re.sub("([A-Z])", r" \1", cls.__name__).lower()

    @abstractmethod
    def act(self, point: LayerPoint) -> None:
        """Declare its states, its equations and its outputs. Its parameters are symbols here."""
