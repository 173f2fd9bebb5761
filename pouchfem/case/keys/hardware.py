"""The keys of the outline, the tabs, the packaging, the cooling and local variation."""

from dataclasses import dataclass
from typing import Any

from pouchfem.case import limits
from pouchfem.case.keys.common import (
    COORDINATE,
    EDGES,
    FACES,
    FRACTION,
    HEAT_TRANSFER,
    LENGTH,
    POINT,
    POLYGON,
    POROUS,
    TEMPERATURE,
)
from pouchfem.case.keys.materials import RADIUS, kind_declared
from pouchfem.case.kinds import Choice, Either, Flag, Integer, Kind, ListOf, Number, Table, Text
from pouchfem.case.laws import PLACE_AND_DEPTH, LawKind
from pouchfem.case.report import Report, Tree
from pouchfem.engine.declarations import parameters_of
from pouchfem.physics import ranges
from pouchfem.physics.materials import Material

_DISC: dict[str, Kind] = {
    "centre": POINT.means("Centre [y, z] of a disc."),
    "radius": LENGTH.means("Radius of a disc."),
}
GEOMETRY = Table(
    {
        "dimension": Integer(
            2, 3, doc="Number of dimensions. 3 is the whole cell, and 2 is the x-z slice of a rectangle.", default=3
        ),
        "width": LENGTH.means("Width of a rectangular cell, along y from 0. Default: the parameter set's."),
        "height": LENGTH.means("Height of a rectangular cell, along z from 0. Default: the parameter set's."),
        "polygon": POLYGON.means("Corners [y, z] of the outline in order, in place of `width` and `height`."),
        "corner_radius": Number(
            "m", minimum=0, usual=(0, 0.4), doc="Radius with which every corner of the outline is rounded.", default=0.0
        ),
        "holes": ListOf(
            Either((Table(_DISC, ("centre", "radius")), POLYGON)),
            doc="Discs and polygons that are cut out of the cell.",
        ),
        "file": Text("file name", doc="A planar Gmsh .geo or .msh, in place of all of the above, with named tabs."),
        "unit": Either(
            (Choice(("m", "cm", "mm", "um", "in")), LENGTH),
            doc="The unit of length in which `file` is drawn. It is required with that key.",
        ),
        "overhang": Number(
            "m",
            minimum=0,
            maximum=100,
            usual=(0, 0.05),
            doc="How far the negative electrode, its foil and the separator reach past the outline.",
            default=0.0,
        ),
    },
    doc="The outline of the positive electrode, in the plane of y (across) and z (up).",
)
STACK = Table(
    {
        "pairs": Integer(1, limits.PAIRS, doc="Number of electrode pairs in parallel. Default: the parameter set's."),
        "resolve": Flag(
            doc="Whether every layer of the stack is meshed. Otherwise one pair stands for all.", default=False
        ),
    },
    doc="How many times the five layers repeat.",
)

_AREA_RESISTANCE = Number("m2 K/W", minimum=0, maximum=100)
_NEWTON: dict[str, Kind] = {
    "h": LawKind(
        HEAT_TRANSFER, ranges.OF_SURFACE, doc="Heat transfer coefficient. If it is a table, that is against time."
    ),
    "ambient": LawKind(
        TEMPERATURE, ranges.OF_SURFACE[:3], doc="Temperature of the coolant. If it is a table, that is against time."
    ),
    "emissivity": Number.within(ranges.SHARE, "Emissivity of the surface, for radiation to the ambient. Default: 0."),
    "resistance": _AREA_RESISTANCE.means(
        "Thermal resistance of a film that lies between the surface and its coolant. Default: 0."
    ),
}
COOLANT = Table(
    {
        "inlet": LawKind(
            TEMPERATURE, ranges.OF_SURFACE[:3], doc="Temperature at which it enters. It may be a law of the time t."
        ),
        "flow": Number("kg/s", minimum=0, doc="Mass that flows along the whole surface in a second."),
        "specific_heat": Number("J/kg/K", above=0, usual=(100, 1e5), doc="Specific heat of the coolant."),
        "along": Choice(
            ("+x", "-x", "+y", "-y", "+z", "-z"), doc="The direction in which it flows. It must lie in the surface."
        ),
    },
    ("inlet", "flow", "specific_heat", "along"),
    doc="A [coolant](packaging.md#a-coolant-that-flows) that flows along a face, an edge or a patch, in place of its "
    "`ambient`. All four keys are required.",
)
_FLOWED = _NEWTON | {"coolant": COOLANT}
SURFACE_KEYS = tuple(_FLOWED)


