"""Plays a case's protocol on a transient problem, and hands rows, frames and checkpoints to a recorder.

A protocol is a list of steps. A step is cut into segments, over each of which the load has no jump, and a segment is
integrated in time steps. An event ends the step, its block of steps, or the whole run.
"""

import signal
import time as clock
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pouchfem.case.durations import likely_durations
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Block, Step
from pouchfem.errors import Interrupted, SolverError
from pouchfem.models.cooling_breakpoints import CoolingBreakpoints
from pouchfem.models.evaluator import ScalarOutputs
from pouchfem.models.limiter import SHORTEST_APPROACH
from pouchfem.physics.outputs import BINDING_LIMIT
from pouchfem.results.checkpoint import Position
from pouchfem.runtime import MPI, PETSc, stage
from pouchfem.simulation import events
from pouchfem.simulation.approach import approach_time
from pouchfem.simulation.cycle_ageing import CycleAgeing
from pouchfem.simulation.events import Event, Nearness, Scope
from pouchfem.simulation.integration import SegmentIntegrator
from pouchfem.simulation.progress import Progress
from pouchfem.simulation.recorder import Recorder
from pouchfem.simulation.schedule import USUAL_FRAMES, OutputTimes, Schedule, Segment
from pouchfem.simulation.transient import TransientProblem
from pouchfem.solver.mumps import FactorsFailed
from pouchfem.solver.stepper import Stalled, error_message

MINIMUM_PROGRESS = 1e-2
"""Seconds. After a stall the integrator starts afresh, as long as each start has gained at least so much."""
ROUND_OFF = 1e-12
"""Two times are the same if they differ by less than this share of the run's time."""
RESULTS_ARE_KEPT = ". The results so far are kept"
"""The message of a failed run ends so."""
MAXIMUM_NOTICES = 100
"""A run keeps so many notices of single steps, and as many again of how its repeats and the run itself ended."""


