"""The sheets-and-columns solve: factor the columns on each rank, and their Schur complement on the sheets."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from pouchfem.arrays import Array
from pouchfem.runtime import MPI, PETSc
from pouchfem.solver import options
from pouchfem.solver.system import Matrix, System

_FACTOR = {name: PETSc.Log.Event(f"{name}Factor") for name in ("Columns", "Sheets")}
_SHEETS_SOLVE = PETSc.Log.Event("SheetsSolve")


class Columns:
    """The block of the interior unknowns, which no two ranks share."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        inside = (rows < size) & (columns < size)
        self._matrix = PETSc.Mat().createAIJ(size, nnz=0, comm=PETSc.COMM_SELF)
        # Every row needs a diagonal entry, even a constraint's, which elimination fills.
        self._missing = np.flatnonzero(np.bincount(rows[inside & (rows == columns)], minlength=size) == 0).astype(
            np.int32
        )
        self._matrix.setPreallocationCOO(
            np.append(np.where(inside, rows, -1), self._missing).astype(PETSc.IntType),
            np.append(columns, self._missing).astype(PETSc.IntType),
        )
        self._matrix.assemble()
        self._pc = PETSc.PC().create(PETSc.COMM_SELF)
        self._pc.setOptionsPrefix("columns_")
        with options.defaults(options.COLUMNS, "columns_"):
            self._pc.setFromOptions()
        self._pc.setOperators(self._matrix)
        self._in, self._out = np.zeros(size), np.zeros(size)
        self._vectors = [PETSc.Vec().createWithArray(array, comm=PETSc.COMM_SELF) for array in (self._in, self._out)]

    def blocks(self) -> np.ndarray:
        """Which independent block each unknown is in."""
        starts, indices, _ = self._matrix.getValuesCSR()
        return connected_components(csr_array((np.ones(len(indices)), indices, starts)), connection="weak")[1]

    def factor(self, values: Array) -> None:
        """Factor for new values of all the triplets."""
        with _FACTOR["Columns"]:
            self._matrix.setValuesCOO(np.append(values, np.zeros(len(self._missing))) if len(self._missing) else values)
            self._pc.setFailedReason(0)
            self._pc.setUp()

    def solve(self, right: Array) -> Array:
        """The array is reused by the next call."""
        self._in[:] = right
        self._pc.apply(*self._vectors)
        return self._out


class Sheets:
    """The system that couples the columns, distributed over the ranks."""

    def __init__(self, system: System, matrix: Matrix, method: str) -> None:
        self._comm, self._method, self._scalars = system.comm, method, system.scalars
        self.own = matrix.size - matrix.interior
        self._start = system.comm.exscan(self.own) or 0
        numbers = np.concatenate([np.zeros(matrix.interior), self._start + 1 + np.arange(self.own)])
        self.numbers = np.rint(matrix.share(numbers.astype(float))).astype(np.int64) - 1
        """The row of each slot; -1 for those that have none."""

    def allocate(self, rows: np.ndarray, columns: np.ndarray, touched: np.ndarray) -> np.ndarray:
        """Fix the triplets' rows and columns. Returns where `solve` keeps the rows `touched`."""
        self._matrix = PETSc.Mat().createAIJ([(self.own, None)] * 2, nnz=0, comm=self._comm)
        diagonal = self._start + np.arange(self.own)
        self._matrix.setPreallocationCOO(*(np.append(a, diagonal).astype(PETSc.IntType) for a in (rows, columns)))
        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setOptionsPrefix("sheets_")
        self._ksp.setOperators(self._matrix)
        self._ready = self._failed = False
        foreign = (touched < self._start) | (touched >= self._start + self.own)
        ghosts = np.unique(touched[foreign])
        self.right, self._solution = np.zeros((2, self.own + len(ghosts)))
        self._vectors = [
            PETSc.Vec().createGhostWithArray(ghosts.astype(PETSc.IntType), array, (self.own, None), comm=self._comm)
            for array in (self.right, self._solution)
        ]
        return np.where(foreign, self.own + np.searchsorted(ghosts, touched), touched - self._start)

    def factor(self, values: Array) -> None:
        """Factor, or build multigrid, for new values of the triplets."""
        with _FACTOR["Sheets"]:
            self._failed = not self._comm.allreduce(bool(np.isfinite(values).all()), op=MPI.LAND)
            if self._failed:
                return
            self._matrix.setValuesCOO(np.append(values, np.zeros(self.own)))
            if self._ready:
                self._ksp.pc.setFailedReason(0)
                self._ksp.pc.setUp()
                self._failed = self._comm.allreduce(self._ksp.pc.getFailedReason() != 0, op=MPI.LOR)
                return
            with options.defaults(options.GAMG if self._method == "gamg" else options.DIRECT, "sheets_"):
                self._ksp.setFromOptions()
                if self._ksp.pc.getType() == "fieldsplit":
                    parts = np.split(
                        (self._start + np.arange(self.own)).astype(PETSc.IntType), [self.own - self._scalars]
                    )
                    sets = [PETSc.IS().createGeneral(part, self._comm) for part in parts]
                    self._ksp.pc.setFieldSplitIS(*zip(("planes", "scalars"), sets, strict=True))
                self._ksp.setUp()
                self.solve()  # nested solvers read their options when they are first used
            self._ready = True

    def solve(self) -> Array:
        """Solve for `right`, whose ghosts are added to their owners first."""
        if self._failed:  # Newton then fails, and the time step is retried shorter
            return np.full_like(self._solution, np.nan)
        right, solution = self._vectors
        right.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        right.stateIncrease()
        with _SHEETS_SOLVE:
            self._ksp.solve(right, solution)
        solution.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        return self._solution


