"""The system F(y, y') as a sum of terms. Each term is a list of calls that work on the same few arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array, Indices
from pouchfem.engine.assemblers.interface import Assembler
from pouchfem.engine.equations import Equations
from pouchfem.engine.layout import Layout
from pouchfem.engine.program import Call, Program, accumulate, clear
from pouchfem.engine.tables import Tables


class State(NamedTuple):
    """A rank's own unknowns, and their rates of change."""

    y: Array
    rates: Array


class Workspace:
    """The arrays that terms read and write, over a rank's slots."""

    def __init__(self, layout: Layout, assembler: Assembler) -> None:
        self.layout = layout
        self.assembler = assembler
        self.tables = Tables()
        self.equations: list[Equations] = []
        """The equations of every domain that works on these arrays."""
        self.y, self.rates, self.residual = (layout.vector() for _ in range(3))
        self.weights = np.zeros(2)
        """Derivatives are the first of these times dF/dy, plus the second times dF/dy'."""

    def load(self, y: Array, rates: Array) -> None:
        """Set the state. Every rank calls this."""
        self.y.fill(y)
        self.rates.fill(rates)


class Triplets(NamedTuple):
    """Entries of a matrix over the slots. The rows and the columns broadcast to the values; repeated pairs add."""

    rows: np.ndarray
    columns: np.ndarray
    values: Array


@dataclass
class Derivative:
    """Triplets, and the calls that bring their values up to date with a workspace."""

    calls: list[Call] = field(default_factory=list)
    parts: list[Triplets] = field(default_factory=list)

    def __add__(self, other: "Derivative") -> "Derivative":
        return Derivative(self.calls + other.calls, self.parts + other.parts)


class Term(Protocol):
    """A part of F, such as a layer's equations or the wires between the tabs."""

    def residual(self) -> list[Call]:
        """Return calls that add it to the workspace's residual."""

    def derivative(self) -> Derivative:
        """Return this term's exact derivative, in the state and in its rate of change."""


def residual_of(workspace: Workspace, terms: Sequence[Term]) -> Program:
    """Return the program that sums some terms."""
    return Program([clear(workspace.residual.array), *(call for term in terms for call in term.residual())])


class Linear:
    """The term A y + B y' - b. A and B are constant, but for any entries that `follow` an array."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._couplings = [(np.empty((2, 0), dtype=np.int64), np.empty((2, 0)))]
        self._followed: list[Triplets] = []
        self.supplies: list[tuple[Indices, Array]] = []

    def couple(self, rows: ArrayLike, columns: ArrayLike, value: ArrayLike = 0, rate: ArrayLike = 0) -> None:
        """Add value y[column] + rate y'[column] to each row. The arguments broadcast."""
        row, column, *entries = (array.ravel() for array in np.broadcast_arrays(rows, columns, value, rate))
        self._couplings.append((np.array([row, column], dtype=np.int64), np.array(entries, dtype=float)))

    def follow(self, rows: Indices, columns: Indices, values: Array) -> None:
        """Add to A whatever entries an array holds at the time."""
        self._followed.append(Triplets(rows, columns, values))

    @property
    def slots(self) -> Indices:
        """The rows and the columns of its entries, as (2, entries)."""
        return np.hstack([*(slots for slots, _ in self._couplings), *(each[:2] for each in self._followed)])

    @property
    def entries(self) -> Array:
        """The present entries of A and those of B, as (2, entries)."""
        followed = ([each.values, 0 * each.values] for each in self._followed)
        return np.hstack([*(entries for _, entries in self._couplings), *followed])

    def _constant_part(self) -> tuple[Indices, Array]:
        slots, entries = zip(*self._couplings, strict=True)
        return np.hstack(slots), np.hstack(entries)

    def join(self, first: ArrayLike, second: ArrayLike, conductance: ArrayLike) -> None:
        """Let conductance (y[first] - y[second]) flow from the first rows to the second."""
        for here, there in ((first, second), (second, first)):
            self.couple(here, here, conductance)
            self.couple(here, there, np.negative(conductance))

    def supply(self, rows: Indices, amounts: Array) -> None:
        """Add to b whatever an array holds at the time."""
        self.supplies.append((rows, amounts))

    def residual(self) -> list[Call]:
        """Return calls that add it to the workspace's residual."""
        workspace = self._workspace
        residual = workspace.residual.array
        (rows, columns), constants = self._constant_part()
        calls = [accumulate(residual, at, -1, amounts, np.arange(len(at))) for at, amounts in self.supplies]
        for entries, source in zip(constants, (workspace.y, workspace.rates), strict=True):
            used = entries != 0
            calls.append(accumulate(residual, rows[used], entries[used], source.array, columns[used]))
        for each in self._followed:
            calls.append(accumulate(residual, each.rows, each.values, workspace.y.array, each.columns))
        return calls

    def derivative(self) -> Derivative:
        """Return A and B, added with the workspace's weights."""
        rows, columns = self.slots
        _, (by_value, by_rate) = self._constant_part()
        values = np.zeros(len(rows))
        places = np.arange(len(by_value))
        weights = self._workspace.weights
        calls = [accumulate(values, places, by_value, weights, 0), accumulate(values, places, by_rate, weights, 1)]
        first = len(places)
        for each in self._followed:
            calls.append(accumulate(values, first + np.arange(len(each.values)), each.values, weights, 0))
            first += len(each.values)
        return Derivative([clear(values), *calls], [Triplets(rows, columns, values)])
