"""Sizes a cell from the table [design]: its coatings from a loading and an N/P ratio, and its pairs from a capacity.

A cell's lithium comes with its positive electrode. So a designed cell has as much lithium for each of that electrode's
sites as its parameter source has, however thick either electrode is made.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.report import Report, Tree
from pouchfem.case.resolve import inventory, start
from pouchfem.case.resolve.start import INITIAL
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.physics.ageing import AMPERE_HOURS
from pouchfem.physics.materials import Cell, Electrode

SETS = {
    "loading": "positive_electrode.thickness",
    "np_ratio": "negative_electrode.thickness",
    "capacity": "stack.pairs",
}
"""The key that each of [design] takes the place of."""


class Source(NamedTuple):
    """What a design keeps of the parameter source's own cell."""

    window: float
    """The share of the positive electrode's sites that lies between the empty and the full cell."""
    lithium: float
    """All its lithium, over those sites."""
    voltages: list[float]
    """The rest voltages of the empty and the full cell."""
    state_of_charge: float


def sites_of(electrode: Electrode) -> float:
    """Return the lithium that an electrode can hold, in mol/m2."""
    return electrode.thickness * sum(each.sites for each in materials_of(electrode))


def source_of(cell: Cell, parameters: Tree) -> Source:
    """Return what a cell's materials give when each electrode has as many sites as in their parameter source."""
    electrodes = []
    for layer, electrode in zip(ELECTRODES, cell.electrodes, strict=True):
        theirs = inventory.source_sites(parameters, layer) or sites_of(electrode)
        electrodes.append(replace(electrode, thickness=electrode.thickness * theirs / sites_of(electrode)))
    cell = start.with_limits(start.with_electrodes(cell, electrodes), parameters.get("rest_voltages"), Report(""))
    if "rest_voltages" not in parameters:  # Such a source states its limits, and its own state is a share of them.
        cell = start.started(start.opened(cell), inventory.source_socs(parameters), cell.reference_temperature)
    sites = sites_of(cell.positive_electrode)
    return Source(
        window=start.window_of(cell.positive_electrode) / sites,
        lithium=sum(each.held(INITIAL) for each in start.equilibria(cell)) / sites,
        voltages=start.end_voltages(cell),
        state_of_charge=start.state_of_charge(cell),
    )


def window_in_source(as_given: Cell, with_limits: Cell, parameters: Tree) -> float:
    """Return the `window` of a cell's source. The cell's own limits are the source's, unless they had to be found."""
    sizes = (
        sites_of(electrode) / (inventory.source_sites(parameters, layer) or sites_of(electrode))
        for layer, electrode in zip(ELECTRODES, as_given.electrodes, strict=True)
    )
    if "rest_voltages" in parameters and not math.isclose(*sizes):
        return source_of(as_given, parameters).window
    return start.window_of(with_limits.positive_electrode) / sites_of(with_limits.positive_electrode)


def loading_of(cell: Cell) -> float:
    """Return the capacity per area of the positive electrode, over its window in the source, in A.h/m2."""
    return AMPERE_HOURS * cell.source_window * sites_of(cell.positive_electrode)


def np_ratio_of(cell: Cell) -> float:
    """Return the capacity of all the negative electrode's sites, over the loading."""
    return AMPERE_HOURS * sites_of(cell.negative_electrode) / loading_of(cell)


def designed(cell: Cell, design: Tree, source: Source, report: Report) -> Cell:
    """Return a cell with the thicknesses that a design asks for, and the limits that follow. Its start is left open."""
    cell = replace(cell, source_window=source.window)
    if "loading" in design:
        positive = _thickened(cell.positive_electrode, design["loading"] / loading_of(cell))
        cell = replace(cell, positive_electrode=positive)
    if "np_ratio" in design:
        negative = _thickened(cell.negative_electrode, design["np_ratio"] / np_ratio_of(cell))
        cell = replace(cell, negative_electrode=negative)
    if np_ratio_of(cell) < 1:
        report.notice("design.np_ratio", f"N/P is {np_ratio_of(cell):.3g}, so a full charge would plate lithium")
    return start.opened(
        start.with_lithium(cell, source.lithium * sites_of(cell.positive_electrode), source.voltages, report)
    )


def _thickened(electrode: Electrode, factor: float) -> Electrode:
    return replace(electrode, thickness=float(f"{factor * electrode.thickness:.9g}"))  # as every machine stores it


def check_keys(design: Tree, given: Tree, has_area: bool, report: Report) -> None:
    """Refuse a key of [design] if the case also gives what it would set."""
    for name in design.keys() & SETS.keys():
        table, key = SETS[name].split(".")
        if key in given.get(table, {}):
            report.problem(f"design.{name}", f"give this or {SETS[name]}, not both")
    if "capacity" in design and not has_area:
        report.problem("design.capacity", "the area of geometry.file is not known in time; give stack.pairs instead")


def fewest_pairs(capacity: float, of_one_pair: float) -> int:
    """Return the fewest pairs that reach a capacity."""
    return max(math.ceil(capacity / of_one_pair - 1e-9), 1)
