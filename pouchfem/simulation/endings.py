"""What can end a step or a run: the step's own conditions, the protocol's limits, and the edges of the model."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from pouchfem.case.steps import Condition, Protocol, Step
from pouchfem.models.gauges import Edge
from pouchfem.models.probe import Reading
from pouchfem.physics.outputs import CURRENT, LEAST_ANODE_POTENTIAL, MAXIMUM_TEMPERATURE, VOLTAGE

HOTTEST = 473.15
"""Kelvin. No separator or electrolyte survives it, and nothing here models their breakdown."""


class Scope(Enum):
    """What an ending ends."""

    STEP = auto()
    RUN = auto()
    MODEL = auto()
    """The state has left the range in which the equations hold, so the protocol cannot be completed."""


@dataclass(frozen=True)
class Ending:
    """It comes when the margin of a reading falls to zero."""

    reason: str
    scope: Scope
    margin: Callable[[Reading], float]

    def holds_at_once(self, first: Reading) -> bool:
        """A step that begins where the last one ended, at the same condition, must not take a sliver of time."""
        return self.margin(first) <= (1e-7 if self.scope == Scope.STEP else 0)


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


_GAUGES = {"voltage": VOLTAGE, "temperature": MAXIMUM_TEMPERATURE, "anode_potential": LEAST_ANODE_POTENTIAL}


def _excess(condition: Condition, one_c: float, reading: Reading) -> float:
    if condition.quantity in _GAUGES:
        return reading[_GAUGES[condition.quantity]] - condition.value
    return abs(reading[CURRENT]) - condition.value * (one_c if condition.quantity == "c_rate" else 1)


def sides(step: Step, one_c: float, first: Reading) -> list[int]:
    """The direction in which each of a step's conditions is met, given its first reading."""
    return [c.direction or (-1 if _excess(c, one_c, first) > 0 else 1) for c in step.until]


def endings(protocol: Protocol, step: Step, directions: list[int], one_c: float) -> list[Ending]:
    """In order of precedence, so that a step may run to a voltage limit without ending the run."""

    def own(condition: Condition, direction: int) -> Ending:
        return Ending("its end condition", Scope.STEP, lambda r: -direction * _excess(condition, one_c, r))

    found = [own(*pair) for pair in zip(step.until, directions, strict=True)]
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


def likely_cause(step: Step, reading: Reading, ranges: Ranges) -> str:
    """Why the solver may have failed, from the last good reading."""
    if reasons := ranges.exhausted(reading):
        return " and ".join(reasons)
    if step.control == "power":
        return "the cell cannot pass that power"
    if reading[MAXIMUM_TEMPERATURE] > 373.15:
        return f"thermal runaway: the cell is at {reading[MAXIMUM_TEMPERATURE]:.0f} K"
    return "the load is more than the cell can carry, or a material law is not smooth and finite in this state"
