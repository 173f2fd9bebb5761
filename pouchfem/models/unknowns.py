"""Numbers a model's unknowns. A reduced model is the full one with some of them identified."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pouchfem.arrays import Indices, distinct
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import ELECTRODES, FOILS, Kind
from pouchfem.geometry.points import Points
from pouchfem.models.layout import SINK, ZERO, Layout
from pouchfem.models.scope import ONE_COLUMN
from pouchfem.runtime import MPI


class Field(IntEnum):
    """The unknowns at a point. Potentials and temperature are stored as offsets from their initial values."""

    SOLID = 0
    IONIC = 1
    SALT = 2
    TEMPERATURE = 3
    SURFACE = 4


PLANAR = 2**59
"""Keys from here are the planar temperatures of `dfncc-thermal`, by node."""
TAB_CURRENT = 2**60
"""Keys from here are scalars, all on rank 0: first the current through each tab of each foil."""
COLUMN_VOLTAGE, COLUMN_HEAT, VOLTAGE, CURRENT, CAPACITY = range(2**61, 2**61 + 5)


@dataclass(frozen=True)
class Terminal:
    """One positive tab of one foil, on one rank: the potentials on it, and their weights in its mean."""

    key: int
    potentials: Indices
    shares: np.ndarray


class Unknowns:
    """The slots of every point's fields and of every particle.

    Own unknowns come in the order in which a column is factored: particles, then the rest of each column, and from
    `interior` on those that couple columns: the sheets and the scalars.
    """

    def __init__(self, comm: MPI.Intracomm, spec: Spec, points: Points, radial_nodes: int) -> None:
        stack = points.stack
        macro = 4 * (int(stack.node[-1]) + 1)
        self.stride = macro + len(stack.x) * radial_nodes
        first = points.columns[points.column] * self.stride
        kind = stack.kind[points.level]
        self.sheet_levels = np.array([foil.levels[0] for foil in stack.of(*FOILS)])

        keys = np.stack([first + 4 * _nodes(spec, points, field)[points.level] + field for field in Field])
        keys[Field.SURFACE] = first + macro + (points.level + 1) * radial_nodes - 1
        keys[Field.SOLID, kind == Kind.SEPARATOR] = ZERO
        keys[Field.IONIC : Field.TEMPERATURE, points.wet.stop :] = ZERO
        keys[Field.SURFACE, ~np.isin(kind, ELECTRODES)] = ZERO
        if spec.isothermal:
            keys[Field.TEMPERATURE] = SINK
        self.terminals = _connect(spec, points, keys[Field.SOLID])

        surfaces = np.concatenate([keys[Field.SURFACE, points.own(kind)] for kind in ELECTRODES])
        particles = (surfaces[:, None] + np.arange(1 - radial_nodes, 1)).ravel()
        own = distinct(keys[: Field.SURFACE, points.owned])
        own = own[(own >= 0) & (own < PLANAR)]
        sheets = keys[[Field.SOLID, Field.TEMPERATURE]][:, np.isin(points.level, self.sheet_levels)]
        coupled = np.isin(
            own, distinct(np.concatenate([sheets.ravel(), *(t.potentials for t in self.terminals)])), assume_unique=True
        )
        extra = [t.key for t in self.terminals] + [COLUMN_VOLTAGE] * (spec.model in ONE_COLUMN)
        planar = spec.model == "dfncc-thermal" and not spec.isothermal
        if planar:
            extra = [*(PLANAR + np.arange(len(points.plane.nodes))), *extra, COLUMN_HEAT]
        scalars = np.array([*extra, VOLTAGE, CURRENT, CAPACITY] if comm.rank == 0 else [], dtype=np.int64)
        owned = np.concatenate([particles, own[~coupled], own[coupled], scalars])
        self.interior = (
            len(owned) if spec.model in ONE_COLUMN and not planar else len(particles) + int((~coupled).sum())
        )

        needed = np.unique([*keys[:, ~points.owned].ravel(), *(t.key for t in self.terminals if len(t.shares))])
        needed = np.union1d(needed.astype(np.int64), keys[keys >= PLANAR])
        ghosts = needed[(needed >= 0) & ((needed < PLANAR) | (comm.rank > 0))]
        owners = np.where(ghosts < PLANAR, points.owner[np.where(ghosts < PLANAR, ghosts // self.stride, 0)], 0)
        self.layout = Layout(comm, owned, ghosts, owners)
        self.slots = self.layout.slots(keys)
        """Of each field at each point."""
        self.count = comm.allreduce(len(owned))


def _nodes(spec: Spec, points: Points, field: Field) -> Indices:
    """The through-cell node whose value each level takes."""
    stack = points.stack
    nodes = np.arange(stack.node[-1] + 1)
    if spec.model != "full" and field == Field.SOLID:
        for foil in stack.of(*FOILS):
            nodes[stack.node[foil.levels]] = stack.node[foil.levels[0]]
    if spec.model != "full" and field == Field.TEMPERATURE and stack.pairs == 1:
        nodes[:] = 0
    return nodes[stack.node]


def _connect(spec: Spec, points: Points, potentials: Indices) -> list[Terminal]:
    """Ground the negative tabs and join the positive ones to the bus, by changing keys in `potentials`."""
    plane, stack = points.plane, points.stack
    terminals: list[Terminal] = []
    for contact in plane.contacts:
        shares = points.collect(np.arange(len(plane.nodes)), plane.contact_shares(contact))[points.columns]
        for foil in stack.of(FOILS[contact.positive]):
            at = points.at[shares > 0][:, foil.levels]
            if not contact.positive:
                potentials[np.isin(potentials, potentials[at])] = ZERO
            elif spec.model in ONE_COLUMN:
                potentials[np.isin(potentials, potentials[at])] = COLUMN_VOLTAGE
            elif spec.geometry.equipotential:
                potentials[np.isin(potentials, potentials[at])] = VOLTAGE
            else:
                weights = np.outer(shares[shares > 0], stack.weight[foil.levels] / foil.thickness)
                own = points.owned[at]
                terminals.append(Terminal(TAB_CURRENT + len(terminals), potentials[at][own], weights[own]))
    return terminals
