"""Every key of a case. Validation, the JSON Schema and the case reference all come from this table.

The keys of materials and mechanisms come from their own declarations.
"""

from dataclasses import dataclass
from typing import Any

from pouchfem.case import limits
from pouchfem.case.formats.pybamm_values import is_parameter_values
from pouchfem.case.kinds import Choice, Either, Flag, Integer, Kind, ListOf, Number, Table, Text
from pouchfem.case.laws import PLACE_AND_DEPTH, ByAxis, LawKind
from pouchfem.case.report import Report, Tree
from pouchfem.engine.declarations import Parameter, parameters_of
from pouchfem.mechanisms import MECHANISMS
from pouchfem.names import MODELS
from pouchfem.physics import ranges
from pouchfem.physics.materials import Cell, Collector, Electrode, Electrolyte, Material, Porous
from pouchfem.physics.point import Mechanism

FORMAT = 1
EDGES = ("top", "bottom", "left", "right")
FACES = ("negative_face", "positive_face")
ELECTRODES = ("negative_electrode", "positive_electrode")
POROUS = ("negative_electrode", "separator", "positive_electrode")
COVERS = ("negative_cover", "positive_cover")
LAYERS = ("negative_collector", *POROUS, "positive_collector")

TEMPERATURE = Number.within(ranges.KELVIN)
VOLTAGE = Number("V", least=0, most=10, usual=(0, 10))
HEAT_TRANSFER = Number("W/m2/K", least=0)
_FRACTION = Number.within(ranges.FRACTION)
_LENGTH = Number("m", above=0, most=100, usual=(0, 5))
_COORDINATE = Number("m", least=-100, most=100, usual=(0, 5))
_POINT = ListOf(_COORDINATE, 2, 2)
_POLYGON = ListOf(_POINT, 3, limits.VERTICES)
_SECONDS = Number("s", above=0)


DECLARING: dict[str, list[Any]] = {
    "cell": [Cell],
    "negative_collector": [Collector],
    "negative_electrode": [Electrode, *MECHANISMS],
    "separator": [Porous],
    "positive_electrode": [Electrode, *MECHANISMS],
    "positive_collector": [Collector],
    "electrolyte": [Electrolyte],
}
"""The tables that describe the cell's materials, and the classes that declare their keys."""


def declared(table: str) -> dict[str, Parameter]:
    """The parameters in one of those tables."""
    pairs = [pair for declaring in DECLARING[table] for pair in parameters_of(declaring).items()]
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"two parameters of {table} have one name")
    return dict(pairs)


def examples_of(mechanism: type[Mechanism]) -> dict[str, Any]:
    """Dotted keys and values that switch a mechanism on in both electrodes of the paper's cell."""
    examples = {name: each.example for name, each in parameters_of(mechanism).items() if each.example is not None}
    return {
        f"{layer}.{name}": example[number] if isinstance(example, tuple) else example
        for number, layer in enumerate(ELECTRODES)
        for name, example in examples.items()
    }


def _kind(parameter: Parameter) -> Kind:
    if parameter.of:
        kind = ByAxis if parameter.by_axis else LawKind
        return kind(Number.within(parameter.range), parameter.of, doc=parameter.meaning)
    return Number.within(parameter.range, parameter.meaning)


def _kinds(table: str) -> dict[str, Kind]:
    return {name: _kind(parameter) for name, parameter in declared(table).items()}


_LOST = Number(least=0, below=1, usual=(0, 1))
_RADIUS = Number.within(declared("negative_electrode")["particle_radius"].range)
_SIZES = Table(
    {
        "spread": Number(
            above=0, most=2, doc="Of a lognormal one by area: its standard deviation over `particle_radius`."
        ),
        "count": Integer(2, 20, doc="How many sizes stand for that. Default: 5."),
        "radii": ListOf(_RADIUS, 1, 20, doc="In place of those two: the sizes themselves."),
        "shares": ListOf(_FRACTION, 1, 20, doc="Of the material's volume, for each of `radii`."),
    },
    doc="Makes a material a [blend of its sizes](materials.md#particle-sizes).",
)
_PARTICLES = _kinds("negative_electrode") | {
    "material_lost": _LOST.means("The share of the active material that the cell [has lost](materials.md#aged-cells)."),
    "size_distribution": _SIZES,
}
MATERIAL_KEYS = (
    *(name for mechanism in MECHANISMS if mechanism.of_material for name in parameters_of(mechanism)),
    "material_lost",
    "size_distribution",
)
"""The keys of an electrode that each material of a blend may have for itself."""
_MATERIAL = Table(
    {"name": Text("name", doc="It names the material's outputs; required.")}
    | {k: _PARTICLES[k] for k in MATERIAL_KEYS},
    ("name",),
)

