"""Cooling that is not linear or not steady: laws of time and of temperature, radiation, and a coolant that warms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.constants import STEFAN_BOLTZMANN
from pouchfem.engine.declarations import Law, Output, Value
from pouchfem.engine.equations import Equations
from pouchfem.physics import ranges
from pouchfem.physics.balances import TEMPERATURE
from pouchfem.physics.coolant import WARMING, WARMING_AT_EXIT, Coolant


@dataclass(frozen=True, eq=False)
class TimeLaw:
    """An h or an ambient that depends on the time, with what is needed to find the times at which it changes."""

    key: str
    """The case's key that gave it."""
    law: Law
    """A law of (y, z, t, T)."""
    is_coefficient: bool
    """Whether it is an h, and not an ambient."""
    variables: frozenset[str]
    """Those of y, z, t and T that it may depend on."""
    knots: Array | None
    """The times of its rows, if it is a table."""
    expression: str | None
    """Its text, if it is an expression. A Python function has neither knots nor a text."""


@dataclass(frozen=True)
class Changing:
    """The cooling of a surface that is not a constant h and ambient. Both are laws of (y, z, t, T)."""

    h: Law
    ambient: Law
    emissivity: float
    time_laws: tuple[TimeLaw, ...]
    """Those of h and the ambient that depend on the time."""
    has_steady_h: bool
    has_steady_ambient: bool
    """Whether each depends on nothing but the place."""


class Surroundings:
    """The time and the air's temperature, in arrays of one number that compiled code reads as a run changes them."""

    def __init__(self) -> None:
        self.time = np.zeros(1)
        self.air, self.air_is_set = np.zeros(1), np.zeros(1)
        """`air` is the temperature that a step gives the open air. `air_is_set` is 1 while it does, and otherwise 0."""


class SurfaceSwitches:
    """What a script may change of one surface during a run, in arrays of one number that compiled code reads."""

    def __init__(self) -> None:
        self.follows_h = np.ones(1)
        self.follows_ambient = np.ones(1)
        """Each is 1 while the surface follows its law, and 0 once a steady value has taken that law's place."""
        self.in_open_air = np.zeros(1)
        """1 if the surface has the general ambient, which a step may replace."""
        self.inverse_area = np.zeros(1)
        """1 over all the area that the surface's coolant flows along."""


class Film(NamedTuple):
    """The thermal resistance between a surface and its cooling, in m2 K/W, and whether that cooling is the open air."""

    resistance: float
    in_open_air: bool


def in_series(h: Value, resistance: Value) -> Value:
    """Return the heat-transfer coefficient of an `h` that acts through a film's thermal `resistance`."""
    return h / (1 + h * resistance)


def surface_equations(
    *,
    laws: Changing,
    resistance: float,
    around: Surroundings,
    switches: SurfaceSwitches,
    start: float,
    output: Output,
    coolant: Coolant | None,
) -> Equations:
    """Return the heat that a surface loses, q = h (T - T_a) + emissivity sigma (T^4 - T_a^4).

    The loss is reported as `output`. `start` is the initial temperature, and each point's volume is its area.
    It passes through a film of some `resistance`. A `coolant` takes it, and T_a is then that coolant's own temperature.
    """
    equations = Equations()
    temperature = equations.constant(start) + equations.unknown(TEMPERATURE)
    at = (equations.local("y"), equations.local("z"), equations.constant(around.time), temperature)

    def law_or_steady(law: Law, follows: Array, name: str) -> Value:
        share = equations.constant(follows)
        return share * equations.law(law, ranges.OF_SURFACE, *at) + (1 - share) * equations.local(name)

    convection = law_or_steady(laws.h, switches.follows_h, "h")
    ambient = law_or_steady(laws.ambient, switches.follows_ambient, "ambient")
    replaced = equations.constant(switches.in_open_air) * equations.constant(around.air_is_set)
    ambient += replaced * (equations.constant(around.air) - ambient)
    if coolant:
        at_outlet = ambient + equations.unknown(WARMING_AT_EXIT)
        equations.report(coolant.outlet, at_outlet * equations.constant(switches.inverse_area))
        ambient += equations.unknown(WARMING)

    radiation = (
        equations.constant(laws.emissivity * STEFAN_BOLTZMANN) * (temperature**2 + ambient**2) * (temperature + ambient)
    )
    loss = in_series(convection + radiation, equations.constant(resistance)) * (temperature - ambient)
    equations.balance(TEMPERATURE, source=-loss)
    if coolant:
        equations.balance(WARMING, source=loss)
    equations.report(output, loss)
    return equations.close()
