"""Newton's method in a SNES: when to refactor, when to use GMRES, and when to stop."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pouchfem.arrays import Array
from pouchfem.runtime import PETSc
from pouchfem.solver import options
from pouchfem.solver.schur import Schur
from pouchfem.solver.system import System

ACCURACY = 0.1
"""The error left by Newton, as a share of a time step's tolerance."""
SHIFT_RANGE = 1.4
"""Factors serve while the shift stays within this ratio of theirs."""
SLOW = 0.3
"""Updates that shrink by less than this call for new factors, or for GMRES if they are new already."""
NEARBY = 30
"""Over updates of fewer tolerances than this the equations are as good as linear."""
NEGLECTED = 1.0
"""Past this estimate of what the factors leave out, they serve only as a preconditioner."""
MANY_ITERATIONS = 40
EXACT_UNKNOWNS = 300_000
"""A problem below this size takes the exact Jacobian once GMRES needs so many iterations with new factors."""

_RESIDUAL, _FACTOR, _SOLVE = (PETSc.Log.Event(name) for name in ("Residual", "NewtonMatrix", "NewtonSolve"))
_REASON = PETSc.SNES.ConvergedReason


class Newton:
    """Judges convergence by the weighted update: the residual has a round-off floor, as the foils conduct so well."""

    def __init__(self, system: System, tolerance: float, method: str, sheets: str, counts: Counter[str]) -> None:
        self.system, self.counts = system, counts
        self._tolerance, self._least, self._snes = tolerance, 0, PETSc.SNES()
        self._size = system.comm.allreduce(len(system.scale))
        self.allow(np.ones(1))
        self._krylov = method == "gmres"
        self._exact = method == "exact"
        self._schur = Schur(system, system.linearised(self._exact), "direct" if self._exact else sheets)
        self._may_give_up, self._giving_up = method == "auto" and self._size < EXACT_UNKNOWNS, False
        self._shift, self._stale, self._settled, self._rate = 0.0, True, False, SLOW
        self._sizes: list[float] = []
        """Of this solve's updates since the factors were made."""
        self.operator = PETSc.Mat().createPython([(len(system.scale), None)] * 2, self, system.comm)
        self.operator.setUp()

    def close(self) -> None:
        """Let go of the PETSc objects that call back here: Python's collector cannot see those cycles."""
        self._snes.destroy()
        self.operator.destroy()

    def allow(self, factors: Array) -> None:
        """Weigh each unknown's update against its tolerance times a factor."""
        self._weights = 1 / (self._tolerance * self.system.scale * factors)

    @contextlib.contextmanager
    def configuring(self, snes: PETSc.SNES, iterations: int) -> Iterator[None]:
        """Make a SNES use this method. Call `setFromOptions` inside."""
        snes.setTolerances(max_it=iterations)
        snes.setMaxKSPFailures(iterations + 1)  # a partial solve is still a step forward
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(_Preconditioner(self))
        with options.defaults(options.NEWTON, snes.getOptionsPrefix() or ""):
            yield
        snes.setConvergenceTest(self._test)  # these two work together, so no option may replace either
        snes.setLineSearchPreCheck(self._judge)

    def rehearse(self, y: Array, shift: float) -> None:
        """Compile the forms and factor once, so that every solver has read its options."""
        self.system.residual(0, y, rates := np.zeros_like(y))
        self._schur.factor(y, rates, shift)

    def residual(self, time: float, y: PETSc.Vec, rates: Array, out: PETSc.Vec) -> None:
        """Evaluate F, except after the update that ended the solve, when nobody reads it."""
        if self._settled:
            return
        self._point = (time, y.array_r.copy(), rates.copy())
        with _RESIDUAL:
            self._value = self.system.residual(*self._point).copy()
        self.counts["residuals"] += 1
        out.array_w[:] = self._value

    def prepare(self, snes: PETSc.SNES, shift: float) -> None:
        """Get ready for a linear solve at the last residual's state."""
        if snes != self._snes:
            self._snes, self._plain = snes, snes.getLineSearch().getType() in ("basic", "none")
            self._iterating = snes.ksp.getType() != "preonly"
            self._choose = not PETSc.Options(snes.getOptionsPrefix()).hasName("ksp_type")
        self._current_shift = shift
        if self._giving_up:
            self._schur = Schur(self.system, self.system.linearised(True), "direct")
            self._exact, self._stale, self._giving_up = True, True, False
        if self._stale or not 1 / SHIFT_RANGE < shift / self._shift < SHIFT_RANGE:
            with _FACTOR:
                self._schur.factor(*self._point[1:], shift)
            self.counts["factorisations"] += 1
            self._shift, self._stale, self._fresh, self._sizes = shift, False, True, []
            self._rate = max(self._rate, 0.05)
        wanted = not self._exact and (self._krylov or self.system.neglected(shift) > NEGLECTED)
        if self._choose and wanted != self._iterating:
            snes.ksp.setType("gmres" if wanted else "preonly")
            snes.ksp.setNormType(PETSc.KSP.NormType.PRECONDITIONED if wanted else PETSc.KSP.NormType.NONE)
            enough = {"ksp_atol": ACCURACY / 2 * self._tolerance * math.sqrt(self._size)}
            with options.defaults({**options.NEWTON, **enough}, snes.getOptionsPrefix() or ""):
                snes.ksp.setFromOptions()
            self._iterating = wanted

    def precondition(self, right: Array, out: Array) -> None:
        """Apply the factors."""
        with _SOLVE:
            self._schur.solve(right, out)
        self.counts["linear_solves"] += 1

    def mult(self, _matrix: PETSc.Mat, direction: PETSc.Vec, out: PETSc.Vec) -> None:
        """The true Jacobian's action, as a difference of two residuals. PETSc calls this."""
        time, y, rates = self._point
        step = 1e-6 / max(direction.norm(PETSc.NormType.INFINITY), 1e-300)
        change = step * direction.array_r
        with _RESIDUAL:
            value = self.system.residual(time, y + change, rates + self._current_shift * change)
        self.counts["gmres_iterations"] += 1
        out.array_w[:] = (value - self._value) / step

    def _measure(self, y: Array, update: Array) -> tuple[float, float]:
        """The update's RMS in tolerances, and the fraction of it that stays in the physical range, over all ranks."""
        weighted = update * self._weights
        every = mine = np.array([[weighted @ weighted, self.system.damping(y, update)]])
        if self.system.comm.size > 1:
            every = np.empty((self.system.comm.size, 2))
            self.system.comm.Allgather(mine, every)
        squares, fractions = every.T.tolist()
        return math.sqrt(sum(squares) / self._size), min(fractions)

    def _judge(self, y: PETSc.Vec, update: PETSc.Vec) -> bool:
        """Decide from an update whether it is the last, and whether the factors still serve; shorten it if need be."""
        size, fraction = self._measure(y.array_r, update.array_r)
        self.counts["newton_iterations"] += 1
        contraction = size / self._sizes[-1] if self._sizes and self._sizes[-1] else None
        if contraction is not None:
            rate = self._rate = max(0.3 * self._rate, contraction)
        else:  # the last solves' rate, or worse if the shift has moved since the factors were made
            rate = max(self._rate, 0 if self._iterating else abs(1 - self._current_shift / self._shift) / 2)
        self._converged = fraction == 1 and size * (rate / (1 - rate) if rate < 0.9 else 9) < ACCURACY
        self._diverged = not math.isfinite(size)
        self._stale |= self._diverged

        if self._iterating:  # factors that have aged cost iterations rather than accuracy
            iterations = self._snes.ksp.its
            self._least = iterations if self._fresh else min(self._least, iterations)
            self._stale |= iterations > min(2 * self._least + 2, MANY_ITERATIONS)
            self._giving_up = self._may_give_up and self._fresh and not self._exact and iterations > MANY_ITERATIONS
            self._converged &= self._snes.ksp.reason > 0
        self._settled = self._converged and self._plain
        if not self._converged and (fraction < 1 or (contraction or 0) > SLOW):
            linear = self._fresh and fraction == 1 and sum(self._sizes) < NEARBY
            if linear and not self._iterating and not self._exact and self.system.neglected(self._shift) > 0.1:
                self._krylov = True
                self._sizes = []
            else:
                self._stale = True
        else:
            self._sizes.append(size)
        if fraction < 1:
            update.scale(fraction)
        return fraction < 1

    def _test(self, snes: PETSc.SNES, iteration: int, _norms: tuple[float, float, float]) -> int:
        if iteration == 0:
            self._fresh, self._sizes = False, []
            return _REASON.ITERATING
        self._settled = False
        if self._converged:
            return _REASON.CONVERGED_SNORM_RELATIVE
        if self._diverged or iteration >= snes.max_it:
            self._stale = True
            return _REASON.DIVERGED_MAX_IT
        return _REASON.ITERATING


class _Preconditioner:
    def __init__(self, newton: Newton) -> None:
        self._newton = newton

    def apply(self, _pc: PETSc.PC, right: PETSc.Vec, out: PETSc.Vec) -> None:
        self._newton.precondition(right.array_r, out.array_w)
