"""Reads the user's inputs on every rank of an MPI job, so that a rank which cannot see one leaves no other waiting.

Each rank reads the case for itself, because a case may hold Python functions that cannot be sent to another process.
A process that runs alone reads its inputs before MPI is loaded, so that a mistake is reported at once.
"""

import math
import os
import sys
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from pouchfem.case import Case, spec_of
from pouchfem.errors import InputError

_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "MV2_COMM_WORLD_", "PALS_", "SLURM_STEP_")
"""MPI's launchers set environment variables that begin with one of these."""


def read_case(
    case: Case | str | PathLike[str], overrides: Mapping[str, Any] | None = None, needs_steps: bool = True
) -> Case:
    """Return the case in a file or an object, with some dotted keys changed. Every rank calls this.

    Raises:
        InputError: On every rank, if any rank finds the case wrong, or if the ranks read different cases.
            A case without a protocol is wrong if the caller `needs_steps`.
    """
    found = read_on_every_rank(lambda: _as_case(case, overrides))
    spec = spec_of(found)
    if needs_steps and not spec.protocol.is_given:
        raise InputError(f"{spec.source}: protocol.steps: is missing")
    steps = [step.digest for step in spec.protocol.steps]
    require_same_on_every_rank(spec.source, spec.resolved | {"protocol.steps": steps})
    return found


def as_started(case: Case) -> Case:
    """Return a case as it is read to start from its `initial.state`, if it has one. Every rank calls this."""
    if not spec_of(case).stored_state:
        return case
    from pouchfem.simulation.starting import with_origin

    return read_on_every_rank(lambda: with_origin(case))


def _as_case(case: Case | str | PathLike[str], overrides: Mapping[str, Any] | None) -> Case:
    if isinstance(case, Case):
        return case.replace(overrides) if overrides else case
    if not isinstance(case, str | PathLike):
        raise InputError(f"the case is a {type(case).__name__}; give a file's path, or pouchfem.Case(**tables)")
    return Case.from_file(case, overrides)


def _may_have_other_ranks() -> bool:
    return "mpi4py.MPI" in sys.modules or any(name.startswith(_LAUNCHER_VARIABLES) for name in os.environ)


def read_on_every_rank[T](read: Callable[[], T]) -> T:
    """Call `read` on every rank. If it meets bad input on any of them, all raise that error."""
    if not _may_have_other_ranks():
        return read()
    from pouchfem.runtime import MPI, everywhere

    comm = MPI.COMM_WORLD

    def attempt() -> T | InputError:
        try:
            return read()
        except InputError as error:
            return error

    outcome = everywhere(comm, attempt)
    problems = outcome.problems if isinstance(outcome, InputError) else ()
    reports = comm.allgather((problems, MPI.Get_processor_name()))
    failed = [rank for rank, (problems, _) in enumerate(reports) if problems]
    if failed and len(failed) < comm.size:
        problems, host = reports[failed[0]]
        where = f"this is on rank {failed[0]}, at {host}, but not on all ranks; each must see the same files"
        raise InputError(*(f"{problem} ({where})" for problem in problems))
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def require_same_on_every_rank(source: str, values: Mapping[str, Any]) -> None:
    """Refuse inputs that differ between the ranks, as when a host has an old copy of a file on its own disk."""
    if not _may_have_other_ranks():
        return
    from pouchfem.runtime import MPI

    comm = MPI.COMM_WORLD
    if comm.size == 1:
        return
    key = _first_difference(comm.bcast(values), values)
    for rank, (differing, host) in enumerate(comm.allgather((key, MPI.Get_processor_name()))):
        if differing is not None:
            raise InputError(
                f"{source}: {differing}: rank {rank}, at {host}, read something else than rank 0; "
                "each rank must see the same files"
            )


def _first_difference(first: Any, second: Any, key: str = "") -> str | None:
    """Return the dotted key at which two nested tables differ by more than the round-off of different processors."""
    if isinstance(first, dict) and isinstance(second, dict):
        # The digest of a Python function is of its values, whose last bits depend on the processor.
        names = [name for name in first | second if name != "function"]
        differences = (_first_difference(first.get(name), second.get(name), f"{key}.{name}") for name in names)
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        differences = (_first_difference(*pair, key) for pair in zip(first, second, strict=True))
    else:
        are_numbers = isinstance(first, float) and isinstance(second, float)
        is_same = math.isclose(first, second, rel_tol=1e-9) if are_numbers else first == second
        return None if is_same else key.lstrip(".")
    return next((difference for difference in differences if difference is not None), None)
