"""Compiled code, in a cache that any number of ranks and jobs may share, even while it is cold."""

import contextlib
import ctypes
import functools
import hashlib
import os
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from pouchfem.errors import InputError
from pouchfem.runtime import MPI, everywhere

_FLAGS = ["-shared", "-fPIC", "-w", "-fno-math-errno", "-fno-trapping-math", "-fno-signed-zeros", "-ffp-contract=fast"]
_BINARY, _SEAL = "code.so", "seal"


def cache_folder() -> Path:
    """Where compiled code is kept."""
    if chosen := os.environ.get("POUCHFEM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pouchfem")


def folder_of(*identity: object) -> Path:
    """The cache's folder for the code that these things determine."""
    return cache_folder() / hashlib.sha256(repr(identity).encode()).hexdigest()[:24]


def is_whole(folder: Path) -> bool:
    """Whether a folder is as it was built. Scratch disks are purged, and loading half a library ends the process."""
    try:
        return (folder / _SEAL).read_text() == _contents(folder)
    except OSError:
        return False


def _contents(folder: Path) -> str:
    files = (path for path in folder.iterdir() if path.suffix in (".so", ".c", ".cached"))
    return repr(sorted((path.name, path.stat().st_size) for path in files))


@contextlib.contextmanager
def building(folder: Path) -> Iterator[Path]:
    """A private folder that becomes `folder`, so that a killed or simultaneous build leaves nothing half made."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix="building-", dir=folder.parent))
    except OSError:  # a read-only cache, as in a container image
        private = Path(tempfile.mkdtemp(prefix="pouchfem-"))
    try:
        yield private
        with contextlib.suppress(OSError):  # another job got there first
            (private / _SEAL).write_text(_contents(private))
            private.chmod(0o755)
            if folder.exists() and not is_whole(folder):
                shutil.rmtree(folder)
            private.rename(folder)
    finally:
        shutil.rmtree(private, ignore_errors=True)


def compiler() -> list[str]:
    """The command that compiles C."""
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


def compiler_failure(cause: object) -> InputError:
    """What to raise if it does not."""
    return InputError(f"the C compiler could not build the forms ({cause}); run `pouchfem doctor`")


@functools.cache
def c_source(name: str) -> str:
    """One of the files in c/."""
    return (Path(__file__).parent / "c" / name).read_text()


@functools.cache
def _vector_flags() -> list[str]:
    """Named rather than -march=native, so that they are part of the cache's key."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as cpu:
        if {"avx2", "fma"} <= set(cpu.read(8192).split()):
            return ["-mavx2", "-mfma"]
    return []


class Library:
    """C code that is written and compiled only if the cache lacks it. `library` makes these."""

    def __init__(self, folder: Path, flags: list[str], write: Callable[[], str]) -> None:
        self.folder, self._flags, self.write = folder, flags, write
        self.code: ctypes.CDLL | None = None

    def build(self, source: str) -> None:
        """Compile and load."""
        with building(self.folder) as place:
            (place / "code.c").write_text(source)
            command = [*compiler(), *self._flags, "code.c", "-o", _BINARY, "-lm"]
            try:
                done = subprocess.run(command, cwd=place, capture_output=True, text=True, check=False)
            except OSError as error:
                raise compiler_failure(f"{command[0]}: {error.strerror}") from None
            if done.returncode:
                errors = (line for line in done.stderr.splitlines() if "error" in line)
                raise compiler_failure(next(errors, f"status {done.returncode}"))
            self.load(place)

    def load(self, folder: Path) -> None:
        """Load what has been compiled."""
        self.code = ctypes.CDLL(str(folder / _BINARY))
        self.write = str  # it held a model's equations, and with them the user's laws

    def address(self, function: str) -> int:
        """Where a function lies in memory."""
        if self.code is None:
            _load_here()
        return ctypes.c_void_p.from_buffer(getattr(self.code, function)).value or 0


_LIBRARIES: dict[Path, Library] = {}


def library(identity: object, flags: Sequence[str], write: Callable[[], str]) -> Library:
    """The code that `write` returns, which `identity` must determine."""
    every_flag = [*_FLAGS, *_vector_flags(), *flags]
    folder = folder_of(identity, every_flag)
    return _LIBRARIES.setdefault(folder, Library(folder, every_flag, write))


def load_libraries(comm: MPI.Intracomm) -> None:
    """Load all that has been asked for. Every rank of `comm` calls this, and rank 0 goes first."""
    everywhere(comm, lambda: _load_here() if comm.rank == 0 else None)
    everywhere(comm, _load_here)


def _load_here() -> None:
    waiting = [each for each in _LIBRARIES.values() if each.code is None]
    for each in waiting:
        if is_whole(each.folder):
            with contextlib.suppress(OSError):
                each.load(each.folder)
    if missing := [each for each in waiting if each.code is None]:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            for job in [pool.submit(each.build, each.write()) for each in missing]:
                job.result()
