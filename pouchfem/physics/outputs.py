"""The outputs that the balance laws report for any cell: columns, planar maps and fields.

Mechanisms declare their own outputs in their own files.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

from pouchfem.engine.declarations import Output, Reduction

SIDES = ("negative", "positive")

CURRENT = Output("Current", "A", "total")
VOLTAGE = Output("Voltage", "V", "total")
CAPACITY = Output("Discharge capacity", "A.h", "total")
MEAN_TEMPERATURE = Output("Mean temperature", "K", "total")
MAXIMUM_TEMPERATURE = Output("Maximum temperature", "K", "maximum")
HOTTEST_PLACE = tuple(Output(f"{MAXIMUM_TEMPERATURE.name} {axis}", "m", "total") for axis in "xyz")
"""The coordinates of the hottest point. One is NaN if the model has a single temperature in that direction."""
HOTTEST_TAB = Output("Hottest tab", "", "total", listed=False)
"""-1 if the hottest point lies in a negative tab, 1 if it lies in a positive one, and 0 if it lies in the stack."""
HEAT = Output("Heat generation", "W", "total")
"""The sum of the heats of every kind."""
MINIMUM_ANODE_POTENTIAL = Output("Minimum anode potential", "V", "minimum", layer="negative_electrode")
BINDING_LIMIT = Output("Binding limit", "", "total")
LIMIT_CODES = {"anode_potential": 1, "temperature": 2, "voltage": 3, "sensor": 4}
"""The value of the column `Binding limit` for each kind of limit. It is 0 where none binds."""
"""The code of the limit that holds the current back, or 0 if none does."""
ENERGY = Output("Discharge energy", "W.h", "total")
CYCLABLE = Output("Cyclable lithium", "mol", "total", layer="negative_electrode", listed=False)
"""The lithium that the negative electrode gains from empty to full."""
STATE_OF_CHARGE = Output("State of charge", "", "total", layer="negative_electrode", over=CYCLABLE)
"""The lithium that the negative electrode holds above its empty state, over what it holds when full."""
FACING_LITHIUM = {
    side: Output(f"Facing {side} lithium", "mol", "total", layer=f"{side}_electrode", listed=False) for side in SIDES
}
"""The lithium in an electrode's active material, apart from any in its overhang."""

LITHIUM = Output("Lithium", "mol", "total", listed=False)
ANODE_CHARGE = Output("Anode charge", "C", "total", layer="negative_electrode", listed=False)
"""The charge that the negative electrode could give up. It falls by the charge that the cell passes."""
POWER_INPUT = Output("Power input", "W", "total", listed=False)
"""The electrical work done on the cell, and `sums.ENTHALPY`. It goes into stored enthalpy, stored heat or cooling."""
STORED_HEAT = Output("Stored heat", "J", "total", listed=False)
COOLING = Output("Cooling", "W", "total", listed=False)

COLLECTOR_POTENTIAL = {
    side: Output(f"{side.capitalize()} collector potential", "V", "mean map", layer=f"{side}_collector")
    for side in SIDES
}
CURRENT_DENSITY = Output("Through-cell current density", "A.m-2", "total map", layer="positive_electrode")
TEMPERATURE_MAP = Output("Temperature", "K", "mean map")
ANODE_POTENTIAL_MAP = Output("Anode potential", "V", "minimum map", layer="negative_electrode")
FACE_TEMPERATURES = tuple(Output(f"{side.capitalize()} face temperature", "K", "mean map") for side in SIDES)
MAPS = (*COLLECTOR_POTENTIAL.values(), CURRENT_DENSITY, TEMPERATURE_MAP, ANODE_POTENTIAL_MAP, *FACE_TEMPERATURES)

SOLID_POTENTIAL = Output("Solid potential", "V", "field")
ELECTROLYTE_POTENTIAL = Output("Electrolyte potential", "V", "field")
CONCENTRATION = Output("Electrolyte concentration", "mol.m-3", "field")
ANODE_POTENTIAL = Output("Anode potential", "V", "field", layer="negative_electrode")
TEMPERATURE = Output("Temperature", "K", "field")


@functools.cache
def temperature_at(sensor: str) -> Output:
    """Return the column of a sensor's temperature."""
    return Output(f"Temperature at {sensor}", "K", "total")


def radial_field(node: int, material: str) -> Output:
    """Return the field of the stoichiometry at one of a particle's radial nodes, which count from its centre."""
    return Output(f"Stoichiometry at radial node {node + 1}" + (f" of {material}" if material else ""), "", "field")


def facing_sites(side: str, material: str) -> Output:
    """Return the output of the lithium that one material could hold, apart from any overhang."""
    return Output(f"Facing {side} sites of {material}", "mol", "total", listed=False)


def in_each_electrode(name: str, unit: str, reduction: Reduction) -> dict[str, Output]:
    """Return an output for each electrode, by its side. The side also begins its name, as in "Negative porosity"."""
    return {side: Output(f"{side.capitalize()} {name}", unit, reduction, layer=f"{side}_electrode") for side in SIDES}


def named_for(material: str, output: Output) -> Output:
    """Return an output with a material's name in place of "{material}" in its own."""
    return replace(output, name=output.name.replace("{material}", material))


class Heat(NamedTuple):
    """The outputs of one kind of heat."""

    column: Output
    field: Output


def heat_of(kind: str) -> Heat:
    """Return the column and the field of one kind of heat, such as "Ohmic"."""
    return Heat(Output(f"{kind} heat", "W", "total", part_of=HEAT), Output(f"{kind} heat", "W.m-3", "density"))
