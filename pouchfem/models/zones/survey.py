"""A cell's heat equation by itself, linearised at the start, which says how its temperatures respond to any heat.

`zones` uses it to choose its zones and its heat shapes, and to estimate the shapes' error.
"""

from collections.abc import Callable, Mapping

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import SuperLU, splu

from pouchfem.arrays import Array, Indices
from pouchfem.case.spec import Spec
from pouchfem.engine.assemblers.choice import assembler_for
from pouchfem.engine.equations import Equations
from pouchfem.engine.program import Program
from pouchfem.engine.terms import Derivative, Linear, Term, Workspace, residual_of
from pouchfem.geometry.layers import Role, Stack
from pouchfem.geometry.resolution import Resolution
from pouchfem.models.thermal import Thermal
from pouchfem.models.unknowns import LEAD_TEMPERATURE, PLANAR_TEMPERATURE, WIRE_CURRENT, Identifications, Unknowns
from pouchfem.models.zones.sites import Sites, one_zone
from pouchfem.runtime import MPI

NUDGE = 1.0
"""Kelvin. A surface's conductance is a difference over so wide a step that a thermostat's edge does not inflate it."""
DEGREE = 6
"""The temperature is taken as a polynomial of this degree through a stack, if that has more foils than it has terms."""


class Survey:
    """The linear heat equation of a whole cell.

    Its vectors hold the planar temperatures, and then those of the leads.
    """

    def __init__(
        self,
        spec: Spec,
        identified: Identifications,
        sites: Sites,
        pair: Stack,
        resolution: Resolution,
        equations: Mapping[Role, Equations],
        given: dict[str, Array],
    ) -> None:
        """Set up the heat equation of a cell with some `given` properties, on a workspace of its own."""
        unknowns = Unknowns(
            MPI.COMM_SELF, spec, identified, one_zone(sites, pair).points, equations, resolution, sites.whole
        )
        workspace = Workspace(unknowns.layout, assembler_for(MPI.COMM_SELF, spec.solver.assembly))
        self._unknowns = unknowns
        self.thermal = Thermal(spec, sites.whole, unknowns, workspace, given)

        named = unknowns.named()
        self._slots = np.append(named[PLANAR_TEMPERATURE][1], named[LEAD_TEMPERATURE][1])
        self.planar = len(named[PLANAR_TEMPERATURE][1])
        numbers = np.full(len(workspace.layout), -1)
        numbers[self._slots] = np.arange(len(self._slots))
        self.foils = numbers[self.thermal.foil_slots]
        """Each foil's temperatures in those vectors, as (the stack's foils in order, nodes), or -1 where it is absent.
        """

        linear = Linear(workspace)
        self.thermal.couple(linear)
        changing = self.thermal.cooling.domains
        steady: list[Term] = [linear, *(each for each in self.thermal.domains(equations) if each not in changing)]
        derivative = sum((term.derivative() for term in steady), Derivative())
        self._parts = derivative.parts
        self._differentiate = Program(derivative.calls)
        self._residual = residual_of(workspace, steady)
        self._surfaces = residual_of(workspace, changing)
        self._through = self._polynomials(sites)

        self.capacity = self._matrix(0, 1)
        self.conductance = self._matrix(1, 0)
        """The matrix of conduction and of the steady cooling. It lacks the cooling that changes."""

    def __len__(self) -> int:
        return len(self._slots)

    def _matrix(self, by_value: float, by_rate: float) -> scipy.sparse.csr_array:
        workspace = self.thermal.workspace
        workspace.weights[:] = by_value, by_rate
        self._differentiate()
        entries = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in self._parts]
        rows, columns, values = (np.concatenate(each) for each in zip(*entries, strict=True))
        whole = scipy.sparse.csr_array((values, (rows, columns)), (len(workspace.layout),) * 2)
        return whole[self._slots][:, self._slots]

    def _heat(self) -> Array:
        self._residual()
        return -self.thermal.workspace.residual.array[self._slots]

    def cooled(self, time: float, warming: float = 0.0, air: float | None = None) -> tuple[Array, Array]:
        """Return the heat that the coolants give a cell that is evenly `warming` kelvin above its initial temperature.

        The second array is each temperature's conductance to the coolants that change, in W/K.
        `air` is a step's own ambient, if it has one.
        """
        cooling = self.thermal.cooling
        y = self.thermal.workspace.y.array
        cooling.surroundings.time[0] = time
        cooling.set_air(air)
        heats = []
        for kelvin in (warming, warming + NUDGE):
            y[self._slots] = kelvin
            self._surfaces()
            heats.append(np.nan_to_num(-self.thermal.workspace.residual.array[self._slots], posinf=0, neginf=0))
        y[:] = 0
        steady = self.gathered(cooling.slots, cooling.coolant_heat - warming * cooling.conductance)
        return heats[0] + steady, np.maximum((heats[0] - heats[1]) / NUDGE, 0)

    def heats_of_warming(self, power: int) -> list[Array]:
        """Return the heat that each coolant gives if it warms by 1 K, as a `power` of the way that it has come."""
        y = self.thermal.workspace.y.array
        without, _ = self.cooled(0)
        heats = []
        for stream in self.thermal.cooling.streams.values():
            y[stream.slots] = np.linspace(0, 1, len(stream.slots)) ** power
            heats.append(self.cooled(0)[0] - without)
        return heats

    def areas_of_surfaces(self) -> list[Array]:
        """Return the area of each named surface at each temperature. New cooling draws heat in that pattern."""
        areas: dict[str, Array] = {}
        for part in self.thermal.cooling.parts:
            areas[part.name] = areas.get(part.name, 0) + self.gathered(part.at, part.areas)
        return list(areas.values())

    def gathered(self, slots: Indices, amounts: Array) -> Array:
        """Sum some amounts, each at one of the workspace's slots, into a vector of the survey's."""
        return np.bincount(slots, amounts, len(self.thermal.workspace.layout))[self._slots].astype(float)

    def with_cooling(self, changing: Array) -> scipy.sparse.csr_array:
        """Return the whole matrix of conductances, given those to the coolants that change."""
        return (self.conductance + scipy.sparse.diags_array(changing)).tocsr()

    def heat_of_wires(self, tab_currents: list[Array]) -> Array:
        """Return the Joule heat of the welds and leads for one ampere, given each tab's share of it."""
        y = self.thermal.workspace.y.array
        without = self._heat()
        for wire in self._unknowns.wires:
            y[self._unknowns.scalar(WIRE_CURRENT, wire.number)] = tab_currents[wire.contact.positive][wire.contact.tab]
        heat = self._heat() - without
        y[:] = 0
        return heat

    def on_foils(self, heats: Array) -> Array:
        """Return heats as (temperatures, cases), given them as (foils, nodes, cases)."""
        found = np.zeros((len(self), heats.shape[2]))
        np.add.at(found, self.foils[self.foils >= 0], heats[self.foils >= 0])
        return found

    def _polynomials(self, sites: Sites) -> scipy.sparse.csr_array:
        """Return the matrix from polynomials through the stack to its temperatures.

        Solving for all of a stack's temperatures would take far longer than its run does.
        """
        counts = np.array([len(np.unique(each[each >= 0])) for each in self.foils.T])
        foil, node = np.nonzero((self.foils >= 0) & (counts > DEGREE + 1))
        smooth = self.foils[foil, node]
        terms = np.polynomial.legendre.legvander(2 * foil / sites.stack.pairs - 1, DEGREE)
        first = (DEGREE + 1) * np.unique(node, return_inverse=True)[1]
        rows, columns = np.broadcast_arrays(smooth[:, None], first[:, None] + np.arange(DEGREE + 1))
        shape = (len(self), int(columns.max(initial=-1)) + 1)
        polynomials = scipy.sparse.csr_array((terms.ravel(), (rows.ravel(), columns.ravel())), shape)
        others: Indices = np.setdiff1d(np.arange(len(self)), smooth)
        return scipy.sparse.hstack([polynomials, scipy.sparse.eye_array(len(self), format="csc")[:, others]], "csr")

    def response(self, conductance: scipy.sparse.csr_array, seconds: float) -> Callable[[Array], Array]:
        """Return the map from heats to the temperatures that they make in one backward Euler step of some length."""
        gather = self._through.T.tocsr()
        matrix = gather @ (conductance + self.capacity / seconds) @ self._through
        factors: SuperLU = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return lambda heats: self._through @ factors.solve(gather @ heats)
