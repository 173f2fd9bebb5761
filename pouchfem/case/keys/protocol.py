"""The keys of a protocol, its blocks and its followed files."""

from dataclasses import dataclass
from typing import Any

from pouchfem.case import limits
from pouchfem.case.keys.common import SECONDS, TEMPERATURE, VOLTAGE
from pouchfem.case.kinds import Choice, Flag, Integer, ListOf, Number, Table, Text
from pouchfem.case.report import Report, Tree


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
        return "sentence, `{follow, ...}` or `{repeat, until, steps, checkup}`"


_UNTIL = Text("condition")
_EVERY_ROW = Flag(
    doc="Whether to follow every row of a file, and not only as closely as the tolerance needs. Default: `false`."
)
FOLLOWED_QUANTITIES = ("current", "power", "c_rate", "voltage")
FOLLOWED = Table(
    {
        "follow": Text("file name", doc="The [log](logs.md) that the step follows. It is required."),
        "as": Choice(
            FOLLOWED_QUANTITIES,
            doc="The quantity that is followed. Default: the one whose column is named below, or else found in the "
            "file.",
        ),
        "time": Text("header", doc="Header of the column of times. By default it is found by its name."),
        **{
            name: Text("header", doc="Header of the column to follow. Give only one of these.")
            for name in FOLLOWED_QUANTITIES
        },
        "scale": Number(doc="Factor by which the file's values are multiplied. Default: 1."),
        "duration": SECONDS.means("How long the step lasts. Default: as long as the file."),
        "until": _UNTIL.means("What ends the step early, written as in a sentence, such as `3.2 V or 45 degC`."),
        "keeping": Text(
            "list of limits",
            doc="The [limits](protocols.md#limits) that hold the file's load back, such as `the anode above 10 mV`.",
        ),
        "ambient": TEMPERATURE.means("Ambient temperature during this step, like `at 35 degC` in a sentence."),
        "period": SECONDS.means("Time between this step's rows of the time series."),
        "every_row": _EVERY_ROW,
    },
    ("follow",),
    doc="A step that follows a file, in `protocol.steps`.",
)
_STEPS = ListOf(_Entry(), 1, limits.STEPS, lone=True, doc="The steps, in order. They are required.")
_CHECKUP = Table(
    {
        "every": Integer(1, limits.STEPS, doc="How many cycles lie between two check-ups. It is required."),
        "steps": _STEPS,
    },
    ("every", "steps"),
    doc="A [reference test](ageing.md#check-ups), which runs before a repeat's first cycle and after every so many.",
)
BLOCK = Table(
    {
        "steps": _STEPS,
        "repeat": Integer(1, limits.STEPS, doc="How many times the steps are run.", default=1),
        "until": _UNTIL.means(
            "A condition that ends the steps and all their repeats as soon as it is met. It may also be a state "
            "of health, such as `80% capacity`."
        ),
        "checkup": _CHECKUP,
    },
    ("steps",),
)
PROTOCOL = Table(
    BLOCK.keys
    | {
        "voltage_limits": ListOf(
            VOLTAGE,
            2,
            2,
            doc="The lowest and the highest voltage. Passing either ends the run. Default: the parameter set's.",
        ),
        "temperature_limit": TEMPERATURE.means("Temperature of the hottest point at which the run ends."),
        "discharge_sign": Choice(
            ("positive", "negative"),
            doc="The sign that a discharge has in the files that are followed.",
            default="positive",
        ),
        "every_row": _EVERY_ROW,
    },
    doc="What is done to the cell: see [protocols](protocols.md). A [`Simulation`](stepping.md) needs no steps.",
)
