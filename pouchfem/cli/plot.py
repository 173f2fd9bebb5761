"""pouchfem plot"""

import sys
from argparse import Namespace
from pathlib import Path

from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError
from pouchfem.plots.gallery import Gallery, Picture, of_run
from pouchfem.plots.output import write
from pouchfem.plots.report import comparison_page, run_page
from pouchfem.results.differences import QUANTITIES
from pouchfem.results.folder import COMPARISON, PICTURES, REPORT
from pouchfem.results.stored import StoredRun


def main(options: Namespace) -> None:
    """Write the pictures and the report into the folder, and say what was left out."""
    if not is_root():
        return
    paths = _comparison(options) if (options.folder / COMPARISON).exists() else _run(options)
    print(*(f"Wrote {path}" for path in paths), sep="\n")


def _run(options: Namespace) -> list[Path]:
    result, place = StoredRun(options.folder), options.folder / PICTURES
    gallery = of_run(result, options.time, options.field)
    paths = [write(place / picture.name, picture.content) for picture in gallery.pictures]
    paths.append(write(options.folder / REPORT, run_page(result, gallery)))
    for names in gallery.missing.values():  # what an earlier call drew would pass for this run's
        for name in names:
            (place / name).unlink(missing_ok=True)
    for note in gallery.notes:
        print(f"Note: {note}", file=sys.stderr)
    return paths


def _comparison(options: Namespace) -> list[Path]:
    from pouchfem.plots.comparison import draw_comparison

    folder = options.folder
    if options.time is not None or options.field:
        raise InputError(f"{folder}: --time and --field are for one run, such as {folder / 'full'}, not a comparison")
    try:
        paths = draw_comparison(folder)
    except OSError as error:
        raise InputError(f"{folder}: the figures cannot be written: {error.strerror}") from None
    gallery = Gallery([Picture(path.name, QUANTITIES[path.stem].title, path.read_bytes()) for path in paths])
    return [*paths, write(folder / REPORT, comparison_page(folder, gallery))]
