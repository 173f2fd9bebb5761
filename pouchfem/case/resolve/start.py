"""Finds the limits of stoichiometry of a cell's materials, and the stoichiometries that a run starts from.

In the cell that comes in, a stoichiometry that no table gave is NaN. Such a value is called open here.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.report import Refusal, Report, Tree
from pouchfem.case.resolve.equilibrium import MARGIN, Equilibrium, root_of, split_at, with_each
from pouchfem.case.revisions import Revision
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.physics.materials import Cell, Electrode

LOW, INITIAL, HIGH = (f"{name}_stoichiometry" for name in ("minimum", "initial", "maximum"))
_BEYOND = 0.1
"""How far past a state of charge of 0 or 1 a voltage is looked for."""


class Losses(NamedTuple):
    """What an aged cell has lost, as shares of the fresh cell's lithium and of each material in each electrode."""

    lithium: float
    materials: list[list[float]]


def share_at(soc: Array | float, layer: str) -> Array | float:
    """Return how far an electrode is from its minimum stoichiometry to its maximum, at a state of charge.

    This function is its own inverse.
    """
    return soc if layer == "negative_electrode" else 1 - soc


def stoichiometry_at(soc: float, layer: str, low: float, high: float) -> float:
    """Return the stoichiometry at a state of charge, of an electrode that has one material."""
    share = share_at(soc, layer)
    return float(np.clip(low * (1 - share) + high * share, MARGIN, 1 - MARGIN))


def _each(electrode: Electrode, name: str) -> Array:
    return np.array([getattr(particles, name) for particles in materials_of(electrode)])


def with_electrodes(cell: Cell, electrodes: list[Electrode]) -> Cell:
    """Return a cell with another negative and positive electrode."""
    return replace(cell, negative_electrode=electrodes[0], positive_electrode=electrodes[1])


def equilibria(cell: Cell, temperature: float | None = None) -> list[Equilibrium]:
    """Return each electrode at rest.

    Given a temperature, they are as the run starts, with any hysteresis. Otherwise they are as their limits are stated.
    """
    at = cell.conditions(temperature or cell.reference_temperature)
    return [Equilibrium(electrode, at, shifted=temperature is not None) for electrode in cell.electrodes]


def with_limits(cell: Cell, rest_voltages: list[float] | None, report: Report) -> Cell:
    """Return a cell in which every material has its limits of stoichiometry.

    A material without them takes those at which it has the potentials of one that has them. A parameter set with no
    limits at all gives the `rest_voltages` of its empty and its full cell.
    """
    missing = [np.isnan(_each(electrode, LOW) + _each(electrode, HIGH)) for electrode in cell.electrodes]
    if not any(each.any() for each in missing):
        return cell
    pair = equilibria(cell)
    derived = cell
    if rest_voltages:
        derived = _between(cell, sum(each.held(INITIAL) for each in pair), rest_voltages, report, INITIAL)
    electrodes = []
    for electrode, rest, lacking, other in zip(cell.electrodes, pair, missing, derived.electrodes, strict=True):
        limits = {}
        for name in (LOW, HIGH):
            stated = _each(electrode, name)
            found = _each(other, name)
            if not rest_voltages:
                guide = rest.materials[lacking.argmin()]
                found = rest.stoichiometries_at(rest.potential_of(guide, np.array([getattr(guide, name)]))[0])
            limits[name] = np.where(np.isnan(stated), found, stated)
        electrodes.append(with_each(electrode, **limits))
    if rest_voltages and all(each.all() for each in missing) and Revision.LITHIUM_INVENTORY not in report.predates:
        cell = replace(cell, rest_voltages=(rest_voltages[0], rest_voltages[1]))
    return with_electrodes(cell, electrodes)


def _between(cell: Cell, lithium: float, voltages: list[float], report: Report, sound: str | None = None) -> Cell:
    """Return the cell with the limits at which some `lithium` gives two voltages.

    The search starts from the stoichiometry that `sound` names, if there is one.
    """
    anode, cathode = equilibria(cell)
    parts = []
    for end, voltage in zip(("empty", "full"), voltages, strict=True):
        part, reached = split_at(anode, cathode, lithium, voltage, anode.held(sound) if sound else None)
        parts.append(part)
        if not reached:
            side = "negative" if part in (0, anode.sites.sum()) else "positive"
            report.notice(
                "parameters",
                f"the {side} electrode runs out before the {end} cell's {voltage:.4g} V, and sets its limit",
            )
    if not parts[0] < parts[1]:
        raise Refusal(f"no lithium can move between {voltages[0]:.4g} and {voltages[1]:.4g} V")
    negative = {LOW: anode.shared(parts[0]), HIGH: anode.shared(parts[1])}
    positive = {LOW: cathode.shared(lithium - parts[1]), HIGH: cathode.shared(lithium - parts[0])}
    return with_electrodes(
        cell, [with_each(cell.negative_electrode, **negative), with_each(cell.positive_electrode, **positive)]
    )


