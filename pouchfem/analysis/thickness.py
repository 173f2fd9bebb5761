"""Estimates what the SPMe and the SPM leave out of a column, without compiling or running a model.

Three small finite-volume columns are taken along the path of `check`, at its current and its temperature. In the first
the reaction finds its own profile, as in the DFN. In the second it is even, as in the SPMe. The third also has no
losses through its thickness, as in the SPM. They share the cells and the lagged particles of `column.py`, so most of
the error of those cancels in their differences.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pouchfem.analysis.column import Column, ColumnState
from pouchfem.analysis.path import Trajectory
from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.constants import FARADAY
from pouchfem.geometry.layers import Stack
from pouchfem.names import THROUGH_CELL, ThroughCell
from pouchfem.physics.single_particle import DRY

CELLS = 8
"""Finite volumes in each porous layer. An even reaction's Ohmic loss is then 1 / (2 CELLS^2), or under 1%, too high."""
_ELECTRODES = (slice(0, CELLS), slice(2 * CELLS, 3 * CELLS))
_DFN, _SPME, _SPM = range(len(THROUGH_CELL))
"""The rows of every array that holds all three columns."""
_SETTLED = 1e-3
"""Volts. Newton's method takes one last update once the potentials balance within this, which leaves far less."""
_LARGEST_MOVE = 0.04
"""Volts. An update is shortened to move no interface further. Beyond 2RT/F it would overshoot on the Tafel branch."""
_MAXIMUM_UPDATES = 30
_WALL = 100.0
"""Volts for each unit of stoichiometry past empty or full. It turns the reaction away from an exhausted particle."""


class ColumnDefect(NamedTuple):
    """The DFN column's values less those of a single-particle one, at each point of a path."""

    voltage: Array
    heat: Array
    """Per area of one pair."""
    surfaces: Array
    """The mean surface stoichiometry of the negative electrode, and then that of the positive."""


def column_defects(spec: Spec, column: Column, pair: Stack, path: Trajectory) -> dict[ThroughCell, ColumnDefect | str]:
    """Return the defect of the SPMe and of the SPM, or else the reason that there is no estimate of it."""
    columns = _Columns(spec, column, pair)
    currents = path.states[ColumnState.CURRENT]
    temperatures = path.states[ColumnState.TEMPERATURE]
    try:
        points = [columns.advance(*each) for each in zip(path.spans, currents, temperatures, strict=True)]
    except np.linalg.LinAlgError:
        points = []
    # The last moments of a discharge may fail to settle, and weigh little. More than a tenth of the time is too much.
    if not points or columns.unsettled_time > 0.1 * path.spans.sum():
        return dict.fromkeys(THROUGH_CELL[1:], "the reaction's profile through the electrodes could not be found")
    history = _Point(*map(np.array, zip(*points, strict=True)))
    heat = columns.heat(history, currents, temperatures)
    surfaces = np.array([history.surface[..., cells].mean(axis=-1) for cells in _ELECTRODES])
    found: dict[ThroughCell, ColumnDefect | str] = {
        THROUGH_CELL[row]: ColumnDefect(
            *(each[..., _DFN] - each[..., row] for each in (history.voltage, heat, surfaces))
        )
        for row in (_SPME, _SPM)
    }
    if history.salt[:, _SPME].min() < DRY:
        found["spme"] = "its electrolyte is expected to run dry, which ends the run"
    return found


class _Point(NamedTuple):
    """The three columns at one time. All but the voltage have a value in each cell."""

    voltage: Array
    reaction: Array
    """The current that leaves the cell's particles, per area of the pair."""
    lagged: Array
    """That current, low-pass filtered with the particles' time constant."""
    mean: Array
    surface: Array
    salt: Array
    """The concentration over its initial value."""


