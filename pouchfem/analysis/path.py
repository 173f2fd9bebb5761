"""The uniform solution about which errors are estimated: the closed-form column, taken through the protocol."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pouchfem.analysis.column import Column, Output, State
from pouchfem.analysis.operators import PlanarOperators
from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Profile, Step
from pouchfem.simulation.endings import HOTTEST
from pouchfem.simulation.schedule import DAY, likely_duration

MOST_POINTS = 3000


@dataclass(frozen=True)
class Path:
    """States, as (rows of State, points), each at the end of a span of time."""

    states: Array
    spans: Array
    controls: Array
    """(a, b) for each point: its control holds a * (change in current density) + b * (change in voltage) at zero."""
    steps: int
    """How many of the protocol's steps were looked at, if the rest were left out for time; otherwise all."""


def follow(spec: Spec, column: Column, operators: PlanarOperators, resistance: float) -> Path:
    """Count charge and heat through the protocol, with `resistance` (Ohm m2) in series."""
    walk, steps = _Walk(spec, column, operators, resistance), spec.protocol.steps
    count, done = int(np.clip(MOST_POINTS // len(steps), 40, 240)), len(steps)
    for number, step in enumerate(steps):
        if len(walk.points) >= MOST_POINTS or number >= MOST_POINTS:
            done = number
            break
        if not walk.through(step, count):
            break
    table = np.array(walk.points).reshape(-1, len(State) + 3).T
    return Path(table[:-3], table[-3], table[-2:], done)


class _Walk:
    def __init__(self, spec: Spec, column: Column, operators: PlanarOperators, resistance: float) -> None:
        self._spec, self._column, self._resistance = spec, column, resistance
        self._area, self._one_c = operators.area.sum(), spec.cell.areal_capacity
        self._thermal = [v.sum() / self._area for v in (operators.capacity, operators.cooling, operators.coolant_heat)]
        self._state = np.zeros((len(State), 1))
        self._state[State.TEMPERATURE] = spec.initial_temperature
        self.points: list[list[float]] = []

    def through(self, step: Step, count: int) -> bool:
        """Follow one step. Returns whether the run goes on after it."""
        sides: list[float] = []
        low, high = self._spec.protocol.voltage_limits
        for span, value in self._spans(step, count):
            state, out, control = self._advance(step, value, span)
            density, voltage, temperature = state[State.CURRENT, 0], out[Output.VOLTAGE], state[State.TEMPERATURE, 0]
            read = {"voltage": voltage, "temperature": temperature, "anode_potential": out[Output.ANODE_POTENTIAL]}
            read |= {"current": abs(density) * self._area, "c_rate": abs(density) / self._one_c}
            excess = [read[c.quantity] - c.value for c in step.until]
            sides = sides or [c.direction or -np.sign(e) for c, e in zip(step.until, excess, strict=True)]
            if any(side * e >= 0 for side, e in zip(sides, excess, strict=True)):
                return True
            surfaces = out[[Output.NEGATIVE_SURFACE, Output.POSITIVE_SURFACE]]
            if not np.isfinite(out).all() or temperature > (self._spec.protocol.temperature_limit or HOTTEST):
                return False
            if (np.abs(surfaces - 0.5) > 0.5).any() or (
                step.control != "voltage" and (voltage < low if density > 0 else density < 0 and voltage > high)
            ):
                return bool(step.until)  # one span may pass both the step's own end and the limit beyond it
            self.points.append([*state[:, 0], span, *control])
            self._state = state
        return True

    def _spans(self, step: Step, count: int) -> Iterator[tuple[float, float]]:
        """Spans of time, with the mean of the step's value over each. They start short, to see its first moments."""
        if isinstance(step.value, Profile):
            times, values = step.value.times, step.value.values
            edges = np.linspace(0, step.duration or times[-1], 1 + int(np.clip(len(times), count, 10 * count)))
            knots = np.concatenate([times, edges])
            order = knots.argsort(kind="stable")
            heights = np.concatenate([values, np.interp(edges, times, values)])[order]
            total = np.append(0, np.cumsum(np.diff(knots[order]) * (heights[1:] + heights[:-1]) / 2))
            yield from zip(np.diff(edges), np.diff(np.interp(edges, knots[order], total)) / np.diff(edges), strict=True)
            return
        likely = likely_duration(step, self._one_c * self._area, sum(self._spec.protocol.voltage_limits) / 2)
        left, span = step.duration or max(DAY, 5 * likely), likely / count / 64
        for number in range(5 * count):
            yield min(span, left), step.value
            if (left := left - span) <= 0:
                return
            span *= 2 if number < 6 else 1.05 if number > 1.5 * count else 1

    def _advance(self, step: Step, value: float, span: float) -> tuple[Array, Array, tuple[float, float]]:
        """The state after a span, its outputs with the terminal voltage, and the linearised control."""
        before, column = self._state, self._column
        share = span / (span + column.lags(before))

        def after(density: Array) -> tuple[Array, Array]:
            state = before + 0 * density
            state[State.CURRENT] = density
            state[State.CHARGE] += span * density
            state[State.NEGATIVE_LAG : State.TEMPERATURE] += share * (density - before[State.NEGATIVE_LAG : -1])
            out = column.respond(state)
            out[Output.VOLTAGE] -= self._resistance * density
            return state, out

        if step.control in ("current", "c_rate"):
            density = value * self._one_c if step.control == "c_rate" else value / self._area
        else:  # the root of least current, on a grid and then on a finer one
            grid = self._one_c * np.sinh(np.linspace(-8, 8, 65)) / 20
            for _ in range(3):
                voltage, amperes = after(grid)[1][Output.VOLTAGE], grid * self._area
                miss = {"voltage": voltage - value, "power": voltage * amperes - value}.get(
                    step.control, voltage - value * amperes
                )
                if not len(roots := np.flatnonzero(miss[:-1] * miss[1:] <= 0)):
                    return before, np.full(len(Output), np.nan), (1, 0)
                at = roots[np.abs(grid[roots]).argmin()]
                grid = np.linspace(grid[at], grid[at + 1], 65)
            density = grid[32]
        state, out = after(np.array([density]))
        if not self._spec.isothermal:
            capacity, cooling, coolant_heat = self._thermal
            rise = before[State.TEMPERATURE] - self._spec.initial_temperature
            heat = out[Output.HEAT] + self._resistance * density**2 + coolant_heat - cooling * rise
            state[State.TEMPERATURE] += heat / (capacity / span + cooling)
        controls = {
            "voltage": (0, 1),
            "power": (out[Output.VOLTAGE, 0], density),
            "resistance": (value * self._area, -1),
        }
        return state, out[:, 0], controls.get(step.control, (1, 0))
