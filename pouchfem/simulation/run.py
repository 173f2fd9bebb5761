"""One run, from a validated case to a finished results folder."""

import contextlib
import functools
import gc
import itertools
import sys
import time
from dataclasses import replace
from pathlib import Path

from pouchfem.results.zoning import read_zoning

from pouchfem.runtime import MPI, PETSc, abort_others, everywhere, on_root, stage  # isort: skip

import numpy as np

from pouchfem.case.durations import likely_durations
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Profile
from pouchfem.engine.system import State
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.layers import (
    Stack,
    stack_of,
)
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.resolution import Resolution
from pouchfem.models.model import Model
from pouchfem.models.probe import Probe
from pouchfem.models.properties import equations_of
from pouchfem.models.scope import FEW_COLUMNS, as_modelled
from pouchfem.models.system import system_of
from pouchfem.models.unknowns import estimated_unknowns
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position, read_state
from pouchfem.results.series import read_plane
from pouchfem.simulation import signals
from pouchfem.simulation.driver import Driver
from pouchfem.simulation.launcher import check_launcher
from pouchfem.simulation.limits import check_size
from pouchfem.simulation.progress import Progress
from pouchfem.simulation.recorder import Recorder
from pouchfem.simulation.resuming import identity_of, starting_position
from pouchfem.simulation.summary import summary_of
from pouchfem.solver import options
from pouchfem.solver.stepper import Stepper, complaint

_RUNS = itertools.count()


def simulate(
    spec: Spec, wanted: Resolution, folder: Path, resume: bool = False, overwrite: bool = False, progress: bool = True
) -> None:
    """Run a case on every rank of COMM_WORLD. All ranks return together, or all raise the same error."""
    comm, begun = MPI.COMM_WORLD, time.perf_counter()
    check_launcher()
    spec = as_modelled(replace(spec, notices=(*spec.notices, *options.notices())))
    with signals.caught() as received, contextlib.ExitStack() as held, np.errstate(all="ignore"):
        on_root(comm, lambda: held.enter_context(files.locked(folder)))
        position = on_root(comm, lambda: starting_position(folder, spec, resume, overwrite))
        if position.ended and on_root(comm, lambda: files.read_json(folder / files.SUMMARY))["status"] == "finished":
            if progress and comm.rank == 0:
                print("Note: This run has finished, and no steps were appended: nothing to resume.", file=sys.stderr)
            return
        plane, stack, resolution = _discretise(spec, wanted, folder, position)
        equations = equations_of(spec, stack)
        unknowns = estimated_unknowns(spec, plane, stack, equations, resolution)
        hosts = len(set(comm.allgather(MPI.Get_processor_name())))
        on_root(comm, lambda: check_size(spec, plane, unknowns, resolution.radial_nodes, hosts, folder))

        team = _team(min(comm.size, 1 if spec.model in FEW_COLUMNS else len(plane.cells)))
        failure: BaseException | None = None
        try:
            if team:
                with stage("Set-up"):
                    zoning = read_zoning(folder) if spec.model == "zones" and position.generation else None
                    model = Model(team, spec, plane, stack, resolution, equations, zoning)
                _integrate(model, folder, position, received, progress and comm.rank == 0, begun)
        except (InputError, SolverError, Interrupted) as error:
            failure = error.with_traceback(None)
        except OSError as error:
            cause = f"writing failed ({error.strerror}); --resume goes on from the last checkpoint"
            failure = SolverError(f"{folder}: {cause}")
        except Exception:  # such as a user's callable failing on one rank, for which the others would wait for ever
            abort_others()
            raise
        _wait(comm)
        if failure := comm.bcast(failure):
            raise failure


@functools.cache
def _team(size: int) -> MPI.Intracomm | None:
    """The first so many ranks, for whom there is work. Kept, as MPI has only a few thousand communicators to give."""
    world = MPI.COMM_WORLD
    team = MPI.Intracomm(world.Split(int(world.rank < size)))
    return team if world.rank < size else None


