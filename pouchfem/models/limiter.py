"""Finds the largest current, up to a step's own, that passes none of the step's limits.

Each of Newton's updates is first found at a fixed current. Every limit is linear in the state, and the solver knows how
the state answers to one more ampere. So each place in the cell allows a current, and the least of those is taken.
The limit that binds, and the place where it does, may thus change from one iteration to the next.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.steps import Condition, Control
from pouchfem.geometry.layers import NEGATIVE_ELECTRODE
from pouchfem.mechanisms.double_layer import DoubleLayer
from pouchfem.physics.balances import ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL
from pouchfem.physics.circuit import CURRENT, VOLTAGE, current_drawn
from pouchfem.physics.outputs import LIMIT_CODES

if TYPE_CHECKING:
    from pouchfem.models.model import Model

SHORTEST_APPROACH = 5.0
"""Seconds. A temperature nears its limit no faster than with this time constant. Less would need shorter time steps."""
WARMING_PER_C = 0.01
"""K/s. Each 1C is counted as warming the cell by so much more than it does.

That outweighs the cooling by entropy, so that more current never seems safer than less. A temperature then settles this
times its approach time below its limit, for each 1C.
"""
DOUBLE_LAYER_APPROACH = 0.1
"""Seconds. Behind a double layer the anode's potential answers late too, and is approached with this time constant."""
WEAKEST_ANSWER = 1e-4
"""A place is taken to lose at least so many volts or kelvin of its margin per 1C, so that passing a limit stops it."""
OVERSTEP = 1e-8
"""A limit is kept this far beyond its value, so that an end condition with the same value is met."""
PROBE = 1e-3
"""The C-rate by which the current is changed, to find how the margins answer."""


