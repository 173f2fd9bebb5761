"""What can end a step or a run: the step's own conditions, the protocol's limits, and the edges of the model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from operator import itemgetter

from pouchfem.case.steps import Block, Condition, Protocol, Step
from pouchfem.engine.declarations import Output
from pouchfem.models.gauges import Edge
from pouchfem.models.probe import Reading
from pouchfem.physics import outputs
from pouchfem.physics.outputs import CURRENT, MAXIMUM_TEMPERATURE, VOLTAGE
from pouchfem.results.checkpoint import Mark

HOTTEST = 473.15
"""Kelvin. No separator or electrolyte survives it, and nothing here models their breakdown."""

type Read = Reading | Mapping[Output, float]


class Scope(Enum):
    """What an ending ends."""

    STEP = auto()
    BLOCK = auto()
    RUN = auto()
    MODEL = auto()
    """The state has left the range in which the equations hold, so the protocol cannot be completed."""


@dataclass(frozen=True)
class Ending:
    """It comes when the margin of a reading falls to zero."""

    reason: str
    scope: Scope
    margin: Callable[[Read], float]
    block: Block | None = None
    """That it ends."""

    def holds_at_once(self, first: Reading) -> bool:
        """A step that begins where the last one ended, at the same condition, must not take a sliver of time."""
        return self.margin(first) <= (1e-7 if self.scope in (Scope.STEP, Scope.BLOCK) else 0)


class Ranges:
    """The ends of the variables' ranges, at which the laws are rounded off."""

    def __init__(self, edges: list[Edge]) -> None:
        self.endings = [self._near(edge, -0.05) for edge in edges]
        """Past these, the equations no longer hold."""
        self._close = [self._near(edge, 1e-3) for edge in edges]

    @staticmethod
    def _near(edge: Edge, distance: float) -> Ending:
        gauge, inward = edge.gauge, 1 if edge.gauge.reduction == "least" else -1
        line = edge.bound.value + inward * distance * edge.scale
        return Ending(edge.bound.meaning, Scope.MODEL, lambda reading: inward * (reading[gauge] - line))

    def exhausted(self, reading: Reading) -> list[str]:
        """What has run out somewhere. The equations still hold, as the current goes round that place."""
        return [each.reason for each in self._close if each.margin(reading) < 0]


_GAUGES = {
    "voltage": outputs.VOLTAGE,
    "current": outputs.CURRENT,
    "c_rate": outputs.CURRENT,
    "temperature": outputs.MAXIMUM_TEMPERATURE,
    "anode_potential": outputs.LEAST_ANODE_POTENTIAL,
    "soc": outputs.STATE_OF_CHARGE,
    "charge": outputs.CAPACITY,
    "energy": outputs.ENERGY,
}


def _excess(condition: Condition, origin: float, one_c: float, reading: Read) -> float:
    gauge = outputs.temperature_at(condition.sensor) if condition.sensor else _GAUGES[condition.quantity]
    measured = reading[gauge] - origin
    return condition.excess(measured / one_c if condition.quantity == "c_rate" else measured)


def marks(conditions: Sequence[Condition], one_c: float, first: Read) -> list[Mark]:
    """What the conditions of a step or a block count from, given its first reading."""
    found: list[Mark] = []
    for condition in conditions:
        origin = first[_GAUGES[condition.quantity]] if condition.quantity in ("charge", "energy") else 0.0
        found.append((condition.direction or (-1 if _excess(condition, origin, one_c, first) > 0 else 1), origin))
    return found


def enter_blocks(protocol: Protocol, number: int, marked: list[list[Mark]], one_c: float, before: Read) -> None:
    """Bring the blocks' marks up to a step. Their conditions count from the reading `before` their first steps."""
    blocks = protocol.blocks[number]
    begun = sum(block.steps.start < number for block in blocks)
    marked[begun:] = [marks(block.until, one_c, before) for block in blocks[begun:]]


def of_step(
    protocol: Protocol, number: int, block_marks: list[list[Mark]], own_marks: list[Mark], one_c: float
) -> list[Ending]:
    """In order of precedence, so that a step may run to a voltage limit without ending the run."""
    step, found = protocol.steps[number], []
    for block, marked in zip(protocol.blocks[number], block_marks, strict=True):
        found += _met(block.until, marked, one_c, block)
    return found + _met(step.until, own_marks, one_c, None) + _limits(protocol, step, one_c)


def _met(conditions: Sequence[Condition], marked: Sequence[Mark], one_c: float, block: Block | None) -> list[Ending]:
    def ending(condition: Condition, direction: int, origin: float) -> Ending:
        scope = Scope.BLOCK if block else Scope.STEP
        size = -direction / (condition.value if condition.quantity in ("charge", "energy") else 1)
        return Ending("its end condition", scope, lambda r: size * _excess(condition, origin, one_c, r), block)

    return [ending(condition, *mark) for condition, mark in zip(conditions, marked, strict=True)]


def _limits(protocol: Protocol, step: Step, one_c: float) -> list[Ending]:
    """What ends the run in a step."""
    found = []
    (low, high), idle = protocol.voltage_limits, 1e-7 * one_c
    if step.control != "voltage":  # each limit stops only a current that drives the cell further past it
        found += [
            Ending("lower voltage limit", Scope.RUN, lambda r: max(r[VOLTAGE] - low, idle - r[CURRENT])),
            Ending("upper voltage limit", Scope.RUN, lambda r: max(high - r[VOLTAGE], idle + r[CURRENT])),
        ]
    if (limit := protocol.temperature_limit) is not None:
        found.append(Ending("temperature limit", Scope.RUN, lambda r: limit - r[MAXIMUM_TEMPERATURE]))
    found.append(
        Ending(f"thermal runaway: the cell passed {HOTTEST} K", Scope.MODEL, lambda r: HOTTEST - r[MAXIMUM_TEMPERATURE])
    )
    return found


def worn_out(gauges: Sequence[Output]) -> list[Ending]:
    """Those that mechanisms declare."""
    return [Ending(each.name, Scope.RUN, itemgetter(each)) for each in gauges if each.ends_run]


def likely_cause(step: Step, reading: Reading, ranges: Ranges) -> str:
    """Why the solver may have failed, from the last good reading."""
    if reasons := ranges.exhausted(reading):
        return " and ".join(reasons)
    if step.control == "power":
        return "the cell cannot pass that power"
    if reading[MAXIMUM_TEMPERATURE] > 373.15:
        return f"thermal runaway: the cell is at {reading[MAXIMUM_TEMPERATURE]:.0f} K"
    return "the load is more than the cell can carry, or a material law is not smooth and finite in this state"
