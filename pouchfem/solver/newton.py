"""Newton's method for one time step, within PETSc's SNES.

Convergence is judged by the size of the updates. The residual cannot serve: the foils conduct so well that it has a
floor of round-off. The matrix is dF/dy + shift dF/dy', where the shift is about 1 over the time step.

The SNES usually hands each whole solve to `Newton.solve`. If the user has set any of its options, it runs its own loop
instead, and calls back for each part of an iteration. Both ways make the same updates, but the first is much quicker
for a small problem.

`Newton` decides when to stop, and `LinearSolver` when to factor anew or use GMRES. `WeightedNorm` measures an update,
`Contraction` predicts the next one, and `RoundOff` keeps round-off from growing over many steps.
"""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.program import Program, clear, indices, routine
from pouchfem.runtime import PETSc
from pouchfem.solver import options
from pouchfem.solver.schur import Schur
from pouchfem.solver.switch import SwitchGuard
from pouchfem.solver.system import System

ACCURACY = 0.33
"""The error left by Newton, as a share of a time step's tolerance. More shows in the local currents."""
NEARBY = 30
"""Over updates of fewer tolerances than this, the equations are as good as linear."""
SHIFT_RANGE = 1.4
"""Factors are kept while the shift stays within this ratio of theirs. A wider range trades factors for iterations."""
CAREFUL_RANGE = 1.02
"""The range while round-off is large, when the error of old factors would feed it."""
NEGLECTED = 1.0
"""Past this estimate of what the factors leave out, they serve only as a preconditioner."""
MANY_ITERATIONS = 40
"""Beyond this many iterations of GMRES, the factors count as a poor preconditioner."""
GMRES_SHARE = 0.05
"""GMRES stops at this share of the tolerance."""
LEFT_OVER = 7
"""If GMRES leaves more than this many times its own tolerance, Newton's method takes another iteration."""
ANSWER_SHARE = 0.01
"""The answer to a change of current is solved for at this share of its scale, which GMRES gets right to about 0.1%."""
EXACT_UNKNOWNS = 300_000
"""Below this size, a problem on which GMRES needs many iterations has its whole Jacobian factored instead."""

_FACTOR = PETSc.Log.Event("NewtonMatrix")
_SOLVE = PETSc.Log.Event("NewtonSolve")
SLOW = 0.3
"""Updates that shrink by less than this call for new factors, or for GMRES if they are new already."""
_NEW_FACTORS, _OLD_FACTORS = 0.03, 0.25
"""The best rates of contraction that are assumed before one is seen, with new factors and with old ones.

Trusting old factors further lets errors into the local currents.
"""
LINEAR_SHARE = 0.05
"""Laws count as linear over this share of an unknown's distance from a bound, where they go as a root or a log.

New factors may leave ten tolerances, so they then accept a move of half that distance. A smaller share costs iterations
whenever an electrode nears empty or full.
"""
LARGEST_GAIN = 3000
"""Round-off may be amplified this much before the steps stop growing.

That keeps its share of a conserved sum near 1e-12. A smaller limit would hold back the growth of the steps after every
jump in the load.
"""
_STABLE_RATIOS = (math.inf, 2.41, 1.61, 1.28, 1.12, 1.04)
"""For BDF of each order from 1, the largest ratio by which steps may keep growing without amplifying round-off."""
_GROWTH_EXPONENT = 2.5
"""A step amplifies round-off by BDF's largest parasitic root, which is about (ratio / stable ratio) to this power."""
_LEAST_GROWTH = 0.8
"""Shrinking steps get no more credit than equal ones. At order 4 those have a root of 0.56, which is 0.8^2.5."""
_GAIN_OF_LEFT_OVER = 7
"""If Newton leaves a share of the predictor's error, that root is taken to grow by this times the share.

At order 4 and equal steps it grows by up to 3 times the share, so this has a margin for uneven steps.
"""

_RESIDUAL = PETSc.Log.Event("Residual")
_REASON = PETSc.SNES.ConvergedReason


