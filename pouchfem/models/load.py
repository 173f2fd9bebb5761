"""The cell's connection to its load: the wiring of the tabs, and the equation that the protocol imposes."""

from collections.abc import Callable

import numpy as np

from pouchfem.case.steps import Control
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.system import Linear, Workspace
from pouchfem.models.unknowns import COLUMN_VOLTAGE, Unknowns
from pouchfem.physics.balances import Start
from pouchfem.physics.circuit import CONTROLS, CURRENT, VOLTAGE, load_equations


class Load:
    """Its `domain` has one point, which is on rank 0."""

    def __init__(self, workspace: Workspace, unknowns: Unknowns, start: Start, contact_resistance: float) -> None:
        self._held, self._target = {control: np.zeros(1) for control in CONTROLS}, np.zeros(1)
        equations = load_equations(start, contact_resistance, self._held, self._target)
        count = int(workspace.layout.comm.rank == 0)
        slots = {variable: unknowns.scalar(variable, np.arange(count)) for variable in equations.unknowns}
        self.domain = Domain(workspace, equations, Places(slots=slots, own=count, volume=np.ones(count)))
        self.impose("current", lambda _time: 0.0)

    def impose(self, control: Control, value: Callable[[float], float]) -> None:
        """Hold amperes, watts, ohms or volts at a function of time."""
        self._value = value
        for name, switch in self._held.items():
            switch[0] = name == control

    def set_time(self, time: float) -> None:
        """Take the value for the next residual."""
        self._target[0] = self._value(time)


def wire_tabs(linear: Linear, unknowns: Unknowns) -> None:
    """The current leaves through the tabs, which are all at the bus's voltage."""
    slots, voltage = unknowns.layout.slots, unknowns.scalar(VOLTAGE)
    for terminal in unknowns.terminals:
        current, potentials = slots(terminal.key), slots(terminal.potentials)
        linear.couple(potentials, current, terminal.shares)
        linear.couple(current, potentials, terminal.shares)
        if unknowns.layout.comm.rank == 0:
            linear.couple([current, voltage], [voltage, current], -1)
    if unknowns.layout.comm.rank == 0:
        linear.couple(voltage, unknowns.scalar(CURRENT), 1)


def wire_column(linear: Linear, unknowns: Unknowns, resistance: float) -> None:
    """The current leaves one column through a resistance."""
    column, voltage, current = map(unknowns.scalar, (COLUMN_VOLTAGE, VOLTAGE, CURRENT))
    linear.couple(column, current, 1)
    linear.couple(voltage, [voltage, column, current], [1, -1, resistance])
