"""The Doyle-Fuller-Newman model in one dimension, with ideal foils and one temperature."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import FOILS, Role
from pouchfem.geometry.resolution import Resolution
from pouchfem.geometry.surfaces import series_of
from pouchfem.models.few_columns import OneColumn
from pouchfem.models.load import CurrentPath, in_parallel
from pouchfem.models.omissions import Omission


class Dfn(OneColumn):
    """Only the welds and leads lie between its column and the terminals."""

    @classmethod
    def omissions(cls, spec: Spec) -> Iterator[Omission]:
        yield from super().omissions(spec)
        if any(tab.length for tab in (*spec.geometry.negative_tabs, *spec.geometry.positive_tabs)):
            yield Omission("has ideal foils, so it ignores the resistance and Joule heat of the protruding tabs")

    @classmethod
    def planar_resolution(cls, resolution: Resolution) -> Resolution:
        """Ask for a plain grid. The model needs only areas from the plane, and Gmsh would take a tenth of its run."""
        return replace(resolution, as_grid=True)

    def _mean_drops(self, role: Role, shares: Array) -> Array:
        return np.array([self._paths()[FOILS.index(role)].resistance])

    def _paths(self) -> list[CurrentPath]:
        return [in_parallel(series_of(self.spec, role)) for role in FOILS]
