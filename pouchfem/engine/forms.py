"""The parts of some balances that hold gradients, as UFL forms on a mesh, with their exact derivatives.

Elements are quadratic, with Gauss-Lobatto quadrature on their own nodes. Whatever holds no gradient is then needed at
the nodes alone, and enters the forms as a coefficient.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import basix.ufl
import numpy as np
import ufl
from ufl.classes import ConstantValue, Grad, MultiIndex, Sum
from ufl.core.expr import Expr

from pouchfem.arrays import Array, Indices
from pouchfem.engine import codegen
from pouchfem.engine.cache import Library
from pouchfem.engine.program import LANES, Call, Words, indices
from pouchfem.engine.quadrature import SIMPSON
from pouchfem.engine.symbols import Symbol, gradients_in, rebuilt, signature, symbol, symbols_in

SHAPES = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}

_PLAIN = ("-O2",)
_UNROLLED = (
    "-O2",
    "-fpeel-loops",
    "--param=max-completely-peel-times=32",
    "--param=max-completely-peeled-insns=200000",
    "--param=max-peel-branches=2000",
    "-ffinite-math-only",
    "-fno-tree-vectorize",
)
"""Collocated basis tables are nine tenths zeros. With the loops unrolled, the compiler drops those products."""
_HASTY = (
    "-fno-dse",
    "-fno-tree-dse",
    "--param=max-cselib-memory-locations=10",
    "--param=sccvn-max-alias-queries-per-access=30",
)
"""In a hexahedron's kernel, the search for needless loads and stores would take two thirds of the compiler's time."""


class Element:
    """The quadratic element of some dimension."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.ufl = basix.ufl.element("Lagrange", SHAPES[dimension], 2)
        points = self.ufl.basix_element.points
        self._places = np.rint(2 * points).astype(int)
        self._apart = (self._places[:, None] != self._places).sum(axis=2)
        self.order = self._places @ 3 ** np.arange(dimension)
        """Where each of Basix's nodes stands in tensor order."""
        weights = SIMPSON[self._places].prod(axis=1)
        self.rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}

    def reach(self, gradient: bool) -> Array:
        """[q, i] is 1 where basis function i, or its gradient, may differ from zero at node q."""
        return (self._apart <= gradient).astype(float)


element = functools.cache(Element)


