"""Converts checkpoints of format 1, which identified each unknown by one integer key, so that their runs can resume."""

from pathlib import Path
from typing import Any

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.geometry.layers import ELECTRODES, Stack
from pouchfem.results.series import read_header

type Named = dict[str, tuple[Indices, Array]]
"""For each variable's name, some places and its values there."""

_MAPS = [
    "negative_collector_potential",
    "positive_collector_potential",
    "temperature",
    "negative_surface_concentration",
    "positive_surface_concentration",
    "through_cell_current_density",
    "anode_potential",
]
_FIELDS = ("solid_potential", "electrolyte_potential", "concentration", "temperature")
_PLANAR = 2**59
_TABS = 2**60
_SCALARS = 2**61
_SCALAR_NAMES = ("column_voltage", "column_heat", "voltage", "current", "discharge_capacity")


def position_of_format_1(folder: Path, stored: dict[str, Any]) -> dict[str, Any]:
    """Return a stored position of format 1 in the current format, with the columns and maps that it did not list."""
    kept = {key: value for key, value in stored.items() if key != "sides"}
    return kept | {
        "marks": [(side, 0.0) for side in stored["sides"]],
        "columns": read_header(folder),
        "maps": _MAPS,
        "state_format": 1,
    }


def state_of_format_1(keys: Indices, values: Array, stack: Stack, radial_nodes: int) -> Named:
    """Return a stored state of format 1, sorted into named variables.

    Each column had a block of consecutive keys: the four fields at each node, and then a particle's radial nodes at
    each level. Planar temperatures, tab currents and scalars began at `_PLANAR`, `_TABS` and `_SCALARS`.
    """
    nodes = int(stack.node[-1]) + 1
    levels = len(stack.x)
    field_keys = len(_FIELDS) * nodes
    sphere_keys = levels * radial_nodes
    column, within = np.divmod(keys, field_keys + sphere_keys)
    node, field = np.divmod(within, len(_FIELDS))
    in_spheres = within - field_keys
    is_field = (keys < _PLANAR) & (in_spheres < 0)
    is_sphere = (keys < _PLANAR) & (in_spheres >= 0)
    tag = stack.tag[np.where(is_sphere, in_spheres // radial_nodes, 0)]

    # For each variable, this holds which keys are its own, and the place that each key would have in it.
    found = {name: (is_field & (field == number), column * nodes + node) for number, name in enumerate(_FIELDS)}
    for role in ELECTRODES:
        found[f"{role.name}.stoichiometry"] = is_sphere & (tag == role.tag), column * sphere_keys + in_spheres
    found["planar_temperature"] = (keys >= _PLANAR) & (keys < _TABS), keys - _PLANAR
    found["tab_current"] = (keys >= _TABS) & (keys < _SCALARS), keys - _TABS
    found |= {name: (keys == _SCALARS + number, 0 * keys) for number, name in enumerate(_SCALAR_NAMES)}
    named = {name: (places[chosen], values[chosen]) for name, (chosen, places) in found.items()}
    places, _ = named["discharge_capacity"]
    return named | {"discharge_energy": (places, np.zeros(len(places)))}  # it was not counted, and has no column
