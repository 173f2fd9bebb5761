"""Keeps all but one of the processes of an MPI job quiet, whether or not MPI has been started."""

import importlib.util
import os
import sys


def is_root() -> bool:
    """Whether this process speaks for the job."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        return bool(mpi.COMM_WORLD.rank == 0)
    return (
        next((os.environ[n] for n in ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK") if n in os.environ), "0") == "0"
    )


def skip_network_if_alone() -> None:
    """A process that no launcher started talks to no other. Readying UCX for that takes a twentieth of a second."""
    is_launched = any(name.startswith(("PMI", "HYDRA", "SLURM")) for name in os.environ)
    if not is_launched and importlib.util.find_spec("dolfinx_solver"):  # whose MPICH knows no other launchers
        os.environ.setdefault("UCX_TLS", "self")
        os.environ.setdefault("UCX_MEM_EVENTS", "n")