@dataclass(frozen=True)
class _Surface(Either):
    """A heat transfer coefficient, alone or with its coolant's temperature."""

    options: tuple[Kind, ...] = (Table(_NEWTON), _NEWTON["h"])

    def read(self, value: Any, key: str, report: Report) -> Tree:
        is_table_of_time = isinstance(value, dict) and set(value) == {"x", "y"}
        read = super().read({"h": value} if is_table_of_time else value, key, report)
        return read if isinstance(read, dict) else {"h": read}

    def summary(self) -> str:
        return "h, or `{h, ambient, ...}`"


def _with_coolant(doc: str) -> _Surface:
    """Return the kind of a surface along which a coolant may flow."""
    return _Surface(options=(Table(_FLOWED), _NEWTON["h"]), doc=doc)


_SOLID = {name: Number.within(each.range, each.meaning) for name, each in parameters_of(Material).items()}
_COVER = Table(
    {name: kind_declared(each) for name, each in parameters_of(Material).items()}
    | {
        "thickness": Number(
            "m",
            above=0,
            maximum=1,
            usual=(0, 0.09),
            doc="Thickness of the cover. It is required, as are its density, specific heat and conductivity.",
        ),
        "density": Number("kg/m3", above=0, usual=(10, 1e9), doc="Density of the cover."),
        "specific_heat": kind_declared(parameters_of(Material)["specific_heat"]).means("Specific heat of the cover."),
        "contact_resistance": _AREA_RESISTANCE.means(
            "Thermal contact resistance on the cover's inner side. Default: 0."
        ),
    },
    tuple(_SOLID),
)
COVERS_TABLE = ListOf(
    _COVER, 0, 20, lone=True, doc="Solid layers on a face, from the stack outwards: see [packaging](packaging.md)."
)
LEAD_METAL: dict[str, Kind] = {
    "length": LENGTH.means("Length of the lead. It is required, as are its other sizes and its metal's properties."),
    "width": LENGTH.means("Width of the lead."),
    "thickness": Number("m", above=0, maximum=1, usual=(0, 0.09), doc="Thickness of the lead."),
    "conductivity": Number.within(ranges.CONDUCTIVITY, "Electrical conductivity of its metal."),
    "thermal_conductivity": _SOLID["thermal_conductivity"].means("Thermal conductivity of its metal."),
    "density": _SOLID["density"].means("Density of its metal."),
    "specific_heat": _SOLID["specific_heat"].means("Specific heat of its metal."),
}
_LEAD = Table(
    LEAD_METAL
    | {
        "cooling": _Surface(doc="Cooling of the lead's four sides. Default: the tab's."),
        "end_cooling": _Surface(doc="Cooling of the far end of the last lead. Default: none."),
    },
    tuple(LEAD_METAL),
)
SENSOR = Table(
    {
        "name": Text(
            "name", doc="Name of the sensor, which gives the column `Temperature at NAME [K]`. It is required."
        ),
        "face": Choice(FACES, doc="The face on whose outermost surface the sensor lies. Give this, `depth` or `lead`."),
        "depth": Number.within(
            ranges.SHARE, "Depth of a sensor inside the stack, as a share of its thickness from the negative face."
        ),
        "y": COORDINATE.means("Its place across the cell, with `face` or `depth`."),
        "z": COORDINATE.means("Its place up the cell, with `face` or `depth`."),
        "lead": Choice(("negative", "positive"), doc="The polarity of the leads on which the sensor lies."),
        "tab": Integer(1, limits.ENTRIES, doc="Which tab of that polarity has those leads. Default: 1."),
        "along": Number("m", minimum=0, usual=(0, 5), doc="Its distance from the weld, along the leads."),
    },
    ("name",),
)
TAB: dict[str, Kind] = {
    "edge": Choice(EDGES, doc="The edge of the cell on which the tab lies. Default: `top`."),
    "centre": COORDINATE.means(
        "Place of the tab's centre along its edge: its y on the top or bottom, and its z on the left or right."
    ),
    "width": Either(
        (Choice(("full",)), LENGTH), doc="Width of the tab. `full` is the whole straight part of its edge."
    ),
    "length": Number(
        "m", minimum=0, maximum=100, usual=(0, 0.9), doc="How far the tab protrudes from the cell. Default: 0."
    ),
    "cooling": _Surface(doc="Cooling of this tab alone."),
    "welded": Flag(doc="Whether the foils' tabs are one block, with two faces. Default: `false`."),
    "resistance": Number(
        "Ohm", minimum=0, doc="Electrical resistance of the weld at the tab's end, where its heat appears. Default: 0."
    ),
    "lead": ListOf(
        _LEAD, 0, 20, lone=True, doc="Strips and bars from the weld outwards. The voltage is at the last one's end."
    ),
}
CONDITION = Choice(
    ("uniform-current", "equipotential"),
    doc="Whether the current is uniform across each positive tab, or the potential is. All of them must "
    "agree. Default: `uniform-current`.",
)
TAB_DOC = (
    "One table, or several as `[[{}]]`. A centre or width that is left out keeps the proportions of the parameter "
    "set's tab; several tabs without centres are spread evenly. On a polygon the tab lies on the outermost straight "
    "side that faces that way and holds it. With `geometry.file`, the file places the tabs."
)
_PATCH: dict[str, Kind] = {
    "y": POINT.means("The lowest and highest y of a rectangular patch. Default: the whole width."),
    "z": POINT.means("The lowest and highest z of a rectangular patch. Default: the whole height."),
} | _DISC
COOLING = Table(
    {
        "h": _NEWTON["h"].means(
            "Heat transfer coefficient on every surface that is not named below. Default: the parameter set's, or 10."
        ),
        "ambient": _NEWTON["ambient"].means(
            "Temperature of the coolant on every surface that has none of its own. Default: the parameter set's, "
            "or 298.15."
        ),
        **{name: _NEWTON[name] for name in ("emissivity", "resistance")},
        "negative_face": _with_coolant("Cooling of the large face at the lowest x."),
        "positive_face": _with_coolant("Cooling of the large face at the highest x."),
        "edges": _Surface(doc="Cooling of all four edges."),
        **{f"{edge}_edge": _with_coolant(f"Cooling of the {edge} edge, in place of `edges`.") for edge in EDGES},
        "tabs": _Surface(doc="Cooling of all the tabs."),
        "negative_tab": _Surface(doc="Cooling of the negative tabs, in place of `tabs`."),
        "positive_tab": _Surface(doc="Cooling of the positive tabs, in place of `tabs`."),
        "patch": ListOf(
            Table(
                {"face": Choice(FACES, doc="The face on which the patch lies. It is required.")} | _PATCH | _FLOWED,
                ("face",),
            ),
            lone=True,
            doc="Cooling that replaces a face's own over a rectangle or a disc.",
        ),
    },
    doc="How heat leaves the cell. Whatever a surface leaves out, it takes from the more general key.",
)
VARIED = {
    "porosity": FRACTION.means("Porosity that replaces the layer's own."),
    "transport_efficiency": FRACTION.means("Transport efficiency that replaces the layer's own."),
    "active_fraction": Number.within(
        ranges.OPEN_FRACTION, "Active fraction that replaces the electrode's own. A blend keeps its proportions."
    ),
    "particle_radius": RADIUS.means("Particle radius that replaces the electrode's own."),
}
VARIATION = Table(
    {"layer": Choice(POROUS, doc="The layer whose values are replaced. It is required.")}
    | _PATCH
    | {
        "depth": ListOf(
            Number.within(ranges.SHARE),
            2,
            2,
            doc="The first and last depth that it reaches, as shares of the thickness from the foil. Default: all of "
            "it.",
        ),
        "pairs": ListOf(
            Integer(1, limits.PAIRS),
            1,
            limits.PAIRS,
            lone=True,
            doc="The pairs of a resolved stack that it reaches, counted from 1. Default: all of them.",
        ),
        "material": Text("name", doc="In a blend, the material whose own fraction or radius is replaced."),
    }
    | {name: LawKind(number, PLACE_AND_DEPTH, doc=number.doc) for name, number in VARIED.items()},
    ("layer",),
)
