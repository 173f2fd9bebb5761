"""Starts MPI and PETSc in the right order. Import this before DOLFINx, petsc4py or mpi4py.

On an unsupported release of FEniCSx, the import raises InputError on every rank.
"""

import contextlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from importlib import metadata
from typing import NoReturn

from pouchfem.errors import InputError, SolverError
from pouchfem.libraries import one_thread_each

one_thread_each()
if int(os.environ.get("MPI_LOCALNRANKS", 1)) > (os.cpu_count() or 1):
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # ranks that share cores must not spin while they wait
_WHEEL = importlib.util.find_spec("dolfinx_solver")
if _WHEEL:
    # The wheel's MPICH aborts at the sight of PMIx, even under its own mpiexec inside a Slurm step. Without these it
    # starts, and a launcher from another MPI gets the explanation in simulation/launcher.py.
    for _name in [name for name in os.environ if name.startswith("PMIX_")]:
        del os.environ[_name]

# MPI must come first, so that PETSc and DOLFINx find the same one.
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

__all__ = ["MPI", "PETSc", "abort_others", "check_wheel", "dolfinx_version", "everywhere", "leave", "on_root", "stage"]

_REPORTED = (InputError, SolverError, OSError)
_SUPPORTED = {"DOLFINx": "0.11", "FFCx": "0.11", "Basix": "0.11", "UFL": "2026.1"}
"""The engine rewrites FFCx's code and UFL's trees, and neither is a stable interface."""


def everywhere[T](comm: MPI.Intracomm, action: Callable[[], T]) -> T:
    """Act on every rank. If one meets bad input or a failing file, all raise its error, so none is left waiting."""
    if comm.size == 1:
        return action()
    failure = None
    try:
        result = action()
    except _REPORTED as error:
        failure = error
    except Exception:  # for which the others would wait for ever
        abort_others()
        raise
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, root=first)
    return result


def on_root[T](comm: MPI.Intracomm, action: Callable[[], T]) -> T:
    """Act on rank 0, and give every rank the result or the error."""
    result = everywhere(comm, lambda: action() if comm.rank == 0 else None)
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


def dolfinx_version() -> str:
    """Without loading DOLFINx, if its wheel says."""
    return metadata.version("dolfinx-solver-real") if _WHEEL else str(importlib.import_module("dolfinx").__version__)


def _version_of(name: str) -> str:
    try:
        return dolfinx_version() if name == "DOLFINx" else metadata.version(f"fenics-{name.lower()}")
    except ImportError as error:
        return f"missing or broken ({' '.join(str(error).split())})"


def _check_versions() -> None:
    found = {name: _version_of(name) for name in _SUPPORTED}
    if wrong := [name for name, series in _SUPPORTED.items() if not f"{found[name]}.".startswith(f"{series}.")]:
        raise InputError(
            f"unsupported FEniCSx: found {', '.join(f'{name} {found[name]}' for name in wrong)}, but pouchfem needs "
            f"{', '.join(map(' '.join, _SUPPORTED.items()))}. "
            f"`pip install 'dolfinx-solver-real=={_SUPPORTED['DOLFINx']}.*'` brings them all"
        )


def check_wheel() -> None:
    """Raise if another PETSc is installed beside the wheel's. That takes a look at every installed package."""
    if _WHEEL:
        importlib.import_module("dolfinx_solver")


def leave(status: int) -> NoReturn:
    """End the process, without the twentieth of a second in which Python would free its modules one by one.

    Several ranks take that time: MPICH signs off from its launcher only at a proper exit, which else kills the others.
    """
    if MPI.COMM_WORLD.size > 1:
        sys.exit(status)
    PETSc._finalize()
    MPI.Finalize()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def abort_others() -> None:
    """If there are other ranks, print the exception that is being handled and end the job."""
    if MPI.COMM_WORLD.size > 1:
        traceback.print_exc()
        MPI.COMM_WORLD.Abort(1)


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    """A named stage of PETSc's -log_view."""
    with PETSc.Log.Stage(name):
        yield


# Here rather than at the start of a run, as merely loading the modules that use FEniCSx can fail on another release.
everywhere(MPI.COMM_WORLD, _check_versions)
