"""What can end a step or a run: the step's own conditions, the protocol's limits, and the edges of the model."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from pouchfem.arrays import Array
from pouchfem.case.steps import Condition, Protocol, Step
from pouchfem.models.probe import Gauge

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
    margin: Callable[[Array], float]


_EDGES = (
    ("the electrolyte ran dry", Gauge.LEAST_SALT, 0, 1),
    ("a negative particle's surface is empty", Gauge.NEGATIVE_LEAST, 0, 1),
    ("a negative particle's surface is full", Gauge.NEGATIVE_MOST, 1, -1),
    ("a positive particle's surface is empty", Gauge.POSITIVE_LEAST, 0, 1),
    ("a positive particle's surface is full", Gauge.POSITIVE_MOST, 1, -1),
)
_GAUGES = {
    "voltage": Gauge.VOLTAGE,
    "temperature": Gauge.MAX_TEMPERATURE,
    "anode_potential": Gauge.ANODE_POTENTIAL,
}


def _edges(distance: float) -> list[Ending]:
    def edge(gauge: Gauge, end: int, sign: int) -> Callable[[Array], float]:
        return lambda reading: sign * (reading[gauge] - end) - distance

    return [Ending(reason, Scope.MODEL, edge(*where)) for reason, *where in _EDGES]  # type: ignore[arg-type]


def _excess(condition: Condition, one_c: float, reading: Array) -> float:
    if condition.quantity in _GAUGES:
        return reading[_GAUGES[condition.quantity]] - condition.value
    return abs(reading[Gauge.CURRENT]) - condition.value * (one_c if condition.quantity == "c_rate" else 1)


def sides(step: Step, one_c: float, first: Array) -> list[int]:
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
            Ending("lower voltage limit", Scope.RUN, lambda r: max(r[Gauge.VOLTAGE] - low, idle - r[Gauge.CURRENT])),
            Ending("upper voltage limit", Scope.RUN, lambda r: max(high - r[Gauge.VOLTAGE], idle + r[Gauge.CURRENT])),
        ]
    if (limit := protocol.temperature_limit) is not None:
        found.append(Ending("temperature limit", Scope.RUN, lambda r: limit - r[Gauge.MAX_TEMPERATURE]))
    found.append(
        Ending(
            f"thermal runaway: the cell passed {HOTTEST} K", Scope.MODEL, lambda r: HOTTEST - r[Gauge.MAX_TEMPERATURE]
        )
    )
    return found + _edges(-0.05)


_EXHAUSTED = _edges(1e-3)


def exhausted(reading: Array) -> list[str]:
    """What has run out somewhere. The equations still hold, as the current goes round that place."""
    return [edge.reason for edge in _EXHAUSTED if edge.margin(reading) < 0]


def likely_cause(step: Step, reading: Array) -> str:
    """Why the solver may have failed, from the last good reading."""
    if reasons := exhausted(reading):
        return " and ".join(reasons)
    if step.control == "power":
        return "the cell cannot pass that power"
    if reading[Gauge.MAX_TEMPERATURE] > 373.15:
        return f"thermal runaway: the cell is at {reading[Gauge.MAX_TEMPERATURE]:.0f} K"
    return "the load is more than the cell can carry, or a material law is not smooth and finite in this state"
