"""Builds a `Cell` from the tables of its layers and its electrolyte, with its limits and its starting stoichiometries.

`given` holds the case's own keys, `parameters` those of the parameter set, and `values` the two merged.
"""

import math
from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.keys.common import ELECTRODES, LAYERS, POROUS
from pouchfem.case.keys.materials import DECLARING, MATERIAL_KEYS
from pouchfem.case.laws import Formula
from pouchfem.case.report import Refusal, Report, Tree, show
from pouchfem.case.resolve import design, inventory, start
from pouchfem.case.resolve.ageing import ageing_mechanisms, warn_of_idle_ageing
from pouchfem.case.resolve.blends import material_tables, names_of, size_classes, with_sizes
from pouchfem.case.resolve.discharge import SlowDischarge
from pouchfem.case.resolve.plane import Sampler
from pouchfem.case.resolve.range_checks import check_laws
from pouchfem.case.resolve.start import HIGH, INITIAL, LOW
from pouchfem.case.revisions import Revision
from pouchfem.case.syntax.material_names import plain
from pouchfem.engine.declarations import Law, parameters_of
from pouchfem.mechanisms import AGEING_MECHANISMS, MECHANISMS
from pouchfem.mechanisms.intercalation import Intercalation, materials_of, particles_of
from pouchfem.physics.ageing import Ageing
from pouchfem.physics.materials import Cell, Electrode
from pouchfem.physics.point import BuiltInMechanism

MAXIMUM_VOLUME = 1.001
"""Porosity and active fraction may sum to this: published figures are rounded."""

_IDLE = 1e-3
"""A material whose limits of stoichiometry are nearer than this takes no part."""

type Materials = dict[str, dict[str, Tree]]
"""For each electrode, its materials' tables by the keys that messages give them."""


def build_cell(values: Tree, given: Tree, parameters: Tree, sampler: Sampler | None, report: Report) -> Cell | None:
    """Return the cell, whose outline the `sampler` knows. What is derived by arithmetic is written back to `values`."""
    materials = {layer: _materials(layer, values, given, parameters, report) for layer in ELECTRODES}
    for layer in POROUS:
        _choose_transport(layer, values[layer], given.get(layer, {}), report)
    for layer in ELECTRODES:
        _check_volume(layer, values[layer]["porosity"], materials[layer], report)
        _choose_start(layer, materials[layer], values, given, report)
        has_limits = any({LOW, HIGH} <= set(table) for table in materials[layer].values())
        if "rest_voltages" not in parameters and not has_limits and report.sound(f"{layer}.material"):
            report.problem(f"{layer}.material", f"at least one needs its {LOW} and {HIGH}")
    mechanisms = {layer: _mechanisms(layer, values[layer], materials[layer], report) for layer in ELECTRODES}
    options = Ageing(**values["ageing"])
    warn_of_idle_ageing(options, given, report)
    for layer in ELECTRODES:
        mechanisms[layer] += tuple(ageing_mechanisms(options, layer, materials[layer], report))
    classes = {layer: _size_classes(materials[layer], report) for layer in ELECTRODES}
    check_laws(values, {key: table for each in materials.values() for key, table in each.items()}, report)
    _set_capacity(values, given.get("cell", {}), sampler.outline.area if sampler else None, report)
    if report.problems:
        return None

    parts = {"electrolyte": _filled(DECLARING["electrolyte"][0], values["electrolyte"])}
    for name in LAYERS:
        acting = {"mechanisms": mechanisms[name]} if name in ELECTRODES else {}
        parts[name] = layer_of(DECLARING[name][0], values[name], values["initial"]["temperature"], **acting)
    if "heat_of_mixing" not in values["cell"]:
        values["cell"]["heat_of_mixing"] = not report.keeps_former(Revision.HEAT_OF_MIXING)
    parts["heat_of_mixing"] = values["cell"]["heat_of_mixing"]
    with report.at("initial.voltage" if "voltage" in values["initial"] else "parameters"):
        cell = _filled(Cell, values["cell"], **parts)
        factors = _variation_factors(cell, values, sampler, report)
        cell = _settled(inventory.scaled(cell, factors), materials, values, given, parameters, bool(factors), report)
        if values["design"]:
            cell = _with_designed_capacity(cell, values, given)
        cell = inventory.scaled(cell, {layer: 1 / each for layer, each in factors.items()})
        cell = replace(cell, has_moving_limits=_has_moving_limits(cell, values, report))
        cell = replace(cell, reports_losses=values["output"].get("losses", False))
        _check_polarity(cell, values["initial"]["temperature"], report)
        sized: Tree = {layer: with_sizes(getattr(cell, layer), classes[layer]) for layer in ELECTRODES}
        return replace(cell, **sized)
    return None


