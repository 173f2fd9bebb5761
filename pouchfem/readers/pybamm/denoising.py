"""Takes the noise out of a measured potential. Each wiggle that a particle's surface crosses costs time steps."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

from pouchfem.arrays import Array

MINIMUM_MOVE, MAXIMUM_MOVE = 5e-5, 3e-3
"""A potential may be moved by three times its local noise, clipped to these volts. More is smoother, and less true."""
NEGLIGIBLE = 1e-5
"""A potential that smoothing would move by fewer volts than this, as an RMS, is left alone."""

_GRID, _SPACING = np.linspace(0.01, 0.99, 1961, retstep=True)
_NOISE_WIDTH = 0.002
"""A feature that is narrower than this, in stoichiometry, counts as noise."""
_WIDEST = 0.01
"""No feature that is wider than this, in stoichiometry, is smoothed."""
_NEARBY = 0.02
"""The local noise is an RMS over about this width in stoichiometry."""


def denoised(law: Callable[[Array], Array]) -> tuple[Callable[[Array], Array], float]:
    """Return the smooth law, and the RMS of its change."""
    values = law(_GRID)
    if not np.isfinite(values).all():
        return law, 0.0
    weights = np.ones(len(_GRID))
    noise = np.sqrt(gaussian_filter1d(_change(values, weights, _NOISE_WIDTH) ** 2, _NEARBY / _SPACING))
    allowed = np.clip(3 * noise, MINIMUM_MOVE, MAXIMUM_MOVE)
    weights[[0, -1]] = 1e12  # pins both ends, where the smooth curve joins the original law
    for _ in range(60):  # Each pass raises the weights wherever the curve has moved too far.
        change = _change(values, weights, _WIDEST)
        too_far = np.abs(change) > allowed
        if not too_far.any():
            break
        weights *= 1 + gaussian_filter1d(maximum_filter1d(too_far * 1.5, 9), 4)
    moved = float(np.sqrt(np.mean(change**2)))
    if moved < NEGLIGIBLE:
        return law, 0.0
    spline = CubicSpline(_GRID, values + change, extrapolate=False)

    def smooth(x: Array) -> Array:
        found = spline(x)
        outside = np.isnan(found)
        if outside.any():
            found[outside] = law(x[outside])
        return found

    return smooth, moved


def _change(values: Array, weights: Array, width: float) -> Array:
    """Return what Whittaker's smoother adds to the values.

    It minimises the weighted squares of that change plus those of the result's third differences. With unit weights, it
    removes features narrower than about `width`.
    """
    third = diags_array([-1.0, 3.0, -3.0, 1.0], offsets=range(4), shape=(len(values) - 3, len(values)))
    roughness = (width / _SPACING) ** 6 * third.T
    return spsolve((diags_array(weights) + roughness @ third).tocsc(), -(roughness @ (third @ values)))
