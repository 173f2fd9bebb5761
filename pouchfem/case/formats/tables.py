"""Reads a law from a file of two columns."""

from typing import Any

from pouchfem.case.report import Refusal


def read_curve(*_: Any) -> Any:
    """Not yet read."""
    raise Refusal("tables are not read yet")