class _Columns:
    """The three columns, as arrays of (column, cell). They are stepped by the backward Euler method."""

    def __init__(self, spec: Spec, column: Column, pair: Stack) -> None:
        self._cell = spec.cell
        self._particles = column.particles
        layers = pair.layers[1:-1]

        def in_cells(name: str) -> Array:
            return np.repeat([column.mean[layer.role][name] for layer in layers], CELLS)

        widths = np.repeat([layer.thickness / CELLS for layer in layers], CELLS)
        self._pore_volume = widths * in_cells("porosity")
        self._ionic_path = _at_faces(widths / in_cells("transport_efficiency"))
        self._even = np.repeat([1, 0, -1], CELLS) / CELLS
        self._reacts = self._even != 0
        self._sides = np.array([self._even > 0, self._even < 0], dtype=float)
        solid = np.divide(widths, in_cells("solid_conductivity"), out=np.zeros(len(widths)), where=self._reacts)
        self._solid_resistance = _at_faces(solid) * (self._reacts[1:] & self._reacts[:-1])
        self._end_resistance = (solid[0] + solid[-1]) / 2
        self._capacity = np.repeat([column.capacities[0], np.inf, column.capacities[1]], CELLS) / CELLS
        self._areas = [area / CELLS for area in column.reacting_areas]

        identity = np.eye(len(widths))
        self._across = np.diff(identity, axis=0)
        """From values in the cells to their rise across each face."""
        self._before = np.tri(len(widths) - 1, len(widths))
        """From the cells' reactions to the ionic current through each face."""
        self._summed = np.tri(len(widths), len(widths) - 1, -1)
        """From rises across the faces to values in the cells, counted from the first."""

        rest = np.zeros((len(THROUGH_CELL), len(widths)))
        negative, positive = (each.initial_stoichiometry for each in self._particles)
        start = rest + np.repeat([negative, 0.5, positive], CELLS)  # The separator's value is never used.
        self._now = _Point(rest[:, 0], rest, rest, start, start, rest + 1)
        self._current = 0.0
        self.unsettled_time = 0.0
        """The time spent in spans over which Newton's method did not converge."""

    def advance(self, span: float, current: float, temperature: float) -> _Point:
        """Take the columns through a span of time, and return them at its end. Transport is taken at its start."""
        now = self._now
        free_salt, salt_gain, resistance, diffusion_potential = self._electrolyte(span, temperature)
        diffusion_time = self._diffusion_times(temperature)
        share = span / (span + diffusion_time / 30)
        shell = diffusion_time / 15 / 7 / self._capacity
        free_surface = now.mean - 6 * shell * (1 - share) * now.lagged
        surface_gain = -span / self._capacity - shell * (1 + 6 * share)

        def salt_of(reaction: Array) -> Array:
            salt = free_salt + (salt_gain @ reaction[..., None])[..., 0]
            salt[_SPM] = 1
            return salt

        reaction = now.reaction + self._even * (current - self._current)
        ohmic = (self._summed * (resistance[_DFN] + self._solid_resistance)) @ self._before
        diffusive = (self._summed * diffusion_potential[_DFN]) @ self._across
        for _ in range(_MAXIMUM_UPDATES):
            salt = salt_of(reaction)
            floored = np.maximum(salt, DRY)
            log_salt = np.log(floored) + salt / floored - 1  # It goes on as a straight line below the floor.
            potential, by_reaction, by_log_salt = self._interface(
                reaction, free_surface, surface_gain, floored, temperature
            )
            ionic = reaction @ self._before.T
            solid_fall = (current - ionic) * self._solid_resistance
            rise = solid_fall - ionic * resistance + diffusion_potential * np.diff(log_salt)
            # Each cell says what its electrode's foil is at. In the DFN they must all agree.
            at_foil = potential + rise @ self._summed.T
            at_foil[_SPM] = potential[_SPM]
            foils = at_foil @ self._sides.T / CELLS
            imbalance = (at_foil[_DFN] - foils[_DFN] @ self._sides) * self._reacts
            salt_slope = salt_gain[_DFN] / floored[_DFN, :, None]
            jacobian = np.diag(by_reaction) - ohmic + (diffusive + np.diag(by_log_salt)) @ salt_slope
            update, shift = self._newton_update(jacobian, imbalance)
            reaction[_DFN] += update / max(1, np.abs(by_reaction * update).max() / _LARGEST_MOVE)
            foils[_DFN] += shift
            if np.abs(imbalance).max() < _SETTLED:
                break
        else:
            self.unsettled_time += span

        solid_loss = (current - reaction @ self._before.T) @ self._solid_resistance + current * self._end_resistance
        solid_loss[_SPM] = 0
        self._current = current
        self._now = _Point(
            voltage=foils[:, 1] - foils[:, 0] - solid_loss,
            reaction=reaction,
            lagged=now.lagged + share * (reaction - now.lagged),
            mean=now.mean - span * reaction / self._capacity,
            surface=free_surface + surface_gain * reaction,
            salt=salt_of(reaction),
        )
        return self._now

    def _electrolyte(self, span: float, temperature: float) -> tuple[Array, Array, Array, Array]:
        """Return the salt after a span with no reaction, and the matrix that adds a reaction's effect to that.

        Each face's ionic resistance follows, and then the rise of its potential with ln c.
        """
        electrolyte = self._cell.electrolyte
        salt = self._now.salt
        concentration = electrolyte.initial_concentration * _at_faces(np.maximum(salt, DRY))
        at = replace(self._cell.conditions(temperature), concentration=concentration)
        ones = np.ones_like(concentration)  # A constant law gives a plain number.
        conductance = ones * electrolyte.salt_diffusivity(at) / self._ionic_path
        storage = self._pore_volume / span
        inverse = np.linalg.inv(np.diag(storage) + (self._across.T * conductance[:, None]) @ self._across)
        anions = ones * (1 - electrolyte.transference(at)) / (FARADAY * electrolyte.initial_concentration)
        source = -(self._across.T * anions[:, None]) @ self._before
        return (
            (inverse @ (storage * salt)[..., None])[..., 0],
            inverse @ source,
            ones * self._ionic_path / electrolyte.ionic_conductivity(at),
            ones * electrolyte.diffusion_potential(at),
        )

    def _diffusion_times(self, temperature: float) -> Array:
        """Return R^2 / D of each cell's particle."""
        at = self._cell.conditions(temperature)
        times = np.zeros_like(self._now.mean)
        for particles, cells in zip(self._particles, _ELECTRODES, strict=True):
            times[:, cells] = particles.particle_radius**2 / particles.solid_diffusivity(self._now.mean[:, cells], at)
        return times

    def _interface(
        self, reaction: Array, free_surface: Array, surface_gain: Array, salt: Array, temperature: float
    ) -> tuple[Array, Array, Array]:
        """Return phi_s - phi_e in each cell, and the DFN's derivatives of it in the reaction and in ln c."""
        nudge = 1e-4
        reaction_nudge = nudge * self._cell.areal_capacity / CELLS
        rows = [_DFN, _SPME, _SPM, _DFN, _DFN]  # The last two are nudged, for the derivatives.
        reaction = reaction[rows]
        reaction[-2] += reaction_nudge
        concentration = self._cell.electrolyte.initial_concentration * salt[rows]
        concentration[-1] *= 1 + nudge
        surface = free_surface[rows] + surface_gain[rows] * reaction
        inside = _inside(surface)
        overpotential = np.zeros_like(reaction)
        equilibrium = _WALL * (inside - surface)
        uniform = self._cell.conditions(temperature)
        for particles, cells, area in zip(self._particles, _ELECTRODES, self._areas, strict=True):
            at = replace(uniform, concentration=concentration[:, cells])
            equilibrium[:, cells] += particles.equilibrium(inside[:, cells], at)[0]
            overpotential[:, cells] = particles.overpotential(reaction[:, cells] / area, inside[:, cells], at)
        potential = equilibrium + overpotential
        # A potential that runs the wrong way would send Newton's method astray, so only the slope's size is used.
        by_reaction = np.abs(potential[-2] - potential[_DFN]) / reaction_nudge
        return potential[:-2], by_reaction, (potential[-1] - potential[_DFN]) / nudge

    def _newton_update(self, jacobian: Array, imbalance: Array) -> tuple[Array, Array]:
        """Return the change of the DFN's reactions, which keeps each electrode's current, and that of its two foils."""
        count = len(imbalance)
        matrix = np.zeros((count + 2, count + 2))
        matrix[:count, :count] = np.where(self._reacts[:, None], jacobian, np.eye(count))
        matrix[:count, count:] = -self._sides.T
        matrix[count:, :count] = self._sides
        solution = np.linalg.solve(matrix, np.append(-imbalance, [0, 0]))
        return solution[:count], solution[count:]

    def heat(self, history: _Point, currents: Array, temperatures: Array) -> Array:
        """Return each column's heat at each point: the enthalpy that its reactions release, less the work it does."""
        temperature = temperatures[:, None, None]
        at = self._cell.conditions(temperature)
        heat = -currents[:, None] * history.voltage
        for particles, cells in zip(self._particles, _ELECTRODES, strict=True):
            potential, entropic = particles.equilibrium(
                _inside(np.array([history.surface, history.mean])[..., cells]), at
            )
            at_surface, at_mean = np.broadcast_to(potential - temperature * entropic, (2, *heat.shape, CELLS))
            reaction = history.reaction[..., cells]
            heat -= (reaction * at_surface).sum(axis=-1)
            if self._cell.heat_of_mixing:
                effective = (reaction + 6 * history.lagged[..., cells]) / 7
                heat += (effective * (at_surface - at_mean)).sum(axis=-1)
        return heat


def _at_faces(values: Array) -> Array:
    """Return the mean of each two neighbouring cells."""
    return (values[..., 1:] + values[..., :-1]) / 2


def _inside(stoichiometry: Array) -> Array:
    return np.clip(stoichiometry, 1e-4, 1 - 1e-4)
