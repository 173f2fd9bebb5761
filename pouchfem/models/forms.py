"""The balance laws assembled by DOLFINx on the volume, on a bundle of columns, or on the sheets."""

from collections.abc import Callable, Mapping
from functools import cached_property

from pouchfem.runtime import MPI  # isort: skip

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.core.expr import Expr

from pouchfem.arrays import Array, Indices
from pouchfem.case.spec import Spec
from pouchfem.models.layout import Layout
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

    def __init__(self, nodal: Nodal, layout: Layout) -> None:
        self.nodal, self.layout = nodal, layout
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
        self,
        comm: MPI.Intracomm,
        spec: Spec,
        space: Space,
        law: Law,
        coefficients: Coefficients,
        fixed: Mapping[str, Array | float],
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
    def _residual(self) -> list[fem.Form]:
        return self._space.forms(self._weak(len(STATE)), self._comm)

    def assemble(self, into: Array) -> None:
        """Add the residual to an array with four entries per point."""
        for batch in self._residual:
            fem.assemble_vector(into, batch)

    def linearised(self) -> "Jacobian":
        """The derivative with respect to the five fields, with the laws' slopes chained in."""
        change = ufl.TrialFunction(self._space.functions(_BLOCK))
        slopes = fem.Function(self._space.functions(len(SLOPES)), self._coefficients.slopes)
        chained = [
            sum(slopes[i] * change[int(field)] for i, (name, field) in enumerate(SLOPES) if name == law) for law in LAWS
        ]
        weak = self._weak(_BLOCK)
        derivative = ufl.derivative(
            weak, self._state, ufl.as_vector([change[i] for i in (*range(len(STATE)), _BLOCK - 1)])
        )
        if self._laws in weak.coefficients():
            derivative += ufl.derivative(weak, self._laws, ufl.as_vector(chained))
        unroll = self._space.mesh.topology.dim == 1
        (whole,) = self._space.forms(derivative, self._comm, unroll, batched=False)
        return Jacobian(self._space.forms(derivative, self._comm, unroll), fem.create_matrix(whole), self._coefficients)


class Jacobian:
    """A bilinear form as triplets over the slots."""

    def __init__(self, batches: list[fem.Form], matrix: la.MatrixCSR, coefficients: Coefficients) -> None:
        self._batches, self._matrix, self._data, self._nodal = batches, matrix, matrix.data, coefficients.nodal
        # Entries that vanish for arbitrary coefficients always do: collocation leaves most of each block empty.
        generator = np.random.default_rng(0)
        for vector in (coefficients.state, coefficients.laws, coefficients.slopes):
            vector.array[:] = 1 + generator.random(len(vector.array))
        self._assemble()
        slots, layout = self._nodal.slots[[*Field, Field.SALT]].T.astype(np.int32), coefficients.layout
        live = (slots != layout.zero) & (slots != layout.sink)
        row_point, column_point = np.repeat(np.arange(len(slots)), np.diff(matrix.indptr)), matrix.indices
        wanted = (self._data != 0).reshape(-1, _BLOCK, _BLOCK) & live[row_point, :, None] & live[column_point, None, :]
        self._entries: Indices = np.flatnonzero(wanted)
        block, row, column = np.nonzero(wanted)
        self.rows, self.columns = slots[row_point[block], row], slots[column_point[block], column]
        self._logarithms = np.flatnonzero(column == _BLOCK - 1)
        self._logarithm_points = column_point[block[self._logarithms]]

    def _assemble(self) -> None:
        self._data[:] = 0
        for batch in self._batches:
            fem.assemble_matrix(self._matrix, batch)

    def values(self, _y: Array, _shift: float) -> Array:
        """Assemble at the coefficients' present values."""
        self._assemble()
        values = self._data.take(self._entries)
        values[self._logarithms] *= self._nodal.logarithm_slope[self._logarithm_points]
        return values
