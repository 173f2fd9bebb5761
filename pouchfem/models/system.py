"""Describes a model to the solver: how large each unknown's errors may be, and how far Newton may move it."""

import numpy as np

from pouchfem.arrays import Array, distinct
from pouchfem.geometry.resolution import in_plane_transport
from pouchfem.models.model import Model
from pouchfem.models.unknowns import CAPACITY, COLUMN_VOLTAGE, TAB_CURRENT, VOLTAGE, Field
from pouchfem.solver.system import System

LARGEST_MOVE = 0.1
"""Volts per Newton update: a longer step up an exponential overshoots."""

SLACK = 1e-3
"""The laws are rounded off at the ends of a concentration's range, so it may pass them a little."""

_Q2_STIFFNESS = 24
"""The largest eigenvalue of a collocated quadratic element's Laplacian, times its size squared."""


def system_of(model: Model) -> System:
    """Potentials count in volts, concentrations as fractions, temperatures in tens of kelvin and currents in 10C."""
    layout, slots = model.layout, model.slots
    keys = layout.keys[: layout.owned]

    def own(*fields: Field) -> np.ndarray:
        found = distinct(slots[list(fields)])
        return found[found < layout.owned]

    potentials, salt, surfaces = own(Field.SOLID, Field.IONIC), own(Field.SALT), own(Field.SURFACE)
    temperatures = np.append(own(Field.TEMPERATURE), model.thermal.own[model.thermal.own < layout.owned])
    scale, algebraic = np.ones(layout.owned), (keys >= TAB_CURRENT) & (keys != CAPACITY)
    scale[temperatures] = 10
    scale[(keys >= TAB_CURRENT) & (keys != VOLTAGE) & (keys != COLUMN_VOLTAGE)] = 10 * model.one_c
    algebraic[potentials] = True
    bounded = np.concatenate([salt, surfaces])
    ceiling = np.concatenate([np.full(len(salt), np.inf), np.ones(len(surfaces))])

    def damping(y: Array, update: Array) -> float:
        """A concentration may go nine tenths of the way to the end of its range."""
        values, change = y[bounded], update[bounded]
        room = np.maximum(np.where(change > 0, values, ceiling - values), 0) + SLACK
        worst = (np.abs(change) / room).max(initial=0) / 0.9
        return 1 / max(1.0, worst, np.abs(update[potentials]).max(initial=0) / LARGEST_MOVE)

    screening, diffusivity = in_plane_transport(model.spec.cell)
    stiffness = _Q2_STIFFNESS / model.plane.thinnest**2 if model.spec.model == "full" else 0
    return System(
        comm=model.comm,
        residual=model.residual,
        linearised=lambda exact: model.linearised(exact, condensed=not exact and not model.merged),
        scalars=int((keys >= TAB_CURRENT).sum()),
        scale=scale,
        algebraic=algebraic,
        damping=damping,
        neglected=lambda shift: stiffness * max(screening, diffusivity / shift),
    )
