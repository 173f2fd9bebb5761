"""A cell's outline, tabs, cooling and local variation, after validation. Points are (y, z) in metres."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from pouchfem.arrays import Array, Mask
from pouchfem.engine.declarations import Law
from pouchfem.physics.coolant import Coolant
from pouchfem.physics.cooling import Changing, Film
from pouchfem.physics.materials import Material

type Point = tuple[float, float]
type Edge = Literal["top", "bottom", "left", "right"]


@dataclass(frozen=True)
class Surface:
    """A heat transfer coefficient and a coolant temperature as they are at the start, each a law of (y, z)."""

    h: Law
    ambient: Law
    film: Film
    changing: Changing | None = None
    """The laws that a run uses in their place, unless the cooling is linear and steady."""
    is_uneven: bool = False
    """Whether those laws may depend on (y, z)."""
    coolant: Coolant | None = None
    """The coolant that flows along it, if any. `ambient` is then the temperature at that coolant's inlet."""

    def behind(self, resistance: float) -> "Surface":
        """Return the same cooling behind another thermal resistance, in place of its film's."""
        return replace(self, film=self.film._replace(resistance=resistance))


@dataclass(frozen=True)
class Rectangle:
    """A patch between two values of y and two of z."""

    y: tuple[float, float]
    z: tuple[float, float]

    @property
    def centre(self) -> Point:
        """The middle of the rectangle."""
        return sum(self.y) / 2, sum(self.z) / 2

    def contains(self, y: Array, z: Array) -> Mask:
        """Return which of the points lie in the patch."""
        return (self.y[0] <= y) & (y <= self.y[1]) & (self.z[0] <= z) & (z <= self.z[1])


@dataclass(frozen=True)
class Disc:
    """A round patch."""

    centre: Point
    radius: float

    def contains(self, y: Array, z: Array) -> Mask:
        """Return which of the points lie in the patch."""
        return np.hypot(y - self.centre[0], z - self.centre[1]) <= self.radius


type Patch = Rectangle | Disc


@dataclass(frozen=True)
class Cover:
    """A solid layer outside the stack."""

    material: Material
    contact_resistance: float
    """The thermal resistance on its inner side, in m2 K/W."""


@dataclass(frozen=True, kw_only=True)
class Lead:
    """A strip or a bar, with one temperature across it."""

    length: float
    width: float
    thickness: float
    conductivity: float
    thermal_conductivity: float
    density: float
    specific_heat: float
    cooling: Surface
    end_cooling: Surface | None

    @property
    def section(self) -> float:
        """The area of its cross-section, in m2."""
        return self.width * self.thickness

    @property
    def resistance(self) -> float:
        """Its electrical resistance from end to end, in ohms."""
        return self.length / (self.conductivity * self.section)


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """A named temperature: at (y, z) on a `face` or at a `depth` in the stack; or `along` some leads."""

    name: str
    y: float = 0.0
    z: float = 0.0
    face: Literal["negative_face", "positive_face"] | None = None
    depth: float = 0.0
    lead: tuple[bool, int] | None = None
    """For a sensor on a lead: whether that lead's tab is positive, and which tab of that polarity it is."""
    along: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Tab:
    """Where current leaves the foils of one polarity."""

    edge: Edge
    ends: tuple[Point, Point] | None
    """Two points on one straight part of the outline. None in a slice, and where a Gmsh file names the tab."""
    length: float
    cooling: Surface
    welded: bool
    resistance: float
    """The electrical resistance of its weld."""
    leads: tuple[Lead, ...]

    @property
    def series_resistance(self) -> float:
        """The resistance from the tab's end to the cell's terminal, through its weld and its leads."""
        return self.resistance + sum(lead.resistance for lead in self.leads)


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """The outline of the positive electrode: a polygon, or a Gmsh file."""

    dimension: Literal[2, 3]
    width: float
    height: float
    """With `width`, the extent of the polygon. Neither is used with a file."""
    polygon: tuple[Point, ...]
    """Anticlockwise. A plain cell is the four corners of [0, width] x [0, height]."""
    holes: tuple[tuple[Point, ...] | Disc, ...]
    corner_radius: float
    """The radius with which every corner of `polygon` is rounded."""
    file: Path | None
    unit: float
    """Metres per length unit of `file`."""
    overhang: float
    negative_tabs: tuple[Tab, ...]
    positive_tabs: tuple[Tab, ...]
    """With a file or in a slice there is exactly one of each polarity."""
    equipotential: bool
    """The condition on the positive tabs; otherwise each carries a uniform current density."""
    pairs: int
    resolve: bool

    def tabs(self, positive: bool) -> tuple[Tab, ...]:
        """Return the tabs of one polarity."""
        return self.positive_tabs if positive else self.negative_tabs


@dataclass(frozen=True)
class CooledPatch:
    """Cooling that replaces a face's own over a patch."""

    face: Literal["negative_face", "positive_face"]
    patch: Patch
    surface: Surface


@dataclass(frozen=True, kw_only=True)
class Cooling:
    """Cooling of everything but the tabs. The negative face is at the lowest x, the positive at the highest."""

    negative_face: Surface
    positive_face: Surface
    edges: dict[Edge, Surface]
    """The cooling of all four edges. Each acts where the outline's outward normal points most nearly that way."""
    patches: tuple[CooledPatch, ...]
    area_factor: float
    """The cooled area that a unit of the faces and edges stands for. What protrudes of a tab has its own area."""


@dataclass(frozen=True, kw_only=True)
class Variation:
    """Values that replace a layer's own over a patch (everywhere if that is None), between two depths."""

    key: str
    """The name of this variation in messages, such as `variation[2]`."""
    layer: Literal["negative_electrode", "separator", "positive_electrode"]
    patch: Patch | None
    depths: tuple[float, float]
    """Shares of an electrode's thickness from its foil, or of the separator's from its negative side."""
    pairs: tuple[int, ...] | None
    """The pairs of a resolved stack that it applies to, from 0; None for all."""
    material: str | None
    """In a blend, the material whose own fraction and radius it replaces. If None, the fraction is that of all."""
    laws: Mapping[str, Law]
    """Each value that it replaces, by name, as a law of (y, z, depth)."""
    ranges: Mapping[str, tuple[float, float]]
    """The least and the largest value of each law that could be sampled."""
    is_planar: bool
    """Whether it differs from place to place in the plane."""
    is_graded: bool
    """Whether any of its laws depends on the depth."""
