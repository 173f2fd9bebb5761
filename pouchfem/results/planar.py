"""The planar maps that a run may hold, from their declarations, and where in the plane each has a meaning."""

import re

from pouchfem.engine.declarations import Output
from pouchfem.geometry.layers import ROLES
from pouchfem.geometry.plane import Region
from pouchfem.mechanisms import MECHANISMS
from pouchfem.physics import outputs
from pouchfem.physics.materials import Cell

_DECLARED = (*outputs.MAPS, *(each for mechanism in MECHANISMS for each in mechanism.maps))
MAPS = {each.identifier: each for each in _DECLARED if "{material}" not in each.name}
"""Those whose names hold no material's."""


def map_named(name: str) -> Output:
    """The map that has an identifier."""
    if name in MAPS:
        return MAPS[name]
    for each in _DECLARED:
        if found := re.fullmatch(each.identifier.replace("{material}", "(.+)"), name):
            return outputs.named_for(found[1].replace("_", " "), each)
    raise KeyError(name)


def regions_of(name: str) -> tuple[Region, ...]:
    """Where a map's layer is present."""
    layer = map_named(name).layer
    return ROLES[layer].regions if layer else tuple(Region)


def maps_of(cell: Cell) -> set[Output]:
    """Those that a run of a cell writes."""
    found = set(outputs.MAPS)
    for side, electrode in zip(outputs.SIDES, cell.electrodes, strict=True):
        for acting in electrode.mechanisms:
            own = (each for each in acting.maps if each.layer in (None, f"{side}_electrode"))
            found |= {
                outputs.named_for(acting.material, each) for each in own if acting.material or each in MAPS.values()
            }
    return found
