"""One whole run: a case's protocol, played on a transient problem with a recorder attached."""

import contextlib
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

from pouchfem.runtime import MPI, on_root, stage  # isort: skip

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.durations import likely_durations
from pouchfem.case.spec import Spec
from pouchfem.errors import Interrupted, SolverError
from pouchfem.geometry.resolution import Resolution, unmet_demands
from pouchfem.models.model import Model
from pouchfem.models.registry import as_modelled
from pouchfem.models.reuse import LastModel
from pouchfem.results import folder as files
from pouchfem.results.checkpoint import Position
from pouchfem.simulation import building, machine
from pouchfem.simulation.progress import Progress
from pouchfem.simulation.protocol_runner import ProtocolRunner
from pouchfem.simulation.recorder import FolderRecorder, MemoryRecorder
from pouchfem.simulation.resuming import AFTER_A_REPEAT, identity_of, starting_position
from pouchfem.simulation.summary import Summary
from pouchfem.simulation.transient import TransientProblem
from pouchfem.solver import options

SMALL_TRIAL = 2000
"""A study's run with fewer unknowns writes no checkpoint and no summary at its start, as it ends before any is read."""


def run_into_folder(
    spec: Spec,
    resolution: Resolution,
    folder: Path,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
    last: LastModel | None = None,
) -> None:
    """Run a case into a results folder. The ranks of `comm` return together, or all raise the same error.

    A resumed run keeps the discretisation that it began with, and takes only the tolerance from `resolution`. A study
    passes the `last` model that it has built on this rank.
    """
    begun = time.perf_counter()
    machine.check_launcher()
    as_given = spec
    spec = as_announced(as_given)
    is_shown = progress and comm.rank == 0
    with machine.caught_signals() as signals, contextlib.ExitStack() as held, np.errstate(all="ignore"):
        on_root(comm, lambda: held.enter_context(files.locked(folder)))
        position = on_root(comm, lambda: starting_position(folder, spec, resume, overwrite))
        if position.ended and on_root(comm, lambda: _has_finished(folder)):
            if is_shown:
                _say_finished(spec)
            return
        resolution = resolution_at(position, resolution)
        stored = folder if position.generation else None
        plane = building.plane_of(comm, spec, resolution, stored)

        def work(team: MPI.Intracomm) -> None:
            model = building.model_of(team, spec, plane, resolution, stored, folder, last)
            is_small_trial = last is not None and model.unknowns.count < SMALL_TRIAL
            try:
                with problem_of(model, as_given, position, stored) as problem:
                    _record_run(
                        problem, as_given, folder, position, signals, is_shown, begun, comm.size, is_small_trial
                    )
            except OSError as error:
                cause = f"writing failed ({error.strerror}); --resume goes on from the last checkpoint"
                raise SolverError(f"{folder}: {cause}") from None

        building.on_team(comm, spec, plane, work)


def as_announced(spec: Spec) -> Spec:
    """Return a case as its model takes it, with the notices on its mesh and on PETSc's options."""
    return as_modelled(replace(spec, notices=(*spec.notices, *unmet_demands(spec), *options.notices())))


def resolution_at(position: Position, resolution: Resolution) -> Resolution:
    """Return the resolution of a run, and note it in its position. A resumed run takes only the new tolerance."""
    position.resolution = vars(resolution) | position.resolution | {"tolerance": resolution.tolerance}
    return Resolution(**position.resolution)


def problem_of(model: Model, as_given: Spec, position: Position, stored: Path | None) -> TransientProblem:
    """Return a model at a run's position: at the checkpoint of a `stored` run, or else at its initial state.

    `as_given` is the model's case, before the model left anything out of it.
    """
    with stage("Set-up"):
        if stored:
            return TransientProblem(
                model, building.stored_state(model, stored, position), position.time, position.totals
            )
        if not as_given.stored_state:
            return TransientProblem(model, totals=position.totals)
        from pouchfem.simulation.starting import starting_state  # here, as few runs need it

        state, notices = starting_state(model, as_given)
        position.notices += notices
        return TransientProblem(model, state, totals=position.totals, is_rough=True)


def _has_finished(folder: Path) -> bool:
    return (folder / files.SUMMARY).exists() and files.read_json(folder / files.SUMMARY)["status"] == "finished"


def _say_finished(spec: Spec) -> None:
    print("Note: This run has finished, and no steps were appended: nothing to resume.", file=sys.stderr)
    if any(spec.protocol.repeats):
        print(f"Note: A changed `until` does not reopen it; {AFTER_A_REPEAT}.", file=sys.stderr)


def _record_run(
    problem: TransientProblem,
    as_given: Spec,
    folder: Path,
    position: Position,
    signals: list[int],
    is_shown: bool,
    begun: float,
    ranks: int,
    is_small_trial: bool,
) -> None:
    """Run the protocol on a problem, and keep summary.json true however it ends.

    Nothing in the folder is replaced before this, so the forms have compiled and the solver has taken its options.
    """
    model = problem.model
    spec = model.spec
    with contextlib.ExitStack() as parts:
        with stage("Set-up"):
            progress = Progress(likely_durations(spec.protocol, model.one_c), is_shown)
            parts.callback(progress.close)
            recorder = FolderRecorder(problem, position, folder, identity_of(spec))
            parts.callback(recorder.close)
            runner = ProtocolRunner(problem, position, recorder, progress)
            of_start = [] if position.generation else position.notices
            for notice in (*spec.notices, *model.workspace.assembler.notices, *of_start):
                progress.notice(notice)
        summary = Summary(problem, as_given, position, begun, ranks)

        if not is_small_trial:
            runner.save()
            summary.write(folder, "running", "running", recorder.summary)
        try:
            runner.run(signals)
        except (SolverError, Interrupted, OSError) as error:
            with contextlib.suppress(OSError):
                status = "stopped" if isinstance(error, Interrupted) else "failed"
                summary.write(folder, status, str(error), recorder.summary)
            raise
        summary.write(folder, "finished", str(position.ended), recorder.summary)


@dataclass(frozen=True)
class RunInMemory:
    """What a run without a folder has reached."""

    timeseries: dict[str, Array]
    termination: str
    """Why it ended, or the error's message if it failed."""
    has_failed: bool


def run_in_memory(spec: Spec, resolution: Resolution, last: LastModel | None = None) -> RunInMemory:
    """Run a case on this rank alone, and write no files. A run that fails still gives the rows that it reached.

    Raises:
        InputError: If the case cannot be meshed or held in memory.
        Interrupted: On a signal.
    """
    comm = MPI.COMM_SELF
    as_given = spec
    spec = as_modelled(as_given)
    position = Position()
    with machine.caught_signals() as signals, np.errstate(all="ignore"):
        plane = building.plane_of(comm, spec, resolution, None)
        model = building.model_of(comm, spec, plane, resolution, None, last=last)
        with problem_of(model, as_given, position, None) as problem:
            recorder = MemoryRecorder(problem, position)
            try:
                ProtocolRunner(problem, position, recorder, Progress([], is_shown=False)).run(signals)
            except SolverError as error:
                return RunInMemory(recorder.timeseries, str(error), has_failed=True)
    return RunInMemory(recorder.timeseries, str(position.ended), has_failed=False)
