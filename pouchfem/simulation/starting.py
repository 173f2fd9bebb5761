"""Starts a run from the last state of a stored one: checks that it is the same cell, and moves that state over."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pouchfem.runtime import everywhere  # isort: skip

from pouchfem.case.api import Case, continuing, predating, spec_of
from pouchfem.case.keys.common import ELECTRODES, LAYERS
from pouchfem.case.origin import INITIAL, Origin
from pouchfem.case.revisions import revisions_since
from pouchfem.case.spec import Spec
from pouchfem.engine.declarations import parameters_of
from pouchfem.engine.terms import State
from pouchfem.errors import InputError
from pouchfem.mechanisms import AGEING_MECHANISMS
from pouchfem.models.model import Model
from pouchfem.models.stored_state import StoredState
from pouchfem.models.transfer import Transfer
from pouchfem.physics.ageing import Ageing
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position, read_position
from pouchfem.results.series import read_timeseries
from pouchfem.simulation.resuming import differences, identity_of

_MAY_DIFFER = (
    *("model", "through_cell", "thermal", "mesh.", "stack.resolve", "initial.", "ageing.", "design.", "parameters"),
    *("cooling.", "negative_cover", "positive_cover", "sensor"),
    *("cell.heat_of_mixing", "cell.contact_resistance", "cell.areal_capacity"),
    *(f"{layer}.{name}" for layer in LAYERS for name in ("density", "specific_heat", "thermal_conductivity")),
)
"""The keys that begin so describe the model or the rig, or hold no lithium. A set is compared by its values."""
_RIG_OF_A_TAB = ("cooling", "lead", "resistance")
_MEASURES_OF_AGEING = (
    *("sei_thickness", "sei_molar_volume", "sei_lithium_ratio", "crack_sei_thickness"),
    *("lithium_molar_volume", "initial_plated_lithium", "crack_length", "crack_width", "crack_density"),
)
"""These say how much a stored state has aged. The other values of ageing only say how fast it goes on."""
_MOST_KEYS = 8


def with_origin(case: Case) -> Case:
    """Return a case as it must be read in order to start from its `initial.state`, if it has one.

    Raises:
        InputError: If there is no such state, or it is that of another cell.
    """
    spec = spec_of(case)
    folder = spec.stored_state
    if folder is None or spec.origin:
        return case
    position, identity = stored_run(folder, f"{spec.source}: initial.state")
    stored = identity["case"]
    temperatures = read_timeseries(folder)["Mean temperature [K]"]
    ageing = {key.removeprefix("ageing."): value for key, value in stored.items() if key.startswith("ageing.")}
    origin = Origin(
        folder=str(folder),
        temperature=float(temperatures[-1]) if len(temperatures) else stored["initial.temperature"],
        charge={key: stored[f"initial.{key}"] for key in ("soc", "voltage") if f"initial.{key}" in stored},
        stoichiometries={layer: {} for layer in ELECTRODES},
        ageing=[*position.origin.get("ageing", []), ageing],
    )
    if "voltage" in origin.charge:
        origin.charge.pop("soc", None)  # It is then only the parameter set's default.

    # The cell is compared as the stored run read it: with that release's defaults, and at that run's temperature.
    without_steps = {"voltage_limits": list(spec.protocol.voltage_limits)}
    bare = case.replace({"protocol": without_steps, "initial.temperature": stored["initial.temperature"]})
    bare = predating(bare, revisions_since(position.revisions, str(folder)))
    ours = identity_of(spec_of(continuing(bare, origin)))["case"]
    if _stoichiometries(ours) != _stoichiometries(stored) and "voltage" not in origin.charge:
        origin = replace(origin, stoichiometries=_stoichiometries(stored))
    _refuse_another_cell(spec, stored, ours, origin.earlier_ageing[-1])
    return continuing(case, origin)


def stored_run(folder: Path, about: str) -> tuple[Position, dict[str, Any]]:
    """Return the position and the identity in a folder's checkpoint. A message that there is none begins `about`."""
    if not folder.is_dir():
        raise InputError(f"{about}: there is no folder {folder}; give the results folder of an earlier run")
    studies = [name for name, mark in files.STUDIES.items() if (folder / mark).exists()]
    if studies:
        raise InputError(f"{about}: {folder} holds a {studies[0]}; give the results folder of a single run")
    stored = read_position(folder)
    if stored is None:
        raise InputError(f"{about}: {folder} holds no checkpoint of a run, and so no state")
    return stored


