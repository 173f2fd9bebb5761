"""Newton's linear solves: when to refactor, and when the factors serve only as a preconditioner for GMRES."""

import math
from collections import Counter

from pouchfem.runtime import PETSc
from pouchfem.solver import options
from pouchfem.solver.schur import Schur
from pouchfem.solver.system import System

SHIFT_RANGE, CAREFUL_RANGE = 1.4, 1.02
"""Factors serve while the shift stays within one of these ratios of theirs."""
NEGLECTED = 1.0
"""Past this estimate of what the factors leave out, they serve only as a preconditioner."""
MANY_ITERATIONS = 40
LEFT_OVER = 7
"""A solve that leaves more than so many times what would be enough is not Newton's last."""
EXACT_UNKNOWNS = 300_000
"""A problem below this size takes the exact Jacobian once GMRES needs so many iterations with new factors."""

_FACTOR, _SOLVE = PETSc.Log.Event("NewtonMatrix"), PETSc.Log.Event("NewtonSolve")


class LinearSolver:
    """It is the preconditioner of a SNES's KSP, and chooses that KSP's type unless the user has."""

    def __init__(self, system: System, method: str, sheets: str, enough: float, counts: Counter[str]) -> None:
        """GMRES stops once the RMS of its preconditioned residual is below `enough`."""
        self._system, self._counts = system, counts
        self._exact, self._always_gmres = method == "exact", method == "gmres"
        self.solution = system.workspace.layout.vector()
        """Of the last solve with the factors."""
        self._schur = Schur(system, self._exact, sheets, self.solution)
        unknowns = system.comm.allreduce(len(system.scale))
        self._enough = self._usually_enough = enough * math.sqrt(unknowns)
        self._may_give_up, self._giving_up = method == "auto" and unknowns < EXACT_UNKNOWNS, False
        self._factored_shift = self.shift = 0.0
        self._fewest_iterations = 0
        self.stale = True
        self.age = 0
        """How many of Newton's solves have begun since the factors were made."""

    @property
    def fresh(self) -> bool:
        """Whether the factors were made in this solve."""
        return self.age == 0

    def serve(self, snes: PETSc.SNES) -> None:
        """Work for a SNES from now on."""
        self._ksp, self._prefix = snes.ksp, snes.getOptionsPrefix() or ""
        self.iterating = self._ksp.getType() != "preonly"
        self._may_choose = not PETSc.Options(self._prefix or None).hasName("ksp_type")
        self._has_own_tolerance = PETSc.Options(self._prefix or None).hasName("ksp_atol")

    def allow(self, share: float) -> None:
        """Of what is usually enough for GMRES."""
        self._enough = share * self._usually_enough

    def rehearse(self, shift: float) -> None:
        """Factor once, so that every solver has read its options."""
        self._schur.factor(shift)

    def prepare(self, shift: float, careful: bool) -> bool:
        """Get ready for a solve at the last residual's state. Returns whether that took new factors."""
        self.shift = shift
        if self._giving_up:
            self._schur = Schur(self._system, True, "direct", self.solution)
            self._exact, self.stale, self._giving_up = True, True, False
        widest = CAREFUL_RANGE if careful else SHIFT_RANGE
        refactor = self.stale or not 1 / widest < shift / self._factored_shift < widest
        if refactor:
            with _FACTOR:
                self._schur.factor(shift)
            self._counts["factorisations"] += 1
            self._factored_shift, self.stale, self.age = shift, False, 0
        needs_gmres = not self._exact and (self._always_gmres or self._system.neglected(shift) > NEGLECTED)
        if self._may_choose and needs_gmres != self.iterating:
            self._switch(needs_gmres)
        if self.iterating and not self._has_own_tolerance:
            self._ksp.atol = self._enough
        return refactor

    def _switch(self, to_gmres: bool) -> None:
        self._ksp.setType("gmres" if to_gmres else "preonly")
        self._ksp.setNormType(PETSc.KSP.NormType.PRECONDITIONED if to_gmres else PETSc.KSP.NormType.NONE)
        with options.defaults(options.NEWTON, self._prefix):
            self._ksp.setFromOptions()
        self.iterating = to_gmres

    def apply(self, _pc: PETSc.PC, right: PETSc.Vec, out: PETSc.Vec) -> None:
        """Solve with the factors. PETSc calls this."""
        with _SOLVE:
            self._schur.solve(right.array_r, out.array_w)
        self._counts["linear_solves"] += 1

    @property
    def drift(self) -> float:
        """The error that the shift's change since the factors were made brings into a solve."""
        return 0 if self.iterating else abs(1 - self.shift / self._factored_shift) / 2

    def review(self) -> bool:
        """Whether the last solve succeeded. Under GMRES, factors that have aged cost iterations and not accuracy."""
        if not self.iterating:
            return True
        iterations = self._ksp.its
        self._fewest_iterations = iterations if self.fresh else min(self._fewest_iterations, iterations)
        self.stale |= iterations > min(2 * self._fewest_iterations + 2, MANY_ITERATIONS)
        self._giving_up = self._may_give_up and self.fresh and not self._exact and iterations > MANY_ITERATIONS
        # Far up an exponential the update is small however wrong the state is, but what GMRES leaves is not.
        return self._ksp.reason > 0 and self._ksp.norm < LEFT_OVER * self._ksp.atol

    def blame_what_is_left_out(self) -> bool:
        """Take to GMRES for good, if what new factors leave out can explain why they converge slowly.

        Those of the last solve count as new, since a solve with new factors often ends before it shows their rate.
        """
        direct = self.age <= 1 and not self.iterating and not self._exact
        to_blame = direct and self._system.neglected(self._factored_shift) > 0.1
        self._always_gmres |= to_blame
        return to_blame

    def close(self) -> None:
        """Let go of the KSP, which calls back here."""
        self._ksp = PETSc.KSP()
