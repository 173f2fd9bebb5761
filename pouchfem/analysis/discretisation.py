"""The variants of a case whose runs reveal its discretisation error.

Errors in the plane, through the cell and in time add up, so each is measured alone, and the last two on the coarser
plane that the first needs, where there is one.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from pouchfem.case.spec import MeshSettings, Spec
from pouchfem.errors import InputError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.resolution import resolution_of


@dataclass(frozen=True, kw_only=True)
class _Knobs(MeshSettings):
    """With the two parts of a preset that a case has no key for."""

    across: float
    along_tab: float


def can_coarsen(spec: Spec) -> bool:
    """A coarse mesh is set more by its outline than by its sizes, so that larger ones may change little."""
    try:
        now, coarser = (len(build_plane(s, resolution_of(s)).nodes) for s in (spec, rescaled_plane(spec, 2)))
    except InputError:
        return False
    return coarser < 0.8 * now


def rescaled_plane(spec: Spec, factor: float) -> Spec:
    """Planar elements larger by a factor. Doubling changes a first-order result, as at tab corners, by its error."""
    now = resolution_of(spec)
    knobs: dict[str, Any] = vars(spec.mesh) | {
        "across": now.across / factor,
        "along_tab": now.along_tab / factor,
        "growth": factor * now.growth,
        "size": now.size and factor * now.size,
        "corner_size": now.corner_size and factor * now.corner_size,
    }
    return replace(spec, mesh=_Knobs(**knobs))


def finer_columns(spec: Spec) -> Spec:
    """Twice the elements through the porous layers, and half as many nodes again in each particle."""
    now = resolution_of(spec)
    mesh = replace(
        spec.mesh,
        electrode_cells=2 * now.electrode_cells,
        separator_cells=2 * now.separator_cells,
        radial_nodes=math.ceil(1.5 * now.radial_nodes),
    )
    return replace(spec, mesh=mesh)


def looser_steps(spec: Spec) -> Spec:
    """Three times the tolerance, which a little more than doubles the error of the time steps."""
    return replace(spec, solver=replace(spec.solver, tolerance=3 * resolution_of(spec).tolerance))
