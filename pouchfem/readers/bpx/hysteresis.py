"""Reads hysteresis from a BPX file: its initial state, and the branches of 1.x or older ones in `User-defined`."""

import re

from pouchfem.case.keys.materials import declared
from pouchfem.case.report import Tree, printable
from pouchfem.readers.bpx.electrodes import BpxMaterial, values_by_material
from pouchfem.readers.bpx.names import TITLES
from pouchfem.readers.bpx.sections import Reader, is_zero
from pouchfem.readers.replaced import BRANCHES

_PHASES = ("Primary", "Secondary")
"""PyBaMM's names for the materials of a blend, in the file's order."""
_LIKE_A_BRANCH = re.compile("lithiation.*OCP|OCP.*lithiation", re.IGNORECASE)


def read_hysteresis(materials: dict[str, list[BpxMaterial]], extra: Tree, conditions: Tree, reader: Reader) -> None:
    """Read each material's branches and initial state.

    What is read is taken out of `extra`, which is the section `User-defined`, and out of the initial `conditions`.
    """
    every = [material for each in materials.values() for material in each]
    for layer, each in materials.items():
        older = _older_branches(layer, each, extra, reader)
        for material, own in zip(each, older, strict=True):
            if material.is_used:
                _read_branches(material, own)
        _read_state(layer, each, conditions, reader)

    _check_unread(every, extra, reader)
    if not any(map(_has_branches, every)):  # a state does nothing, however it is spelt
        for name in [name for name in conditions if "hysteresis" in name.lower()]:
            del conditions[name]


def _has_branches(material: BpxMaterial) -> bool:
    return material.is_used and any(branch in material.table or material.is_replaced(branch) for branch in BRANCHES)


def _has_dummy_ocp(material: BpxMaterial) -> bool:
    return is_zero(material.section.get("OCP [V]"))


def _older_name(layer: str, branch: str) -> str:
    return f"{TITLES[layer]} {branch.removeprefix('ocp_')} OCP [V]"


def _older_branches(layer: str, materials: list[BpxMaterial], extra: Tree, reader: Reader) -> list[Tree]:
    """Return, for each material, the name and the value in `User-defined` of each of its branches.

    In a blend, a name with no material as its prefix belongs to the materials whose `OCP [V]` is a placeholder of 0.
    """
    found: list[Tree] = [{} for _ in materials]
    for branch in BRANCHES:
        name = _older_name(layer, branch)
        if materials and name in extra:
            value = extra.pop(name)
            owners = [n for n, material in enumerate(materials) if len(materials) == 1 or _has_dummy_ocp(material)]
            for number in owners:
                found[number][branch] = name, value
            if not owners and not all(material.is_replaced(branch) for material in materials):
                own = declared(layer)[branch].bpx
                cause = f"the electrode is a blend, so give this to its material under Particle, as {own}"
                reader.report.problem(f"User-defined > {name}", cause)
        for number, material in enumerate(materials):
            for prefix in (material.name, *_PHASES[number : number + 1]):
                prefixed = f"{prefix}: {name}"
                if prefixed in extra:
                    found[number][branch] = prefixed, extra.pop(prefixed)
    return found


def _read_branches(material: BpxMaterial, older: Tree) -> None:
    """Read a material's `older` branches, and check that it has both branches or neither, with no contradiction."""
    report = material.reader.report
    parameters = declared(material.layer)
    labels = {}
    for branch in BRANCHES:
        own = str(parameters[branch].bpx)
        if own in material.section:
            labels[branch] = f"{material.title} > {own}"
        if branch not in older:
            continue
        name, value = older[branch]
        label = f"User-defined > {printable(name)}"
        if own not in material.section:
            labels[branch] = label
            material.read(branch, value, label)
        elif value != material.section[own] and not material.is_replaced(branch):
            report.problem(label, f"differs from {labels[branch]}; give one of them")

    absent = [branch for branch in BRANCHES if branch not in labels and not material.is_replaced(branch)]
    if labels and absent:
        [label] = labels.values()
        is_older = label.startswith("User-defined")
        other = _older_name(material.layer, absent[0]) if is_older else parameters[absent[0]].bpx
        report.problem(label, f"hysteresis needs both branches, and {other} is missing")
    elif not absent and _has_dummy_ocp(material):  # a material with no potential takes the mean of its branches
        material.table.pop("ocp", None)
    elif len(absent) == len(BRANCHES) and material.table.pop("hysteresis_rate", None):
        name = parameters["hysteresis_rate"].bpx
        report.notice("parameters", f"{material.title} > {name} is not used: there are no branches")


def _read_state(layer: str, materials: list[BpxMaterial], conditions: Tree, reader: Reader) -> None:
    """Read an electrode's initial state of hysteresis, for those of its materials that have branches."""
    name = f"Initial hysteresis state: {TITLES[layer]}"
    state = conditions.pop(name, None)
    label = f"Initial conditions > {name}"
    wanting = [each.name for each in materials if _has_branches(each) and not each.is_replaced("initial_hysteresis")]
    if state is None or not wanting:
        return
    with reader.report.at(label):
        for material, value, own_label in values_by_material(materials, state, label):
            if material.name in wanting:
                material.read("initial_hysteresis", value, own_label)


def _check_unread(materials: list[BpxMaterial], extra: Tree, reader: Reader) -> None:
    """Refuse a potential that `User-defined` keeps under an unknown name, since it would be lost in silence."""
    are_given = any(all(map(each.is_replaced, BRANCHES)) for each in materials if each.is_used)
    is_wanted = any(
        _has_dummy_ocp(each) and not _has_branches(each) and not each.is_replaced("ocp") for each in materials
    )
    for name, value in extra.items():
        label = f"User-defined > {printable(name)}"
        inside = [name, *map(str, value if isinstance(value, dict) else ())]
        if any(map(_LIKE_A_BRANCH.search, inside)) and not are_given:
            example = _older_name("negative_electrode", BRANCHES[0])
            reader.report.problem(label, f"is no branch of hysteresis that is known; one is called {example}")
        elif "OCP" in name.upper() and is_wanted:
            cause = "an open-circuit potential kept apart from its electrode is not read, and an OCP [V] is 0"
            reader.report.problem(label, cause)
            return