_REPLACES = "Each key replaces the parameter set's value."
_COLLECTOR = Table(_kinds("negative_collector"), doc=f"A metal foil. {_REPLACES}")
_BLEND = (
    "One material of a [blend](materials.md#blends). It takes the electrode's keys for particles and for hysteresis."
)
_ELECTRODE = Table(
    _PARTICLES | {"material": ListOf(_MATERIAL, 1, 20, lone=True, doc=_BLEND)},
    doc=f"A porous electrode. {_REPLACES} In its laws, x is stoichiometry.",
)
_ELECTROLYTE = Table(_kinds("electrolyte"), doc=f"{_REPLACES} In its laws, x is concentration in mol/m3.")
_CELL = Table(
    {"nominal_capacity": Number("A.h", above=0, doc="Of the whole cell, all pairs together. It defines 1C.")}
    | _kinds("cell")
    | {
        "lithium_lost": _LOST.means(
            "The share of its particles' lithium that the cell [has lost](materials.md#aged-cells)."
        )
    },
    doc="Values of the cell as a whole. Left alone, 1C scales with the outline's area and the number of pairs.",
)

_DISC: dict[str, Kind] = {"centre": _POINT.means("[y, z] of a disc."), "radius": _LENGTH.means("Of that disc.")}
_GEOMETRY = Table(
    {
        "dimension": Integer(2, 3, doc="2 is the x-z slice of a rectangle.", default=3),
        "width": _LENGTH.means("Of a rectangle, along y from 0. Default: the parameter set's."),
        "height": _LENGTH.means("Of a rectangle, along z from 0. Default: the parameter set's."),
        "polygon": _POLYGON.means("Corners [y, z] in order, in place of `width` and `height`."),
        "corner_radius": Number("m", least=0, usual=(0, 0.4), doc="Rounds every corner of the outline.", default=0.0),
        "holes": ListOf(Either((Table(_DISC, ("centre", "radius")), _POLYGON)), doc="Discs and polygons to cut out."),
        "file": Text("file name", doc="A planar Gmsh .geo or .msh, in place of all of the above, with named tabs."),
        "unit": Either((Choice(("m", "cm", "mm", "um", "in")), _LENGTH), doc="The length unit of `file`; required."),
        "overhang": Number(
            "m",
            least=0,
            most=100,
            usual=(0, 0.05),
            doc="How far the negative electrode, its foil and the separator reach past the outline.",
            default=0.0,
        ),
    },
    doc="The outline of the positive electrode, in the plane of y (across) and z (up).",
)
_STACK = Table(
    {
        "pairs": Integer(1, limits.PAIRS, doc="Electrode pairs in parallel. Default: the parameter set's."),
        "resolve": Flag(doc="Mesh every layer; otherwise one pair stands for all.", default=False),
    },
    doc="How many times the five layers repeat.",
)

_AREA_RESISTANCE = Number("m2 K/W", least=0, most=100)
_NEWTON: dict[str, Kind] = {
    "h": LawKind(HEAT_TRANSFER, ranges.OF_SURFACE, doc="Heat transfer coefficient. A table is of time."),
    "ambient": LawKind(TEMPERATURE, ranges.OF_SURFACE[:3], doc="Coolant temperature. A table is of time."),
    "emissivity": Number.within(ranges.SHARE, "For radiation to the ambient. Default: 0."),
    "resistance": _AREA_RESISTANCE.means("Of a film in series with the cooling. Default: 0."),
}
SURFACE_KEYS = tuple(_NEWTON)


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