class ProtocolRunner:
    """Runs what is left of a protocol from a `position`, which it keeps fit for a checkpoint between time steps."""

    def __init__(self, problem: TransientProblem, position: Position, recorder: Recorder, progress: Progress) -> None:
        self._problem = problem
        self._model = model = problem.model
        self._position = position
        self._recorder = recorder
        self._is_driven = model.spec.is_driven

        duration = sum(self.likely_durations(model.spec))
        self._schedule = Schedule(model.spec, model.one_c, model.resolution.tolerance)
        self._output_times = OutputTimes(model.spec.output, None if self._is_driven else duration)
        self._breakpoints = CoolingBreakpoints(model.spec, model.thermal, duration)
        self._wear_events = events.of_wear(problem.evaluator.scalars.outputs)
        self._signals: list[int] = []
        self._saved_at = clock.monotonic()
        position.last_step = max(position.step - 1, 0)
        self._follow(model.spec, progress)

    def likely_durations(self, spec: Spec) -> list[float]:
        """Return the likely duration of each of a case's steps, in this cell."""
        return likely_durations(spec.protocol, self._model.one_c)

    def _follow(self, spec: Spec, progress: Progress) -> None:
        self._protocol = spec.protocol
        self._progress = progress
        self._nearness = Nearness(self._model.resolution.tolerance, self._position.approaches)
        self._ageing = CycleAgeing(spec, self._problem, self._position, self._recorder, self._tell_once)

    def take_up(self, spec: Spec, progress: Progress) -> None:
        """Turn to a script's next protocol, which is that of another `spec` of the same cell, and give its notices."""
        self._position.begin_protocol()
        self._follow(spec, progress)
        for notice in spec.notices:
            self._tell_once(notice)

    def run(self, signals: list[int]) -> None:
        """Go on to the end of the protocol, or to an event that ends the run. `position.ended` then says which.

        Args:
            signals: The list in which signals arrive. One stops the run after the present time step.

        Raises:
            SolverError: If the solver fails, or the model ceases to hold. A checkpoint is taken first.
            Interrupted: On a signal, likewise.
        """
        self.play(signals)
        position = self._position
        if not self._problem.time:
            self._tell_once("Nothing ran: no step took any time, so the results hold only the initial state.")
        completed = "protocol complete" if self._problem.time else "protocol complete; nothing ran"
        position.ended = position.ended or self._with_exhaustion(completed)
        self.record_end()
        self.save()

    def play(self, signals: list[int], before_step: Callable[[], None] | None = None) -> None:
        """Do as `run` does, but leave the run open, and call `before_step` before each step."""
        position = self._position
        steps = self._protocol.steps
        problem = self._problem
        self._signals = signals
        self._check_ambients()
        try:
            while position.step < len(steps) and not position.ended:
                self._poll_signals()
                if before_step:
                    before_step()
                self._run_step(steps[position.step])
        except Stalled as stall:
            cause = events.likely_cause(steps[position.step], problem.scalars, problem.ranges)
            raise self._failure(f"the solver failed: {stall}. Likely cause: {cause}") from None
        except FactorsFailed as failure:
            raise self._failure(str(failure)) from None
        except PETSc.Error as error:
            raise self._failure(f"PETSc failed: {error_message(error)}") from None

    def _check_ambients(self) -> None:
        """Give a notice if steps set an ambient temperature that no surface of the cell exchanges heat with."""
        model = self._model
        step = next((each for each in self._protocol.steps if each.ambient is not None), None)
        if step is None or model.spec.isothermal or model.comm.allreduce(int(model.thermal.cooling.reaches_air)):
            return
        self._tell_once(
            f"The ambient temperature of {step.text!r}, and of any other step, reaches no surface and has no effect: "
            "every surface is insulated or has an `ambient` of its own."
        )

    # Steps.

    def _run_step(self, step: Step) -> None:
        """Run what is left of the position's step, and move the position to the next step that is to run."""
        position = self._position
        problem = self._problem
        if position.step_start is None:
            elapsed = 0.0
            marks = position.block_marks
            one_c = self._model.one_c
            events.enter_blocks(self._protocol, position.step, marks, one_c, problem.scalars, self._nearness)
        else:
            elapsed = problem.time - position.step_start
        position.last_step = position.step
        self._ageing.begin_step()
        self._model.thermal.set_ambient(step.ambient)
        self._output_times.begin_step(problem.time - elapsed, step.period)

        event = None
        segments = self._schedule.segments(step)
        for segment in segments:
            if segment.end > elapsed * (1 + 1e-13):
                event = self._integrate_with_restarts(step, replace(segment, start=max(elapsed, segment.start)))
                if event:
                    break
        if event and event.scope == Scope.MODEL:
            reason = events.overheating(problem.scalars) if event.reason == events.OVERHEATED else event.reason
            raise self._failure(f"the model ceased to hold: {reason}")
        self._close_step(step, event, segments[-1].end)
        self._move_on(event)

    def _move_on(self, event: Event | None) -> None:
        """After a step, leave any block, repeat or run that has ended with it, and skip cycles if that is due."""
        position = self._position
        if event and event.approach:
            position.approaches.update([event.approach])
        if event and event.block:
            position.step = event.block.steps.stop
        if not event or event.scope != Scope.RUN:
            self._tell_unmet_blocks(event.block if event else None)
        self._ageing.end_step(event)
        if event and event.scope == Scope.RUN:
            self._end_run(event)

    def _end_run(self, event: Event) -> None:
        position = self._position
        position.ended = self._with_exhaustion(event.reason)
        steps_left = len(self._protocol.steps) - position.step
        cause = f"A limit of the cell ({event.reason})" if event in self._wear_events else f"The {event.reason}"
        if self._is_driven:
            self._tell_once(f"{cause} has ended a step early. The `limit` of what a step returns says when that is so.")
        elif steps_left:
            self._tell_once(f"{cause} ended the run in step {position.step}, with {steps_left} more not run.")
        place = events.hottest_place(self._problem.scalars)
        if place and event.reason == events.TEMPERATURE_LIMIT:
            self._tell_once(f"The temperature limit was reached {place}.")

    def _tell_unmet_blocks(self, met: Block | None) -> None:
        """Give a notice for each block that has just run out of steps, unless it lies in the one whose end was `met`.

        A block inside a repeat comes round many times, so only the first with each end condition gets a notice.
        """
        for block in self._protocol.blocks[self._position.last_step]:
            if block is met:
                break
            if block.steps.stop != self._position.step:
                continue
            ends = " or ".join(map(events.in_words, block.until))
            outcome = f"ran out of steps, and never met its end condition ({ends})."
            if not any(notice.endswith(outcome) for notice in self._position.notices):
                self._tell_once(f"The block of steps {block.steps.start + 1} to {block.steps.stop} {outcome}")

    def _close_step(self, step: Step, event: Event | None, longest: float) -> None:
        """Write a step's last row, and move the position past it. With no `event`, it ran its `longest`."""
        position = self._position
        name = f"Step {position.steps_before + position.step + 1} ({step.text!r})"
        if event and event.is_unmet_limit:
            outcome = "was skipped" if position.step_start is None else f"ended at {self._problem.time:.6g} s"
            self._tell(f"{name} {outcome}: {event.reason}.")
            position.approach_times.pop(step.digest, None)  # If the step comes round again, it is tried again.
        if position.step_start is None and event and event.block:
            self._tell(f"{name} was skipped, with the rest of its block: the block's end condition already holds.")
        elif position.step_start is None and event and not event.is_unmet_limit:
            self._tell(f"{name} was skipped: its end condition already holds.")
        if position.step_start is not None:
            if not event and not step.duration:
                cause = ", as one of its limits held the current back" if self._problem.scalars[BINDING_LIMIT] else ""
                self._tell(f"{name} had not met its end after {longest / 3600:.4g} h{cause}.")
            self._record_row(position.step)
            has_few_steps = len(self._protocol.steps) <= USUAL_FRAMES and not self._is_driven
            if has_few_steps or self._ageing.ends_kept_part():
                self._record_frame()
        position.step += 1
        position.step_start = None

    # Segments.

    def _integrate_with_restarts(self, step: Step, segment: Segment) -> Event | None:
        """Integrate a segment, and return any event that ends it.

        The integrator starts afresh at each breakpoint of the cooling, when another limit begins to bind, and after a
        stall for as long as that helps.
        """
        while True:
            started = self._problem.time
            breakpoint_at = self._breakpoints.next_after(started) - started + segment.start
            if self._breakpoints.notice:
                self._tell_once(self._breakpoints.notice)
            end = breakpoint_at if breakpoint_at < segment.end - MINIMUM_PROGRESS else segment.end
            try:
                watched, event = self._begin_segment(step, segment)
                event = event or self._integrate(step, replace(segment, end=end), watched)
                reached = segment.start + self._problem.time - started
                has_arrived = reached > end - ROUND_OFF * (1 + self._problem.time)
                if event or (has_arrived and end == segment.end):
                    return event
                segment = replace(segment, start=end if has_arrived else reached)
            except Stalled:
                gained = self._problem.time - started
                if gained < MINIMUM_PROGRESS:
                    raise
                segment = replace(segment, start=segment.start + gained)

    def _begin_segment(self, step: Step, segment: Segment) -> tuple[list[Event], Event | None]:
        """Put a segment's load on. Returns the events to watch for, and any that holds already."""
        position = self._position
        problem = self._problem
        problem.model.limiter.approach_time = position.approach_times.get(step.digest, SHORTEST_APPROACH)
        state, scalars = problem.under_load(segment)
        opens_step = position.step_start is None
        if opens_step:
            self._fix_directions(step, scalars)
        marks = (position.block_marks, position.marks)
        watched = events.of_step(self._protocol, position.step, *marks, self._model.one_c, self._nearness.tolerance)
        watched += self._wear_events + problem.ranges.events

        def holds(event: Event) -> bool:
            if not event.is_just_met(scalars):
                return event.holds_at_once(scalars)
            later = [each for each in self._schedule.segments(step) if each.start > segment.start]
            return not problem.moves_away(event, [segment, *later], state, watched)

        event = next(filter(holds, watched), None)
        if opens_step and event and event.scope in (Scope.STEP, Scope.BLOCK):
            return watched, event  # The step is skipped, and must change nothing.
        if not event and step.keeps("temperature") and step.digest not in position.approach_times:
            later = [each for each in self._schedule.segments(step) if each.start > segment.start]
            position.approach_times[step.digest] = approach_time(problem, step, [segment, *later], watched)
            return self._begin_segment(step, segment)

        self._ageing.enter(problem.scalars, scalars, 0)
        problem.move_to(state, scalars)
        if opens_step:
            self._open_step(event)
        elif self._output_times.is_given(problem.time):
            self._record_row(position.step)
        return watched, event

    def _fix_directions(self, step: Step, first: ScalarOutputs) -> None:
        """Decide from which side each of a step's conditions is met, given the outputs under its first load."""
        position = self._position
        one_c = self._model.one_c
        nearness = self._nearness
        events.direct_blocks(self._protocol.blocks[position.step], position.block_marks, one_c, first, nearness)
        if step.duration is None and len(step.until) == 1:  # If it left its only end, nothing would bring it back.
            nearness = nearness._replace(approaches={})
        position.marks = events.marks(step.until, one_c, first, nearness)

    def _open_step(self, event: Event | None) -> None:
        """Write a step's first row."""
        position = self._position
        position.step_start = self._problem.time
        self._record_row(position.step)
        if not position.frames:
            self._record_frame()
        if event and event.scope == Scope.RUN and not self._is_driven:
            self._tell(f"The {event.reason} was passed as soon as step {position.step + 1} began.")

    def _integrate(self, step: Step, segment: Segment, watched: list[Event]) -> Event | None:
        """Take time steps to the end of a segment whose load is on, or to the first event, which is returned.

        They also stop where another limit has begun to bind, unless the segment has kinks of its own anyway.
        """
        problem = self._problem
        origin = problem.time
        integrator = problem.integrator(segment, watched)
        ends_step = segment.end == (step.duration or segment.end)
        with stage("Time steps"):
            while True:
                before = problem.scalars
                problem.advance(integrator, self._next_stop_time(segment, origin, integrator.now))
                self._ageing.enter(before, problem.scalars, integrator.now - integrator.before)
                has_arrived = integrator.now >= segment.duration
                self._record_time_step(integrator, origin, bool(integrator.event) or (has_arrived and ends_step))
                self._check_time_step(origin + integrator.before)
                elapsed = segment.start + integrator.now
                self._progress.update(self._position.step, elapsed, problem.time, problem.scalars)
                if integrator.event or has_arrived or (integrator.has_switched and segment.kinks is None):
                    return integrator.event
                self._poll_signals()

    def _next_stop_time(self, segment: Segment, origin: float, now: float) -> float:
        """Return how far into a segment the next time step may go. The segment began at the run's time `origin`.

        No polynomial holds across the kinks of a followed file, so time steps land on each kink and on each output.
        """
        kink = segment.next_kink(now)
        if segment.kinks is None:
            return kink
        output = self._output_times.next_before(origin + now, origin + kink)
        return kink if output is None else output - origin

    def _check_time_step(self, start: float) -> None:
        """Give a notice if, in the time step since `start`, an approximation has failed or something has run out."""
        problem = self._problem
        notice = self._model.check_time_step(problem.state, start, problem.time)
        if notice:
            self._tell_once(notice)
        for reason in problem.ranges.exhausted(problem.scalars):
            if not any(reason in notice for notice in self._position.notices):
                self._tell(f"At {problem.time:.6g} s, in at least one place, {reason}.")

    # Records, notices and signals.

    def _record_time_step(self, integrator: SegmentIntegrator, origin: float, closes_step: bool) -> None:
        """Write the rows and frames that fall within the last time step."""
        start = origin + integrator.before
        end = origin + integrator.now
        if self._recorder.keeps_rows:
            times = self._output_times.rows(start, end, closes_step)
            if integrator.has_switched:
                for time in times:
                    self._recorder.rows([time], self._position.step, integrator.outputs_at(time - origin).values[None])
            else:
                self._recorder.rows_between(times, self._position.step, integrator.history, origin)
        for time in self._output_times.frames(start, end):
            self._recorder.frame(time, self._problem.stepper.at(time - origin))

    def _record_row(self, step: int) -> None:
        self._recorder.rows([self._problem.time], step, self._problem.scalars.values[None])

    def _record_frame(self) -> None:
        self._recorder.frame(self._problem.time, self._problem.state)

    def record_end(self) -> None:
        """Give the last state a row and a frame, whichever cycle it is in."""
        time = self._problem.time
        last_row = self._position.last_row
        self._recorder.keeps_rows = True
        if last_row is None or last_row < time:
            self._record_row(self._position.last_step if time else 0)
        self._record_frame()

    def _with_exhaustion(self, reason: str) -> str:
        """Return a reason for the end of the run, followed by whatever has run out somewhere in the cell."""
        return "; ".join([reason, *self._problem.ranges.exhausted(self._problem.scalars)])

    def _tell(self, text: str, limit: int = MAXIMUM_NOTICES) -> None:
        if len(self._position.notices) < limit:
            self._position.notices.append(text)
            self._progress.notice(text)

    def _tell_once(self, text: str) -> None:
        """Give a notice once, even if those of single steps have used up their number."""
        if text not in self._position.notices:
            self._tell(text, 2 * MAXIMUM_NOTICES)

    def save(self) -> None:
        """Take a checkpoint."""
        self._position.time = self._problem.time
        self._recorder.checkpoint(self._problem.state.y)
        self._saved_at = clock.monotonic()

    def _poll_signals(self) -> None:
        """Take a checkpoint if one is due. If any rank has had a signal, take one and raise `Interrupted`."""
        is_due = clock.monotonic() - self._saved_at > self._model.spec.output.checkpoint_interval
        request = self._signals[0] if self._signals else int(is_due)  # The signals' numbers are all above 1.
        if self._model.comm.size > 1:
            of_any_rank = np.array([request])
            self._model.comm.Allreduce(MPI.IN_PLACE, of_any_rank, MPI.MAX)
            request = int(of_any_rank[0])
        if request:
            self.save()
        if request > 1:
            name = signal.Signals(request).name
            time = self._problem.time
            raise Interrupted(request, f"stopped by {name} at {time:.6g} s; --resume goes on from there")

    def _failure(self, reason: str) -> SolverError:
        """Save what there is, and return the error to raise.

        The last row and frame are written after the checkpoint, so that a resumed run drops them.
        """
        step = self._position.step
        self.save()
        self.record_end()
        where = f"in step {self._position.steps_before + step + 1} ({self._protocol.steps[step].text!r})"
        return SolverError(f"at {self._problem.time:.6g} s, {where}, {reason}{RESULTS_ARE_KEPT}")
