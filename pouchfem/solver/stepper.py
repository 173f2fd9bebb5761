"""Adaptive time steps by PETSc's TS, and the consistent states that they start from."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.terms import State
from pouchfem.runtime import PETSc
from pouchfem.solver import options
from pouchfem.solver.newton import ACCURACY, Newton
from pouchfem.solver.system import System

INSTANT = 1e9
"""The shift of a backward Euler step so short that only the algebraic unknowns move."""
LOOSEST_NEWTON = 3e-5
"""Newton's tolerance is never above this.

The next steps extrapolate what it leaves, so the kinetics must be linear over that.
"""
CONSISTENT_SHARE = 0.01
"""Newton's share of the tolerance at a start. What it leaves counts as an error of the first step, however short."""
LAST_SHARE = 0.1
"""Newton's share of the tolerance in a segment's last step, whose state is reported and stored as it is."""
LONG_STEP = 1e4
"""In steps of more seconds than this, Newton must converge further, as the heat of its small false currents adds up."""
LONGEST_SHARE = 0.01
"""Newton's share of the tolerance in the longest steps.

Ten years' storage then takes about a third more iterations, and its energy balance closes to 1% where the usual share
leaves up to 50%. A tenth of this share gains little more.
"""
FINEST = 1e-9
"""None of these shares goes below this tolerance, which may be all that round-off allows."""
FIRST_STEP = 3e-2
"""The seconds of the first step after a start. The error control shortens it if need be."""
SHORT_STEP = 1e-6
MAXIMUM_SHORT_STEPS = 200
"""So many short steps in a row mean that the solution has run into a singularity."""


class Stalled(Exception):
    """No time step, or no consistent state, could be found."""


def _cause_of(error: PETSc.Error) -> BaseException:
    """Return a callback's own exception, such as that of a user's law, in place of petsc4py's wrappers of it."""
    cause = error.__cause__
    return _cause_of(cause) if isinstance(cause, PETSc.Error) else cause or error


@contextlib.contextmanager
def _unwrapped() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        raise _cause_of(error) from None


def error_message(error: PETSc.Error) -> str:
    """Return PETSc's own words for an error, without its list of calls."""
    lines = [re.sub(r"^\[[0-9]+\] ", "", line) for line in str(error).splitlines()[1:]]
    return ": ".join(line.rstrip(".") for line in lines if not re.match(r"\w+\(\) at |See https", line)) or str(error)


