"""Locks a study's folder, guards its results against being replaced unasked, and writes its tables and progress."""

import contextlib
import csv
import io
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pouchfem.errors import InputError, SolverError
from pouchfem.results import folder as files
from pouchfem.runtime import MPI, on_root

_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[=+@\uff1d\uff0b\uff0d\uff20-])""")
"""Where a spreadsheet would see a formula begin. In many countries it starts a new cell at each semicolon."""


@contextlib.contextmanager
def held(folder: Path, study: str, may_exist: bool, flags: str = "--overwrite") -> Iterator[None]:
    """Make and lock a folder for a study. Every rank calls this."""

    def check() -> None:
        others = [name for name, mark in files.STUDIES.items() if name != study and (folder / mark).exists()]
        if others or files.written(folder):
            kind = others[0] if others else "run"
            raise InputError(f"{folder}: it holds the results of a {kind}; choose another folder")
        if (folder / files.STUDIES[study]).exists() and not may_exist:
            raise InputError(f"{folder}: it already holds results; give {flags} or another folder")

    with contextlib.ExitStack() as stack:
        on_root(MPI.COMM_WORLD, lambda: stack.enter_context(files.locked(folder)))
        on_root(MPI.COMM_WORLD, check)
        try:
            yield
        except OSError as error:
            raise SolverError(f"{error.filename or folder}: writing failed ({error.strerror})") from None


def write_table(path: Path, columns: Mapping[str, Sequence[Any]]) -> None:
    """Write some columns as CSV, with one line for each row, and with no text that a spreadsheet would run."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    files.replace(path, text.getvalue().encode(errors="replace"))


def _cell(value: Any) -> str:
    """Return a value as a cell. Line breaks and tabs are spelt out, and an apostrophe makes a formula text."""
    if isinstance(value, str):
        visible = "".join(each if each.isprintable() else repr(each)[1:-1] for each in value)
        return _FORMULA.sub("'", visible)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def say(text: str, shown: bool) -> None:
    """Print a line of progress."""
    if shown:
        print(text, file=sys.stderr, flush=True)
