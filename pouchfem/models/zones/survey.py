"""A cell's heat equation by itself, linearised at the start: how its temperatures answer any heat."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import SuperLU, splu

from pouchfem.arrays import Array, Indices
from pouchfem.case.durations import likely_durations
from pouchfem.case.spec import Spec
from pouchfem.engine.cache import load_libraries
from pouchfem.engine.program import Program
from pouchfem.engine.system import Derivative, Linear, Term, residual_of
from pouchfem.models.thermal import Thermal
from pouchfem.models.unknowns import LEAD_TEMPERATURE, PLANAR_TEMPERATURE, WIRE_CURRENT, Unknowns
from pouchfem.models.zones.sites import Sites

SAMPLES = 9
"""Of the time, where the cooling depends on it."""
DEGREE = 6
"""Of the polynomials that the temperature follows through a stack, where it has more foils than they have terms."""


class Survey:
    """Its vectors run over the planar temperatures, in the order of their places, and then over the leads'."""

    def __init__(self, spec: Spec, sites: Sites, unknowns: Unknowns, thermal: Thermal, terms: list[Term]) -> None:
        """`terms` are the thermal ones that are not linear."""
        named, workspace = unknowns.named(), thermal.workspace
        self._slots = np.append(named[PLANAR_TEMPERATURE][1], named[LEAD_TEMPERATURE][1])
        self.planar = len(named[PLANAR_TEMPERATURE][1])
        numbers = np.full(len(workspace.layout), -1)
        numbers[self._slots] = np.arange(len(self._slots))
        self.foils = numbers[thermal.foil_slots]
        """As (the stack's foils in order, nodes); -1 where a foil is absent."""

        thermal.couple(linear := Linear(workspace))
        derivative = sum((term.derivative() for term in (linear, *terms)), Derivative())
        self._residual, self._differentiate = residual_of(workspace, [linear, *terms]), Program(derivative.calls)
        load_libraries(workspace.layout.comm)
        self._thermal, self._unknowns, self._parts = thermal, unknowns, derivative.parts
        self._through = self._polynomials(sites)

        self.capacity = self._matrix(0, 1)
        self.conductances: list[scipy.sparse.csr_array] = []
        """With the cooling; if that changes much, at its weakest and at its strongest."""
        self.coolant_heats: list[Array] = []
        """At the initial temperature, for several times and airs."""
        self._sample_cooling(spec, sum(likely_durations(spec.protocol, spec.one_c(sites.plane.area))))

    def __len__(self) -> int:
        return len(self._slots)

    def _matrix(self, by_value: float, by_rate: float) -> scipy.sparse.csr_array:
        workspace = self._thermal.workspace
        workspace.weights[:] = by_value, by_rate
        self._differentiate()
        entries = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in self._parts]
        rows, columns, values = (np.concatenate(each) for each in zip(*entries, strict=True))
        whole = scipy.sparse.csr_array((values, (rows, columns)), (len(workspace.layout),) * 2)
        return whole[self._slots][:, self._slots]

    def _heat(self) -> Array:
        self._residual()
        return -self._thermal.workspace.residual.array[self._slots]

    def _sample_cooling(self, spec: Spec, duration: float) -> None:
        cooling, matrices = self._thermal.cooling, []
        for time in np.linspace(0, duration, SAMPLES if cooling.domains else 1):
            cooling.surroundings.time[0] = time
            self.coolant_heats.append(self._heat())
            matrices.append(self._matrix(1, 0))
        airs = [step.ambient for step in spec.protocol.steps if step.ambient]
        for air in (min(airs), max(airs)) if airs else ():
            cooling.set_air(air)
            self.coolant_heats.append(self._heat())
        weakest, strongest = (choose(matrices, key=lambda each: each.sum()) for choose in (min, max))
        self.conductances = [strongest, weakest] if strongest.sum() > 1.5 * weakest.sum() else [strongest]

    def heat_of_wires(self, tab_currents: list[Array]) -> Array:
        """For one ampere through the cell, of which each polarity's tabs take some shares."""
        y, without = self._thermal.workspace.y.array, self._heat()
        for wire in self._unknowns.wires:
            y[self._unknowns.scalar(WIRE_CURRENT, wire.number)] = tab_currents[wire.contact.positive][wire.contact.tab]
        heat = self._heat() - without
        y[:] = 0
        return heat

    def on_foils(self, heats: Array) -> Array:
        """From (foils, nodes, cases) to (temperatures, cases)."""
        found = np.zeros((len(self), heats.shape[2]))
        np.add.at(found, self.foils[self.foils >= 0], heats[self.foils >= 0])
        return found

    def _polynomials(self, sites: Sites) -> scipy.sparse.csr_array:
        """From fewer unknowns to the temperatures: a stack's own would take far longer to solve for than its run."""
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

    def response(self, conductance: scipy.sparse.csr_array, seconds: float, heats: Array) -> Array:
        """The temperatures after one backward Euler step of some length, under each column of `heats`."""
        matrix = self._through.T @ (conductance + self.capacity / seconds) @ self._through
        factors: SuperLU = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return self._through @ factors.solve(self._through.T @ heats)
