"""PyBaMM states three of plating's values as free functions. They are taken if they have the form that ours have."""

from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal
from pouchfem.constants import FARADAY

_AMOUNTS = np.array([[10.0, 300, 1000, 2500], [800, 5, 2000, 100]])
_PROPORTIONAL_TO = {"plating_rate_constant": (0, "the salt's"), "stripping_rate_constant": (1, "the plated lithium's")}
RATE_CONSTANTS = tuple(_PROPORTIONAL_TO)


def rate_constant(key: str, exchange_current: Callable[..., Array]) -> Callable[[Array], Array]:
    """k(T), from j0(c_e, c_Li, T) = F k times one of the two concentrations."""
    which, words = _PROPORTIONAL_TO[key]
    ratios = exchange_current(*_AMOUNTS, np.full(4, 298.15)) / _AMOUNTS[which]
    if not np.allclose(ratios, ratios[0], rtol=1e-9, atol=0):
        raise Refusal(f"it must be in proportion to {words} concentration, and not depend on the other; give {key}")
    return lambda T: exchange_current(np.ones_like(T), np.ones_like(T), T) / FARADAY


def dead_lithium_rate(decay_rate: Callable[..., Array], thickness: float | None) -> float | None:
    """gamma_0, from gamma(L) = gamma_0 L_0 / L."""
    if thickness is None:
        return None
    factors = np.array([1.0, 3, 20])
    rates = decay_rate(thickness * factors) * factors
    if not np.allclose(rates, rates[0], rtol=1e-9, atol=0):
        raise Refusal("it must be in inverse proportion to the SEI's thickness; give dead_lithium_rate")
    return float(rates[0])