def _with_designed_capacity(cell: Cell, values: Tree, given: Tree) -> Cell:
    """Write a designed cell's thicknesses back to `values`. Return it with its capacity as 1C, unless that is given."""
    for layer, electrode in zip(ELECTRODES, cell.electrodes, strict=True):
        values[layer]["thickness"] = electrode.thickness
    low, high = values["protocol"]["voltage_limits"]
    values["design"]["areal_capacity"] = float(f"{SlowDischarge(cell, (low, high)).capacity:.7g}")
    if {"areal_capacity", "nominal_capacity"}.isdisjoint(given.get("cell", {})):
        values["cell"]["areal_capacity"] = values["design"]["areal_capacity"]
    return replace(cell, areal_capacity=values["cell"]["areal_capacity"])


def _materials(layer: str, values: Tree, given: Tree, parameters: Tree, report: Report) -> dict[str, Tree]:
    """Return the tables of an electrode's materials. They are those in `values`, so changes to them are stored."""
    tables = material_tables(layer, parameters[layer], given.get(layer, {}), report)
    electrode = values[layer]
    for key in MATERIAL_KEYS:
        electrode.pop(key, None)
    if layer in tables:
        electrode.update(tables[layer])
        return {layer: electrode}
    electrode["material"] = list(tables.values())
    return tables


def _filled(declaring: Any, table: Tree, **others: Any) -> Any:
    """Return an instance of a class that declares parameters, with their values from a table."""
    found = {name: table[name] for name in parameters_of(declaring) if name in table}
    return declaring(**{name: v.law if isinstance(v, Formula) else v for name, v in found.items()}, **others)


def layer_of(declaring: Any, table: Tree, temperature: float, **others: Any) -> Any:
    """Return a layer's material from its table.

    Each law of temperature becomes its value at `temperature`, and if it varies, a factor on that value.
    """
    numbers, factors = {}, {}
    axes = table["thermal_conductivity"]
    if isinstance(axes, dict):
        numbers["thermal_conductivity"] = axes["x"]
        others["planar_conductivity"] = (axes["y"], axes["z"])
    for key in parameters_of(declaring):
        formula = table.get(key)
        if isinstance(formula, Formula):
            numbers[key] = float(formula.sample(np.array([temperature]))[0])
            if formula.law.constant is None:
                factors[key] = _over(formula.law, numbers[key])
    return _filled(declaring, table | numbers, temperature_factors=factors, **others)


def _over(law: Law, number: float) -> Law:
    return Law(lambda at: law(at) / number)


def _mechanisms(
    layer: str, electrode: Tree, materials: dict[str, Tree], report: Report
) -> tuple[BuiltInMechanism, ...]:
    """Return an electrode's mechanisms other than ageing, each of which is switched on by any of its parameters.

    A stoichiometry that has yet to be found is NaN.
    """
    found = []
    for mechanism in (each for each in MECHANISMS if each not in AGEING_MECHANISMS):
        for key, table in (materials if mechanism.of_material else {layer: electrode}).items():
            if not report.sound(f"{key}.name"):
                continue
            present = [name for name in parameters_of(mechanism) if name in table]
            table = dict.fromkeys((LOW, INITIAL, HIGH), math.nan) | table
            missing = [each.name for each in fields(mechanism) if each.default is MISSING and each.name not in table]
            if present and not missing:
                found.append(_filled(mechanism, table, material=table.get("name", "")))
            for name in missing if present else ():
                if report.sound(f"{key}.{name}"):
                    why = " for each material" if mechanism is Intercalation else f", as {present[0]} is given"
                    report.problem(f"{key}.{name}", f"is needed{why}")
    for key, table in materials.items():
        if report.sound(f"{key}.name"):
            _check_alternatives(key, table, report)
    return tuple(found)