class Newton:
    """The callbacks of a SNES. `operator` is the true Jacobian, which is never assembled.

    Args:
        system: The equations.
        tolerance: The error allowed in an unknown of scale 1.
        method: "auto", "gmres" or "exact", as the key `solver.newton` has it.
        sheets: How the system on the sheets is solved.
        counts: Where iterations and solves are counted.
    """

    def __init__(self, system: System, tolerance: float, method: str, sheets: str, counts: Counter[str]) -> None:
        self._system = system
        self._counts = counts
        self._linear = LinearSolver(system, method, sheets, GMRES_SHARE * tolerance, counts)
        self._norm = WeightedNorm(system, tolerance, self._linear.solution.own)
        self._contraction = Contraction()
        self._switch = SwitchGuard(system, tolerance, self._linear.solution.own)
        self.round_off = RoundOff()
        self._snes = PETSc.SNES()
        self._settled = False
        self._is_asking = False
        """Whether `solve` is calling the SNES, only to learn the time, the rates and the shift."""
        self._answer: Array | None = None
        """How the state answers to one more ampere, by the present factors. Only the limiter needs it."""
        self.operator = PETSc.Mat().createPython([(len(system.scale), None)] * 2, self, system.comm)
        self.operator.setUp()
        self._right, self._update = self.operator.createVecs()

    def close(self) -> None:
        """Let go of the PETSc objects that call back here: Python's collector cannot see those cycles."""
        self._linear.close()
        self._snes.destroy()
        self._right.destroy()
        self._update.destroy()
        self.operator.destroy()

    @contextlib.contextmanager
    def configuring(self, snes: PETSc.SNES, iterations: int) -> Iterator[None]:
        """Make a SNES use this method. Call `setFromOptions` inside."""
        prefix = snes.getOptionsPrefix() or ""
        is_steered = any(options.given(prefix + name) for name in ("snes_", "ksp_", "pc_"))
        snes.setTolerances(max_it=iterations)
        snes.setMaxKSPFailures(iterations + 1)  # a partial solve is still a step forward
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(self._linear)
        with options.defaults(options.NEWTON, prefix):
            yield
        if is_steered:
            snes.setConvergenceTest(self._test)  # these two work together, so no option may replace either
            snes.setLineSearchPreCheck(self._check_update)
        else:
            snes.setType("python")
            snes.setPythonContext(_WholeSolves(self))
            snes.ksp.setOperators(self.operator)

    def allow(self, share: float, factors: Array | float = 1.0) -> None:
        """Converge to a share of the tolerance, times a factor for each unknown."""
        self._norm.allow(share * factors)
        self._linear.allow(share)
        self._switch.allow(share)

    def dry_run(self, y: Array, shift: float) -> None:
        """Evaluate the residual and factor the matrix once, to meet any fault before the run begins."""
        self._system.residual(0, y, np.zeros_like(y))
        self._linear.dry_run(shift)

    def residual(self, time: float, y: PETSc.Vec, rates: Array, out: PETSc.Vec) -> None:
        """Evaluate F, except after the update that ended the solve, when only the rates are of use."""
        self._time = time
        if self._settled or self._is_asking:
            self._rates = rates.copy()
        else:
            out.array_w[:] = self._evaluate(y.array_r, rates)
            self._rates = self._system.workspace.rates.own

    def _evaluate(self, y: Array, rates: Array) -> Array:
        """Return the right-hand side of an update, in an array that the next residual overwrites."""
        system = self._system
        with _RESIDUAL:
            residual = system.residual(self._time, y, rates)
        self._counts["residuals"] += 1
        self._base: list[Array] = []
        if system.limiter.is_on and system.comm.rank == 0:
            residual = residual.copy()
            residual[system.limiter.slot] = 0  # The update keeps the current, and `_limit` then moves it.
        return residual

    def solve(self, snes: PETSc.SNES, state: PETSc.Vec) -> int:
        """Solve a SNES's equations from the guess in `state`, and return its reason for stopping."""
        self._is_asking = True
        try:
            snes.computeFunction(state, self._right)
            snes.computeJacobian(state, self.operator)
        finally:
            self._is_asking = False
        y = state.array_w
        rates = self._rates
        shift = self._shift
        self._begin_solve()
        for _ in range(snes.max_it):
            residual = self._evaluate(y, rates)
            self._prepare(shift)
            if self._linear.iterating:
                self._right.array_w[:] = residual
                snes.ksp.solve(self._right, self._update)
                update = self._update.array_w
            else:
                update = self._linear.solve(residual)
            self._judge(y, update)
            if self._diverged:
                break
            y -= update
            update *= shift
            rates -= update
            if self._converged:
                return _REASON.CONVERGED_SNORM_RELATIVE
        self._linear.stale = True
        return _REASON.DIVERGED_MAX_IT

    def last_rates(self) -> Array:
        """Return the rates of change at the last solve's solution, in an array of their own."""
        return self._rates if self._rates.base is None else self._rates.copy()

    def prepare(self, snes: PETSc.SNES, shift: float) -> None:
        """Get ready for a linear solve at the last residual's state."""
        if snes != self._snes:
            self._snes = snes
            self._linear.serve(snes)
        self._shift = shift
        if not self._is_asking:
            self._prepare(shift)

    def _prepare(self, shift: float) -> None:
        if self._linear.prepare(shift, careful=self.round_off.is_large):
            self._contraction.refactored()
            self._switch.refactored()
            self._answer = None

    def mult(self, _matrix: PETSc.Mat, direction: PETSc.Vec, out: PETSc.Vec) -> None:
        """Multiply by the true Jacobian, as a difference of two residuals. PETSc calls this."""
        workspace = self._system.workspace
        self._base = self._base or [each.own.copy() for each in (workspace.y, workspace.rates, workspace.residual)]
        y, rates, value = self._base
        step = 1e-6 / max(direction.norm(PETSc.NormType.INFINITY), 1e-300)
        change = step * direction.array_r
        with _RESIDUAL:
            moved = self._system.residual(self._time, y + change, rates + self._linear.shift * change)
        self._counts["gmres_iterations"] += 1
        out.array_w[:] = (moved - value) / step

    def _limit(self, y: Array, update: Array) -> None:
        """Add to an update the change of current that the limiter chooses, with all that follows from that change."""
        limiter = self._system.limiter
        shift = self._linear.shift
        rates = self._base[1] if self._base else self._system.workspace.rates.own.copy()
        step = update.copy()
        if self._answer is None:
            self._answer = self._linear.answer_to(limiter.slot, self._right)
        change = limiter.change_of_current(self._time, y - step, rates - shift * step, self._answer, shift)
        update[:] = step - change * self._answer

    def _check_update(self, y: PETSc.Vec, update: PETSc.Vec) -> bool:
        """Judge an update before the SNES's line search takes it. Returns whether it was changed."""
        is_cut = self._judge(y.array_r, update.array_w)
        self._settled = self._converged and self._snes.getLineSearch().getType() in ("basic", "none")
        return is_cut

    def _judge(self, y: Array, update: Array) -> bool:
        """Decide whether an update is the last, and whether the factors still serve. Returns whether it was cut."""
        self._counts["newton_iterations"] += 1
        solved = self._linear.review()
        if self._system.limiter.is_on:
            self._limit(y, update)
        if self._linear.iterating or self._system.limiter.is_on:
            self._linear.solution.own[:] = update
        size, fraction = self._norm.measure()
        switching = self._switch.judge(self._linear.iterating)
        fraction = min(fraction, switching.fraction)
        error, slow = self._contraction.judge(size, self._linear.drift, self._linear.iterating)
        self.round_off.left_over *= 2 * self._linear.drift
        cut = fraction < 1

        self._converged = solved and not cut and max(error, switching.error) < ACCURACY
        self._diverged = not math.isfinite(size)
        self._linear.stale |= self._diverged or switching.needs_factors
        if cut or (slow and not self._converged):
            self._speed_up(nearly_linear=not cut and sum(self._contraction.sizes) < NEARBY)
        else:
            self._contraction.sizes.append(size)
        if cut:
            update *= fraction
        return cut

    def _speed_up(self, nearly_linear: bool) -> None:
        """After a slow update, ask for new factors, or take to GMRES if new factors would be no better."""
        if nearly_linear and self._linear.blame_what_is_left_out():
            self._contraction.sizes = []
        else:
            self._linear.stale = True

    def _begin_solve(self) -> None:
        self._linear.age += 1
        self._switch.begin_solve()
        self._contraction.sizes = []
        self.round_off.left_over = 1.0

    def _test(self, snes: PETSc.SNES, iteration: int, _norms: tuple[float, float, float]) -> int:
        """Tell the SNES whether to go on, by what `_judge` found of the last update."""
        if iteration == 0:
            self._begin_solve()
            return _REASON.ITERATING
        self._settled = False
        if self._converged:
            return _REASON.CONVERGED_SNORM_RELATIVE
        if self._diverged or iteration >= snes.max_it:
            self._linear.stale = True
            return _REASON.DIVERGED_MAX_IT
        return _REASON.ITERATING


