"""Builds what a simulation needs from a case: its planar mesh, model and stepper, on the ranks that have work."""

import functools
import gc
import itertools
import time
from collections.abc import Callable
from pathlib import Path

from pouchfem.runtime import MPI, PETSc, abort_others, everywhere, on_root, stage  # isort: skip

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Profile
from pouchfem.engine.terms import State
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.layers import stack_of
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.resolution import Resolution
from pouchfem.models.model import Model
from pouchfem.models.properties import equations_of
from pouchfem.models.registry import class_of
from pouchfem.models.reuse import LastModel
from pouchfem.models.solver_setup import system_of
from pouchfem.results.checkpoint import Position, read_state
from pouchfem.results.series import read_plane
from pouchfem.results.zoning import read_zoning
from pouchfem.simulation.machine import check_memory, check_output
from pouchfem.solver import options
from pouchfem.solver.stepper import Stepper, error_message

SMALL_RUN = 50_000
"""A serial run with fewer unknowns than this takes less time than collecting the garbage of the one before it."""
SMALL_RUNS_KEPT = 12
"""So many small runs may wait to be freed. Each holds dozens of the 2,048 communicators that MPI has."""
_RUNS = itertools.count()


def plane_of(comm: MPI.Intracomm, spec: Spec, resolution: Resolution, stored: Path | None) -> Plane:
    """Return the planar mesh on every rank. A `stored` run keeps its own, whatever this machine's Gmsh would make."""
    resolution = class_of(spec).planar_resolution(resolution)
    with stage("Mesh"):
        return on_root(comm, lambda: read_plane(stored) if stored else build_plane(spec, resolution))


def on_team[T](comm: MPI.Intracomm, spec: Spec, plane: Plane, work: Callable[[MPI.Intracomm], T]) -> T:
    """Do some work on as many ranks as a model can use, while the others wait. All get its result, or its error."""
    size = min(comm.size, class_of(spec).maximum_ranks(plane))
    team = comm if size == comm.size else _first_ranks(size)
    result = failure = None
    try:
        result = work(team) if team else None
    except (InputError, SolverError, Interrupted) as error:
        failure = error.with_traceback(None)
    except Exception:  # A user's function may fail on one rank, for which the others would wait for ever.
        abort_others()
        raise
    wait_for_all(comm)
    result, failure = comm.bcast((result, failure))
    if failure:
        raise failure
    return result  # type: ignore[return-value]


@functools.cache
def _first_ranks(size: int) -> MPI.Intracomm | None:
    """Return a communicator of the first ranks, or None on the others. It is kept, as MPI has only so many to give."""
    world = MPI.COMM_WORLD
    team = MPI.Intracomm(world.Split(int(world.rank < size)))
    return team if world.rank < size else None


def wait_for_all(comm: MPI.Intracomm) -> None:
    """Wait at a barrier, and meanwhile leave the processor to the ranks that have work."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(0.002)


def model_of(
    team: MPI.Intracomm,
    spec: Spec,
    plane: Plane,
    resolution: Resolution,
    stored: Path | None,
    output: Path | None = None,
    last: LastModel | None = None,
) -> Model:
    """Build a case's model, with the zones of any `stored` run. A study's `last` model is used again if it can be.

    Raises:
        InputError: If the hosts could not hold the model, or the disk of the folder `output` its results.
    """
    model_class = class_of(spec)
    stack = stack_of(spec, resolution)
    if last and (model := last.as_model_of(spec, plane, stack, resolution)):
        if output:
            on_root(team, lambda: check_output(spec, plane, last.planar_maps, output))
        return model
    equations = equations_of(spec, stack)
    if output:
        on_root(team, lambda: check_output(spec, plane, model_class.planar_map_count(equations), output))
    unknowns = model_class.unknown_count(spec, plane, stack, equations, resolution)
    memory = unknowns * model_class.memory_per_unknown(spec, resolution)
    hosts = len(set(team.allgather(MPI.Get_processor_name())))
    on_root(team, lambda: check_memory(spec, unknowns, memory, hosts, team.size))
    with stage("Set-up"):
        zoning = read_zoning(stored) if stored and model_class.has_zones else None
        model = model_class(team, spec, plane, stack, resolution, equations, zoning)
    if last:
        last.keep(model, model_class.planar_map_count(equations))
    return model


def stored_state(model: Model, folder: Path, position: Position) -> State:
    """Return this rank's part of the state in a folder's checkpoint."""
    named = model.unknowns.named()
    wanted = {variable.name: places for variable, (places, _) in named.items()}
    stored = everywhere(model.comm, lambda: read_state(folder, position, model.stack, wanted))
    y = np.zeros(model.layout.owned)
    for variable, (_, slots) in named.items():
        y[slots] = stored[variable.name]
    return State(y, np.zeros_like(y))


def stepper_of(model: Model, y: Array) -> Stepper:
    """Return a model's time stepper, after a dry run at the state `y` has shown that PETSc takes the user's options."""
    _free_earlier_runs(model)
    has_kinks = any(isinstance(step.value, Profile) for step in model.spec.protocol.steps)
    newton = model.spec.solver.newton
    try:
        stepper = Stepper(system_of(model), model.resolution.tolerance, newton, model.sheets_method(), has_kinks)
        stepper.dry_run(y)
    except PETSc.Error as error:
        typed = " ".join(options.changes())
        advice = "; the Jacobian is never assembled, so see -sheets_pc_type or solver.newton" if "-pc_" in typed else ""
        raise InputError(f"PETSc cannot run with the options {typed!r}: {error_message(error)}{advice}") from None
    return stepper


def _free_earlier_runs(model: Model) -> None:
    """Free the PETSc objects of this process's earlier runs, which all the ranks must do together."""
    earlier = next(_RUNS)
    is_small = model.comm.size == 1 and model.layout.owned < SMALL_RUN
    if earlier and not (is_small and earlier % SMALL_RUNS_KEPT):
        gc.collect()
        PETSc.garbage_cleanup(model.comm)
