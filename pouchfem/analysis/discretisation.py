"""Chooses the other resolutions that `compare` runs, to measure a case's discretisation error.

Errors in the plane, through the cell and in time add up, so each is measured alone. The first needs a run on a coarser
plane. Where there is one, the other two use that plane too, as it is cheaper.
"""

import math
from dataclasses import replace

from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.resolution import Resolution


def can_coarsen(spec: Spec, now: Resolution) -> bool:
    """Return whether doubling the elements' sizes removes over a fifth of the nodes. The outline may prevent that."""
    try:
        present, coarser = (len(build_plane(spec, each).nodes) for each in (now, rescaled_plane(now, 2)))
    except InputError:
        return False
    return coarser < 0.8 * present


def rescaled_plane(now: Resolution, factor: float) -> Resolution:
    """Return a resolution whose planar elements are larger by a factor.

    Doubling them changes a result that converges at first order, as at the corners of tabs, by its own error.
    """
    return replace(
        now,
        across=now.across / factor,
        along_tab=now.along_tab / factor,
        growth=factor * now.growth,
        size=now.size and factor * now.size,
        corner_size=now.corner_size and factor * now.corner_size,
    )


def finer_columns(now: Resolution) -> Resolution:
    """Return a resolution with twice the elements through the porous layers, and 1.5 times the nodes in a particle."""
    return replace(
        now,
        electrode_cells=2 * now.electrode_cells,
        separator_cells=2 * now.separator_cells,
        radial_nodes=math.ceil(1.5 * now.radial_nodes),
        cover_time=now.cover_time / 4,
        cover_cells=now.cover_cells and 2 * now.cover_cells,
        lead_cells=2 * now.lead_cells,
    )


def looser_steps(now: Resolution) -> Resolution:
    """Return a resolution with three times the tolerance, which a little more than doubles the time steps' error."""
    return replace(now, tolerance=3 * now.tolerance)
