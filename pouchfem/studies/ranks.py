"""Keeps the ranks of a study together, though each has work of its own that may fail or be stopped."""

import signal
from collections.abc import Callable

from pouchfem.errors import Interrupted
from pouchfem.runtime import MPI, everywhere
from pouchfem.simulation.building import wait_for_all


def apart[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Do each rank's own `work`, and wait for all. If one meets bad input or a failing file, all raise its error."""

    def work_and_wait() -> T:
        try:
            return work()
        finally:
            wait_for_all(comm)

    return everywhere(comm, work_and_wait)


def stop_if_asked(comm: MPI.Intracomm, received: list[int], advice: str) -> None:
    """Raise on every rank if any has `received` a signal."""
    number = comm.allreduce(received[0] if received else 0, op=MPI.MAX)
    if number:
        raise Interrupted(number, f"stopped by {signal.Signals(number).name}; {advice}")
