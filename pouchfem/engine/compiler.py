"""The C compiler that builds the kernels: which one it is, what it builds for, and the flags that suit it."""

import contextlib
import functools
import hashlib
import os
import platform
import shlex
import subprocess
import sysconfig
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from pouchfem.errors import InputError


class Tuning(Enum):
    """The kinds of code that we compile. Each kind has its own flags for each family of compilers."""

    ROUTINES = "the loops in c/routines.c"
    POINTS = "an expression in a loop over points"
    CELLS = "a form, with its loops left as they are"
    UNROLLED_CELLS = "a form, with its loops unrolled"
    UNROLLED_HEXAHEDRA = "a form on hexahedra, with its loops unrolled"


_COMMON_FLAGS = "-shared -fPIC -w -fno-math-errno -fno-trapping-math -fno-signed-zeros -ffp-contract=fast"

# Collocated basis tables are nine tenths zeros. With the loops unrolled, the compiler drops those products.
_GCC_UNROLLING = (
    "-O2 -fpeel-loops --param=max-completely-peel-times=32 --param=max-completely-peeled-insns=200000 "
    "--param=max-peel-branches=2000 -ffinite-math-only -fno-tree-vectorize"
)
_CLANG_UNROLLING = "-O2 -mllvm -unroll-threshold=200000 -ffinite-math-only -fno-vectorize -fno-slp-vectorize"
# In a hexahedron's kernel, the search for needless loads and stores would take two thirds of GCC's time.
_GCC_FAST_COMPILE = (
    "-fno-dse -fno-tree-dse --param=max-cselib-memory-locations=10 --param=sccvn-max-alias-queries-per-access=30"
)
_TUNED_FLAGS = {
    "gcc": {
        Tuning.ROUTINES: "-O3 -fopenmp-simd",
        Tuning.POINTS: "-O2 -ftree-vectorize -fvect-cost-model=dynamic -freciprocal-math",
        Tuning.CELLS: "-O2",
        Tuning.UNROLLED_CELLS: _GCC_UNROLLING,
        Tuning.UNROLLED_HEXAHEDRA: f"{_GCC_UNROLLING} {_GCC_FAST_COMPILE}",
    },
    "clang": {
        Tuning.ROUTINES: "-O3 -fopenmp-simd",
        Tuning.POINTS: "-O3 -freciprocal-math",
        Tuning.CELLS: "-O2",
        Tuning.UNROLLED_CELLS: _CLANG_UNROLLING,
        Tuning.UNROLLED_HEXAHEDRA: _CLANG_UNROLLING,
    },
}


class CompilationError(InputError):
    """The C compiler could not build some code."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the C compiler could not build the forms ({cause}); run `pouchfem doctor`")
        self.cause = cause
        self.args = (cause,)  # so that it can be sent to another rank


@dataclass(frozen=True)
class Compiler:
    """A command that compiles C, with the macros that it predefines.

    The macros name its release and every instruction set that it will use, even through a wrapper or -march=native.
    They are empty if the command cannot be run.
    """

    command: tuple[str, ...]
    macros: str

    @property
    def is_present(self) -> bool:
        """Whether the command runs on this machine."""
        return bool(self.macros)

    @property
    def is_generic(self) -> bool:
        """Whether its code needs no vector instructions beyond those that our own flags ask for."""
        return "__AVX__" not in self.macros and "__ARM_FEATURE_SVE" not in self.macros

    @functools.cached_property
    def digest(self) -> str:
        """A short text that differs between any two compilers which may build different code."""
        return hashlib.sha256(repr((self.command, self.macros)).encode()).hexdigest()[:8]

    def flags(self, tuning: Tuning) -> list[str]:
        """Return the flags with which this compiler builds a shared library of one kind."""
        family = "clang" if "__clang__" in self.macros else "gcc"
        return [*_COMMON_FLAGS.split(), *vector_flags(), *_TUNED_FLAGS[family][tuning].split()]

    def build(self, source: Path, binary: Path, flags: list[str]) -> None:
        """Compile a file of C into a shared library beside it."""
        command = [*self.command, *flags, source.name, "-o", binary.name, "-lm"]
        try:
            done = subprocess.run(command, cwd=source.parent, capture_output=True, text=True, check=False)
        except OSError as error:
            raise CompilationError(f"{command[0]}: {error.strerror}") from None
        if done.returncode:
            errors = (line for line in done.stderr.splitlines() if "error" in line)
            raise CompilationError(next(errors, f"status {done.returncode}"))


def compiler() -> Compiler:
    """Return the compiler that the variable CC names, or else the one that built Python."""
    return _identified(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


@functools.cache
def _identified(command_line: str) -> Compiler:
    try:
        command = tuple(shlex.split(command_line))
    except ValueError as error:
        raise InputError(f"CC: {command_line!r} is not a command ({error})") from None
    try:
        done = subprocess.run([*command, "-dM", "-E", "-x", "c", os.devnull], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return Compiler(command, "")
    return Compiler(command, "\n".join(sorted(done.stdout.decode(errors="replace").splitlines())))


@functools.cache
def vector_flags() -> list[str]:
    """Return the flags for this processor's vector instructions. Unlike -march=native, they can be part of a key."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as processors:
        if {"avx2", "fma"} <= set(processors.read(8192).split()):
            return ["-mavx2", "-mfma"]
    return []


@functools.cache
def architecture() -> tuple[str, ...]:
    """Describe what compiled code needs of this machine: its processor and its C library."""
    return (platform.system(), platform.machine(), *platform.libc_ver(), *vector_flags())
