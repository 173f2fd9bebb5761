"""Refuses a job that another MPI has launched."""

import os

from pouchfem.errors import InputError
from pouchfem.runtime import MPI

_LAUNCHERS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS", "MV2_COMM_WORLD_SIZE")


def check_launcher() -> None:
    """Another MPI's launcher starts separate copies, each of which believes that it is alone."""
    for name in _LAUNCHERS:
        if MPI.COMM_WORLD.size == 1 and os.environ.get(name, "").isdigit() and int(os.environ[name]) > 1:
            library = MPI.Get_library_version().strip("\0").split("\n")[0]
            raise InputError(
                f"{name} says that {os.environ[name]} ranks were launched, but MPI sees one: the launcher belongs to "
                f"another MPI than pouchfem's ({' '.join(library.split())}), and would start separate copies. Use the "
                f"mpiexec beside pouchfem's Python, or `srun --mpi=pmi2`; unset {name} if separate copies are meant"
            )
