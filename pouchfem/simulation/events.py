"""What can end a step or a run: the step's own conditions, the protocol's limits, and the edges of the model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from operator import itemgetter
from typing import NamedTuple

from pouchfem.case.steps import Block, Condition, Profile, Protocol, Step
from pouchfem.case.syntax.units import ZERO_CELSIUS
from pouchfem.engine.declarations import Output
from pouchfem.models.evaluator import RangeEnd, ScalarOutputs
from pouchfem.physics import outputs
from pouchfem.physics.outputs import CURRENT, MAXIMUM_TEMPERATURE, MEAN_TEMPERATURE, VOLTAGE
from pouchfem.results.checkpoint import Mark

HOTTEST = 473.15
"""Kelvin. No separator or electrolyte survives it, and nothing here models their breakdown."""
VERY_HOT = 373.15
"""Kelvin. Above this the heat is blamed if the solver fails, and a cell whose mean is above it is running away."""
OVERHEATED = "overheating"
TEMPERATURE_LIMIT = "temperature limit"
LOWER_LIMIT = "lower voltage limit"
UPPER_LIMIT = "upper voltage limit"
BAND = 5
"""A quantity is just at an end if it is within so many of the time steps' tolerances of it.

A wider band would take more for noise of what is truly past the end; a narrower one would let noise decide.
"""

PAST_A_LIMIT = {"voltage": 2e-4, "anode_potential": 2e-4, "temperature": 0.1}
"""A step gives up once a limit is passed by so many volts or kelvin without any current. Less may be an error."""

type Outputs = ScalarOutputs | Mapping[Output, float]


class Scope(Enum):
    """How much an event ends: one step, a block of steps, or the whole run."""

    STEP = auto()
    BLOCK = auto()
    RUN = auto()
    MODEL = auto()
    """The state has left the range in which the equations hold, so the protocol cannot be completed."""


@dataclass(frozen=True)
class Event:
    """Something that ends a step, a block or a run.

    It comes when its `margin`, a function of the outputs, falls to zero.
    """

    reason: str
    scope: Scope
    margin: Callable[[Outputs], float]
    block: Block | None = None
    """The block that it ends, if that is its scope."""
    band: float = 0.0
    """How far from zero the margin may be while the event is only just met."""
    approach: tuple[str, int] | None = None
    """The name of a condition's value, and whether the quantity falls (-1) or rises (1) to it."""
    is_unmet_limit: bool = False
    """Whether it is that no current can keep one of a step's limits."""

    def holds_at_once(self, first: ScalarOutputs) -> bool:
        """Return whether it is met by a step's first outputs.

        A step that begins where the last one ended, at the same condition, must not take a sliver of time.
        """
        return self.margin(first) <= (1e-7 if self.scope in (Scope.STEP, Scope.BLOCK) else 0)

    def is_just_met(self, scalars: ScalarOutputs) -> bool:
        """Return whether it holds, but by no more than the solver's error, so that a step may still move away."""
        return self.band > 0 and self.holds_at_once(scalars) and self.margin(scalars) > -self.band

    def eased(self) -> "Event":
        """Return the event at the far side of its band, to be watched while a step moves out of that band."""
        return replace(self, margin=lambda scalars: self.margin(scalars) + self.band, band=0.0)


class Nearness(NamedTuple):
    """What decides the direction of a condition that states none, and whose quantity starts at its very value."""

    tolerance: float
    """The time steps' tolerance."""
    approaches: Mapping[str, int]
    """The directions in which values were last reached, as `Position.approaches` has them."""


EXACT = Nearness(0.0, {})


