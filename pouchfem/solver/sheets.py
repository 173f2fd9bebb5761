"""The system that couples the columns, distributed over the ranks and solved by a KSP."""

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.engine.system import Triplets
from pouchfem.runtime import MPI, PETSc
from pouchfem.solver import mumps, options
from pouchfem.solver.system import System

SMALL = 6000
"""Up to so many unknowns on one rank, PETSc's own LU takes less time than MUMPS's overheads."""
DENSE = 8e7
"""But not if its factors' entries, squared, exceed this times the unknowns, as under thick covers."""

_FACTOR, _SOLVE = PETSc.Log.Event("SheetsFactor"), PETSc.Log.Event("SheetsSolve")


class Sheets:
    """Some triplets over the last of each rank's own slots, whose `unknowns` are solved for in place.

    The `method` is `direct`, `gamg`, or `whole` if they are all the unknowns, for which MUMPS must pivot.
    """

    def __init__(self, system: System, triplets: Triplets, unknowns: Array, method: str) -> None:
        self._comm, self._method, self._scalars = system.comm, method, system.scalars
        self._unknowns, self._values = unknowns, triplets.values
        own = len(unknowns)
        self._own_rows = ((system.comm.exscan(own) or 0) + np.arange(own)).astype(PETSc.IntType)

        self._small = method == "direct" and system.comm.size == 1 and own <= SMALL and not options.given("sheets_")
        self._order = _sparse_order(system, triplets, own) if self._small else np.arange(own)
        """Which of `unknowns` each own row has."""

        numbers = system.workspace.layout.vector()
        numbers.own[len(numbers.own) - own + self._order] = self._own_rows
        numbers.fetch()
        rows, columns = (np.append(numbers.array[slots], self._own_rows) for slots in triplets[:2])
        self._matrix = _allocated(system.comm, own, rows, columns)
        self._right, self._solution = self._matrix.createVecs()

        self._ksp = PETSc.KSP()
        self._failed = False

    def factor(self) -> None:
        """Factor, or build multigrid, for the triplets' present values."""
        with _FACTOR:
            self._failed = not self._comm.allreduce(bool(np.isfinite(self._values).all()), op=MPI.LAND)
            if self._failed:
                return
            self._matrix.setValuesCOO(np.append(self._values, np.zeros(len(self._own_rows))))
            if self._ksp:
                self._ksp.pc.setFailedReason(0)
                self._ksp.pc.setUp()
            else:
                self._configure({})
                if self._small and self._ksp.pc.getFactorMatrix().getInfo()["nz_used"] ** 2 > DENSE * len(self._order):
                    self._small = False
                    self._configure({})
            while self._has_failed() and (workspace := mumps.workspace_wanted(self._ksp.pc)):
                self._configure({"mat_mumps_icntl_14": workspace})

    def _has_failed(self) -> bool:
        self._failed = self._comm.allreduce(self._ksp.pc.getFailedReason() != 0, op=MPI.LOR)
        return self._failed

    def _configure(self, forced: options.Options) -> None:
        """Make a new solver, and set it up."""
        self._ksp.destroy()
        self._ksp = ksp = PETSc.KSP().create(self._comm)
        ksp.setOptionsPrefix("sheets_")
        ksp.setOperators(self._matrix)
        direct = options.SMALL_DIRECT if self._small else options.DIRECT
        with (
            options.forced(forced, "sheets_"),
            options.defaults(options.GAMG if self._method == "gamg" else direct, "sheets_"),
        ):
            ksp.setFromOptions()
            if ksp.pc.getType() == "fieldsplit":
                parts = np.split(self._own_rows, [len(self._own_rows) - self._scalars])
                sets = [PETSc.IS().createGeneral(part, self._comm) for part in parts]
                ksp.pc.setFieldSplitIS(*zip(("planes", "scalars"), sets, strict=True))
            ksp.setUp()
            ksp.solve(self._right, self._solution)  # nested solvers read their options when they are first used

    def solve(self) -> None:
        """Replace the right-hand side in `unknowns` by the solution."""
        if self._failed:  # Newton then fails, and the time step is retried shorter
            self._unknowns[:] = np.nan
            return
        self._right.array_w[:] = self._unknowns[self._order]
        with _SOLVE:
            self._ksp.solve(self._right, self._solution)
        self._unknowns[self._order] = self._solution.array_r if self._ksp.reason > 0 else np.nan


def _allocated(comm: MPI.Intracomm, own: int, rows: np.ndarray, columns: np.ndarray) -> PETSc.Mat:
    matrix = PETSc.Mat().createAIJ([(own, None)] * 2, nnz=0, comm=comm)
    matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
    return matrix


def _sparse_order(system: System, triplets: Triplets, own: int) -> Indices:
    """An order with little fill. The constraints stay last, where the others' elimination has filled their diagonal."""
    first, planar = system.workspace.layout.owned - own, own - system.scalars
    rows, columns = triplets.rows - first, triplets.columns - first
    kept = (rows < planar) & (columns < planar)
    pattern = _allocated(system.comm, planar, rows[kept], columns[kept])
    pattern.assemble()
    method = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "qmd"
    return np.append(pattern.getOrdering(method)[0].indices, np.arange(planar, own))
