"""Turns case files, parameter sets and protocols into validated, frozen data. It needs only NumPy."""

from pouchfem.case.api import Case, spec_of
from pouchfem.case.example import template
from pouchfem.case.overrides import parse_overrides
from pouchfem.case.reference import json_schema, reference_markdown

__all__ = ["Case", "json_schema", "parse_overrides", "reference_markdown", "spec_of", "template"]
