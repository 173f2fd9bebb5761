"""Speeds up a law of stoichiometry by piecewise cubics, wherever they match it to nine digits."""

from dataclasses import replace

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.cell import Cell, Electrode, Law

INTERVALS = 8192
ACCURACY = 1e-9
"""Relative to the law's typical size, or its local one if that is larger."""

_NODES = [1e-6, 1 / 3, 2 / 3, 1 - 1e-6]
_FIT = np.linalg.inv(np.vander(_NODES))


def tabulated(law: Law) -> Law:
    """The same law on (0, 1). One that depends on temperature is left as it is, and so are its kinks and poles."""
    if law.constant is not None:
        return law

    def sample(places: list[float], temperature: float) -> Array:
        x = ((np.arange(INTERVALS) + np.array(places)[:, None]) / INTERVALS).ravel()
        with np.errstate(all="ignore"):
            return np.broadcast_to(law.function(x, np.full_like(x, temperature)), x.shape).reshape(len(places), -1)

    trial = [0.125, 0.875]
    truth = sample(trial, 298.15)
    if not all(np.array_equal(truth, sample(trial, temperature), equal_nan=True) for temperature in (240.0, 400.0)):
        return law
    if _varies_with_temperature(law):
        return law
    with np.errstate(all="ignore"):
        table = _FIT @ sample(_NODES, 298.15)
        allowed = ACCURACY * np.maximum(np.abs(truth), np.nanmedian(np.abs(truth)))
        good = (np.abs(np.vander(trial, 4) @ table - truth) <= allowed).all(axis=0)
    table[:, ~good] = np.nan

    def function(x: Array, temperature: Array) -> Array:
        place = x * INTERVALS
        interval = place.astype(np.intp)
        place -= interval
        a, b, c, d = table.take(interval, axis=1, mode="clip")
        values = ((a * place + b) * place + c) * place + d
        if not exact and (missing := np.isnan(values)).any():
            values[missing] = law.function(x[missing], np.broadcast_to(temperature, x.shape)[missing])
        return values

    exact = bool(good.all())
    return Law(function) if good.mean() > 0.5 else law


def _varies_with_temperature(law: Law) -> bool:
    """Looks at a few places and every kelvin, for a dependence that is confined to some range of temperatures."""
    x, temperature = np.meshgrid(np.linspace(0.02, 0.98, 16), np.arange(150.0, 500.0))
    with np.errstate(all="ignore"):
        values = np.broadcast_to(law.function(x.ravel(), temperature.ravel()), x.size).reshape(x.shape)
    return not np.allclose(values, values[0], rtol=ACCURACY, atol=0, equal_nan=True)


def accelerated(cell: Cell) -> Cell:
    """A cell whose electrodes' laws are tabulated. They are most of the cost of a residual otherwise."""

    def fast(electrode: Electrode) -> Electrode:
        names = ("ocp", "entropic_coefficient", "diffusivity")
        return replace(electrode, **{name: tabulated(getattr(electrode, name)) for name in names})  # type: ignore[arg-type]

    return replace(
        cell, negative_electrode=fast(cell.negative_electrode), positive_electrode=fast(cell.positive_electrode)
    )
