"""Refuses, before any long work, a run that this machine could not hold."""

import os
import shutil
from pathlib import Path

import numpy as np

from pouchfem.case.durations import likely_durations
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.plane import Plane
from pouchfem.results.planar import maps_of
from pouchfem.simulation.cgroups import memory_limit

MOST_ROWS = 10_000_000
MOST_FRAMES = 20_000


def memory_needed(spec: Spec, unknowns: int, radial_nodes: int) -> float:
    """Bytes over all ranks, from measured runs. Each particle's block is dense, and exact factors fill in."""
    return unknowns * (900 + 20 * radial_nodes) * (15 if spec.solver.newton == "exact" and spec.model == "full" else 1)


def _memory() -> float:
    total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(total, memory_limit())


def check_memory(spec: Spec, unknowns: int, radial_nodes: int, hosts: int) -> None:
    """Weigh the problem against the hosts' memory."""
    if (needed := memory_needed(spec, unknowns, radial_nodes)) > hosts * _memory():
        raise InputError(
            f"{spec.source}: mesh: {unknowns:,} unknowns need about {needed / 1e9:.0f} GB, and there are "
            f"{hosts * _memory() / 1e9:.0f} GB; coarsen the mesh, choose a reduced model, or use more machines"
        )


def check_output(spec: Spec, plane: Plane, folder: Path) -> None:
    """Weigh what a run will write against the stated limits and the disk."""
    durations = likely_durations(spec.protocol, spec.one_c(plane.area))
    periods = [step.period or spec.output.interval for step in spec.protocol.steps]
    duration, rows = sum(durations), float(np.divide(durations, periods) @ spec.protocol.rows_kept(spec.output.cycles))
    if rows > MOST_ROWS:
        raise InputError(f"{spec.source}: output.interval: about {rows:.2g} rows is over the limit of {MOST_ROWS:,}")
    planes = {"dfn": 0, "dfncc": 2, "dfncc-thermal": 5}.get(spec.model, len(maps_of(spec.cell)))
    if (size := 8 * rows * planes * len(plane.nodes)) > max(shutil.disk_usage(folder).free, 1e9):
        raise InputError(f"{spec.source}: output.interval: about {rows:.2g} rows need {size / 1e9:.0f} GB of disk")
    if spec.output.fields and (frames := duration / (spec.output.field_interval or duration)) > MOST_FRAMES:
        raise InputError(
            f"{spec.source}: output.field_interval: about {frames:.2g} frames is over the limit of {MOST_FRAMES:,}"
        )
