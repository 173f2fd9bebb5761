"""The porous layers' properties over the plane, with the case's local variations."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.kinds import Number
from pouchfem.case.resolve.cell import MOST_VOLUME
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.coverage import coverage
from pouchfem.geometry.layers import (
    ROLES,
    Role,
)
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.ranges import checked, where
from pouchfem.mechanisms.intercalation import particles_of
from pouchfem.physics.materials import Electrode, Porous

_BOUNDS = {
    "porosity": Number(above=0, most=1),
    "transport_efficiency": Number(above=0, most=1),
    "active_fraction": Number(above=0, below=1),
}


def varied(spec: Spec, plane: Plane, role: Role, pair: int) -> dict[str, Array | float]:
    """A porous layer's porosity, transport efficiency and any active fraction: numbers, or values at each cell's nodes.

    A later variation replaces an earlier one. Raises InputError if a value leaves its range.
    """
    material: Porous = getattr(spec.cell, role.name)
    present = np.isin(plane.regions, role.regions)[:, None]
    variations = [
        (f"{spec.source}: variation[{number}]", variation, *coverage(spec, plane, variation.patch))
        for number, variation in enumerate(spec.variations, 1)
        if variation.layer == role.name and (variation.pairs is None or pair in variation.pairs)
    ]

    def over_plane(name: str, value: Array | float) -> Array | float:
        for key, variation, shares, places in variations:
            if not (inside := present & (shares > 0)).any():
                raise InputError(f"{key}: the patch covers no element of its layer")
            if law := getattr(variation, name):
                value = np.array(np.broadcast_to(value, plane.cells.shape), dtype=float)
                local = checked(law, places[inside], _BOUNDS[name], f"{key}.{name}")
                value[inside] = shares[inside] * local + (1 - shares[inside]) * value[inside]
        return value

    values = {"porosity": over_plane("porosity", material.porosity)}
    efficiency = material.efficiency(values["porosity"])
    values["transport_efficiency"] = over_plane("transport_efficiency", efficiency)
    if isinstance(material, Electrode):
        values["active_fraction"] = over_plane("active_fraction", particles_of(material).active_fraction)
        filled = np.asarray(values["porosity"] + values["active_fraction"])
        if filled.ndim and filled.max() > MOST_VOLUME:
            raise InputError(
                f"{spec.source}: variation: the {role.name}'s porosity and active_fraction sum to "
                f"{filled.max():.4g}, which is more than 1, {where(plane.nodes[plane.cells.flat[filled.argmax()]])}"
            )
    return values


def check_variations(spec: Spec, plane: Plane) -> None:
    """Evaluate every variation once, so that a wrong one is refused before any long work."""
    pairs = range(spec.geometry.pairs if any(v.pairs for v in spec.variations) else 1)
    for layer in sorted({variation.layer for variation in spec.variations}):
        for pair in pairs:
            varied(spec, plane, ROLES[layer], pair)
