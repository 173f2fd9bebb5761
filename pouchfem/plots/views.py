"""3D views and animations: a rendered scene with its labels and colour bar."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from pouchfem.geometry.plane import Region
from pouchfem.plots import choices, style
from pouchfem.plots.frames import Frames
from pouchfem.plots.scene import Scene
from pouchfem.plots.style import MM, Scale
from pouchfem.results.stored import StoredRun

_MOST_FRAMES = 40
_BAR = (0.83, 0.17, 0.02, 0.68)


def draw_view(
    figure: Figure, result: StoredRun, field: str, time: float | None, stretch: float | None, apart: bool
) -> None:
    """A field on the layers at one time."""
    frames = Frames(result)
    number = choices.nearest(result, frames.times, time)
    with Scene(frames, stretch, apart, pixels=1500) as scene:
        skin = scene.skin(number, field)
        scale = Scale.of(skin.label, [skin.values])
        _compose(figure, scene, scene.render(skin, scale))
    scale.bar(figure, figure.add_axes(_BAR), beside=False)
    figure.suptitle(f"t = {frames.times[number]:.6g} s")


def animation(result: StoredRun, field: str, stretch: float | None, apart: bool, rescale: bool) -> bytes:
    """A GIF of a field, with a colour range for each time or one for all."""
    frames, figure, pictures = Frames(result), Figure(dpi=90), []
    canvas = FigureCanvasAgg(figure)
    numbers = choices.evenly(choices.nearest(result, frames.times, None) + 1, _MOST_FRAMES)
    with Scene(frames, stretch, apart, pixels=700) as scene:
        skins = [scene.skin(number, field) for number in numbers]
        scale = Scale.of(skins[0].label, [skin.values for skin in skins])
        image = _compose(figure, scene, scene.render(skins[0], scale)).images[0]
        bar = figure.add_axes(_BAR)
        for number, skin in zip(numbers, skins, strict=True):
            scale = Scale.of(skin.label, [skin.values]) if rescale else scale
            bar.remove()
            bar = figure.add_axes(_BAR)
            scale.bar(figure, bar, beside=False)
            image.set_data(scene.render(skin, scale))
            figure.suptitle(f"t = {frames.times[number]:.6g} s" + rescale * " (each time has its own colour range)")
            canvas.draw()
            pictures.append(
                Image.fromarray(np.asarray(canvas.buffer_rgba()))
                .convert("RGB")
                .quantize(method=Image.Quantize.MAXCOVERAGE)
            )
    durations = [int(np.clip(6000 / len(pictures), 100, 600))] * (len(pictures) - 1) + [1500]
    pictures[0].save(gif := io.BytesIO(), "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0)
    return gif.getvalue()


def _compose(figure: Figure, scene: Scene, picture: np.ndarray) -> Axes:
    rows, columns = picture.shape[:2]
    figure.set_size_inches(8.4, float(np.clip(5.3 * rows / columns, 2.4, 5.6)) + 1.1)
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
    plane, slabs = scene.frames.plane, scene.frames.slabs
    sides = np.ptp(plane.nodes[plane.cells[plane.within((Region.BODY,))]], axis=(0, 1))[-plane.dimension :]
    sizes = " \N{MULTIPLICATION SIGN} ".join(f"{s * MM:.4g}" for s in (*sides, slabs[-1].end - slabs[0].start))
    note = f"{sizes} mm, with the thickness stretched {scene.stretch:g} times"
    figure.text(0.5, 0.035, note + scene.flat * "; z runs to the right", ha="center", size=9, color="0.3")
    return axes


def _label_layers(axes: Axes, scene: Scene) -> None:
    """Name the layers at the left; of a stack, only the two outermost and the covers."""
    plane, slabs = scene.frames.plane, scene.frames.slabs
    nodes = plane.nodes[np.unique(plane.cells[plane.within((Region.BODY, Region.OVERHANG))])]
    corner = min(nodes, key=lambda node: scene.project(0, node)[0])
    inner = [number for number, slab in enumerate(slabs) if not slab.role.is_cover]
    numbers = [number for number in range(len(slabs)) if len(inner) == 5 or number not in inner[1:-1]]
    places = [scene.project(scene.height((slabs[n].start + slabs[n].end) / 2, n), corner) for n in numbers]
    width, height = np.diff(scene.extent)[::2]
    spacing = 0.04 * max(width, height)
    level = min(places[0][1], (places[0][1] + places[-1][1] - spacing * (len(places) - 1)) / 2) - spacing
    for number, place in zip(numbers, places, strict=True):
        level = max(level + spacing, place[1] if number else -np.inf)
        axes.annotate(
            slabs[number].name,
            place,
            (scene.extent[0] - 0.035 * width, level),
            ha="right",
            va="center",
            size=9,
            arrowprops={"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "relpos": (1, 0.5)},
        )
