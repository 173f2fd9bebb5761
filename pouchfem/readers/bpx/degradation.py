"""Reads the `Degradation` of a BPX file's `State`: the shares of lithium and active material that the cell has lost."""

from typing import Any

from pouchfem.case.report import Refusal, printable
from pouchfem.names import suggest
from pouchfem.readers.bpx.electrodes import BpxMaterial, values_by_material
from pouchfem.readers.bpx.names import TITLES
from pouchfem.readers.bpx.sections import Reader, is_zero

_TITLE = "State > Degradation"
_LAM = {layer: f"LAM: {title}" for layer, title in TITLES.items()}
_NAMES = ("LLI", *_LAM.values())
_MISSING = "is missing; give 0 if nothing is lost"


def read_degradation(entry: Any, materials: dict[str, list[BpxMaterial]], reader: Reader) -> None:
    """Read the losses into the case's keys.

    A loss of zero is left out, so the cell is exactly that of a file which does not state it.
    """
    section = reader.section(_TITLE, entry) or {}
    if all(map(is_zero, section.values())):
        return
    for name in section:
        if name not in _NAMES:
            reader.report.problem(f"{_TITLE} > {printable(name)}", f"unknown name; {suggest(name, _NAMES)}")

    if "LLI" not in section:
        reader.reject_unless_replaced("cell.lithium_lost", f"{_TITLE} > LLI", _MISSING)
    elif not is_zero(section["LLI"]):
        reader.read("cell.lithium_lost", section["LLI"], f"{_TITLE} > LLI")

    for layer, name in _LAM.items():
        if materials[layer] and all(material.is_replaced("material_lost") for material in materials[layer]):
            continue
        with reader.report.at(f"{_TITLE} > {name}"):
            if name not in section:
                raise Refusal(_MISSING)
            if not materials[layer] and not isinstance(section[name], dict):  # the case supplies them
                reader.read(f"{layer}.material_lost", section[name], f"{_TITLE} > {name}")
            for material, lost, label in values_by_material(materials[layer], section[name], f"{_TITLE} > {name}"):
                if not is_zero(lost):
                    material.read("material_lost", lost, label)