class _WholeSolves:
    """The context of a SNES of the type "python". PETSc calls any method of it that has one of its own names."""

    def __init__(self, newton: Newton) -> None:
        self._newton = newton

    def solve(self, snes: PETSc.SNES, _right: PETSc.Vec | None, state: PETSc.Vec) -> None:
        snes.setConvergedReason(self._newton.solve(snes, state))


class LinearSolver:
    """Solves for Newton's updates with the factors of the sheets and columns, directly or inside GMRES.

    It is the preconditioner of a SNES's KSP, and chooses that KSP's type unless the user has.
    """

    def __init__(self, system: System, method: str, sheets: str, enough: float, counts: Counter[str]) -> None:
        """GMRES stops once the RMS of its preconditioned residual is below `enough`."""
        self._system = system
        self._counts = counts
        self._exact = method == "exact"
        self._always_gmres = method == "gmres"
        if (self._exact, sheets) not in system.factors:
            system.factors[self._exact, sheets] = Schur(system, self._exact, sheets, system.workspace.layout.vector())
        self._schur: Schur = system.factors[self._exact, sheets]
        self.solution = self._schur.x
        """The result of the last solve with the factors."""
        unknowns = system.comm.allreduce(len(system.scale))
        self._enough = self._usually_enough = enough * math.sqrt(unknowns)
        self._may_give_up = method == "auto" and unknowns < EXACT_UNKNOWNS
        self._giving_up = False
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
        self._ksp = snes.ksp
        self._prefix = snes.getOptionsPrefix() or ""
        self.iterating = self._ksp.getType() != "preonly"
        self._may_choose = not PETSc.Options(self._prefix or None).hasName("ksp_type")
        self._has_own_tolerance = PETSc.Options(self._prefix or None).hasName("ksp_atol")

    def allow(self, share: float) -> None:
        """Make GMRES converge to a share of its usual tolerance."""
        self._enough = share * self._usually_enough

    def dry_run(self, shift: float) -> None:
        """Factor once, so that every solver has read its options."""
        self._schur.factor(shift)

    def prepare(self, shift: float, careful: bool) -> bool:
        """Get ready for a solve at the last residual's state. Returns whether that took new factors."""
        self.shift = shift
        if self._giving_up:
            self._schur = Schur(self._system, True, "direct", self.solution)
            self._exact = True
            self.stale = True
            self._giving_up = False
        widest = CAREFUL_RANGE if careful else SHIFT_RANGE
        refactor = self.stale or not 1 / widest < shift / self._factored_shift < widest
        if refactor:
            with _FACTOR:
                self._schur.factor(shift)
            self._counts["factorisations"] += 1
            self._factored_shift = shift
            self.stale = False
            self.age = 0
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
        out.array_w[:] = self.solve(right.array_r)

    def solve(self, right: Array) -> Array:
        """Solve with the factors, and return the own values of `solution`."""
        self._counts["linear_solves"] += 1
        with _SOLVE:
            return self._schur.solve(right)

    def answer_to(self, slot: int, like: PETSc.Vec) -> Array:
        """Return how the state moves when an unknown of rank 0 rises by 1, if that unknown's equation fixes it."""
        right, answer = like.duplicate(), like.duplicate()
        size = self._system.comm.bcast(self._system.scale[slot] if self._system.comm.rank == 0 else None)
        size *= ANSWER_SHARE
        right.set(0)
        if self._system.comm.rank == 0:
            right.array_w[slot] = size
        self._ksp.solve(right, answer)
        found = answer.array_r / size
        right.destroy()
        answer.destroy()
        return found

    @property
    def drift(self) -> float:
        """The error that the shift's change since the factors were made brings into a solve."""
        return 0 if self.iterating else abs(1 - self.shift / self._factored_shift) / 2

    def review(self) -> bool:
        """Return whether the last solve succeeded.

        Under GMRES, factors that have aged cost iterations and not accuracy.
        """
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


