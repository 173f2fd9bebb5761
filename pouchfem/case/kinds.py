"""The kinds of value that a key can hold. Each reads a value, and describes itself for the schema and the manual."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

from pouchfem.case import limits
from pouchfem.case.report import Refusal, Report, Tree, printable, show
from pouchfem.case.syntax import units
from pouchfem.engine.declarations import Range
from pouchfem.names import nearest, suggest


@dataclass(frozen=True, kw_only=True)
class Kind(ABC):
    """What a key holds, what it means, and the value that it takes if nothing gives it one."""

    doc: str = ""
    default: Any = None

    def means(self, doc: str, default: Any = None) -> Self:
        """Return a copy of this kind with one key's own meaning and default."""
        return replace(self, doc=doc, default=default)

    @abstractmethod
    def read(self, value: Any, key: str, report: Report) -> Any:
        """Return a value in SI, or raise `Refusal` if it is unusable. The problems of its parts go to `report`."""

    @abstractmethod
    def schema(self) -> Tree:
        """Return the JSON Schema of this kind."""

    @abstractmethod
    def summary(self) -> str:
        """Return a few words on what this kind accepts, for the manual."""

    def fits(self, value: Any) -> bool:
        """Return whether `value` has this kind's shape, and so is meant for it rather than for an alternative."""
        return not isinstance(value, dict | list)


@dataclass(frozen=True)
class Number(Kind, Range):
    """A number, or a string with a unit."""

    @classmethod
    def within(cls, allowed: Range, doc: str = "") -> "Number":
        """Return the kind of a declared range."""
        return cls(**vars(allowed), doc=doc)

    def read(self, value: Any, key: str, report: Report) -> float:
        if isinstance(value, str):
            number, stated = units.quantity(value, self.unit)
        elif isinstance(value, int | float) and not isinstance(value, bool):
            number = float(value) if abs(value) < 1e300 else math.inf
            stated = False
        else:
            raise Refusal(f"expected a number{f' in {self.unit}' if self.unit else ''}, not {show(value)}")
        if not math.isfinite(number):
            raise Refusal(f"must be finite, not {show(value)}")
        if not stated and not (self.allows(number) and self._is_usual(number)):
            self._refuse_wrong_unit(number)
        if not self.allows(number):
            raise Refusal(f"must be {self.bounds()}, not {show(value)}")
        return number + 0.0

    def _is_usual(self, number: float) -> bool:
        return number == 0 or self.usual[0] <= abs(number) <= self.usual[1]

    def _refuse_wrong_unit(self, number: float) -> None:
        """Refuse a bare number that would be plausible only in another unit, such as a thickness of 25."""
        if self.usual == (0, math.inf):
            return
        meant = {unit: units.convert(number, unit, self.unit) for unit in units.units_of(self.unit)}
        likely = [f'"{number:g} {unit}"' for unit, si in meant.items() if self.allows(si) and self._is_usual(si)]
        if not self.unit:
            if likely:
                raise Refusal(f"must be {self.bounds()}, not {number:g}; did you mean {likely[0]}?")
        elif likely or self.allows(number):
            advice = f"did you mean {' or '.join(likely[:2])}?" if likely else "state its unit if you mean it"
            raise Refusal(f"a bare number is in {self.unit}, and {number:g} {self.unit} is not plausible; {advice}")

    def schema(self) -> Tree:
        ends = {"exclusiveMinimum": self.above, "minimum": self.minimum}
        ends |= {"exclusiveMaximum": self.below, "maximum": self.maximum}
        return {"type": ["number", "string"]} | {name: end for name, end in ends.items() if end is not None}

    def summary(self) -> str:
        if self.bounds() == "finite":
            return self.unit or "number"
        low = (
            f"[{self.minimum:g}"
            if self.minimum is not None
            else f"({-math.inf if self.above is None else self.above:g}"
        )
        high = (
            f"{self.maximum:g}]" if self.maximum is not None else f"{math.inf if self.below is None else self.below:g})"
        )
        return f"{low}, {high} {self.unit}".replace("inf", "∞").strip()


@dataclass(frozen=True)
class Integer(Kind):
    """A whole number."""

    minimum: int
    maximum: int

    def read(self, value: Any, key: str, report: Report) -> int:
        number = value
        parts = units.split_quantity(value) if isinstance(value, str) else None
        if parts and not parts[1]:
            number = parts[0]
        numeric = isinstance(number, int | float) and not isinstance(number, bool)
        if not numeric or not self.minimum <= number <= self.maximum or number != int(number):
            allowed = (
                self.summary()
                if self.maximum - self.minimum < 2
                else f"a whole number from {self.minimum} to {self.maximum}"
            )
            raise Refusal(f"must be {allowed}, not {show(value)}")
        return int(number)

    def schema(self) -> Tree:
        return {"type": "integer", "minimum": self.minimum, "maximum": self.maximum}

    def summary(self) -> str:
        if self.maximum - self.minimum < 2:
            return " or ".join(map(str, range(self.minimum, self.maximum + 1)))
        return f"{self.minimum}, …, {self.maximum}"


@dataclass(frozen=True)
class Flag(Kind):
    """True or false."""

    def read(self, value: Any, key: str, report: Report) -> bool:
        if isinstance(value, bool | str) and str(value).lower() in ("true", "false"):
            return str(value).lower() == "true"
        raise Refusal(f"must be true or false, not {show(value)}")

    def schema(self) -> Tree:
        return {"type": "boolean"}

    def summary(self) -> str:
        return "`true` or `false`"


