"""Runs Gmsh on a user's file in a process of its own: a script may never end, and a damaged mesh can crash it."""

import math
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from pouchfem.errors import InputError


def isolated[T](
    job: Callable[..., T], arguments: tuple[Any, ...], answer: Callable[..., Any], folder: Path, subject: str
) -> T:
    """Call `job(ask, *arguments)` in a new process that works in `folder`. Its calls of `ask` go to `answer`, here."""
    ours, theirs = Pipe()
    paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "PETSC_OPTIONS": ""},  # Gmsh has a PETSc of its own
        )
    try:
        ours.send((job, arguments))
        while (message := ours.recv())[0] == "question":
            ours.send(answer(*message[1]))
    except (EOFError, ConnectionError):
        if process.wait() == -signal.SIGXCPU:
            raise InputError(
                f"{subject}: Gmsh does not finish with it; look for a loop that never ends, or a tiny element size"
            ) from None
        raise InputError(f"{subject}: Gmsh crashed on it (status {process.returncode}); is it damaged?") from None
    finally:
        ours.close()
        process.kill()
        process.wait()
    if message[0] == "refusal":
        raise message[1]
    return message[1]


def allow(seconds: float) -> None:
    """Let the job have so much more processor time. Unlike wall time, that does not depend on the machine's load."""
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    soft = math.ceil(time.process_time() + seconds)
    resource.setrlimit(resource.RLIMIT_CPU, (soft if hard == resource.RLIM_INFINITY else min(soft, hard), hard))


def _serve(parent: Connection) -> None:
    def ask(*question: Any) -> Any:
        parent.send(("question", question))
        return parent.recv()

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    job, arguments = parent.recv()
    try:
        parent.send(("result", job(ask, *arguments)))
    except InputError as error:
        parent.send(("refusal", error))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
