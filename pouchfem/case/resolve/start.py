"""The stoichiometries that a run starts from: by state of charge, or by the voltage at rest."""

from dataclasses import replace

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.keys import ELECTRODES
from pouchfem.case.report import Refusal, Tree
from pouchfem.mechanisms.intercalation import particles_of
from pouchfem.physics.materials import Cell

_MARGIN = 1e-6
"""A particle that is exactly full or empty has no exchange current."""
_BEYOND = 0.1
"""How far past a state of charge of 0 or 1 a voltage is looked for."""


def stoichiometry_at(soc: Array | float, layer: str, low: float, high: float) -> Array:
    """An electrode's, between its limits."""
    share = soc if layer == "negative_electrode" else 1 - soc
    return np.clip(low * (1 - share) + high * share, _MARGIN, 1 - _MARGIN)


def at_rest_voltage(cell: Cell, values: Tree, given: Tree) -> Cell:
    """The cell at the state of charge that gives `initial.voltage`. The stoichiometries are written into `values`."""
    others = [
        f"{layer}.initial_stoichiometry" for layer in ELECTRODES if "initial_stoichiometry" in given.get(layer, {})
    ]
    if others := others + ["initial.soc"] * ("soc" in given["initial"]):
        raise Refusal(f"give this or {others[0]}, not both")
    at, wanted = cell.conditions(values["initial"]["temperature"]), given["initial"]["voltage"]
    pair = dict(zip(ELECTRODES, map(particles_of, cell.electrodes), strict=True))

    def stoichiometries(soc: Array) -> list[Array]:
        return [stoichiometry_at(soc, k, p.minimum_stoichiometry, p.maximum_stoichiometry) for k, p in pair.items()]

    def voltage(soc: Array) -> Array:
        anode, cathode = (p.equilibrium(s, at)[0] for p, s in zip(pair.values(), stoichiometries(soc), strict=True))
        return cathode - anode + 0 * soc

    soc = np.linspace(-_BEYOND, 1 + _BEYOND, 1201)
    for _ in range(6):
        miss = voltage(soc) - wanted
        if not len(crossings := np.flatnonzero(miss[:-1] * miss[1:] <= 0)):
            empty, full = voltage(np.array([0.0, 1.0]))
            raise Refusal(f"the cell cannot rest at {wanted:g} V; empty it has {empty:.4g} V, and full {full:.4g} V")
        nearest = crossings[np.abs(soc[crossings] - 0.5).argmin()]
        soc = np.linspace(soc[nearest], soc[nearest + 1], 33)
    changed = {}
    for (layer, particles), found in zip(pair.items(), stoichiometries(soc), strict=True):
        values[layer]["initial_stoichiometry"] = start = float(found[16])
        electrode = getattr(cell, layer)
        acting = [
            replace(each, initial_stoichiometry=start) if each is particles else each for each in electrode.mechanisms
        ]
        changed[layer] = replace(electrode, mechanisms=tuple(acting))
    return replace(cell, **changed)
