"""The command `pouchfem doctor`, which checks that this machine has all that pouchfem needs."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from pouchfem.cli.ranks import is_root
from pouchfem.libraries import MESHING, how_to_install, missing

TIME_LIMIT = 120
"""A probe that takes more seconds than this is taken to hang. Less would fail a machine that is only slow."""
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "HYDI_", "OMPI_COMM_WORLD_")
"""Environment variables with these prefixes are hidden from a probe, so that it does not join this MPI job."""


def main(_options: Namespace) -> int:
    """Print a line for each check, and a remedy under each that fails. The status is 1 if any does."""
    if not is_root():
        return 0
    print(f"Python {sys.version.split()[0]} at {sys.executable}", flush=True)
    checks = ("compiler", "gmsh", "dolfinx", "mpi")
    failed = [name for name in checks if not check(name)]
    print(f"Failed: {', '.join(failed)}." if failed else "All is well.")
    return int(bool(failed))


def check(name: str) -> bool:
    """Run one of the checks in `probes.py`, print its verdict, and return whether it passed."""
    command = [sys.executable, "-P", "-m", "pouchfem.cli.probes", name]
    launcher = _launcher()
    if name != "mpi":
        passed, found = attempt(command)
    elif launcher:
        passed, found = attempt([launcher, "-n", "2", *command])
        found = f"{launcher}: {found}"
    else:
        passed = False
        found = "there is no mpiexec beside Python or on PATH"
    print(f"{'ok' if passed else 'FAILED':8}{name:11}{found}", flush=True)
    if not passed:
        print(f"{'':19}Remedy: {_remedy(name)}", flush=True)
    elif name == "mpi" and launcher:
        on_path = shutil.which("mpiexec")
        if on_path and not Path(on_path).samefile(launcher):
            note = f"`mpiexec` on PATH is {on_path}; use the one above, or activate the environment"
            print(f"{'':19}Note: {note}", flush=True)
    return passed


def attempt(command: Sequence[str], limit: float = TIME_LIMIT) -> tuple[bool, str]:
    """Return whether a command succeeds within `limit` seconds, and its last line of output or why it failed.

    The command has its own process, so that a crash or a hang does not stop the other checks.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_VARIABLES)}
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=out, stderr=errors, env=environment, start_new_session=True
            )
        except OSError as error:
            return False, f"it cannot be started: {error.strerror}"
        try:
            status = process.wait(limit)
        except subprocess.TimeoutExpired:
            return False, f"no answer within {limit:g} s"
        finally:
            if process.poll() is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        if status < 0:
            return False, f"it crashed ({signal.strsignal(-status)})"
        for stream in (out, errors):  # a probe prints its verdict; one that could not start leaves only errors
            stream.seek(0)
            lines = [line for line in stream.read().decode(errors="replace").splitlines() if line.strip(" -=")]
            if lines:
                return status == 0, lines[-1].strip()
    return False, f"it said nothing, and its status was {status}"


def _launcher() -> str | None:
    return shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


def _remedy(name: str) -> str:
    python = "python{}.{}".format(*sys.version_info)
    match name:
        case "compiler":
            return (
                f"run `apt-get install gcc libc6-dev {python}-dev` (Debian, Ubuntu) or "
                f"`dnf install gcc {python}-devel` (Fedora, RHEL); if CC is set, it must name a C compiler"
            )
        case "gmsh":
            lacking = missing(MESHING)
            return how_to_install(lacking) if lacking else "run `pip install -I gmsh`"
        case "dolfinx":
            return (
                "install `dolfinx-solver-real` in an environment without another petsc4py, "
                "or load a supported DOLFINx whose PETSc has real scalars and MUMPS"
            )
    return (
        "use the mpiexec of the MPI that mpi4py loads (`pip install -I mpich` restores the wheel's); "
        "this machine's name must resolve. Runs on one rank do without it"
    )