class CurrentLimiter:
    """Chooses a model's current while a step has limits. Every rank calls `change_of_current`."""

    def __init__(self, model: "Model") -> None:
        self._model = model
        self.is_on = False
        self.binding = 0
        """The code of the limit that set the current in the last solve."""
        self.approach_time = SHORTEST_APPROACH
        """The time constant with which temperatures may approach their limits, in seconds."""
        self.slot = int(model.unknowns.scalar(CURRENT))
        self._voltage = int(model.unknowns.scalar(VOLTAGE))
        self._is_prepared = False

    def _prepare(self) -> None:
        model = self._model
        self._y, self._rates, self._answer = (model.layout.vector() for _ in range(3))
        anode = model.points.own(NEGATIVE_ELECTRODE)
        self._solid, self._liquid = (model.unknowns.slots(at)[anode] for at in (SOLID_POTENTIAL, ELECTROLYTE_POTENTIAL))
        has_double_layer = any(isinstance(each, DoubleLayer) for each in model.spec.cell.negative_electrode.mechanisms)
        self._anode_approach = DOUBLE_LAYER_APPROACH if has_double_layer else 0.0
        self._sensors = {sensor.name: model.thermal.sensed_by(sensor) for sensor in model.spec.sensors}
        self._sheet_slots, self._sheets, self._sheet_shares = model.thermal.sheets()
        self._is_prepared = True

    def impose(self, control: Control, value: Callable[[float], float], limits: tuple[Condition, ...]) -> None:
        """Put a load on the model, as far as some limits allow. `value` is a function of the model's own time."""
        self._control = control
        self._value = value
        self._limits = limits
        self.binding = 0
        self.is_on = bool(limits) or control == "anode"
        if not self.is_on:
            self._model.load.impose(control, value)
            return
        self._model.load.impose("current", lambda _time: 0.0)  # The solver needs only this equation's derivative.
        if not self._is_prepared:
            self._prepare()

    def change_of_current(self, time: float, y: Array, rates: Array, answer: Array, shift: float) -> float:
        """Return the amperes that must be added to a state's current.

        Each ampere adds `answer` to the state, and `shift` times that to its rates.
        """
        for vector, own in ((self._y, y), (self._rates, rates), (self._answer, answer)):
            vector.fill(own)
        self._answer_of_rates = shift * self._answer.array
        if any(limit.quantity == "temperature" for limit in self._limits):
            for array in (self._y.array, self._answer.array, self._rates.array, self._answer_of_rates):
                self._model.temperatures(array)  # This fills in those that are sums of shapes.
            self._even_out(self._rates.array)
            self._even_out(self._answer_of_rates)
        self._current = float(self._y.array[self.slot])

        wanted = self._own_current(time)
        sign = 1 if wanted > 0 else -1
        allowed = abs(wanted)
        self.binding = LIMIT_CODES["anode_potential"] if self._control == "anode" else 0
        for limit in self._limits:
            largest = max(self._largest_size(limit, sign), 0) if limit.restrains(sign) else math.inf
            if largest < allowed:
                allowed = largest
                self.binding = LIMIT_CODES["sensor" if limit.sensor else limit.quantity]
        return sign * allowed - self._current

    def _even_out(self, rates: Array) -> None:
        """Give each temperature the mean rate of its sheet. Its own rate evens out with that within milliseconds."""
        means = np.bincount(self._sheets, self._sheet_shares * rates[self._sheet_slots])
        rates[self._sheet_slots] = means[self._sheets]

    def _own_current(self, time: float) -> float:
        """Return the current that the step would draw without its limits."""
        value = self._value(time)
        if self._control == "anode":
            return -self._largest_size(Condition("anode_potential", value, -1), sign=-1)
        voltage = self._terminal_voltage(self._y.array)
        resistance = self._model.start.voltage - self._terminal_voltage(self._answer.array)
        return current_drawn(self._control, value, voltage + resistance * self._current, max(resistance, 1e-12))

    def _terminal_voltage(self, y: Array) -> float:
        model = self._model
        return model.start.voltage + float(y[self._voltage] - model.spec.cell.contact_resistance * y[self.slot])

    def _largest_size(self, limit: Condition, sign: int) -> float:
        """Return the size of the largest current of some sign that passes a limit nowhere. It may be negative."""
        one_c = self._model.one_c
        probe = PROBE * one_c
        margins = self._margins(limit, sign, 0.0)
        slopes = (self._margins(limit, sign, sign * probe) - margins) / probe
        room = float((margins / np.maximum(-slopes, WEAKEST_ANSWER / one_c)).min(initial=math.inf))
        return sign * self._current + min(self._model.comm.allgather(room))

    def _margins(self, limit: Condition, sign: int, change: float) -> Array:
        """Return how far each of the rank's places would be from a limit, after some change of the current.

        The limit's `direction` is 1 if it is an upper one, and -1 if it is a lower one.
        """
        model = self._model

        def foreseen(slots: Indices, seconds: float) -> Array:
            """Return the values at some slots as they will be in some seconds, at their present rates."""
            moved = change * (self._answer.array[slots] + seconds * self._answer_of_rates[slots])
            return self._y.array[slots] + seconds * self._rates.array[slots] + moved

        if limit.quantity == "voltage":
            voltage = self._terminal_voltage(self._y.array)
            per_ampere = self._terminal_voltage(self._answer.array) - model.start.voltage
            values = np.array([voltage + change * per_ampere])
        elif limit.quantity == "anode_potential":
            differences = foreseen(self._solid, self._anode_approach) - foreseen(self._liquid, self._anode_approach)
            worst = -limit.direction  # The highest potentials are the lowest of their negatives.
            values = model.start.anode + worst * model.anode_potentials(worst * differences)
        else:
            seconds = self.approach_time
            if limit.sensor:
                slots, weights = self._sensors[limit.sensor]
                rises = np.array([model.comm.allreduce(weights @ foreseen(slots, seconds))])
            else:
                rises = foreseen(model.thermal.own, seconds)
            c_rate = sign * (self._current + change) / model.one_c
            values = model.start.temperature + rises + seconds * WARMING_PER_C * c_rate
        return limit.direction * (limit.value - values) + OVERSTEP
