"""Draws a 3D scene into a figure, with its labels, its axes and its colour bar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from pouchfem.geometry.plane import Region
from pouchfem.plots import style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.plots.rulers import draw_ruler, rulers_of
from pouchfem.plots.scene import Scene
from pouchfem.plots.style import MM, Scale
from pouchfem.results import choices
from pouchfem.results.frames import Frames
from pouchfem.results.stored import StoredRun

_WIDTH = 9.2
_LEFT = 1.55
_SCENE_WIDTH = 5.2
_BAR_LEFT = 7.65
"""These place the parts across the figure, in inches. The layers' names stand left of the scene, and x right of it."""
_UNDER_SCENE = 36
"""The room between the scene and its caption, in points, which the numbers and names of y and z take."""
_MAXIMUM_HEIGHT = 5.4
"""A scene is at most this many inches high."""
_POINTS = 9
"""The size of the labels and of the caption."""
_PIXELS = 1332
"""The scene is painted with twice the pixels that a saved picture has for it, which smooths its edges."""


def draw_view(
    figure: Figure,
    result: StoredRun,
    field: str,
    time: float | None,
    stretch: float | None,
    apart: bool,
    options: Options = DEFAULTS,
) -> None:
    """Draw a field on the layers at one time."""
    frames = Frames(result)
    number = choices.nearest(result, frames.times, time)
    scene = Scene(frames, choices.named(field, frames.labels(number), "field"), stretch, apart)
    options.chosen({scene.label: None})
    values = units.convert(scene.label, scene.values(number), options.kelvin)
    scale = Scale.of(units.label_of(scene.label, options.kelvin), [values], options.limits)
    raster = scene.paint(values, _PIXELS)
    lookup = raster.lookup(raster.columns, raster.rows)
    lines = raster.lines()
    picture = np.full(lines.shape, 255, dtype=np.uint8)
    scale.paint(picture, lookup.pixels, lookup(scale.shares(values)))
    drawn = lines[..., 3] > 0
    picture[drawn] = lines[drawn]
    picture = np.asarray(Image.fromarray(picture).reduce(2))[..., :3]
    moment = f"t = {frames.times[number]:.6g} s"
    if options.axes:
        _draw_in_users_axes(options.axes[0], result, scene, picture)
        options.axes[0].set_title(moment, size=style.TITLE_POINTS)
        scale.bar_within(options.axes[0], fraction=0.04, pad=0.02, shrink=0.75)
    else:
        _, bar_box = compose(figure, result, scene, picture, moment)
        scale.bar(figure, figure.add_axes(bar_box), beside=False)


def compose(
    figure: Figure, result: StoredRun, scene: Scene, picture: np.ndarray, moment: str
) -> tuple[Axes, tuple[float, float, float, float]]:
    """Size a figure for a picture of a scene, and put that in it with its title, its labels and its caption.

    `moment` is the title's last line, which is kept free if it is empty. Returns the scene's axes, and the colour
    bar's left, bottom, width and height as shares of the figure.
    """
    axes = figure.add_axes((0, 0, 1, 1))
    _draw_scene(axes, scene, picture, _metres_per_inch(scene, _SCENE_WIDTH, _MAXIMUM_HEIGHT), _POINTS)
    title = titles.of_run(result.summary)
    caption = _caption(result, scene)
    above = style.TITLE_MARGIN + style.TITLE_LINE * (len(style.title_lines(title, _WIDTH)) + 1) + 0.2
    below = (_UNDER_SCENE + 1.3 * _POINTS * len(caption)) / 72 + 0.15
    tall = float(np.clip(_SCENE_WIDTH * np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim()), 2.6, _MAXIMUM_HEIGHT))
    height = below + tall + above
    figure.set_size_inches(_WIDTH, height)
    figure.set_layout_engine("none")
    axes.set_position((_LEFT / _WIDTH, below / height, _SCENE_WIDTH / _WIDTH, tall / height))
    style.set_title(figure, [*title, moment])
    figure.text(0.5, 0.12 / height, "\n".join(caption), ha="center", va="bottom", size=_POINTS, color="0.3")
    return axes, (_BAR_LEFT / _WIDTH, below / height, 0.17 / _WIDTH, (tall - 0.1) / height)


