"""Projects the layered cell in 3D, with its thickness stretched. The view is parallel, unlit and from above.

A `Scene` paints into a `Raster`, which `views.py` and `animation.py` colour and label.
"""

import math

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.geometry.fittings import tab_direction, tab_middle
from pouchfem.geometry.layers import FOILS
from pouchfem.geometry.plane import Region
from pouchfem.physics.outputs import TEMPERATURE
from pouchfem.plots import style
from pouchfem.plots.raster import Raster
from pouchfem.results.frames import Frames

_FEW_LAYERS = 21
"""Up to this many layers each get an outline. With more, outlines would hide the field, so only the outer two do."""
_OUTLINE = (style.OUTLINE, 1 / 700)
_TAB_WIDTH = 1 / 200
_BOX_FACES = np.array([[0, 4, 7, 3], [1, 2, 6, 5], [0, 1, 5, 4], [3, 7, 6, 2], [0, 3, 2, 1], [4, 5, 6, 7]])
_BOX_EDGES = np.array([[0, 4], [1, 5], [2, 6], [3, 7]])
_HALVES = np.array([[0, 1, 2], [0, 2, 3]])


def stretch_of(frames: Frames, stated: float | None) -> float:
    """Return how many times thicker than it is a cell is drawn: as `stated`, or else a round number that looks well."""
    if stated is not None and not 0 < stated < math.inf:
        raise InputError(f"stretch is {stated}, and must be a number above 0")
    size = float(np.ptp(frames.plane.nodes, axis=0).max())
    thickness = frames.slabs[-1].end - frames.slabs[0].start
    share_of_size = 0.5 if frames.plane.dimension == 1 else 0.15
    return stated or max(1.0, float(f"{share_of_size * size / thickness:.1g}"))


