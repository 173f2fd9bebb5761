"""Reads a drive cycle."""

from typing import Any

from pouchfem.case.report import Refusal


def read_cycle(*_: Any) -> Any:
    """Not yet read."""
    raise Refusal("tables are not read yet")
