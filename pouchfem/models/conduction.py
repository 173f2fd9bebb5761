"""Steady conduction in the plane, assembled by DOLFINx as matrices and vectors over the whole planar mesh."""

import sysconfig
from functools import cached_property
from pathlib import Path

from pouchfem.runtime import MPI  # isort: skip

import basix.ufl
import dolfinx
import ffcx
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem

from pouchfem.arrays import Array, Indices
from pouchfem.engine import cache
from pouchfem.engine.forms import SHAPES, element
from pouchfem.geometry.plane import Plane
from pouchfem.physics.balances import ohmic_heat, solid_current


def function_space(coordinates: Array, cells: Indices) -> tuple[fem.FunctionSpace, ufl.Measure, Indices]:
    """Quadratic functions on some cells, on one rank; their collocated measure; and each degree of freedom's node."""
    dimension = coordinates.shape[1]
    quadratic = element(dimension)
    nodes = cells[:, quadratic.order]
    vertices, corners = np.unique(nodes[:, : 2**dimension], return_inverse=True)
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", SHAPES[dimension], 1, shape=(dimension,)))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, corners, geometry, np.ascontiguousarray(coordinates[vertices]))
    space = fem.functionspace(mesh, quadratic.ufl)
    node_of_dof = np.empty(space.dofmap.index_map.size_local, dtype=np.int64)
    node_of_dof[space.dofmap.list] = nodes[mesh.topology.original_cell_index]
    return space, ufl.dx(domain=mesh, metadata=quadratic.rule), node_of_dof


def compiled(form: ufl.Form) -> fem.Form:
    """A form that DOLFINx can assemble, built through the cache."""

    def build(place: Path) -> fem.Form:
        return fem.form(form, jit_options={"cache_dir": place, "cffi_extra_compile_args": ["-O2", "-g0"]})

    python = sysconfig.get_config_vars("CFLAGS", "SOABI")
    folder = cache.folder_of(form.signature(), python, ffcx.__version__, ffcx.get_options())
    if cache.is_whole(folder):
        return build(folder)
    try:
        with cache.building(folder) as private:
            return build(private)
    except Exception as error:
        if type(error).__name__ != "VerificationError":
            raise
        raise cache.compiler_failure(error) from None


class Conduction:
    """Planar forms for conduction over some cells of the whole plane."""

    def __init__(
        self, plane: Plane, cells: Indices, conductance: Array | float, along_z: Array | float | None = None
    ) -> None:
        """With `along_z`, `conductance` holds only along y."""
        self._size = len(plane.nodes)
        space, self._dx, self._nodes = function_space(plane.nodes[:, -plane.dimension :], plane.cells[cells])
        self._trial, self._test, self._potential = (
            ufl.TrialFunction(space),
            ufl.TestFunction(space),
            fem.Function(space),
        )
        functions = []
        for along in (conductance, conductance if along_z is None else along_z)[-plane.dimension :]:
            functions.append(fem.Function(space))
            functions[-1].x.array[:] = np.broadcast_to(along * plane.depth, self._size)[self._nodes]
        self._conductance = ufl.diag(ufl.as_vector(functions))

    def stiffness(self) -> scipy.sparse.csr_array:
        """The matrix of -div(conductance grad u)."""
        form = -ufl.dot(solid_current(self._conductance, self._trial), ufl.grad(self._test)) * self._dx
        return self._assembled(compiled(form))

    def mutual_heat(self, potential: Array) -> scipy.sparse.csr_array:
        """The matrix from any potential u to each node's share of conductance grad(potential) . grad(u)."""
        self._potential.x.array[:] = potential[self._nodes]
        return self._assembled(self._mutual_heat)

    @cached_property
    def _mutual_heat(self) -> fem.Form:
        return compiled(
            ohmic_heat(solid_current(self._conductance, self._potential), self._trial) * self._test * self._dx
        )

    def _assembled(self, form: fem.Form) -> scipy.sparse.csr_array:
        assembled = fem.assemble_matrix(form)
        matrix = assembled.to_scipy().tocoo()
        places = (self._nodes[matrix.row], self._nodes[matrix.col])
        return scipy.sparse.coo_array((matrix.data, places), shape=(self._size, self._size)).tocsr()
