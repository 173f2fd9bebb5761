"""The foils of DFNCC: the auxiliary Poisson problems, and the resistances and heating that follow from them."""

from dataclasses import dataclass

from pouchfem.runtime import MPI  # isort: skip

import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem
from scipy.sparse.linalg import spsolve

from pouchfem.case.cell import Array, Collector
from pouchfem.geometry.layers import FOILS, REGIONS, Kind, Stack
from pouchfem.geometry.plane import Indices, Plane, Region
from pouchfem.models.space import Space
from pouchfem.physics.balances import conservation, ohmic_heat, solid_current


class Sheet:
    """Planar forms for conduction over some cells of the whole plane, on one rank."""

    def __init__(self, plane: Plane, cells: Indices, conductance: Array | float) -> None:
        self._space = Space(plane.nodes[:, -plane.dimension :], plane.cells[cells])
        scalars = self._space.functions()
        self._trial, self._test = ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
        self._conductance, self._potential = fem.Function(scalars), fem.Function(scalars)
        self._conductance.x.array[:] = conductance * plane.depth

    def _compiled(self, form: ufl.Form) -> fem.Form:
        return self._space.forms(form, MPI.COMM_SELF, unroll=False, batched=False)[0]

    def stiffness(self) -> scipy.sparse.csr_array:
        """The matrix of -div(conductance grad u)."""
        form = conservation(solid_current(self._conductance, self._trial), 0, self._test) * self._space.dx
        matrix = fem.assemble_matrix(self._compiled(form))
        return scipy.sparse.csr_array(matrix.to_scipy().copy())

    def heat(self, potential: Array) -> Array:
        """Each node's share of the Joule heat."""
        self._potential.x.array[:] = potential
        form = (
            ohmic_heat(solid_current(self._conductance, self._potential), self._potential) * self._test * self._space.dx
        )
        return fem.assemble_vector(self._compiled(form)).array.copy()


@dataclass(frozen=True)
class Foil:
    """All the foils of one polarity, when the cell's current crosses the electrodes uniformly."""

    drop: Array
    """How far each node's potential is from the tab's, per ampere: the paper's f, scaled, and zero on the tab."""
    resistance: float
    heating: Array
    """Each node's Joule heat per ampere squared. It sums to `resistance`, so the paper's H is that over the volume."""


def solve_foil(plane: Plane, stack: Stack, kind: Kind, equipotential: bool) -> Foil:
    """Solve -div(sigma L grad f) = 1 / area, with f = 0 all over each tab, or in the mean with a uniform flux."""
    layers = stack.of(kind)
    assert isinstance(layers[0].material, Collector)
    cells, body = plane.within(REGIONS[kind]), plane.within((Region.BODY,))
    sheet = Sheet(plane, cells, layers[0].material.conductivity * sum(a.thickness for a in layers) * stack.copies)
    source = np.bincount(plane.cells[body].ravel(), plane.weights[body].ravel(), len(plane.nodes)) / plane.area
    contacts = [contact for contact in plane.contacts if FOILS[contact.positive] == kind]
    shares = np.array([plane.contact_shares(contact) for contact in contacts])
    free = np.unique(plane.cells[cells])
    if equipotential or kind == Kind.NEGATIVE_COLLECTOR:
        free = free[shares.sum(axis=0)[free] == 0]
        matrix = sheet.stiffness()[free][:, free]
    else:
        means = scipy.sparse.csr_array(shares[:, free])
        matrix = scipy.sparse.block_array([[sheet.stiffness()[free][:, free], means.T], [means, None]])
    drop = np.zeros(len(plane.nodes))
    drop[free] = spsolve(matrix.tocsc(), np.pad(source[free], (0, matrix.shape[0] - len(free))))[: len(free)]
    return Foil(drop, float(source @ drop), sheet.heat(drop))
