"""The split of the voltage into the open-circuit voltage and its losses, as in PyBaMM's plot of voltage components.

Every part is a difference of means over the electrodes' volumes, so the parts add up exactly in any model, under load
or at rest. The equations report the integrals below, and `models/losses.py` takes their differences.
"""

from pouchfem.engine.declarations import Output
from pouchfem.physics.outputs import SIDES


def _integrals(name: str) -> dict[str, Output]:
    """Return an output for each electrode, which is the integral of some quantity over it, without any overhang."""
    return {side: Output(f"Integral of {side} {name}", "", "total", listed=False) for side in SIDES}


VOLUME = _integrals("one")
TEMPERATURE = _integrals("temperature")
SOLID_POTENTIAL = _integrals("solid potential")
"""The integral of phi_s, less its value at the start."""
POTENTIAL_DIFFERENCE = _integrals("potential difference")
SURFACE_POTENTIAL = _integrals("open-circuit potential at the surface")
SHIFT = _integrals("shift by hysteresis")
FILM_DROP = _integrals("film drop")
"""In a blend, these last three are means over the materials by their sites."""

IN_SEPARATOR = Output("Integral of the separator's electrolyte potential", "", "total", listed=False)
SEPARATOR_VOLUME = Output("Volume of the separator", "", "total", listed=False)

OPEN_CIRCUIT_VOLTAGE = Output("Open-circuit voltage", "V", "total")
ELECTRODE_POTENTIALS = {side: Output(f"{side.capitalize()} electrode potential", "V", "total") for side in SIDES}
OPEN_CIRCUIT_POTENTIALS = {side: Output(f"{side.capitalize()} open-circuit potential", "V", "total") for side in SIDES}


def sites_of(side: str, material: str) -> Output:
    """Return the output of the lithium that one material can hold."""
    return Output(f"All {side} sites of {material}", "mol", "total", listed=False)


def lithium_of(side: str) -> Output:
    """Return the output of the lithium in an electrode's active materials."""
    return Output(f"All {side} active lithium", "mol", "total", listed=False)


def loss(kind: str, side: str | None = None) -> Output:
    """Return the column of one kind of loss, or of its part on one side of the cell."""
    return Output(f"{kind} loss in {side}" if side else f"{kind} loss", "V", "total")
