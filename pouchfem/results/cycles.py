"""Writes and reads the tables of a life: cycles.csv has a row for each cycle, and checkups.csv for each check-up."""

import os
from pathlib import Path

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.results.series import read_table


def cut_table(path: Path, size: int) -> None:
    """Cut a table back to its length at a checkpoint."""
    if not size:
        path.unlink(missing_ok=True)
    elif path.exists() and path.stat().st_size >= size:
        os.truncate(path, size)
    else:
        raise InputError(f"{path}: it is shorter than when the checkpoint was written, so the run cannot resume")


def append_rows(path: Path, rows: list[dict[str, float]]) -> int:
    """Add rows to a table in its own columns, or begin it with theirs. Returns its length in bytes."""
    with path.open("a+", encoding="utf-8") as file:
        file.seek(0)
        header = file.readline().strip()
        names = header.split(",") if header else list(rows[0])
        lines = [",".join(f"{row[name]:.10g}" for name in names) for row in rows]
        file.write("".join(f"{line}\n" for line in ([] if header else [",".join(names)]) + lines))
        return file.tell()


def sync_table(path: Path) -> None:
    """Put a table on the disk, if the run has begun it."""
    if path.exists():
        with path.open("ab") as file:
            os.fsync(file.fileno())


def read_if_begun(path: Path) -> dict[str, Array]:
    """Return a table's columns by name, or none if it has no row yet."""
    return read_table(path) if path.exists() else {}


def fade_of(cycles: dict[str, Array]) -> str:
    """Return how many cycles there were, and what they discharged, in words."""
    discharged = cycles["Discharged [A.h]"]
    skipped = int((cycles["Simulated"] == 0).sum())
    counts = f"{len(discharged)}, of which {skipped} were skipped" if skipped else str(len(discharged))
    return f"{counts}; the first discharged {discharged[0]:.5g} A.h, and the last {discharged[-1]:.5g} A.h"


def health_of(checkups: dict[str, Array]) -> str:
    """Return how many check-ups there were, and what the last one found, in words."""
    found = f"{checkups['Capacity [A.h]'][-1]:.5g} A.h, which is {100 * checkups['SoH'][-1]:.4g}% of the first"
    return f"{len(checkups['Cycle'])}; the last, after cycle {checkups['Cycle'][-1]:.0f}, found {found}"