def _stoichiometries(case: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Return the initial stoichiometries in a flat, resolved case, as `Origin` has them."""
    found = {}
    for layer in ELECTRODES:
        plain = {"name": "", INITIAL: case.get(f"{layer}.{INITIAL}")}
        materials = case.get(f"{layer}.material", [plain])
        found[layer] = {each["name"]: each[INITIAL] for each in materials if each.get(INITIAL) is not None}
    return found


def _refuse_another_cell(spec: Spec, stored: dict[str, Any], ours: dict[str, Any], aged_by: Ageing) -> None:
    was, now = (dict(_of_the_cell(case, aged_by)) for case in (stored, ours))
    known = {key.partition(".")[0] for key in was}  # A mechanism of the user's may be added, but not taken away.
    now = {
        key: value for key, value in now.items() if not key.startswith("mechanisms[") or key.partition(".")[0] in known
    }
    changed = differences(was, now)
    if len(changed) > _MOST_KEYS:
        changed[_MOST_KEYS:] = [f"and {len(changed) - _MOST_KEYS} more keys differ"]
    if changed:
        raise InputError(f"{spec.source}: initial.state: {spec.stored_state} holds another cell. {'; '.join(changed)}")


def _of_the_cell(case: dict[str, Any], aged_by: Ageing) -> Iterator[tuple[str, Any]]:
    """Yield the keys of a flat, resolved case that a state depends on, with their values."""
    for key, value in case.items():
        table, _, name = key.partition(".")
        if key.startswith(_MAY_DIFFER):
            continue
        if key in ("negative_tab", "positive_tab"):
            for number, tab in enumerate(value, 1):
                yield from ((f"{key}[{number}].{own}", tab[own]) for own in tab if own not in _RIG_OF_A_TAB)
        elif table in ELECTRODES and name == "material":
            free = _free_keys(table, aged_by)
            for number, material in enumerate(value, 1):
                yield from ((f"{key}[{number}].{own}", material[own]) for own in material if own not in free)
        elif table not in ELECTRODES or name not in _free_keys(table, aged_by):
            yield key, value


def _free_keys(layer: str, aged_by: Ageing) -> set[str]:
    """Return the keys of an electrode's materials that may differ from those of the run that `aged_by` some options."""
    free = {INITIAL}
    for mechanism in AGEING_MECHANISMS:
        needed = mechanism.needs(aged_by, layer.partition("_")[0])
        in_use = () if needed is None else (*needed, *mechanism.optional())
        free |= {name for name in parameters_of(mechanism) if name not in in_use or name not in _MEASURES_OF_AGEING}
    return free


def starting_state(model: Model, as_given: Spec) -> tuple[State, list[str]]:
    """Return the stored state that a new run starts from, and what the user should know of it.

    `as_given` is the model's case, before the model left anything out of it. Every rank calls this.
    """
    folder = as_given.stored_state
    assert folder and as_given.origin, "the case must have passed through with_origin"

    def read() -> StoredState:
        return StoredState(folder, as_given, model.resolution, *stored_run(folder, f"{as_given.source}: initial.state"))

    stored = everywhere(model.comm, read)
    transfer = Transfer(stored, model, keeps_temperatures=as_given.keeps_temperatures)
    temperature = "its own temperatures" if as_given.keeps_temperatures else f"{model.start.temperature:.5g} K all over"
    unfinished = "" if stored.position.ended else ", where that run had not finished"
    notice = (
        f"The cell starts as {folder.name} left it at {stored.position.time:.6g} s{unfinished}, with {temperature}."
    )
    return transfer.state, [notice, *transfer.notices]