def window_of(electrode: Electrode) -> float:
    """Return the lithium that an electrode takes up between its limits, in mol/m2."""
    return float(electrode.thickness * _each(electrode, "sites") @ (_each(electrode, HIGH) - _each(electrode, LOW)))


def opened(cell: Cell) -> Cell:
    """Return a cell whose initial stoichiometries are all still to be found."""
    electrodes = [with_each(each, initial_stoichiometry=np.nan * _each(each, INITIAL)) for each in cell.electrodes]
    return with_electrodes(cell, electrodes)


def rebalanced(cell: Cell, report: Report) -> Cell:
    """Return a cell with the limits at which the lithium of its initial state gives its two rest voltages."""
    lithium = sum(each.held(INITIAL) for each in equilibria(cell))
    return with_lithium(cell, lithium, end_voltages(cell), report, INITIAL)


def with_lithium(cell: Cell, lithium: float, voltages: list[float], report: Report, sound: str | None = None) -> Cell:
    """Return a cell that holds some lithium, and is empty and full at two rest voltages."""
    empty, full = voltages
    return replace(_between(cell, lithium, voltages, report, sound), rest_voltages=(empty, full))


def end_voltages(cell: Cell) -> list[float]:
    """Return the rest voltages that define the empty and the full cell. An electrode may run out before either."""
    return list(cell.rest_voltages or rest_voltage(cell, np.array([0.0, 1.0])).tolist())


def degraded(cell: Cell, losses: Losses, report: Report) -> Cell:
    """Return a cell with less material and lithium, between the fresh cell's two rest voltages.

    Its start is left open.
    """
    anode, cathode = equilibria(cell)
    lithium = (1 - losses.lithium) * (anode.held(HIGH) + cathode.held(LOW))
    voltages = end_voltages(cell)
    electrodes = []
    for electrode, lost in zip(cell.electrodes, losses.materials, strict=True):
        left = _each(electrode, "active_fraction") * (1 - np.array(lost))
        electrodes.append(with_each(electrode, active_fraction=left, initial_stoichiometry=np.nan * left))
    return _between(with_electrodes(cell, electrodes), lithium, voltages, report)


def state_of_charge(cell: Cell, layer: str = "negative_electrode") -> float:
    """Return one electrode's state of charge at the start, or NaN if that is still open."""
    electrode = getattr(cell, layer)
    low, initial, high = (_each(electrode, "sites") @ _each(electrode, name) for name in (LOW, INITIAL, HIGH))
    return float(share_at((initial - low) / (high - low), layer))


def lithium_at(rest: Equilibrium, soc: Array | float, layer: str) -> Array:
    """Return the lithium that an electrode holds at a state of charge, in mol/m2."""
    share = np.asarray(share_at(soc, layer))
    return rest.held(LOW) * (1 - share) + rest.held(HIGH) * share


def _voltage(pair: list[Equilibrium], soc: Array) -> Array:
    anode, cathode = (
        rest.potential(lithium_at(rest, soc, layer)) for rest, layer in zip(pair, ELECTRODES, strict=True)
    )
    return cathode - anode


def rest_voltage(cell: Cell, soc: Array) -> Array:
    """Return the cell's open-circuit voltage at some states of charge, at the reference temperature."""
    return _voltage(equilibria(cell), soc)


def soc_at(cell: Cell, voltage: float, temperature: float) -> float:
    """Return the state of charge at which the cell rests at a voltage."""
    pair = equilibria(cell, temperature)
    soc = root_of(lambda soc: _voltage(pair, soc) - voltage, -_BEYOND, 1 + _BEYOND)
    if soc is None:
        empty, full = _voltage(pair, np.array([0.0, 1.0]))
        raise Refusal(f"the cell cannot rest at {voltage:g} V; empty it has {empty:.4g} V, and full {full:.4g} V")
    return soc


def restated(cell: Cell, layer: str, stated: dict[str, float | None], keep_others: bool) -> Cell:
    """Return a cell with the initial stoichiometries that a case states. The other materials' are kept or left open."""
    electrode = getattr(cell, layer)
    others = _each(electrode, INITIAL) * (1 if keep_others else np.nan)
    starts = [stated.get(each.material) or other for each, other in zip(materials_of(electrode), others, strict=True)]
    changed: Tree = {layer: with_each(electrode, initial_stoichiometry=np.array(starts))}
    return replace(cell, **changed)


def started(cell: Cell, socs: Tree, temperature: float) -> Cell:
    """Return a cell in which each open start is filled in, from its electrode's state of charge in `socs`."""
    electrodes = []
    for layer, electrode in zip(ELECTRODES, cell.electrodes, strict=True):
        stated = _each(electrode, INITIAL)
        if np.isnan(stated).any():
            rest = Equilibrium(electrode, cell.conditions(temperature), shifted=True)
            found = rest.shared(lithium_at(rest, socs[layer], layer))
            electrode = with_each(electrode, initial_stoichiometry=np.where(np.isnan(stated), found, stated))
        electrodes.append(electrode)
    return with_electrodes(cell, electrodes)
