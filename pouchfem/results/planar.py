"""Describes each planar map of a run: its name, its unit, and the layer in which it has a meaning.

A run writes these descriptions into its summary, so that its folder opens without the mechanisms that made it.
"""

import re
from typing import Any, NamedTuple

from pouchfem.engine.declarations import Output
from pouchfem.geometry.layers import ROLES
from pouchfem.geometry.plane import Region
from pouchfem.physics import outputs


class MapDescription(NamedTuple):
    """One planar map, as summary.json describes it."""

    name: str
    unit: str
    layer: str | None
    """The layer through which it is a mean, a minimum or a total; None for all of them."""

    @classmethod
    def of(cls, output: Output) -> "MapDescription":
        """Describe an output that is a map."""
        return cls(output.name, output.unit, output.layer)

    @property
    def label(self) -> str:
        """The map's name and unit, as pictures show them."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    @property
    def regions(self) -> tuple[Region, ...]:
        """The regions of the plane in which its layer is present."""
        return ROLES[self.layer].regions if self.layer else tuple(Region)


_GENERAL = {output.identifier: MapDescription.of(output) for output in outputs.MAPS}
_EARLIER_UNITS = {
    "surface_concentration": "mol.m-3",
    "current_density": "A.m-2",
    "plated_lithium": "mol.m-3",
    "dead_lithium": "mol.m-3",
    "sei_thickness": "m",
}
"""The unit of each map in folders that do not describe their own, by how the map's identifier ends."""


def maps_in(summary: dict[str, Any]) -> dict[str, MapDescription]:
    """Return the maps that a run holds, by their identifiers, with those that every run has first."""
    described = {name: MapDescription(**each) for name, each in summary.get("maps", {}).items()}
    held = [name for name in _GENERAL | summary["planar"] if name in summary["planar"]]
    return {name: described.get(name) or built_in_map(name) for name in held}


def built_in_map(identifier: str) -> MapDescription:
    """Describe a map that every run has, or one from a folder that does not describe its own."""
    if identifier in _GENERAL:
        return _GENERAL[identifier]
    name = re.sub("^Sei ", "SEI ", identifier.replace("_", " ").capitalize())
    unit = next((unit for ending, unit in _EARLIER_UNITS.items() if identifier.endswith(ending)), "")
    side = "positive" if identifier.startswith("positive") else "negative"
    return MapDescription(name, unit, f"{side}_electrode")