class WeightedNorm:
    """Measures what an array holds as an update to the workspace's state, over all ranks.

    A root mean square alone would miss one particle that fills among thousands that do not: Newton's method would stop
    with that one far from its solution, and the next time steps would extrapolate the error. So each unknown that is
    near a bound must also converge by itself.
    """

    def __init__(self, system: System, tolerance: float, update: Array) -> None:
        self._comm = system.comm
        self._allowed = tolerance * system.scale
        self._unknowns = system.comm.allreduce(len(update))
        self._weights = 1 / self._allowed
        self._found = np.zeros(3)
        calls = [clear(self._found), routine("add_squares", len(update), self._found, self._weights, update)]
        for limits in system.limits:
            count = len(limits.slots)
            moves = (indices(limits.slots), system.workspace.y.own, update)
            calls.append(routine("check_moves", count, self._found[1:], *moves, np.array(limits[1:], dtype=float)))
            if math.isfinite(limits.floor) or math.isfinite(limits.ceiling):
                bounds = np.array([limits.floor, limits.ceiling, LINEAR_SHARE], dtype=float)
                calls.append(routine("weigh_moves_near_bounds", count, self._found[2:], *moves, self._weights, bounds))
        self._measure = Program(calls)

    def allow(self, factors: Array | float) -> None:
        """Weigh each unknown's update against its tolerance times a factor."""
        self._weights[:] = 1 / (self._allowed * factors)

    def measure(self) -> tuple[float, float]:
        """Return the update's size in tolerances, and the fraction of it that may be subtracted from the state."""
        self._measure()
        squares, excess, near_bounds = self._found.tolist()
        if self._comm.size > 1:
            every = np.empty((self._comm.size, 3))
            self._comm.Allgather(self._found, every)
            squares = float(every[:, 0].sum())
            excess, near_bounds = every[:, 1:].max(axis=0).tolist()
        return max(math.sqrt(squares / self._unknowns), near_bounds), 1 / max(1.0, excess)


