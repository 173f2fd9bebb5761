"""Puts the equations of an electrode's one particle in each of a model's columns, for the SPM and the SPMe."""

from collections.abc import Mapping

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.equations import Equations
from pouchfem.engine.program import Call, accumulate, clear
from pouchfem.engine.terms import Workspace
from pouchfem.geometry.layers import Role
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import Resolution
from pouchfem.models.unknowns import Unknowns


class OneParticle:
    """Its `domain` lies on the middle `points` of an electrode, with its whole volume and mean properties."""

    def __init__(
        self,
        workspace: Workspace,
        equations: Equations,
        role: Role,
        points: Points,
        unknowns: Unknowns,
        properties: Mapping[str, Array],
        resolution: Resolution,
    ) -> None:
        own = points.own(role)
        levels = points.level[own]
        middles = points.at[points.column[own], points.stack.particle_level[levels]]
        self.points, self._particle_of = np.unique(middles.astype(np.int64), return_inverse=True)
        self._shares = points.stack.share[levels]
        self._own = own
        self._in_layer = np.arange(len(points))[points.span[role]]
        places = Places(
            slots={variable: unknowns.slots(variable)[self.points] for variable in equations.unknowns},
            interiors={each: unknowns.interior(each)[:, self.points - own.start] for each in equations.profiles},
            oversampling=resolution.radial_oversampling,
            own=len(self.points),
            volume=self._sums(points.volume[own]),
            given=self.means(properties),
        )
        self.domain = Domain(workspace, equations, places)

    def means(self, properties: Mapping[str, Array]) -> dict[str, Array]:
        """Return the properties at the particles, given those at all the model's points."""
        return {name: self._sums(self._shares * values[self._own]) for name, values in properties.items()}

    def _sums(self, values: Array) -> Array:
        return np.bincount(self._particle_of, values, len(self.points)).astype(float)

    def spread(self, values: Array, is_amount: bool) -> tuple[list[Call], Array, Indices, int]:
        """Return calls that give every point of the electrode its particle's value, or its share of an amount.

        With them come the array that they fill, its points, and how many of those are the rank's own.
        """
        spread = np.zeros(len(self._in_layer))
        own = len(self._shares)
        adding = accumulate(spread, np.arange(own), self._shares if is_amount else 1, values, self._particle_of)
        return [clear(spread), adding], spread, self._in_layer, own
