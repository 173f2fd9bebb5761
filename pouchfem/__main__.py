"""`python -m pouchfem` is the `pouchfem` command."""

from pouchfem.cli import program

raise SystemExit(program())
