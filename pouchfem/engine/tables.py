"""Tabulates users' laws as piecewise cubics, so that compiled code can evaluate them and their slopes.

A law of two arguments becomes a short sum of products of such cubics. Wherever no table matches the law to nine digits,
the law itself is called, and its slopes are differences. That is slower, but no less right.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.cubics import Cubics
from pouchfem.engine.declarations import Argument, Law
from pouchfem.engine.program import ArgumentPack, Call, Callback, indices, routine
from pouchfem.engine.separation import scattered

ACCURACY = 1e-9
"""A table's error relative to the law's value. Near a zero it is relative to a thousandth of the typical value."""
MAXIMUM_INTERVALS = 100_000
MAXIMUM_PRODUCTS = 12
"""These two limit a table's memory and the time of a look-up. Beyond them, the law itself is called."""

_FIRST_INTERVALS = 512
_MAXIMUM_HALVINGS = 30
_BUCKETS = 4096
"""The span is cut into this many equal parts, each of which knows its first interval, to shorten the search."""
_NODES = np.array([0, 0.25, 0.75, 1])
_TRIALS = np.array([0.1, 0.5, 0.9])
"""Each cubic passes through the law at `_NODES` of its interval, and is checked at these other places."""
_FIT = np.linalg.inv(np.vander(_NODES))


def _struct(cubics: Cubics) -> ArgumentPack:
    """Return the C struct of a table."""
    knots = cubics.knots
    edges = np.linspace(knots[0], knots[-1], _BUCKETS + 1)
    first = np.minimum(np.searchsorted(knots, edges, "right") - 1, len(knots) - 2)
    span = np.array([edges[0], _BUCKETS / (edges[-1] - edges[0])])
    return ArgumentPack([_BUCKETS, span, indices(first), knots, np.ascontiguousarray(cubics.coefficients)])


class Tables:
    """Makes each law's table once. A law can later be replaced, in all the calls and arrays that were made for it."""

    def __init__(self) -> None:
        self._replacements: dict[Law, Law] = {}
        self._tables: dict[Law, _Table] = {}
        self._filled: list[tuple[Law, Array]] = []

    def filled(self, law: Law, count: int) -> Array:
        """Return an array that holds the value of a constant law."""
        array = np.full(count, self._replacements.get(law, law).constant, dtype=float)
        self._filled.append((law, array))
        return array

    def look_up(
        self, law: Law, of: Sequence[Argument], at: Sequence[Array], values: Array, slopes: Sequence[Array]
    ) -> Call:
        """Return a call that writes a law's values, and its slopes if there are arrays for them."""
        if law not in self._tables:
            self._tables[law] = _Table(self._replacements.get(law, law), of)
        table = self._tables[law]

        def complete() -> None:
            missing = np.isnan(values) if table.has_factors else ...
            arguments = [array[missing] for array in at]
            values[missing] = table.law(*arguments)
            for number, slope in enumerate(slopes):
                slope[missing] = _difference(table.law, arguments, number, of[number].span)

        return routine("look_up", values.size, table.struct, *_two(at), values, *_two(slopes), Callback(complete))

    def replace(self, law: Law, by: Law) -> None:
        """Let another law take the place of one that the equations hold. Both are constant, or neither is."""
        self._replacements[law] = by
        if law in self._tables:
            self._tables[law].take(by)
        for own, array in self._filled:
            if own == law:
                array[:] = by.constant


class _Table:
    """The `struct` through which compiled code looks a law up. It stays where it is when the law changes."""

    def __init__(self, law: Law, of: Sequence[Argument]) -> None:
        self._of = of
        self.struct = ArgumentPack([0, None, None])
        self.take(law)

    def take(self, law: Law) -> None:
        """Tabulate a law."""
        self.law = law
        factors = tabulated(law, self._of)
        self.has_factors = bool(factors)
        rank = factors[0].coefficients.shape[1] if factors else 0
        self._contents = ArgumentPack([rank, *_two([_struct(factor) for factor in factors])])
        self.struct.words[:] = self._contents.words


def _two[T](items: Sequence[T]) -> list[T | None]:
    return [*items, None, None][:2]


def _difference(law: Law, arguments: list[Array], number: int, span: tuple[float, float]) -> Array:
    """Return a central difference, over a step that is small beside the distance to the ends of the argument's span."""
    x = arguments[number]
    (low, high) = span
    step = 1e-6 * np.maximum(np.minimum(np.abs(x - low), np.abs(high - x)), 1e-5 * (high - low))
    above, below = (law(*arguments[:number], moved, *arguments[number + 1 :]) for moved in (x + step, x - step))
    return (above - below) / (2 * step)