def _discretise(spec: Spec, wanted: Resolution, folder: Path, position: Position) -> tuple[Plane, Stack, Resolution]:
    """A resumed run keeps its mesh, whatever this release's presets and this machine's Gmsh would make."""
    comm = MPI.COMM_WORLD
    position.resolution = vars(wanted) | position.resolution | {"tolerance": wanted.tolerance}
    resolution = Resolution(**position.resolution)
    with stage("Mesh"):
        plane = on_root(comm, lambda: read_plane(folder) if position.generation else build_plane(spec, resolution))
    stack = stack_of(spec, resolution)
    return plane, stack, resolution


def _integrate(model: Model, folder: Path, position: Position, received: list[int], shown: bool, begun: float) -> None:
    """Nothing in the folder is replaced until the forms have compiled and the solver has taken its options."""
    spec = model.spec
    with contextlib.ExitStack() as parts:
        with stage("Set-up"):
            state = _stored_state(model, folder, position) if position.generation else model.initial()
            stepper = parts.enter_context(contextlib.closing(_stepper(model, state.y)))
            progress = Progress(likely_durations(spec.protocol, model.one_c), shown)
            parts.callback(progress.close)
            for notice in spec.notices:
                progress.notice(notice)
            probe = Probe(model)
            recorder = Recorder(folder, model, probe, position, identity_of(spec))
            parts.callback(recorder.close)
            driver = Driver(model, stepper, probe, recorder, progress, position, state)
        ready = time.perf_counter()

        def summarise(status: str, termination: str) -> None:
            now = time.perf_counter()
            summary = {"status": status, "termination": termination} | summary_of(model, position.notices)
            summary |= {
                "balance": driver.ledger.errors(driver.reading),
                "timings": {"setup": ready - begun, "integration": now - ready, "total": now - begun},
                "solver": dict(sorted(stepper.counts.items())),
                "planar": recorder.widths,
                "case": spec.resolved,
            }
            on_root(model.comm, lambda: files.write_json(folder / files.SUMMARY, summary))

        driver.save()
        summarise("running", "running")
        try:
            driver.run(received)
        except (SolverError, Interrupted, OSError) as error:
            with contextlib.suppress(OSError):
                summarise("stopped" if isinstance(error, Interrupted) else "failed", str(error))
            raise
        summarise("finished", str(position.ended))


def _stored_state(model: Model, folder: Path, position: Position) -> State:
    named = model.unknowns.named()
    wanted = {variable.name: places for variable, (places, _) in named.items()}
    stored = everywhere(model.comm, lambda: read_state(folder, position, model.stack, wanted))
    y, rates = np.zeros((2, model.layout.owned))
    for variable, (_, slots) in named.items():
        y[slots] = stored[variable.name]
    return State(y, rates)


def _stepper(model: Model, y: np.ndarray) -> Stepper:
    settings = model.spec.solver
    if next(_RUNS):  # the ranks must free an earlier run's PETSc objects together
        gc.collect()
        PETSc.garbage_cleanup(model.comm)
    kinks = any(isinstance(step.value, Profile) for step in model.spec.protocol.steps)
    try:
        sheets = "direct" if model.zoned else settings.sheets
        stepper = Stepper(system_of(model), model.resolution.tolerance, settings.newton, sheets, kinks)
        stepper.rehearse(y)
    except PETSc.Error as error:
        typed = " ".join(options.changes())
        advice = "; the Jacobian is never assembled, so see -sheets_pc_type or solver.newton" * ("-pc_" in typed)
        raise InputError(f"PETSc cannot run with the options {typed!r}: {complaint(error)}{advice}") from None
    return stepper


def _wait(comm: MPI.Intracomm) -> None:
    """A barrier that leaves the processor to the ranks that have work."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(0.002)
