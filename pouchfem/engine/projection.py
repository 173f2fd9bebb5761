"""Replaces many unknowns by the amplitudes of a few shapes, by Galerkin's projection on one rank.

The model `zones` does this to the temperatures of the whole mesh.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from pouchfem.arrays import Array, Indices, distinct
from pouchfem.engine.domain import Domain
from pouchfem.engine.layout import Vector
from pouchfem.engine.program import Call, python
from pouchfem.engine.terms import Derivative, Linear, Triplets, Workspace


class Projection:
    """Says that some `slots` are not unknowns, but hold `shapes @ amplitudes`.

    Their equations are tested with the same shapes, which gives the equations of the `amplitudes`.
    """

    def __init__(self, workspace: Workspace, slots: Indices, amplitudes: Indices, shapes: Array) -> None:
        self.workspace = workspace
        self.slots = slots
        self.amplitudes = amplitudes
        self.shapes = shapes
        self.row = np.full(len(workspace.layout), -1)
        """The row of `shapes` for each slot, or -1 if that slot is not projected."""
        self.row[slots] = np.arange(len(slots))

    def among(self, slots: Sequence[Indices]) -> Indices:
        """Those of some slots that are projected."""
        found = distinct(np.concatenate([np.empty(0, dtype=np.int64), *slots]))
        return found[self.row[found] >= 0]

    def expand(self, vector: Vector, slots: Indices) -> Call:
        """Return a call that fills some of the slots from the amplitudes."""
        shapes = self.shapes if slots is self.slots else self.shapes[self.row[slots]]

        def expand() -> None:
            vector.array[slots] = shapes @ vector.array[self.amplitudes]

        return python(expand)

    def reduce(self, slots: Indices) -> Call:
        """Return a call that adds the residual of some of the slots to the amplitudes'."""
        shapes = self.shapes[self.row[slots]]
        residual = self.workspace.residual.array

        def reduce() -> None:
            residual[self.amplitudes] += residual[slots] @ shapes

        return python(reduce)


class Projected:
    """A linear term and some domains, as one term in the amplitudes. The linear one is projected in advance."""

    def __init__(self, projection: Projection, linear: Linear, domains: Sequence[Domain]) -> None:
        self._projection = projection
        self._domains = domains
        self._whole = linear
        self._pattern = pattern = _Pattern(projection, *linear.slots)
        self._entries, by_rate = map(pattern.projected, linear.entries)
        self._linear = Linear(projection.workspace)
        self._linear.follow(pattern.rows, pattern.columns, self._entries)
        stores = by_rate != 0
        self._linear.couple(pattern.rows[stores], pattern.columns[stores], rate=by_rate[stores])
        for rows, amounts in linear.supplies:
            self._linear.supply(rows, amounts)

    def refresh(self) -> None:
        """Project the linear term again, after an array that it follows has changed."""
        self._entries[:] = self._pattern.projected(self._whole.entries[0])

    def residual(self) -> list[Call]:
        """Return calls that add it to the workspace's residual."""
        projection = self._projection
        workspace = self._projection.workspace
        read = projection.among([slots for domain in self._domains for slots in domain.places.slots.values()])
        written = projection.among([read, *(rows for rows, _ in self._linear.supplies)])
        calls = [projection.expand(vector, read) for vector in (workspace.y, workspace.rates) if len(read)]
        calls += [*self._linear.residual(), *(call for domain in self._domains for call in domain.residual())]
        return [*calls, projection.reduce(written)]

    def derivative(self) -> Derivative:
        """Return the exact derivative of the projected terms, in the amplitudes and the other unknowns."""
        if not self._domains:
            return self._linear.derivative()
        inner = sum((domain.derivative() for domain in self._domains), Derivative())
        slots = [[np.broadcast_to(each, part.values.shape).ravel() for each in part[:2]] for part in inner.parts]
        pattern = _Pattern(self._projection, *np.hstack(slots))
        values = np.zeros(len(pattern.rows))

        def project() -> None:
            values[:] = pattern.projected(np.concatenate([part.values.ravel() for part in inner.parts]))

        parts = [Triplets(pattern.rows, pattern.columns, values)]
        return self._linear.derivative() + Derivative([*inner.calls, python(project)], parts)


class _Pattern:
    """The `rows` and `columns` that some entries of a matrix have after projection.

    Entries between slots that are not projected are kept. The rest make three dense blocks: from the amplitudes to the
    rows that read projected slots, from the columns that drive those slots to the amplitudes, and among the amplitudes.
    """

    def __init__(self, projection: Projection, rows: Indices, columns: Indices) -> None:
        in_row = projection.row[rows] >= 0
        in_column = projection.row[columns] >= 0
        amplitudes = projection.amplitudes
        self._kept = ~in_row & ~in_column
        readers = distinct(rows[~in_row & in_column])
        drivers = distinct(columns[in_row & ~in_column])
        touched = projection.among([rows, columns])
        self._shapes = projection.shapes[projection.row[touched]]
        self._readers = readers
        self._drivers = drivers
        self._touched = touched
        self._size = len(projection.row)
        self._places = (rows[~self._kept], columns[~self._kept])

        blocks = ((readers, amplitudes), (drivers, amplitudes), (amplitudes, amplitudes))
        first, second, corner = (np.reshape(np.meshgrid(*each, indexing="ij"), (2, -1)) for each in blocks)
        self.rows, self.columns = np.hstack([[rows[self._kept], columns[self._kept]], first, second[::-1], corner])

    def projected(self, entries: Array) -> Array:
        """Return the values of the projected matrix, in the order of `rows` and `columns`."""
        matrix = scipy.sparse.csr_array((entries[~self._kept], self._places), (self._size, self._size))
        by_shape = matrix[:, self._touched] @ self._shapes
        of_touched = matrix[self._touched]
        blocks = (
            by_shape[self._readers],
            of_touched[:, self._drivers].T @ self._shapes,
            self._shapes.T @ by_shape[self._touched],
        )
        return np.concatenate([entries[self._kept], *(block.ravel() for block in blocks)])
