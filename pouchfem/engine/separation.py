"""Splits a law of three arguments into two laws of two, which tables can hold."""

import functools

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.declarations import Argument, Law


def scattered(of: tuple[Argument, ...], count: int) -> list[Array]:
    """Points that cover some arguments' spans evenly, but lie on no grid."""
    strides = np.sqrt([2, 3, 5])[: len(of)]
    shares = np.outer(strides, np.arange(1, count + 1)) % 1
    return [low + share * (high - low) for share, (low, high) in zip(shares, (each.span for each in of), strict=True)]


@functools.lru_cache(maxsize=16)
def separated(law: Law, of: tuple[Argument, ...]) -> tuple[Law, Law] | None:
    """g and h with f(a, b, c) = g(a, c) h(b, c), if there are such."""
    usual_a, usual_b = (low + 0.3 * (high - low) for low, high in (of[0].span, of[1].span))

    def first(a: Array, c: Array) -> Array:
        return law(a, np.full_like(a, usual_b), c)

    def second(b: Array, c: Array) -> Array:
        return law(np.full_like(b, usual_a), b, c) / first(np.full_like(b, usual_a), c)

    a, b, c = scattered(of, 2000)
    try:
        with np.errstate(all="ignore"):
            holds = np.allclose(first(a, c) * second(b, c), law(a, b, c), rtol=1e-9, atol=0)
    except Exception:  # a user's function may refuse values that no run will reach
        return None
    return (Law(first), Law(second)) if holds else None
