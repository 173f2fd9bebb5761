"""Gives a cell one inventory of lithium, whatever state of charge it starts from.

A parameter source states each material's stoichiometry in the empty and in the full cell. Those limits hold the same
lithium only for the source's own electrodes. Once a key or a variation changes an electrode's capacity, the inventory
is that of the source's own state in the changed electrodes, as in PyBaMM, and the limits are found again from it.
"""

from contextlib import suppress

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.laws import PLACE
from pouchfem.case.report import Refusal, Report, Tree
from pouchfem.case.resolve import start
from pouchfem.case.resolve.equilibrium import with_each
from pouchfem.case.resolve.plane import Sampler
from pouchfem.case.resolve.start import HIGH, INITIAL, LOW
from pouchfem.case.revisions import Revision
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.physics.materials import Cell

ROUNDING = 2e-3
"""The two electrodes' windows may differ in capacity by this share, since published stoichiometries are rounded."""
_CAPACITY_KEYS = {"thickness", "active_fraction", "maximum_concentration"}
_PLACES = 4000
"""A variation's mean is taken over so many places, which finds a patch's area to about a thousandth of the cell's."""


def mean_fractions(cell: Cell, values: Tree, sampler: Sampler | None) -> dict[str, Array]:
    """Return the mean active fraction of each material, for each electrode in which variations replace any."""
    found = {}
    entries = [
        entry for entry in (*values.get("gradings", []), *values.get("variation", [])) if "active_fraction" in entry
    ]
    for layer in ELECTRODES:
        own = [entry for entry in entries if entry["layer"] == layer]
        if own and sampler:
            with suppress(Refusal):  # It is reported when the variations are built.
                found[layer] = _mean_fractions(cell, layer, own, values["stack"]["pairs"], sampler)
    return found


def _mean_fractions(cell: Cell, layer: str, entries: list[Tree], pairs: int, sampler: Sampler) -> Array:
    materials = materials_of(getattr(cell, layer))
    nominal = np.array([each.active_fraction for each in materials])
    y, z = sampler.evenly(_PLACES)
    cuts = np.unique([0, 1, *(depth for entry in entries for depth in entry.get("depth", ()))])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    depths = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).reshape(-1, 1)
    weights = np.outer(np.diff(cuts), weights / 2).ravel()
    y, z, depths = np.broadcast_arrays(y, z, depths)

    # Pairs that the same variations reach are alike.
    reached = [tuple(pair in entry.get("pairs", [pair]) for entry in entries) for pair in range(1, pairs + 1)]
    mean = np.zeros(len(materials))
    for applying in set(reached):
        fractions = nominal[:, None, None] * np.ones(y.shape)
        for entry in (entry for entry, applies in zip(entries, applying, strict=True) if applies):
            first, last = entry.get("depth", (0, 1))
            patch = sampler.quietly().patch(entry, "")
            if sampler.outline.file and (patch or entry["active_fraction"].law.constant is None):
                continue  # Where the cell lies is known only once Gmsh has read the file.
            inside = (first < depths) & (depths < last) & (patch.contains(y, z) if patch else True)
            formula = entry["active_fraction"]
            local = formula.law(*(y[inside], z[inside], depths[inside])[: 2 if formula.kind.of == PLACE else 3])
            for number, each in enumerate(materials):
                if entry.get("material", each.material) == each.material:
                    fractions[number][inside] = local * (1 if "material" in entry else nominal[number] / nominal.sum())
        mean += reached.count(applying) / pairs * (fractions.mean(axis=2) @ weights)
    if not (np.isfinite(mean).all() and (mean > 0).all()):
        raise Refusal("it must be above 0")
    return mean


def scaled(cell: Cell, factors: dict[str, Array]) -> Cell:
    """Return a cell with the active fraction of each material in some electrodes multiplied by a factor."""
    electrodes = []
    for layer, electrode in zip(ELECTRODES, cell.electrodes, strict=True):
        fractions = np.array([each.active_fraction for each in materials_of(electrode)])
        electrodes.append(with_each(electrode, active_fraction=fractions * factors.get(layer, 1)))
    return start.with_electrodes(cell, electrodes)


def imbalance(cell: Cell) -> float:
    """Return by what share the capacity between the negative electrode's limits exceeds the positive's."""
    negative, positive = (start.window_of(electrode) for electrode in cell.electrodes)
    return negative / positive - 1


def needs_new_limits(cell: Cell, given: Tree, is_varied: bool, report: Report) -> bool:
    """Return whether a source's limits must be found again, because the case has changed an electrode's capacity.

    Limits that the case itself states are kept, and so are those of a source that it takes unchanged.
    """
    tables = []
    for layer in ELECTRODES:
        electrode = given.get(layer, {})
        tables += [electrode, *electrode.get("material", [])]
    states_limits = any(LOW in table or HIGH in table for table in tables)
    changes_capacity = is_varied or any(_CAPACITY_KEYS & set(table) for table in tables)
    makes_a_blend = any("material" in table for table in tables)
    excess = imbalance(cell)

    if states_limits or not (changes_capacity or makes_a_blend):
        if abs(excess) > 5 * ROUNDING:
            report.notice(
                f"negative_electrode.{HIGH}" if states_limits else "parameters",
                f"between the stated limits the negative electrode holds {1 + excess:.3g} times what the positive "
                "does, so the cell's lithium depends on the state of charge that it starts from",
            )
        return False
    if abs(excess) <= ROUNDING:
        return changes_capacity and Revision.LITHIUM_INVENTORY not in report.predates
    return not report.keeps_former(Revision.LITHIUM_INVENTORY)


def source_socs(parameters: Tree) -> dict[str, float]:
    """Return each electrode's state of charge in the source's own state: its published start, or else full charge."""
    socs = {}
    for layer in ELECTRODES:
        theirs = parameters[layer]
        has_start = {LOW, INITIAL, HIGH} <= set(theirs)
        share = (theirs[INITIAL] - theirs[LOW]) / (theirs[HIGH] - theirs[LOW]) if has_start else None
        socs[layer] = 1.0 if share is None else float(start.share_at(share, layer))
    return socs


def source_sites(parameters: Tree, layer: str) -> float | None:
    """Return the lithium that one of a source's own electrodes can hold, in mol/m2; None if the case must say."""
    theirs = parameters[layer]
    try:
        per_volume = sum(
            each["active_fraction"] * each["maximum_concentration"] for each in theirs.get("material", [theirs])
        )
        return float(per_volume * theirs["thickness"])
    except KeyError:
        return None


def tell_lithium_added(cell: Cell, parameters: Tree, report: Report) -> None:
    """Give a notice if the changed electrodes of a `cell`, in the source's own state, hold other lithium than its."""
    now = before = 0.0
    for layer, electrode in zip(ELECTRODES, cell.electrodes, strict=True):
        materials = materials_of(electrode)
        sites = source_sites(parameters, layer)
        if sites is None:
            return
        lithium = electrode.thickness * sum(each.sites * each.initial_stoichiometry for each in materials)
        now += lithium
        before += lithium * sites / (electrode.thickness * sum(each.sites for each in materials))
    if abs(now / before - 1) > ROUNDING:
        change = f"{100 * abs(now / before - 1):.3g}% {'more' if now > before else 'less'}"
        text = f"the changed electrodes hold {change} lithium than the source's, as they start at its stoichiometries"
        if now > before:
            text += f"; to keep the source's amount, set cell.lithium_lost = {1 - before / now:.3g}"
        report.notice("parameters", text)
