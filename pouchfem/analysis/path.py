"""The uniform solution about which errors are estimated: the closed-form column, taken through the protocol."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pouchfem.analysis.column import Column, ColumnOutput, ColumnState
from pouchfem.analysis.operators import PlanarOperators
from pouchfem.arrays import Array
from pouchfem.case.durations import ANODE_HOLD_C_RATE, likely_duration
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Profile, Step
from pouchfem.engine.declarations import Output
from pouchfem.physics import outputs
from pouchfem.results.checkpoint import Mark
from pouchfem.simulation import events
from pouchfem.simulation.events import HOTTEST, Scope
from pouchfem.simulation.schedule import DAY

MAXIMUM_POINTS = 3000


@dataclass(frozen=True)
class Trajectory:
    """States, as (rows of State, points), each at the end of a span of time."""

    states: Array
    spans: Array
    controls: Array
    """A pair (a, b) for each point, whose load keeps a (change in current density) + b (change in voltage) at zero."""
    air: list[float | None]
    """For each point, how far its step puts the air above the initial temperature, if it does."""
    voltage_ends: dict[int, int]
    """For the last point of each step that ends on a voltage, the first point of that step."""
    steps: int
    """How many of the protocol's steps were looked at, if the rest were left out for time; otherwise all."""


def follow(spec: Spec, column: Column, operators: PlanarOperators, resistance: float) -> Trajectory:
    """Count charge and heat through the protocol, with `resistance` (Ohm m2) in series."""
    walk = _Walk(spec, column, operators, resistance)
    steps = spec.protocol.steps
    count = int(np.clip(MAXIMUM_POINTS // len(steps), 40, 240))
    number = 0
    walked = 0
    voltage_ends = {}
    while number < len(steps) and max(len(walk.points), walked) < MAXIMUM_POINTS:
        first = len(walk.points)
        step = steps[number]
        number = walk.through(number, count)
        ran_its_time = sum(point[-3] for point in walk.points[first:]) > 0.999 * (step.duration or np.inf)
        if len(walk.points) > first + 1 and not ran_its_time and any(end.quantity == "voltage" for end in step.until):
            voltage_ends[len(walk.points) - 1] = first
        walked = walked + 1
    table = np.array(walk.points).reshape(-1, len(ColumnState) + 3).T
    return Trajectory(table[:-3], table[-3], table[-2:], walk.air, voltage_ends, number)


class _Walk:
    def __init__(self, spec: Spec, column: Column, operators: PlanarOperators, resistance: float) -> None:
        self._spec = spec
        self._column = column
        self._resistance = resistance
        self._area = operators.area.sum()
        self._one_c = spec.cell.areal_capacity
        self._capacity = operators.capacity.sum() / self._area
        self._cooling = operators.cooling.mapped(lambda each: each.sum() / self._area)
        self._state = np.zeros((len(ColumnState), 1))
        self._state[ColumnState.TEMPERATURE] = spec.initial_temperature
        self._read = self._reading(self._state, column.respond(self._state)[:, 0], 0.0)
        self._block_marks: list[list[Mark]] = []
        self.points: list[list[float]] = []
        self.air: list[float | None] = []

    def through(self, number: int, count: int) -> int:
        """Follow one step. Returns the number of the next, which is past the last if the run ends."""
        protocol = self._spec.protocol
        one_c = self._one_c * self._area
        step = protocol.steps[number]
        watched: list[events.Event] = []
        events.enter_blocks(protocol, number, self._block_marks, one_c, self._read)
        air = None if step.ambient is None else step.ambient - self._spec.initial_temperature
        if self._spec.isothermal:
            self._state[ColumnState.TEMPERATURE] = self._spec.initial_temperature + (air or 0)
        for span, value in self._spans(step, count):
            state, out, control = self._advance(step, value, span, air)
            read = self._reading(state, out, span)
            if not watched:
                passed = {each: self._read[each] for each in (outputs.CAPACITY, outputs.ENERGY)}
                marks = events.marks(step.until, one_c, read | passed)
                watched = events.of_step(protocol, number, self._block_marks, marks, one_c)
            ending = next((each for each in watched if each.margin(read) <= 0), None)
            if ending and ending.scope in (Scope.STEP, Scope.BLOCK):
                return ending.block.steps.stop if ending.block else number + 1
            if not np.isfinite(out).all() or read[outputs.MAXIMUM_TEMPERATURE] > (
                protocol.temperature_limit or HOTTEST
            ):
                return len(protocol.steps)
            if (
                ending
                or (np.abs(out[[ColumnOutput.NEGATIVE_SURFACE, ColumnOutput.POSITIVE_SURFACE]] - 0.5) > 0.5).any()
            ):
                # One span may pass both the step's own end and the limit beyond it.
                return number + 1 if step.until else len(protocol.steps)
            self.points.append([*state[:, 0], span, *control])
            self.air.append(air)
            self._state = state
            self._read = read
        return number + 1

    def _reading(self, state: Array, out: Array, span: float) -> dict[Output, float]:
        """Return what a run would read, a span after the last point."""
        amperes = state[ColumnState.CURRENT, 0] * self._area
        voltage = out[ColumnOutput.VOLTAGE]
        return {
            **{outputs.temperature_at(each.name): state[ColumnState.TEMPERATURE, 0] for each in self._spec.sensors},
            outputs.CURRENT: amperes,
            outputs.VOLTAGE: voltage,
            outputs.MAXIMUM_TEMPERATURE: state[ColumnState.TEMPERATURE, 0],
            outputs.MINIMUM_ANODE_POTENTIAL: out[ColumnOutput.ANODE_POTENTIAL],
            outputs.STATE_OF_CHARGE: self._column.state_of_charge(state[ColumnState.CHARGE, 0]),
            outputs.CAPACITY: state[ColumnState.CHARGE, 0] * self._area / 3600,
            outputs.ENERGY: self._read[outputs.ENERGY] + span * amperes * voltage / 3600 if span else 0.0,
        }

    def _spans(self, step: Step, count: int) -> Iterator[tuple[float, float]]:
        """Spans of time, with the mean of the step's value over each. They start short, to see its first moments."""
        if isinstance(step.value, Profile):
            times = step.value.times
            values = step.value.values
            edges = np.linspace(0, step.duration or times[-1], 1 + int(np.clip(len(times), count, 10 * count)))
            knots = np.concatenate([times, edges])
            order = knots.argsort(kind="stable")
            heights = np.concatenate([values, np.interp(edges, times, values)])[order]
            total = np.append(0, np.cumsum(np.diff(knots[order]) * (heights[1:] + heights[:-1]) / 2))
            yield from zip(np.diff(edges), np.diff(np.interp(edges, knots[order], total)) / np.diff(edges), strict=True)
            return
        likely = likely_duration(step, self._one_c * self._area, sum(self._spec.protocol.voltage_limits) / 2)
        left = step.duration or max(DAY, 5 * likely)
        span = likely / count / 64
        for number in range(5 * count):
            yield min(span, left), step.value
            left = left - span
            if left <= 0:
                return
            span *= 2 if number < 6 else 1.05 if number > 1.5 * count else 1

    def _advance(
        self, step: Step, value: float, span: float, air: float | None
    ) -> tuple[Array, Array, tuple[float, float]]:
        """Return the state after a span, its outputs with the terminal voltage, and the linearised control."""
        before = self._state
        column = self._column
        share = span / (span + column.lags(before))

        def after(density: Array) -> tuple[Array, Array]:
            state = before + 0 * density
            state[ColumnState.CURRENT] = density
            state[ColumnState.CHARGE] += span * density
            state[ColumnState.NEGATIVE_LAG : ColumnState.TEMPERATURE] += share * (
                density - before[ColumnState.NEGATIVE_LAG : -1]
            )
            out = column.respond(state)
            out[ColumnOutput.VOLTAGE] -= self._resistance * density
            return state, out

        if step.control in ("current", "c_rate"):
            density = value * self._one_c if step.control == "c_rate" else value / self._area
        elif step.control == "anode":  # No estimate is made with such a step, so a usual current serves.
            density = -ANODE_HOLD_C_RATE * self._one_c
        else:  # the root of least current, on a grid and then on a finer one
            grid = self._one_c * np.sinh(np.linspace(-8, 8, 65)) / 20
            for _ in range(3):
                voltage = after(grid)[1][ColumnOutput.VOLTAGE]
                amperes = grid * self._area
                miss = {"voltage": voltage - value, "power": voltage * amperes - value}.get(
                    step.control, voltage - value * amperes
                )
                roots = np.flatnonzero(miss[:-1] * miss[1:] <= 0)
                if not len(roots):
                    return before, np.full(len(ColumnOutput), np.nan), (1, 0)
                at = roots[np.abs(grid[roots]).argmin()]
                grid = np.linspace(grid[at], grid[at + 1], 65)
            density = grid[32]
        state, out = after(np.array([density]))
        if not self._spec.isothermal:
            cooling = self._cooling.conductance
            coolant_heat = self._cooling.heat_with_air(air)
            rise = before[ColumnState.TEMPERATURE] - self._spec.initial_temperature
            heat = out[ColumnOutput.HEAT] + self._resistance * density**2 + coolant_heat - cooling * rise
            state[ColumnState.TEMPERATURE] += heat / (self._capacity / span + cooling)
        controls = {
            "voltage": (0, 1),
            "power": (out[ColumnOutput.VOLTAGE, 0], density),
            "resistance": (value * self._area, -1),
        }
        return state, out[:, 0], controls.get(step.control, (1, 0))
