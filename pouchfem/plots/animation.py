"""Draws a 3D view over time, as a GIF. What stays the same from frame to frame is drawn once."""

import io
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from pouchfem.arrays import Array
from pouchfem.plots import style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.plots.scene import Scene
from pouchfem.plots.style import Scale
from pouchfem.plots.views import compose
from pouchfem.results import choices
from pouchfem.results.frames import Frames
from pouchfem.results.stored import StoredRun

_MAXIMUM_FRAMES = 40
"""More frames would be smoother, at the cost of drawing time and of the report's size."""
_DPI = 90
_PIXELS = 922
"""The scene is painted with this many pixels along its longer side, which is twice the width of its axes."""


def animation(
    result: StoredRun, field: str, stretch: float | None, apart: bool, rescale: bool, options: Options = DEFAULTS
) -> bytes:
    """Return a GIF of a field, with a colour range for each time or one for all. Stated limits serve them all."""
    frames = Frames(result)
    pictures = []
    numbers = choices.evenly(choices.nearest(result, frames.times, None) + 1, _MAXIMUM_FRAMES)
    scene = Scene(frames, choices.named(field, frames.labels(0), "field"), stretch, apart)
    label = units.label_of(scene.label, options.kelvin)

    def values_at(number: int) -> Array:
        return units.convert(scene.label, scene.values(number), options.kelvin)

    common = None if rescale and not options.limits else Scale.of(label, map(values_at, numbers), options.limits)

    raster = scene.paint(scene.values(0), _PIXELS)
    labels = Figure(dpi=_DPI, facecolor="none")
    axes, bar_box = compose(labels, result, scene, raster.lines(), "")
    canvas = FigureCanvasAgg(labels)
    canvas.draw()
    foreground = Image.fromarray(np.array(canvas.buffer_rgba()))
    left, bottom, right, top = map(round, axes.images[0].get_window_extent().extents)
    lookup = raster.lookup(right - left, top - bottom)
    rows, columns = np.divmod(lookup.pixels, right - left)
    rows_above_axes = foreground.height - top
    pixels = (rows + rows_above_axes) * foreground.width + columns + left

    title_lines = style.title_lines(titles.of_run(result.summary), labels.get_figwidth())
    background = _Background(labels, bar_box, style.TITLE_MARGIN + style.TITLE_LINE * len(title_lines))
    for number in numbers:
        values = values_at(number)
        scale = common or Scale.of(label, [values])
        title = f"t = {frames.times[number]:.6g} s"
        if not common:
            title += " (each time has its own colour range)"
        picture = background.draw(scale, title)
        scale.paint(picture, pixels, lookup(scale.shares(values)))
        whole = Image.alpha_composite(Image.fromarray(picture), foreground).convert("RGB")
        pictures.append(whole.quantize(palette=_palette(scale.colours), dither=Image.Dither.NONE))
    milliseconds = int(np.clip(6000 / len(pictures), 100, 600))  # about 6 s in all
    durations = [milliseconds] * (len(pictures) - 1) + [1500]  # The last frame is held before the loop restarts.
    gif = io.BytesIO()
    pictures[0].save(gif, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0, optimize=False)
    return gif.getvalue()


class _Background:
    """The colour bar and the title's last line. Pillow writes what changes, since Matplotlib is slow at text."""

    def __init__(self, like: Figure, bar_box: tuple[float, float, float, float], title_inches: float) -> None:
        """Match a figure that has room for a bar in `bar_box`, and for a line `title_inches` below its top."""
        self._bar_box = bar_box
        self._title_row = title_inches * like.dpi
        self._figure = Figure(tuple(like.get_size_inches()), like.dpi)
        self._kind: tuple[str, bool] | None = None
        pixels = style.TITLE_POINTS * like.dpi / 72
        self._font = ImageFont.truetype(findfont("DejaVu Sans"), pixels, layout_engine=ImageFont.Layout.BASIC)

    def draw(self, scale: Scale, title: str) -> np.ndarray:
        """Return the picture's title and colour bar for one frame, as (rows, columns, RGBA)."""
        if self._kind != (scale.colours, scale.logarithmic):
            self._bare = self._without_numbers(scale)
            self._kind = (scale.colours, scale.logarithmic)
        picture = self._bare.copy()
        pen = ImageDraw.Draw(picture)
        width, height = self._bare.size
        pen.text((width / 2, self._title_row), title, "black", self._font, "ma")
        (bar,) = self._figure.axes
        bar.set_ylim(scale.low, scale.high)
        right = round(bar.bbox.x1)
        formatter = bar.yaxis.get_major_formatter()
        ticks = np.asarray(bar.yaxis.get_majorticklocs())
        rows = height - bar.transData.transform(np.column_stack([np.zeros(len(ticks)), ticks]))[:, 1]
        for row, text in zip(rows.tolist(), formatter.format_ticks(ticks.tolist()), strict=True):
            if bar.bbox.y0 - 1e-6 <= height - row <= bar.bbox.y1 + 1e-6:
                pen.line((right, round(row), right + 4, round(row)), "black")
                pen.text((right + 9, round(row)), text, "black", self._font, "lm")
        pen.text((right, height - bar.bbox.y1 - 8), formatter.get_offset(), "black", self._font, "rs")
        return np.array(picture)

    def _without_numbers(self, scale: Scale) -> Image.Image:
        figure = self._figure
        figure.clear()
        bar = figure.add_axes(self._bar_box)
        scale.bar(figure, bar, beside=False)
        bar.yaxis.set_visible(False)
        _, bottom, _, height = self._bar_box
        figure.text(
            0.965, bottom + height / 2, style.escaped(style.pretty(scale.label)), rotation=90, ha="center", va="center"
        )
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return Image.fromarray(np.array(canvas.buffer_rgba()))


@cache
def _palette(colours: str) -> Image.Image:
    """Return a GIF's palette: a colour map's shades, alone and under an outline, and tints for text and tabs."""
    tints = [
        np.linspace(to_rgb(colour), (1, 1, 1), count)
        for colour, count in (("black", 24), (style.NEGATIVE, 8), (style.POSITIVE, 8))
    ]
    shades = colormaps[colours](np.linspace(0, 1, 192))[:, :3]
    outlined = 0.4 * shades[::8] + 0.6 * np.array(to_rgb(style.OUTLINE))
    image = Image.new("P", (1, 1))
    image.putpalette(np.round(255 * np.vstack([*tints, shades, outlined])).astype(np.uint8).tobytes())
    return image
