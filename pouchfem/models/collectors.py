"""The foils of DFNCC: the auxiliary Poisson problems, and the resistances and heating that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from pouchfem.arrays import Array
from pouchfem.geometry.layers import (
    FOILS,
    NEGATIVE_COLLECTOR,
    Role,
    Stack,
)
from pouchfem.geometry.plane import Plane, Region
from pouchfem.models.conduction import Conduction
from pouchfem.physics.materials import Collector


@dataclass(frozen=True)
class Foil:
    """All the foils of one polarity, when the cell's current crosses the electrodes uniformly."""

    drop: Array
    """How far each node's potential is from the tab's, per ampere: the paper's f, scaled, and zero on the tab."""
    resistance: float
    heating: Array
    """Each node's Joule heat per ampere squared. It sums to `resistance`, so the paper's H is that over the volume."""
    response: Callable[[Array], Array]
    """The drop for any currents into the nodes, one case per column."""


def solve_foil(plane: Plane, stack: Stack, role: Role, equipotential: bool) -> Foil:
    """Solve -div(sigma L grad f) = 1 / area, with f = 0 all over each tab, or in the mean with a uniform flux."""
    layers = stack.of(role)
    assert isinstance(layers[0].material, Collector)
    cells, body = plane.within(role.regions), plane.within((Region.BODY,))
    sheet = Conduction(plane, cells, layers[0].material.conductivity * sum(a.thickness for a in layers) * stack.copies)
    source = np.bincount(plane.cells[body].ravel(), plane.weights[body].ravel(), len(plane.nodes)) / plane.area
    contacts = [contact for contact in plane.contacts if FOILS[contact.positive] == role]
    shares = np.array([plane.contact_shares(contact) for contact in contacts])
    free = np.unique(plane.cells[cells])
    if equipotential or role == NEGATIVE_COLLECTOR:
        free = free[shares.sum(axis=0)[free] == 0]
        matrix = sheet.stiffness()[free][:, free]
    else:
        means = scipy.sparse.csr_array(shares[:, free])
        matrix = scipy.sparse.block_array([[sheet.stiffness()[free][:, free], means.T], [means, None]])
    factors = splu(matrix.tocsc())

    def response(currents: Array) -> Array:
        result = np.zeros_like(currents)
        result[free] = factors.solve(np.pad(currents[free], ((0, matrix.shape[0] - len(free)), (0, 0))))[: len(free)]
        return result

    drop = response(source[:, None])[:, 0]
    return Foil(drop, float(source @ drop), sheet.heat(drop), response)
