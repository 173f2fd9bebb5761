"""Solves the potential-pair equations, linearised about the uniform solution and projected on a few planar shapes."""

from typing import NamedTuple

import numpy as np

from pouchfem.analysis.column import Column, ColumnOutput, ColumnState
from pouchfem.analysis.operators import PlanarOperators
from pouchfem.analysis.path import Trajectory
from pouchfem.arrays import Array


class Departure(NamedTuple):
    """The departure from the uniform solution, at each point of its path."""

    states: Array
    """The column's states, as (points, rows of ColumnState, electric shapes)."""
    voltage: Array


class Response:
    """The linear response of a cell to what the uniform solution leaves over.

    With V the column's voltage, Q its heat, x its state and G the foils' drop, the departures d obey:

        V_x . dx - G di - d(terminal voltage) = -(a voltage that the uniform solution leaves over)
        (C d/dt + K + H) dT - Q_x . dx - d(Joule heat) = (a heat that it leaves over)

    Everything is per area of electrode. `electric` and `thermal` hold the shapes as columns.
    """

    def __init__(self, column: Column, operators: PlanarOperators, path: Trajectory, isothermal: bool) -> None:
        self.path = path
        self._column = column
        self._area = operators.area.sum()
        self.electric, self.thermal = operators.shapes(None if isothermal else path.spans.sum() / 10)
        self.slopes = column.slopes(path.states)
        self._lags = column.lags(path.states)
        self._weighted = self.electric * (operators.area / self._area)[:, None]
        self.drop = self._weighted.T @ operators.drop(self.electric)
        self._overlap = self._weighted.T @ self.thermal
        self._capacity = operators.capacity.sum() / self._area
        self._loss = self.heat(
            operators.conduction @ self.thermal + operators.cooling.conductance[:, None] * self.thermal
        )
        self._joule = 2 * np.outer(self.heat(operators.heating) * self._area, self.drop[0])

    def project_field(self, values: Array) -> Array:
        """Return the coefficients of some nodal values in the electric shapes."""
        return self._weighted.T @ values

    def heat(self, watts: Array) -> Array:
        """Return the heat at the nodes, projected on the thermal shapes and per area of electrode."""
        return self.thermal.T @ watts / self._area

    def solve(self, voltages: Array, heats: Array, moving_ends: int = 0) -> list[Departure]:
        """Return the departure that each of several defects causes, by backward Euler steps along the path.

        Both arrays are (points, shapes, defects). The last `moving_ends` defects are large enough to move the end of a
        step that ends on a voltage, so the next step begins with another charge.
        """
        # The unknowns are the current in m electric shapes, the temperature in n thermal ones, and the voltage.
        m, n = self._overlap.shape
        count = voltages.shape[2]
        states = np.zeros((ColumnState.TEMPERATURE, m, count))
        temperature = np.zeros((n, count))
        kept = np.empty((count, len(voltages), len(ColumnState), m))
        terminal = np.empty((count, len(voltages)))
        matrix = np.zeros((m + n + 1, m + n + 1))
        electric = np.eye(m)
        thermal = np.eye(n)
        matrix[0, -1] = 1
        mixing = self._overlap.T @ self._overlap
        for k, span in enumerate(self.path.spans):
            *v, v_t = self.slopes[ColumnOutput.VOLTAGE, :, k]
            *q, q_t = self.slopes[ColumnOutput.HEAT, :, k]
            # Over one span, the current, the charge and the lags each gain this multiple of the new current.
            gain = np.array([1, span, *(span / (span + self._lags[:, k]))])
            states *= np.array([0, 1, *(1 - gain[2:])])[:, None, None]
            # An impedance below zero, where a potential runs the wrong way, would make a mode resonate.
            matrix[:m, :m] = self.drop + max(-gain @ v, -v[0] / 10) * electric
            matrix[:m, m:-1] = -v_t * self._overlap
            matrix[m:-1, :m] = -(gain @ q) * self._overlap.T - self.path.states[ColumnState.CURRENT, k] * self._joule
            matrix[m:-1, m:-1] = self._capacity / span * thermal + self._loss - min(q_t, 0) * mixing
            matrix[-1, [0, -1]] = self.path.controls[:, k]
            stored = self._capacity / span * temperature + self._overlap.T @ np.tensordot(q, states, 1)
            load = np.vstack([voltages[k] + np.tensordot(v, states, 1), heats[k] + stored, np.zeros(count)])
            solution = np.linalg.solve(matrix, load)
            states += gain[:, None, None] * solution[:m]
            temperature = solution[m:-1]
            terminal[:, k] = solution[-1]
            kept[:, k, :-1] = states.transpose(2, 0, 1)
            kept[:, k, -1] = (self._overlap @ temperature).T
            if moving_ends and k in self.path.voltage_ends:
                states[ColumnState.CHARGE, 0, -moving_ends:] += self._charge_to_end(k, terminal[-moving_ends:, k])
        return [Departure(*pair) for pair in zip(kept, terminal, strict=True)]

    def _charge_to_end(self, last: int, voltages: Array) -> Array:
        """Return the further charge that brings some departures of the voltage back to the end of a step."""
        charges = self.path.states[ColumnState.CHARGE]
        before, after = self._column.respond(self.path.states[:, last - 1 : last + 1])[ColumnOutput.VOLTAGE]
        per_volt = (charges[last] - charges[last - 1]) / (after - before or np.inf)
        passed = charges[last] - charges[self.path.voltage_ends[last]]
        # The reduced model cannot end the step before it began, nor go on for more than the cell holds.
        bounds = sorted([passed, -np.sign(passed) * min(self._column.capacities)])
        return np.clip(-voltages * per_volt, *bounds)

    def conducted(self, heats: Array) -> Array:
        """Return the temperature, in the electric shapes, that some heats cause with no feedback from the columns."""
        rates, modes = np.linalg.eigh(self._loss)
        temperature = np.zeros(len(rates))
        found = []
        for span, heat in zip(self.path.spans, heats @ modes, strict=True):
            temperature = (self._capacity / span * temperature + heat) / (self._capacity / span + rates)
            found.append(temperature)
        return np.array(found) @ (self._overlap @ modes).T
