"""The system that couples the columns, distributed over the ranks and solved by a KSP."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.system import Triplets
from pouchfem.runtime import MPI, PETSc
from pouchfem.solver import options
from pouchfem.solver.system import System

_FACTOR, _SOLVE = PETSc.Log.Event("SheetsFactor"), PETSc.Log.Event("SheetsSolve")


class Sheets:
    """Some triplets over the last of each rank's own slots, whose `unknowns` are solved for in place."""

    def __init__(self, system: System, triplets: Triplets, unknowns: Array, method: str) -> None:
        self._comm, self._method, self._scalars = system.comm, method, system.scalars
        self._unknowns, self._values = unknowns, triplets.values
        own = len(unknowns)
        self._own_rows = ((system.comm.exscan(own) or 0) + np.arange(own)).astype(PETSc.IntType)

        numbers = system.workspace.layout.vector()
        numbers.own[len(numbers.own) - own :] = self._own_rows
        numbers.fetch()
        rows, columns = (numbers.array[slots].astype(PETSc.IntType) for slots in (triplets.rows, triplets.columns))
        self._matrix = PETSc.Mat().createAIJ([(own, None)] * 2, nnz=0, comm=self._comm)
        self._matrix.setPreallocationCOO(np.append(rows, self._own_rows), np.append(columns, self._own_rows))
        self._right, self._solution = self._matrix.createVecs()

        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setOptionsPrefix("sheets_")
        self._ksp.setOperators(self._matrix)
        self._ready = self._failed = False

    def factor(self) -> None:
        """Factor, or build multigrid, for the triplets' present values."""
        with _FACTOR:
            self._failed = not self._comm.allreduce(bool(np.isfinite(self._values).all()), op=MPI.LAND)
            if self._failed:
                return
            self._matrix.setValuesCOO(np.append(self._values, np.zeros(len(self._own_rows))))
            if self._ready:
                self._ksp.pc.setFailedReason(0)
                self._ksp.pc.setUp()
                self._failed = self._comm.allreduce(self._ksp.pc.getFailedReason() != 0, op=MPI.LOR)
            else:
                self._configure()

    def _configure(self) -> None:
        with options.defaults(options.GAMG if self._method == "gamg" else options.DIRECT, "sheets_"):
            self._ksp.setFromOptions()
            if self._ksp.pc.getType() == "fieldsplit":
                parts = np.split(self._own_rows, [len(self._own_rows) - self._scalars])
                sets = [PETSc.IS().createGeneral(part, self._comm) for part in parts]
                self._ksp.pc.setFieldSplitIS(*zip(("planes", "scalars"), sets, strict=True))
            self._ksp.setUp()
            self._ksp.solve(self._right, self._solution)  # nested solvers read their options when they are first used
        self._ready = True

    def solve(self) -> None:
        """Replace the right-hand side in `unknowns` by the solution."""
        if self._failed:  # Newton then fails, and the time step is retried shorter
            self._unknowns[:] = np.nan
            return
        self._right.array_w[:] = self._unknowns
        with _SOLVE:
            self._ksp.solve(self._right, self._solution)
        self._unknowns[:] = self._solution.array_r
