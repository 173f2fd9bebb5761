"""Reads a BPX file, version 0.x or 1.x, in JSON or YAML, into the keys of a case."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pouchfem.case import limits
from pouchfem.case.formats.bpx_overrides import Overrides
from pouchfem.case.formats.documents import parse_document
from pouchfem.case.formats.text import digest, read_text
from pouchfem.case.formats.units import split_quantity
from pouchfem.case.keys import ELECTRODES, HEAT_TRANSFER, POROUS, TEMPERATURE, VOLTAGE, declared, kind_of
from pouchfem.case.kinds import Kind, Number
from pouchfem.case.laws import LawKind
from pouchfem.case.report import Refusal, Report, Tree, printable, show
from pouchfem.names import suggest

# From each section's names to ours. A name that ends in "?" may be left out. "lumped" holds the values of the whole
# cell, which no key of a case takes as they are.


def _names(table: str) -> dict[str, str]:
    """Those that a table's parameters declare."""
    optional = {name for name, each in declared(table).items() if each.fallback is not None or each.example}
    return {each.bpx: f"{table}.{name}{'?' * (name in optional)}" for name, each in declared(table).items() if each.bpx}


def _electrode(table: str) -> dict[str, str]:
    return _names(table) | {"Surface area per unit volume [m-1]": f"{table}.surface_area"}


_PARAMETERISATION = {
    "Cell": {
        "Electrode area [m2]": "lumped.area",
        "Number of electrode pairs connected in parallel to make a cell": "stack.pairs",
        "Nominal cell capacity [A.h]": "lumped.capacity",
        "Lower voltage cut-off [V]": "lumped.lower",
        "Upper voltage cut-off [V]": "lumped.upper",
        "External surface area [m2]": "lumped.surface?",
        "Volume [m3]": "lumped.volume?",
        "Density [kg.m-3]": "lumped.density?",
        "Specific heat capacity [J.K-1.kg-1]": "lumped.specific_heat?",
        "Thermal conductivity [W.m-1.K-1]": "lumped.thermal_conductivity?",
        **_names("cell"),
        "Ambient temperature [K]": "cooling.ambient?",
        "Initial temperature [K]": "initial.temperature?",
    },
    "Electrolyte": _names("electrolyte"),
    "Negative electrode": _electrode("negative_electrode"),
    "Separator": _names("separator"),
    "Positive electrode": _electrode("positive_electrode"),
}
_STATE = {
    "Initial conditions": {
        "Initial state-of-charge": "initial.soc?",
        "Initial temperature [K]": "initial.temperature?",
        "Initial electrolyte concentration [mol.m-3]": "electrolyte.initial_concentration?",
    },
    "Thermal environment": {
        "Ambient temperature [K]": "cooling.ambient?",
        "Heat transfer coefficient [W.m-2.K-1]": "cooling.h?",
    },
}
_USER_DEFINED = {
    "Thermal conductivity [W.m-1.K-1]": "lumped.thermal_conductivity?",
    "Total heat transfer coefficient [W.m-2.K-1]": "cooling.h?",
    "Heat transfer coefficient [W.m-2.K-1]": "cooling.h?",
}
_KINDS: dict[str, Kind] = {
    "lumped.area": Number("m2", above=0, most=100),
    "lumped.capacity": Number("A.h", above=0),
    "lumped.lower": VOLTAGE,
    "lumped.upper": VOLTAGE,
    "lumped.surface": Number("m2", least=0),
    "lumped.volume": Number("m3", above=0, most=1),
    "lumped.density": kind_of("separator.density"),
    "lumped.specific_heat": kind_of("separator.specific_heat").value,
    "lumped.thermal_conductivity": kind_of("separator.thermal_conductivity").value,
    "cooling.ambient": TEMPERATURE,
    "cooling.h": HEAT_TRANSFER,
    **{f"{layer}.surface_area": Number("1/m", above=0) for layer in ELECTRODES},
}
_HYSTERESIS = re.compile("hysteresis|lithiation.*OCP|OCP.*lithiation", re.IGNORECASE)


