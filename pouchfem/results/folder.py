"""The files of a results folder, and how they are written safely."""

import contextlib
import fcntl
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pouchfem.errors import InputError

FORMAT = 1

SUMMARY = "summary.json"
TIMESERIES = "timeseries.csv"
PLANE = "plane.npz"
PLANAR = "planar.f64"
ZONES = "zones.npz"
CYCLES = "cycles.csv"
CHECKUPS = "checkups.csv"
COLLECTION = "fields.pvd"
FITTINGS = "fittings.pvd"
FRAMES = "fields"
CHECKPOINT = "checkpoint"
VIEW = "open_in_paraview.py"
REPORT = "report.html"
PICTURES = "pictures"
COMPARISON = "comparison.json"
MESH_ERROR = "mesh_error.json"
STUDIES = {
    "comparison": COMPARISON,
    "mesh study": MESH_ERROR,
    "sweep": "sweep.json",
    "fit": "fit.json",
    "spectrum": "impedance.csv",
    "design sheet": "design.json",
    "pulse map": "pulses.json",
    "optimum": "optimum.json",
}
"""The file by which a folder is known to hold each."""

_WRITTEN = (f"{CHECKPOINT}/checkpoint.json", f"{CHECKPOINT}/state-*", SUMMARY, TIMESERIES, PLANE, PLANAR, ZONES)
_WRITTEN_TABLES = (CYCLES, CHECKUPS)
_WRITTEN_FIELDS = (COLLECTION, FITTINGS, f"{FRAMES}/frame-*", VIEW)


def written(folder: Path) -> list[Path]:
    """Return the files of a run that are in a folder. Whatever else it holds is never touched."""
    return [path for pattern in (*_WRITTEN, *_WRITTEN_TABLES, *_WRITTEN_FIELDS) for path in folder.glob(pattern)]


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder and keep other runs out of it. The system lifts the lock however this process ends."""
    try:
        new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("a")
    except OSError as error:
        raise InputError(f"{folder}: the results cannot be written there: {error.strerror}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is writing there; wait for it, or choose another folder") from None
        except OSError:  # a file system without locks
            pass
        try:
            yield
        finally:
            if new and len(list(folder.iterdir())) == 1:  # the run was refused
                (folder / ".lock").unlink()
                folder.rmdir()


def replace(path: Path, content: bytes, durable: bool = False) -> None:
    """Write a file whole or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any], version: int = FORMAT) -> None:
    """Store a document with its format version."""
    replace(path, (json.dumps({"format": version} | content, indent=1) + "\n").encode(), durable=True)


def read_json(path: Path, newest: int = FORMAT) -> dict[str, Any]:
    """Read a document that `write_json` stored."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format"])
    except FileNotFoundError:
        raise InputError(f"{path.parent}: there is no {path.name}, so this is not a results folder") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: it is damaged, or not pouchfem's ({error})") from None
    if version > newest:
        raise InputError(f"{path}: its format is {version}, and this pouchfem reads up to {newest}; upgrade pouchfem")
    return content
