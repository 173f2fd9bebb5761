"""Follows a protocol's repeats through a cell's life.

One time round a repeat is a pass, and the passes of the outermost repeats are the run's cycles. This module adds up
what each pass does, writes a row for each cycle and each check-up, ends a repeat at a share of its capacity, and
decides when to skip passes. `skipping.py` works out the state after a jump.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Part, Repeat
from pouchfem.engine.declarations import Output
from pouchfem.mechanisms.inventory import LLI
from pouchfem.models.evaluator import ScalarOutputs
from pouchfem.physics.outputs import CAPACITY, CURRENT, ENERGY, MAXIMUM_TEMPERATURE, MINIMUM_ANODE_POTENTIAL, VOLTAGE
from pouchfem.results.checkpoint import Position
from pouchfem.simulation import checkups
from pouchfem.simulation.events import Event, Scope
from pouchfem.simulation.recorder import Recorder
from pouchfem.simulation.schedule import USUAL_FRAMES
from pouchfem.simulation.skipping import NEGLIGIBLE_DRIFT, Extrapolation, Plan, Skipper
from pouchfem.simulation.transient import TransientProblem

CAPACITY_SHARE = 0.1
"""The error that a jump leaves in the capacity counts against the fade, but against no more than this share of it all.
"""
FULL_START = 1.05
"""A repeat's initial capacity is its second discharge, unless the first is larger by less than this ratio."""
NO_TIME = 1e-6
"""Seconds. A pass that is shorter has done nothing, and neither will the next."""
AT_LIMIT = 2e-3
"""Volts or kelvin. A pass that comes so near a limit ends a step there, and is not drifting towards it."""

type Tally = dict[str, float]
"""What one pass has done so far, by the names below. Checkpoints store it, so those must not change."""

DURATION = "Duration [s]"
DISCHARGED = "Discharged [A.h]"
CHARGED = "Charged [A.h]"
ENERGY_OUT = "Energy out [W.h]"
ENERGY_IN = "Energy in [W.h]"
RESISTANCE = "Resistance [Ohm]"
MINIMUM_VOLTAGE = "Minimum voltage [V]"
MAXIMUM_VOLTAGE = "Maximum voltage [V]"
_LARGEST_JUMP = "largest jump of the current"
_PASSED = (DISCHARGED, CHARGED, ENERGY_OUT, ENERGY_IN)
_MAXIMA = {MAXIMUM_TEMPERATURE.label: MAXIMUM_TEMPERATURE, MAXIMUM_VOLTAGE: VOLTAGE}
_MINIMA = {MINIMUM_ANODE_POTENTIAL.label: MINIMUM_ANODE_POTENTIAL, MINIMUM_VOLTAGE: VOLTAGE}
_EMPTY_TALLY: Tally = {
    **dict.fromkeys((DURATION, *_PASSED, RESISTANCE, _LARGEST_JUMP), 0.0),
    **dict.fromkeys(_MAXIMA, -1e300),
    **dict.fromkeys(_MINIMA, 1e300),
}


