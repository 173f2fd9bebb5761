"""Maps each key that a fit or an optimisation varies onto a scale from 0 at its lower bound to 1 at its upper one."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pouchfem.case import Case, spec_of
from pouchfem.case.keys import CASE
from pouchfem.case.report import printable, show
from pouchfem.errors import InputError


@dataclass(frozen=True)
class Varied:
    """A key between two bounds. If those are a factor of ten or more apart, its scale is logarithmic."""

    key: str
    low: float
    high: float
    given: float | None
    """The case's own value, if that is a number."""
    is_whole: bool = False
    """Whether it takes only whole numbers, as the number of pairs does."""

    @property
    def step(self) -> float:
        """How far apart its whole numbers lie on its scale, or 0 if it takes any number."""
        return 1 / (self.high - self.low) if self.is_whole else 0.0

    @property
    def is_logarithmic(self) -> bool:
        """Whether the key's scale is logarithmic."""
        return self.low > 0 and self.high >= 10 * self.low and not self.is_whole

    def value(self, share: float) -> float:
        """Return the key's value at a place on its scale from 0 to 1."""
        if self.is_whole:
            return round(self.low + share * (self.high - self.low))
        if self.is_logarithmic:
            return float(self.low * (self.high / self.low) ** share)
        return float(self.low + share * (self.high - self.low))

    def slope(self, share: float) -> float:
        """Return the derivative of the key's value at a place on its scale."""
        return self.value(share) * math.log(self.high / self.low) if self.is_logarithmic else self.high - self.low

    @property
    def start(self) -> float:
        """The place on the scale where the fit starts: the case's value, a little inside the bounds, or else 0.5."""
        if self.given is None:
            return 0.5
        scale = np.log if self.is_logarithmic else np.asarray
        share = np.interp(scale(max(self.given, self.low)), scale([self.low, self.high]), [0, 1])
        return float(np.clip(share, 0.02, 0.98))


def varied_of(case: Case, vary: Mapping[str, Any], may_be_whole: bool = False) -> list[Varied]:
    """Return the keys that a study varies. Each bound is a number in the key's unit, or a string with its own unit.

    A fit needs derivatives, so only an optimisation's keys `may_be_whole` numbers.
    """
    if not vary:
        raise InputError("vary: give at least one key with its bounds")
    found = []
    for key, bounds in vary.items():
        where = f"vary: {printable(key)}"
        if isinstance(bounds, str) or np.shape(bounds) != (2,):
            raise InputError(f"{where}: expected two bounds, low and high, not {show(bounds)}")
        low, high = (_number_at(case.replace({key: each}), key) if isinstance(each, str) else each for each in bounds)
        if not all(isinstance(each, int | float | np.number) and math.isfinite(each) for each in (low, high)):
            raise InputError(f"{where}: only a key that takes a number can be varied, between finite bounds")
        assert low is not None and high is not None
        if not low < high:
            raise InputError(f"{where}: the low bound, {low:g}, is not below the high one, {high:g}")
        is_whole = may_be_whole and _takes_whole_numbers(case, key, low, high)
        found.append(Varied(key, float(low), float(high), _number_at(case, key), is_whole))
    try:
        case.replace({each.key: each.value(each.start) for each in found})
    except InputError as error:
        advice = (
            "vary: so the fit cannot start within those bounds; bare ones are in SI, and no whole number can be fitted"
        )
        if may_be_whole:
            advice = "vary: so the search cannot start within those bounds; bare ones are in SI"
        raise InputError(*error.problems, advice) from None
    return found


def _takes_whole_numbers(case: Case, key: str, low: float, high: float) -> bool:
    """Return whether a key's bounds are whole numbers, and the case refuses a number between two such."""
    if not (float(low).is_integer() and float(high).is_integer()):
        return False
    try:
        case.replace({key: low + 0.5})
    except InputError as error:
        return "whole number" in str(error)
    return False


def unit_of(key: str) -> str:
    """Return the unit in which a dotted key's bare numbers are read, or nothing if it has none or that is not known."""
    kind: Any = CASE
    for name in re.findall(r"[A-Za-z_]\w*", key):
        kind = getattr(getattr(kind, "item", kind), "keys", {}).get(name)
    return str(getattr(getattr(kind, "value", kind), "unit", ""))


def _number_at(case: Case, key: str) -> float | None:
    """Return the resolved case's value at a dotted key, or None if that is no plain number. Lists count from 1."""
    value: Any = spec_of(case).resolved
    for name in re.sub(r"\[([0-9]+)\]", r".\1", key).split("."):
        if isinstance(value, list) and name.isdigit():
            value = value[int(name) - 1] if 0 < int(name) <= len(value) else None
        else:
            table = value[0] if isinstance(value, list) and len(value) == 1 else value
            value = table.get(name) if isinstance(table, dict) else None
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None
