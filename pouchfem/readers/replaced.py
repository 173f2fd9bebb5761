"""Says which values of a BPX file or a PyBaMM set a case replaces. Those may be wrong or missing in the source."""

from dataclasses import dataclass
from typing import Any

from pouchfem.case.keys.common import ELECTRODES, LAYERS, POROUS
from pouchfem.case.report import Tree
from pouchfem.case.syntax.material_names import plain

BRANCHES = ("ocp_lithiation", "ocp_delithiation")
_DENSITIES = [f"{layer}.density" for layer in LAYERS]
_ALSO_REPLACED_BY: dict[str, list[list[str]]] = {
    "lumped.area": [["geometry.width", "geometry.height"]],
    "lumped.capacity": [["cell.nominal_capacity"], ["cell.areal_capacity"]],
    "lumped.lower": [["protocol.voltage_limits"]],
    "lumped.upper": [["protocol.voltage_limits"]],
    "lumped.volume": [_DENSITIES],
    "lumped.density": [_DENSITIES],
    "lumped.specific_heat": [_DENSITIES],
    "lumped.thermal_conductivity": [[f"{layer}.thermal_conductivity" for layer in POROUS]],
    "initial.temperature": [["cooling.ambient"]],
    "initial.soc": [["initial.voltage"], [f"{layer}.initial_stoichiometry" for layer in ELECTRODES]],
    **{f"{layer}.transport_efficiency": [[f"{layer}.bruggeman"], [f"{layer}.tortuosity"]] for layer in POROUS},
    **{f"{layer}.surface_area": [[f"{layer}.active_fraction"]] for layer in ELECTRODES},
    **{f"{layer}.ocp": [[f"{layer}.{branch}" for branch in BRANCHES]] for layer in ELECTRODES},
    **{f"{layer}.rate_constant": [[f"{layer}.exchange_current"]] for layer in ELECTRODES},
    **{f"{layer}.rate_activation_energy": [[f"{layer}.exchange_current"]] for layer in ELECTRODES},
}
"""Besides its own key, a value is replaced by all the keys of any one of these lists."""


@dataclass(frozen=True)
class Overrides:
    """The tables that a case gives itself, looked up by dotted keys such as `separator.porosity`."""

    given: Tree

    def value(self, key: str) -> Any:
        """Return the case's own value for a key, or None if it gives none."""
        table, name = key.split(".")
        return self.given.get(table, {}).get(name)

    def replace(self, key: str) -> bool:
        """Return whether the case replaces the source's value for a key, directly or through other keys."""
        alternatives = [[key], *_ALSO_REPLACED_BY.get(key, [])]
        return any(all(self.value(each) is not None for each in keys) for keys in alternatives)

    def give_outline(self) -> bool:
        """Return whether the case draws the cell by a polygon or a file."""
        return any(self.value(f"geometry.{name}") for name in ("polygon", "file"))

    def of_plain_electrode(self, layer: str) -> "Overrides":
        """Return the case's values for an electrode that has one material in the file.

        If the case splits that into a blend, a value is replaced only if every one of its materials gives it.
        """
        first, *others = self.value(f"{layer}.material") or [{}]
        shared = {name: value for name, value in first.items() if all(name in other for other in others)}
        return Overrides({layer: self.given.get(layer, {}) | shared})

    def of_material(self, layer: str, name: str, names: list[str]) -> "Overrides | None":
        """Return the case's values for the material `name` among a blend's `names`, or None if the case drops it."""
        entries = {plain(entry["name"]): entry for entry in self.value(f"{layer}.material") or [] if "name" in entry}
        is_another_blend = not set(entries) <= set(map(plain, names))
        if is_another_blend and plain(name) not in entries:
            return None
        general = dict(self.given.get(layer, {}))
        general.pop("active_fraction", None)  # it is their sum, and leaves the proportions to the file
        return Overrides({layer: general | entries.get(plain(name), {})})
