"""The public `Case`."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pouchfem.case import limits
from pouchfem.case.origin import Origin
from pouchfem.case.overrides import anchor, apply_overrides
from pouchfem.case.report import Refusal, Tree, printable, show
from pouchfem.case.resolve.case import resolve
from pouchfem.case.revisions import Revision
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.readers.text import plain_spaces, read_text


class Case:
    """A cell, what is done to it, and how it is solved. It is validated when it is made, and never changes.

    For example: `Case(parameters="timms2021", protocol={"steps": ["Discharge at 1C"]})`.

    Args:
        **tables: The keys and tables of a case file, which docs/case.md lists. Here a law may also be a callable,
            `parameters` may be a `pybamm.ParameterValues`, and `mechanisms` may be a list of your own `Mechanism`s.
            Relative paths are read from the working directory.

    Raises:
        InputError: If the case cannot be used. It lists every problem.
    """

    def __init__(self, /, **tables: Any) -> None:
        try:
            self._load(anchor(tables, Path.cwd()), "case")
        except Refusal as refusal:
            raise InputError(f"case: {refusal}") from None

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Case":
        """Read a case from a TOML file.

        Args:
            path: The file. Paths inside it are relative to its own folder.
            overrides: Keys to change, as in `replace`.

        Raises:
            InputError: If the file cannot be read, or the case cannot be used.
        """
        file = Path(path)
        source = printable(file.name)
        try:
            text = read_text(file, limits.CASE_BYTES)
        except Refusal as refusal:
            raise InputError(str(refusal)) from None
        try:
            tables = anchor(_parse(text), file.absolute().parent)
        except Refusal as refusal:
            raise InputError(f"{source}: {refusal}") from None
        return _make(apply_overrides(tables, overrides or {}, source), source)

    def replace(self, overrides: Mapping[str, Any]) -> "Case":
        """Return a copy of the case with some keys changed.

        Args:
            overrides: A value for each dotted key, as in `{"geometry.width": "80 mm"}`. Entries of a list count from 1,
                as in `variation[2].porosity`. None removes a key.

        Raises:
            InputError: If the changed case cannot be used.
        """
        source = self._spec.source
        return _make(apply_overrides(self._tables, overrides, source), source, self._spec.predates)

    def _load(
        self, tables: Tree, source: str, predates: frozenset[Revision] = frozenset(), origin: Origin | None = None
    ) -> None:
        self._tables = tables
        self._spec = resolve(tables, source, predates, origin)

    def __reduce__(self) -> tuple[Any, ...]:
        return _make, (self._tables, self._spec.source, self._spec.predates, self._spec.origin)

    def __repr__(self) -> str:
        spec = self._spec
        steps = len(spec.protocol.steps) if spec.protocol.is_given else 0
        return f"<Case {spec.source!r}: {spec.model}, {spec.geometry.dimension}D, {steps} step(s)>"


def spec_of(case: Case) -> Spec:
    """Return the resolved form of a case, which is what the rest of pouchfem reads."""
    return case._spec


def tables_of(case: Case) -> Tree:
    """Return a case's tables as they were given. The caller must not change them."""
    return case._tables


def predating(case: Case, revisions: frozenset[Revision]) -> Case:
    """Return the case as it was read before some revisions of the defaults. Its `replace` keeps it so."""
    if revisions == case._spec.predates:
        return case
    return _make(case._tables, case._spec.source, revisions, case._spec.origin)


def continuing(case: Case, origin: Origin) -> Case:
    """Return the case as it is read to start from its `initial.state`. Its `replace` must be checked again."""
    return _make(case._tables, case._spec.source, case._spec.predates, origin)


def _make(tables: Tree, source: str, predates: frozenset[Revision] = frozenset(), origin: Origin | None = None) -> Case:
    case = Case.__new__(Case)
    case._load(tables, source, predates, origin)
    return case


def _parse(text: str) -> Tree:
    try:
        return tomllib.loads(plain_spaces(text))
    except RecursionError:
        raise Refusal(f"it nests more than {limits.NESTING} deep") from None
    except ValueError as error:
        raise Refusal(f"not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    """Return the line at which TOML stopped, with the usual reason for that, to be added to a message."""
    found = re.search(r"at line ([0-9]+)", error)
    if found is None:
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()
    reasons = {
        r"^\{|^Header:": 'a BPX file is not a case; name it in one, as parameters = "FILE"',
        r"[\u201c\u201d\u2018\u2019]": "use straight quotes",
        r"\\": "write paths with forward slashes",
        r"=\s*-?[0-9]+,[0-9]": "write a decimal point",
        r"=\s*-?\.[0-9]": "write a 0 before the decimal point",
        r"=\s*(True|False|TRUE|FALSE)": "true and false are in lower case",
        r"=\s*[-0-9.]+\s*[^-0-9.eE#\s]": 'a value with a unit needs quotes, as in "25 um"',
        r"=\s*(?!true|false)[A-Za-z]": "a word needs quotes",
    }
    reason = next((f"; {reason}" for pattern, reason in reasons.items() if re.search(pattern, line[:500])), "")
    return f": {show(line)}{reason}"