_SOLID = {name: Number.within(each.range, each.meaning) for name, each in parameters_of(Material).items()}
_COVER = Table(
    {name: _kind(each) for name, each in parameters_of(Material).items()}
    | {
        "thickness": Number("m", above=0, most=1, usual=(0, 0.09), doc="Required, like the next three."),
        "density": Number("kg/m3", above=0, usual=(10, 1e9)),
        "contact_resistance": _AREA_RESISTANCE.means("On its inner side. Default: 0."),
    },
    tuple(_SOLID),
)
_COVERS = ListOf(
    _COVER, 0, 20, lone=True, doc="Solid layers on a face, from the stack outwards: see [packaging](packaging.md)."
)
LEAD_METAL: dict[str, Kind] = {
    "length": _LENGTH.means("Required, like the next six."),
    "width": _LENGTH,
    "thickness": Number("m", above=0, most=1, usual=(0, 0.09)),
    "conductivity": Number.within(ranges.CONDUCTIVITY, "Electrical."),
    **{name: _SOLID[name].means("") for name in ("thermal_conductivity", "density", "specific_heat")},
}
_LEAD = Table(
    LEAD_METAL
    | {
        "cooling": _Surface(doc="Of its four sides. Default: the tab's."),
        "end_cooling": _Surface(doc="Of the last one's end. Default: none."),
    },
    tuple(LEAD_METAL),
)
_SENSOR = Table(
    {
        "name": Text("name", doc="It gives the column `Temperature at NAME [K]`; required."),
        "face": Choice(FACES, doc="On the outermost surface there."),
        "depth": Number.within(ranges.SHARE, "Or inside: the share of the stack's thickness from its negative face."),
        "y": _COORDINATE.means("With either of those."),
        "z": _COORDINATE.means("Likewise."),
        "lead": Choice(("negative", "positive"), doc="Or on the leads of that polarity."),
        "tab": Integer(1, limits.ENTRIES, doc="Whose leads those are. Default: 1."),
        "along": Number("m", least=0, usual=(0, 5), doc="From the weld, along the leads."),
    },
    ("name",),
)
_TAB: dict[str, Kind] = {
    "edge": Choice(EDGES, doc="Which way the tab faces. Default: `top`."),
    "centre": _COORDINATE.means("Its y on the top or bottom, its z on the left or right."),
    "width": Either((Choice(("full",)), _LENGTH), doc="`full` is the whole straight part of its edge."),
    "length": Number("m", least=0, most=100, usual=(0, 0.9), doc="How far it protrudes. Default: 0."),
    "cooling": _Surface(doc="Of this tab alone."),
    "welded": Flag(doc="Whether the foils' tabs are one block, with two faces. Default: `false`."),
    "resistance": Number("Ohm", least=0, doc="Of the weld at its end, which is heated there. Default: 0."),
    "lead": ListOf(
        _LEAD, 0, 20, lone=True, doc="Strips and bars from the weld outwards. The voltage is at the last one's end."
    ),
}
_CONDITION = Choice(("uniform-current", "equipotential"), doc="For all positive tabs. Default: `uniform-current`.")
_TAB_DOC = (
    "One table, or several as `[[{}]]`. A centre or width that is left out keeps the proportions of the parameter "
    "set's tab; several tabs without centres are spread evenly. On a polygon the tab lies on the outermost straight "
    "side that faces that way and holds it. With `geometry.file`, the file places the tabs."
)
_PATCH: dict[str, Kind] = {
    "y": _POINT.means("From and to, across a rectangular patch. Default: the whole width."),
    "z": _POINT.means("From and to, up a rectangular patch. Default: the whole height."),
} | _DISC
_COOLING = Table(
    {
        "h": _NEWTON["h"].means("On every surface that is not named below. Default: the parameter set's, or 10."),
        "ambient": _NEWTON["ambient"].means("Likewise. Default: the parameter set's, or 298.15."),
        **{name: _NEWTON[name] for name in ("emissivity", "resistance")},
        "negative_face": _Surface(doc="The large face at the lowest x."),
        "positive_face": _Surface(doc="The large face at the highest x."),
        "edges": _Surface(doc="All four edges."),
        **{f"{edge}_edge": _Surface(doc=f"Overrides `edges` where the outline faces {edge}.") for edge in EDGES},
        "tabs": _Surface(doc="All tabs."),
        "negative_tab": _Surface(doc="Overrides `tabs`."),
        "positive_tab": _Surface(doc="Overrides `tabs`."),
        "patch": ListOf(
            Table(
                {"face": Choice(FACES, doc="Where it lies; required.")} | _PATCH | _NEWTON,
                ("face",),
            ),
            lone=True,
            doc="Cooling that replaces a face's own over a rectangle or a disc.",
        ),
    },
    doc="What a surface leaves out, it takes from the more general key.",
)
VARIED = {
    "porosity": _FRACTION.means("Replaces the layer's."),
    "transport_efficiency": _FRACTION.means("Replaces the layer's."),
    "active_fraction": Number.within(ranges.OPEN_FRACTION, "Replaces the electrode's; a blend keeps its proportions."),
    "particle_radius": _RADIUS.means("Replaces the electrode's."),
}
_VARIATION = Table(
    {"layer": Choice(POROUS, doc="Required.")}
    | _PATCH
    | {
        "depth": ListOf(
            Number.within(ranges.SHARE),
            2,
            2,
            doc="From and to, as shares of the thickness from the foil. Default: all.",
        ),
        "pairs": ListOf(
            Integer(1, limits.PAIRS), 1, limits.PAIRS, lone=True, doc="Of a resolved stack, from 1. Default: all."
        ),
        "material": Text("name", doc="Of a blend: the one whose own fraction or radius is replaced."),
    }
    | {name: LawKind(number, PLACE_AND_DEPTH, doc=number.doc) for name, number in VARIED.items()},
    ("layer",),
)


