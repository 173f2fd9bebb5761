"""Finds how early a step must ease off, so that a temperature does not overshoot its limit.

A temperature answers late. The particles go on giving off heat after the current has fallen, and a sensor may lie
behind a cover. So the step is tried in advance, and the approach is slowed until even that heat stays within the limit.
"""

from collections.abc import Sequence

from pouchfem.case.steps import Step
from pouchfem.models.evaluator import ScalarOutputs
from pouchfem.models.limiter import SHORTEST_APPROACH
from pouchfem.physics.outputs import BINDING_LIMIT, LIMIT_CODES
from pouchfem.simulation.events import Event, output_of
from pouchfem.simulation.schedule import Segment
from pouchfem.simulation.transient import TransientProblem
from pouchfem.solver.stepper import Stalled

APPROACH_TIMES = [SHORTEST_APPROACH * 3**power for power in range(5)]
"""Seconds. These time constants are tried in turn. Each costs a trial, and a longer one slows the step a little."""
OVERSHOOT = 0.02
"""Kelvin. A trial fails if it passes a limit by more than this, which is well above the error of the time steps."""
SETTLING = 10
"""A trial ends once a limit has bound for so many of its time constants, and the temperature has stopped rising."""


def approach_time(problem: TransientProblem, step: Step, segments: Sequence[Segment], watched: list[Event]) -> float:
    """Return the shortest time constant with which a step keeps its temperatures' limits from the present state.

    If none does, as when the surroundings are hotter than a limit, slowing the approach is of no use.
    """
    for seconds in APPROACH_TIMES:
        problem.model.limiter.approach_time = seconds
        if not _overshoots(problem, step, segments, watched, seconds):
            return seconds
    return SHORTEST_APPROACH


def _overshoots(
    problem: TransientProblem, step: Step, segments: Sequence[Segment], watched: list[Event], seconds: float
) -> bool:
    def excess(scalars: ScalarOutputs) -> float:
        return max(scalars[output_of(each)] - each.value for each in step.limits if each.quantity == "temperature")

    highest = excess(problem.scalars)
    allowed = max(highest, 0) + OVERSHOOT
    free_until = 0.0
    try:
        for time, scalars in problem.trial(segments, problem.state, watched):
            if excess(scalars) > allowed:
                return True
            if scalars[BINDING_LIMIT] not in (LIMIT_CODES["temperature"], LIMIT_CODES["sensor"]):
                free_until = time
            has_levelled = excess(scalars) < highest + OVERSHOOT / 10
            if has_levelled and time - free_until > SETTLING * seconds:
                return False
            highest = max(highest, excess(scalars))
    except Stalled:  # The step itself will meet that, and say so.
        pass
    return False
