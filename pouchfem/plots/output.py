"""Sends a drawing where it is wanted: to pyplot, to a file or into memory."""

import io
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from pouchfem.errors import InputError
from pouchfem.results import folder as files

type Drawing = Callable[[Figure], None]

_DPI = 130


def shown(draw: Drawing) -> Figure:
    """Draw on a new pyplot figure, which is closed again if the drawing fails."""
    from matplotlib import pyplot

    figure = pyplot.figure()
    try:
        draw(figure)
    except BaseException:
        pyplot.close(figure)
        raise
    return figure


def saved(draw: Drawing, path: Path, figure: Figure | None = None) -> Figure:
    """Draw into a file, in the format that its name ends in. This needs no display, and leaves pyplot alone.

    The drawing is made on a new figure, unless a `figure` is given.
    """
    figure = figure or Figure()
    kind = path.suffix[1:].lower()
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: end the name in a picture format, such as .png, .pdf or .svg")
    draw(figure)
    write(path, _encoded(figure, kind))
    return figure


def delivered(draw: Drawing, path: str | PathLike[str] | None, figure: Figure | None) -> Figure:
    """Draw into a file if there is a `path`, and on the user's own `figure` if there is one, or else for pyplot."""
    if path is not None:
        return saved(draw, Path(path), figure)
    if figure is None:
        return shown(draw)
    draw(figure)
    return figure


def png(draw: Drawing) -> bytes:
    """Return a drawing as the bytes of a PNG, compressed lightly for speed."""
    figure = Figure(dpi=_DPI)
    draw(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    picture.save(buffer, "PNG", compress_level=2, dpi=(_DPI, _DPI))
    return buffer.getvalue()


def _encoded(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=_DPI)
    return buffer.getvalue()


def write(path: Path, content: bytes) -> Path:
    """Write a file, and the folders above it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        files.replace(path, content)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}") from None
    return path