@dataclass(frozen=True)
class _Entry(Text):
    """A sentence, a file to follow, or a block that repeats. A list is a block that is run once."""

    what: str = "sentence"

    def read(self, value: Any, key: str, report: Report) -> Any:
        if isinstance(value, list):
            return {"steps": BLOCK.keys["steps"].read(value, key, report)}
        if isinstance(value, dict):
            return (FOLLOWED if "follow" in value else BLOCK).read(value, key, report)
        return super().read(value, key, report)

    def schema(self) -> Tree:
        return {"anyOf": [super().schema(), {"$ref": "#/$defs/block"}, {"$ref": "#/$defs/followed"}, {"type": "array"}]}

    def summary(self) -> str:
        return "sentence, `{follow, ...}` or `{repeat, until, steps}`"


_UNTIL = Text("condition")
_EVERY_ROW = Flag(doc="Follow each row of a file, and not only as closely as the tolerance needs. Default: `false`.")
FOLLOWED_QUANTITIES = ("current", "power", "c_rate", "voltage")
FOLLOWED = Table(
    {
        "follow": Text("file name", doc="A [log](logs.md); required."),
        "as": Choice(FOLLOWED_QUANTITIES, doc="What is followed. Default: what a column is named for below."),
        "time": Text("header", doc="Of the column of times. Default: found by its name."),
        **{name: Text("header", doc="Likewise; give one of these four at most.") for name in FOLLOWED_QUANTITIES},
        "scale": Number(doc="Multiplies the values. Default: 1."),
        "duration": _SECONDS.means("Default: the file's."),
        "until": _UNTIL.means("As in a sentence, such as `3.2 V or 45 degC`."),
        "ambient": TEMPERATURE.means("As `at 35 degC` in a sentence."),
        "period": _SECONDS.means("Between this step's rows."),
        "every_row": _EVERY_ROW,
    },
    ("follow",),
    doc="A step that follows a file, in `protocol.steps`.",
)
BLOCK = Table(
    {
        "steps": ListOf(_Entry(), 1, limits.STEPS, lone=True, doc="What is done, in order; required."),
        "repeat": Integer(1, limits.STEPS, doc="How many times the steps are run.", default=1),
        "until": _UNTIL.means("Ends the steps, with all their repeats, the moment that it is met."),
    },
    ("steps",),
)
_PROTOCOL = Table(
    BLOCK.keys
    | {
        "voltage_limits": ListOf(VOLTAGE, 2, 2, doc="Passing either ends the run. Default: the parameter set's."),
        "temperature_limit": TEMPERATURE.means("The run ends when the hottest point reaches it."),
        "discharge_sign": Choice(("positive", "negative"), doc="In files that are followed.", default="positive"),
        "every_row": _EVERY_ROW,
    },
    ("steps",),
    doc="What is done to the cell: see [protocols](protocols.md).",
)
_MESH = Table(
    {
        "resolution": Choice(("coarse", "normal", "fine"), doc="A preset for the keys below.", default="normal"),
        "electrode_cells": Integer(1, 500, doc="Elements through each electrode."),
        "separator_cells": Integer(1, 500, doc="Elements through the separator."),
        "collector_cells": Integer(1, 100, doc="Elements through each foil."),
        "cover_cells": Integer(1, 50, doc="Elements through each cover. Default: by its thickness."),
        "lead_cells": Integer(2, 200, doc="Cells along each lead."),
        "radial_nodes": Integer(2, 100, doc="Nodes in each particle."),
        "size": _LENGTH.means("The largest element in the plane."),
        "corner_size": Number("m", above=0, usual=(0, 0.4), doc="The element at a tab's corners."),
        "growth": Number(above=0, most=100, doc="Gain in element size per unit of distance from a tab's corner."),
    },
    doc="How finely the cell is divided.",
)
_SOLVER = Table(
    {
        "tolerance": Number(least=1e-12, most=0.1, doc="Of each time step. Default: the mesh preset's."),
        "newton": Choice(
            ("auto", "gmres", "exact"),
            doc="Sheets and columns, with GMRES when needed or always; or the exact Jacobian with MUMPS.",
            default="auto",
        ),
        "sheets": Choice(("direct", "gamg"), doc="The solver of the planar system.", default="direct"),
    },
    doc="How the equations are solved.",
)
_OUTPUT = Table(
    {
        "interval": _SECONDS.means("Between rows of the time series and planar samples.", 10.0),
        "fields": Flag(doc="Write fields for ParaView.", default=True),
        "field_interval": _SECONDS.means("Between ParaView frames. Default: about 50 frames in all."),
        "checkpoint_interval": _SECONDS.means("Wall time between checkpoints.", 300.0),
    },
    doc="What is written, and how often.",
)
_INITIAL = Table(
    {
        "soc": Number.within(ranges.SHARE, "State of charge. Default: the parameter set's state, or 1."),
        "voltage": VOLTAGE.means("At rest, in place of `soc`."),
        "temperature": TEMPERATURE.means("Default: `cooling.ambient` if the case gives it, else the parameter set's."),
    },
    doc="The uniform state of rest that a run starts from.",
)


