"""The command `pouchfem plot`, which draws the pictures and the report of a results folder."""

import multiprocessing
import os
import signal
import sys
import threading
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError
from pouchfem.plots.gallery import Gallery, Picture, of_run
from pouchfem.plots.options import Options
from pouchfem.plots.output import write
from pouchfem.plots.report import comparison_page, run_page
from pouchfem.results.folder import COMPARISON, PICTURES, REPORT, STUDIES
from pouchfem.results.stored import StoredRun


def main(options: Namespace) -> None:
    """Write the pictures and the report into the folder, and say what was left out."""
    if not is_root():
        return
    for study, mark in STUDIES.items():
        if mark != COMPARISON and (options.folder / mark).exists():
            raise InputError(f"{options.folder}: it holds a {study}, which writes its own {REPORT} as it ends")
    if options.interactive:
        from pouchfem.plots.interactive import interactive_view

        field = options.field or "temperature"
        interactive_view(StoredRun(options.folder), field, options.time, None, True, Options(kelvin=options.kelvin))
        return
    paths = _comparison(options) if (options.folder / COMPARISON).exists() else _run(options)
    print(*(f"Wrote {path}" for path in paths), sep="\n")


def _run(options: Namespace) -> list[Path]:
    result = StoredRun(options.folder)
    place = options.folder / PICTURES
    gallery = _gallery(result, options)
    paths = [write(place / picture.name, picture.content) for picture in gallery.pictures]
    paths.append(write(options.folder / REPORT, run_page(result, gallery, options.kelvin)))
    for names in (*gallery.missing.values(), gallery.inapplicable):  # an earlier call's would pass for this run's
        for name in names:
            (place / name).unlink(missing_ok=True)
    for note in gallery.notes:
        print(f"Note: {note}", file=sys.stderr)
    return paths


def _gallery(result: StoredRun, options: Namespace) -> Gallery:
    """Draw a run's pictures. That takes two processes if forking is safe, which it is not on macOS or under MPI."""
    if sys.platform != "linux" or "mpi4py.MPI" in sys.modules or len(os.sched_getaffinity(0)) < 2:
        return of_run(result, options.time, options.field, kelvin=options.kelvin)
    try:
        pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"), _end_with_parent)
    except (OSError, NotImplementedError):  # a system without semaphores
        return of_run(result, options.time, options.field, kelvin=options.kelvin)
    with pool:
        return of_run(result, options.time, options.field, pool.map, options.kelvin)


def _end_with_parent() -> None:
    """Make a worker die silently on an interrupt and end with its parent, so that none is left hanging."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _comparison(options: Namespace) -> list[Path]:
    from pouchfem.plots.comparison import draw_comparison
    from pouchfem.results.differences import QUANTITIES

    folder = options.folder
    if options.time is not None or options.field:
        raise InputError(f"{folder}: --time and --field are for one run, such as {folder / 'full'}, not a comparison")
    try:
        paths = draw_comparison(folder, options.kelvin)
    except OSError as error:
        raise InputError(f"{folder}: the figures cannot be written: {error.strerror}") from None
    gallery = Gallery([Picture(path.name, QUANTITIES[path.stem].title, path.read_bytes()) for path in paths])
    return [*paths, write(folder / REPORT, comparison_page(folder, gallery))]
