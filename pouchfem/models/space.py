"""A rank's own DOLFINx mesh, with quadratic spaces whose degrees of freedom are numbered as we number our points."""

from pouchfem.runtime import MPI  # isort: skip

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import cpp, fem

from pouchfem.arrays import Array, Indices
from pouchfem.geometry.plane import SIMPSON
from pouchfem.models.jit import compiled

_SHAPES = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}
_BATCH_NODES = 4000
"""DOLFINx copies a form's coefficients cell by cell before it assembles. So many at a time stay in cache."""


def _mesh(shape: str, cells: Indices, vertices: Array) -> dolfinx.mesh.Mesh:
    """Keeps the cells in order. `create_mesh` would reorder them, at a cost quadratic in the number of columns."""
    element = basix.ufl.element("Lagrange", shape, 1, shape=(vertices.shape[1],))
    vertex_map, cell_map = (dolfinx.common.IndexMap(MPI.COMM_SELF, len(items)) for items in (vertices, cells))
    corners = cells.astype(np.int32, "C")
    topology = cpp.mesh.Topology(
        dolfinx.mesh.to_type(shape), vertex_map, cell_map, cpp.graph.AdjacencyList_int32(corners), np.arange(len(cells))
    )
    mapping = fem.coordinate_element(element.basix_element)._cpp_object
    geometry = cpp.mesh.Geometry_float64(
        vertex_map, corners, mapping, np.ascontiguousarray(vertices), np.arange(len(vertices))
    )
    return dolfinx.mesh.Mesh(cpp.mesh.Mesh_float64(MPI.COMM_SELF, topology, geometry), ufl.Mesh(element))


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
        self.mesh = _mesh(_SHAPES[dimension], corners, coordinates[vertices])
        self._dofs = cpp.graph.AdjacencyList_int32(cells.astype(np.int32, "C"))
        batch = max(1, _BATCH_NODES // cells.shape[1])
        self._batches = np.split(np.arange(len(cells), dtype=np.int32), range(batch, len(cells), batch))
        self._points = dolfinx.common.IndexMap(MPI.COMM_SELF, len(coordinates))
        rule = {"quadrature_points": reference, "quadrature_weights": SIMPSON[places].prod(axis=1)}
        self.dx = ufl.dx(1, domain=self.mesh, metadata={"quadrature_rule": "custom"} | rule)

    def forms(self, form: ufl.Form, comm: MPI.Intracomm, unroll: bool = True, batched: bool = True) -> list[fem.Form]:
        """A form over `dx`, compiled, for each batch of cells or for them all."""
        kernel, spaces = compiled(form, comm, unroll), [argument.ufl_function_space() for argument in form.arguments()]
        coefficients, constants = {c: c for c in form.coefficients()}, {c: c for c in form.constants()}
        return [
            fem.create_form(kernel, spaces, self.mesh, {fem.IntegralType.cell: [(1, cells)]}, coefficients, constants)
            for cells in (self._batches if batched else [np.concatenate(self._batches)])
        ]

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
