"""Builds the plane's linear operators for the error estimates, and the few shapes that they are projected on."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import FOILS, POSITIVE_ELECTRODE, Stack
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.geometry.surfaces import cooling_integrals
from pouchfem.models.collectors import Foil, solve_foil
from pouchfem.models.conduction import Conduction

type Operator = Callable[[Array], Array]


class PlanarOperators:
    """The foils' resistance and the cell's heat capacity, conduction and cooling, as linear operators in the plane.

    Arrays have a value for each planar node, and count all the cell's pairs.
    """

    def __init__(self, spec: Spec, plane: Plane, pair: Stack) -> None:
        points = Points(plane, pair)
        self.area = points.areas[POSITIVE_ELECTRODE] * pair.copies
        foils = [solve_foil(plane, pair, role, spec.geometry.equipotential) for role in FOILS]
        self.drops = [partial(_by_density, foil, self.area[:, None]) for foil in foils]
        """For each foil, a function from columns of current densities to how far its potential is from the tab's."""
        self.heating = np.sum([foil.heating for foil in foils], 0)
        self.heating /= self.heating.sum()
        self.resistance = float(self.area @ self.drop(np.ones((len(self.area), 1)))[:, 0] / self.area.sum())
        """The resistance of both foils to a uniform current, times the area."""

        layers = [(a, a.thickness * pair.copies) for a in pair.layers]
        self.capacity = np.sum([a.material.heat_capacity * depth * points.areas[a.role] for a, depth in layers], 0)
        self.conduction = sum(
            Conduction(
                plane, plane.within(a.role.regions), *(depth * k for k in a.material.thermal_conductivities[1:])
            ).stiffness()
            for a, depth in layers
        )
        surfaces = cooling_integrals(spec, points)
        self.cooling = surfaces.mapped(partial(np.bincount, points.column))
        self.faces = surfaces.mapped(lambda row: row[points.at[:, [0, -1]].T] * (self.area > 0))
        """The cooling of the negative face and of the positive one, as (2, nodes)."""

    def drop(self, densities: Array) -> Array:
        """Return the voltage that both foils take from each column at some current densities (G in `Response`)."""
        return self.drops[0](densities) + self.drops[1](densities)

    def shapes(self, duration: float | None) -> tuple[Array, Array]:
        """Return Krylov bases for the current density and for the temperature, each with the constant shape first.

        The first is orthonormal in the mean weighted by area, and the second in that weighted by heat capacity. The
        thermal shapes suit changes over about `duration` seconds, and there are none if that is None.
        """
        one = np.ones((len(self.area), 1))
        area = self.area[:, None]
        # Deeper bases would follow a more uneven cell, and enlarge the dense system that is solved at each time.
        electric = _krylov(one, self.drop, 20, self.area)
        if duration is None:
            return electric, one[:, :0]
        capacity = self.capacity[:, None]
        heat_matrix = self.conduction + scipy.sparse.diags_array(self.cooling.conductance + self.capacity / duration)
        solve = splu(heat_matrix.tocsc()).solve
        sources = np.column_stack([self.capacity, *self.cooling, self.heating, area * electric[:, :6]])
        thermal = _krylov(np.hstack([one, solve(sources)]), lambda v: solve(capacity * v), 3, self.capacity)
        return _krylov(np.hstack([electric, thermal]), self.drop, 1, self.area), thermal


def _by_density(foil: Foil, area: Array, densities: Array) -> Array:
    return foil.response(area * densities)


def _krylov(block: Array, operator: Operator, depth: int, measure: Array) -> Array:
    """Return an orthonormal basis of a block and its images, without the vectors that add nothing."""
    weights = measure / measure.sum()
    basis = block[:, :0]
    for level in range(depth):
        known = basis.shape[1]
        candidates = operator(block) if level else block
        for vector in candidates.T:
            size = np.sqrt(weights @ vector**2)
            for _ in range(2):  # A second pass of Gram-Schmidt removes the first one's round-off.
                vector = vector - basis @ (basis.T @ (weights * vector))
            left = np.sqrt(weights @ vector**2)
            if left > 1e-9 * size:
                basis = np.column_stack([basis, np.where(measure > 0, vector / left, 0)])
        block = basis[:, known:]
        if not block.size:
            break
    return basis
