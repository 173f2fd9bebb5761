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
        "duration": SECONDS.means("Default: the file's."),
        "until": _UNTIL.means("As in a sentence, such as `3.2 V or 45 degC`."),
        "ambient": TEMPERATURE.means("As `at 35 degC` in a sentence."),
        "period": SECONDS.means("Between this step's rows."),
        "every_row": _EVERY_ROW,
    },
    ("follow",),
    doc="A step that follows a file, in `protocol.steps`.",
)
BLOCK = Table(
    {
        "steps": ListOf(_Entry(), 1, limits.STEPS, lone=True, doc="What is done, in order; required."),
        "repeat": Integer(1, limits.STEPS, doc="How many times the steps are run.", default=1),
        "until": _UNTIL.means(
            "Ends the steps, with all their repeats, the moment that it is met; or at `80% capacity`."
        ),
    },
    ("steps",),
)
PROTOCOL = Table(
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