class CycleAgeing:
    """Keeps a tally for each of a case's repeats that the present step is in. `tell` gives the user a notice."""

    def __init__(
        self, spec: Spec, problem: TransientProblem, position: Position, recorder: Recorder, tell: Callable[[str], None]
    ) -> None:
        self._problem = problem
        self._position = position
        self._recorder = recorder
        self._tell = tell
        self._spec = spec
        self._protocol = self._spec.protocol

        outputs = problem.evaluator.scalars.outputs
        self._losses = [output for output in outputs if output.by_cycle]
        """The outputs that are columns of cycles.csv, such as the lithium lost."""
        self._margins = [output for output in outputs if output.ends_run]
        """The outputs that end the life when they reach zero, such as the porosity that is left."""
        self._open: list[Tally] = []
        self._checkup: Tally | None = None
        """The one of those open tallies that is a check-up's, if any."""
        self._skippers: dict[str, Skipper] = {}
        self._wear_at_start: dict[str, Array] = {}
        """For each repeat, the losses and the margins at the start of its present pass."""
        self._life_left: deque[tuple[int, Array]] = deque(maxlen=2)
        """The last two cycles that were simulated, each with how far it was from every end of the life."""

    def begin_step(self) -> None:
        """Open the passes that begin with the position's step, and tell the recorder whether to keep its rows."""
        position = self._position
        repeats = self._protocol.repeats[position.step]
        for repeat in repeats:
            part = repeat.part_at(position.step)
            if position.step_start is None and position.step == part.steps.start:
                self._begin_part(repeat, part)
        self._open = [position.passes[repeat.name] for repeat in repeats if repeat.name in position.passes]
        self._checkup = next((tally for tally in self._open if checkups.CAPACITY in tally), None)
        self._recorder.cycle = cycle = self._protocol.cycle_of(position.step)
        self._recorder.keeps_rows = not cycle or self._keeps_rows_of(cycle)

    def _begin_part(self, repeat: Repeat, part: Part) -> None:
        of_checkup = checkups.opening_tally(self._problem.time, self._problem.scalars) if part.is_checkup else {}
        self._position.passes[repeat.name] = _EMPTY_TALLY | of_checkup
        self._wear_at_start[repeat.name] = self._wear()
        if self._spec.ageing.skip_cycles and repeat.may_skip:
            if repeat.name not in self._skippers:
                self._skippers[repeat.name] = Skipper(self._problem.model)
            self._skippers[repeat.name].begin_pass(self._problem.state.y)

    def _wear(self) -> Array:
        """Return the cell's present losses, followed by its margins."""
        return np.array([self._problem.scalars[output] for output in (*self._losses, *self._margins)])

    def _keeps_rows_of(self, cycle: int) -> bool:
        """Return whether a cycle is the first to be simulated since one of the chosen ones, or may be the last."""
        chosen = self._spec.output.cycles
        if chosen is None or bisect_right(chosen, cycle) > bisect_right(chosen, self._position.last_cycle):
            return True
        if len(self._life_left) < 2:
            return False
        (earlier, left_earlier), (later, left) = self._life_left
        used_per_cycle = (left_earlier - left) / (later - earlier)
        return bool((left < used_per_cycle * (cycle + 1 - later)).any())

    def ends_kept_part(self) -> bool:
        """Return whether the position's step ends a cycle or a check-up, in a run that keeps few enough for frames."""
        step = self._position.step
        chosen = self._spec.output.cycles
        if not self._protocol.repeats[step] or not self._recorder.keeps_rows:
            return False
        repeat = self._protocol.repeats[step][0]
        are_few = self._spec.ageing.skip_cycles if chosen is None else len(chosen) <= USUAL_FRAMES
        part = repeat.part_at(step)
        if part.is_checkup and repeat.checkup:
            are_few = repeat.count <= USUAL_FRAMES * repeat.checkup.every or self._spec.ageing.skip_cycles
        return are_few and step == part.steps[-1]

    def enter(self, before: ScalarOutputs, after: ScalarOutputs, seconds: float) -> None:
        """Add a time step to the open passes; or with no `seconds`, a jump in the load."""
        for tally in self._open:
            _add_to_tally(tally, before, after, seconds)
        if self._checkup:
            checkups.follow_discharge(self._checkup, after)

    def end_step(self, event: Event | None) -> None:
        """Close the passes and check-ups that the last step has completed. Any `event` ended that step.

        The position has moved past that step. It moves further if a repeat ends early, or if passes are skipped.
        """
        position = self._position
        for repeat in reversed(self._protocol.repeats[position.last_step]):
            part = repeat.part_at(position.last_step)
            is_complete = position.step == part.steps.stop and not _cuts_short(event, part)
            tally = position.passes.pop(repeat.name, None) if is_complete else None
            end = self._end_checkup if part.is_checkup else self._end_pass
            if tally and end(repeat, part, tally):
                position.step = repeat.stop
            elif tally and not part.is_checkup and (plan := self._plan_jump(repeat, part.passes, tally)):
                self._jump(repeat, plan)
                return
            if position.step >= repeat.stop:
                self._forget(repeat)

    def _forget(self, repeat: Repeat) -> None:
        for kept in (self._skippers, self._wear_at_start, self._position.passes):
            kept.pop(repeat.name, None)
        if repeat.first_cycle is None:  # An outermost repeat keeps its capacity, as a resumed run may lengthen it.
            self._position.capacities.pop(repeat.name, None)

    def _end_checkup(self, repeat: Repeat, part: Part, tally: Tally) -> bool:
        """Record a whole check-up, and return whether it ends its repeat early."""
        assert repeat.checkup
        position = self._position
        problem = self._problem
        if repeat.name in self._skippers:
            self._skippers[repeat.name].end_checkup(problem.state.y)
        capacity = tally[checkups.CAPACITY]
        first = position.first_checkups.setdefault(repeat.checkup.digest, capacity)
        cycle = position.cycles_before + repeat.cycle_at(position.last_step)
        figures = {LLI.label: 0.0} if not self._spec.cell.added else {}  # Nothing else takes lithium without ageing.
        figures |= {output.label: problem.scalars[output] for output in self._losses}
        figures[RESISTANCE] = tally[RESISTANCE] or math.nan
        place = checkups.place_of(part, problem.time, position.steps_before)
        self._recorder.checkup(checkups.row_of(tally, cycle, first, figures) | place)

        has_faded = capacity < repeat.share * first
        if repeat.share and (has_faded or part.passes + repeat.checkup.every > repeat.count):
            self._tell_outcome(repeat, has_faded, f"the check-up after pass {part.passes}", capacity, first)
        return has_faded

    def _tell_outcome(self, repeat: Repeat, has_faded: bool, where: str, capacity: float, initial: float) -> None:
        outcome = "reached" if has_faded else "had not reached"
        figures = f"{capacity:.5g} A.h, of {initial:.5g} A.h at first"
        self._tell(f"{self._name_of(repeat)} {outcome} {100 * repeat.share:g}% of its capacity in {where}: {figures}.")

    def _name_of(self, repeat: Repeat) -> str:
        return f"The repeat from step {self._position.steps_before + repeat.start + 1}"

    def _end_pass(self, repeat: Repeat, part: Part, tally: Tally) -> bool:
        """Record a whole pass, and return whether it ends its repeat early."""
        position = self._position
        number = part.passes
        share = _share_of_passes(repeat)
        scalars = self._problem.scalars
        discharged = tally[DISCHARGED]
        initial = position.capacities.get(repeat.name, discharged)
        if number == 2 and not discharged < initial < FULL_START * discharged:
            initial = discharged  # The first pass may start from any charge, and then tells nothing.
        position.capacities[repeat.name] = initial

        if repeat.first_cycle is not None:
            cycle = repeat.first_cycle + number - 1
            losses = {output: scalars[output] for output in self._losses}
            self._recorder.cycles([_row_of(tally, position.cycles_before + cycle, True, self._problem.time, losses)])
            position.last_cycle = cycle
            capacity_left = discharged - share * initial if share else 1
            self._life_left.append((cycle, np.array([capacity_left, *(scalars[output] for output in self._margins)])))

        is_last = number == repeat.count
        if not is_last and tally[DURATION] < NO_TIME:
            cause = "which took no time: every step's end held at once"
            self._tell(f"{self._name_of(repeat)} ended with pass {number}, {cause}.")
            return True
        has_faded = discharged < share * initial
        if share and (has_faded or is_last):
            self._tell_outcome(repeat, has_faded, f"pass {number}", discharged, initial)
        return has_faded

    def _plan_jump(self, repeat: Repeat, number: int, tally: Tally) -> Plan | None:
        """Show the skipper a pass that has just ended, and return the jump that it allows, if any."""
        skipper = self._skippers.get(repeat.name)
        if not skipper:
            return None
        figures = np.append([tally[name] for name in _EMPTY_TALLY], self._wear() - self._wear_at_start[repeat.name])
        if not skipper.end_pass(number, self._problem.state.y, figures):
            return None

        # The last pass, that before a check-up and each that the user chose are simulated, each after one to settle.
        room = repeat.count - number - 2
        if repeat.checkup:
            room = min(room, -number % repeat.checkup.every - 2)
        chosen = self._spec.output.cycles
        if repeat.first_cycle is not None and self._spec.output.cycles_are_given and chosen:
            cycle = repeat.first_cycle + number - 1
            room = min([room, *(each - cycle - 2 for each in chosen if each > cycle)])
        return skipper.longest(room, lambda jump: self._is_safe(repeat, jump, skipper.figures))

    def _is_safe(self, repeat: Repeat, jump: Extrapolation, figures: Array) -> bool:
        """Return whether a jump knows the capacity well, and takes at most half of the way to any limit or end."""
        tallies, wear_rates = np.hsplit(figures, [len(_EMPTY_TALLY)])
        now, after, error = (
            _as_tally(each) for each in (tallies[-1], jump.levels[-1] @ tallies, jump.last_level_error @ tallies)
        )
        fall = now[DISCHARGED] - after[DISCHARGED]
        fade = abs(fall) / jump.share_of_age
        scale = min(fade, CAPACITY_SHARE * now[DISCHARGED]) + NEGLIGIBLE_DRIFT * now[DISCHARGED]
        if abs(error[DISCHARGED]) > self._spec.ageing.skip_tolerance * scale + 1e-9 * self._problem.model.one_c:
            return False

        limits = dict(zip((MINIMUM_VOLTAGE, MAXIMUM_VOLTAGE), self._protocol.voltage_limits, strict=True))
        limits[MAXIMUM_TEMPERATURE.label] = self._protocol.temperature_limit or math.inf
        for name, limit in limits.items():
            distance = abs(limit - now[name])
            if distance > AT_LIMIT and abs(after[name] - now[name]) > distance / 2:
                return False

        two_passes_later = after[DISCHARGED] - 2 * fall / jump.count
        share = _share_of_passes(repeat)
        if share and two_passes_later < share * self._position.capacities[repeat.name]:
            return False
        wear_after_twice_the_jump = self._wear() + 2 * jump.total @ wear_rates
        return bool((wear_after_twice_the_jump[len(self._losses) :] > 0).all())

    def _jump(self, repeat: Repeat, plan: Plan) -> None:
        """Take a jump if the cell can be put there, write the skipped cycles' rows, and move the position past them."""
        problem = self._problem
        position = self._position
        skipper = self._skippers[repeat.name]
        wear = self._wear()
        if not problem.jump_to(problem.state.y + plan.change):
            return
        others = [each.name for each in self._protocol.repeats[position.step] if each is not repeat]
        outer_tallies = [position.passes[name] for name in others if name in position.passes]
        tallies, wear_rates = np.hsplit(skipper.figures, [len(_EMPTY_TALLY)])
        weights = plan.extrapolation
        rows = []
        for figures, wear_rate in zip(weights.levels @ tallies, weights.rates @ wear_rates, strict=True):
            tally = _as_tally(figures)
            wear = wear + wear_rate
            problem.time += tally[DURATION]
            for outer in outer_tallies:
                outer.update({name: outer[name] + tally[name] for name in (DURATION, *_PASSED)})
            if repeat.first_cycle is not None:
                losses = dict(zip(self._losses, wear.tolist(), strict=False))
                rows.append(
                    _row_of(tally, position.cycles_before + repeat.cycle_at(position.step), False, problem.time, losses)
                )
            position.step += repeat.period
        self._recorder.cycles(rows)
        skipper.jumped(plan)


