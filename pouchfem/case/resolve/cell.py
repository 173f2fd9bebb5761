"""From the tables of the layers and the electrolyte to a `Cell`."""

from contextlib import suppress
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from pouchfem.case.keys import DECLARING, ELECTRODES, LAYERS, POROUS
from pouchfem.case.laws import Formula
from pouchfem.case.report import Refusal, Report, Tree
from pouchfem.case.resolve.start import at_rest_voltage, stoichiometry_at
from pouchfem.engine.declarations import parameters_of
from pouchfem.mechanisms import MECHANISMS
from pouchfem.physics import ranges
from pouchfem.physics.materials import Cell
from pouchfem.physics.point import Mechanism

MOST_VOLUME = 1.001
"""Porosity and active fraction may sum to this: published figures are rounded."""

_GRID = np.linspace(0.002, 0.998, 167)
_POSSIBLE = {ranges.X_STOICHIOMETRY: _GRID, ranges.X_CONCENTRATION: 4000 * _GRID, ranges.T: np.array([278.15, 318.15])}


def build_cell(values: Tree, given: Tree, area: float | None, report: Report) -> Cell | None:
    """The cell, for an outline of this `area`. What is derived is written back into `values`."""
    for layer in POROUS:
        _choose_transport(layer, values[layer], given.get(layer, {}), report)
    for layer in ELECTRODES:
        _set_stoichiometry(layer, values, given, report)
    mechanisms = {layer: _mechanisms(layer, values[layer], report) for layer in ELECTRODES}
    _check_laws(values, report)
    _set_capacity(values, given.get("cell", {}), area, report)
    if report.problems:
        return None
    parts = {}
    for name in (*LAYERS, "electrolyte"):
        acting = {"mechanisms": mechanisms[name]} if name in ELECTRODES else {}
        parts[name] = _filled(DECLARING[name][0], values[name], **acting)
    cell = _filled(Cell, values["cell"], **parts)
    if "voltage" in given.get("initial", {}):
        with report.at("initial.voltage"):
            return at_rest_voltage(cell, values, given)
    return cell


def _filled(declaring: Any, table: Tree, **others: Any) -> Any:
    """An instance of a class that declares parameters, with their values from a table."""
    found = {name: table[name] for name in parameters_of(declaring) if name in table}
    return declaring(**{name: v.law if isinstance(v, Formula) else v for name, v in found.items()}, **others)


def _mechanisms(layer: str, table: Tree, report: Report) -> tuple[Mechanism, ...]:
    """Those that an electrode's table switches on, by giving any of their parameters."""
    found = []
    for mechanism in MECHANISMS:
        present = [name for name in parameters_of(mechanism) if name in table]
        needed = [each.name for each in fields(mechanism) if each.default is MISSING]  # type: ignore[arg-type]
        missing = [name for name in needed if name not in table]
        if present and not missing:
            found.append(_filled(mechanism, table))
        for name in missing if present else ():
            if report.sound(f"{layer}.{name}"):
                report.problem(f"{layer}.{name}", f"is needed, as {present[0]} is given")
    return tuple(found)


def _choose_transport(layer: str, table: Tree, given: Tree, report: Report) -> None:
    if "bruggeman" in given and "transport_efficiency" in given:
        report.problem(f"{layer}.bruggeman", "give this or transport_efficiency, not both")
    elif "bruggeman" in given:
        table.pop("transport_efficiency", None)
    elif "porosity" in given and "transport_efficiency" in table and "transport_efficiency" not in given:
        report.notice(f"{layer}.porosity", "the parameter file's transport efficiency is kept, and does not follow it")
    total = table["porosity"] + table.get("active_fraction", 0)
    if total > MOST_VOLUME and report.sound(f"{layer}.porosity", f"{layer}.active_fraction"):
        report.problem(
            f"{layer}.porosity",
            f"{table['porosity']:g} and the active_fraction of {table['active_fraction']:g} sum to more than 1",
        )


def _set_stoichiometry(layer: str, values: Tree, given: Tree, report: Report) -> None:
    table = values[layer]
    low, high = table["minimum_stoichiometry"], table["maximum_stoichiometry"]
    if low >= high:
        report.problem(f"{layer}.minimum_stoichiometry", f"{low:g} is not below the maximum, {high:g}")
    soc_given = "soc" in given.get("initial", {})
    if "initial_stoichiometry" in given.get(layer, {}):
        if soc_given:
            report.notice(f"{layer}.initial_stoichiometry", "is used in place of initial.soc for this electrode")
    elif soc_given or "initial_stoichiometry" not in table:
        table["initial_stoichiometry"] = float(stoichiometry_at(values["initial"]["soc"], layer, low, high))


def _check_laws(values: Tree, report: Report) -> None:
    """Sample each law over the range that a run is sure to visit."""
    salt, start = values["electrolyte"]["initial_concentration"], values["initial"]["temperature"]
    for table in ("electrolyte", *ELECTRODES):
        visited = {ranges.X_CONCENTRATION: np.linspace(0.1 * salt, 2 * salt, 201), ranges.T: start + np.array([0, 10])}
        if table in ELECTRODES:
            ends = [values[table][f"{name}_stoichiometry"] for name in ("minimum", "initial", "maximum")]
            visited[ranges.X_STOICHIOMETRY] = np.linspace(max(min(ends), 1e-3), min(max(ends), 1 - 1e-3), 201)
        for name, formula in values[table].items():
            if not isinstance(formula, Formula):
                continue
            with suppress(Refusal):  # a callable is known by its values over all that its arguments could be
                formula.sample(*np.meshgrid(*(_POSSIBLE[argument] for argument in formula.kind.of)))
            formula.check(np.meshgrid(*(visited[argument] for argument in formula.kind.of)), report)
            low, high = visited[formula.kind.of[0]][[0, -1]]
            slack = 0.01 * (high - low)
            if formula.span and (formula.span[0] > low + slack or formula.span[1] < high - slack):
                first, last = formula.span
                report.notice(f"{table}.{name}", f"the table covers x = {first:g} to {last:g}, and is constant beyond")
    if not report.problems:
        negative, positive = (
            values[layer]["ocp"].sample(np.array([values[layer]["initial_stoichiometry"]]), np.array([start]))[0]
            for layer in ELECTRODES
        )
        if not positive > negative:
            report.problem(
                "positive_electrode.ocp", f"starts at {positive:.4g} V, not above the negative's {negative:.4g} V"
            )


def _set_capacity(values: Tree, given: Tree, area: float | None, report: Report) -> None:
    nominal = values["cell"].pop("nominal_capacity", None)
    if nominal is None:
        return
    if "areal_capacity" in given:
        report.problem("cell.nominal_capacity", "give this or areal_capacity, not both")
    elif "file" in values["geometry"]:
        report.problem("cell.nominal_capacity", "with geometry.file, give areal_capacity (per m2 of one pair) instead")
    elif area:
        values["cell"]["areal_capacity"] = nominal / (area * values["stack"]["pairs"])