class Scene:
    """A camera on one field of a run. Its points are the entries of the field's table, and then the leads' corners."""

    def __init__(self, frames: Frames, label: str, stretch: float | None, apart: bool) -> None:
        self.frames = frames
        self.label = label
        self.flat = frames.plane.dimension == 1
        plane = frames.plane
        slabs = frames.slabs
        layout = frames.layout
        size = float(np.ptp(plane.nodes, axis=0).max())
        self.stretch = stretch_of(frames, stretch)
        all_gaps = (0.1 if self.flat else 0.75) * size
        self._gap = all_gaps / (len(slabs) - 1) if apart else 0.0

        y, z = tab_direction(plane, plane.contacts[0])
        turn, tilt = (math.pi / 2, 0) if self.flat else (math.atan2(z, y) + 1.05, 0.42)  # the tabs face the viewer
        self._right = np.array([0, math.cos(turn), math.sin(turn)])
        self._towards = np.cross(self._right, [1, 0, 0]) * math.cos(tilt) + np.array([math.sin(tilt), 0, 0])
        self._up = np.cross(self._towards, self._right)

        boxes, _, self._sensors = frames.fittings(0)
        self._leads = self._drawn(boxes[:0] if self.flat else boxes)
        screen = np.array([self._right, self._up]).T
        heights = np.concatenate([self.height(layout.x[levels], n) for n, levels in enumerate(layout.levels)])
        table = heights[:, None, None] * screen[0] + plane.nodes @ screen[1:]
        self._places = np.concatenate([table.reshape(-1, 2), self._leads.reshape(-1, 3) @ screen])
        seen = self._places[np.append(layout.points >= 0, np.ones(8 * len(self._leads), dtype=bool))]
        left, bottom = seen.min(axis=0) - 0.01 * size
        right, top = seen.max(axis=0) + 0.01 * size
        self.extent = (left, right, bottom, top)
        """What a picture covers, in the coordinates of `project`."""

    def height(self, x: Array | float, slab: Indices | int) -> Array:
        """Return where x in a layer is drawn."""
        return np.asarray(x * self.stretch + slab * self._gap)

    def _drawn(self, places: Array) -> Array:
        """Return where some (x, y, z) are drawn, each with the layer that is level with it."""
        ends = [slab.end for slab in self.frames.slabs[:-1]]
        slabs = np.searchsorted(ends, places[..., 0].mean(axis=-1, keepdims=True) if places.ndim > 2 else places[:, 0])
        return np.concatenate([self.height(places[..., 0], slabs)[..., None], places[..., 1:]], axis=-1)

    def footprint(self) -> tuple[Array, Array]:
        """Return the least and the largest (y, z) of the cell with its leads."""
        points = np.concatenate([self.frames.plane.nodes, self._leads.reshape(-1, 3)[:, 1:]])
        return points.min(axis=0), points.max(axis=0)

    def outermost_corners(self) -> tuple[Array, Array]:
        """Return the (y, z) of the stack's leftmost and rightmost points in the picture, without its tabs."""
        plane = self.frames.plane
        nodes = plane.nodes[np.unique(plane.cells[plane.within((Region.BODY, Region.OVERHANG))])]
        across = nodes @ self._right[1:]
        return nodes[across.argmin()], nodes[across.argmax()]

    def sensors(self) -> list[tuple[str, tuple[float, float]]]:
        """Return each sensor's name, and its place in the picture."""
        places = (self.project(place[0], place[1:]) for place in self._drawn(self._sensors))
        return list(zip(self.frames.sensor_names, places, strict=False))

    def project(self, x: Array | float, point: Array) -> tuple[float, float]:
        """Return where a drawn height over a point of the plane falls in the picture."""
        place = np.array([x, *point])
        return float(place @ self._right), float(place @ self._up)

    def _foil(self, positive: bool) -> int:
        """Return the number of the uppermost foil of one polarity, among the slabs."""
        return max(n for n, slab in enumerate(self.frames.slabs) if slab.role == FOILS[positive])

    def tabs(self) -> list[tuple[bool, tuple[float, float]]]:
        """Return each tab's polarity, and a place in the picture just past its end on the uppermost foil."""
        plane = self.frames.plane
        places = []
        for contact in plane.contacts:
            foil = self._foil(contact.positive)
            height = self.height(self.frames.slabs[foil].end, foil)
            margin = 0.03 * np.ptp(plane.nodes, axis=0).max()
            beyond = tab_middle(plane, contact) + margin * tab_direction(plane, contact)
            places.append((contact.positive, self.project(height, beyond)))
        return places

    def values(self, number: int) -> Array:
        """Return the field at each of the scene's points in one frame.

        Leads have only a temperature, and are otherwise NaN.
        """
        leads = np.full(8 * len(self._leads), np.nan, dtype=np.float32)
        if len(leads) and self.label == TEMPERATURE.label:
            leads[:] = self.frames.fittings(number)[1].ravel()
        return np.append(self.frames.read(number, self.label), leads)

    def paint(self, values: Array, pixels: int) -> Raster:
        """Return a raster with the outlines of the layers, and the faces of those in which the field has values."""
        raster = Raster(self.extent, pixels)
        layout = self.frames.layout
        rows = np.isfinite(values[: layout.points.size]).reshape(layout.points.shape).any(axis=1)
        filled = [bool(rows[levels].any()) for levels in layout.levels]
        if self.flat:
            self._paint_slice(raster, filled)
            return raster
        behind, ahead = self._sorted_leads()
        self._paint_leads(raster, behind)
        for number in range(len(filled)):
            self._paint_layer(raster, number, filled)
        self._paint_leads(raster, ahead)
        return raster

    def _points(self, levels: Indices, nodes: Indices) -> Indices:
        """Return the scene's numbers for the points at some levels and planar nodes."""
        return levels * len(self.frames.plane.nodes) + nodes

    def _fill(self, raster: Raster, triangles: Indices) -> None:
        raster.add_triangles(triangles.reshape(-1, 3), self._places[triangles.reshape(-1, 3)])

    def _side_triangles(self, levels: Indices, lines: Indices) -> Indices:
        """Return the triangles across a layer, under lines of three planar nodes."""
        grid = self._points(levels[:, None], lines[:, None, :])
        return np.stack([grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1]], axis=-1)[..., _HALVES]

    def _is_outlined(self, number: int) -> bool:
        count = len(self.frames.slabs)
        return count <= _FEW_LAYERS or number in (0, count - 1)

    def _paint_slice(self, raster: Raster, filled: list[bool]) -> None:
        plane = self.frames.plane
        outlines = []
        for number, (slab, levels) in enumerate(zip(self.frames.slabs, self.frames.layout.levels, strict=True)):
            cells = plane.cells[plane.within(slab.role.regions)]
            if filled[number]:
                self._fill(raster, self._side_triangles(levels, cells))
            if self._is_outlined(number):
                z = plane.nodes[cells.ravel(), 1]
                corners = self._points(levels[[0, -1], None], cells.ravel()[[z.argmin(), z.argmax()]])
                outlines += [corners, corners.T]
        raster.add_lines(self._places[np.concatenate(outlines)], *_OUTLINE)

    def _paint_layer(self, raster: Raster, number: int, filled: list[bool]) -> None:
        """Paint a layer over those below: its lower edge, the sides that face the viewer, its top, its upper edge."""
        plane = self.frames.plane
        slabs = self.frames.slabs
        levels = self.frames.layout.levels[number]
        regions = slabs[number].role.regions
        facets, _, normals = plane.boundary(regions)
        front = facets[normals @ self._towards[1:] > 0]
        front = front[np.argsort(plane.nodes[front[:, 1]] @ self._towards[1:])]

        def outline(level: Indices, lines: Indices) -> None:
            if self._is_outlined(number):
                raster.add_lines(self._places[self._points(level, lines[:, ::2])], *_OUTLINE)

        outline(levels[0], facets)
        if filled[number]:
            self._fill(raster, self._side_triangles(levels, front))
            outline(levels[0], front)
            is_under = not self._gap and number + 1 < len(slabs) and filled[number + 1]
            bare = tuple(each for each in regions if not is_under or each not in slabs[number + 1].role.regions)
            self._fill(raster, self._points(levels[-1], plane.cells[plane.within(bare)][:, style.TRIANGLES]))
        outline(levels[-1], facets)
        for contact in plane.contacts:
            if number == self._foil(contact.positive):
                ends = self._places[self._points(levels[-1], contact.facets[:, ::2])]
                raster.add_lines(ends, style.POSITIVE if contact.positive else style.NEGATIVE, _TAB_WIDTH)

    def _sorted_leads(self) -> tuple[Indices, Indices]:
        """Return the cells of the leads that point away from the viewer, and of the rest, each from back to front."""
        plane = self.frames.plane
        centres = self._leads.mean(axis=1)[:, 1:]
        middles = np.array([tab_middle(plane, contact) for contact in plane.contacts])
        directions = np.array([tab_direction(plane, contact) for contact in plane.contacts])
        nearest = np.linalg.norm(centres[:, None] - middles, axis=2).argmin(axis=1)
        order = np.argsort(centres @ self._towards[1:])
        is_ahead = directions[nearest[order]] @ self._towards[1:] > 0
        return order[~is_ahead], order[is_ahead]

    def _paint_leads(self, raster: Raster, cells: Indices) -> None:
        for cell in cells:
            first = self.frames.layout.points.size + 8 * cell
            box = self._leads[cell]
            edges = _BOX_EDGES
            if self.label == TEMPERATURE.label:
                a, b, c = box[_BOX_FACES[:, :3]].transpose(1, 0, 2)
                normals = np.cross(b - a, c - a)
                outwards = np.sign(((a - box.mean(axis=0)) * normals).sum(axis=1))
                seen = _BOX_FACES[outwards * (normals @ self._towards) > 0]
                self._fill(raster, first + seen[:, _HALVES])
                edges = edges[np.isin(edges, seen).all(axis=1)]
            raster.add_lines(self._places[first + edges], *_OUTLINE)