def _check_alternatives(key: str, table: Tree, report: Report) -> None:
    kinetics = ("rate_constant", "exchange_current")
    if set(kinetics).isdisjoint(table) and report.sound(*(f"{key}.{name}" for name in kinetics)):
        report.problem(f"{key}.rate_constant", "is needed, or else exchange_current")
    if "hysteresis_rate" not in table and report.sound(f"{key}.hysteresis_rate"):
        if "delithiation_hysteresis_rate" in table:
            report.problem(f"{key}.hysteresis_rate", "is needed, as delithiation_hysteresis_rate is given")
        elif table.get("initial_hysteresis"):
            report.notice(f"{key}.initial_hysteresis", "has no effect: with no hysteresis_rate, h follows the current")


def _size_classes(materials: dict[str, Tree], report: Report) -> dict[str, list[tuple[float, float]]]:
    found = {}
    for key, table in materials.items():
        if "size_distribution" in table and report.sound(key):
            with report.at(f"{key}.size_distribution"):
                found[table.get("name", "")] = size_classes(table["size_distribution"], table["particle_radius"])
                taken = {plain(other.get("name", "")) for other in materials.values()}
                twice = [name for name in names_of(table) if plain(name) in taken]
                if twice:
                    raise Refusal(f"one of its sizes is called {show(twice[0])}, and so is another material")
    return found


def _choose_transport(layer: str, table: Tree, given: Tree, report: Report) -> None:
    """Let the case's own way of stating a layer's transport displace the parameter set's."""
    for ways in (("bruggeman", "transport_efficiency", "tortuosity"), ("solid_bruggeman", "solid_tortuosity")):
        stated = [key for key in ways if key in given]
        if len(stated) > 1:
            report.problem(f"{layer}.{stated[0]}", f"give this or {stated[1]}, not both")
        for key in ways[1:]:
            if stated and key not in stated:
                table.pop(key, None)
    if "porosity" in given and "transport_efficiency" in table and "transport_efficiency" not in given:
        report.notice(f"{layer}.porosity", "the parameter file's transport efficiency is kept, and does not follow it")


def _check_volume(layer: str, porosity: float, materials: dict[str, Tree], report: Report) -> None:
    active = sum(table.get("active_fraction", 0) for table in materials.values())
    if porosity + active <= MAXIMUM_VOLUME or not report.sound(f"{layer}.porosity", f"{layer}.active_fraction"):
        return
    if layer in materials:
        report.problem(f"{layer}.porosity", f"{porosity:g} and the active_fraction of {active:g} sum to more than 1")
    else:
        report.problem(
            f"{layer}.material",
            f"their active_fraction, {active:g} in all, and the porosity of {porosity:g} sum to more than 1",
        )


def _choose_start(layer: str, materials: dict[str, Tree], values: Tree, given: Tree, report: Report) -> None:
    """Drop each initial stoichiometry of the set's that the case overrules. A plain electrode's is set here."""
    own = given.get(layer, {})
    initial = given.get("initial", {})
    stated = {str(entry.get("name", "")).strip() for entry in own.get("material", []) if INITIAL in entry}
    if "voltage" in initial and (INITIAL in own or stated or "soc" in initial):
        report.problem("initial.voltage", f"give this or {'initial.soc' if 'soc' in initial else INITIAL}, not both")
    if "soc" in initial and (INITIAL in own or stated):
        report.notice(f"{layer}.{INITIAL}", "is used in place of initial.soc for this electrode")
    for key, table in materials.items():
        if table.get(LOW, -math.inf) >= table.get(HIGH, math.inf):
            report.problem(f"{key}.{LOW}", f"{table[LOW]:g} is not below the maximum, {table[HIGH]:g}")
        if key != layer and INITIAL in own:
            report.problem(f"{layer}.{INITIAL}", "in a blend, give it for each material, or give initial.soc")
        is_overruled = "soc" in initial or INITIAL not in table
        if (
            key == layer
            and INITIAL not in own
            and is_overruled
            and "voltage" not in initial
            and {LOW, HIGH} <= set(table)
        ):
            table[INITIAL] = start.stoichiometry_at(values["initial"]["soc"], layer, table[LOW], table[HIGH])