def read_bpx(path: Path, given: Tree, report: Report) -> Tree:
    """The file's values. If those that the case has not `given` have problems, nothing is returned."""
    overrides = Overrides(given)
    text = read_text(path, limits.PARAMETER_BYTES)
    name = printable(path.name)
    document = parse_document(text, path)
    if not isinstance(document, dict) or not all(
        isinstance(document.get(part), dict) for part in ("Header", "Parameterisation")
    ):
        raise Refusal(f"{name} is not a BPX file: it needs the sections Header and Parameterisation")
    _check_version(document["Header"].get("BPX"), name)
    if unsupported := _unsupported(document, overrides):
        raise Refusal(f"{name} uses what pouchfem does not model: {'; '.join(unsupported)}")
    inner = Report(name, notices=report.notices, defaults=report.defaults)
    values: Tree = {"initial": {}, "cooling": {}, "cell": {}}
    for part in document:
        if part not in (parts := ("Header", "Parameterisation", "State", "Validation")):
            inner.problem(printable(part), f"unknown section; {suggest(part, parts)}")
    sections = dict(document["Parameterisation"])
    extra = sections.pop("User-defined", None) or {}
    state = document.get("State") or {}
    if not isinstance(extra, dict) or not isinstance(state, dict):
        raise Refusal(f"in {name}, State and User-defined must be sections")
    _read_sections(sections, _PARAMETERISATION, values, overrides, inner)
    conditions = {part: entry for part, entry in state.items() if part != "Degradation"}
    _read_sections(conditions, _STATE, values, overrides, inner)
    used = {key: value for key, value in extra.items() if key in _USER_DEFINED}
    _read_sections({"User-defined": used}, {"User-defined": _USER_DEFINED}, values, overrides, inner)
    if ignored := [show(key) for key in extra if key not in used and key != "description"]:
        report.notice("parameters", f"these User-defined values are not used: {', '.join(ignored[:20])}")
    if not inner.problems:
        _derive(values, overrides, inner)
    if inner.problems:
        report.problems.extend(inner.problems)
        return {}
    return values | {"parameters": {"name": path.name, "digest": digest(text)}}


def _check_version(version: Any, name: str) -> None:
    match = re.match(r"\s*v?([0-9]{1,6})(\.|\s*$)", str(version)) if isinstance(version, str | int | float) else None
    if match is None:
        raise Refusal(f"{name}: Header > BPX must give the version, not {show(version)}")
    if int(match[1]) > 1:
        raise Refusal(f"{name} is BPX {show(version)}, and only versions 0.x and 1.x are read")


def _section(tree: Any, name: str) -> Tree:
    found = tree.get(name) if isinstance(tree, dict) else None
    return {key: value for key, value in found.items() if value is not None} if isinstance(found, dict) else {}


def _is_zero(value: Any) -> bool:
    return value == 0 or (isinstance(value, str) and split_quantity(value) == (0, ""))


def _unsupported(document: Tree, overrides: Overrides) -> list[str]:
    """Each feature of the file that changes the physics and that we lack."""
    found = []
    model = str(document["Header"].get("Model")).upper()
    sections, state = document["Parameterisation"], document.get("State")
    if model == "SPM" and not (_section(sections, "Electrolyte") and _section(sections, "Separator")):
        found.append("a single-particle (SPM) parameterisation, which has no electrolyte or separator")
    for name in ("Negative electrode", "Positive electrode"):
        if "Particle" in _section(sections, name):
            found.append(f"a blended electrode ({name} > Particle)")
    places = {name: _section(sections, name) for name in ("Negative electrode", "Positive electrode", "User-defined")}
    for place, section in places.items():
        for key, value in section.items():
            inside = [key, *(value if isinstance(value, dict) else ())]
            if any(map(_HYSTERESIS.search, inside)):
                found.append(f"hysteresis ({place} > {printable(key)})")
    for name, layer in zip(("Negative electrode", "Positive electrode"), ELECTRODES, strict=True):
        kept = [key for key in places["User-defined"] if "OCP" in key.upper() and not _HYSTERESIS.search(key)]
        if kept and _is_zero(places[name].get("OCP [V]")) and not overrides.replace(f"{layer}.ocp"):
            found.append(
                f"an open-circuit potential kept apart from its electrode (User-defined > {printable(kept[0])})"
            )
    if not all(map(_is_zero, _section(state, "Degradation").values())):
        found.append("a degradation state (State > Degradation)")
    return found


