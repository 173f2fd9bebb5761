"""Reads a BPX file, version 0.x or 1.x, in JSON or YAML, into the keys of a case."""

import math
import re
from pathlib import Path
from typing import Any

from pouchfem.case import limits
from pouchfem.case.keys import kind_of
from pouchfem.case.keys.common import ELECTRODES, POROUS
from pouchfem.case.keys.materials import declared
from pouchfem.case.report import Refusal, Report, Tree, printable, show
from pouchfem.readers.bpx.degradation import read_degradation
from pouchfem.readers.bpx.electrodes import derive_electrode, read_electrode
from pouchfem.readers.bpx.hysteresis import read_hysteresis
from pouchfem.readers.bpx.names import PARAMETERISATION, STATE, TITLES, USER_DEFINED
from pouchfem.readers.bpx.sections import Reader, is_zero
from pouchfem.readers.documents import parse_document
from pouchfem.readers.left_out import listed, tell_significant
from pouchfem.readers.replaced import Overrides
from pouchfem.readers.text import digest, read_text

_REQUIRED = (*PARAMETERISATION, *TITLES.values())


def read_bpx(path: Path, given: Tree, report: Report) -> Tree:
    """Return a BPX file's values in a case's keys.

    The result is empty if a value is missing or unusable, and the case's `given` tables do not replace it. The `report`
    then says why.
    """
    text = read_text(path, limits.PARAMETER_BYTES)
    name = printable(path.name)
    document = parse_document(text, path)
    if not isinstance(document, dict) or not all(
        isinstance(document.get(part), dict) for part in ("Header", "Parameterisation")
    ):
        raise Refusal(f"{name} is not a BPX file: it needs the sections Header and Parameterisation")
    _check_version(document["Header"].get("BPX"), name)

    inner = Report(name, notices=report.notices, defaults=report.defaults)
    values: Tree = {table: {} for table in ("initial", "cooling", "cell", "lumped", "electrolyte", *POROUS)}
    reader = Reader(values, Overrides(given), inner, is_partial=_is_partial(document))
    _read_document(document, reader)
    lacking = [key for key in dict.fromkeys(reader.lacking) if report.sound(key)]
    if lacking:
        report.problem("parameters", _lacking_message(name, document, lacking))
    report.problems.extend(inner.problems)
    if inner.problems or reader.lacking:
        return {}
    return values | {"parameters": {"name": path.name, "digest": digest(text)}}


def _check_version(version: Any, name: str) -> None:
    match = re.match(r"\s*v?([0-9]{1,6})(\.|\s*$)", str(version)) if isinstance(version, str | int | float) else None
    if match is None:
        raise Refusal(f"{name}: Header > BPX must give the version, not {show(version)}")
    if int(match[1]) > 1:
        raise Refusal(f"{name} is BPX {show(version)}, and only versions 0.x and 1.x are read")


def _model(document: Tree) -> str:
    return str(document["Header"].get("Model")).upper()


def _is_partial(document: Tree) -> bool:
    lacks_section = any(document["Parameterisation"].get(title) is None for title in _REQUIRED)
    return lacks_section or _model(document) in ("SPM", "PARTIAL")


def _lacking_message(name: str, document: Tree, keys: list[str]) -> str:
    kind = "a single-particle (SPM)" if _model(document) == "SPM" else "a partial"
    message = f"{name} is {kind} parameterisation, so the case must give what it lacks: {', '.join(keys)}"
    if any(key.endswith("transport_efficiency") for key in keys):
        message += "; bruggeman may stand for transport_efficiency"
    return message


def _read_document(document: Tree, reader: Reader) -> None:
    sections = document["Parameterisation"]
    state = reader.section("State", document.get("State") or None) or {}
    extra = reader.section("User-defined", sections.get("User-defined") or None) or {}
    reader.check_titles(document, ("Header", "Parameterisation", "State", "Validation"))
    reader.check_titles(sections, (*_REQUIRED, "User-defined"))
    reader.check_titles(state, (*STATE, "Degradation"))

    for title, names in PARAMETERISATION.items():
        _read_section(title, sections.get(title), names, reader)
    materials = {layer: read_electrode(layer, sections.get(TITLES[layer]), reader) for layer in ELECTRODES}

    conditions = {title: reader.section(title, state.get(title)) or {} for title in STATE}
    read_hysteresis(materials, extra, conditions["Initial conditions"], reader)
    for title, names in STATE.items():
        reader.read_all(title, conditions[title], names)
    read_degradation(state.get("Degradation"), materials, reader)
    _read_user_defined(extra, reader)
    salt = reader.overrides.value("electrolyte.initial_concentration")
    if salt and not sections.get("Electrolyte"):
        reader.values["electrolyte"].setdefault("initial_concentration", salt)  # the rate constants hold at this

    if not reader.report.problems and not reader.lacking:
        _derive(reader)
        for layer in ELECTRODES:
            derive_electrode(layer, materials[layer], reader)


def _read_section(title: str, entry: Any, names: dict[str, str], reader: Reader) -> None:
    section = reader.section(title, entry)
    if section is None:
        return
    if not section and title == "Cell" and reader.overrides.give_outline():  # nothing then rests on the area
        names = {name: key for name, key in names.items() if key != "lumped.area"}
    reader.read_all(title, section, names)


def _read_user_defined(extra: Tree, reader: Reader) -> None:
    used = {name: value for name, value in extra.items() if name in USER_DEFINED}
    if is_zero(used.get("Contact resistance [Ohm]")):  # the same cell as one that states none
        del used["Contact resistance [Ohm]"]
    reader.read_all("User-defined", used, USER_DEFINED)
    ignored = [str(name) for name in extra if name not in USER_DEFINED and name != "description"]
    routine = tell_significant(ignored, reader.report)
    if routine:
        reader.report.notice("parameters", f"these User-defined values are not used: {listed(routine)}")


def _derive(reader: Reader) -> None:
    """Derive the voltage limits, the areal capacity, the reference concentration and the Bruggeman exponents."""
    values = reader.values
    overrides = reader.overrides
    report = reader.report
    lumped = values["lumped"]
    electrolyte = values["electrolyte"]
    if not overrides.replace("protocol.voltage_limits"):
        if lumped["lower"] >= lumped["upper"]:
            report.problem("Cell > Lower voltage cut-off [V]", f"must be below the upper one, {lumped['upper']:g} V")
        values["protocol"] = {"voltage_limits": [lumped["lower"], lumped["upper"]]}
    if "area" not in lumped and overrides.replace("lumped.area"):
        lumped["area"] = overrides.value("geometry.width") * overrides.value("geometry.height")
    if "capacity" in lumped:
        values["cell"]["areal_capacity"] = lumped["capacity"] / (lumped["area"] * values["stack"]["pairs"])
    for name, number in values["cooling"].items():
        values["cooling"][name] = kind_of(f"cooling.{name}").read(number, f"cooling.{name}", report)
    if "initial_concentration" not in electrolyte:
        usual = declared("electrolyte")["initial_concentration"].fallback
        electrolyte["initial_concentration"] = usual
        report.default("electrolyte.reference_concentration", usual, "the file gives no initial concentration")
    electrolyte["reference_concentration"] = electrolyte["initial_concentration"]
    for layer in POROUS:
        table = values[layer]
        if "transport_efficiency" in table:
            porosity = table["porosity"]
            table["bruggeman"] = math.log(table["transport_efficiency"]) / math.log(porosity) if porosity < 1 else 1.5