class RangeChecks:
    """The ends of the variables' ranges, at which the laws are rounded off."""

    def __init__(self, ends: list[RangeEnd], places: Mapping[str, int]) -> None:
        """`places` says where each output stands among a reading's numbers, by its name."""
        self.events = [self._passing(end) for end in ends]
        """The events of passing an end by so much that the equations no longer hold."""
        self._close = [(end.bound.meaning, places[end.output.name], *self._line(end, 1e-3)) for end in ends]

    @staticmethod
    def _line(end: RangeEnd, distance: float) -> tuple[int, float]:
        """Return the direction from an end into its range, and the value that lies some distance that way."""
        inward = 1 if end.output.reduction == "minimum" else -1
        return inward, end.bound.value + inward * distance * end.scale

    def _passing(self, end: RangeEnd) -> Event:
        output = end.output
        inward, line = self._line(end, -0.05)
        return Event(end.bound.meaning, Scope.MODEL, lambda scalars: inward * (scalars[output] - line))

    def exhausted(self, scalars: ScalarOutputs) -> list[str]:
        """Return what has run out somewhere. The equations still hold, as the current goes round that place."""
        numbers = scalars.numbers
        return [reason for reason, place, inward, line in self._close if inward * (numbers[place] - line) < 0]


_OUTPUTS = {
    "voltage": outputs.VOLTAGE,
    "current": outputs.CURRENT,
    "c_rate": outputs.CURRENT,
    "temperature": outputs.MAXIMUM_TEMPERATURE,
    "anode_potential": outputs.MINIMUM_ANODE_POTENTIAL,
    "soc": outputs.STATE_OF_CHARGE,
    "charge": outputs.CAPACITY,
    "energy": outputs.ENERGY,
}


_SCALES = {"voltage": 1, "current": 10, "c_rate": 10, "temperature": 10, "anode_potential": 1, "soc": 1}
"""The error in each quantity that a tolerance of 1 would allow; a current's is in units of 1C."""
_UNITS = {"voltage": " V", "current": " A", "c_rate": "C", "temperature": " K", "charge": " A.h", "energy": " W.h"}


def _band(condition: Condition, one_c: float, tolerance: float) -> float:
    """Return how near to a condition's value is just at it. Charge and energy count from zero, and need no band."""
    band = BAND * tolerance * _SCALES.get(condition.quantity, 0) * (one_c if condition.quantity == "current" else 1)
    if condition.quantity in ("current", "c_rate") and condition.value:
        return min(band, abs(condition.value) / 10)
    return band


def in_words(condition: Condition) -> str:
    """Return a condition's value as messages give it. That also names the value in `Position.approaches`."""
    if condition.quantity == "soc":
        return f"{100 * condition.value:g}% SOC"
    if condition.quantity == "anode_potential":
        return f"{condition.value:g} V at the anode"
    place = f" at {condition.sensor}" if condition.sensor else ""
    return f"{condition.value:g}{_UNITS[condition.quantity]}{place}"


def output_of(condition: Condition) -> Output:
    """Return the output that a condition watches."""
    return outputs.temperature_at(condition.sensor) if condition.sensor else _OUTPUTS[condition.quantity]


def _excess(condition: Condition, origin: float, one_c: float, scalars: Outputs) -> float:
    measured = scalars[output_of(condition)] - origin
    return condition.excess(measured / one_c if condition.quantity == "c_rate" else measured)


def marks(conditions: Sequence[Condition], one_c: float, first: Outputs, nearness: Nearness = EXACT) -> list[Mark]:
    """Return what the conditions of a step or a block count from, given its first outputs.

    A condition without a direction is met from the side on which its quantity starts.
    If that starts at the value itself, it keeps the direction in which an earlier step reached the value.
    If none did, the direction is 0: the cell is already where the condition would bring it.
    """
    found: list[Mark] = []
    for condition in conditions:
        origin = first[_OUTPUTS[condition.quantity]] if condition.quantity in ("charge", "energy") else 0.0
        excess = _excess(condition, origin, one_c, first)
        if condition.direction:
            found.append((condition.direction, origin))
        elif abs(excess) < _band(condition, one_c, nearness.tolerance):
            found.append((nearness.approaches.get(in_words(condition), 0), origin))
        else:
            found.append((-1 if excess > 0 else 1, origin))
    return found


