"""Describes a model to the solver, from what its variables declare."""

import math

import numpy as np

from pouchfem.geometry.resolution import in_plane_heat, in_plane_transport
from pouchfem.models.model import Model
from pouchfem.models.unknowns import COLUMN_HEAT, FOIL_HEAT, SCALARS, TAB_CURRENT, WIRE_CURRENT, ZONE_CURRENT
from pouchfem.physics.circuit import CAPACITY, CURRENT, ENERGY
from pouchfem.solver.system import Limits, System

SLACK = 1e-3
"""The laws are rounded off at the ends of a variable's range, so it may pass them by this share of its scale."""

_Q2_STIFFNESS = 24
"""The largest eigenvalue of a collocated quadratic element's Laplacian, times its size squared."""

_IN_UNITS_OF_1C = (CURRENT, CAPACITY, ENERGY, TAB_CURRENT, WIRE_CURRENT, COLUMN_HEAT, ZONE_CURRENT, FOIL_HEAT)


def system_of(model: Model) -> System:
    """How large each unknown's errors may be, how far Newton may move it, and what sheets and columns leave out."""
    unknowns, named = model.unknowns, model.unknowns.named()
    scale, algebraic = np.zeros(model.layout.owned), np.zeros(model.layout.owned, dtype=bool)
    limits = []
    for variable, (_, slots) in named.items():
        scale[slots] = variable.scale * (model.one_c if variable in _IN_UNITS_OF_1C else 1)
        algebraic[slots] = variable.algebraic
        if variable.floor or variable.ceiling or variable.largest_move < math.inf:
            bounded = unknowns.interior(variable)[-1] if variable.lives == "in a sphere" else slots
            floor = variable.floor.value if variable.floor else -math.inf
            ceiling = variable.ceiling.value if variable.ceiling else math.inf
            limits.append(Limits(bounded, floor, ceiling, SLACK * variable.scale, variable.largest_move))

    screening, diffusivity = in_plane_transport(model.spec.cell)
    spreading = 0 if model.spec.isothermal else in_plane_heat(model.spec.cell)
    stiffness = _Q2_STIFFNESS / model.plane.thinnest**2 if model.spec.model == "full" else 0
    return System(
        workspace=model.workspace,
        residual=model.residual,
        derivative=model.derivative,
        blocks=unknowns.blocks,
        scalars=sum(len(named[variable][1]) for variable in SCALARS),
        scale=scale,
        algebraic=algebraic,
        limits=limits,
        neglected=lambda shift: stiffness * max(screening, spreading, diffusivity / shift),
    )
