"""Solves for a cell's response to a small sine wave, (dF/dy + i omega dF/dy') x = b, which gives its impedance.

PETSc's numbers are real, so GMRES solves for the real and imaginary parts together. With A and B for the two terms, the
preconditioner is [[A, -B], [B, A + 2B]]. It takes two solves with the factors of A + B, which are those of a time step,
and leaves the eigenvalues between 1/2 and 1 if both terms are symmetric and positive, as they nearly are.
"""

import numpy as np
import scipy.sparse

from pouchfem.arrays import Array
from pouchfem.engine.program import Program, link
from pouchfem.errors import InputError, SolverError
from pouchfem.runtime import PETSc
from pouchfem.solver import options
from pouchfem.solver.schur import Schur
from pouchfem.solver.stepper import error_message
from pouchfem.solver.system import System

_OPTIONS: options.Options = {"ksp_type": "gmres", "ksp_rtol": 1e-6, "ksp_max_it": 600, "ksp_gmres_restart": 60}


class Harmonic:
    """The system, linearised at the state of its last residual. Every rank makes every call."""

    def __init__(self, system: System, sheets: str) -> None:
        layout = system.workspace.layout
        self._by_value, self._by_rate = _derivatives(system)
        self._schur = Schur(system, exact=False, method=sheets, x=layout.vector())
        self._omega = 0.0
        self._in = layout.vector()
        self._out = layout.vector()

        operator = PETSc.Mat().createPython([(2 * layout.owned, None)] * 2, self, system.comm)
        operator.setUp()
        self._ksp = ksp = PETSc.KSP().create(system.comm)
        ksp.setOptionsPrefix("impedance_")
        ksp.setOperators(operator)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(self)
        try:
            with options.defaults(_OPTIONS, "impedance_"):
                ksp.setFromOptions()
        except PETSc.Error as error:
            self.close()
            raise InputError(f"PETSc refuses an option that begins with -impedance_: {error_message(error)}") from None
        self._right, self._solution = operator.createVecs()

    def solve(self, omega: float, right: Array) -> np.ndarray:
        """Return the complex response to a real right-hand side, at an angular frequency."""
        self._omega = omega
        self._schur.factor(omega)
        self._right.array_w[:] = np.append(right, 0 * right)
        self._ksp.solve(self._right, self._solution)
        if self._ksp.reason <= 0:
            raise SolverError(f"at {omega / (2 * np.pi):.4g} Hz the linear solver did not converge")
        real, imaginary = np.split(self._solution.array_r, 2)
        return real + 1j * imaginary

    def _times(self, matrix: scipy.sparse.csr_array, x: Array) -> Array:
        """Return a matrix's product with the rank's own unknowns, with what the other ranks add to those."""
        self._out.array[:] = matrix @ self._in.fill(x)
        return self._out.total().copy()

    def mult(self, _matrix: PETSc.Mat, x: PETSc.Vec, out: PETSc.Vec) -> None:
        """Multiply by the complex matrix, in its real form. PETSc calls this."""
        real, imaginary = np.split(x.array_r, 2)
        out.array_w[:] = np.append(
            self._times(self._by_value, real) - self._omega * self._times(self._by_rate, imaginary),
            self._times(self._by_value, imaginary) + self._omega * self._times(self._by_rate, real),
        )

    def apply(self, _pc: PETSc.PC, right: PETSc.Vec, out: PETSc.Vec) -> None:
        """Apply the preconditioner. PETSc calls this."""
        first, second = np.split(right.array_r, 2)
        real, total = np.split(out.array_w, 2)
        total[:] = self._schur.solve(first + second)
        real[:] = self._schur.solve(first + self._omega * self._times(self._by_rate, total))
        total -= real

    def close(self) -> None:
        """Let go of PETSc's objects, which call back here."""
        operator = self._ksp.getOperators()[0]
        self._ksp.destroy()
        operator.destroy()


def _derivatives(system: System) -> list[scipy.sparse.csr_array]:
    """Return the exact matrices dF/dy and dF/dy', over this rank's unknowns and its copies of its neighbours'."""
    derivative = system.derivative(True)
    shape = (len(system.workspace.layout),) * 2
    found = []
    differentiate = Program(derivative.calls)
    link(system.comm, differentiate)
    for weights in np.eye(2):
        system.workspace.weights[:] = weights
        differentiate()
        matrix = scipy.sparse.csr_array(shape)
        for part in derivative.parts:
            used = part.values != 0
            rows, columns = (np.broadcast_to(each, used.shape)[used] for each in part[:2])
            matrix += scipy.sparse.csr_array((part.values[used], (rows, columns)), shape)
        found.append(matrix)
    return found
