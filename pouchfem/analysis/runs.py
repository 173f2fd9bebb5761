"""What both modes of `compare` do with the several runs of one case: vary it, run it, and store what was found."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI  # isort: skip

from pouchfem.case.spec import Spec
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.resolution import Resolution
from pouchfem.results import folder as files
from pouchfem.simulation.run import run_into_folder


class Runs:
    """Runs variants of a case into the subfolders `names` of a folder. Every rank calls each method.

    The first name is the reference, which must succeed. Any other run that fails is listed in `failures`.
    """

    def __init__(self, folder: Path, names: list[str], overwrite: bool, progress: bool) -> None:
        self._folder = folder
        self._names = names
        self._overwrite = overwrite
        self._progress = progress
        self.failures: dict[str, str] = {}

    def attempt(self, name: str, spec: Spec, resolution: Resolution) -> None:
        """Run one variant. Only the reference shows its own progress and notices."""
        is_reference = name == self._names[0]
        if self._progress and MPI.COMM_WORLD.rank == 0:
            print(f"Run {self._names.index(name) + 1} of {len(self._names)}: {name}", file=sys.stderr, flush=True)
        try:
            is_shown = self._progress and is_reference
            run_into_folder(spec, resolution, self._folder / name, overwrite=self._overwrite, progress=is_shown)
        except Interrupted as stop:
            reason = str(stop).partition(";")[0]
            raise Interrupted(stop.signal, f"{name}: {reason}; --overwrite starts the comparison again") from None
        except SolverError as error:
            if is_reference:
                raise SolverError(f"{name}: {error}, but there is nothing to compare with") from None
            self.failures[name] = str(error)
        except InputError as error:
            if is_reference:
                raise
            self.failures[name] = str(error)


def changed(spec: Spec, table: str, **values: Any) -> Spec:
    """Return a case with other values for some keys of the table `solver` or `output`."""
    resolved = spec.resolved | {table: spec.resolved.get(table, {}) | values}
    return replace(spec, resolved=resolved, **{table: replace(getattr(spec, table), **values)})


def refuse_to_overwrite(folder: Path, mark: str, names: Iterable[str], overwrite: bool) -> None:
    """Raise InputError unless a folder is free for the JSON file `mark` and the runs `names`."""
    if files.written(folder):
        raise InputError(f"{folder}: it holds the results of a single run; a comparison needs a folder of its own")
    for study, other in files.STUDIES.items():
        if other != mark and (folder / other).exists():
            raise InputError(f"{folder}: it holds the results of a {study}; choose another folder")
    if not overwrite and ((folder / mark).exists() or any(files.written(folder / name) for name in names)):
        raise InputError(f"{folder}: it already holds results; give --overwrite or another folder")


def modification_times(run: Path) -> list[int]:
    """Return when each file of a run was written, by which one can tell later whether it has been replaced."""
    return [path.stat().st_mtime_ns for path in files.written(run)]


def remove_results(folder: Path, own_files: Iterable[str], names: Iterable[str]) -> None:
    """Delete some files of a folder, and those of the runs `names` in it."""
    of_runs = [path for name in names for path in files.written(folder / name)]
    for path in (*(folder / name for name in own_files), *of_runs):
        path.unlink(missing_ok=True)


def stored(path: Path, document: dict[str, Any]) -> dict[str, Any]:
    """Write a document with its format version, and return it as a reader will find it."""
    try:
        files.write_json(path, document)
    except OSError as error:
        raise SolverError(f"{path}: writing failed ({error.strerror})") from None
    return files.read_json(path)
