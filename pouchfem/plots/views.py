"""Draws a 3D scene into a figure, with its labels and its colour bar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from pouchfem.geometry.plane import Region
from pouchfem.plots import style
from pouchfem.plots.scene import Scene
from pouchfem.plots.style import MM, Scale
from pouchfem.results import choices
from pouchfem.results.frames import Frames
from pouchfem.results.stored import StoredRun

BAR = (0.83, 0.17, 0.02, 0.68)
"""The colour bar's left, bottom, width and height, as shares of the figure."""
_PIXELS = 1332
"""The scene is painted with twice the pixels that a saved picture has for it, which smooths its edges."""


def draw_view(
    figure: Figure, result: StoredRun, field: str, time: float | None, stretch: float | None, apart: bool
) -> None:
    """Draw a field on the layers at one time."""
    frames = Frames(result)
    number = choices.nearest(result, frames.times, time)
    scene = Scene(frames, choices.named(field, frames.labels(number), "field"), stretch, apart)
    values = scene.values(number)
    scale = Scale.of(scene.label, [values])
    raster = scene.paint(values, _PIXELS)
    lookup = raster.lookup(raster.columns, raster.rows)
    lines = raster.lines()
    picture = np.full(lines.shape, 255, dtype=np.uint8)
    scale.paint(picture, lookup.pixels, lookup(scale.shares(values)))
    drawn = lines[..., 3] > 0
    picture[drawn] = lines[drawn]
    compose(figure, scene, np.asarray(Image.fromarray(picture).reduce(2))[..., :3])
    scale.bar(figure, figure.add_axes(BAR), beside=False)
    figure.suptitle(f"t = {frames.times[number]:.6g} s")


def compose(figure: Figure, scene: Scene, picture: np.ndarray) -> Axes:
    """Size a figure for a picture of a scene, and put that in it with its labels."""
    width, height = np.diff(scene.extent)[::2]
    figure.set_size_inches(8.4, float(np.clip(5.3 * height / width, 2.4, 5.6)) + 1.1)
    axes = figure.add_axes((0.18, 0.11, 0.61, 0.79))
    axes.imshow(picture, extent=scene.extent)
    axes.set_axis_off()
    _label_layers(axes, scene)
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
    plane = scene.frames.plane
    slabs = scene.frames.slabs
    sides = np.ptp(plane.nodes[plane.cells[plane.within((Region.BODY,))]], axis=(0, 1))[-plane.dimension :]
    sizes = " \N{MULTIPLICATION SIGN} ".join(f"{s * MM:.4g}" for s in (*sides, slabs[-1].end - slabs[0].start))
    note = f"{sizes} mm, with the thickness stretched {scene.stretch:g} times"
    if scene.flat:
        note += "; z runs to the right"
    figure.text(0.5, 0.035, note, ha="center", size=9, color="0.3")
    return axes


def _label_layers(axes: Axes, scene: Scene) -> None:
    """Name the layers at the left. Of a resolved stack, only the two outermost and the covers are named."""
    plane = scene.frames.plane
    slabs = scene.frames.slabs
    nodes = plane.nodes[np.unique(plane.cells[plane.within((Region.BODY, Region.OVERHANG))])]
    corner = min(nodes, key=lambda node: scene.project(0, node)[0])
    inner = [number for number, slab in enumerate(slabs) if not slab.role.is_cover]
    numbers = [number for number in range(len(slabs)) if len(inner) == 5 or number not in inner[1:-1]]
    places = [scene.project(scene.height((slabs[n].start + slabs[n].end) / 2, n), corner) for n in numbers]
    width, height = np.diff(scene.extent)[::2]
    spacing = 0.04 * max(width, height)
    # From the bottom up, each label is level with its layer if it can be, and leaves room for those above it.
    level = min(places[0][1], (places[0][1] + places[-1][1] - spacing * (len(places) - 1)) / 2) - spacing
    for index, (number, place) in enumerate(zip(numbers, places, strict=True)):
        highest = scene.extent[3] - spacing * (len(places) - 1 - index)
        level = min(max(level + spacing, place[1] if number else -np.inf), highest)
        axes.annotate(
            slabs[number].name,
            place,
            (scene.extent[0] - 0.035 * width, level),
            ha="right",
            va="center",
            size=9,
            arrowprops={"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "relpos": (1, 0.5)},
        )
