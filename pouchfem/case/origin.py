"""What a case takes from the stored run whose last state it starts from, apart from that state itself.

The cell must be read as that run read it. Its lost lithium counts from the same fresh cell, and whatever has aged in it
needs its mechanism, even if that no longer grows. `simulation/starting.py` finds an `Origin` in a results folder.
"""

from dataclasses import dataclass
from typing import Any

from pouchfem.case.report import Report, Tree
from pouchfem.physics.ageing import Ageing

INITIAL = "initial_stoichiometry"
_INHERITED = ("film_resistance", "porosity_change", "stress_diffusion")
"""These options say how the cell is modelled, and not what ages. They stay as they were unless the case states them."""


@dataclass(frozen=True, kw_only=True)
class Origin:
    """A checkpoint stores this as JSON, so that its run resumes even when the folder that it started from is gone."""

    folder: str
    temperature: float
    """The stored cell's mean temperature."""
    charge: dict[str, float]
    """The stored run's own `initial.soc` or `initial.voltage`, if it had one."""
    stoichiometries: dict[str, dict[str, float]]
    """For each electrode, any initial stoichiometries that the stored run stated, by material. A plain one is ""."""
    ageing: list[dict[str, Any]]
    """The table [ageing] of each run that the cell has been through, from the first."""

    @property
    def earlier_ageing(self) -> tuple[Ageing, ...]:
        """The options of those runs, each of which knows the ones before it."""
        earlier: tuple[Ageing, ...] = ()
        for table in self.ageing:
            earlier += (Ageing(**table, earlier=earlier),)
        return earlier


def as_continued(given: Tree, origin: Origin, report: Report) -> Tree:
    """Return a case's own tables, with the fresh cell's charge and the earlier ageing of its `origin`."""
    initial = dict(given["initial"])
    for key in ("soc", "voltage"):
        if initial.pop(key, None) not in (None, origin.charge.get(key)):
            report.notice(f"initial.{key}", "it is not used, as the cell has the charge of initial.state")
    has_own_ambient = given.get("thermal") == "isothermal" and "ambient" in given.get("cooling", {})
    if not has_own_ambient:
        initial.setdefault("temperature", origin.temperature)

    inherited = {key: value for key, value in origin.ageing[-1].items() if key in _INHERITED}
    ageing = inherited | given.get("ageing", {}) | {"earlier": origin.earlier_ageing}
    electrodes = {layer: _restarted(given.get(layer, {}), stated) for layer, stated in origin.stoichiometries.items()}
    return given | electrodes | {"initial": initial | origin.charge, "ageing": ageing}


def _restarted(electrode: Tree, stated: dict[str, float]) -> Tree:
    """Return an electrode's table with the `stated` initial stoichiometries in place of its own."""

    def restated(table: Tree, name: str) -> Tree:
        others = {key: value for key, value in table.items() if key != INITIAL}
        return others | ({INITIAL: stated[name]} if name in stated else {})

    materials = list(electrode.get("material", []))
    names = [str(entry.get("name", "")).strip() for entry in materials]
    materials = [restated(entry, name) for entry, name in zip(materials, names, strict=True)]
    materials += [restated({"name": name}, name) for name in stated if name and name not in names]
    return restated(electrode, "") | ({"material": materials} if materials else {})
