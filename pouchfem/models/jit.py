"""Compiles forms into a cache that any number of ranks and jobs may share, even while it is cold."""

import functools
import hashlib
import os
import shutil
import sysconfig
import tempfile
from pathlib import Path

from pouchfem.runtime import MPI, everywhere  # isort: skip

import ffcx
import ufl
from dolfinx import fem
from dolfinx.fem.forms import CompiledForm

from pouchfem.errors import InputError

_PLAIN = ["-O2", "-g0", "-fno-math-errno"]

_UNROLLED = [
    "-fpeel-loops",
    "--param=max-completely-peel-times=32",
    "--param=max-completely-peeled-insns=200000",
    "--param=max-peel-branches=2000",
    "-fno-signed-zeros",
    "-ffinite-math-only",
    "-fno-trapping-math",
    "-ffp-contract=fast",
    "-fno-tree-vectorize",
]
"""Collocated basis tables are nine tenths zeros. With the loops unrolled, the compiler drops those products."""


def cache_folder() -> Path:
    """Where compiled forms are kept."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pouchfem"
    return Path(os.environ.get("POUCHFEM_CACHE") or default)


def compiled(form: ufl.Form, comm: MPI.Intracomm, unroll: bool = True) -> CompiledForm:
    """Compile a form. Every rank of `comm` calls this, and rank 0 goes first."""
    flags = _PLAIN + _vector_flags() + (_UNROLLED if unroll else [])
    compiler = sysconfig.get_config_vars("CFLAGS", "SOABI")
    identity = (form.signature(), flags, compiler, ffcx.__version__, ffcx.get_options())
    folder = cache_folder() / hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
    first = everywhere(comm, lambda: _load(form, flags, folder) if comm.rank == 0 else None)
    return everywhere(comm, lambda: first or _load(form, flags, folder))


def _load(form: ufl.Form, flags: list[str], folder: Path) -> CompiledForm:
    """Build in a private folder and rename it, so that a killed or simultaneous build leaves nothing half made."""

    def build(place: Path) -> CompiledForm:
        return fem.compile_form(MPI.COMM_SELF, form, jit_options={"cache_dir": place, "cffi_extra_compile_args": flags})

    if folder.is_dir():
        return build(folder)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix="building-", dir=folder.parent))
    except OSError:  # a read-only cache, as in a container image
        private = Path(tempfile.mkdtemp(prefix="pouchfem-"))
    try:
        result = build(private)
    except Exception as error:
        shutil.rmtree(private, ignore_errors=True)
        if type(error).__name__ != "VerificationError":
            raise
        raise InputError(f"the C compiler could not build the forms ({error}); run `pouchfem doctor`") from None
    try:
        private.chmod(0o755)
        private.rename(folder)
    except OSError:  # another job got there first
        shutil.rmtree(private, ignore_errors=True)
    return result


@functools.cache
def _vector_flags() -> list[str]:
    """Named rather than -march=native, so that they are part of the cache's key."""
    cpu = Path("/proc/cpuinfo")
    features = set(cpu.read_text()[:8192].split()) if cpu.exists() else set()
    return ["-mavx2", "-mfma"] if {"avx2", "fma"} <= features else []
