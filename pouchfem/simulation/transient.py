"""A model, its state and its time stepper. Protocols, studies and cycle ageing all drive a cell through this."""

from collections.abc import Iterator, Sequence
from typing import Self

from pouchfem.arrays import Array
from pouchfem.engine.terms import State
from pouchfem.errors import SolverError
from pouchfem.models.evaluator import OutputEvaluator, ScalarOutputs
from pouchfem.models.model import Model
from pouchfem.runtime import stage
from pouchfem.simulation.building import stepper_of
from pouchfem.simulation.conservation import ConservationCheck
from pouchfem.simulation.events import Event, RangeChecks, Scope
from pouchfem.simulation.integration import SegmentIntegrator
from pouchfem.simulation.schedule import Segment
from pouchfem.solver.stepper import Stalled

SMALLEST_DEPARTURE = 0.1
"""A step too short to leave an event's band has moved away if it gets this share of the way. Less may be round-off."""


class TransientProblem:
    """A cell at one moment, which can be advanced under a load. It writes nothing, and knows no folder.

    Every rank of the model calls each method. Close it after use, or use it in a `with` block.

    Args:
        model: The discretised cell.
        state: Where to start from. The default is the cell at rest.
        time: The time of that state, in seconds.
        totals: The running totals of the energy balance up to that time. They are updated in place.
        is_rough: Whether the state's potentials are only a guess. They are then found for the cell at rest.
    """

    def __init__(
        self,
        model: Model,
        state: State | None = None,
        time: float = 0.0,
        totals: dict[str, float] | None = None,
        is_rough: bool = False,
    ) -> None:
        self.model = model
        self.time = model.origin = time
        self.state = state or model.initial()
        self.stepper = stepper_of(model, self.state.y)
        if is_rough:
            self.state = self.at_rest(self.state)
        self.evaluator = OutputEvaluator(model)
        self.scalars = self.evaluator.read(self.state)
        """The voltage, the temperatures and the other scalar outputs of the cell's present state."""
        self.conservation = ConservationCheck(model, self.evaluator, {} if totals is None else totals, self.state)
        self.ranges = RangeChecks(self.evaluator.scalars.range_ends, self.evaluator.scalars.places)

    def at_rest(self, guess: State) -> State:
        """Take the load off, and return a state with the potentials that fit it. If none do, the problem closes."""
        self.model.limiter.impose("current", lambda _time: 0.0, ())
        try:
            return self.stepper.consistent(0, guess.y)
        except Stalled as stall:
            self.close()
            raise SolverError(f"the stored state cannot be put at rest in this model: {stall}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the solver's objects."""
        self.stepper.close()

    def under_load(self, segment: Segment) -> tuple[State, ScalarOutputs]:
        """Impose a segment's load, and return the state and the outputs that the cell has as soon as it is on.

        The problem keeps its own state until the caller passes these to `move_to`.

        Raises:
            Stalled: If no potentials carry that load.
        """
        self.model.origin = self.time
        self._impose(segment)
        with stage("Consistent start"):
            state = self.stepper.consistent(0, self.state.y)
        return state, self.evaluator.read(state)

    def _impose(self, segment: Segment) -> None:
        self.model.limiter.impose(segment.control, lambda time: segment.value(segment.start + time), segment.limits)

    def move_to(self, state: State, scalars: ScalarOutputs) -> None:
        """Take a state as the cell's present one, at the same time."""
        self.state = state
        self.scalars = scalars

    def integrator(self, segment: Segment, watched: list[Event]) -> SegmentIntegrator:
        """Start the time steps of a segment, whose load must be on. Pass the result to `advance`."""
        return SegmentIntegrator(self.stepper, self.evaluator, segment, watched, self.state, self.scalars)

    def advance(self, integrator: SegmentIntegrator, limit: float) -> None:
        """Take one time step, which ends at the first event in it, and no more than `limit` seconds into the segment.

        Raises:
            Stalled: If no time step converges. The state is then that of the last good one.
        """
        integrator.advance(limit)
        self.conservation.add(integrator.history, integrator.now, integrator.scalars)
        self.time = self.model.origin + integrator.now
        self.move_to(integrator.state, integrator.scalars)

    def jump_to(self, y: Array) -> bool:
        """Move to an extrapolated state under the present load, and return whether that could be done.

        It cannot if no potentials fit that state, or if something has run out there. The caller then moves the time on.
        """
        try:
            state = self.stepper.consistent(self.time - self.model.origin, y)
        except Stalled:
            return False
        scalars = self.evaluator.read(state)
        if set(self.ranges.exhausted(scalars)) - set(self.ranges.exhausted(self.scalars)):
            return False
        self.conservation.add_jump(self.state, state)
        self.move_to(state, scalars)
        return True

    def moves_away(self, event: Event, segments: Sequence[Segment], state: State, watched: Sequence[Event]) -> bool:
        """Return whether some segments take a state away from an event that is just met.

        A charge that stops at 45 degC may be followed by a gentler one with the same end, which cools the cell and so
        must run. Only time steps can tell, so a few are taken on trial, up to any other of the `watched` events.
        Nothing of them is kept, and the first segment's load is left on.
        """
        first = self.evaluator.read(state)
        has_departed = Event("it has moved away", Scope.STEP, lambda scalars: event.band - event.margin(scalars))
        stops = [event.eased(), has_departed, *(each for each in watched if not each.holds_at_once(first))]
        try:
            *_, (_, last) = self.trial(segments, state, stops)
        except Stalled:
            last = first
        self.model.origin = self.time
        self._impose(segments[0])
        return event.margin(last) > max(event.margin(first), 0) + SMALLEST_DEPARTURE * event.band

    def trial(
        self, segments: Sequence[Segment], state: State, stops: list[Event]
    ) -> Iterator[tuple[float, ScalarOutputs]]:
        """Yield the seconds and the outputs after each time step through some segments, until one of some events.

        The problem keeps its own state, but its load must be put on again afterwards.
        """
        self.model.origin = self.time
        for segment in segments:
            self._impose(segment)
            state = self.stepper.consistent(0, state.y)
            scalars = self.evaluator.read(state)
            yield self.model.origin - self.time, scalars
            if any(each.margin(scalars) <= 0 for each in stops):
                return
            integrator = SegmentIntegrator(self.stepper, self.evaluator, segment, stops, state, scalars)
            while integrator.now < segment.duration:
                integrator.advance(segment.next_kink(integrator.now))
                yield self.model.origin - self.time + integrator.now, integrator.scalars
                if integrator.event:
                    return
            state = integrator.state
            self.model.origin += integrator.now
