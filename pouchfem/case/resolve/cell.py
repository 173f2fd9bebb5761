"""From the tables of the layers and the electrolyte to a `Cell`."""

from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from pouchfem.case.cell import Cell, Collector, Electrode, Electrolyte, Porous
from pouchfem.case.keys import ELECTRODES, LAYERS, POROUS
from pouchfem.case.laws import Formula
from pouchfem.case.report import Refusal, Report, Tree

MOST_VOLUME = 1.001
"""Porosity and active fraction may sum to this: published figures are rounded."""

_MARGIN = 1e-6
_GRID = np.linspace(0.002, 0.998, 167)


def build_cell(values: Tree, given: Tree, area: float | None, report: Report) -> Cell | None:
    """The cell, for an outline of this `area`. What is derived is written back into `values`."""
    for layer in POROUS:
        _choose_transport(layer, values[layer], given.get(layer, {}), report)
    for layer in ELECTRODES:
        _set_stoichiometry(layer, values, given, report)
    _check_laws(values, report)
    _set_capacity(values, given.get("cell", {}), area, report)
    if report.problems:
        return None
    kinds = (Collector, Electrode, Porous, Electrode, Collector)
    layers = {layer: _fill(kind, values[layer]) for layer, kind in zip(LAYERS, kinds, strict=True)}
    return Cell(**layers, electrolyte=_fill(Electrolyte, values["electrolyte"]), **values["cell"])


def _fill(kind: Any, table: Tree) -> Any:
    found = {name: value.law if isinstance(value, Formula) else value for name, value in table.items()}
    if "density" in table:
        found["heat_capacity"] = table["density"] * table["specific_heat"]
    return kind(**{field.name: found.get(field.name) for field in fields(kind)})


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
        soc = values["initial"]["soc"]
        share = soc if layer == "negative_electrode" else 1 - soc
        # A particle that is exactly full or empty has no exchange current.
        table["initial_stoichiometry"] = min(max(low * (1 - share) + high * share, _MARGIN), 1 - _MARGIN)


def _check_laws(values: Tree, report: Report) -> None:
    """Sample each law over the range that a run is sure to visit."""
    salt = values["electrolyte"]["initial_concentration"]
    spans = {"electrolyte": (0.1 * salt, 2 * salt)}
    for layer in ELECTRODES:
        ends = [values[layer][f"{name}_stoichiometry"] for name in ("minimum", "initial", "maximum")]
        spans[layer] = (max(min(ends), 1e-3), min(max(ends), 1 - 1e-3))
    start = values["initial"]["temperature"]
    for layer, (low, high) in spans.items():
        x, temperature = np.meshgrid(np.linspace(low, high, 201), [start, start + 10])
        for name, formula in values[layer].items():
            if not isinstance(formula, Formula):
                continue
            with suppress(Refusal):  # a callable is known by its values over all that x could be
                formula.sample(*np.meshgrid(_GRID * (4000 if layer == "electrolyte" else 1), [278.15, 318.15]))
            formula.check(x, temperature, report)
            slack = 0.01 * (high - low)
            if formula.span and (formula.span[0] > low + slack or formula.span[1] < high - slack):
                first, last = formula.span
                report.notice(f"{layer}.{name}", f"the table covers x = {first:g} to {last:g}, and is constant beyond")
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