def enter_blocks(
    protocol: Protocol, number: int, marked: list[list[Mark]], one_c: float, before: Outputs, nearness: Nearness = EXACT
) -> None:
    """Bring the blocks' marks up to a step. Their conditions count from the outputs `before` their first steps."""
    blocks = protocol.blocks[number]
    begun = sum(block.steps.start < number for block in blocks)
    marked[begun:] = [marks(block.until, one_c, before, nearness) for block in blocks[begun:]]


def direct_blocks(
    blocks: Sequence[Block], marked: list[list[Mark]], one_c: float, first: Outputs, nearness: Nearness
) -> None:
    """Give the blocks' marks that have no direction the one that they have under their first step's load."""
    for block, block_marks in zip(blocks, marked, strict=True):
        for number, mark in enumerate(marks(block.until, one_c, first, nearness)):
            if not block_marks[number][0]:
                block_marks[number] = mark


def of_step(
    protocol: Protocol,
    number: int,
    block_marks: list[list[Mark]],
    own_marks: list[Mark],
    one_c: float,
    tolerance: float = 0.0,
) -> list[Event]:
    """Return the events that are watched in a step.

    They are in order of precedence, so that a step may run to a voltage limit without ending the run.
    """
    step = protocol.steps[number]
    found = []
    for block, marked in zip(protocol.blocks[number], block_marks, strict=True):
        found += _met(block.until, marked, one_c, tolerance, block)
    for condition, event in zip(step.until, _met(step.until, own_marks, one_c, tolerance, None), strict=True):
        is_taper = condition.quantity in ("current", "c_rate") and step.keeps("temperature")
        found.append(_unless_held_by_heat(event) if is_taper else event)
    return found + _unmet_limits(step, one_c) + _run_limits(protocol, step, one_c, tolerance)


def _unless_held_by_heat(event: Event) -> Event:
    """Return an end current that does not count while a temperature holds the current back, as the cell is not full."""
    of_heat = (outputs.LIMIT_CODES["temperature"], outputs.LIMIT_CODES["sensor"])
    return replace(event, margin=lambda now: 1.0 if now[outputs.BINDING_LIMIT] in of_heat else event.margin(now))


def _met(
    conditions: Sequence[Condition], marked: Sequence[Mark], one_c: float, tolerance: float, block: Block | None
) -> list[Event]:
    def event(condition: Condition, direction: int, origin: float) -> Event:
        scope = Scope.BLOCK if block else Scope.STEP
        if not direction:
            return Event("its end condition", scope, lambda _scalars: 0.0, block)
        size = -direction / (condition.value if condition.quantity in ("charge", "energy") else 1)
        return Event(
            "its end condition",
            scope,
            lambda scalars: size * _excess(condition, origin, one_c, scalars),
            block,
            band=_band(condition, one_c, tolerance),
            approach=(in_words(condition), direction),
        )

    return [event(condition, *mark) for condition, mark in zip(conditions, marked, strict=True)]


def _unmet_limits(step: Step, one_c: float) -> list[Event]:
    """Return the events that no current can keep one of a step's limits.

    A step that may both charge and discharge has none, since its load may bring the cell back by itself.
    """

    def event(limit: Condition) -> Event:
        def margin(scalars: Outputs) -> float:
            room = PAST_A_LIMIT[limit.quantity] - limit.direction * _excess(limit, 0, one_c, scalars)
            return max(room, abs(scalars[CURRENT]) / one_c - 1e-4)

        return Event(f"no current can keep {limit_in_words(limit)}", Scope.STEP, margin, is_unmet_limit=True)

    if isinstance(step.value, Profile) or step.control == "voltage":
        return []
    sign = -1 if step.control == "anode" or step.value < 0 else 1
    return [event(limit) for limit in step.limits if limit.restrains(sign)]


