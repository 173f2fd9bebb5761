"""Turns triangles and lines under a fixed camera into a map from pixels to the values at the triangles' corners.

They are painted from back to front, once. A picture of any values is then a look-up, and needs no OpenGL.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgba_array
from PIL import Image, ImageDraw

from pouchfem.arrays import Array, Indices


@dataclass(frozen=True)
class Lookup:
    """Says how to colour a picture. Each of the `pixels` has three `corners` and their `weights`, as (3, pixels)."""

    pixels: Indices
    corners: Indices
    weights: Array

    def __call__(self, values: Array) -> Array:
        """Return what each of the pixels shows."""
        return np.einsum("ij,ij->j", values.take(self.corners), self.weights)


class Raster:
    """A canvas on which whatever is added hides what was added before. Places are in the coordinates of `extent`."""

    def __init__(self, extent: tuple[float, float, float, float], pixels: int) -> None:
        left, right, bottom, top = extent
        sides = np.array([right - left, top - bottom])
        self.columns, self.rows = (max(8, round(pixels * side / sides.max())) for side in sides)
        self._origin = np.array([left, top])
        self._zoom = np.array([self.columns, -self.rows]) / sides
        # Each pixel holds the number of the last triangle, or group of lines, that covers it, or else -1.
        self._faces, self._lines = (Image.new("I", (self.columns, self.rows), -1) for _ in range(2))
        self._corners = [np.empty((0, 3), dtype=np.int64)]
        self._places = [np.empty((0, 3, 2))]
        self._count = 0
        self._strokes: list[tuple[int, str]] = []

    def add_triangles(self, corners: Indices, places: Array) -> None:
        """Paint triangles over what is there.

        `places` is (triangles, 3, 2), and `corners` says which values they take.
        """
        places = (places - self._origin) * self._zoom
        polygon = ImageDraw.Draw(self._faces).polygon
        for number, outline in enumerate(places.reshape(-1, 6).tolist(), self._count):
            polygon(outline, number)
        self._corners.append(corners)
        self._places.append(places)
        self._count += len(corners)

    def add_lines(self, ends: Array, colour: str, width: float) -> None:
        """Paint lines whose `ends` are (lines, 2, 2), and whose `width` is a share of the picture's."""
        draw = ImageDraw.Draw(self._lines)
        thickness = max(2, round(width * self.columns))
        for line in ((ends - self._origin) * self._zoom).reshape(-1, 4).tolist():
            draw.line(line, len(self._strokes), thickness)
        self._strokes.append((self._count, colour))

    def lines(self) -> np.ndarray:
        """Return a picture of the lines that no later triangle hides, as (rows, columns, RGBA)."""
        strokes = np.asarray(self._lines)
        picture = np.zeros((self.rows, self.columns, 4), dtype=np.uint8)
        counts, colours = zip(*self._strokes, strict=True)
        drawn = np.nonzero(strokes >= 0)
        stroke = strokes[drawn]
        seen = np.array(counts)[stroke] > np.asarray(self._faces)[drawn]
        picture[drawn] = np.round(255 * to_rgba_array(list(colours)))[stroke] * seen[:, None]
        return picture

    def lookup(self, columns: int, rows: int) -> Lookup:
        """Return the map from pixels to values, for a picture of the same extent with any number of pixels."""
        across = (np.arange(columns) + 0.5) * self.columns / columns
        down = (np.arange(rows) + 0.5) * self.rows / rows
        faces = np.asarray(self._faces)[down.astype(int)][:, across.astype(int)]
        covered = faces >= 0
        face = faces[covered]
        places = np.concatenate(self._places).astype(np.float32)
        # The weights are barycentric. From a triangle's first corner, a and b are its edges, and (u, v) is the pixel.
        first = places[:, 0].T
        a, b = (places[:, 1:] - places[:, :1]).transpose(1, 2, 0)
        area = a[0] * b[1] - a[1] * b[0]
        area[area == 0] = np.inf
        u = np.broadcast_to(across.astype(np.float32), faces.shape)[covered] - first[0].take(face)
        v = np.broadcast_to(down.astype(np.float32)[:, None], faces.shape)[covered] - first[1].take(face)
        second = u * (b[1] / area).take(face) - v * (b[0] / area).take(face)
        third = v * (a[0] / area).take(face) - u * (a[1] / area).take(face)
        weights = np.array([1 - second - third, second, third]).clip(0)  # a pixel's centre may be just outside
        corners = np.concatenate(self._corners).T.take(face, axis=1)
        return Lookup(np.flatnonzero(covered), corners, weights / weights.sum(axis=0))
