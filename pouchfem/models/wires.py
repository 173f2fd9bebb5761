"""The heat of a model's welds and leads: made by their currents, stored, and conducted to the tabs."""

from dataclasses import replace

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.spec import Spec
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.terms import Linear, Workspace
from pouchfem.geometry.layers import FOILS
from pouchfem.geometry.leads import Wire
from pouchfem.geometry.points import Points
from pouchfem.geometry.surfaces import Exposed
from pouchfem.models.unknowns import WIRE_CURRENT, Unknowns
from pouchfem.physics.balances import TEMPERATURE
from pouchfem.physics.circuit import CURRENT, resistor_equations


class Wires:
    """The heat balance of the welds and leads, given the temperature's slot at each of some points.

    The leads' cells are all on rank 0, and count only there.
    """

    def __init__(self, unknowns: Unknowns, points: Points, slots: Indices) -> None:
        self._unknowns = unknowns
        self._wires = unknowns.wires
        self._on_root = unknowns.layout.comm.rank == 0
        self._contacts = [_contact(wire, points, slots) for wire in self._wires]
        own = self._wires if self._on_root else []
        self.slots = unknowns.lead_slots(np.concatenate([np.empty(0, dtype=np.int64), *(wire.places for wire in own)]))
        self.capacity = np.concatenate([np.empty(0), *(wire.capacities for wire in own)])

    def surfaces(self, spec: Spec) -> list[Exposed]:
        """Return the leads' surfaces with a case's cooling, each with the slots of its temperatures."""
        own = slice(None if self._on_root else 0)
        tabs = (spec.geometry.tabs(wire.contact.positive)[wire.contact.tab] for wire in self._wires)
        wires = (replace(wire, tab=tab) for wire, tab in zip(self._wires, tabs, strict=True))
        parts = (part for wire in wires for part in wire.surfaces())
        return [
            p._replace(at=self._unknowns.lead_slots(p.at[own]), areas=p.areas[own], places=p.places[own]) for p in parts
        ]

    def couple(self, linear: Linear) -> None:
        """Add the leads' storage and conduction."""
        linear.couple(self.slots, self.slots, rate=self.capacity)
        for wire, (at_tab, shares) in zip(self._wires, self._contacts, strict=True):
            if wire.tab.leads:
                cells = self._unknowns.lead_slots(wire.places)
                linear.join(at_tab, cells[0], wire.conductances[0] * shares)
                if self._on_root:
                    linear.join(cells[:-1], cells[1:], wire.conductances[1:])

    def domains(self, workspace: Workspace) -> list[Domain]:
        """Return the domain of their Joule heat, if the cell has any wires."""
        parts = []
        for wire, (at_tab, shares) in zip(self._wires, self._contacts, strict=True):
            current = self._unknowns.scalar(WIRE_CURRENT, wire.number)
            parts.append(np.broadcast_arrays(at_tab, current, wire.tab.resistance * shares))
            if self._on_root:
                parts.append(np.broadcast_arrays(self._unknowns.lead_slots(wire.places), current, wire.resistances))
        if not parts:
            return []
        heated, currents, resistances = (np.concatenate(each) for each in zip(*parts, strict=True))
        return [resistors(workspace, heated, currents, resistances, in_tab=np.ones(len(heated)))]


def resistors(workspace: Workspace, heated: Indices, currents: Indices, resistances: Array, in_tab: Array) -> Domain:
    """Return a domain in which the currents at some slots heat the temperatures at others, through resistances."""
    slots = {TEMPERATURE: heated, CURRENT: currents}
    given = {"resistance": resistances, "in_tab": in_tab}
    return Domain(
        workspace, resistor_equations(), Places(slots=slots, own=len(heated), volume=np.ones(len(heated)), given=given)
    )


def _contact(wire: Wire, points: Points, slots: Indices) -> tuple[Indices, Array]:
    """Return the rank's own slots on the end of a tab, and their shares of it."""
    plane = points.plane
    stack = points.stack
    shares = points.collect(np.arange(len(plane.nodes)), plane.contact_shares(wire.contact))[points.columns]
    levels = np.flatnonzero(stack.tag == FOILS[wire.contact.positive].tag)
    columns = np.flatnonzero(shares[: points.owned_columns] > 0)
    weights = np.outer(shares[columns], stack.weight[levels] / stack.weight[levels].sum())
    found, which = np.unique(slots[points.at[columns][:, levels]], return_inverse=True)
    return found, np.bincount(which.ravel(), weights.ravel(), len(found))
