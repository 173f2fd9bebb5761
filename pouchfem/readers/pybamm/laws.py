"""Turns a function in a PyBaMM set into a law of our own arguments, or into a number if it is constant."""

from collections.abc import Callable, Mapping

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal
from pouchfem.engine.declarations import Argument
from pouchfem.readers.pybamm.arguments import SALT, STOICHIOMETRY, TEMPERATURE
from pouchfem.readers.pybamm.entries import Entries, are_equal, sample_points

type Function = Callable[..., Array]

USUAL_RANGES = {STOICHIOMETRY: (0.001, 0.999), TEMPERATURE: (233.15, 353.15)}
"""If our own law lacks one of these arguments, PyBaMM's function must be constant over its range here."""
_BY_UNIT = {"": STOICHIOMETRY, "mol/m3": SALT, "K": TEMPERATURE}


def depends_on(entries: Entries, name: str, argument: str, ranges: Mapping[str, tuple[float, float]]) -> bool:
    """Return whether an entry changes with one argument, anywhere in the `ranges` of all its arguments."""
    if argument not in entries.arguments(name):
        return False
    at = sample_points({each: ranges[each] for each in entries.arguments(name)})
    held = at | {argument: np.full_like(at[argument], at[argument][0])}
    return not are_equal(entries.evaluate(name, **at), entries.evaluate(name, **held))


def law_of(entries: Entries, name: str, ours: tuple[Argument, ...]) -> Function:
    """Return an entry as a function of `ours`, which are one or two arguments."""
    first, *others = (_BY_UNIT[argument.unit] for argument in ours)
    fixed = {}
    if first != STOICHIOMETRY and STOICHIOMETRY in entries.arguments(name):
        if depends_on(entries, name, STOICHIOMETRY, USUAL_RANGES):
            raise Refusal("it depends on the stoichiometry, and ours cannot")
        fixed[STOICHIOMETRY] = 0.5
    if others and others[0] in entries.arguments(name):
        return lambda x, T: entries.evaluate(name, **{first: x, others[0]: T}, **fixed)
    return lambda x: entries.evaluate(name, **{first: x}, **fixed)


def exchange_current(entries: Entries, name: str, maximum: float) -> Function:
    """Return j0 as a function of the surface's stoichiometry, the salt's concentration and the temperature."""
    return lambda x, c, T: entries.evaluate(
        name, salt_concentration=c, surface_concentration=x * maximum, maximum_concentration=maximum, temperature=T
    )


def simplified(law: Function, ours: tuple[Argument, ...]) -> Function | float:
    """Return a law's one value if it is constant, and otherwise the law itself.

    It is tried at fixed points that are spread over all that a run can reach. The values must be exactly equal, since
    keeping a law that is nearly constant loses nothing.
    """
    taken = ours[: law.__code__.co_argcount]
    values = law(*sample_points({argument.name: argument.span for argument in taken}).values())
    return float(values[0]) if np.all(values == values[0]) else law
