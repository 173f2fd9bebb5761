"""Keeps all but one of the processes of an MPI job quiet, whether or not MPI has been started."""

import os
import sys


def is_root() -> bool:
    """Whether this process speaks for the job."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        return bool(mpi.COMM_WORLD.rank == 0)
    return (
        next((os.environ[n] for n in ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK") if n in os.environ), "0") == "0"
    )