def _draw_in_users_axes(axes: Axes, result: StoredRun, scene: Scene, picture: np.ndarray) -> None:
    """Draw a scene with margins for its labels inside some axes, since there may be no room around those."""
    width, height = np.array(axes.bbox.size) / axes.figure.dpi
    points = float(np.clip(1.5 * width, 6.5, _POINTS))
    for_names, for_x, for_y_and_z = np.array([10, 4.5, 3.5]) * points / 72  # margins, in inches
    for_scene = max(0.94 * width - for_names - for_x, 0.3 * width)  # The colour bar takes some of the width too.
    per_inch = _metres_per_inch(scene, for_scene, max(height - for_y_and_z, 0.3 * height))
    _draw_scene(axes, scene, picture, per_inch, points)
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    axes.set_xlim(left - for_names * per_inch, right + for_x * per_inch)
    axes.set_ylim(bottom - for_y_and_z * per_inch, top)
    caption = "\n".join(titles.wrapped(_caption(result, scene), width, points))
    axes.text(0.5, 0, caption, size=points, color="0.3", ha="center", va="top", transform=axes.transAxes)


def _metres_per_inch(scene: Scene, width: float, height: float) -> float:
    """Return about the scale at which a scene fits some inches. Its axes add a tenth to it."""
    return float(1.1 * (np.diff(scene.extent)[::2] / (width, height)).max())


def _draw_scene(axes: Axes, scene: Scene, picture: np.ndarray, metres_per_inch: float, points: float) -> None:
    """Draw a picture of a scene with the x, y and z axes, and with the names of its layers, tabs and sensors."""
    font_size = metres_per_inch * points / 72
    axes.imshow(picture, extent=scene.extent)
    axes.set_axis_off()
    rulers = rulers_of(scene, font_size)
    for ruler in rulers:
        draw_ruler(axes, ruler, points)
    covered = np.concatenate([np.reshape(scene.extent, (2, 2)).T, *(ruler.ends for ruler in rulers)])
    left, bottom = covered.min(axis=0)
    right, top = covered.max(axis=0)
    top = max(top, _label_layers(axes, scene, font_size, points))
    for positive, place in scene.tabs():
        axes.annotate(
            style.SIGNS[positive],
            place,
            (0, -4),
            textcoords="offset points",
            ha="center",
            va="center",
            annotation_clip=False,
            size=14,
            weight="bold",
            color=style.POSITIVE if positive else style.NEGATIVE,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
    for name, place in scene.sensors():
        style.mark_sensor(axes, name, place)
    axes.set(xlim=(left, right), ylim=(bottom, top))


def _caption(result: StoredRun, scene: Scene) -> list[str]:
    """Return the lines under a view: the size of what is drawn, and whether that is one pair of many."""
    plane = scene.frames.plane
    slabs = scene.frames.slabs
    sides = np.ptp(plane.nodes[plane.cells[plane.within((Region.BODY,))]], axis=(0, 1))[-plane.dimension :]
    sizes = " \N{MULTIPLICATION SIGN} ".join(f"{s * MM:.4g}" for s in (*sides, slabs[-1].end - slabs[0].start))
    note = f"{sizes} mm, with the thickness stretched {scene.stretch:g} times"
    lone_pair = titles.lone_pair_note(result.summary)
    return [f"{note}.", lone_pair] if lone_pair else [f"{note}."]


def _label_layers(axes: Axes, scene: Scene, font_size: float, points: float) -> float:
    """Name the layers at the left, and return the height of the last name.

    Of a resolved stack, only the two outermost and the covers are named. `font_size` is `points` in the coordinates
    of the scene.
    """
    slabs = scene.frames.slabs
    corner, _ = scene.outermost_corners()
    inner = [number for number, slab in enumerate(slabs) if not slab.role.is_cover]
    numbers = [number for number in range(len(slabs)) if len(inner) == 5 or number not in inner[1:-1]]
    places = [scene.project(scene.height((slabs[n].start + slabs[n].end) / 2, n), corner) for n in numbers]
    spacing = 1.35 * font_size
    # From the bottom up, each label is level with its layer if it can be, and leaves room for those above it.
    level = min(places[0][1], (places[0][1] + places[-1][1] - spacing * (len(places) - 1)) / 2) - spacing
    ceiling = scene.extent[3]
    if not scene.flat:  # An axis begins just under this corner, so the labels spread upwards only.
        level = places[0][1] - 0.7 * spacing
        ceiling = np.inf
    for index, (number, place) in enumerate(zip(numbers, places, strict=True)):
        highest = ceiling - spacing * (len(places) - 1 - index)
        level = min(max(level + spacing, place[1] if number else -np.inf), highest)
        axes.annotate(
            slabs[number].name,
            place,
            (scene.extent[0] - 1.4 * font_size, level),
            ha="right",
            va="center",
            size=points,
            annotation_clip=False,
            arrowprops={"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "relpos": (1, 0.5)},
        )
    return float(level)
