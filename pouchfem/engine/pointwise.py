"""Evaluates expressions without gradients, and their exact slopes, at many points.

The workspace's assembler does the arithmetic. Users' laws are looked up in tables first, and enter as symbols.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import ufl
from ufl.classes import Division, MathFunction
from ufl.core.expr import Expr

from pouchfem.arrays import Array
from pouchfem.engine.assemblers.interface import Expressions
from pouchfem.engine.equations import Equations, LawUse
from pouchfem.engine.program import Call
from pouchfem.engine.symbols import Symbol, partial, rebuilt, signature, symbol, symbols_in
from pouchfem.engine.terms import Workspace

type Direction = Mapping[Symbol, Symbol]
"""A direction in which to differentiate: the symbols that move together, each with the weight of its slope."""


class Pointwise:
    """Makes calls that evaluate expressions over an array of points.

    Args:
        equations: They give the laws and the constants.
        arrays: The values of every other symbol at the points.
        shape: Either (count,) or (rows, count), as for the radial nodes of spheres. An input may have either shape.
        workspace: It gives the tables and the assembler.
    """

    def __init__(
        self, equations: Equations, arrays: Mapping[Symbol, Array], shape: tuple[int, ...], workspace: Workspace
    ) -> None:
        self._laws = equations.laws
        self._arrays = dict(arrays)
        self._shape = shape
        self._tables = workspace.tables
        self._assembler = workspace.assembler
        self._constants = equations.constants
        self._arguments: dict[Expr, Array] = {}

    def depends(self, *expressions: Expr) -> set[Symbol]:
        """Return the symbols that some expressions depend on, through their laws too."""
        arguments = [each for use in self._laws_in(expressions) for each in use.arguments]
        return set(symbols_in([*expressions, *arguments]))

    def values(self, expressions: Sequence[Expr], into: Sequence[Array]) -> list[Call]:
        """Return calls that write each expression into its array."""
        calls = self._look_up(self._laws_in(expressions), slopes=False)
        if len(self._shape) == 2:
            expressions, common = self._without_common_parts(expressions)
            at_points = [self._arrays[each] for each in common.values()]
            calls += self._kernel(list(common), "values", lambda: list(common), at_points)
        return calls + self._kernel(list(expressions), "values", lambda: expressions, into)

    def _without_common_parts(self, expressions: Sequence[Expr]) -> tuple[list[Expr], dict[Expr, Symbol]]:
        """Put a symbol for each costly part that is the same in every row, so that it is evaluated only once."""
        by_row = {each for each, array in self._arrays.items() if array.ndim == 2} | {use.value for use in self._laws}
        common: dict[Expr, Symbol] = {}

        def replacement(node: Expr) -> Expr | None:
            if not isinstance(node, MathFunction | Division) or not by_row.isdisjoint(symbols_in([node])):
                return None
            if node not in common:
                common[node] = symbol()
                self._arrays[common[node]] = np.zeros(self._shape[-1])
            return common[node]

        return [rebuilt(each, replacement) for each in expressions], common

    def slopes(
        self,
        wanted: Sequence[tuple[Expr, Direction]],
        into: Sequence[Array],
        plain: Sequence[Expr] = (),
        plain_into: Sequence[Array] = (),
    ) -> list[Call]:
        """Return calls that write the slope of each expression in its direction, and the values of `plain` ones."""
        laws = self._laws_in([*(expression for expression, _ in wanted), *plain])
        parts = [part for expression, direction in wanted for part in (expression, *direction, *direction.values())]
        parts += [*plain, *(part for use in laws for part in (use.value, *use.slopes, *use.arguments))]
        layout = ([len(direction) for _, direction in wanted], [len(use.slopes) for use in laws])

        def differentiated() -> list[Expr]:
            return [*(_slope(expression, direction, laws) for expression, direction in wanted), *plain]

        kernel = self._kernel(parts, layout, differentiated, [*into, *plain_into])
        return [*self._look_up(laws, slopes=True), *kernel]

    def _laws_in(self, expressions: Sequence[Expr]) -> list[LawUse]:
        present = set(symbols_in(expressions))
        return [use for use in self._laws if use.value in present]

    def _array(self, symbol: Symbol) -> Array:
        """Return a symbol's values. Those of laws and their slopes are made when first asked for."""
        if symbol not in self._arrays:
            (use,) = (use for use in self._laws if symbol is use.value or any(symbol is s for s in use.slopes))
            if use.law.constant is None:
                self._arrays[symbol] = np.zeros(self._shape)
            elif symbol is use.value:
                self._arrays[symbol] = self._tables.filled(use.law, self._shape[-1])
            else:
                self._arrays[symbol] = np.zeros(self._shape[-1])
        return self._arrays[symbol]

    def _look_up(self, laws: list[LawUse], slopes: bool) -> list[Call]:
        """Return calls that work out some laws' arguments, and then the laws. So no law may be another's argument."""
        if all(use.law.constant is not None for use in laws):
            return []
        arguments = list(dict.fromkeys(each for use in laws for each in use.arguments))
        if self._laws_in(arguments):
            raise ValueError("one law is the argument of another; make it an algebraic state")
        into = [self._arguments.setdefault(each, np.zeros(self._shape)) for each in arguments]
        calls = self.values(arguments, into)
        for use in laws:
            if use.law.constant is None:
                at = [self._arguments[each] for each in use.arguments]
                wanted = [self._array(each) for each in use.slopes] if slopes else []
                calls.append(self._tables.look_up(use.law, use.of, at, self._array(use.value), wanted))
        return calls

    def _kernel(
        self,
        parts: list[Expr],
        layout: object,
        expressions: Callable[[], Sequence[Expr]],
        into: Sequence[Array],
    ) -> list[Call]:
        """Return a call that evaluates some expressions.

        `parts` and `layout` must determine them. Those are cheap to find, and identify the code in the cache, so that
        `expressions` need be called only if the code must be built.
        """
        if not into:
            return []
        symbols = symbols_in(parts)
        varying = [each for each in symbols if each not in self._constants]
        fixed = [each for each in symbols if each in self._constants]
        identity = (signature(parts, varying + fixed), layout)
        arrays = [self._array(each) for each in varying]
        numbers = [self._constants[each] for each in fixed]
        return [self._assembler.evaluate(Expressions(identity, varying + fixed, expressions), arrays, numbers, into)]


def _slope(expression: Expr, direction: Direction, laws: list[LawUse]) -> Expr:
    """Return an expression's slope in a direction by the chain rule, with symbols for the slopes of users' laws."""

    def direct(of: Expr) -> Expr:
        return sum((weight * partial(of, moving) for moving, weight in direction.items()), ufl.zero())

    total = direct(expression)
    for use in laws:
        change = sum(slope * direct(argument) for slope, argument in zip(use.slopes, use.arguments, strict=True))
        total += partial(expression, use.value) * change
    return total