def _share_of_passes(repeat: Repeat) -> float:
    """Return the share of its capacity at which a pass ends a repeat. That is 0 if its check-ups are the judges."""
    return 0 if repeat.checkup else repeat.share


def _cuts_short(event: Event | None, part: Part) -> bool:
    """Return whether an event leaves a pass or a check-up unfinished. That of a step or a block inside it does not."""
    if event and event.block:
        return event.block.steps.start < part.steps.start or event.block.steps.stop > part.steps.stop
    return bool(event and event.scope != Scope.STEP)


def _as_tally(figures: Array) -> Tally:
    return dict(zip(_EMPTY_TALLY, figures.tolist(), strict=True))


def _add_to_tally(tally: Tally, before: ScalarOutputs, after: ScalarOutputs, seconds: float) -> None:
    """Add a time step; or with no `seconds`, a jump in the load. The largest jump gives the pass's resistance."""
    charge = after[CAPACITY] - before[CAPACITY]
    tally[DURATION] += seconds
    tally[DISCHARGED if charge > 0 else CHARGED] += abs(charge)
    tally[ENERGY_OUT if charge > 0 else ENERGY_IN] += abs(after[ENERGY] - before[ENERGY])
    for name, output in _MINIMA.items():
        tally[name] = min(tally[name], after[output])
    for name, output in _MAXIMA.items():
        tally[name] = max(tally[name], after[output])

    # A later jump must be a tenth larger, so that round-off does not choose between two that are alike.
    jump = after[CURRENT] - before[CURRENT]
    if not seconds and abs(jump) > 1.1 * tally[_LARGEST_JUMP] + 1e-9:
        tally[_LARGEST_JUMP] = abs(jump)
        tally[RESISTANCE] = (before[VOLTAGE] - after[VOLTAGE]) / jump


def _row_of(tally: Tally, cycle: int, is_simulated: bool, end: float, losses: dict[Output, float]) -> dict[str, float]:
    """Return a row of cycles.csv, with the cell's `losses` at the time `end`."""

    def efficiency(out: str, into: str) -> float:
        return tally[out] / tally[into] if tally[into] > max(1e-6 * tally[out], 0) else math.nan

    return {
        "Cycle": cycle,
        "Simulated": is_simulated,
        "End time [s]": end,
        **{name: tally[name] for name in _PASSED},
        "Coulombic efficiency": efficiency(DISCHARGED, CHARGED),
        "Energy efficiency": efficiency(ENERGY_OUT, ENERGY_IN),
        RESISTANCE: tally[RESISTANCE] or math.nan,
        **{name: tally[name] for name in (*_MAXIMA, *_MINIMA)},
        **{output.label: value for output, value in losses.items()},
    }