def tabulated(law: Law, of: Sequence[Argument]) -> list[Cubics]:
    """Return the factors of a law's table, one for each argument that it depends on, or none if it cannot have one."""
    if isinstance(law.function, Cubics):
        return [law.function]
    attempts = 1 + max(len(each.narrower) for each in of) if len(of) == 2 else int(len(of) == 1)
    for attempt in range(attempts):
        within = tuple(replace(each, span=(each.span, *each.narrower)[min(attempt, len(each.narrower))]) for each in of)
        with suppress(Exception), np.errstate(all="ignore"):  # a function may refuse values that no run will reach
            if len(of) == 1:
                return _fitted(lambda x: _sampled(law, x[:, None]), of[0].span)
            factors = _cross_approximated(law, within)
            if factors:
                return factors
    return []


def _sampled(law: Law, *arguments: Array) -> Array:
    spread = np.broadcast_arrays(*arguments)
    values = law(*(array.flatten() for array in spread))
    return np.broadcast_to(values, spread[0].size).reshape(spread[0].shape)


def _size(values: Array) -> Array:
    """Return the size that errors are relative to, for each of some samples."""
    typical = np.median(np.nan_to_num(np.abs(values)), axis=0)
    return np.maximum(np.abs(values), 1e-3 * typical + 1e-300)


def _cross_approximated(law: Law, of: tuple[Argument, ...]) -> list[Cubics]:
    """Return the two factors of f(x, y) = f(x, Y) f(X, Y)^-1 f(X, y), for a few well chosen points X and Y."""
    x_span, y_span = (each.span for each in of)
    x = np.linspace(*x_span, 50)[1:-1]
    y = np.linspace(*y_span, 257)
    grid = _sampled(law, x[:, None], y)
    if np.array_equal(grid, np.broadcast_to(grid[:, :1], grid.shape), equal_nan=True):
        factors = _fitted(lambda at: _sampled(law, at[:, None], y[:1]), x_span)
    elif pivots := _pivots(grid / _size(grid).max(axis=1, keepdims=True)):
        rows, columns = map(list, zip(*pivots, strict=True))
        (by_x,) = _fitted(lambda at: _sampled(law, at[:, None], y[columns]), x_span)
        (by_y,) = _fitted(lambda at: _sampled(law, x[rows], at[:, None]), y_span)
        weights = np.linalg.solve(grid[np.ix_(rows, columns)], by_y.coefficients)
        factors = [by_x, Cubics(by_y.knots, weights)]
    else:
        return []
    x, y = scattered(of, 4000)
    truth = _sampled(law, x, y)
    ours = np.prod([factor(at) for factor, at in zip(factors, (x, y), strict=False)], axis=0).sum(axis=1)
    return [] if (np.abs(ours - truth) > 100 * ACCURACY * _size(truth)).any() else factors


def _pivots(grid: Array) -> list[tuple[int, int]]:
    """Return the pivots of Gaussian elimination until nothing is left of a grid, or none if that takes too many."""
    left = grid.copy()
    found: list[tuple[int, int]] = []
    while len(found) < MAXIMUM_PRODUCTS:
        row, column = np.unravel_index(np.abs(left).argmax(), left.shape)
        found.append((int(row), int(column)))
        left -= np.outer(left[:, column], left[row] / left[row, column])
        if np.abs(left).max() < ACCURACY / 100:
            return found
    return []


def _fitted(functions: Callable[[Array], Array], span: tuple[float, float]) -> list[Cubics]:
    """Return cubics for some functions, halving intervals until they match.

    One that never does, as at a pole, is NaN.
    """
    width = (span[1] - span[0]) / _FIRST_INTERVALS
    starts = span[0] + width * np.arange(_FIRST_INTERVALS)
    minimum = _size(functions(starts + width / 2)).min(axis=0)
    done: list[tuple[Array, Array]] = []
    for halvings in range(_MAXIMUM_HALVINGS + 1):
        places = starts[:, None] + width * np.concatenate([_NODES, _TRIALS])
        at_nodes, truth = np.split(functions(places.ravel()).reshape(*places.shape, -1), [len(_NODES)], axis=1)
        cubics = _FIT @ (at_nodes - at_nodes[:, :1])
        cubics[:, -1] = at_nodes[:, 0]
        error = np.abs(np.vander(_TRIALS, 4) @ cubics - truth)
        good = (error <= ACCURACY * np.maximum(np.abs(truth), minimum)).all(axis=(1, 2))
        cubics[~good] = np.nan
        last = halvings == _MAXIMUM_HALVINGS or 2 * (~good).sum() + sum(len(s) for s, _ in done) > MAXIMUM_INTERVALS
        final = good | last | ~np.isfinite(truth).any(axis=(1, 2))
        done.append((starts[final], cubics[final] / width ** np.arange(3, -1, -1)[:, None]))
        width /= 2
        starts = np.concatenate([starts[~final], starts[~final] + width])
        if not len(starts):
            break
    starts, cubics = (np.concatenate(parts) for parts in zip(*done, strict=True))
    order = np.argsort(starts)
    return [Cubics(np.append(starts[order], span[1]), cubics[order].transpose(0, 2, 1))]