def _variation_factors(cell: Cell, values: Tree, sampler: Sampler | None, report: Report) -> dict[str, Array]:
    """Return the factor by which variations change the amount of each material, in the electrodes where they do."""
    means = inventory.mean_fractions(cell, values, sampler)
    if means and report.keeps_former(Revision.LITHIUM_INVENTORY):
        return {}
    return {
        layer: fractions / [each.active_fraction for each in materials_of(getattr(cell, layer))]
        for layer, fractions in means.items()
    }


def _has_moving_limits(cell: Cell, values: Tree, report: Report) -> bool:
    """Return whether the simulated cell's lithium or sites can differ from those for which its limits were found."""
    entries = (*values.get("gradings", []), *values.get("variation", []))
    socs = [start.state_of_charge(cell, layer) for layer in ELECTRODES]
    can_differ = (
        Ageing(**values["ageing"]).is_on
        or values["geometry"]["overhang"] > 0
        or any("active_fraction" in entry for entry in entries)
        or abs(socs[0] - socs[1]) > inventory.ROUNDING
    )
    return can_differ and not report.keeps_former(Revision.LITHIUM_INVENTORY)


def _settled(
    cell: Cell, materials: Materials, values: Tree, given: Tree, parameters: Tree, is_varied: bool, report: Report
) -> Cell:
    """Return the cell with all its limits, its losses, and the stoichiometries that it starts from."""
    initial = given.get("initial", {})
    temperature = values["initial"]["temperature"]
    lost = [[table.get("material_lost", 0.0) for table in materials[layer].values()] for layer in ELECTRODES]
    losses = start.Losses(values["cell"].get("lithium_lost", 0.0), lost)
    is_aged = bool(losses.lithium or any(map(any, lost)))
    of_fresh_cell = (
        replace(report, notices=[]) if is_aged else report
    )  # What is said of it may not hold once it is aged.
    as_given = cell
    cell = start.with_limits(cell, parameters.get("rest_voltages"), of_fresh_cell)
    for layer in ELECTRODES:
        _check_found_limits(getattr(cell, layer), materials[layer], report)
    if "rest_voltages" in parameters:  # only now is it known where its laws must hold
        found = {
            key: table | {LOW: each.minimum_stoichiometry, HIGH: each.maximum_stoichiometry}
            for layer in ELECTRODES
            for (key, table), each in zip(materials[layer].items(), materials_of(getattr(cell, layer)), strict=True)
        }
        check_laws(values, found, report)
    socs = {layer: _inherited_soc(layer, values, given, parameters) for layer in ELECTRODES}
    if values["design"]:
        source = design.source_of(as_given, parameters)
        cell = design.designed(cell, values["design"], source, of_fresh_cell)
        socs = dict.fromkeys(ELECTRODES, initial.get("soc", source.state_of_charge))
        has_new_limits = True
    else:
        cell = replace(cell, source_window=design.window_in_source(as_given, cell, parameters))
        cell, has_new_limits = _with_own_inventory(cell, given, parameters, is_varied, report, of_fresh_cell)

    if is_aged:
        guide = "positive_electrode" if INITIAL in given.get("negative_electrode", {}) else "negative_electrode"
        fresh = math.nan if "soc" in initial else start.state_of_charge(cell, guide)
        if math.isfinite(fresh):
            socs = dict.fromkeys(ELECTRODES, fresh)
        try:
            cell = start.degraded(cell, losses, report)
        except Refusal as refusal:
            report.problem("cell.lithium_lost", f"with this and any material_lost, {refusal}")
    if "voltage" in initial:
        socs = dict.fromkeys(ELECTRODES, start.soc_at(cell, initial["voltage"], temperature))

    overruled = bool({"soc", "voltage"} & set(initial))
    for layer in ELECTRODES:
        own = given.get(layer, {})
        stated = {str(entry.get("name", "")).strip(): entry.get(INITIAL) for entry in [own, *own.get("material", [])]}
        is_set = layer in materials[layer] and "voltage" not in initial and LOW in values[layer]
        cell = start.restated(cell, layer, stated, keep_others=is_set or not overruled)
    cell = start.started(cell, socs, temperature)
    if has_new_limits:
        _write_back(cell, materials)
    return cell


