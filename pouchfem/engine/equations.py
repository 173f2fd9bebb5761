"""Collects the equations that hold at the points of a layer, as UFL expressions.

Numbers enter as symbols, so the same compiled code serves every cell that has the same mechanisms. `Domain` then puts
the equations on a mesh.
"""

import functools
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import ufl
from ufl.core.expr import Expr

from pouchfem.arrays import Array
from pouchfem.engine.declarations import Argument, Law, Output, Sum, Value, Variable, parameters_of
from pouchfem.engine.integrals import integral_table
from pouchfem.engine.separation import separated
from pouchfem.engine.symbols import Symbol, partial, substituted, symbol, symbols_in


class Unknown(NamedTuple):
    """The symbols of a variable and of its rate of change. For a sphere, they are those at its surface."""

    value: Symbol
    rate: Symbol


class Balance(NamedTuple):
    """The equation accumulation + div(flux) = source, where the accumulation is d(storage)/dt."""

    accumulation: Expr
    flux: Expr
    source: Expr


class SphereSymbols(NamedTuple):
    """The symbols of a variable in a sphere: its value, rate and slope in (r / R)^2 at any radius, and its mean."""

    inside: Symbol
    rate: Symbol
    slope: Symbol
    mean: Symbol
    spreading: Symbol
    """This is div(diffusivity grad u) at any radius, without the flux through the surface. Only averages may use it."""


class Average(NamedTuple):
    """The mean over the sphere of a `variable` of an expression, which may hold its `inside` and its `spreading`."""

    variable: Variable
    integrand: Expr


@dataclass(frozen=True)
class LawUse:
    """A user's law, evaluated at some expressions.

    It enters equations as a symbol for its value and one for each slope.
    """

    law: Law
    of: tuple[Argument, ...]
    arguments: tuple[Expr, ...]
    value: Symbol
    slopes: tuple[Symbol, ...]


class Number(NamedTuple):
    """A constant that is a parameter of some `owner`, or that has only a name if that is None."""

    owner: object
    name: str
    value: Array


