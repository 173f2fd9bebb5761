"""Writes summary.json, which says how a run ended, what it solved and how well it conserved."""

import functools
import platform
import resource
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from pouchfem.runtime import PETSc, dolfinx_version, on_root  # isort: skip

import numpy as np

from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.report import Refusal
from pouchfem.case.spec import Spec
from pouchfem.datasheet import datasheet_of
from pouchfem.engine.sphere import Sphere
from pouchfem.geometry.plane import Plane
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.models.model import Model
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position
from pouchfem.simulation.transient import TransientProblem


class Summary:
    """Describes a problem that has just been set up. That began at the clock's time `begun`, on so many `ranks`.

    `as_given` is its case, before the model left anything out of it.
    """

    def __init__(self, problem: TransientProblem, as_given: Spec, position: Position, begun: float, ranks: int) -> None:
        model = problem.model
        self._design = functools.cache(lambda: on_root(model.comm, lambda: _design(as_given, model.plane)))
        self._problem = problem
        self._position = position
        self._ranks = ranks
        self._begun = begun
        self._ready = time.perf_counter()

    def write(self, folder: Path, status: str, termination: str, of_recorder: dict[str, Any]) -> None:
        """Replace a folder's summary. Every rank of the model calls this."""
        problem = self._problem
        now = time.perf_counter()
        summary = {
            "status": status,
            "termination": termination,
            **_description(problem.model, self._position.notices, self._ranks),
            **problem.conservation.summary(problem.state, problem.scalars),
            "timings": {
                "setup": self._ready - self._begun,
                "integration": now - self._ready,
                "total": now - self._begun,
            },
            "solver": dict(sorted(problem.stepper.counts.items())),
            **of_recorder,
            **_particles(problem.model),
            "design": self._design(),
            "case": problem.model.spec.resolved,
        }
        on_root(problem.model.comm, lambda: files.write_json(folder / files.SUMMARY, summary))


def _design(spec: Spec, plane: Plane) -> dict[str, Any] | None:
    """Return the cell's design sheet, or None if it has no equilibrium between its voltage limits."""
    try:
        with np.errstate(all="ignore"):
            sheet = datasheet_of(spec, plane)
    except (Refusal, ZeroDivisionError):
        return None
    return sheet if np.isfinite(list(sheet["figures"].values())).all() else None


def _particles(model: Model) -> dict[str, Any]:
    """Return what a reader needs of the fields inside the particles, if the run writes those."""
    if not (model.spec.output.particles and model.spec.output.fields):
        return {}
    electrodes = {layer: getattr(model.spec.cell, layer) for layer in ELECTRODES}
    materials = {layer: [each.material for each in materials_of(own)] for layer, own in electrodes.items()}
    return {
        "particles": {"radii": np.sqrt(Sphere(model.resolution.radial_nodes).nodes).tolist(), "materials": materials}
    }


def _description(model: Model, notices: list[str], ranks: int) -> dict[str, Any]:
    """Return the entries of summary.json that describe the model and the machine. Every rank calls this."""
    spec = model.spec
    memory = model.comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
    return {
        "model": spec.model,
        "unknowns": model.unknowns.count,
        "columns": len(model.points.owner),
        "ranks": ranks,
        "assembler": model.workspace.assembler.name,
        "memory": {"largest_rank": max(memory), "total": sum(memory)},
        "versions": {
            "pouchfem": metadata.version("pouchfem"),
            "python": platform.python_version(),
            "numpy": np.__version__,
            "dolfinx": dolfinx_version(),
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        },
        "notices": [*spec.notices, *model.workspace.assembler.notices, *notices],
        "defaults": list(spec.defaults),
        "one_c": model.one_c,
        "resolution": vars(model.resolution),
        "layers": [
            {"kind": layer.role.name, "pair": layer.pair + 1, "start": layer.start, "thickness": layer.thickness}
            for layer in model.stack.layers
        ],
    }
