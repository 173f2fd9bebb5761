"""Diffusion in a sphere: Galerkin polynomials in rho = (r / R)^2, collocated on Gauss-Radau nodes."""

from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array


class Sphere:
    """The unit sphere. The last node is on the surface, and the weights give the volume average."""

    def __init__(self, count: int) -> None:
        self.nodes, self.weights = _radau(count)
        gaps = self.nodes[:, None] - self.nodes + np.eye(count)
        products = gaps.prod(axis=1)
        self.derivative = products[:, None] / products / gaps - np.eye(count)
        self.derivative -= np.diag(self.derivative.sum(axis=1))
        self.divergence = (4 * self.nodes * self.weights)[:, None] * self.derivative
        self._outer = np.einsum("qi,qj->qij", self.divergence, self.derivative).reshape(count, -1)
        scale = self.weights**-0.5
        self._decays, modes = np.linalg.eigh(scale[:, None] * (self.divergence.T @ self.derivative) * scale)
        self._decays[0], self._modes = 0, scale[:, None] * modes

    def residual(self, values: Array, rates: Array, diffusivity: Array | float, outflow: Array) -> Array:
        """ds/dt = div(D grad s), for one sphere per row. `diffusivity` is D / R^2; `outflow` is -d(mean s)/dt."""
        result = rates * self.weights + self.diffusion(values, diffusivity)
        result[:, -1] += outflow
        return result

    def diffusion(self, values: Array, diffusivity: Array | float) -> Array:
        """The weak form of -div(D grad s)."""
        return (values @ self.derivative.T * diffusivity) @ self.divergence

    def jacobian(self, values: Array, shift: float, diffusivity: Array | float, slope: Array | None) -> Array:
        """The residual's derivative for a fixed outflow; `slope` is that of `diffusivity` in s, if it has one."""
        count = len(self.nodes)
        result = np.broadcast_to(diffusivity, values.shape) @ self._outer
        result[:, :: count + 1] += shift * self.weights
        if slope is not None:
            result += (self.divergence.T * (values @ self.derivative.T * slope)[:, None, :]).reshape(result.shape)
        return result

    def inverse(self, shift: float, diffusivity: Array | float) -> Callable[[Array], Array]:
        """Solves with the Jacobian where each sphere has one diffusivity throughout: its modes then decouple."""
        gains = 1 / (shift + diffusivity * self._decays)
        return lambda right: (right @ self._modes * gains) @ self._modes.T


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
