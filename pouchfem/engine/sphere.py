"""Diffusion in a sphere under each point: Galerkin polynomials in (r / R)^2, collocated on Gauss-Radau nodes."""

from collections.abc import Mapping

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.engine.declarations import Variable
from pouchfem.engine.equations import Equations
from pouchfem.engine.pointwise import Direction, Pointwise
from pouchfem.engine.program import Call, multiply
from pouchfem.engine.symbols import Symbol
from pouchfem.engine.system import Derivative, Triplets, Workspace


class Sphere:
    """The unit sphere. The last node is on the surface, and the weights give the volume average."""

    def __init__(self, count: int) -> None:
        self.nodes, self.weights = _radau(count)
        gaps = self.nodes[:, None] - self.nodes + np.eye(count)
        products = gaps.prod(axis=1)
        self.slope = products[:, None] / products / gaps - np.eye(count)
        """From values at the nodes to their slopes in (r / R)^2."""
        self.slope -= np.diag(self.slope.sum(axis=1))
        self.divergence = self.slope.T * (4 * self.nodes * self.weights)
        """From diffusivity times slope to the weak form of -div(diffusivity grad u)."""


class Spheres:
    """The term du/dt - div(diffusivity grad u) of one variable. What crosses the surface is added by the points.

    `slots` is (nodes, points), and runs through the workspace without a gap. `arrays` hold the points' own inputs.
    """

    def __init__(
        self,
        workspace: Workspace,
        equations: Equations,
        variable: Variable,
        slots: Indices,
        arrays: Mapping[Symbol, Array],
    ) -> None:
        self._sphere, self._slots, self._profile = Sphere(len(slots)), slots, equations.profiles[variable]
        first = int(slots.min(initial=len(workspace.layout)))
        self._values, self._rates, self._residual = (
            vector.array[first : first + slots.size].reshape(slots.shape)
            for vector in (workspace.y, workspace.rates, workspace.residual)
        )
        self._slopes = np.zeros(slots.shape)
        self._diffusivity = equations.diffusivities[variable]
        self._flux = self._diffusivity * self._profile.slope
        own = {self._profile.inside: self._values, self._profile.rate: self._rates, self._profile.slope: self._slopes}
        self._pointwise = Pointwise(equations, {**arrays, **own}, slots.shape, workspace.tables)

    def _take_slopes(self) -> list[Call]:
        return [multiply(self._slopes, self._sphere.slope, self._values)]

    def mean(self, into: Array) -> list[Call]:
        """Calls that write each sphere's mean."""
        return [multiply(into, self._sphere.weights[None], self._values)]

    def residual(self) -> list[Call]:
        """Calls that add the term to the workspace's residual."""
        flux = np.zeros(self._slots.shape)
        return [
            *self._take_slopes(),
            *self._pointwise.values([self._flux], [flux]),
            multiply(self._residual, self._sphere.divergence, flux, add=True),
            multiply(self._residual, np.diag(self._sphere.weights), self._rates, add=True),
        ]

    def derivative(self, by_value: Symbol, by_rate: Symbol, others: list[tuple[Direction, Indices]]) -> Derivative:
        """Each sphere's dense block, and its dependence on the point's `others` unknowns, each with its slots."""
        sphere, profile, (nodes, count) = self._sphere, self._profile, self._slots.shape
        inputs = self._pointwise.depends(self._flux)
        others = [(direction, slots) for direction, slots in others if not inputs.isdisjoint(direction)]
        wanted: list[tuple[Symbol, Direction]] = [
            (self._flux, {profile.slope: by_value}),
            (self._flux, {profile.inside: by_value}),
            (profile.rate, {profile.rate: by_rate}),
            *((self._flux, direction) for direction, _ in others),
        ]
        slopes = np.zeros((len(wanted), nodes, count))
        calls = [*self._take_slopes(), *self._pointwise.slopes(wanted, list(slopes))]

        same = np.eye(nodes)
        pairs = ((sphere.divergence, sphere.slope), (sphere.divergence, same), (np.diag(sphere.weights), same))
        chain = np.hstack([np.einsum("iq,qj->ijq", *pair).reshape(-1, nodes) for pair in pairs])
        blocks = np.zeros((nodes, nodes, count))
        calls += [multiply(blocks, chain, slopes)]
        parts = [Triplets(self._slots[:, None], self._slots[None], blocks)]
        for (_, slots), slope in zip(others, slopes[len(pairs) :], strict=True):
            values = np.zeros((nodes, count))
            calls += [multiply(values, sphere.divergence, slope)]
            parts.append(Triplets(self._slots, slots[:count], values))
        return Derivative(calls, parts)


def _radau(count: int) -> tuple[Array, Array]:
    """Nodes on (0, 1], the last at 1, and weights for the measure (3/2) sqrt(rho) d rho (Golub's eigenvalue method)."""
    k = np.arange(count)
    diagonal = 0.25 / ((2 * k + 0.5) * (2 * k + 2.5))
    k = k[1:]
    off = 2 * k * (k + 0.5) / ((2 * k + 0.5) * np.sqrt((2 * k + 0.5) ** 2 - 1))
    matrix = np.diag(diagonal) + np.diag(off, 1) + np.diag(off, -1)
    matrix[-1, -1] = 1 + off[-1] ** 2 * np.linalg.inv(matrix[:-1, :-1] - np.eye(count - 1))[-1, -1]
    nodes, vectors = np.linalg.eigh(matrix)
    return (nodes + 1) / 2, vectors[0] ** 2