def limit_in_words(limit: Condition) -> str:
    """Return a limit as messages give it, such as "the voltage below 4.2 V"."""
    unit = f"K ({limit.value - ZERO_CELSIUS:.4g} degC)" if limit.quantity == "temperature" else "V"
    return f"{limit.subject} {'below' if limit.direction > 0 else 'above'} {limit.value:g} {unit}"


def _run_limits(protocol: Protocol, step: Step, one_c: float, tolerance: float) -> list[Event]:
    """Return the events that end the whole run during a step."""
    found = []
    (low, high) = protocol.voltage_limits
    idle = 1e-7 * one_c
    volts = BAND * tolerance * _SCALES["voltage"]
    kelvin = BAND * tolerance * _SCALES["temperature"]
    kept = {each.direction for each in step.limits if each.quantity == "voltage" and low <= each.value <= high}
    if step.control == "voltage":
        kept = {-1, 1}
    # Each voltage limit stops only a current that drives the cell further past it.
    if -1 not in kept:
        found.append(Event(LOWER_LIMIT, Scope.RUN, lambda r: max(r[VOLTAGE] - low, idle - r[CURRENT]), band=volts))
    if 1 not in kept:
        found.append(Event(UPPER_LIMIT, Scope.RUN, lambda r: max(high - r[VOLTAGE], idle + r[CURRENT]), band=volts))
    limit = protocol.temperature_limit
    is_rest = step.control in ("current", "c_rate", "power") and step.value == 0
    if limit is not None and (protocol.limits_rests or not is_rest):
        found.append(Event(TEMPERATURE_LIMIT, Scope.RUN, lambda r: limit - r[MAXIMUM_TEMPERATURE], band=kelvin))
    found.append(Event(OVERHEATED, Scope.MODEL, lambda r: HOTTEST - r[MAXIMUM_TEMPERATURE]))
    return found


def of_wear(every_output: Sequence[Output]) -> list[Event]:
    """Return the events that mechanisms declare, such as the closing of the pores."""
    return [Event(each.name, Scope.RUN, itemgetter(each)) for each in every_output if each.ends_run]


def hottest_place(scalars: ScalarOutputs) -> str:
    """Return where the hottest point is, in words; or nothing if the model has a single temperature."""
    coordinates = [scalars[output] for output in outputs.HOTTEST_PLACE]
    known = [f"{axis} = {1e3 * at:.4g} mm" for axis, at in zip("xyz", coordinates, strict=True) if not math.isnan(at)]
    part = {-1: "the negative tab", 0: "the stack", 1: "the positive tab"}[round(scalars[outputs.HOTTEST_TAB])]
    return f"in {part} at {', '.join(known)}" if known else ""


def overheating(scalars: ScalarOutputs) -> str:
    """Describe a cell that is too hot. It is thermal runaway only if the cell as a whole is hot, and not just a tab."""
    hottest = scalars[MAXIMUM_TEMPERATURE]
    mean = scalars[MEAN_TEMPERATURE]
    is_runaway = mean > VERY_HOT and not round(scalars[outputs.HOTTEST_TAB])
    name = "thermal runaway" if is_runaway else "local overheating"
    place = hottest_place(scalars)
    if place:
        return f"{name}: the hottest point, {place}, reached {hottest:.5g} K, while the cell's mean is {mean:.5g} K"
    return f"{name}: the cell reached {hottest:.5g} K"


def likely_cause(step: Step, scalars: ScalarOutputs, ranges: RangeChecks) -> str:
    """Return why the solver may have failed, judging by the last good outputs."""
    reasons = ranges.exhausted(scalars)
    if reasons:
        return " and ".join(reasons)
    if step.control == "power":
        return "the cell cannot pass that power"
    if scalars[MAXIMUM_TEMPERATURE] > VERY_HOT:
        return overheating(scalars)
    return "the load is more than the cell can carry, or a material law is not smooth and finite in this state"
