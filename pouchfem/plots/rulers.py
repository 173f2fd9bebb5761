"""Draws the x, y and z axes along the edges of a 3D view, with their ticks in millimetres."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pouchfem.arrays import Array
from pouchfem.plots.scene import Scene
from pouchfem.plots.style import MM

_STAND_OFF = 0.075
"""An axis stands this share of the cell's size away from it, which clears the signs of the tabs."""
_TICK_SPACING = 5.0
"""The ticks of y and z are about this many font sizes apart, so that their numbers do not touch."""
_LINE_SPACING = 1.1
"""The ticks of x are at least this many font sizes apart."""
_COLOUR = "0.25"


class Ruler(NamedTuple):
    """One axis, in the coordinates of `Scene.project`."""

    name: str
    ends: Array
    ticks: dict[float, Array]
    """The place of each tick, by its value in millimetres."""
    outwards: Array
    """The unit vector from the axis towards its numbers."""


def rulers_of(scene: Scene, font_size: float) -> list[Ruler]:
    """Return x, upright at the right of the cell, and y and z along the lower edges that face the viewer.

    `font_size` is the height of the text in the coordinates of the scene, and says how many ticks fit.
    """
    low, high = scene.footprint()
    stand_off = _STAND_OFF * (high - low).max()
    corners = [np.array([y, z]) for y in (low[0], high[0]) for z in (low[1], high[1])]
    nearest = min(corners, key=lambda corner: scene.project(0, corner)[1])
    in_plane = [_in_plane(scene, along, nearest, stand_off, font_size) for along in ((1,) if scene.flat else (0, 1))]
    return [_through(scene, stand_off, font_size), *(ruler for ruler in in_plane if ruler)]


def _in_plane(scene: Scene, along: int, nearest: Array, stand_off: float, font_size: float) -> Ruler | None:
    """Return the y axis (`along` is 0) or the z axis (1), or None if the camera looks along it."""
    nodes = scene.frames.plane.nodes
    floor = scene.height(scene.frames.slabs[0].start, 0)
    across = 1 - along
    start = nearest.copy()
    start[across] += stand_off * np.sign(nearest[across] - nodes[:, across].mean())
    if scene.flat:
        floor = floor - stand_off / 2

    def place(metres: float) -> Array:
        point = start.copy()
        point[along] = metres
        return np.array(scene.project(floor, point))

    low = nodes[:, along].min()
    high = nodes[:, along].max()
    ends = np.array([place(low), place(high)])
    run = ends[1] - ends[0]
    length = float(np.linalg.norm(run))
    if length < 1e-3 * (high - low):
        return None
    downwards = np.array([run[1], -run[0]]) / length * (1 if run[0] > 0 else -1)
    intervals = length / (_TICK_SPACING * font_size)
    return Ruler("yz"[along], ends, {mm: place(mm / MM) for mm in _round_values(low, high, intervals)}, downwards)


def _through(scene: Scene, stand_off: float, font_size: float) -> Ruler:
    """Return the x axis. Its ticks follow the layers when those are drawn apart."""
    slabs = scene.frames.slabs
    _, corner = scene.outermost_corners()
    right = scene.extent[1] + stand_off * (0.9 if scene.flat else 0.5)

    def place(metres: float) -> Array:
        slab = np.searchsorted([each.start for each in slabs[1:]], metres + 1e-12)
        return np.array([right, scene.project(scene.height(metres, int(slab)), corner)[1]])

    ends = np.array([place(slabs[0].start), place(slabs[-1].end)])
    for intervals in (5, 3, 2, 1, 0):
        ticks = {mm: place(mm / MM) for mm in _round_values(slabs[0].start, slabs[-1].end, intervals)}
        if (np.diff([height for _, height in ticks.values()]) >= _LINE_SPACING * font_size).all():
            break
    else:  # The stack is drawn too thin for two numbers.
        ticks = {float(f"{slabs[-1].end * MM:.3g}"): ends[1]}
    return Ruler("x", ends, ticks, np.array([1.0, 0.0]))


def _round_values(low: float, high: float, intervals: float) -> list[float]:
    """Return round numbers of millimetres between two places in metres."""
    locator = MaxNLocator(round(intervals) + 1, steps=[1, 2, 5, 10])
    slack = 1e-6 * (high - low)
    values = locator.tick_values(low * MM, high * MM)
    return [round(float(mm), 9) + 0.0 for mm in values if low - slack <= mm / MM <= high + slack]


def draw_ruler(axes: Axes, ruler: Ruler, points: float) -> None:
    """Draw an axis with its ticks, their numbers and its name, in a font of some size."""
    axes.plot(*ruler.ends.T, color=_COLOUR, linewidth=0.8, clip_on=False)
    sideways, upwards = ruler.outwards
    alignment: dict[str, Any] = {
        "ha": "center" if abs(sideways) < 0.4 else "left" if sideways > 0 else "right",
        "va": "top" if upwards < -0.4 else "center",
    }
    text: dict[str, Any] = {"textcoords": "offset points", "color": _COLOUR, "annotation_clip": False}
    angle = np.degrees(np.arctan2(upwards, sideways))
    for mm, place in ruler.ticks.items():
        axes.plot(*place, marker=(2, 2, angle + 90), markersize=5, color=_COLOUR, markeredgewidth=0.8, clip_on=False)
        number = f"{mm:g}".replace("-", "\N{MINUS SIGN}")
        axes.annotate(number, tuple(place), tuple(5 * ruler.outwards), size=points - 1, **text, **alignment)
    turn = 90 if ruler.name == "x" else angle + 90
    distance = points * (2.4 + 1.3 * abs(sideways))  # Numbers are wider than they are high.
    name: dict[str, Any] = {"rotation": turn, "ha": "center", "va": "center", "size": points}
    axes.annotate(
        f"{ruler.name} [mm]", tuple(ruler.ends.mean(axis=0)), tuple(distance * ruler.outwards), **text, **name
    )
