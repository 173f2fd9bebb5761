"""Takes a model through its protocol, one time step at a time."""

import math
import signal
import time as clock
from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.steps import Step
from pouchfem.errors import Interrupted, SolverError
from pouchfem.models.model import Model
from pouchfem.models.probe import Gauge, Probe
from pouchfem.results.checkpoint import Position
from pouchfem.runtime import MPI, stage
from pouchfem.simulation import endings
from pouchfem.simulation.balances import Ledger
from pouchfem.simulation.endings import Ending, Scope
from pouchfem.simulation.history import History
from pouchfem.simulation.progress import Progress
from pouchfem.simulation.recorder import Recorder
from pouchfem.simulation.roots import first_zero
from pouchfem.simulation.schedule import Stretch, likely_durations, multiples, next_multiple, stretches
from pouchfem.solver.stepper import Stalled, Stepper

FRAMES = 50


class Driver:
    """Holds the state `y`, its `reading`, and the position in the protocol, all fit for a checkpoint between steps."""

    def __init__(
        self,
        model: Model,
        stepper: Stepper,
        probe: Probe,
        recorder: Recorder,
        progress: Progress,
        position: Position,
        y: Array,
    ) -> None:
        self._model, self._stepper, self._probe = model, stepper, probe
        self._recorder, self._progress = recorder, progress
        self._protocol, self._output, self._position = model.spec.protocol, model.spec.output, position
        self.y, self.reading = y, probe.read(y)
        self.ledger = Ledger(model, probe, position.totals)
        rows = sum(likely_durations(self._protocol, model.one_c)) / self._output.interval
        self._frame_interval = self._output.field_interval or self._output.interval * math.ceil(rows / FRAMES)
        self._saved = clock.monotonic()

    def run(self, signals: list[int]) -> None:
        """Go on to the end. `position.ended` then says why; a failure or a signal raises, after a checkpoint."""
        position, steps = self._position, self._protocol.steps
        self._signals = signals
        try:
            while position.step < len(steps) and not position.ended:
                self._attend()
                self._follow(steps[position.step])
        except Stalled as stall:
            cause = endings.likely_cause(steps[position.step], self.reading)
            raise self._failure(f"the solver failed: {stall}. Likely cause: {cause}") from None
        position.ended = position.ended or self._explained("protocol complete")
        if position.last_row is None:
            self._record(0)
        self._recorder.frame(position.time, self.y)
        self.save()

    def _follow(self, step: Step) -> None:
        position, model = self._position, self._model
        elapsed = 0.0 if position.step_start is None else position.time - position.step_start
        ending = None
        for stretch in stretches(step, model.one_c, sum(self._protocol.voltage_limits) / 2):
            if stretch.end > elapsed * (1 + 1e-13) and (
                ending := self._cross(step, stretch, max(elapsed, stretch.start))
            ):
                break
        if ending and ending.scope == Scope.MODEL:
            raise self._failure(f"the model ceased to hold: {ending.reason}")
        if position.step_start is None:
            self._notice(f"Step {position.step + 1} ({step.text!r}) was skipped: its end condition already holds.")
        else:
            if not ending and not step.duration:
                self._notice(
                    f"Step {position.step + 1} ({step.text!r}) had not met its end after {stretch.end / 3600:.4g} h."
                )
            self._record(position.step)
            if len(self._protocol.steps) <= FRAMES:
                self._recorder.frame(position.time, self.y)
        position.step, position.step_start = position.step + 1, None
        if ending and ending.scope == Scope.RUN:
            position.ended = self._explained(ending.reason)
            if left := len(self._protocol.steps) - position.step:
                self._notice(f"The {ending.reason} ended the run in step {position.step}, with {left} more not run.")

    def _cross(self, step: Step, stretch: Stretch, begin: float) -> Ending | None:
        """Integrate a stretch from `begin` seconds into the step, to its end or to the first ending."""
        position, model, stepper = self._position, self._model, self._stepper
        model.circuit.impose(stretch.control, lambda t: stretch.value(begin + t))
        with stage("Consistent start"):
            y = stepper.consistent(0, self.y)
        reading = self._probe.read(y)
        fresh = position.step_start is None
        if fresh:
            position.sides = endings.sides(step, model.one_c, reading)
        watched = endings.endings(self._protocol, step, position.sides, model.one_c)
        ending = next((e for e in watched if e.margin(reading) <= (1e-7 if e.scope == Scope.STEP else 0)), None)
        if fresh and ending and ending.scope == Scope.STEP:
            return ending
        self.y, self.reading = y, reading
        if fresh:
            position.step_start = position.time
            self.ledger.audit(0, y, reading)
            self._record(position.step)
            if not position.frames:
                self._recorder.frame(position.time, y)
        if ending:
            if fresh and ending.scope == Scope.RUN:
                self._notice(f"The {ending.reason} was passed as soon as step {position.step + 1} began.")
            return ending

        rough, origin, length, now = stretch.kinks is not None, position.time, stretch.end - begin, 0.0
        # A hold's current dies away, so a small error in the state moves the time at which it meets its end.
        stepper.start(y, rough, share=0.1 if stretch.control == "voltage" else 1)
        history = History(0.0, reading, stepper.order)
        while True:
            before = now
            with stage("Time steps"):
                now = stepper.step(self._landing(stretch, begin, origin, now) if rough else length)
            y = stepper.y.copy()
            history.add(now, reading := self._probe.read(y))
            if met := [e for e in watched if e.margin(reading) <= 0]:
                now, ending, y = self._locate(met, before, now, rough)
                reading = self._probe.read(y)
            last = ending is not None or now >= length
            closing = ending is not None or (last and stretch.end == (step.duration or stretch.end))
            self.ledger.add(history, now)
            self._write(history, origin, origin + before, origin + now, closing)
            self.y, self.reading, position.time = y, reading, origin + now
            for reason in endings.exhausted(reading):
                if not any(reason in notice for notice in position.notices):
                    self._notice(f"At {position.time:.6g} s, in at least one place, {reason}.")
            self._progress.update(position.step, begin + now, position.time, reading)
            if last:
                if closing:
                    self.ledger.audit(history.times[-1], stepper.y, history.readings[-1])
                return ending
            self._attend()

    def _landing(self, stretch: Stretch, begin: float, origin: float, now: float) -> float:
        """A followed file's next kink or output time: no polynomial can be trusted across a kink."""
        assert stretch.kinks is not None
        place = min(int(stretch.kinks.searchsorted((begin + now) * (1 + 1e-13), "right")), len(stretch.kinks) - 1)
        kink = float(stretch.kinks[place]) - begin
        intervals = [self._output.interval, self._frame_interval][: 1 + self._output.fields]
        output = min(next_multiple(interval, origin + now) for interval in intervals) - origin
        return output if output < kink - 1e-9 * self._output.interval else kink

    def _locate(self, met: list[Ending], before: float, now: float, rough: bool) -> tuple[float, Ending, Array]:
        """The first of some endings within the last time step."""

        def state(time: float) -> Array:
            return self._stepper.consistent(time, self._stepper.at(time)) if rough else self._stepper.at(time)

        def root(margin: Callable[[Array], float]) -> float:
            first, last = margin(self.reading), min(margin(self._probe.read(self._stepper.y)), 0)
            return first_zero(lambda time: margin(self._probe.read(state(time))), before, now, first, last)

        times = [root(ending.margin) for ending in met]
        first = next(n for n, time in enumerate(times) if time <= min(times) + 1e-6 * (now - before))
        return times[first], met[first], state(times[first])

    def _write(self, history: History, origin: float, start: float, end: float, closing: bool) -> None:
        """The rows and frames that fall in (start, end]. A `closing` step's own last row stands for `end`."""
        interval = self._output.interval
        times = multiples(interval, start, end)
        if closing and times and math.isclose(times[-1], end, rel_tol=1e-12, abs_tol=1e-9 * interval):
            times.pop()
        for first in range(0, len(times), 256):
            batch = times[first : first + 256]
            readings = history.at([time - origin for time in batch])
            readings[:, Gauge.ANODE_X : Gauge.ANODE_Z + 1] = history.readings[-1][Gauge.ANODE_X : Gauge.ANODE_Z + 1]
            self._recorder.rows(batch, self._position.step, readings)
        if self._output.fields:
            for time in multiples(self._frame_interval, start, end):
                self._recorder.frame(time, self._stepper.at(time - origin))

    def _explained(self, reason: str) -> str:
        return "; ".join([reason, *endings.exhausted(self.reading)])

    def _record(self, step: int) -> None:
        self._recorder.rows([self._position.time], step, self.reading[None])

    def _notice(self, text: str) -> None:
        if len(self._position.notices) < 100:
            self._position.notices.append(text)
            self._progress.notice(text)

    def save(self) -> None:
        """Take a checkpoint."""
        self._recorder.checkpoint(self.y)
        self._saved = clock.monotonic()

    def _attend(self) -> None:
        """Take a checkpoint if one is due or any rank has had a signal, and stop if so."""
        due = clock.monotonic() - self._saved > self._output.checkpoint_interval
        request = self._signals[0] if self._signals else int(due)
        if self._model.comm.size > 1:
            self._model.comm.Allreduce(MPI.IN_PLACE, every := np.array([request]), MPI.MAX)
            request = int(every[0])
        if request:
            self.save()
        if request > 1:
            name = signal.Signals(request).name
            raise Interrupted(request, f"stopped by {name} at {self._position.time:.6g} s; --resume goes on from there")

    def _failure(self, reason: str) -> SolverError:
        """The last row and frame come after the checkpoint, so that a resumed run drops them."""
        position = self._position
        self.save()
        if position.last_row is None or position.last_row < position.time:
            self._record(position.step)
        self._recorder.frame(position.time, self.y)
        where = f"in step {position.step + 1} ({self._protocol.steps[position.step].text!r})"
        return SolverError(f"at {position.time:.6g} s, {where}, {reason}. The results so far are kept")
