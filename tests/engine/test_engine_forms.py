"""Our loop over FFCx's kernels against DOLFINx's own assembly of the same UFL form."""

from pouchfem.models.conduction import compiled, function_space  # isort: skip

import numpy as np
import pytest
import ufl
from dolfinx import fem

from pouchfem.engine.forms import Form, Integrand, Mesh
from pouchfem.engine.program import Program
from pouchfem.engine.symbols import symbol


def bent_row(dimension, count):
    """A row of cells that are not boxes, as coordinates and each cell's points in tensor order."""
    shape = (3,) * (dimension - 1) + (2 * count + 1,)
    corners = np.indices([(n + 1) // 2 for n in shape], dtype=float)[::-1]
    grid = corners + 0.2 * np.random.default_rng(0).uniform(-1, 1, corners.shape)
    for axis in range(1, dimension + 1):
        ends = np.arange(2 * grid.shape[axis] - 1)
        grid = (grid.take(ends // 2, axis) + grid.take((ends + 1) // 2, axis)) / 2
    numbers = np.arange(np.prod(shape)).reshape(shape)
    return grid.reshape(dimension, -1).T, np.array([numbers[..., 2 * n : 2 * n + 3].ravel() for n in range(count)])


@pytest.mark.parametrize("axes", [(0,), (0, 2), (0, 1, 2)])
def test_a_form_with_a_tensor_is_assembled_as_dolfinx_does(axes):
    u, a, b = symbol(), symbol(), symbol()
    flux = -ufl.diag(ufl.as_vector([a, 2 * b, a * b])) * ufl.grad(u)
    form = Form([Integrand(flux, ufl.dot(flux, ufl.grad(u)))])
    places, cells = bent_row(len(axes), 5)
    coordinates = np.zeros((len(places), 3))
    coordinates[:, axes] = places
    given = dict(zip((u, a, b), 1 + np.random.default_rng(1).random((3, len(places))), strict=True))
    nodal = [
        np.array([each((0, 0, 0), {s: v[n] for s, v in given.items()}) for n in range(len(places))])
        for each in form.nodal
    ]
    ours = np.zeros(len(places))
    Program([form.assemble(Mesh(coordinates, axes, cells, 3.0), nodal, [ours])])()

    space, dx, nodes = function_space(places, cells)
    theirs_u, theirs_a, theirs_b = functions = [fem.Function(space) for _ in given]
    for function, values in zip(functions, given.values(), strict=True):
        function.x.array[:] = values[nodes]
    test, diagonal = ufl.TestFunction(space), (theirs_a, 2 * theirs_b, theirs_a * theirs_b)
    weak = sum(diagonal[axis] * theirs_u.dx(n) * (test.dx(n) - theirs_u.dx(n) * test) for n, axis in enumerate(axes))
    np.testing.assert_allclose(ours[nodes], fem.assemble_vector(compiled(3 * weak * dx)).array, rtol=1e-11, atol=1e-11)