class Equations:
    """Collects declarations in any order. `close` then puts in the totals of the sums and the rates of change."""

    def __init__(self) -> None:
        self.unknowns: dict[Variable, Unknown] = {}
        self.profiles: dict[Variable, SphereSymbols] = {}
        self.initial: dict[Variable, Expr] = {}
        self.balances: dict[Variable, Balance] = {}
        """Each variable's equation. That of a sphere holds only what crosses its surface, as a source of its mean."""
        self.diffusivities: dict[Variable, Expr] = {}
        self.averages: dict[Symbol, Average] = {}
        self.outputs: dict[Output, Expr] = {}
        self.laws: list[LawUse] = []
        self.constants: dict[Symbol, Array] = {}
        self.given: dict[str, Symbol] = {}
        self.numbers: list[Number] = []
        """The constants that a later case may give other values."""
        self.derived_from: set[Law] = set()
        """The laws that enter through others that were worked out from them, and so cannot simply be replaced."""
        self._originals: dict[Law, Law] = {}
        """For each law that `symbolic` has made, the law on numbers that it stands for."""
        self._sums: dict[Sum, list[Expr]] = defaultdict(list)
        self._pending: dict[Symbol, Sum | Expr] = {}
        """The symbols that stand for a sum's total, or for the rate of an expression, until `close` puts those in."""
        self._resolved: dict[Symbol, Expr | None] = {}

    def unknown(self, variable: Variable, initial: Value = 0) -> Symbol:
        """Return a variable's symbol. The first call gives its value at the start."""
        if variable not in self.unknowns:
            self.unknowns[variable] = Unknown(symbol(), symbol())
            self.initial[variable] = ufl.as_ufl(initial)
            if variable.lives == "in a sphere":
                self.profiles[variable] = SphereSymbols(*(symbol() for _ in SphereSymbols._fields))
        return self.unknowns[variable].value

    def constant(self, value: float | Array) -> Symbol:
        """Return a symbol for a number. An array of one number may be changed at any time."""
        made = symbol()
        self.constants[made] = value if isinstance(value, np.ndarray) else np.array([value], dtype=float)
        return made

    def changeable(self, name: str, value: float, owner: object = None) -> Symbol:
        """Return a symbol for a number, and list it among `numbers`."""
        self.numbers.append(Number(owner, name, np.array([value], dtype=float)))
        return self.constant(self.numbers[-1].value)

    def local(self, name: str) -> Symbol:
        """Return a symbol for values that differ from point to point, and are given later under this name."""
        if name not in self.given:
            self.given[name] = symbol()
        return self.given[name]

    def symbolic[T](self, declaring: T, prefix: str = "") -> T:
        """Return a copy of a dataclass with symbols for its parameters. The names of local ones get a `prefix`."""
        symbols: dict[str, Any] = {}
        for name, parameter in parameters_of(declaring).items():
            value = getattr(declaring, name)
            if value is None:
                continue
            if not parameter.of:
                symbols[name] = (
                    self.local(prefix + name) if parameter.local else self.changeable(name, value, declaring)
                )
            elif parameter.seldom_varies and value.constant is not None:
                symbols[name] = Law.of(self.changeable(name, value.constant, declaring))
            else:
                symbols[name] = Law(functools.partial(self.law, value, parameter.of))
                self._originals[symbols[name]] = value
        return replace(declaring, **symbols)  # type: ignore[type-var]

    def law(self, law: Law, of: tuple[Argument, ...], *values: Value) -> Expr:
        """Return the value of a user's law, whose arguments are `of`, at some expressions. `pointwise.py` evaluates it.

        Tables hold at most two arguments, so a law f(a, b, c) is written as g(a, c) h(b, c) if it can be.
        """
        factors = separated(law, of) if len(of) == 3 else None
        if factors:
            self.derived_from.add(law)
            return self.law(factors[0], of[::2], *values[::2]) * self.law(factors[1], of[1:], *values[1:])
        arguments = tuple(map(ufl.as_ufl, values))
        for use in self.laws:
            if use.law is law and use.arguments == arguments:
                return use.value
        self.laws.append(LawUse(law, of, arguments, symbol(), tuple(symbol() for _ in of)))
        return self.laws[-1].value

    def integral(self, law: Law, end: Value, second: Symbol, within: tuple[float, float]) -> Expr:
        """Return the integral of a law from `symbolic` over its first argument, from the middle of `within` to `end`.

        The law's `second` argument is a constant. Outside `within`, the law is held at its values there.
        """
        original = self._originals[law]
        self.derived_from.add(original)
        held = self.constants[second][0]
        table = integral_table(lambda x: original(x, np.full_like(x, held)), *within)
        return self.law(Law(table), (Argument("x", "", within),), end)

    def average(self, variable: Variable, integrand: Value) -> Symbol:
        """Return a symbol for the mean of an expression over a variable's sphere. It serves in sources and outputs."""
        made = symbol()
        self.averages[made] = Average(variable, ufl.as_ufl(integrand))
        return made

    def add(self, total: Sum, amount: Value) -> None:
        """Add an amount to a sum."""
        self._sums[total].append(ufl.as_ufl(amount))

    def has(self, total: Sum) -> bool:
        """Return whether anything has been added to a sum so far."""
        return total in self._sums

    def total(self, total: Sum) -> Symbol:
        """Return a symbol for all that is added to a sum, before or after this call."""
        return self._later(total)

    def rate(self, expression: Value) -> Symbol:
        """Return a symbol for the time derivative of an expression, which must hold no user's law."""
        return self._later(ufl.as_ufl(expression))

    def _later(self, meaning: Sum | Expr) -> Symbol:
        made = symbol()
        self._pending[made] = meaning
        return made

    def balance(self, variable: Variable, storage: Value = 0, flux: Value = None, source: Value = 0) -> None:
        """Give a variable the equation d(storage)/dt + div(flux) = source. A flux needs a variable on the mesh."""
        flux = ufl.zero(3) if flux is None else flux
        self.balances[variable] = Balance(self.rate(storage), flux, ufl.as_ufl(source))

    def diffuse(self, variable: Variable, diffusivity: Value, inflow: Value) -> None:
        """Give a variable the equation du/dt = div(diffusivity grad u) in the unit sphere.

        What crosses the surface raises its mean at the rate `inflow`.
        """
        self.diffusivities[variable] = ufl.as_ufl(diffusivity)
        self.balance(variable, source=inflow)

    def report(self, output: Output, value: Value) -> None:
        """Add a value to an output."""
        self.outputs[output] = self.outputs.get(output, 0) + ufl.as_ufl(value)

    @property
    def reports_rates(self) -> bool:
        """Whether any output depends on a rate of change."""
        return not {each.rate for each in self.unknowns.values()}.isdisjoint(symbols_in(self.outputs.values()))

    def close(self) -> Self:
        """End the declarations, replace each total and rate by its expression, and return these equations."""
        self.laws = [replace(use, arguments=tuple(map(self._resolve, use.arguments))) for use in self.laws]
        for variable, balance in self.balances.items():
            self.balances[variable] = Balance(*map(self._resolve, balance))
        for variable, each in self.initial.items():  # An initial value may depend on those declared before it.
            starts = {self.unknowns[other].value: start for other, start in self.initial.items() if other != variable}
            self.initial[variable] = substituted(self._resolve(each), starts)
        self.diffusivities = {variable: self._resolve(each) for variable, each in self.diffusivities.items()}
        for made, average in self.averages.items():
            self.averages[made] = average._replace(integrand=self._resolve(average.integrand))
        self.outputs = {output: self._resolve(each) for output, each in self.outputs.items()}
        return self

    def _resolve(self, expression: Expr) -> Expr:
        pending = [each for each in symbols_in([expression]) if each in self._pending]
        return substituted(expression, {each: self._meaning(each) for each in pending})

    def _meaning(self, pending: Symbol) -> Expr:
        meaning = self._pending[pending]
        if pending not in self._resolved:
            self._resolved[pending] = None
            if isinstance(meaning, Sum):
                self._resolved[pending] = sum(map(self._resolve, self._sums.get(meaning, ())), ufl.zero())
            else:
                self._resolved[pending] = self._time_derivative(self._resolve(meaning))
        resolved = self._resolved[pending]
        if resolved is None:
            raise ValueError(f"{meaning} depends on itself; make one link of that loop an algebraic state")
        return resolved

    def _time_derivative(self, expression: Expr) -> Expr:
        present = set(symbols_in([expression]))
        if any(use.value in present for use in self.laws):
            raise ValueError("the rate of a law needs its second derivatives; store its integral as a state instead")
        others = {*self.averages, *(each.rate for each in self.unknowns.values())}
        others.update(each for profile in self.profiles.values() for each in profile)
        if not others.isdisjoint(present):
            raise ValueError("only a state has a rate, and not a sphere's mean or another rate; keep that as a state")
        moving = (each for each in self.unknowns.values() if each.value in present)
        return sum((partial(expression, each.value) * each.rate for each in moving), ufl.zero())
