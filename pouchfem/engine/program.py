"""A program is a list of calls to compiled functions, which Python runs with a single call of its own.

A residual takes hundreds of small loops, and would otherwise spend more time in Python than in those. The functions at
the end of this file return calls of the loops in c/routines.c.
"""

import ctypes
import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.cache import Library, c_source, library, load_waiting
from pouchfem.engine.compiler import Tuning
from pouchfem.runtime import MPI, everywhere

LANES = 4
"""Cells and columns are taken this many at a time, which fills a 256-bit vector register."""

_MAXIMUM_ARGUMENTS = 11
_RAISED: list[BaseException] = []
"""Exceptions from callbacks wait here, since they cannot pass through compiled code."""


class Callback:
    """A Python function that compiled code may call. If it raises, so does the program, when it has run."""

    def __init__(self, function: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                function()
            except BaseException as error:
                _RAISED.append(error)

        self._function = ctypes.CFUNCTYPE(None)(guarded)
        self.address = ctypes.c_void_p.from_buffer(self._function).value


class ArgumentPack:
    """Whole numbers and the addresses of arrays, as C takes them: an argument list, a struct or a list of pointers."""

    def __init__(self, items: Iterable[Any]) -> None:
        self._items = list(items)  # which keeps their memory alive
        self.words = np.array([_word(item) for item in self._items], dtype=np.intp)
        self.address = _word(self.words)


def _word(item: Any) -> int:
    if isinstance(item, np.ndarray):
        assert item.flags.c_contiguous and item.dtype in (np.float64, np.int32, np.intp)
        return item.__array_interface__["data"][0]
    if isinstance(item, ArgumentPack | Callback):
        return item.address or 0
    return 0 if item is None else int(item)


@dataclass(frozen=True)
class CompiledCall:
    """A compiled function with its arguments."""

    library: Library
    function: str
    arguments: Sequence[Any]


type Call = CompiledCall | Callable[[], CompiledCall]
"""A step of a program. One that is a function is decided when the program is linked, once its code has been built."""


def decided(call: Call) -> CompiledCall:
    """Return the compiled call that a step of a program comes to."""
    return call if isinstance(call, CompiledCall) else call()


class Program:
    """A list of calls. Calling the program makes them in order, on whatever their arrays then hold."""

    def __init__(self, calls: Iterable[Call]) -> None:
        self._calls = list(calls)
        self._run: Callable[[], None] | None = None

    def link(self) -> Callable[[], None]:
        """Build or load the code of every call, and return the compiled loop that runs them."""
        if self._run is None:
            loop = _routines()
            load_waiting()
            run = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(loop.address("run"))
            items: list[Any] = []
            for each in self._calls:
                call = decided(each)
                padding = [0] * (_MAXIMUM_ARGUMENTS - len(call.arguments))
                items += [call.library.address(call.function), *call.arguments, *padding]
            self._arguments = ArgumentPack([*items, 0])
            self._run = functools.partial(run, ctypes.c_void_p(self._arguments.address))
        return self._run

    def __call__(self) -> None:
        (self._run or self.link())()
        if _RAISED:
            first = _RAISED[0]
            _RAISED.clear()
            raise first


def link(comm: MPI.Intracomm, *programs: Program) -> None:
    """Make some programs ready to run. Every rank of `comm` calls this, and all raise if any cannot build its code.

    Rank 0 goes first, so that the others find its code in the cache.
    """

    def link_here() -> None:
        for program in programs:
            program.link()

    everywhere(comm, lambda: link_here() if comm.rank == 0 else None)
    everywhere(comm, link_here)


_ROUTINES: list[Library] = []


def _routines() -> Library:
    """Return the library of c/routines.c. It is remembered, because a model asks for it hundreds of times."""
    if not _ROUTINES or _ROUTINES[0].has_failed:
        _ROUTINES[:] = [library("routines.c", Tuning.ROUTINES, {"LANES": LANES}, lambda: c_source("routines.c"))]
    return _ROUTINES[0]


def routine(function: str, *arguments: Any) -> CompiledCall:
    """Return a call of one of the functions in c/routines.c."""
    return CompiledCall(_routines(), function, arguments)


def python(function: Callable[[], None]) -> CompiledCall:
    """Return a call of a Python function."""
    return routine("call_back", Callback(function))


def indices(values: Any) -> np.ndarray:
    """Whole numbers as compiled code reads them."""
    return np.ascontiguousarray(values, dtype=np.int32)


def _spread(values: Any, count: int) -> Array:
    return np.ascontiguousarray(np.broadcast_to(values, count), dtype=float)


def clear(target: Array) -> Call:
    """Return a call that does `target[:] = 0`."""
    return routine("clear", target.size, target)


def gather(target: Array, source: Array, places: Any) -> Call:
    """Return a call that does `target[:] = source[places]`."""
    return routine("gather", target.size, target, source, indices(places))


def place(target: Array, places: Any, source: Array) -> Call:
    """Return a call that does `target[places] = source`."""
    places = indices(places)
    return routine("place", places.size, target, places, source)


def scatter(target: Array, places: Any, source: Array) -> Call:
    """Return a call that does `target[places] += source`, where places may repeat."""
    places = indices(places)
    return routine("scatter", places.size, target, places, source)


def accumulate(target: Array, rows: Any, weights: Any, source: Array, columns: Any) -> Call:
    """Return a call that does `target[rows] += weights * source[columns]`, where rows may repeat.

    If `weights` is a whole array of doubles, it is not copied, and may be changed between calls.
    """
    rows, columns = map(indices, np.broadcast_arrays(rows, columns))
    return routine("accumulate", rows.size, target, rows, _spread(weights, rows.size), source, columns)


def extremes(target: Array, rows: Any, source: Array, maximum: bool) -> Call:
    """Return a call that lowers `target[rows]` to the first values of `source`, or with `maximum` raises it to them."""
    rows = indices(rows)
    return routine("extremes", rows.size, target, rows, source, 1 if maximum else -1)


def add_up(target: Array, source: Array) -> Call:
    """Return a call that does `target[0] += source.sum()`."""
    return routine("add_up", source.size, target, source)


def multiply(target: Array, matrix: Array, source: Array, add: bool = False) -> Call:
    """Return a call that does `target = matrix @ source`, or `+=` with `add`, for a small matrix and long rows."""
    rows, columns = np.nonzero(matrix)
    starts = indices(np.searchsorted(rows, np.arange(len(matrix) + 1)))
    entries = matrix[rows, columns]
    return routine("multiply", len(matrix), starts, indices(columns), entries, source.shape[-1], target, source, add)
