"""The symbols that equations are written in, and what is asked of an expression of them."""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping

import basix.ufl
import ufl
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.signature import compute_expression_signature
from ufl.classes import Grad
from ufl.core.expr import Expr

type Symbol = ufl.Coefficient


@functools.cache
def _space() -> ufl.FunctionSpace:
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    return ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", "tetrahedron", 1))


def symbol() -> Symbol:
    """A new scalar that varies in three dimensions. The engine later says on which mesh, and what its values are."""
    return ufl.Coefficient(_space())


def _nodes(expressions: Iterable[Expr]) -> Iterator[Expr]:
    """Each part of some expressions, once. UFL's own traversals take longer than a small run's time steps."""
    waiting, seen = list(expressions), set()
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            waiting += node.ufl_operands
            yield node


def symbols_in(expressions: Iterable[Expr]) -> list[Symbol]:
    """The symbols that some expressions hold, in the order in which they were made."""
    return sorted((node for node in _nodes(expressions) if type(node) is ufl.Coefficient), key=ufl.Coefficient.count)


def gradients_in(expression: Expr) -> list[Expr]:
    """What an expression takes gradients of."""
    return [node.ufl_operands[0] for node in _nodes([expression]) if type(node) is Grad]


def rebuilt(expression: Expr, replacement: Callable[[Expr], Expr | None]) -> Expr:
    """An expression with each outermost part replaced that has a replacement."""
    done: dict[int, Expr] = {}

    def visit(node: Expr) -> Expr:
        if id(node) not in done:
            if (new := replacement(node)) is None:
                operands = [visit(operand) for operand in node.ufl_operands]
                same = all(map(operator.is_, operands, node.ufl_operands))
                new = node if same else node._ufl_expr_reconstruct_(*operands)
            done[id(node)] = new
        return done[id(node)]

    return visit(expression)


def substituted(expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """An expression with some symbols replaced."""
    return rebuilt(expression, lambda node: values.get(node) if type(node) is ufl.Coefficient else None)


def partial(expression: Expr, by: Symbol) -> Expr:
    """The exact derivative of a scalar in one symbol."""
    present = any(node is by for node in _nodes([expression]))
    return apply_derivatives(ufl.diff(expression, by)) if present else ufl.zero()


def signature(expressions: list[Expr], symbols: list[Symbol]) -> str:
    """Equal for expressions that are the same functions of their symbols, taken in this order."""
    numbers = {each: number for number, each in enumerate(symbols)} | {_space().ufl_domain(): 0}
    return compute_expression_signature(ufl.classes.ExprList(*expressions), numbers)