def _read_sections(
    sections: Tree, layout: dict[str, dict[str, str]], values: Tree, overrides: Overrides, report: Report
) -> None:
    for title in sections:
        if title not in layout:
            report.problem(printable(title), f"unknown section; {suggest(title, layout)}")
    for title, names in layout.items():
        if not isinstance(sections.get(title), dict):
            if sections.get(title) is not None or not all(key.endswith("?") for key in names.values()):
                report.problem(title, "this section is missing, or is not a section")
            continue
        section = _section(sections, title)
        for name, value in section.items():
            label = f"{title} > {printable(name)}"
            if name in names:
                key = names[name].removesuffix("?")
                try:
                    _store(key, value, label, values, report)
                except Refusal as refusal:
                    _do_without(key, label, str(refusal), values, overrides, report)
            elif not _HYSTERESIS.search(name):  # a hysteresis state, which does nothing without the branches
                report.problem(label, f"unknown name; {suggest(name, names)}")
        for name, key in names.items():
            if name not in section and not key.endswith("?"):
                _do_without(key, f"{title} > {name}", "is missing", values, overrides, report)


def _do_without(key: str, label: str, cause: str, values: Tree, overrides: Overrides, report: Report) -> None:
    """An unusable value is a problem unless the case replaces it. The case's then serves to derive others from."""
    table, name = key.split(".")
    section = values.setdefault(table, {})
    if not overrides.replace(key):
        report.problem(label, cause)
    elif table != "cooling" and (value := overrides.value(key)) is not None:  # a case's cooling is a law of place
        section.setdefault(name, value)


def _store(key: str, value: Any, label: str, values: Tree, report: Report) -> None:
    kind = _KINDS.get(key) or kind_of(key)
    if isinstance(kind, LawKind):
        kind = replace(kind, of=kind.of[:1])
    elif isinstance(kind, Number) and kind.unit == "J/mol":  # the name states the unit, so a small value is no slip
        kind = replace(kind, usual=(0, math.inf))
    read = kind.read(value, label, report)
    table, name = key.split(".")
    earlier = values.setdefault(table, {}).setdefault(name, read)
    if earlier != read:
        raise Refusal(f"is {read:g} here, but {earlier:g} elsewhere in the file")


def _derive(values: Tree, overrides: Overrides, report: Report) -> None:
    """Turn BPX's conventions into ours."""
    lumped, electrolyte = values["lumped"], values["electrolyte"]
    if not overrides.replace("protocol.voltage_limits"):
        if lumped["lower"] >= lumped["upper"]:
            report.problem("Cell > Lower voltage cut-off [V]", f"must be below the upper one, {lumped['upper']:g} V")
        values["protocol"] = {"voltage_limits": [lumped["lower"], lumped["upper"]]}
    if "capacity" in lumped:
        values["cell"]["areal_capacity"] = lumped["capacity"] / (lumped["area"] * values["stack"]["pairs"])
    for name, number in values["cooling"].items():
        values["cooling"][name] = kind_of(f"cooling.{name}").read(number, f"cooling.{name}", report)
    if "initial_concentration" not in electrolyte:
        electrolyte["initial_concentration"] = usual = declared("electrolyte")["initial_concentration"].fallback
        report.default("electrolyte.reference_concentration", usual, "the file gives no initial concentration")
    electrolyte["reference_concentration"] = electrolyte["initial_concentration"]
    for layer in POROUS:
        table = values[layer]
        if "transport_efficiency" in table:
            porosity = table["porosity"]
            table["bruggeman"] = math.log(table["transport_efficiency"]) / math.log(porosity) if porosity < 1 else 1.5
    for layer in ELECTRODES:
        _derive_electrode(layer, values[layer], overrides, report)


def _derive_electrode(layer: str, table: Tree, overrides: Overrides, report: Report) -> None:
    title = layer.replace("_", " ").capitalize()
    table["solid_bruggeman"] = 0.0
    surface_area = table.pop("surface_area", None)
    if not overrides.replace(f"{layer}.active_fraction"):
        radii = (table["particle_radius"], overrides.value(f"{layer}.particle_radius"))
        fractions = [surface_area * radius / 3 for radius in radii if radius]
        if possible := [fraction for fraction in fractions if 1e-3 < fraction < 1]:
            table["active_fraction"] = possible[0]
        else:
            report.problem(
                f"{title} > Surface area per unit volume [m-1]",
                f"with the particle radius it gives an active fraction a R / 3 of {fractions[-1]:.4g}, "
                "which must be between 0.001 and 1",
            )
    judged_later = any(overrides.replace(f"{layer}.{end}_stoichiometry") for end in ("minimum", "maximum"))
    if not judged_later and table["minimum_stoichiometry"] >= table["maximum_stoichiometry"]:
        report.problem(f"{title} > Minimum stoichiometry", "must be below the maximum")
