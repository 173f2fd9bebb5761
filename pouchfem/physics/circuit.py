"""The equations of the external circuit: the load that a protocol imposes, and foils that are taken as resistances."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pouchfem.arrays import Array
from pouchfem.engine.declarations import Variable
from pouchfem.engine.equations import Equations
from pouchfem.physics import outputs
from pouchfem.physics.balances import TEMPERATURE, Start, report_metal_heat
from pouchfem.physics.point import CURRENT

VOLTAGE = Variable("voltage", algebraic=True)
"""The voltage between the tabs, less its value at the start. The contact resistance lies outside the tabs."""
CAPACITY = Variable("discharge_capacity", scale=10, counts=True)
ENERGY = Variable("discharge_energy", scale=40, counts=True)

OTHER_CURRENT = replace(CURRENT, name="other_current")
"""The second of two currents that share a resistance, as those of two zones share a foil."""

CONTROLS = ("current", "voltage", "power", "resistance")


def load_equations(start: Start, contact_resistance: float, held: Mapping[str, Array], target: Array) -> Equations:
    """Return the equation that imposes a load, with those that count the charge and the energy delivered.

    All four kinds of load are in one equation, so that a change of step compiles nothing.

    Args:
        start: The cell's state of rest, from which potentials are measured.
        contact_resistance: In series with the cell, in ohms.
        held: For each of CONTROLS, an array of one number. It is 1 for the imposed quantity, and 0 for the others.
        target: An array of one number, which is the imposed value.
    """
    equations = Equations()
    current, at_tabs, capacity, energy = map(equations.unknown, (CURRENT, VOLTAGE, CAPACITY, ENERGY))
    change = at_tabs - equations.changeable("contact_resistance", contact_resistance) * current
    voltage = equations.changeable("voltage", start.voltage) + change
    value = equations.constant(target)
    misses = {
        "current": current - value,
        "voltage": voltage - value,
        "power": current * voltage - value,
        "resistance": current * value - voltage,
    }
    equations.balance(CURRENT, source=-sum(equations.constant(held[name]) * misses[name] for name in CONTROLS))
    equations.balance(CAPACITY, storage=3600 * capacity, source=current)
    equations.balance(ENERGY, storage=3600 * energy, source=current * voltage)

    equations.report(outputs.CURRENT, current)
    equations.report(outputs.VOLTAGE, voltage)
    equations.report(outputs.CAPACITY, capacity)
    equations.report(outputs.ENERGY, energy)
    equations.report(outputs.POWER_INPUT, -current * voltage)
    return equations.close()


def current_drawn(control: str, value: float, source: float, resistance: float) -> float:
    """Return the current that a load draws from a `source` of so many volts behind a `resistance`.

    If no current gives the power that is asked for, this is the one that gives the most.
    """
    if control == "voltage":
        return (source - value) / resistance
    if control == "resistance":
        return source / (value + resistance)
    if control == "power":
        surplus = source**2 - 4 * resistance * value
        return 2 * value / (source + math.sqrt(surplus)) if surplus > 0 else source / (2 * resistance)
    return value


def resistor_equations(mutual: bool = False) -> Equations:
    """Return the Joule heat R I^2 at each point. With `mutual` it is R I I', for two currents that share R."""
    equations = Equations()
    equations.unknown(TEMPERATURE)
    currents = equations.unknown(CURRENT) * equations.unknown(OTHER_CURRENT if mutual else CURRENT)
    heat = equations.local("resistance") * currents
    equations.balance(TEMPERATURE, source=heat)
    report_metal_heat(equations, heat)
    return equations.close()
