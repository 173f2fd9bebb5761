"""Where a model keeps its temperatures, and the parts of its heat balance that lie outside the stack's equations."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.shape import Sensor
from pouchfem.case.spec import Spec
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.equations import Equations
from pouchfem.engine.terms import Linear, Workspace
from pouchfem.geometry.layers import COATED, FOILS, Role
from pouchfem.geometry.leads import wire_under
from pouchfem.geometry.points import Points
from pouchfem.geometry.sensors import stencil_of
from pouchfem.geometry.surfaces import Exposed, exposed
from pouchfem.models.cooling import SurfaceCooling
from pouchfem.models.meshes import column_meshes, volume_meshes
from pouchfem.models.unknowns import PLANAR_TEMPERATURE, Unknowns
from pouchfem.models.wires import Wires, resistors
from pouchfem.physics.balances import TEMPERATURE
from pouchfem.physics.circuit import CURRENT


class Thermal:
    """A model's temperatures, with its covers, cooling and leads.

    `slots` has the temperature's slot at each of `points`. Those are the whole plane's, even if only a few columns heat
    it.
    """

    def __init__(
        self, spec: Spec, points: Points, unknowns: Unknowns, workspace: Workspace, values: dict[str, Array]
    ) -> None:
        self._spec = spec
        self._unknowns = unknowns
        self._values = values
        self.workspace = workspace
        self.points = points
        self.planar = unknowns.identified.planar_heat
        if spec.isothermal:
            self.slots = np.full(len(points), workspace.layout.held)
        elif self.planar:
            self.slots = unknowns.scalar(PLANAR_TEMPERATURE, unknowns.planar_places)
        else:
            self.slots = unknowns.slots(TEMPERATURE)

        self.in_stack = points.owned & ~points.stack.in_cover[points.level]
        """Which points are the rank's own, and lie in the cell itself."""
        self.own, self.volume = self._by_slot(points.volume, self.in_stack)
        """`own` has the slots of the temperatures at those points, and `volume` the volume that each stands for."""
        self.wires = Wires(unknowns, points, self.slots)
        storing, capacity = self._by_slot(points.volume * values["heat_capacity"], points.owned)
        self.storing, self.capacity = np.append(storing, self.wires.slots), np.append(capacity, self.wires.capacity)
        """`storing` has the slots of all that stores heat, with covers and leads, and `capacity` each one's in J/K."""

        self._held = spec.initial_temperature
        self.cooling = SurfaceCooling(spec, unknowns, workspace, *self._surfaces(spec))

    def _surfaces(self, spec: Spec) -> tuple[list[Exposed], list[Array]]:
        """Return a case's cooled surfaces at the slots of their temperatures, and the x of each one's entries."""
        if spec.isothermal:
            return [], []
        points = self.points
        of_cell = exposed(spec, points)
        of_leads = self.wires.surfaces(spec)
        parts = [part._replace(at=self.slots[part.at]) for part in of_cell]
        depths = [points.stack.x[points.level[part.at]] for part in of_cell]
        return parts + of_leads, depths + [np.zeros(len(part.at)) for part in of_leads]

    def adjust(self, spec: Spec, held: float | None) -> None:
        """Take the cooling of another case that has the same surfaces. Every rank calls this.

        An isothermal cell is from now on `held` at that temperature, or without one at its initial temperature.
        """
        self._held = held or self._spec.initial_temperature
        self.cooling.adjust(spec, self._surfaces(spec)[0])
        self.set_ambient(None)

    def _by_slot(self, amounts: Array, chosen: Indices) -> tuple[Indices, Array]:
        """Return the distinct slots of some chosen points, and the sum of their amounts at each."""
        slots, which = np.unique(self.slots[chosen], return_inverse=True)
        return slots, np.bincount(which, amounts[chosen])

    def sheets(self) -> tuple[Indices, Indices, Array]:
        """Group the stack's temperatures by their column and their nearest foil; a single pair is one group.

        Returns some slots, the number of each one's group, and its share of that group's heat capacity.
        """
        points = self.points
        groups = points.column * (points.stack.node[-1] + 1) + points.stack.sheet_node[points.level]
        size = len(self.workspace.layout)
        entries, which = np.unique((groups * size + self.slots)[self.in_stack], return_inverse=True)
        capacities = np.bincount(which, (points.volume * self._values["heat_capacity"])[self.in_stack])
        _, numbers = np.unique(entries // size, return_inverse=True)
        return entries % size, numbers, capacities / np.bincount(numbers, capacities)[numbers]

    def own_places(self) -> Array:
        """Return where each temperature of `own` lies, as rows of x, y, z and the value of `HOTTEST_TAB` there.

        A coordinate is NaN if the model has a single temperature in that direction.
        A temperature that several points share, as the foils of a welded tab do, lies at their middle.
        """
        points = self.points
        stack = self.points.stack
        coated_columns = points.column_of_node[points.plane.cells[points.plane.within(COATED)]]
        in_tab = ~np.isin(points.columns[points.column], coated_columns)
        polarity = np.where(stack.tag[points.level] == FOILS[1].tag, 1, -1)
        of_points = np.column_stack([points.coordinates(), np.where(in_tab, polarity, 0)])

        _, counts = self._by_slot(np.ones(len(points)), self.in_stack)
        places = np.column_stack([self._by_slot(each, self.in_stack)[1] / counts for each in of_points.T])
        if self._spec.isothermal or len(points.owner) == 1:
            places[:, 1:3] = np.nan
            places[:, 3] = 0
        if self._spec.isothermal or (self._unknowns.identified.thin_layers and stack.pairs == 1):
            places[:, 0] = np.nan
        return places

    def sensed_by(self, sensor: Sensor) -> tuple[Indices, Array]:
        """Return the slots and weights whose sum over all ranks is a sensor's rise in temperature since the start."""
        if sensor.lead is not None:
            return self._sensed_on_lead(sensor)
        points = self.points
        stencil = stencil_of(self._spec, points.plane, points.stack, sensor)
        columns = points.local_column(stencil.nodes)
        is_own = (columns >= 0) & (columns < points.owned_columns)
        at = points.at[columns[is_own]][:, stencil.levels]
        return self.slots[at].ravel(), np.outer(stencil.node_weights[is_own], stencil.level_weights).ravel()

    def _sensed_on_lead(self, sensor: Sensor) -> tuple[Indices, Array]:
        """Return the slots and weights of the parabola through the middles of the lead's three nearest cells."""
        wire = wire_under(sensor, self._unknowns.wires)
        ends = np.cumsum(wire.lengths)
        cell = min(int(np.searchsorted(ends, sensor.along)), len(ends) - 1)
        first_of_lead = cell - cell % wire.cells_in_lead
        count = min(3, wire.cells_in_lead)
        nearest = np.clip(cell - 1, first_of_lead, first_of_lead + wire.cells_in_lead - count) + np.arange(count)
        offsets = (ends - wire.lengths / 2 - sensor.along)[nearest] / wire.lengths[cell]
        is_root = self.workspace.layout.comm.rank == 0
        weights = np.linalg.inv(np.vander(offsets))[-1] if is_root else np.zeros(count)
        return self._unknowns.lead_slots(wire.places[nearest]), weights

    def set_ambient(self, kelvin: float | None) -> None:
        """Until the next call, replace the case's general ambient, or an isothermal cell's temperature."""
        self.cooling.set_air(kelvin)
        if self._spec.isothermal:
            self.workspace.y.array[self.workspace.layout.held] = (kelvin or self._held) - self._spec.initial_temperature

    def domains(self, equations: Mapping[Role, Equations]) -> list[Domain]:
        """Return the domains of the covers, the surfaces and the wires.

        A model that has a plane of temperatures meshes its covers in three dimensions.
        """
        points = self.points
        covers = [role for role in self.points.stack.roles if role.is_cover]
        found = [*self.cooling.domains, *self.wires.domains(self.workspace)]
        if not covers:
            return found
        one_column = len(points.owner) == 1
        meshes = column_meshes(points, covers, self.slots[None]) if one_column else volume_meshes(points, covers)
        for role in covers:
            span = points.span[role]
            places = Places(
                slots={TEMPERATURE: self.slots[span]},
                own=int(points.owned[span].sum()),
                volume=points.volume[span],
                given={name: values[span] for name, values in self._values.items()},
            )
            found.append(Domain(self.workspace, equations[role], places, meshes[role]))
        return found

    def couple(self, linear: Linear) -> None:
        """Add the linear parts of the heat balance to a linear term."""
        if self._spec.isothermal:
            return
        self.cooling.couple(linear)
        self.wires.couple(linear)
        self._cross_contacts(linear)
        if self.planar:
            from pouchfem.models.conduction import conduct  # here, as SciPy and DOLFINx are slow to load

            conduct(linear, self.points, self._values, self.foil_slots)
            slots, capacity = self._by_slot(self.points.volume * self._values["heat_capacity"], self.in_stack)
            linear.couple(slots, slots, rate=capacity)

    @property
    def foil_slots(self) -> Indices:
        """The slots of the foils' temperatures, as (foils, columns).

        Where a foil is absent, the slot is that of ZERO.
        """
        at = self.points.at[:, [foil.levels[0] for foil in self.points.stack.of(*FOILS)]].T
        return np.where(at >= 0, self.slots[at], self.workspace.layout.zero)

    def _cross_contacts(self, linear: Linear) -> None:
        """Add the heat that crosses each thermal contact resistance, wherever the layers on both sides are present."""
        points = self.points
        layers = self.points.stack.layers
        for before, after in pairwise(layers):
            if after.gap:
                at = points.at[: points.owned_columns, [before.levels[-1], after.levels[0]]]
                area = np.minimum(points.areas[before.role], points.areas[after.role])[points.columns[: len(at)]]
                inner, outer = self.slots[at[area > 0]].T
                linear.join(inner, outer, area[area > 0] / after.gap)

    def foils(self, heating: Array, in_tabs: Array) -> Domain:
        """Return the Joule heat of DFNCC's foils, given at each node of the plane, with the part that is in tabs."""
        if not self.planar:
            heating = heating.sum(keepdims=True)
            in_tabs = in_tabs.sum(keepdims=True)
        currents = np.full(len(self.own), self._unknowns.scalar(CURRENT))
        return resistors(self.workspace, self.own, currents, heating, in_tabs / np.maximum(heating, 1e-300))
