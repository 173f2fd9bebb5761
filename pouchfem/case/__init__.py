"""Turns case files, parameter sets and protocols into validated, frozen data. It needs only NumPy."""

from pouchfem.case.api import Case, spec_of
from pouchfem.case.overrides import parse_overrides

__all__ = ["Case", "parse_overrides", "spec_of"]
