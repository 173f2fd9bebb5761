"""Rewrites a PyBaMM set to mean what the first release took it to mean, so that a run which it began can resume.

That release passed a function only its required arguments, and took it for a number if it was constant at seven points.
It ignored tortuosity factors and size distributions, and an ambient that is a function if the run was isothermal.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pouchfem.case.report import Refusal, Tree
from pouchfem.readers.pybamm.arguments import SALT, STOICHIOMETRY, TEMPERATURE, signature_of
from pouchfem.readers.pybamm.entries import Entries, required_arguments, sample_points

_IGNORED = re.compile("tortuosity factor|particle-size distribution")
_READ_AS_NUMBERS = re.compile(
    r"porosity|volume fraction|particle radius|Initial (concentration|hysteresis)|density \[kg|Contact resistance|"
    "LAM constant|Young's modulus|partial molar volume"
)
_SHARES = np.linspace(0.05, 0.95, 7)
_SPANS = {STOICHIOMETRY: (0.0, 1.0), SALT: (0.0, 4096.0), TEMPERATURE: (224.0, 480.0)}
_AMBIENT = "Ambient temperature [K]"
_START = "Initial temperature [K]"


def as_first_released(values: Any, given: Tree) -> tuple[Any, Tree] | None:
    """Return the set and the case's tables to read in place of these, or None if their meaning has not changed."""
    former = values.copy()
    entries = Entries(values)
    changed = [name for name in entries.names if _IGNORED.search(name)]
    for name in changed:
        del former[name]
    for name in entries.names:
        if name not in changed and any(signature_of(name)) and entries.is_function(name):
            with suppress(Refusal):  # that release refused it too, unless the case had no use for it
                if _rewrite(name, former, entries):
                    changed.append(name)

    has_start = "temperature" in given.get("initial", {}) or "ambient" in given.get("cooling", {})
    if given.get("thermal") == "isothermal" and not has_start and _AMBIENT in entries and _START in entries:
        with suppress(Refusal):
            if Entries(former).arguments(_AMBIENT):
                start = float(entries.evaluate(_START))
                return former, given | {"initial": given.get("initial", {}) | {"temperature": start}}
    return (former, given) if changed else None


def _rewrite(name: str, former: Any, entries: Entries) -> bool:
    """Give one function in the set `former` the meaning that the first release gave it. Return whether that differs."""
    arguments = entries.arguments(name)
    count = required_arguments(former[name])
    is_truncated = 0 < count < len(arguments)
    if is_truncated:
        former[name] = _truncated(former[name], count, len(signature_of(name).alternative))

    truncated = Entries(former)
    if _READ_AS_NUMBERS.search(name) or (name == _AMBIENT and is_truncated):
        values = truncated.evaluate(name, **dict.fromkeys(arguments, 2e-4 * _SHARES))
    elif set(arguments) <= set(_SPANS):
        axes = (low + (high - low) * _SHARES for low, high in map(_SPANS.__getitem__, arguments))
        values = truncated.evaluate(name, **dict(zip(arguments, np.meshgrid(*axes), strict=True)))
    else:
        return is_truncated
    if not np.all(values == values.flat[0]):
        return is_truncated
    former[name] = float(values.flat[0])

    ranges = {each: _SPANS.get(each, (0, 2e-3 if each == "x" else 2.0)) for each in arguments}
    return not np.all(entries.evaluate(name, **sample_points(ranges)) == values.flat[0])


def _truncated(function: Callable[..., Any], count: int, alternative_count: int) -> Callable[..., Any]:
    if count == alternative_count == 1:
        return lambda first: function(first)
    return lambda *arguments: function(*arguments[:count])
