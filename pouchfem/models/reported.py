"""The outputs that a model's domains report, as arrays that compiled calls fill."""

from collections.abc import Callable
from typing import NamedTuple

from pouchfem.arrays import Array, Indices
from pouchfem.engine.declarations import Output
from pouchfem.engine.program import Call
from pouchfem.models.model import Model


class Reported(NamedTuple):
    """One output of one domain, at some of the model's `points` or outside the layers. The first `own` are its own."""

    output: Output
    values: Array
    points: Indices | None
    own: int


def reported_by(model: Model, wanted: Callable[[Output], bool]) -> tuple[list[Call], list[Reported]]:
    """The calls that evaluate some outputs at the workspace's state, and where they leave them."""
    calls, found = list(model.expansion), []
    for domain, points in model.domains:
        more, arrays = domain.outputs(filter(wanted, domain.equations.outputs))
        calls += more
        found += [Reported(output, values, points, domain.places.own) for output, values in arrays.items()]
    return calls, found