@dataclass(frozen=True)
class Choice(Kind):
    """One of some words, in any letter case."""

    words: tuple[str, ...]

    def read(self, value: Any, key: str, report: Report) -> str:
        for word in self.words:
            if isinstance(value, str) and value.strip().lower().replace("_", "-") == word.lower().replace("_", "-"):
                return word
        close = nearest(value, self.words) if isinstance(value, str) else None
        advice = f"; did you mean '{close}'?" if close else ""
        raise Refusal(f"must be one of {', '.join(self.words)}, not {show(value)}{advice}")

    def fits(self, value: Any) -> bool:
        return isinstance(value, str) and nearest(value, self.words) is not None

    def schema(self) -> Tree:
        return {"enum": list(self.words)}

    def summary(self) -> str:
        return ", ".join(f"`{word}`" for word in self.words)


@dataclass(frozen=True)
class Text(Kind):
    """A string, which is read later."""

    what: str

    def read(self, value: Any, key: str, report: Report) -> str:
        if not isinstance(value, str) or not value.strip():
            raise Refusal(f"expected a {self.what}, not {show(value)}")
        return value

    def schema(self) -> Tree:
        return {"type": "string"}

    def summary(self) -> str:
        return self.what


@dataclass(frozen=True)
class ListOf(Kind):
    """A list, whose entries are counted from 1 in messages. With `lone`, one entry may stand without brackets."""

    item: Kind
    minimum: int = 0
    maximum: int = limits.ENTRIES
    lone: bool = False

    def read(self, value: Any, key: str, report: Report) -> list[Any]:
        if self.lone and not isinstance(value, list):
            return [self.item.read(value, key, report)]
        if not isinstance(value, list) or not self.minimum <= len(value) <= self.maximum:
            count = self.minimum if self.minimum == self.maximum else f"{self.minimum} to {self.maximum}"
            raise Refusal(f"expected a list of {count} entries, not {show(value)}")
        entries = []
        for number, entry in enumerate(value, 1):
            with report.at(f"{key}[{number}]"):
                entries.append(self.item.read(entry, f"{key}[{number}]", report))
        return entries

    def fits(self, value: Any) -> bool:
        return isinstance(value, list)

    def schema(self) -> Tree:
        array = {"type": "array", "items": self.item.schema(), "minItems": self.minimum, "maxItems": self.maximum}
        return {"anyOf": [self.item.schema(), array]} if self.lone else array

    def summary(self) -> str:
        if self.minimum == self.maximum == 2:
            return f"two in {self.item.summary()}"
        return "list of `[y, z]` (m)" if isinstance(self.item, ListOf) else f"list: {self.item.summary()}"


@dataclass(frozen=True)
class Either(Kind):
    """The first of some kinds that the value fits, or else the last."""

    options: tuple[Kind, ...]

    def read(self, value: Any, key: str, report: Report) -> Any:
        return next((kind for kind in self.options if kind.fits(value)), self.options[-1]).read(value, key, report)

    def schema(self) -> Tree:
        return {"anyOf": [kind.schema() for kind in self.options]}

    def summary(self) -> str:
        return ", or ".join(kind.summary() for kind in self.options)


@dataclass(frozen=True)
class Table(Kind):
    """Named keys. One that is unknown or unusable is reported and left out."""

    keys: dict[str, Kind]
    required: tuple[str, ...] = ()

    def read(self, value: Any, key: str, report: Report) -> Tree:
        if not isinstance(value, dict):
            raise Refusal(f"expected a table with keys such as {', '.join(list(self.keys)[:3])}, not {show(value)}")
        prefix = f"{key}." if key else ""
        table = {}
        for name, entry in value.items():
            if name not in self.keys:
                report.problems.append(f"{report.source}: {prefix}{printable(name)}: unknown key; {self._advice(name)}")
                continue
            with report.at(prefix + name):
                table[name] = self.keys[name].read(entry, prefix + name, report)
        for name in self.required:
            if name not in value:
                report.problem(prefix + name, "is missing")
        return table

    def _advice(self, name: str) -> str:
        homes = [f"[{key}]" for key, kind in self.keys.items() if isinstance(kind, Table) and name in kind.keys]
        if homes:
            return f"it belongs under {' or '.join(homes)}"
        if name in ("format", "model", "thermal", "parameters"):
            return "it belongs at the top of the file, before any [table]"
        return suggest(name, self.keys)

    def defaults(self) -> Tree:
        """Return the keys that have defaults, at every depth. A table with required keys is there only if given."""
        found = {
            name: kind.defaults() if isinstance(kind, Table) and not kind.required else kind.default
            for name, kind in self.keys.items()
        }
        return {name: value for name, value in found.items() if value is not None}

    def fits(self, value: Any) -> bool:
        return isinstance(value, dict)

    def schema(self) -> Tree:
        properties = {
            name: ({"description": kind.doc} if kind.doc else {})
            | kind.schema()
            | ({} if kind.default is None else {"default": kind.default})
            for name, kind in self.keys.items()
        }
        required = {"required": list(self.required)} if self.required else {}
        return {"type": "object", "properties": properties, "additionalProperties": False} | required

    def summary(self) -> str:
        return "`{" + ", ".join(self.keys) + "}`"