@dataclass(frozen=True)
class _Parameters(Text):
    """In Python, it may also be a `pybamm.ParameterValues`."""

    def read(self, value: Any, key: str, report: Report) -> Any:
        return value if is_parameter_values(value) else super().read(value, key, report)


CASE = Table(
    {
        "format": Integer(1, FORMAT, doc="The version of this file format.", default=FORMAT),
        "model": Choice(MODELS, doc="The full model or one of its reductions.", default="full"),
        "thermal": Choice(
            ("coupled", "isothermal"),
            doc="Whether temperature is solved for, or stays at the initial one.",
            default="coupled",
        ),
        "parameters": _Parameters(
            "name or file name", doc="A [built-in set, a BPX file or `pybamm:NAME`](parameters.md); required."
        ),
        "geometry": _GEOMETRY,
        "stack": _STACK,
        "negative_tab": ListOf(Table(_TAB), 1, lone=True, doc=_TAB_DOC.format("negative_tab")),
        "positive_tab": ListOf(
            Table(_TAB | {"condition": _CONDITION}), 1, lone=True, doc="As `negative_tab`, with one more key."
        ),
        "cell": _CELL,
        "negative_collector": _COLLECTOR,
        "negative_electrode": _ELECTRODE,
        "separator": Table(_kinds("separator"), doc=_REPLACES),
        "positive_electrode": _ELECTRODE,
        "positive_collector": _COLLECTOR,
        "electrolyte": _ELECTROLYTE,
        "negative_cover": _COVERS,
        "positive_cover": _COVERS,
        "variation": ListOf(
            _VARIATION,
            lone=True,
            doc="Values that replace a layer's own over a rectangle or a disc, or everywhere if none is given.",
        ),
        "cooling": _COOLING,
        "sensor": ListOf(_SENSOR, lone=True, doc="A temperature that is recorded, and may end a step."),
        "initial": _INITIAL,
        "protocol": _PROTOCOL,
        "mesh": _MESH,
        "solver": _SOLVER,
        "output": _OUTPUT,
    },
    ("parameters", "protocol"),
)


def kind_of(key: str) -> Any:
    """The kind of a dotted key."""
    kind: Any = CASE
    for name in key.split("."):
        kind = kind.keys[name]
    return kind