def _with_own_inventory(
    cell: Cell, given: Tree, parameters: Tree, is_varied: bool, report: Report, of_fresh_cell: Report
) -> tuple[Cell, bool]:
    """Return a cell with the lithium of the source's own state in its electrodes, and whether its limits are new."""
    has_new_limits = "rest_voltages" not in parameters and inventory.needs_new_limits(cell, given, is_varied, report)
    if has_new_limits:
        cell = start.started(start.opened(cell), inventory.source_socs(parameters), cell.reference_temperature)
        cell = start.rebalanced(cell, of_fresh_cell)
    lithium_lost = given.get("cell", {}).get("lithium_lost", parameters["cell"].get("lithium_lost"))
    if not lithium_lost and (has_new_limits or "rest_voltages" in parameters):
        inventory.tell_lithium_added(cell, parameters, report)
    if has_new_limits and ("soc" in given.get("initial", {}) or INITIAL not in parameters["negative_electrode"]):
        cell = start.opened(cell)
    return cell, has_new_limits


def _write_back(cell: Cell, materials: Materials) -> None:
    """Replace the stoichiometries in the materials' tables, which a run stores, by those that the cell now has."""
    for layer in ELECTRODES:
        for table, particles in zip(materials[layer].values(), materials_of(getattr(cell, layer)), strict=True):
            for name in {LOW, INITIAL, HIGH} & set(table):
                table[name] = round(getattr(particles, name), 7)  # so that every machine stores the same case


def _check_found_limits(electrode: Electrode, materials: dict[str, Tree], report: Report) -> None:
    """Report a material whose limits of stoichiometry, as they follow from the potentials, leave it no room."""
    for (key, table), particles in zip(materials.items(), materials_of(electrode), strict=True):
        low = particles.minimum_stoichiometry
        high = particles.maximum_stoichiometry
        stated = [name for name in (LOW, HIGH) if name in table]
        if stated and low >= high:
            cause = f"with the other limit, which follows from the potentials, they run from {low:.4g} to {high:.4g}"
            report.problem(f"{key}.{stated[0]}", cause)
        elif not stated and high - low < _IDLE:
            report.notice(f"{key}.ocp", "it lies outside the electrode's potentials, so this material does no work")


def _inherited_soc(layer: str, values: Tree, given: Tree, parameters: Tree) -> float:
    """Return the state of charge at which an electrode starts: the case's, or else that of the set's own state."""
    theirs = parameters[layer]
    if "soc" in given.get("initial", {}) or not {LOW, INITIAL, HIGH} <= set(theirs):
        return values["initial"].get("soc", 1.0)
    return float(start.share_at((theirs[INITIAL] - theirs[LOW]) / (theirs[HIGH] - theirs[LOW]), layer))


def _check_polarity(cell: Cell, temperature: float, report: Report) -> None:
    potentials = []
    for particles in map(particles_of, cell.electrodes):
        potentials.append(float(np.mean(particles.ocp(np.array([particles.initial_stoichiometry]), temperature))))
    negative, positive = potentials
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
