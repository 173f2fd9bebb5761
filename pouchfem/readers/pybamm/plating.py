"""Turns a PyBaMM set's functions for plating, stripping and dead lithium into our rate constants.

PyBaMM allows any function for each of the three. One that does not have the form of our own law is refused.
"""

from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal
from pouchfem.constants import FARADAY
from pouchfem.readers.pybamm.arguments import PLATED, SALT, TEMPERATURE
from pouchfem.readers.pybamm.entries import Entries, sample_points

_RANGES = {SALT: (10.0, 3000.0), PLATED: (1.0, 3000.0), TEMPERATURE: (243.15, 333.15)}
_PROPORTIONAL_TO = {
    "plating_rate_constant": (SALT, "the salt's"),
    "stripping_rate_constant": (PLATED, "the plated lithium's"),
}
RATE_CONSTANTS = tuple(_PROPORTIONAL_TO)


def rate_constant(entries: Entries, name: str, key: str) -> Callable[[Array], Array]:
    """Return k(T), from an exchange current j0(c_e, c_Li, T) that is F k times one of the two concentrations."""

    def law(T: Array) -> Array:
        return entries.evaluate(name, salt_concentration=1.0, plated_concentration=1.0, temperature=T) / FARADAY

    concentration, words = _PROPORTIONAL_TO[key]
    at = sample_points(_RANGES)
    proportional = FARADAY * law(at[TEMPERATURE]) * at[concentration]
    if not np.allclose(entries.evaluate(name, **at), proportional, rtol=1e-9, atol=0):
        raise Refusal(f"it must be in proportion to {words} concentration, and not depend on the other; give {key}")
    return law


def dead_lithium_rate(entries: Entries, name: str, thickness: float | None) -> float | None:
    """Return gamma_0, from a decay rate gamma(L) = gamma_0 L_0 / L, where L_0 is the SEI's initial `thickness`."""
    if thickness is None:
        return None
    factors = np.geomspace(1, 1000, 61)
    rates = entries.evaluate(name, sei_thickness=thickness * factors) * factors
    if not np.allclose(rates, rates[0], rtol=1e-9, atol=0):
        raise Refusal("it must be in inverse proportion to the SEI's thickness; give dead_lithium_rate")
    return float(rates[0])
