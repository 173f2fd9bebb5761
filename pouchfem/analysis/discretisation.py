"""The variants of a case whose runs reveal its discretisation error.

Errors in the plane, through the cell and in time add up, so each is measured alone, and the last two on the cheap mesh
that the first needs. The three together cost about as much as the case itself.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from pouchfem.case.spec import MeshSettings, Spec
from pouchfem.geometry.resolution import resolution_of


@dataclass(frozen=True, kw_only=True)
class _Knobs(MeshSettings):
    """With the two parts of a preset that a case has no key for."""

    across: float
    along_tab: float


def coarser_plane(spec: Spec) -> Spec:
    """Planar elements twice as large. At first order, which tab corners allow, the change is the case's own error."""
    now = resolution_of(spec)
    knobs: dict[str, Any] = vars(spec.mesh) | {
        "across": now.across / 2,
        "along_tab": now.along_tab / 2,
        "growth": 2 * now.growth,
        "size": now.size and 2 * now.size,
        "corner_size": now.corner_size and 2 * now.corner_size,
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
