"""The public function `run`, which solves a case into a results folder."""

import atexit
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pouchfem.case import Case, spec_of
from pouchfem.errors import InputError
from pouchfem.geometry.resolution import resolution_of
from pouchfem.inputs import as_started, read_case
from pouchfem.results.result import Result


def run(
    case: Case | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Solve a case into a results folder, and open it. Under MPI, every rank calls this.

    Args:
        case: A `Case`, or the path of a case file.
        output: The results folder. By default it is a temporary one, which is removed once the result is out of use.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        resume: Whether to go on from the folder's checkpoint. Steps may have been appended to the protocol.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress and notices.

    Returns:
        The results.

    Raises:
        InputError: If the case or the folder cannot be used.
        SolverError: If the run cannot go on. `load(output)` then has the results so far.
        Interrupted: If a signal stopped the run. It has left a checkpoint, from which it can resume.
    """
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other; choose one")
    case = read_case(case, overrides)
    from pouchfem.simulation.resuming import as_begun
    from pouchfem.simulation.run import run_into_folder

    if resume and output is not None:
        case = as_begun(case, Path(output))
    spec = spec_of(as_started(case))
    if output is not None:
        run_into_folder(spec, resolution_of(spec), Path(output), resume, overwrite, progress)
        return Result(output)
    if resume:
        raise InputError("resume needs the folder to go on from, as output")
    from pouchfem.runtime import MPI, on_root

    folder = on_root(MPI.COMM_WORLD, lambda: Path(tempfile.mkdtemp(prefix="pouchfem-")))
    _remove_at_exit(folder)
    run_into_folder(spec, resolution_of(spec), folder, progress=progress)
    return temporary_result(folder)


def _remove_at_exit(folder: Path) -> None:
    from pouchfem.runtime import MPI

    if MPI.COMM_WORLD.rank == 0:
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def temporary_result(folder: Path) -> Result:
    """Open a temporary results folder, which is removed once the result is out of use, or when the program ends."""
    from pouchfem.runtime import MPI

    _remove_at_exit(folder)
    result = Result(folder)
    if MPI.COMM_WORLD.size == 1:  # Other ranks might still be reading it.
        weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    return result
