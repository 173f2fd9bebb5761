"""The cell's connection to its load: the wiring of the tabs, and the equation that the protocol imposes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.steps import Control
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.terms import Linear, Workspace
from pouchfem.models.unknowns import COLUMN_HEAT, COLUMN_VOLTAGE, WIRE_CURRENT, WIRE_POTENTIAL, Unknowns
from pouchfem.physics.balances import TEMPERATURE, Start
from pouchfem.physics.circuit import CONTROLS, CURRENT, VOLTAGE, load_equations


class Load:
    """The equation that the protocol imposes on the cell. Its `domain` has one point, which is on rank 0."""

    def __init__(self, workspace: Workspace, unknowns: Unknowns, start: Start, contact_resistance: float) -> None:
        self._held = {control: np.zeros(1) for control in CONTROLS}
        self._target = np.zeros(1)
        equations = load_equations(start, contact_resistance, self._held, self._target)
        count = int(workspace.layout.comm.rank == 0)
        slots = {variable: unknowns.scalar(variable, np.arange(count)) for variable in equations.unknowns}
        self.domain = Domain(workspace, equations, Places(slots=slots, own=count, volume=np.ones(count)))
        self.impose("current", lambda _time: 0.0)

    def impose(self, control: Control, value: Callable[[float], float]) -> None:
        """Hold the current, power, resistance or voltage at a value that is a function of the time."""
        self.control = control
        self._value = value
        self._time: float | None = None
        for name, switch in self._held.items():
            switch[0] = name == control

    def set_time(self, time: float) -> None:
        """Set the imposed value to the one at this time, for the next residual."""
        if time != self._time:
            self._target[0] = self._value(time)
            self._time = time


def wire_tabs(linear: Linear, unknowns: Unknowns) -> None:
    """Add the equations by which the current leaves through the tabs, and through any wires, to the terminals."""
    slots = unknowns.layout.slots
    voltage = unknowns.scalar(VOLTAGE)
    on_root = unknowns.layout.comm.rank == 0
    for terminal in unknowns.terminals:
        current = slots(terminal.key)
        end = slots(terminal.joined_to)
        potentials = slots(terminal.potentials)
        linear.couple(potentials, current, terminal.shares)
        linear.couple(current, potentials, terminal.shares)
        if on_root:
            linear.couple([current, end], [end, current], -1)
    if not on_root:
        return
    linear.couple(voltage, unknowns.scalar(CURRENT), 1)
    for wire in unknowns.wires:
        current, end = (unknowns.scalar(variable, wire.number) for variable in (WIRE_CURRENT, WIRE_POTENTIAL))
        linear.couple([current, end], [end, current], 1 if wire.contact.positive else -1)
        linear.couple(current, current, -wire.tab.series_resistance)
        if wire.contact.positive:
            linear.couple([current, voltage], [voltage, current], -1)


class CurrentPath(NamedTuple):
    """The way from one side of a model's single column to its terminal."""

    resistance: float
    tab_currents: Array
    """The share of the current that passes each tab."""


def in_parallel(series: list[float]) -> CurrentPath:
    """Return the path through ideal foils, given the resistance in series with each of their tabs."""
    conductances = 1 / np.maximum(series, 1e-30)
    return CurrentPath(float(1 / conductances.sum()) if min(series) else 0.0, conductances / conductances.sum())


def wire_column(linear: Linear, unknowns: Unknowns, paths: list[CurrentPath]) -> None:
    """Add the equations by which the current leaves a single column, by a negative path and a positive one."""
    column, voltage, current = map(unknowns.scalar, (COLUMN_VOLTAGE, VOLTAGE, CURRENT))
    linear.couple(column, current, 1)
    linear.couple(voltage, [voltage, column, current], [1, -1, sum(path.resistance for path in paths)])
    for wire in unknowns.wires:
        own = unknowns.scalar(WIRE_CURRENT, wire.number)
        linear.couple(own, [own, current], [1, -paths[wire.contact.positive].tab_currents[wire.contact.tab]])


def exchange_heat(linear: Linear, unknowns: Unknowns, slots: Indices, column: Indices, shares: Array) -> None:
    """Join a few columns to a plane of temperatures.

    The temperature at each of `slots` belongs to a `column`, and has one of the `shares` of it. A column is at the mean
    of its temperatures, and hands all of its heat to them in the same shares.
    """
    count = column.max() + 1
    heats = unknowns.scalar(COLUMN_HEAT, np.arange(count))
    own = np.unique(unknowns.slots(TEMPERATURE))
    linear.couple(slots, heats[column], -shares)
    linear.couple(own, heats, 1)
    for rows in (heats, own):  # a column stores no heat, so its own row would otherwise have no pivot
        linear.couple(rows, own, 1)
        linear.couple(rows[column], slots, -shares)
