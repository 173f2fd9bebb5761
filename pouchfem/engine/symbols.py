"""The symbols that equations are written in, and what is asked of an expression of them."""

import functools
from collections.abc import Iterable, Mapping

import basix.ufl
import ufl
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.signature import compute_expression_signature
from ufl.classes import Grad
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals, unique_pre_traversal

from pouchfem.engine.declarations import Value

type Symbol = ufl.Coefficient


@functools.cache
def _space() -> ufl.FunctionSpace:
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    return ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", "tetrahedron", 1))


def symbol() -> Symbol:
    """A new scalar that varies in three dimensions. The engine later says on which mesh, and what its values are."""
    return ufl.Coefficient(_space())


def symbols_in(expressions: Iterable[Expr]) -> list[Symbol]:
    """The symbols that some expressions hold, in the order in which they were made."""
    terminals = {terminal for each in expressions for terminal in traverse_unique_terminals(each)}
    return sorted((t for t in terminals if isinstance(t, ufl.Coefficient)), key=ufl.Coefficient.count)


def has_gradient(expression: Expr) -> bool:
    """Whether it needs a mesh."""
    return any(isinstance(node, Grad) for node in unique_pre_traversal(expression))


def substituted(expression: Expr, values: Mapping[Symbol, Value]) -> Expr:
    """An expression with some symbols replaced."""
    return ufl.replace(expression, values) if values else expression


def partial(expression: Expr, by: Symbol) -> Expr:
    """The exact derivative of a scalar in one symbol."""
    return apply_derivatives(ufl.diff(expression, by)) if by in symbols_in([expression]) else ufl.zero()


def signature(expressions: list[Expr], symbols: list[Symbol]) -> str:
    """Equal for expressions that are the same functions of their symbols, taken in this order."""
    numbers = {each: number for number, each in enumerate(symbols)} | {_space().ufl_domain(): 0}
    return compute_expression_signature(ufl.classes.ExprList(*expressions), numbers)
