"""The layered cell in 3D: PyVista renders it off screen, with its thickness stretched."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.geometry.fittings import tab_direction, tab_middle
from pouchfem.geometry.layers import (
    FOILS,
)
from pouchfem.physics.outputs import TEMPERATURE
from pouchfem.plots import choices, style
from pouchfem.plots.frames import Frames, cells_of
from pouchfem.plots.rendering import obstacle

_FEW_LAYERS = 21
_HEXAHEDRON_FACES = [
    [0, 4, 7, 3, 16, 15, 19, 11, 20],
    [1, 2, 6, 5, 9, 18, 13, 17, 21],
    [0, 1, 5, 4, 8, 17, 12, 16, 22],
    [3, 7, 6, 2, 19, 14, 18, 10, 23],
    [0, 3, 2, 1, 11, 10, 9, 8, 24],
    [4, 5, 6, 7, 12, 13, 14, 15, 25],
]
_BOX_FACES = [face[:4] for face in _HEXAHEDRON_FACES]
_BOX_EDGES = [[0, 4], [1, 5], [2, 6], [3, 7]]


@dataclass(frozen=True)
class Skin:
    """The faces of the layers in which a field has a meaning, and its values on them."""

    label: str
    surface: pyvista.PolyData
    values: Array


class Scene:
    """A camera on a run's layers. Use it in a `with` block."""

    def __init__(self, frames: Frames, stretch: float | None, apart: bool, pixels: int) -> None:
        if stretch is not None and not 0 < stretch < math.inf:
            raise InputError(f"stretch is {stretch}, and must be a number above 0")
        if reason := obstacle():
            raise InputError(reason)
        self.frames, slabs, self.flat = frames, frames.slabs, frames.plane.dimension == 1
        size, thickness = float(np.ptp(frames.plane.nodes, axis=0).max()), slabs[-1].end - slabs[0].start
        self.stretch = stretch or max(1.0, float(f"{(0.5 if self.flat else 0.15) * size / thickness:.1g}"))
        self._gap = apart * (0.1 if self.flat else 0.75) * size / (len(slabs) - 1)
        self._shown: pyvista.PolyData | None = None
        self._known: tuple[Array, pyvista.PolyData, Indices] | None = None

        y, z = tab_direction(frames.plane, frames.plane.contacts[0])
        turn, tilt = (math.pi / 2, 0) if self.flat else (math.atan2(z, y) + 1.05, 0.42)  # the tabs face the viewer
        self._right = np.array([0, math.cos(turn), math.sin(turn)])
        towards = np.cross(self._right, [1, 0, 0]) * math.cos(tilt) + np.array([math.sin(tilt), 0, 0])
        self._up = np.cross(towards, self._right)
        self._nearer = 0.002 * size * towards  # lifts lines clear of the faces that they bound
        self._edges = [self._outline(n) for n in range(len(slabs))]
        boxes, _, self._sensors = frames.fittings(0)
        self._leads = self._drawn(boxes[:0] if self.flat else boxes)
        seen = (
            np.concatenate([*self._edges, self._leads[:, _BOX_EDGES].reshape(-1, 2, 3)]).reshape(-1, 3)
            @ np.array([self._right, self._up, towards]).T
        )
        (width, height, depth), middle = np.ptp(seen, axis=0) + 0.02 * size, (seen.min(axis=0) + seen.max(axis=0)) / 2
        self.extent = (middle[0] - width / 2, middle[0] + width / 2, middle[1] - height / 2, middle[1] + height / 2)
        """What a picture covers, in the coordinates of `project`."""
        focus = middle @ np.array([self._right, self._up, towards])
        self._camera = (focus + towards * (depth + size), focus, self._up), height / 2
        self._window = [max(8, round(pixels * side / max(width, height))) for side in (width, height)]

    def __enter__(self) -> "Scene":
        with pyvista.vtk_verbosity("off"):  # VTK warns of the missing display before it turns to EGL
            self._plotter = pyvista.Plotter(off_screen=True, window_size=self._window, lighting="none")
        self._plotter.set_background("white")
        edges = self._edges if len(self._edges) <= _FEW_LAYERS else [self._edges[0], self._edges[-1]]
        edges = [*edges, self._leads[:, _BOX_EDGES].reshape(-1, 2, 3)]
        lines = pyvista.line_segments_from_points(np.concatenate(edges).reshape(-1, 3) + self._nearer)
        self._plotter.add_mesh(lines, color="#707070", line_width=self._window[0] / 800, lighting=False)
        for positive, ends in self._tab_ends():
            lines = pyvista.line_segments_from_points(ends.reshape(-1, 3) + 2 * self._nearer)
            colour = style.POSITIVE if positive else style.NEGATIVE
            self._plotter.add_mesh(lines, color=colour, line_width=self._window[0] / 200, lighting=False)
        self._plotter.enable_parallel_projection()
        return self

    def __exit__(self, *_: object) -> None:
        self._plotter.close()

    def height(self, x: Array | float, slab: Indices | int) -> Array:
        """Where x in a layer is drawn."""
        return np.asarray(x * self.stretch + slab * self._gap)

    def _drawn(self, places: Array) -> Array:
        """Where some (x, y, z) are drawn, each with the layer that is level with it."""
        ends = [slab.end for slab in self.frames.slabs[:-1]]
        slabs = np.searchsorted(ends, places[..., 0].mean(axis=-1, keepdims=True) if places.ndim > 2 else places[:, 0])
        return np.concatenate([self.height(places[..., 0], slabs)[..., None], places[..., 1:]], axis=-1)

    def sensors(self) -> list[tuple[str, tuple[float, float]]]:
        """Each one's name, and its place in the picture."""
        places = (self.project(place[0], place[1:]) for place in self._drawn(self._sensors))
        return list(zip(self.frames.sensor_names, places, strict=False))

    def project(self, x: Array | float, point: Array) -> tuple[float, float]:
        """Where a drawn height over a point of the plane falls in the picture."""
        place = np.array([x, *point])
        return float(place @ self._right), float(place @ self._up)

    def _lifted(self, segments: Array, slab: int, x: float) -> Array:
        return np.insert(segments, 0, self.height(x, slab), axis=-1)

    def _outline(self, number: int) -> Array:
        """A layer's edges, as (segments, 2, 3)."""
        plane, slab = self.frames.plane, self.frames.slabs[number]
        ends = plane.nodes[plane.boundary(slab.role.regions)[0]]
        segments = ends[[0, -1], 0][None] if self.flat else ends[:, ::2]
        faces = [self._lifted(segments, number, x) for x in (slab.start, slab.end)]
        return np.concatenate([*faces, np.stack(faces, axis=2)[0]] if self.flat else faces)

    def _foil(self, positive: bool) -> int:
        return max(n for n, slab in enumerate(self.frames.slabs) if slab.role == FOILS[positive])

    def _tab_ends(self) -> list[tuple[bool, Array]]:
        plane, slabs, ends = self.frames.plane, self.frames.slabs, []
        for contact in () if self.flat else plane.contacts:
            foil = self._foil(contact.positive)
            ends.append((contact.positive, self._lifted(plane.nodes[contact.facets[:, ::2]], foil, slabs[foil].end)))
        return ends

    def tabs(self) -> list[tuple[bool, tuple[float, float]]]:
        """Each tab's polarity, and a place in the picture just past its end on the uppermost foil."""
        plane, places = self.frames.plane, []
        for contact in plane.contacts:
            foil = self._foil(contact.positive)
            height = self.height(self.frames.slabs[foil].end, foil)
            beyond = tab_middle(plane, contact) + 0.03 * np.ptp(plane.nodes, axis=0).max() * tab_direction(
                plane, contact
            )
            places.append((contact.positive, self.project(height, beyond)))
        return places

    def skin(self, number: int, field: str) -> Skin:
        """A field in a frame. Frames share their surface, unless a run was resumed on other ranks."""
        mesh = self.frames.read(number)
        label = choices.named(field, list(mesh.point_data), "field")
        values, points = np.array(mesh.point_data[label]), np.array(mesh.points)
        leads = self._leads if label == TEMPERATURE.label else self._leads[:0]
        values = np.append(values, self.frames.fittings(number)[1] if len(leads) else [])
        if self._known is None or not np.array_equal(self._known[0], points):
            cells = cells_of(mesh)
            drawn = np.column_stack([self.height(points[:, 0], self.frames.slab_of_points(mesh)), points[:, 1:]])
            boxes = len(points) + np.arange(8 * len(leads)).reshape(-1, 8)
            outer = [_faces(cells[np.isfinite(values[cells]).all(axis=1)]), boxes[:, _BOX_FACES].reshape(-1, 4)]
            used, faces = np.unique(np.concatenate(outer), return_inverse=True)
            quadrilaterals = np.insert(faces.reshape(-1, 4), 0, 4, axis=1).ravel()
            self._known = points, pyvista.PolyData(np.vstack([drawn, *leads])[used], quadrilaterals), used
        return Skin(label, self._known[1], values[self._known[2]])

    def render(self, skin: Skin, scale: style.Scale) -> np.ndarray:
        """A picture as (rows, columns, RGB). It is unlit, so that its colours are those of the colour bar."""
        plotter, surface = self._plotter, skin.surface
        surface.point_data["shown"] = np.asarray(scale.norm(skin.values.astype(float).clip(scale.low, scale.high)))
        colours: dict[str, Any] = {"scalars": "shown", "cmap": scale.colours, "clim": (0, 1), "show_scalar_bar": False}
        if surface is not self._shown and surface.n_cells:
            self._shown = surface
            plotter.add_mesh(surface, name="field", lighting=False, render=False, **colours)
        plotter.camera_position, plotter.camera.parallel_scale = self._camera
        plotter.reset_camera_clipping_range()
        plotter.render()
        return np.asarray(plotter.screenshot(return_img=True))


def _faces(cells: Indices) -> Indices:
    """The outer faces of VTK's quadratic cells, each cut into four quadrilaterals."""
    if cells.shape[1] == 27:
        cells = cells[:, _HEXAHEDRON_FACES].reshape(-1, 9)
        cells = cells[np.bincount(cells[:, 8])[cells[:, 8]] == 1]
    return cells[:, [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]]].reshape(-1, 4)
