"""What a model is a sum of, and the terms that need no mesh: linear ones, and the external circuit."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array, Indices
from pouchfem.case.steps import Control
from pouchfem.models.layout import Layout
from pouchfem.models.unknowns import CURRENT, VOLTAGE


class Triplets(Protocol):
    """Entries of dF/dy + shift dF/dy' at fixed pairs of slots. Repeated pairs add."""

    @property
    def rows(self) -> np.ndarray:
        """Each triplet's equation."""

    @property
    def columns(self) -> np.ndarray:
        """Each triplet's unknown."""

    def values(self, y: Array, shift: float, /) -> Array:
        """The entries at a state."""


class Term(Protocol):
    """A part of the residual. Its arrays run over the rank's slots."""

    def add(self, time: float, y: Array, rates: Array, out: Array, /) -> None:
        """Add to the residual."""

    def linearised(self) -> Triplets:
        """The term's derivative."""


class Linear:
    """A y + B y' + b, with constant A, B and b. Each `couple` adds entries; its arguments broadcast."""

    def __init__(self) -> None:
        self.rows, self.columns = np.empty((2, 0), dtype=np.int64)
        self._entries = np.empty((3, 0))

    def couple(
        self, rows: ArrayLike, columns: ArrayLike, value: ArrayLike = 0, rate: ArrayLike = 0, load: ArrayLike = 0
    ) -> None:
        """Add value y[column] + rate y'[column] + load to each row."""
        row, column, *entries = (array.ravel() for array in np.broadcast_arrays(rows, columns, value, rate, load))
        self.rows, self.columns = np.append(self.rows, row), np.append(self.columns, column)
        self._entries = np.concatenate([self._entries, entries], axis=1)

    def add(self, _time: float, y: Array, rates: Array, out: Array) -> None:
        """Add to the residual."""
        value, rate, load = self._entries
        np.add.at(out, self.rows, value * y[self.columns] + rate * rates[self.columns] + load)

    def linearised(self) -> "Linear":
        """The term is its own derivative."""
        return self

    def values(self, _y: Array, shift: float) -> Array:
        """A + shift B"""
        return self._entries[0] + shift * self._entries[1]


class FoilHeating:
    """Joule heat that is the square of the cell's current times a resistance for each of some heat balances."""

    def __init__(self, rows: Indices, resistances: Array, current: int) -> None:
        self.rows, self.columns = rows, np.full(len(rows), current)
        self._resistances, self._current = resistances, current

    def add(self, _time: float, y: Array, _rates: Array, out: Array) -> None:
        """Add to the residual."""
        out[self.rows] -= self._resistances * y[self._current] ** 2

    def linearised(self) -> "FoilHeating":
        """The term holds its own derivative."""
        return self

    def values(self, y: Array, _shift: float) -> Array:
        """-2 R I"""
        return -2 * self._resistances * y[self._current]


class Circuit:
    """The equation that the protocol imposes between current and voltage. It acts on rank 0."""

    def __init__(self, layout: Layout, rest_voltage: float) -> None:
        self.columns = layout.slots(np.array([CURRENT, VOLTAGE] if layout.comm.rank == 0 else [], dtype=np.int64))
        self.rows = self.columns[:1].repeat(2)
        self._slots, self._rest_voltage = self.columns.tolist(), rest_voltage
        self.impose("current", lambda _time: 0.0)

    def impose(self, control: Control, value: Callable[[float], float]) -> None:
        """Hold amperes, watts, ohms or volts at a function of time."""
        self._control, self._value = control, value

    def _equation(self, y: Array, value: float) -> tuple[float, float, float]:
        """The residual, and its slopes in current and in voltage."""
        current, voltage = y[self._slots[0]], y[self._slots[1]] + self._rest_voltage
        match self._control:
            case "voltage":
                return voltage - value, 0, 1
            case "power":
                return current * voltage - value, voltage, current
            case "resistance":
                return current * value - voltage, value, -1
        return current - value, 1, 0

    def add(self, time: float, y: Array, _rates: Array, out: Array) -> None:
        """Add to the residual."""
        if self._slots:
            self._last = self._value(time)
            out[self._slots[0]] += self._equation(y, self._last)[0]

    def linearised(self) -> "Circuit":
        """The term holds its own derivative."""
        return self

    def values(self, y: Array, _shift: float) -> Array:
        """The slopes at the time of the last residual."""
        return np.array(self._equation(y, self._last)[1:] if self._slots else [], dtype=float)
