"""Formats the tables that `check` and `compare` print, with a column for each compared quantity."""

from collections.abc import Iterable

from pouchfem.results.differences import QUANTITIES


def row(label: str, cells: Iterable[str]) -> str:
    """Return one line of a table, with its label and its cells in columns."""
    return (f"  {label:<18}" + "".join(f"{cell:<10} " for cell in cells)).rstrip()


HEADER = row("", [quantity.symbol for quantity in QUANTITIES.values()])
LEGEND = "  V voltage, phi foil potentials, i through-cell current density, T temperature, c surface concentrations"