class Schur:
    """Solves [[C, B], [R, D]] exactly, where C holds the columns and D the sheets.

    Each block of C touches only a few sheet unknowns, so that many solves with C give all of C^-1 B at once.
    With no interior this is a direct solve of the whole matrix, and with nothing else it is C's.
    """

    def __init__(self, system: System, matrix: Matrix, method: str) -> None:
        interior, rows, columns = matrix.interior, matrix.rows, matrix.columns
        self._matrix, self._interior = matrix, interior
        self._columns = Columns(interior, rows, columns) if interior else None
        self._sheets = sheets = Sheets(system, matrix, method)
        self._coupled = system.comm.allreduce(sheets.own) > 0
        if not self._coupled:
            return
        numbers = sheets.numbers
        on_sheet = numbers >= 0
        self._d = np.flatnonzero(on_sheet[rows] & on_sheet[columns])
        self._b = np.flatnonzero((rows < interior) & on_sheet[columns])
        self._r = np.flatnonzero(on_sheet[rows] & (columns < interior))
        block = self._columns.blocks().astype(np.int64) if self._columns else np.empty(0, dtype=np.int64)
        size = int(numbers.max()) + 1

        pairs, pair = np.unique(block[rows[self._b]] * size + numbers[columns[self._b]], return_inverse=True)
        colour = np.arange(len(pairs)) - np.searchsorted(pairs, pairs // size * size)
        self._colours = int(colour.max(initial=-1)) + 1
        touches = np.full((block.max(initial=-1) + 1, self._colours), -1)
        touches[pairs // size, colour] = pairs % size
        self._b_places = colour[pair] * interior + rows[self._b]

        self._r_columns = columns[self._r]
        groups, group = np.unique(block[self._r_columns] * size + numbers[rows[self._r]], return_inverse=True)
        self._group_r = coo_array((np.zeros(len(group)), (group, self._r_columns)), shape=(len(groups), interior))
        places = sheets.allocate(
            np.concatenate([numbers[rows[self._d]], (groups % size).repeat(self._colours)]),
            np.concatenate([numbers[columns[self._d]], touches[groups // size].ravel()]),
            np.concatenate([groups % size, np.where(touches < 0, touches[:, :1], touches).clip(min=0).ravel()]),
        )
        self._group_places = places[: len(groups)]
        reach = places[len(groups) :].reshape(touches.shape).astype(np.int32)[block].ravel()
        starts = np.arange(interior + 1, dtype=np.int32) * self._colours
        self._response = csr_array((np.zeros(len(reach)), reach, starts), shape=(interior, len(sheets.right)))

    def factor(self, y: Array, rates: Array, shift: float) -> None:
        """Assemble and factor at a state."""
        values = self._matrix.values(y, rates, shift)
        if self._columns:
            self._columns.factor(values)
        if not self._coupled:
            return
        response = self._response.data.reshape(self._interior, self._colours)
        if self._columns:
            loads = np.bincount(self._b_places, values[self._b], response.size).reshape(self._colours, self._interior)
            for colour, load in enumerate(loads):
                response[:, colour] = self._columns.solve(load)
        self._group_r.data = values[self._r]
        self._sheets.factor(np.concatenate([values[self._d], -(self._group_r @ response).ravel()]))

    def solve(self, right: Array, out: Array) -> None:
        """Solve with the last factors."""
        self._matrix.solve(right, out, self._solve)

    def _solve(self, right: Array, out: Array) -> None:
        interior, sheets = self._interior, self._sheets
        inner = self._columns.solve(right[:interior]) if self._columns else right[:0]
        if not self._coupled:
            out[:] = inner
            return
        sheets.right[:] = -np.bincount(self._group_places, np.atleast_1d(self._group_r @ inner), len(sheets.right))
        sheets.right[: sheets.own] += right[interior:]
        outer = sheets.solve()
        np.subtract(inner, self._response @ outer, out=out[:interior])
        out[interior:] = outer[: sheets.own]