class Mesh:
    """Cells along some of the axes (x, y, z). `cells` lists each one's points in tensor order.

    A cell's `weight` multiplies its integrals: it is the extent that the mesh leaves out.
    """

    def __init__(self, coordinates: Array, axes: Sequence[int], cells: Indices, weights: Array | float) -> None:
        self.axes, self.element = tuple(axes), element(len(axes))
        self.batches = -(-len(cells) // LANES)
        padded = np.minimum(np.arange(self.batches * LANES), len(cells) - 1)
        points = cells[padded][:, self.element.order].reshape(self.batches, LANES, len(self.element.order))
        self.points = indices(points.transpose(0, 2, 1))
        """(batch, node, lane). The last batch is filled up with cells of no weight."""
        padded_weights = np.zeros(len(padded))
        padded_weights[: len(cells)] = weights

        corners = coordinates[self.points[:, : 2 ** len(axes)]][..., self.axes].swapaxes(2, 3)
        vertices = np.zeros((*corners.shape[:2], 3, LANES))
        vertices[:, :, : len(axes)] = corners - corners[:, :1]
        self.words = Words([self.batches, self.points, padded_weights, vertices])


class Integrand(NamedTuple):
    """-flux . grad v + density v, for a test function v."""

    flux: Expr
    density: Expr


def split(expression: Expr) -> tuple[Expr, Expr]:
    """The terms of a sum that hold no gradient, and those that do."""
    if not gradients_in(expression):
        return expression, ufl.zero()
    if isinstance(expression, Sum):
        plain, others = zip(*map(split, expression.ufl_operands), strict=True)
        return sum(plain, ufl.zero()), sum(others, ufl.zero())
    return ufl.zero(), expression


class Form:
    """Some integrands, each with a test function of its own. `nodal` lists what they need at the nodes."""

    def __init__(self, integrands: Sequence[Integrand]) -> None:
        self._coefficients: dict[Expr, Symbol] = {}
        self._integrands = [Integrand(*(rebuilt(part, self._lift) for part in each)) for each in integrands]
        self.nodal = list(self._coefficients)
        self._symbols = list(self._coefficients.values())
        self._signature = signature([part for each in self._integrands for part in each], self._symbols)

    def _lift(self, node: Expr) -> Expr | None:
        """A symbol in place of a scalar that holds no gradient."""
        if isinstance(node, MultiIndex | ConstantValue):
            return node
        if node.ufl_shape or node.ufl_free_indices or gradients_in(node):
            return None
        if node not in self._coefficients:
            self._coefficients[node] = symbol()
        return self._coefficients[node]

    def _weak(self, mesh: ufl.Mesh, axes: tuple[int, ...]) -> tuple[ufl.Form, ufl.Coefficient]:
        """The weak form on a mesh, and its coefficient, which holds `nodal`."""
        scalar = element(len(axes))

        def space(components: int) -> ufl.FunctionSpace:
            return ufl.FunctionSpace(mesh, basix.ufl.blocked_element(scalar.ufl, (components,)))

        def gradient(value: Expr) -> Expr:
            return ufl.as_vector([value.dx(axes.index(axis)) if axis in axes else 0 for axis in range(3)])

        def placed(node: Expr) -> Expr | None:
            return gradient(values[node.ufl_operands[0]]) if isinstance(node, Grad) else values.get(node)

        coefficient, test = ufl.Coefficient(space(len(self.nodal))), ufl.TestFunction(space(len(self._integrands)))
        values: dict[Expr, Expr] = {each: coefficient[number] for number, each in enumerate(self._symbols)}
        total = 0
        for number, integrand in enumerate(self._integrands):
            flux, density = (rebuilt(part, placed) for part in integrand)
            total += -ufl.dot(flux, gradient(test[number])) + density * test[number]
        return total * ufl.dx(domain=mesh, metadata=scalar.rule), coefficient

    def assemble(self, mesh: Mesh, nodal: Sequence[Array], sums: Sequence[Array]) -> Call:
        """A call that adds each integrand's share at each node to its array."""
        code = self._kernel(mesh, None)
        return Call(code, "assemble", (mesh.words, Words(nodal), Words(sums)))

    def differentiate(
        self, mesh: Mesh, nodal: Sequence[Array], slopes: Sequence[tuple[int, int, Array]]
    ) -> tuple[Call, Indices, Array]:
        """The derivative, given slopes as (which of `nodal`, in which unknown, values).

        Returns the call, a cell's entries as rows of (integrand, node, unknown, node), and their values, which are
        (batch, entry, lane).
        """
        moving = sorted({coefficient for coefficient, _, _ in slopes})
        count, nodes, products = len(self._integrands), len(mesh.element.order), []
        for integrand in range(count):
            for number, (coefficient, unknown, _) in enumerate(slopes):
                row, column = np.nonzero(self._pattern(mesh.element, integrand, coefficient))
                entry = ((row * count + integrand) * nodes + column) * len(moving) + moving.index(coefficient)
                product = (integrand, row, unknown, column, entry, column * len(slopes) + number)
                products.append(np.column_stack(np.broadcast_arrays(*product)))
        table = np.concatenate(products)
        table = table[np.lexsort(table.T[::-1])]
        starts = np.flatnonzero(np.diff(table[:, :4], axis=0, prepend=-1).any(axis=1))

        values = np.zeros((mesh.batches, len(starts), LANES))
        chain = (len(starts), indices([*starts, len(table)]), indices(table[:, 4:]))
        arguments = (mesh.words, Words(nodal), len(slopes), Words(array for _, _, array in slopes), *chain, values)
        return Call(self._kernel(mesh, moving), "differentiate", arguments), table[starts, :4], values

    def _pattern(self, scalar: Element, integrand: int, coefficient: int) -> Array:
        """Which nodes' tests feel which nodes' values of a coefficient."""
        wanted, pattern = self._symbols[coefficient], 0 * scalar.reach(False)
        for tests_gradient, part in zip((True, False), self._integrands[integrand], strict=True):
            if wanted in set(symbols_in([part])):
                takes_gradient = any(each is wanted for each in gradients_in(part))
                pattern += scalar.reach(tests_gradient).T @ scalar.reach(takes_gradient)
        return pattern

    def _kernel(self, mesh: Mesh, moving: list[int] | None) -> Library:
        """Of the form, or of its derivative in some of its coefficients."""
        count, axes, nodes = len(self._integrands), mesh.axes, len(mesh.element.order)

        def body() -> str:
            geometry = ufl.Mesh(basix.ufl.element("Lagrange", SHAPES[len(axes)], 1, shape=(len(axes),)))
            form, coefficient = self._weak(geometry, axes)
            if moving:
                changes = basix.ufl.blocked_element(element(len(axes)).ufl, (len(moving),))
                trial = ufl.TrialFunction(ufl.FunctionSpace(geometry, changes))
                direction = [trial[moving.index(k)] if k in moving else 0 for k in range(len(self.nodal))]
                form = ufl.derivative(form, coefficient, ufl.as_vector(direction))
            return codegen.in_lanes(codegen.translated(form))

        sizes = {
            "LANES": LANES,
            "NODES": nodes,
            "VERTICES": 2 ** len(axes),
            "COEFFICIENTS": len(self.nodal),
            "COMPONENTS": count,
            "ENTRIES": nodes * count * (nodes * len(moving) if moving else 1),
        }
        flags = _PLAIN if moving and len(axes) > 1 else _UNROLLED + (_HASTY if len(axes) == 3 else ())
        return codegen.kernel("cells.c", (self._signature, axes, moving), sizes, flags, body)
