"""A rank's own DOLFINx mesh, with quadratic spaces whose degrees of freedom are numbered as we number our points."""

from pouchfem.runtime import MPI  # isort: skip

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import cpp, fem

from pouchfem.case.cell import Array
from pouchfem.geometry.plane import SIMPSON, Indices

_SHAPES = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}


class Space:
    """Degree-2 Lagrange elements with Gauss-Lobatto quadrature on their own nodes.

    `cells` lists each cell's points in tensor order. Every mesh over the same points can share nodal arrays.
    """

    def __init__(self, coordinates: Array, cells: Indices) -> None:
        dimension = coordinates.shape[1]
        self.element = basix.ufl.element("Lagrange", _SHAPES[dimension], 2)
        reference = self.element.basix_element.points
        places = np.rint(2 * reference).astype(int)
        cells = cells[:, places @ 3 ** np.arange(dimension)]
        vertices, corners = np.unique(cells[:, : 2**dimension], return_inverse=True)
        domain = ufl.Mesh(basix.ufl.element("Lagrange", _SHAPES[dimension], 1, shape=(dimension,)))
        self.mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, corners, domain, coordinates[vertices], None, 4)
        self._dofs = cpp.graph.AdjacencyList_int32(cells[self.mesh.topology.original_cell_index].astype(np.int32, "C"))
        self._points = dolfinx.common.IndexMap(MPI.COMM_SELF, len(coordinates))
        rule = {"quadrature_points": reference, "quadrature_weights": SIMPSON[places].prod(axis=1)}
        self.dx = ufl.dx(domain=self.mesh, metadata={"quadrature_rule": "custom"} | rule)

    def functions(self, components: int = 0) -> fem.FunctionSpace:
        """The space of scalars, or of vectors with so many components stored point by point."""
        described = basix.ufl.blocked_element(self.element, (components,)) if components else self.element
        element = fem.finiteelement(self.mesh.topology.cell_type, described, np.float64)._cpp_object
        block = max(components, 1)
        dofmap = cpp.fem.DofMap(cpp.fem.create_element_dof_layout(element, []), self._points, block, self._dofs, block)
        return fem.FunctionSpace(
            self.mesh, described, cpp.fem.FunctionSpace_float64(self.mesh._cpp_object, element, dofmap)
        )

    @staticmethod
    def storage(points: int, components: int) -> dolfinx.la.Vector:
        """An array that functions on several meshes over the same points can share."""
        return dolfinx.la.vector(dolfinx.common.IndexMap(MPI.COMM_SELF, points), components)
