"""Every key of a case. Validation, the JSON Schema and the case reference all come from `CASE`."""

from dataclasses import dataclass
from typing import Any

from pouchfem.case import limits
from pouchfem.case.keys.ageing import AGEING
from pouchfem.case.keys.common import LENGTH, SECONDS, TEMPERATURE, VOLTAGE
from pouchfem.case.keys.hardware import (
    CONDITION,
    COOLING,
    COVERS_TABLE,
    GEOMETRY,
    SENSOR,
    STACK,
    TAB,
    TAB_DOC,
    VARIATION,
)
from pouchfem.case.keys.materials import CELL, COLLECTOR, ELECTRODE, ELECTROLYTE, REPLACES, kinds_in
from pouchfem.case.keys.protocol import PROTOCOL
from pouchfem.case.kinds import Choice, Either, Flag, Integer, ListOf, Number, Table, Text
from pouchfem.case.report import Report
from pouchfem.names import MODELS, THROUGH_CELL
from pouchfem.physics import ranges
from pouchfem.readers.pybamm.entries import is_parameter_values

FORMAT = 1

_MESH = Table(
    {
        "resolution": Choice(
            ("coarse", "normal", "fine"),
            doc="A preset that chooses the other keys of this table, and the solver's tolerance.",
            default="normal",
        ),
        "electrode_cells": Integer(1, 500, doc="Number of elements through each electrode."),
        "separator_cells": Integer(1, 500, doc="Number of elements through the separator."),
        "collector_cells": Integer(1, 100, doc="Number of elements through each foil."),
        "cover_cells": Integer(
            1, 50, doc="Number of elements through each cover. By default it follows from the cover's thickness."
        ),
        "lead_cells": Integer(2, 200, doc="Number of finite volumes along each lead."),
        "radial_nodes": Integer(2, 100, doc="Number of nodes along the radius of each particle."),
        "zones": Integer(1, 1000, doc="Number of zones, and so of through-cell problems, in the model `zones`."),
        "size": LENGTH.means("Size of the largest element in the plane."),
        "corner_size": Number("m", above=0, usual=(0, 0.4), doc="Size of the elements at a tab's corners."),
        "growth": Number(
            above=0,
            maximum=100,
            doc="How fast the elements grow away from a tab's corner, as their gain in size over the distance.",
        ),
    },
    doc="How finely the cell is divided.",
)
_SOLVER = Table(
    {
        "tolerance": Number(
            minimum=1e-12,
            maximum=0.1,
            doc="Error that each time step may make, in volts or in stoichiometry. Default: the mesh preset's.",
        ),
        "newton": Choice(
            ("auto", "gmres", "exact"),
            doc='How Newton\'s method solves its linear systems. "auto" uses [sheets and '
            'columns](architecture.md#the-solver) and adds GMRES when it is needed, "gmres" always adds it, and '
            '"exact" factors the whole Jacobian with MUMPS.',
            default="auto",
        ),
        "sheets": Choice(
            ("auto", "direct", "gamg"),
            doc='How the system on the foils is solved: by factoring, or by algebraic multigrid. "auto" chooses by '
            "its size.",
            default="auto",
        ),
        "assembly": Choice(
            ("auto", "dolfinx"),
            doc='Which [assembler](performance.md#the-two-assemblers) evaluates the equations. The default, "auto", is '
            "pouchfem's compiled one; \"dolfinx\" gives the same answer more slowly, through DOLFINx's public calls.",
        ),
    },
    doc="How the equations are solved.",
)
_OUTPUT = Table(
    {
        "interval": SECONDS.means("Time between rows of the time series and of the planar maps.", 10.0),
        "fields": Flag(doc="Whether the 3D fields are written, for ParaView and for pictures.", default=True),
        "losses": Flag(
            doc="Whether the time series says [where the voltage goes](design.md#where-the-voltage-goes). Default: "
            "`false`."
        ),
        "particles": Flag(doc="Whether the fields hold the profile inside every particle. Default: `false`."),
        "field_interval": SECONDS.means("Time between frames of the fields. Default: about 50 frames in all."),
        "cycles": Either(
            (ListOf(Integer(1, limits.STEPS), 1, 10_000), Integer(1, limits.STEPS)),
            doc="Cycles whose rows and maps are [kept](ageing.md#a-life), as a list or as a number N for every Nth. "
            "The first and the last are always kept.",
        ),
        "checkpoint_interval": SECONDS.means(
            "Time on the clock between checkpoints, from which a stopped run can resume.", 300.0
        ),
    },
    doc="What is written, and how often.",
)
_DESIGN = Table(
    {
        "loading": Number(
            "A.h/m2",
            above=0,
            maximum=2000,
            usual=(8, 2000),
            doc="Capacity per area of the positive electrode, such as `4 mA.h/cm2`. It sets its thickness.",
        ),
        "np_ratio": Number(
            minimum=0.2,
            maximum=20,
            doc="Capacity of all the negative electrode's sites, over the loading (N/P). It sets its thickness.",
        ),
        "capacity": Number("A.h", above=0, doc="Capacity that the cell must reach. It sets the fewest pairs that do."),
    },
    doc="Targets from which the cell is [sized](design.md#sizing-a-cell). With any of them, 1C is the cell's capacity.",
)
_INITIAL = Table(
    {
        "soc": Number.within(
            ranges.SHARE, "State of charge at the start. Default: the parameter set's own state, or else 1."
        ),
        "voltage": VOLTAGE.means("Open-circuit voltage at the start, in place of `soc`."),
        "state": Text(
            "folder's name",
            doc="A results folder of the same cell. The run [starts from its last state](stored-states.md), in place "
            "of `soc` or `voltage`.",
        ),
        "temperature": TEMPERATURE.means(
            "Temperature at the start. Default: that of `state`; or `cooling.ambient` if the case gives it; or else "
            "the parameter set's."
        ),
    },
    doc="What a run starts from: a uniform state of rest, or a stored state.",
)