class Stepper:
    """Steps a system one accepted step at a time. Its clock starts from 0 at each `start`."""

    def __init__(self, system: System, tolerance: float, method: str, sheets: str, kinks: bool = False) -> None:
        """With `kinks` in the forcing, a lower order is more accurate unless the steps are very short."""
        self.counts: Counter[str] = Counter()
        self._system = system
        self._tolerance = tolerance = PETSc.Options().getReal("ts_atol", tolerance)
        order = 3 if kinks and tolerance > 3e-6 else 4
        self._newton = newton = Newton(system, min(tolerance, LOOSEST_NEWTON), method, sheets, self.counts)
        self._y, residual = newton.operator.createVecs()
        self._between, self._allowed = self._y.duplicate(), self._y.duplicate()

        self._ts = ts = PETSc.TS().create(system.comm)
        ts.setEquationType(PETSc.TS.EquationType.DAE_IMPLICIT_INDEX1)
        ts.setIFunction(lambda _ts, t, y, rates, out: newton.residual(t, y, rates.array_r, out), residual)
        ts.setIJacobian(lambda ts, _t, _y, _rates, shift, *_: newton.prepare(ts.snes, shift), newton.operator)
        ts.setSolution(self._y)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        ts.setMaxTime(1e300)
        ts.setMaxSNESFailures(-1)
        ts.setMaxStepRejections(45 if kinks else 25)
        ts.setErrorIfStepFails(False)
        ts.setTolerances(rtol=0, atol=tolerance)
        halving = kinks and not options.given("ts_adapt")
        self._growth_factor = options.SAFETY / 0.5 if halving else 1
        chosen = {**options.STEPPING, **(options.HALVING if halving else {}), "ts_bdf_order": order}
        with newton.configuring(ts.snes, iterations=10), options.defaults(chosen):
            ts.setFromOptions()
            self.order = PETSc.Options().getInt("ts_bdf_order")
            self._first_step = PETSc.Options().getReal("ts_time_step", PETSc.Options().getReal("ts_dt", FIRST_STEP))

        self._snes = snes = PETSc.SNES().create(system.comm)
        snes.setOptionsPrefix("initial_")
        snes.setFunction(self._instant, residual.duplicate())
        snes.setJacobian(lambda snes, *_: newton.prepare(snes, INSTANT), newton.operator)
        with newton.configuring(snes, iterations=80):
            snes.setFromOptions()

    def dry_run(self, y: Array) -> None:
        """Meet any fault of the forms before the run begins.

        If the user has set PETSc options, try a whole step too.
        """
        with _unwrapped():
            self._newton.dry_run(y, INSTANT)
            if options.changes():
                with contextlib.suppress(Stalled):
                    self.start(self.consistent(0, y).y)
                    self.at(self.step(1.0) / 2)
                self._ts.setStepNumber(0)
                self.counts.clear()

    def _instant(self, _snes: PETSc.SNES, y: PETSc.Vec, out: PETSc.Vec) -> None:
        time, start = self._from
        self._newton.residual(time, y, INSTANT * (y.array_r - start), out)

    def close(self) -> None:
        """Free PETSc's objects, whose callbacks would otherwise keep the model alive. Every rank calls this."""
        self._ts.destroy()
        self._snes.destroy()
        self._newton.close()

    def consistent(self, time: float, y: Array) -> State:
        """Return a state whose algebraic unknowns, such as the potentials, fit the others and the present load."""
        self._from = (time, y.copy())
        self._between.array_w[:] = y
        self._newton.allow(self._tightened(1, CONSISTENT_SHARE))
        with _unwrapped():
            self._snes.solve(None, self._between)
        if self._snes.reason <= 0:
            raise Stalled("Newton's method found no consistent potentials")
        return State(self._between.array_r.copy(), INSTANT * (self._between.array_r - y))

    def _tightened(self, share: float, factor: float) -> float:
        """Return a share of the tolerance times a factor, but no finer than round-off allows."""
        return min(max(share * factor, FINEST / self._tolerance), share)

    def start(self, y: Array, rough: bool = False, share: float = 1.0) -> None:
        """Begin anew from a consistent state, with a `share` of the tolerance.

        Under `rough` forcing the algebraic unknowns have kinks, so only the others count in a step's error. Their own
        errors do not add up from step to step, so Newton may then leave a whole tolerance of them.
        """
        self._y.array_w[:] = y
        self._allowed.array_w[:] = np.where(
            self._system.algebraic & rough, 1e6, share * self._tolerance * self._system.scale
        )
        self._newton.allow(share, np.where(self._system.algebraic & rough, 1 / ACCURACY, 1))
        self._rough = rough
        self._share = self._newton_share = share
        ts = self._ts
        ts.setTolerances(atol=self._allowed)
        ts.setTime(0)
        ts.setTimeStep(self._first_step)
        ts.restartStep()
        self._time = 0.0
        self._wanted = self._first_step
        self._short = 0
        self._newton.round_off.restart(self.order)
        ts.monitor(ts.step_number, 0, self._y)

    def step(self, limit: float) -> float:
        """Take one step, no further than `limit`, and return the time. Steps that near it are evened out."""
        ts = self._ts
        room = limit - self._time
        if not self._time:  # the first step is of first order
            self._wanted = min(self._wanted, room / 20)
        count = math.ceil(room / self._wanted - 0.05) if room < 4 * self._wanted else 0
        size = room / count if count > 0 else min(room, self._wanted)
        if not self._rough:
            self._ask_of_newton(size, is_last=size == room)
        ts.setTimeStep(size)
        ts.setConvergedReason(PETSc.TS.ConvergedReason.CONVERGED_ITERATING)
        try:
            ts.step()
        except PETSc.Error as error:
            raise _cause_of(error) from None
        if ts.reason < 0:
            raise Stalled("no time step converged")
        time = ts.time
        number = ts.step_number
        self._short = self._short + 1 if time - self._time < SHORT_STEP else 0
        if self._short > MAXIMUM_SHORT_STEPS or time == self._time:
            raise Stalled(f"the time step stayed below {SHORT_STEP:g} s")
        if number > ts.max_steps:
            raise Stalled(f"it reached the limit of {ts.max_steps} time steps")
        self._time = limit if math.isclose(time, limit, rel_tol=1e-13) else time
        self._size = time - ts.getPrevTime()
        self._wanted = min(self._growth_factor * ts.time_step, self._newton.round_off.longest_after(self._size))
        self.state = State(self._y.array_r.copy(), self._newton.last_rates())
        """The state at the end of the last step."""
        self.counts["steps"] += 1
        self.counts["rejected_steps"] = ts.getStepRejections()
        ts.monitor(number, time, self._y)
        return self._time

    def _ask_of_newton(self, size: float, is_last: bool) -> None:
        """Have Newton's method converge further than usual in a very long step, and in the last one."""
        factor = min(max(LONG_STEP / size, LONGEST_SHARE), LAST_SHARE if is_last else 1)
        share = self._tightened(self._share, factor)
        if share != self._newton_share:
            self._newton.allow(share)
            self._newton_share = share

    def at(self, time: float) -> State:
        """Return the state at a time within the last step, from the integrator's own interpolant."""
        if time >= min(self._time, self._ts.time):
            return self.state
        moment = 1e-4 * self._size
        y = self._interpolated(time)
        later = self._interpolated(min(time + moment, self._ts.time))
        return State(y, (later - y) / min(moment, self._ts.time - time))

    def _interpolated(self, time: float) -> Array:
        self._ts.interpolate(time, self._between)
        return self._between.array_r.copy()
