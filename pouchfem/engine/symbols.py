"""Makes the UFL symbols that equations are written in, and inspects, rebuilds and differentiates expressions."""

import functools
from collections.abc import Callable, Iterable, Mapping

import basix.ufl
import ufl
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.classes import Division, Grad, Index, MultiIndex, Product, Sum, Zero
from ufl.core.expr import Expr
from ufl.corealg.multifunction import MultiFunction

type Symbol = ufl.Coefficient


@functools.cache
def _space() -> ufl.FunctionSpace:
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    return ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", "tetrahedron", 1))


def symbol() -> Symbol:
    """Return a new scalar that varies in three dimensions.

    The engine later says on which mesh, and what its values are.
    """
    made = ufl.Coefficient(_space())
    made.ufl_evaluate = _refuse_to_evaluate  # type: ignore[attr-defined]
    return made


class SymbolHasNoValue(BaseException):
    """A symbol was used as a number, as by `math.exp`. UFL would swallow an `Exception`, and try again for hours."""


def _refuse_to_evaluate(*_arguments: object) -> float:
    raise SymbolHasNoValue("a UFL symbol was used as a plain number")


@functools.lru_cache(maxsize=10_000)
def _leaves(expression: Expr) -> frozenset[Expr]:
    """Return an expression's symbols and gradients.

    UFL's own traversals would take longer than a small run's time steps.
    """
    own = [expression] if type(expression) in (ufl.Coefficient, Grad) else []
    return frozenset(own).union(*map(_leaves, expression.ufl_operands))


def symbols_in(expressions: Iterable[Expr]) -> list[Symbol]:
    """Return the symbols that some expressions hold, in the order in which they were made."""
    leaves = frozenset().union(*map(_leaves, expressions))
    return sorted((leaf for leaf in leaves if isinstance(leaf, ufl.Coefficient)), key=ufl.Coefficient.count)


def gradients_in(expression: Expr) -> list[Expr]:
    """Return the operand of each gradient in an expression."""
    return [leaf.ufl_operands[0] for leaf in _leaves(expression) if type(leaf) is Grad]


_with_operands = MultiFunction().reuse_if_untouched
"""Returns a node with other operands, or the node itself if they are its own."""


def rebuilt(expression: Expr, replacement: Callable[[Expr], Expr | None]) -> Expr:
    """Return an expression with each outermost part replaced for which `replacement` does not give None."""
    done: dict[int, Expr] = {}

    def visit(node: Expr) -> Expr:
        if id(node) not in done:
            new = replacement(node)
            if new is None:
                operands = [visit(operand) for operand in node.ufl_operands]
                new = _with_operands(node, *operands)
            done[id(node)] = new
        return done[id(node)]

    return visit(expression)


def substituted(expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """Return an expression with some symbols replaced."""
    if not values:
        return expression

    def replacement(node: Expr) -> Expr | None:
        if _leaves(node).isdisjoint(values):
            return node
        return values.get(node) if type(node) is ufl.Coefficient else None

    return rebuilt(expression, replacement)


def partial(expression: Expr, by: Symbol) -> Expr:
    """Return the exact derivative of a scalar in one symbol."""
    return _chain_rule(expression, by) if by in _leaves(expression) else ufl.zero()


@functools.lru_cache(maxsize=10_000)
def _chain_rule(node: Expr, by: Symbol) -> Expr:
    """Differentiate arithmetic term by term, and leave each function in it to UFL.

    Handed a whole equation, UFL would walk all of it again for each unknown, which takes seconds.
    """
    if type(node) not in (Sum, Product, Division) or any(each.ufl_free_indices for each in node.ufl_operands):
        return apply_derivatives(ufl.diff(node, by))
    first, second = node.ufl_operands
    of_first = partial(first, by)
    of_second = partial(second, by)
    if type(node) is Sum:
        return of_first + of_second
    if type(node) is Product:
        return of_first * second + first * of_second
    return (of_first - node * of_second) / second


def signature(expressions: list[Expr], symbols: list[Symbol]) -> str:
    """Return a text that is equal for expressions which are the same functions of their symbols, in this order."""
    numbers = {id(each): number for number, each in enumerate(symbols)}
    indices: dict[int, int] = {}
    lines: dict[object, int] = {}

    def line(node: Expr) -> object:
        if isinstance(node, MultiIndex):
            return tuple(indices.setdefault(i.count(), len(indices)) if type(i) is Index else str(i) for i in node)
        if isinstance(node, Zero):
            return node.ufl_shape, node.ufl_index_dimensions
        return (type(node).__name__, *map(number, node.ufl_operands)) if node.ufl_operands else repr(node)

    def number(node: Expr) -> int:
        if id(node) not in numbers:
            described = line(node)
            numbers[id(node)] = lines.setdefault(described, len(symbols) + len(lines))
        return numbers[id(node)]

    return repr((list(map(number, expressions)), list(lines)))
