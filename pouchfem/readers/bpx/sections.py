"""Reads and validates the values of a BPX file one by one. A bad value is a problem unless the case replaces it."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from pouchfem.case.keys import kind_of
from pouchfem.case.kinds import Number
from pouchfem.case.laws import LawKind
from pouchfem.case.report import Refusal, Report, Tree, printable, show
from pouchfem.case.syntax.units import split_quantity
from pouchfem.names import suggest
from pouchfem.readers.bpx.names import CASE_KEYS, KINDS
from pouchfem.readers.replaced import Overrides


def is_zero(value: Any) -> bool:
    """Return whether a value of the file is zero, as a number or as text."""
    return value == 0 or (isinstance(value, str) and split_quantity(value) == (0, ""))


@dataclass(frozen=True)
class Reader:
    """Puts values into `values` by their dotted keys. A label is a value's place in the file, for messages."""

    values: Tree
    overrides: Overrides
    report: Report
    is_partial: bool
    """Whether the file is meant to be completed by the case."""
    lacking: list[str] = field(default_factory=list)
    """The keys of a case that would complete it."""

    def section(self, label: str, entry: Any) -> Tree | None:
        """Return a copy of a section without its nulls, which is empty if it is absent.

        If the entry is not a section at all, report that problem and return None.
        """
        if entry is None:
            return {}
        if not isinstance(entry, dict):
            self.report.problem(label, f"must be a section, not {show(entry)}")
            return None
        return {str(name): value for name, value in entry.items() if value is not None}

    def check_titles(self, sections: Tree, known: Collection[str]) -> None:
        """Report each section whose title is not a known one."""
        for title in sections:
            if title not in known:
                self.report.problem(printable(title), f"unknown section; {suggest(title, known)}")

    def read_all(self, title: str, section: Tree, names: dict[str, str]) -> None:
        """Read a whole section, given our key for each of its `names`. Unknown and missing names are reported."""
        for name, value in section.items():
            label = f"{title} > {printable(name)}"
            if name in names:
                self.read(names[name].removesuffix("?"), value, label)
            else:
                self.report.problem(label, f"unknown name; {suggest(name, names)}")
        for name, key in names.items():
            if name in section or key.endswith("?"):
                continue
            if self.is_partial and not self.overrides.replace(key):
                self.lacking.append(CASE_KEYS.get(key, key))
            else:
                self.reject_unless_replaced(key, f"{title} > {name}", "is missing")

    def read(self, key: str, value: Any, label: str) -> None:
        """Read one value into a dotted key."""
        try:
            self._store(key, value, label)
        except Refusal as refusal:
            self.reject_unless_replaced(key, label, str(refusal))

    def reject_unless_replaced(self, key: str, label: str, cause: str) -> None:
        """Report an unusable or missing value as a problem, or take the case's value if the case replaces it."""
        table, name = key.split(".")
        section = self.values.setdefault(table, {})
        if not self.overrides.replace(key):
            self.report.problem(label, cause)
            return
        value = self.overrides.value(key)
        if value is not None and table != "cooling":  # The case's cooling is a law of place, and not a number.
            section.setdefault(name, value)

    def _store(self, key: str, value: Any, label: str) -> None:
        kind = KINDS.get(key) or kind_of(key)
        if isinstance(kind, LawKind):
            kind = replace(kind, of=kind.of[:1])
        elif isinstance(kind, Number) and kind.unit == "J/mol":  # the name states the unit, so a small one is no slip
            kind = replace(kind, usual=(0, math.inf))
        read = kind.read(value, label, self.report)
        table, name = key.split(".")
        earlier = self.values.setdefault(table, {}).setdefault(name, read)
        if earlier != read:
            raise Refusal(f"is {read:g} here, but {earlier:g} elsewhere in the file")
