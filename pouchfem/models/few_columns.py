"""What the models with few columns share: their foils are resistances, which are found before the run.

`OneColumn` is the base of `dfn`, `dfncc` and `dfncc-thermal`. The other such model is `zones`.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.spec import Spec
from pouchfem.engine.declarations import Output
from pouchfem.engine.equations import Equations
from pouchfem.engine.terms import Linear
from pouchfem.geometry.layers import FOILS, POSITIVE_ELECTRODE, Role
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import Resolution
from pouchfem.models import omissions
from pouchfem.models.load import CurrentPath, wire_column
from pouchfem.models.model import Model
from pouchfem.models.omissions import Omission
from pouchfem.models.unknowns import Identifications
from pouchfem.physics import outputs
from pouchfem.physics.circuit import CURRENT, VOLTAGE


class FewColumns(Model):
    """A model that runs on one rank, and whose fields are drawn over the whole plane from its few columns."""

    @classmethod
    def maximum_ranks(cls, plane: Plane) -> int:
        return 1

    def sampled_nodes(self) -> Indices:
        return np.flatnonzero(self.plane.node_areas(self.plane.within(POSITIVE_ELECTRODE.regions)))

    def drawn_points(self) -> Points:
        return Points(self.plane, self.stack)

    def _foil_state(self, currents: Array) -> tuple[Array | float, Array]:
        """Return how far each drawn point's column lies below the negative terminal, and each (foil, node)'s heat."""
        raise NotImplementedError

    def foil_potential(self, role: Role, shares: Array) -> tuple[Array, Indices]:
        drops = self._mean_drops(role, shares)
        if role == FOILS[0]:
            return -drops, self.column_currents
        return np.append(drops, 1), np.append(self.column_currents, self.unknowns.scalar(VOLTAGE))

    def _mean_drops(self, role: Role, shares: Array) -> Array:
        """Return the mean drop from some foils to their terminal, for an ampere through each column."""
        pairs = np.arange(self.stack.pairs)
        return (shares @ self.foil_drops[role])[(pairs + 1 - FOILS.index(role)) // 2].mean(axis=0)

    def add_foil_fields(self, fields: dict[Output, Array], points: Points) -> None:
        if not self.foil_drops:
            return
        y = self.workspace.y.array
        stack = self.stack
        currents = y[self.column_currents]
        below_terminal, heats = self._foil_state(currents)
        for output in (outputs.SOLID_POTENTIAL, outputs.ELECTROLYTE_POTENTIAL):
            fields[output] -= below_terminal

        voltage = self.start.voltage + float(y[self.unknowns.scalar(VOLTAGE)])
        for is_positive, role in enumerate(FOILS):
            span = points.span[role]
            nodes = points.column[span]
            foil = (stack.pair[points.level[span]] + 1 - is_positive) // 2  # Its number among those of its polarity.
            drops = (self.foil_drops[role] @ currents)[foil, nodes]
            fields[outputs.SOLID_POTENTIAL][span] = voltage + drops if is_positive else -drops
            volume = points.areas[role][nodes] * stack.of(role)[0].thickness * stack.copies
            fields[outputs.heat_of("Ohmic").field][span] = heats[is_positive::2][foil, nodes] / volume


class OneColumn(FewColumns):
    """One column carries the cell's mean current density, and stands for every place and every pair."""

    @classmethod
    def identifications(cls, spec: Spec) -> Identifications:
        return Identifications(few_columns=True, one_column=True)

    @classmethod
    def representable(cls, spec: Spec) -> Spec:
        spec = super().representable(spec)
        if spec.geometry.pairs == 1 or not spec.geometry.resolve:
            return spec
        variations = tuple(variation for variation in spec.variations if variation.pairs is None)
        return replace(spec, geometry=replace(spec.geometry, resolve=False), variations=variations)

    @classmethod
    def omissions(cls, spec: Spec) -> Iterator[Omission]:
        yield from super().omissions(spec)
        yield from omissions.of_one_column(spec, cls.representable(spec))
        if not cls.identifications(spec).planar_heat:
            yield from omissions.of_one_temperature(spec)

    @classmethod
    def column_count(cls, plane: Plane, resolution: Resolution) -> int:
        return 1

    @classmethod
    def planar_map_count(cls, equations: Mapping[Role, Equations]) -> int:
        return 0

    def _heated_points(self) -> Points:
        return Points(self.plane, self.stack, one_column=True)

    @abstractmethod
    def _paths(self) -> list[CurrentPath]:
        """Return the paths from the column's negative and positive sides to the terminals."""

    def _connect(self, linear: Linear) -> None:
        wire_column(linear, self.unknowns, self._paths())

    @property
    def column_currents(self) -> Indices:
        return self.unknowns.scalar(CURRENT, self.points.columns)

    def into_columns(self, values: Array) -> Array:
        areas = self.plane.node_areas(self.plane.within(POSITIVE_ELECTRODE.regions))
        return np.average(values, axis=0, weights=areas[self.sampled_nodes()], keepdims=True)

    def anode_places(self, points: Indices) -> Array:
        places = super().anode_places(points)
        places[:, 1:] = np.nan
        return places

    def drawn(self, values: Array, points: Points) -> Array:
        return values[self.points.at[0, points.level]]
