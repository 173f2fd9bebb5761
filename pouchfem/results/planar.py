"""The planar maps that a run may hold, from their declarations, and where in the plane each has a meaning."""

from pouchfem.engine.declarations import Output
from pouchfem.geometry.layers import ROLES
from pouchfem.geometry.plane import Region
from pouchfem.mechanisms import MECHANISMS
from pouchfem.physics import outputs
from pouchfem.physics.materials import Cell

MAPS = {each.identifier: each for each in (*outputs.MAPS, *(m for mechanism in MECHANISMS for m in mechanism.maps))}


def regions_of(name: str) -> tuple[Region, ...]:
    """Where a map's layer is present."""
    layer = MAPS[name].layer
    return ROLES[layer].regions if layer else tuple(Region)


def maps_of(cell: Cell) -> set[Output]:
    """Those that a run of a cell writes, at most."""
    return {*outputs.MAPS, *(each for layer in cell.electrodes for acting in layer.mechanisms for each in acting.maps)}
