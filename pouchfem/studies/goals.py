"""What an optimisation is after: one result to make least or greatest, and limits on others."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pouchfem.case.report import Refusal, printable, show
from pouchfem.case.syntax import units
from pouchfem.errors import InputError
from pouchfem.names import suggest

_CONSTRAINT = re.compile(r"(.+?)\s*(<=?|>=?|≤|≥)\s*([^<>]+)")
_COLDEST = 150.0
_UNIT = re.compile(r".*\[(.+)\]")


@dataclass(frozen=True)
class Constraint:
    """A result, or a varied key, that must stay at most (`sign` 1) or at least (-1) some `limit`."""

    text: str
    column: str
    sign: int
    limit: float


@dataclass(frozen=True)
class Goal:
    """A `column` that is made least (`sign` 1) or greatest (-1), under some constraints."""

    column: str
    sign: int
    constraints: tuple[Constraint, ...]

    def outcomes(self, row: Mapping[str, Any]) -> list[float]:
        """Return a trial's objective, to be minimised, and each constraint's excess. All are NaN if it failed."""
        if row["Status"] != "finished":
            return [math.nan] * (1 + len(self.constraints))
        excesses = (each.sign * (row.get(each.column, math.nan) - each.limit) for each in self.constraints)
        return [self.sign * row.get(self.column, math.nan), *excesses]

    def check_columns(self, row: Mapping[str, Any]) -> None:
        """Refuse a name that a finished trial has no number for."""
        known = [name for name, value in row.items() if not isinstance(value, str)]
        wanted = {"minimise" if self.sign > 0 else "maximise": [self.column]}
        wanted["subject_to"] = [each.column for each in self.constraints]
        for argument, columns in wanted.items():
            for column in columns:
                if column not in known:
                    raise InputError(f"{argument}: {show(column)} is not a result of a run; {suggest(column, known)}")


def goal_of(minimise: Any, maximise: Any, subject_to: Iterable[str] | str) -> Goal:
    """Read the arguments of `optimise` that have these names."""
    column = maximise if minimise is None else minimise
    if (minimise is None) == (maximise is None) or not isinstance(column, str):
        raise InputError("give exactly one of minimise and maximise, with the name of one of a sweep's columns")
    texts = [subject_to] if isinstance(subject_to, str) else subject_to
    return Goal(column.strip(), 1 if maximise is None else -1, tuple(map(_constraint, texts)))


def _constraint(text: Any) -> Constraint:
    match = _CONSTRAINT.fullmatch(text.strip()) if isinstance(text, str) and len(text) < 500 else None
    if match is None:
        raise InputError(f"subject_to: expected a limit such as 'End time [s] <= 20 min', not {show(text)}")
    column, relation, amount = match.groups()
    unit = _UNIT.fullmatch(column)
    try:
        limit, _ = units.quantity(amount, unit[1] if unit else "")
    except Refusal as refusal:
        advice = "" if unit else "; a column's name ends in its unit, as in 'End time [s]'"
        raise InputError(f"subject_to: {printable(column)}: {refusal}{advice}") from None
    if column.startswith("Maximum temperature") and column.endswith("[K]") and limit < _COLDEST:
        raise InputError(f"subject_to: {printable(column)}: no cell is at {limit:g} K; did you mean '{limit:g} degC'?")
    if not math.isfinite(limit):
        raise InputError(f"subject_to: {printable(column)}: the limit must be finite")
    return Constraint(" ".join(text.split()), column, 1 if relation[0] in "<≤" else -1, limit)
