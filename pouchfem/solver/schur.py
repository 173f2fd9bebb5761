"""The sheets-and-columns solve: eliminate the columns on each rank, and solve their Schur complement on the sheets."""

from pouchfem.arrays import Array
from pouchfem.engine.elimination import Elimination
from pouchfem.engine.layout import Vector
from pouchfem.engine.program import Program, clear, link
from pouchfem.runtime import PETSc
from pouchfem.solver.sheets import sheets_solver
from pouchfem.solver.system import System

_FACTOR = PETSc.Log.Event("ColumnsFactor")


class Schur:
    """Solves with the matrix dF/dy + shift dF/dy'.

    Args:
        system: The equations.
        exact: Whether to factor the whole true Jacobian, without eliminating any columns.
        method: How the system on the sheets is solved. A model of one column has no such system.
        x: The vector in which it works, and leaves each solution.
    """

    def __init__(self, system: System, exact: bool, method: str, x: Vector) -> None:
        layout = system.workspace.layout
        derivative = system.derivative(exact)
        blocks = system.blocks[:0] if exact else system.blocks
        columns = Elimination(blocks, len(layout), (layout.zero, layout.held), derivative.parts)

        self._weights = system.workspace.weights
        self.x = x
        self._differentiate = Program(derivative.calls)
        self._factor = Program(columns.factor)
        self._forward = Program([clear(self.x.array[layout.owned :]), *columns.forward(self.x.array)])
        self._backward = Program(columns.backward(self.x.array))
        link(system.comm, self._differentiate, self._factor, self._forward, self._backward)

        on_sheets = self.x.own[len(blocks) :]
        has_sheets = system.comm.allreduce(len(on_sheets)) > 0
        self._sheets = (
            sheets_solver(system, columns.remainder, on_sheets, "whole" if exact else method) if has_sheets else None
        )

    def factor(self, shift: float) -> None:
        """Differentiate and factor at the state of the last residual."""
        self._weights[:] = 1, shift
        self._differentiate()
        with _FACTOR:
            self._factor()
        if self._sheets:
            self._sheets.factor()

    def solve(self, right: Array) -> Array:
        """Solve with the last factors. The solution is left in the vector `x`, whose own values are returned."""
        self.x.own[:] = right
        self._forward()
        if self._sheets:
            self.x.total()
            self._sheets.solve()
            self.x.fetch()
        self._backward()
        return self.x.own
