"""One run, from a validated case to a finished results folder."""

import contextlib
import gc
import platform
import resource
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, PETSc, everywhere, on_root, stage  # isort: skip

import dolfinx
import numpy as np

from pouchfem.case.spec import Spec
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.layers import Stack, build_stack
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.resolution import Resolution, resolution_of
from pouchfem.models.model import Model
from pouchfem.models.probe import Probe
from pouchfem.models.scope import ONE_COLUMN, as_modelled
from pouchfem.models.system import system_of
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position, read_state
from pouchfem.results.series import read_plane
from pouchfem.simulation import signals
from pouchfem.simulation.driver import Driver
from pouchfem.simulation.limits import check_launcher, check_size
from pouchfem.simulation.progress import Progress
from pouchfem.simulation.recorder import Recorder
from pouchfem.simulation.resuming import identity_of, starting_position
from pouchfem.simulation.schedule import likely_durations
from pouchfem.solver.stepper import Stepper


def simulate(spec: Spec, folder: Path, resume: bool = False, overwrite: bool = False, progress: bool = True) -> None:
    """Run a case on every rank of COMM_WORLD. All ranks return together, or all raise the same error."""
    comm, begun = MPI.COMM_WORLD, time.perf_counter()
    check_launcher()
    spec = as_modelled(spec)
    with signals.caught() as received, contextlib.ExitStack() as held:
        on_root(comm, lambda: held.enter_context(files.locked(folder)))
        position = on_root(comm, lambda: starting_position(folder, spec, resume, overwrite))
        resolution = resolution_of(spec)
        with stage("Mesh"):  # a resumed run keeps its mesh, whatever this machine's Gmsh would make
            plane = on_root(comm, lambda: read_plane(folder) if position.generation else build_plane(spec, resolution))
        stack = build_stack(spec.cell, spec.geometry.pairs, spec.geometry.resolve, resolution)
        hosts = len(set(comm.allgather(MPI.Get_processor_name())))
        on_root(comm, lambda: check_size(spec, plane, stack, resolution, hosts, folder))

        working = comm.rank < (1 if spec.model in ONE_COLUMN else len(plane.cells))
        team = comm.Split(0 if working else MPI.UNDEFINED)
        failure = None
        try:
            if working:
                with np.errstate(all="ignore"):
                    _Run(team, spec, plane, stack, resolution, folder, position, begun).go(received, progress)
        except (InputError, SolverError, Interrupted) as error:
            failure = error
        except OSError as error:
            failure = SolverError(
                f"{folder}: writing failed ({error.strerror}); --resume goes on from the last checkpoint"
            )
        if failure:
            failure.__traceback__ = failure.__context__ = None
        gc.collect()
        if working:
            PETSc.garbage_cleanup(team)
        _wait(comm)
        if failure := comm.bcast(failure):
            raise failure


def _wait(comm: MPI.Comm) -> None:
    """A barrier that leaves the processor to the ranks that have work."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(0.002)


class _Run:
    def __init__(
        self,
        comm: MPI.Comm,
        spec: Spec,
        plane: Plane,
        stack: Stack,
        resolution: Resolution,
        folder: Path,
        position: Position,
        begun: float,
    ) -> None:
        self._folder, self._position, self._begun = folder, position, begun
        with stage("Set-up"):
            self._model = Model(comm, spec, plane, stack, resolution)

    @contextlib.contextmanager
    def _parts(self, shown: bool) -> Iterator[None]:
        model, position, spec = self._model, self._position, self._model.spec
        with contextlib.ExitStack() as parts, stage("Set-up"):
            keys, y = model.layout.keys[: model.layout.owned], model.initial()
            if position.generation:
                y = everywhere(model.comm, lambda: read_state(self._folder, position, keys))
            try:
                self._stepper = Stepper(
                    system_of(model), model.resolution.tolerance, spec.solver.newton, spec.solver.sheets
                )
            except PETSc.Error as error:
                raise InputError(
                    f"PETSc refuses an option: {str(error).splitlines()[-1].removeprefix('[0] ')}"
                ) from None
            parts.callback(self._stepper.close)
            model.residual(0, y, np.zeros_like(y))  # compiles the forms before anything in the folder is replaced
            progress = Progress(likely_durations(spec.protocol, model.one_c), shown and model.comm.rank == 0)
            parts.callback(progress.close)
            for notice in spec.notices:
                progress.notice(notice)
            probe = Probe(model)
            self._recorder = Recorder(self._folder, model, probe, position, identity_of(spec))
            parts.callback(self._recorder.close)
            self._driver = Driver(model, self._stepper, probe, self._recorder, progress, position, y)
            kept = parts.pop_all()
        with kept:
            yield

    def go(self, received: list[int], shown: bool) -> None:
        with self._parts(shown):
            self._ready = time.perf_counter()
            self._driver.save()
            self._summarise("running", "running")
            try:
                self._driver.run(received)
            except (SolverError, Interrupted) as error:
                self._summarise("failed" if isinstance(error, SolverError) else "stopped", str(error))
                raise
            except OSError as error:
                with contextlib.suppress(OSError):
                    self._summarise("failed", f"writing failed: {error.strerror}")
                raise
            self._summarise("finished", str(self._position.ended))

    def _summarise(self, status: str, termination: str) -> None:
        model, spec, now = self._model, self._model.spec, time.perf_counter()
        memory = model.comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
        summary: dict[str, Any] = {
            "status": status,
            "termination": termination,
            "model": spec.model,
            "unknowns": model.unknowns.count,
            "columns": len(model.points.owner),
            "ranks": MPI.COMM_WORLD.size,
            "balance": self._driver.ledger.errors(self._driver.y, self._driver.reading),
            "timings": {
                "setup": self._ready - self._begun,
                "integration": now - self._ready,
                "total": now - self._begun,
            },
            "memory": {"largest_rank": max(memory), "total": sum(memory)},
            "solver": dict(sorted(self._stepper.counts.items())),
            "versions": {
                "pouchfem": metadata.version("pouchfem"),
                "python": platform.python_version(),
                "numpy": np.__version__,
                "dolfinx": dolfinx.__version__,
                "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            },
            "notices": [*spec.notices, *self._position.notices],
            "defaults": list(spec.defaults),
            "one_c": model.one_c,
            "resolution": vars(model.resolution),
            "layers": [
                {"kind": a.kind.name.lower(), "pair": a.pair + 1, "start": a.start, "thickness": a.thickness}
                for a in model.stack.layers
            ],
            "planar": self._recorder.widths,
            "case": spec.resolved,
        }
        on_root(model.comm, lambda: files.write_json(self._folder / files.SUMMARY, summary))