@dataclass(frozen=True)
class _Parameters(Text):
    """The kind of the key `parameters`. In Python, it may also be a `pybamm.ParameterValues`."""

    def read(self, value: Any, key: str, report: Report) -> Any:
        return value if is_parameter_values(value) else super().read(value, key, report)


CASE = Table(
    {
        "format": Integer(1, FORMAT, doc="The version of this file format.", default=FORMAT),
        "model": Choice(
            MODELS,
            doc="Which model is solved: the full one, or one of its [reductions](reduced-models.md).",
            default="full",
        ),
        "through_cell": Choice(
            THROUGH_CELL,
            doc="What is solved through the thickness, in any model but `full`: the Doyle-Fuller-Newman model, or its "
            "[single-particle reduction](reduced-models.md#single-particle-columns) with or without the electrolyte.",
            default="dfn",
        ),
        "thermal": Choice(
            ("coupled", "isothermal"),
            doc="Whether temperature is solved for, or stays at the initial one.",
            default="coupled",
        ),
        "parameters": _Parameters(
            "name or file name",
            doc="Where the cell's values come from: a [built-in set, a BPX file or `pybamm:NAME`](parameters.md). It "
            "is required.",
        ),
        "geometry": GEOMETRY,
        "stack": STACK,
        "design": _DESIGN,
        "negative_tab": ListOf(Table(TAB), 1, lone=True, doc=TAB_DOC.format("negative_tab")),
        "positive_tab": ListOf(
            Table(TAB | {"condition": CONDITION}),
            1,
            lone=True,
            doc="The positive tabs, which take the keys of `negative_tab` and one more.",
        ),
        "cell": CELL,
        "negative_collector": COLLECTOR,
        "negative_electrode": ELECTRODE,
        "separator": Table(kinds_in("separator"), doc=REPLACES),
        "positive_electrode": ELECTRODE,
        "positive_collector": COLLECTOR,
        "electrolyte": ELECTROLYTE,
        "negative_cover": COVERS_TABLE,
        "positive_cover": COVERS_TABLE,
        "variation": ListOf(
            VARIATION,
            lone=True,
            doc="Values that replace a layer's own over a rectangle or a disc, or everywhere if none is given.",
        ),
        "cooling": COOLING,
        "sensor": ListOf(SENSOR, lone=True, doc="A temperature that is recorded, and may end a step."),
        "initial": _INITIAL,
        "ageing": AGEING,
        "protocol": PROTOCOL,
        "mesh": _MESH,
        "solver": _SOLVER,
        "output": _OUTPUT,
    },
    ("parameters",),
)


def kind_of(key: str) -> Any:
    """Return the kind of value that a dotted key holds."""
    kind: Any = CASE
    for name in key.split("."):
        kind = kind.keys[name]
    return kind