class Contraction:
    """Follows how fast the updates shrink, within a solve and from one solve to the next."""

    def __init__(self) -> None:
        self._rate = SLOW
        self._unused = False
        self.sizes: list[float] = []
        """The sizes of this solve's updates, since the factors were last made."""

    def refactored(self) -> None:
        """Forget the updates so far, since the old factors' rate says little about the new ones'."""
        self.sizes = []
        self._unused = True

    def judge(self, size: float, drift: float, is_exact: bool) -> tuple[float, bool]:
        """Return the error that an update leaves, and whether it has shrunk too slowly.

        A first update has none to be compared with. It is judged by the last solves' rate, or by the shift's `drift`
        from the factors' if that is worse. An update that `is_exact`, as GMRES makes it, is none the worse for old
        factors.
        """
        shrunk = size / self.sizes[-1] if self.sizes and self.sizes[-1] else 0
        if shrunk:
            rate = self._rate = max(0.3 * self._rate, shrunk)
        else:
            rate = _NEW_FACTORS if self._unused else max(self._rate, drift, _NEW_FACTORS if is_exact else _OLD_FACTORS)
        self._unused = False
        return size * (rate / (1 - rate) if rate < 0.9 else 9), shrunk > SLOW


class RoundOff:
    """Estimates by how much the time steps have amplified round-off, and stops their growth when that is large.

    Steps that grow quickly amplify it. So do factors of another shift, because the next step extrapolates their error.
    """

    def __init__(self) -> None:
        self.restart(1)

    def restart(self, order: int) -> None:
        """Start again from a gain of 1, because the integrator has forgotten its past."""
        self._stable = _STABLE_RATIOS[min(order, len(_STABLE_RATIOS)) - 1]
        self._gain = 1.0
        self._last_size = math.inf
        self.left_over = 0.0
        """The share of the predictor's error in a conserved sum that the last solve left."""

    @property
    def is_large(self) -> bool:
        """Whether steps must now be taken with care, until it has died down."""
        return self._gain > LARGEST_GAIN

    def longest_after(self, size: float) -> float:
        """Take note of an accepted step of some size, and return the longest that the next one may be."""
        by_growth = max(size / self._last_size / self._stable, _LEAST_GROWTH) ** _GROWTH_EXPONENT
        self._gain = max(1, self._gain * (by_growth + _GAIN_OF_LEFT_OVER * self.left_over))
        self._last_size = size
        return size if self.is_large else math.inf
