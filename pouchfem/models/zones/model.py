"""The model `zones`: a few columns stand for all the places and pairs of a cell, and heat its whole mesh.

Places that behave alike are grouped into a zone, over which the current is even. The foils, welds and leads then come
to a matrix of resistances between the zones. With one zone this is `dfncc-thermal`, and with many it tends to
`potential-pair`.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from pouchfem.arrays import Array, Indices, distinct
from pouchfem.case.spec import Spec
from pouchfem.engine.declarations import Output
from pouchfem.engine.domain import Domain
from pouchfem.engine.equations import Equations
from pouchfem.engine.program import Call
from pouchfem.engine.projection import Projected, Projection
from pouchfem.engine.terms import Linear, State, Term
from pouchfem.geometry.layers import NEGATIVE_COLLECTOR, Role, pair_of
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import Resolution
from pouchfem.models import omissions
from pouchfem.models.few_columns import FewColumns
from pouchfem.models.load import exchange_heat
from pouchfem.models.omissions import Omission
from pouchfem.models.unknowns import PLANAR_TEMPERATURE, SHAPE, ZONE_CURRENT, Identifications
from pouchfem.models.zones.choice import choose_zones
from pouchfem.models.zones.network import Network
from pouchfem.models.zones.reconstruction import Reconstruction
from pouchfem.models.zones.shape_error import ShapeError
from pouchfem.models.zones.sites import Sites, Zones
from pouchfem.models.zones.survey import Survey


class ZonesModel(FewColumns):
    """In a resolved stack its temperatures are a sum of a few dozen shapes, whose error it watches as it runs."""

    has_zones = True
    _shape_error: ShapeError | None = None
    _projected: Projected | None = None

    @classmethod
    def identifications(cls, spec: Spec) -> Identifications:
        return Identifications(few_columns=True, planar_heat=not spec.isothermal)

    @classmethod
    def omissions(cls, spec: Spec) -> Iterator[Omission]:
        yield from super().omissions(spec)
        yield from omissions.of_linear_planar_problems(spec, cls.identifications(spec))

    @classmethod
    def column_count(cls, plane: Plane, resolution: Resolution) -> int:
        return resolution.zones

    def _columns(
        self, heated: Points, heated_properties: dict[str, Array], equations: Mapping[Role, Equations]
    ) -> tuple[Points, dict[str, Array]]:
        spec = self.spec
        resolution = self.resolution
        sites = Sites(heated)
        pair = pair_of(spec, resolution)

        # The shapes hold every answer to steady cooling, so they need watching only if the cooling can change.
        self._cooling_changes = any(each.changing for each in spec.surfaces())
        self._cooling_changes |= any(step.ambient for step in spec.protocol.steps)
        is_watched = (self._cooling_changes or spec.is_driven) and self.stack.pairs > 1
        survey = None
        if not spec.isothermal and (self.zoning is None or is_watched):
            survey = Survey(spec, self.identifications(spec), sites, pair, resolution, equations, heated_properties)
        self._survey = survey if is_watched else None

        self.zoning = self.zoning or choose_zones(spec, sites, pair, resolution.zones, heated_properties, survey)
        self.zones = Zones(sites, self.zoning.labels, self.zoning.features, pair)
        self._shapes = self.zoning.shapes
        self._network = Network(spec, self.zones)
        self._reconstruction = Reconstruction(self.zones)
        return self.zones.points, self.zones.averaged(heated_properties)

    def _shape_count(self) -> int:
        return 0 if self._shapes is None else self._shapes.shape[1]

    def _connect(self, linear: Linear) -> None:
        """Join the columns to the terminals, and to the temperatures of the foils on both sides of their sites."""
        self._network.wire(linear, self.unknowns)
        if self.spec.isothermal:
            return
        zones = self.zones
        sites = self.zones.sites
        foils = self.thermal.foil_slots
        beside = np.concatenate([foils[foil, sites.node] for foil in (sites.pair, sites.pair + 1)])
        exchange_heat(linear, self.unknowns, beside, np.tile(zones.labels, 2), np.tile(zones.shares / 2, 2))
        self._network.spread_heat(linear, self.unknowns, foils)

    def _foil_heating(self) -> list[Domain]:
        return [self._network.heating(self.workspace, self.unknowns, self.spec.isothermal)]

    def _heat_terms(self, linear: Linear, thermal: list[Domain]) -> list[Term]:
        """Project the heat equation on the shapes, if there are any."""
        if self._shapes is None:
            return super()._heat_terms(linear, thermal)
        temperatures = self.unknowns.scalar(PLANAR_TEMPERATURE, distinct(self.unknowns.planar_places))
        amplitudes = self.unknowns.scalar(SHAPE, np.arange(self._shape_count()))
        projection = Projection(self.workspace, temperatures, amplitudes, self._shapes.astype(float))
        self.expansion = [projection.expand(self.workspace.y, temperatures)]
        if self._survey:
            self._shape_error = ShapeError(self._survey, projection, [linear, *thermal])
        self._projection = projection
        self._projected = Projected(projection, linear, thermal)
        return [self._projected]

    def adjust_cooling(self, spec: Spec, held: float | None) -> None:
        super().adjust_cooling(spec, held)
        self._cooling_changes = True
        if self._projected:
            self._projected.refresh()

    def temperatures(self, y: Array) -> Array:
        if self._projected:
            projection = self._projection
            y[projection.slots] = projection.shapes @ y[projection.amplitudes]
        return y

    def set_temperatures(self, y: Array, slots: Indices, rises: Array) -> None:
        """Take the sum of the shapes that is nearest by volume. The first shape is uniform, so the mean is kept."""
        super().set_temperatures(y, slots, rises)
        if self._projected:
            projection = self._projection
            volumes = np.bincount(self.thermal.slots, self.thermal.points.volume)[projection.slots]
            roots = np.sqrt(volumes)
            y[projection.amplitudes] = np.linalg.lstsq(roots[:, None] * projection.shapes, roots * y[projection.slots])[
                0
            ]

    def into_columns(self, values: Array) -> Array:
        return self.zones.means_of(values)[:, None]

    def anode_potentials(self, in_columns: Array) -> Array:
        return self._reconstruction.lowest_at_sites(in_columns)

    def sheets_method(self) -> str:
        """Return "direct", since the resistances and the shapes make dense blocks that multigrid cannot take."""
        return "direct"

    def check_time_step(self, state: State, start: float, end: float) -> str | None:
        self._cooling_changes |= bool(self.thermal.cooling.surroundings.air_is_set[0])
        if not self._shape_error or not self._cooling_changes:
            return None
        self.set_time(end - self.origin)
        return self._shape_error.advance(state, start, end)

    @property
    def foil_drops(self) -> dict[Role, Array]:
        return self._network.drops

    @property
    def column_currents(self) -> Indices:
        return self.unknowns.scalar(ZONE_CURRENT, self.points.columns)

    def pair_currents(self) -> tuple[Array, Indices]:
        return self._reconstruction.pair_currents(), self.column_currents

    def lowest_anode_potential(self, values: Array, places: Array) -> tuple[float, Array]:
        return self._reconstruction.lowest(values)

    def spread_map(self, output: Output, values: Array, target: Array) -> Call:
        return self._reconstruction.onto_plane(output, values, target)

    def drawn(self, values: Array, points: Points) -> Array:
        return self._reconstruction.on_whole(values)

    def _foil_state(self, currents: Array) -> tuple[Array | float, Array]:
        """Return the negative foil's potential at each point's site, which it is drawn at, and the foils' heat."""
        sites = self.zones.sites
        drops = self._network.drop_at(NEGATIVE_COLLECTOR, sites.pair, sites.node) @ currents
        return drops[sites.of_point], self._network.heat(currents)
