"""The mesh presets, and how finely a case is discretised under one."""

from dataclasses import dataclass, replace
from typing import Any

from pouchfem.case.spec import Spec
from pouchfem.geometry.demands import NORMAL_CELLS, NORMAL_NODES, Demands


@dataclass(frozen=True)
class Resolution:
    """How finely a case is discretised."""

    electrode_cells: int
    separator_cells: int
    collector_cells: int
    radial_nodes: int
    across: float
    """Elements across the cell, away from everything that asks for more."""
    along_tab: float
    """A tab's width over the size of the elements at its corners."""
    growth: float
    tolerance: float
    cover_time: float
    """A cover's elements are as thick as heat diffuses in so many seconds, unless `cover_cells` says how many."""
    lead_cells: int
    zones: int = 32
    radial_oversampling: int = 1
    """Of the quadrature in a particle, whose nodes would step over the narrow peaks of a diffusivity."""
    as_grid: bool = False
    """Whether a plain rectangle is meshed as one."""
    cover_cells: int | None = None
    size: float | None = None
    corner_size: float | None = None


_COARSE = Resolution(2, 1, 1, 6, across=2.5, along_tab=6, growth=0.9, tolerance=3e-5, cover_time=80, lead_cells=10)
_NORMAL = Resolution(4, 1, 1, 8, across=4, along_tab=12, growth=0.7, tolerance=1e-5, cover_time=20, lead_cells=20)
_FINE = Resolution(8, 2, 1, 14, across=8, along_tab=40, growth=0.4, tolerance=1e-6, cover_time=5, lead_cells=40)
PRESETS = {"coarse": replace(_COARSE, zones=24, as_grid=True), "normal": _NORMAL, "fine": replace(_FINE, zones=64)}


MAXIMUM_REFINEMENT = 4
"""A preset gives at most so many times its own nodes and elements, since a particle costs the cube of its nodes."""


def resolution_of(spec: Spec) -> Resolution:
    """Return the case's preset, refined where its particles and electrodes demand it, with its own keys on top."""
    preset = PRESETS[spec.mesh.resolution]
    demands = Demands(spec)
    needed: dict[str, Any] = {
        key: round(getattr(preset, key) * min(factor, MAXIMUM_REFINEMENT))
        for key, factor in _refinements(demands).items()
    }
    needed["radial_oversampling"] = 3 if demands.has_peaks() else 1
    needed |= _for_even_reaction(spec, preset)
    stated = {key: value for key, value in vars(spec.mesh).items() if key != "resolution" and value is not None}
    return replace(preset, **needed | stated, tolerance=spec.solver.tolerance or preset.tolerance)


def _for_even_reaction(spec: Spec, preset: Resolution) -> dict[str, int]:
    """Return the elements of single-particle columns. The SPMe's profiles are near parabolas, and the SPM has none."""
    if spec.through_cell == "spm":
        return {"electrode_cells": 1, "separator_cells": 1}
    return {"electrode_cells": preset.electrode_cells // 2} if spec.through_cell == "spme" else {}


def unmet_demands(spec: Spec) -> list[str]:
    """Return a notice for each demand that is well past what the case's preset will give."""
    preset = PRESETS[spec.mesh.resolution]
    return [
        f"mesh.{key}: this case may need about {round(getattr(preset, key) * factor)}, and the preset stops at "
        f"{getattr(preset, key) * MAXIMUM_REFINEMENT}; set it higher to see whether the answer changes"
        for key, factor in _refinements(Demands(spec)).items()
        if factor > 1.5 * MAXIMUM_REFINEMENT and getattr(spec.mesh, key) is None
        if key not in _for_even_reaction(spec, preset)
    ]


def _refinements(demands: Demands) -> dict[str, float]:
    return {
        "radial_nodes": demands.radial_nodes() / NORMAL_NODES,
        "electrode_cells": demands.electrode_cells() / NORMAL_CELLS,
    }
