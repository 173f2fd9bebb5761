"""Chooses the resolutions at which `compare --mesh` solves a case: three for each part of the discretisation."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pouchfem.analysis.discretisation import can_coarsen, rescaled_plane
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.layers import stack_of
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.resolution import Resolution
from pouchfem.geometry.sizing import build_sizing
from pouchfem.models.registry import class_of

TIGHTEST = 1e-10
"""No tolerance is tightened past this, where round-off begins to stall the time steps."""
PARTS = ("plane", "zones", "thickness", "particles", "time")


class Ladder(NamedTuple):
    """Three resolutions that differ in one part alone, from the coarsest to the finest."""

    rungs: tuple[Resolution, ...]
    own: int
    """The rung on which that part is as the case has it."""
    keys: dict[str, float]
    """Values of the case's keys that make that part one rung finer."""


class NoLadder(NamedTuple):
    """Why a part is not refined."""

    reason: str
    is_absent: bool
    """Whether the model does not have that part, which then makes no error. Otherwise its error is unknown."""


def ladders(spec: Spec, own: Resolution) -> dict[str, Ladder | NoLadder]:
    """Return how each part of a case is refined. `spec` is the case as modelled.

    The parts in space are refined at the middle tolerance of the ladder in time. That is a tenth of the case's, so the
    time steps' errors, which differ from run to run, hide little of theirs.
    """
    time = _time(own)
    quiet = time.rungs[1]
    of_zones = {"zones": _zones(quiet)} if class_of(spec).has_zones else {}
    in_space = {"plane": _plane(spec, quiet), **of_zones, "thickness": _thickness(spec, quiet)}
    return in_space | {"particles": _particles(quiet), "time": time}


def _upwards(refined: Callable[[int], Resolution], *keys: str) -> Ladder:
    """Return the ladder that starts from the case's own resolution. `keys` are those of the table [mesh]."""
    rungs = tuple(map(refined, range(3)))
    return Ladder(rungs, 0, {f"mesh.{key}": getattr(rungs[1], key) for key in keys})


def _time(now: Resolution) -> Ladder:
    room = sum(now.tolerance / factor >= 0.99 * TIGHTEST for factor in (10, 100))
    own = 2 - room
    rungs = tuple(replace(now, tolerance=now.tolerance * 10.0 ** (own - rung)) for rung in range(3))
    return Ladder(rungs, own, {"solver.tolerance": _rounded(now.tolerance / 10)} if room else {})


def _particles(now: Resolution) -> Ladder:
    """The error falls geometrically with the radial nodes, and a particle costs their cube, so they grow by half."""
    return _upwards(lambda rung: replace(now, radial_nodes=math.ceil(1.5**rung * now.radial_nodes)), "radial_nodes")


def _zones(now: Resolution) -> Ladder:
    return _upwards(lambda rung: replace(now, zones=2**rung * now.zones), "zones")


def _thickness(spec: Spec, now: Resolution) -> Ladder | NoLadder:
    is_layered = any(spec.covers) or spec.geometry.resolve or any(each.is_graded for each in spec.variations)
    if spec.through_cell == "spm" and not is_layered:
        return NoLadder("an SPM column has no profile through its thickness", is_absent=True)

    def refined(rung: int) -> Resolution:
        return replace(
            now,
            electrode_cells=2**rung * now.electrode_cells,
            separator_cells=2**rung * now.separator_cells,
            cover_time=now.cover_time / 4**rung,
            cover_cells=now.cover_cells and 2**rung * now.cover_cells,
        )

    ladder = _upwards(refined, "electrode_cells", "separator_cells")
    if any(spec.covers):
        covers = (layer for layer in stack_of(spec, ladder.rungs[1]).layers if layer.role.is_cover)
        ladder.keys["mesh.cover_cells"] = max(len(layer.levels) // 2 for layer in covers)
    return ladder


def _plane(spec: Spec, now: Resolution) -> Ladder | NoLadder:
    """Halving a 3D cell's elements twice would cost sixteen runs, so its ladder starts one rung lower if it can."""
    geometry = spec.geometry
    has_leads = any(tab.leads for positive in (False, True) for tab in geometry.tabs(positive))
    if spec.model == "dfn" and not has_leads:
        return NoLadder("the model `dfn` solves nothing in the plane", is_absent=True)
    if geometry.file and geometry.file.suffix.lower() != ".geo":
        reason = f"the mesh is taken as it is from {geometry.file.name}; make a finer one there, and run that too"
        return NoLadder(reason, is_absent=False)

    own = int(geometry.dimension == 3 and can_coarsen(spec, now))
    factors = [2.0 ** (own - rung) for rung in range(3)]
    rungs = tuple(
        replace(rescaled_plane(now, each), lead_cells=max(2, round(now.lead_cells / each))) for each in factors
    )
    try:
        plane, finer = (build_plane(spec, rung) for rung in rungs[own : own + 2])
    except InputError as error:
        return NoLadder(f"a finer mesh cannot be made ({error})", is_absent=False)
    if len(finer.nodes) < 1.2 * len(plane.nodes):
        setter = geometry.file.name if geometry.file else "the outline"
        return NoLadder(f"{setter} sets the elements' sizes, so the mesh's keys hardly change them", is_absent=False)
    of_leads = {"mesh.lead_cells": rungs[own + 1].lead_cells} if has_leads else {}
    return Ladder(rungs, own, _planar_keys(spec, rungs[own + 1], plane) | of_leads)


def _planar_keys(spec: Spec, finer: Resolution, plane: Plane) -> dict[str, float]:
    """Return the keys that come nearest to a planar resolution. A preset's sizes are shares of the cell's own."""
    body = plane.nodes[plane.cells[plane.within((Region.BODY,))].ravel()]
    size = build_sizing(spec, finer, np.array([body.min(axis=0), body.max(axis=0)]), []).largest
    keys = {"mesh.size": size, "mesh.growth": finer.growth}
    if spec.geometry.dimension == 3:
        narrowest_tab = min(plane.facet_weights(contact.facets).sum() for contact in plane.contacts)
        keys["mesh.corner_size"] = min(finer.corner_size or narrowest_tab / finer.along_tab, size)
    return {key: _rounded(value) for key, value in keys.items()}


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
