"""Converts stored SI values to the units that pictures and reports show: degrees Celsius and milliohms."""

import re

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array
from pouchfem.case.syntax.units import ZERO_CELSIUS

CELSIUS = "[°C]"
MILLIOHMS = "[mΩ]"
_DIFFERENCE = re.compile(r"\b(rise|drop|difference|spread|range|change|increase|error|less|delta)\b|Δ", re.IGNORECASE)
"""A temperature whose name has one of these words is a difference, which stays in kelvin."""


def _conversion(label: str, kelvin: bool) -> tuple[str, float, float]:
    """Return the label to show for a stored one, and the factor and the offset that take its values there."""
    if label.endswith("[Ohm]"):
        return label.removesuffix("[Ohm]") + MILLIOHMS, 1e3, 0.0
    is_difference = _DIFFERENCE.search(label.partition(" at ")[0])  # What follows "at" is a sensor's own name.
    if label.endswith("[K]") and not kelvin and not is_difference:
        return label.removesuffix("[K]") + CELSIUS, 1.0, -ZERO_CELSIUS
    return label, 1.0, 0.0


def label_of(label: str, kelvin: bool = False) -> str:
    """Return a stored quantity's label with the unit in which it is shown."""
    return _conversion(label, kelvin)[0]


def convert(label: str, values: ArrayLike, kelvin: bool = False) -> Array:
    """Return the values of the stored quantity `label` in the unit in which it is shown."""
    _, factor, offset = _conversion(label, kelvin)
    if (factor, offset) == (1, 0):
        return np.asarray(values)
    return np.asarray(values, dtype=float) * factor + offset


def in_words(label: str, value: float, spec: str, kelvin: bool = False) -> str:
    """Return one stored value with its unit, such as "25.00 °C". `spec` formats the number."""
    unit = label_of(label, kelvin).rpartition("[")[2].removesuffix("]")
    return f"{float(convert(label, value, kelvin)):{spec}} {unit}"
