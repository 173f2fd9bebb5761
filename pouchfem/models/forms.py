"""The balance laws assembled by DOLFINx on the volume, on a bundle of columns, or on the sheets."""

from collections.abc import Callable
from functools import cached_property

from pouchfem.runtime import MPI  # isort: skip

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.core.expr import Expr

from pouchfem.case.cell import Array
from pouchfem.case.spec import Spec
from pouchfem.geometry.plane import Indices
from pouchfem.models.jit import compiled
from pouchfem.models.nodal import LAWS, SLOPES, STATE, Nodal
from pouchfem.models.space import Space
from pouchfem.models.unknowns import Field
from pouchfem.physics.balances import Terms

FIXED = ("solid_conductivity", "thermal_conductivity", "heat_capacity", "porosity", "surface_area", "weight")
"""Nodal coefficients that do not change. `weight` multiplies the integrand: it is what the mesh leaves out."""

SMOOTH = (*STATE, "log_concentration")
"""What the laws may take gradients of."""

_BLOCK = len(Field) + 1
"""The Jacobian's trial functions are the five fields, then the logarithm, whose slope is chained in after assembly."""

type Law = Callable[[Terms, Expr], Expr]


class Coefficients:
    """The nodal values as DOLFINx stores them, shared by every form over the same points."""

    def __init__(self, nodal: Nodal) -> None:
        self.nodal = nodal
        self.state, self.laws, self.slopes = (
            Space.storage(len(nodal.points), len(names)) for names in (SMOOTH, LAWS, SLOPES)
        )
        self._state, self._laws = (v.array.reshape(len(nodal.points), -1).T for v in (self.state, self.laws))

    def update(self) -> None:
        """Follow the nodal state and laws."""
        self._state[: len(STATE)] = self.nodal.state[: len(STATE)]
        self._state[-1] = self.nodal.logarithm
        self._laws[:] = self.nodal.laws

    def update_slopes(self) -> None:
        """Follow the laws' slopes."""
        self.slopes.array.reshape(-1, len(SLOPES))[:] = self.nodal.slopes.T


class Form:
    """One law on one mesh. The forms hold no numbers, so they compile once for all cells."""

    def __init__(
        self, comm: MPI.Comm, spec: Spec, space: Space, law: Law, coefficients: Coefficients, fixed: dict[str, Array]
    ) -> None:
        self._comm, self._space, self._law, self._coefficients = comm, space, law, coefficients
        self._state = fem.Function(space.functions(len(SMOOTH)), coefficients.state)
        self._laws = fem.Function(space.functions(len(LAWS)), coefficients.laws)
        self._fixed = fem.Function(space.functions(len(FIXED)))
        self.fixed = dict(zip(FIXED, self._fixed.x.array.reshape(-1, len(FIXED)).T, strict=True))
        for name in FIXED:
            self.fixed[name][:] = fixed.get(name, 0)
        electrolyte = spec.cell.electrolyte
        numbers = {
            "initial_concentration": electrolyte.initial_concentration,
            "initial_temperature": spec.initial_temperature,
            "transference_number": electrolyte.transference_number,
            "thermodynamic_factor": electrolyte.thermodynamic_factor,
        }
        constants = fem.Constant(space.mesh, np.array(list(numbers.values()), dtype=float))
        groups = ((SMOOTH, self._state), (LAWS, self._laws), (FIXED[:-1], self._fixed), (numbers, constants))
        self._terms = Terms(**{name: values[i] for names, values in groups for i, name in enumerate(names)})

    def _weak(self, components: int) -> ufl.Form:
        test = ufl.TestFunction(self._space.functions(components))
        return self._fixed[len(FIXED) - 1] * self._law(self._terms, test) * self._space.dx

    @cached_property
    def _residual(self) -> tuple[fem.Form, Array]:
        form = compiled(self._weak(len(STATE)), self._comm)
        return form, fem.pack_constants(form)

    def assemble(self, into: Array) -> None:
        """Add the residual to an array with four entries per point."""
        fem.assemble_vector(into, *self._residual)

    def linearised(self) -> "Jacobian":
        """The derivative with respect to the five fields, with the laws' slopes chained in."""
        change = ufl.TrialFunction(self._space.functions(_BLOCK))
        slopes = fem.Function(self._space.functions(len(SLOPES)), self._coefficients.slopes)
        chained = [
            sum(slopes[i] * change[int(field)] for i, (name, field) in enumerate(SLOPES) if name == law) for law in LAWS
        ]
        weak = self._weak(_BLOCK)
        derivative = ufl.derivative(weak, self._state, ufl.as_vector([change[i] for i in (*range(len(STATE)), _BLOCK - 1)]))
        if self._laws in weak.coefficients():
            derivative += ufl.derivative(weak, self._laws, ufl.as_vector(chained))
        form = compiled(derivative, self._comm, unroll=self._space.mesh.topology.dim == 1)
        return Jacobian(form, self._coefficients)


class Jacobian:
    """A bilinear form as triplets over the slots."""

    def __init__(self, form: fem.Form, coefficients: Coefficients) -> None:
        self._form = form
        self._matrix: la.MatrixCSR = fem.create_matrix(form)
        self._data = self._matrix.data
        # Entries that vanish for arbitrary coefficients always do: collocation leaves most of each block empty.
        generator = np.random.default_rng(0)
        for vector in (coefficients.state, coefficients.laws, coefficients.slopes):
            vector.array[:] = 1 + generator.random(len(vector.array))
        fem.assemble_matrix(self._matrix, form)
        self._entries: Indices = np.flatnonzero(self._data)
        block, within = np.divmod(self._entries, _BLOCK**2)
        point = np.repeat(np.arange(len(self._matrix.indptr) - 1), np.diff(self._matrix.indptr))
        slots = coefficients.nodal.slots
        self.rows = slots[within // _BLOCK, point[block]].astype(np.int32)
        field, point = within % _BLOCK, self._matrix.indices[block]
        self._logarithms = np.flatnonzero(field == _BLOCK - 1)
        field[self._logarithms] = Field.SALT
        self.columns = slots[field, point].astype(np.int32)
        self._nodal, self._logarithm_points = coefficients.nodal, point[self._logarithms]

    def values(self, _y: Array, _shift: float) -> Array:
        """Assemble at the coefficients' present values."""
        self._data[:] = 0
        fem.assemble_matrix(self._matrix, self._form)
        values = self._data.take(self._entries)
        values[self._logarithms] *= self._nodal.logarithm_slope[self._logarithm_points]
        return values
