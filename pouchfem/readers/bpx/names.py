"""Maps the names in a BPX file to the keys of a case."""

from pouchfem.case.keys import kind_of
from pouchfem.case.keys.common import ELECTRODES, HEAT_TRANSFER, TEMPERATURE, VOLTAGE
from pouchfem.case.keys.materials import MATERIAL_KEYS, declared
from pouchfem.case.kinds import Kind, Number

# Each mapping takes a section's names to our dotted keys. A key that ends in "?" is optional in the file. The table
# "lumped" holds the values of the whole cell, which no key of a case takes as they are.

TITLES = {"negative_electrode": "Negative electrode", "positive_electrode": "Positive electrode"}
SURFACE_AREA = "Surface area per unit volume [m-1]"


def _names(table: str) -> dict[str, str]:
    """Return the BPX names that a table's parameters declare, each with its key."""
    optional = {name for name, each in declared(table).items() if each.fallback is not None or each.example}
    names = {}
    for name, parameter in declared(table).items():
        if parameter.bpx:
            names[parameter.bpx] = f"{table}.{name}?" if name in optional else f"{table}.{name}"
    return names


def electrode_names(layer: str) -> dict[str, str]:
    """Return the names that belong to an electrode as a whole, even when it is a blend."""
    return {name: key for name, key in _names(layer).items() if name not in particle_names(layer)}


def particle_names(layer: str) -> dict[str, str]:
    """Return the names that each material of a blend has for itself."""
    keys = [f"{layer}.{name}" for name in MATERIAL_KEYS]
    names = {name: key for name, key in _names(layer).items() if key.removesuffix("?") in keys}
    return names | {SURFACE_AREA: f"{layer}.surface_area"}


PARAMETERISATION = {
    "Cell": {
        "Electrode area [m2]": "lumped.area",
        "Number of electrode pairs connected in parallel to make a cell": "stack.pairs",
        "Nominal cell capacity [A.h]": "lumped.capacity",
        "Lower voltage cut-off [V]": "lumped.lower",
        "Upper voltage cut-off [V]": "lumped.upper",
        "External surface area [m2]": "lumped.surface?",
        "Volume [m3]": "lumped.volume?",
        "Density [kg.m-3]": "lumped.density?",
        "Specific heat capacity [J.K-1.kg-1]": "lumped.specific_heat?",
        "Thermal conductivity [W.m-1.K-1]": "lumped.thermal_conductivity?",
        **_names("cell"),
        "Ambient temperature [K]": "cooling.ambient?",
        "Initial temperature [K]": "initial.temperature?",
    },
    "Electrolyte": _names("electrolyte"),
    "Separator": _names("separator"),
}
STATE = {
    "Initial conditions": {
        "Initial state-of-charge": "initial.soc?",
        "Initial temperature [K]": "initial.temperature?",
        "Initial electrolyte concentration [mol.m-3]": "electrolyte.initial_concentration?",
    },
    "Thermal environment": {
        "Ambient temperature [K]": "cooling.ambient?",
        "Heat transfer coefficient [W.m-2.K-1]": "cooling.h?",
    },
}
USER_DEFINED = {
    "Thermal conductivity [W.m-1.K-1]": "lumped.thermal_conductivity?",
    "Total heat transfer coefficient [W.m-2.K-1]": "cooling.h?",
    "Heat transfer coefficient [W.m-2.K-1]": "cooling.h?",
    "Contact resistance [Ohm]": "cell.contact_resistance?",
}
KINDS: dict[str, Kind] = {
    "lumped.area": Number("m2", above=0, maximum=100),
    "lumped.capacity": Number("A.h", above=0),
    "lumped.lower": VOLTAGE,
    "lumped.upper": VOLTAGE,
    "lumped.surface": Number("m2", minimum=0),
    "lumped.volume": Number("m3", above=0, maximum=1),
    "lumped.density": kind_of("separator.density"),
    "lumped.specific_heat": kind_of("separator.specific_heat").value,
    "lumped.thermal_conductivity": kind_of("separator.thermal_conductivity").value,
    "cooling.ambient": TEMPERATURE,
    "cooling.h": HEAT_TRANSFER,
    **{f"{layer}.surface_area": Number("1/m", above=0) for layer in ELECTRODES},
}
"""These kinds validate the values that have no key in a case, or that a file must give as plain numbers."""
CASE_KEYS = {
    "lumped.area": "geometry.width, geometry.height",
    "lumped.capacity": "cell.nominal_capacity",
    "lumped.lower": "protocol.voltage_limits",
    "lumped.upper": "protocol.voltage_limits",
    **{f"{layer}.surface_area": f"{layer}.active_fraction" for layer in ELECTRODES},
}
"""For each value that has no key of its own, a message names these keys as the way to supply it."""
