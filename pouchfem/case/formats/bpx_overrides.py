"""Which values of a BPX file a case replaces. Those may be wrong or missing in the file."""

from dataclasses import dataclass
from typing import Any

from pouchfem.case.keys import ELECTRODES, LAYERS, POROUS
from pouchfem.case.report import Tree

_DENSITIES = [f"{layer}.density" for layer in LAYERS]
_ALSO_REPLACED_BY: dict[str, list[list[str]]] = {
    "lumped.capacity": [["cell.nominal_capacity"], ["cell.areal_capacity"]],
    "lumped.lower": [["protocol.voltage_limits"]],
    "lumped.upper": [["protocol.voltage_limits"]],
    "lumped.volume": [_DENSITIES],
    "lumped.density": [_DENSITIES],
    "lumped.specific_heat": [_DENSITIES],
    "lumped.thermal_conductivity": [[f"{layer}.thermal_conductivity" for layer in POROUS]],
    "initial.temperature": [["cooling.ambient"]],
    "initial.soc": [["initial.voltage"], [f"{layer}.initial_stoichiometry" for layer in ELECTRODES]],
    **{f"{layer}.transport_efficiency": [[f"{layer}.bruggeman"]] for layer in POROUS},
    **{f"{layer}.surface_area": [[f"{layer}.active_fraction"]] for layer in ELECTRODES},
}
"""Besides its own key, a value is replaced by all the keys of any one of these lists."""


@dataclass(frozen=True)
class Overrides:
    """The tables that a case gives. Keys are dotted."""

    given: Tree

    def value(self, key: str) -> Any:
        """The case's own, or None."""
        table, name = key.split(".")
        return self.given.get(table, {}).get(name)

    def replace(self, key: str) -> bool:
        """Whether the case has no use for the file's value."""
        alternatives = [[key], *_ALSO_REPLACED_BY.get(key, [])]
        return any(all(self.value(each) is not None for each in keys) for keys in alternatives)
