"""Conduction in the plane, as matrices and vectors over the whole planar mesh."""

from pouchfem.runtime import MPI  # isort: skip

import scipy.sparse
import ufl
from dolfinx import fem

from pouchfem.arrays import Array, Indices
from pouchfem.geometry.plane import Plane
from pouchfem.models.space import Space
from pouchfem.physics.balances import conservation, ohmic_heat, solid_current


class Sheet:
    """Planar forms for conduction over some cells of the whole plane, on one rank."""

    def __init__(self, plane: Plane, cells: Indices, conductance: Array | float) -> None:
        self._space = Space(plane.nodes[:, -plane.dimension :], plane.cells[cells])
        scalars = self._space.functions()
        self._trial, self._test = ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
        self._conductance, self._potential = fem.Function(scalars), fem.Function(scalars)
        self._conductance.x.array[:] = conductance * plane.depth

    def _compiled(self, form: ufl.Form) -> fem.Form:
        return self._space.forms(form, MPI.COMM_SELF, unroll=False, batched=False)[0]

    def stiffness(self) -> scipy.sparse.csr_array:
        """The matrix of -div(conductance grad u)."""
        form = conservation(solid_current(self._conductance, self._trial), 0, self._test) * self._space.dx
        matrix = fem.assemble_matrix(self._compiled(form))
        return scipy.sparse.csr_array(matrix.to_scipy().copy())

    def heat(self, potential: Array) -> Array:
        """Each node's share of the Joule heat."""
        self._potential.x.array[:] = potential
        form = (
            ohmic_heat(solid_current(self._conductance, self._potential), self._potential) * self._test * self._space.dx
        )
        return fem.assemble_vector(self._compiled(form)).array.copy()
