"""Puts a model together from its terms."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import ELECTRODES, FOILS, Kind, Stack
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import Resolution
from pouchfem.models.collectors import Foil, solve_foil
from pouchfem.models.forms import Coefficients, Form, Law
from pouchfem.models.linearisation import Condensed, Linearisation
from pouchfem.models.nodal import STATE, Nodal
from pouchfem.models.particles import Eliminated, Particles
from pouchfem.models.properties import properties, sheet_properties
from pouchfem.models.scope import ONE_COLUMN
from pouchfem.models.space import Space
from pouchfem.models.terms import Circuit, Linear, Term, Triplets
from pouchfem.models.thermal import Thermal
from pouchfem.models.unknowns import CAPACITY, COLUMN_VOLTAGE, CURRENT, VOLTAGE, Field, Unknowns
from pouchfem.physics import balances
from pouchfem.physics.particle import Sphere
from pouchfem.runtime import MPI


class Model:
    """F(t, y, y') on one rank, with its Newton matrices. Arrays that go in and out hold the rank's own unknowns.

    full:            the laws on the volume.
    potential-pair:  the same laws on the columns, and conduction on the sheets.
    the others:      the same laws on one column, and the foils as resistances.
    """

    def __init__(self, comm: MPI.Intracomm, spec: Spec, plane: Plane, stack: Stack, resolution: Resolution) -> None:
        self.comm, self.spec, self.plane, self.stack, self.resolution = comm, spec, plane, stack, resolution
        self.merged = spec.model in ONE_COLUMN
        self.points = Points(plane, stack, comm.rank, comm.size, self.merged)
        self.unknowns = Unknowns(comm, spec, self.points, resolution.radial_nodes)
        self.layout, self.slots = self.unknowns.layout, self.unknowns.slots
        self.properties = properties(spec, self.points)
        self.nodal = Nodal(spec, self.points, self.slots, self.properties["efficiency"])
        self.one_c = spec.one_c(plane.area)
        self.foils: dict[Kind, Foil] = {}
        if spec.model.startswith("dfncc"):
            self.foils = {kind: solve_foil(plane, stack, kind, spec.geometry.equipotential) for kind in FOILS}

        sphere = Sphere(resolution.radial_nodes)
        negative = Particles(ELECTRODES[0], self.nodal, sphere, 0)
        self.particles = (negative, Particles(ELECTRODES[1], self.nodal, sphere, negative.slots.stop))
        self.circuit = Circuit(self.layout, self.nodal.rest_voltage)
        linear = self._wiring()
        self.thermal = Thermal(spec, self.points, self.unknowns, self.properties, self.foils)
        self.terms: list[Term] = [*self.particles, self.circuit, linear, *self.thermal.couple(linear)]

        self._coefficients = Coefficients(self.nodal, self.layout)
        self.forms = [self._volume()] if spec.model == "full" else self._columns_and_sheets
        self._y, self._rates, self._out = (self.layout.vector() for _ in range(3))
        self._assembled = np.zeros(len(STATE) * len(self.points))
        self._scatter = self.slots[: len(STATE)].T.ravel()

    def _form(self, coordinates: Array, cells: np.ndarray, law: Law, fixed: Mapping[str, Array | float]) -> Form:
        return Form(self.comm, self.spec, Space(coordinates, cells), law, self._coefficients, fixed)

    def _volume(self) -> Form:
        axes = [0, 1, 2] if self.plane.dimension == 2 else [0, 2]
        fixed = self.properties | {"weight": self.plane.depth * self.stack.copies}
        return self._form(self.points.coordinates()[:, axes], self.points.volume_cells(), balances.cell, fixed)

    @cached_property
    def _columns_and_sheets(self) -> list[Form]:
        points, coordinates = self.points, self.points.coordinates()
        fixed = self.properties | {"weight": points.area}
        if self.spec.model != "full":  # a foil has one potential, so its conductance would only add round-off
            fixed["solid_conductivity"] = np.where(
                np.arange(len(points)) < points.wet.stop, fixed["solid_conductivity"], 0
            )
        if self.thermal.planar:
            fixed["heat_capacity"] = np.zeros(len(points))
        forms = [self._form(coordinates[:, :1], points.column_cells(), balances.cell, fixed)]
        if not self.merged:
            sheets = sheet_properties(points, fixed["thermal_conductivity"])
            cells, weight = points.sheet_cells(self.unknowns.sheet_levels), self.plane.depth * self.stack.copies
            forms.append(
                self._form(
                    coordinates[:, -self.plane.dimension :], cells, balances.conductor, sheets | {"weight": weight}
                )
            )
        return forms

    def _wiring(self) -> Linear:
        """The current leaves through the tabs, all at the bus voltage, and the discharge capacity counts it."""
        linear, slot = Linear(), self.layout.slots
        for terminal in self.unknowns.terminals:
            if len(terminal.shares):
                linear.couple(slot(terminal.potentials), slot(terminal.key), terminal.shares)
                linear.couple(slot(terminal.key), slot(terminal.potentials), terminal.shares)
            if self.comm.rank == 0:
                linear.couple(slot([terminal.key, VOLTAGE]), slot([VOLTAGE, terminal.key]), -1)
        if self.merged:
            resistance = sum(foil.resistance for foil in self.foils.values())
            linear.couple(slot(COLUMN_VOLTAGE), slot(CURRENT), 1)
            linear.couple(slot(VOLTAGE), slot([VOLTAGE, COLUMN_VOLTAGE, CURRENT]), [1, -1, resistance])
        elif self.comm.rank == 0:
            linear.couple(slot(VOLTAGE), slot(CURRENT), 1)
        if self.comm.rank == 0:
            linear.couple(slot(CAPACITY), slot([CAPACITY, CURRENT]), value=[0, -1], rate=[3600, 0])
        return linear

    def initial(self) -> Array:
        """The cell at rest."""
        y = np.zeros(len(self.layout))
        y[self.slots[Field.SALT]] = 1
        for particles in self.particles:
            y[particles.slots] = particles.electrode.initial_stoichiometry
        return y[: self.layout.owned]

    def _update(self, y: Array, rates: Array) -> None:
        self.nodal.update(self._y.fill(y), self._rates.fill(rates))
        self._coefficients.update()

    def residual(self, time: float, y: Array, rates: Array) -> Array:
        """F. The array is reused by the next call."""
        self._update(y, rates)
        self._assembled[:] = 0
        for form in self.forms:
            form.assemble(self._assembled)
        out = self._out.array
        out[:] = np.bincount(self._scatter, self._assembled, len(out))
        for term in self.terms:
            term.add(time, self._y.array, self._rates.array, out)
        return self._out.total()

    def heat_removed(self, time: float, y: Array) -> float:
        """The heat that the laws generate in an isothermal cell, W."""
        self.residual(time, y, np.zeros_like(y))
        return -self.comm.allreduce(self._out.array[self.layout.sink])

    def ohmic_heat(self, y: Array) -> Array:
        """Each point's share of the Ohmic heat in this rank's cells, W: the heat balance with all else set to zero."""
        self._update(y, np.zeros_like(y))
        heat = np.zeros_like(self._assembled)
        for form in self.forms:
            kept = {name: form.fixed[name].copy() for name in ("thermal_conductivity", "surface_area")}
            for name in kept:
                form.fixed[name][:] = 0
            form.assemble(heat)
            for name, values in kept.items():
                form.fixed[name][:] = values
        return -heat[Field.TEMPERATURE :: len(STATE)]

    def _prepare(self, y: Array, rates: Array, shift: float) -> Array:
        self._update(y, rates)
        self.nodal.update_slopes(shift)
        self._coefficients.update_slopes()
        return self._y.array

    def linearised(self, exact: bool, condensed: bool = False) -> Linearisation:
        """The exact Jacobian, or that of sheets and columns; they differ only for `full`."""
        forms = self.forms if exact else self._columns_and_sheets
        terms = [term for term in self.terms if not (condensed and term in self.particles)]
        parts: list[Triplets] = [*(term.linearised() for term in terms), *(form.linearised() for form in forms)]
        if condensed:
            spheres = [Eliminated(particles) for particles in self.particles]
            return Condensed(self.layout, self.unknowns.interior, self._prepare, parts, spheres)
        return Linearisation(self.layout, 0 if exact else self.unknowns.interior, self._prepare, parts)
