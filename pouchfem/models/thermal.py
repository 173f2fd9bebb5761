"""Where a model keeps its temperatures, and the parts of its heat balance that lie outside the layers' equations."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.system import Linear, Workspace
from pouchfem.geometry.layers import FOILS, POSITIVE_ELECTRODE
from pouchfem.geometry.points import Points
from pouchfem.geometry.surfaces import cooling_integrals
from pouchfem.models.properties import properties, sheet_properties
from pouchfem.models.scope import has_planar_heat
from pouchfem.models.unknowns import COLUMN_HEAT, PLANAR_TEMPERATURE, Unknowns
from pouchfem.physics.balances import TEMPERATURE
from pouchfem.physics.circuit import CURRENT, resistor_equations


class Thermal:
    """The temperature's slot at each of `points`: the model's own points, or the whole plane's in `dfncc-thermal`."""

    def __init__(
        self, spec: Spec, points: Points, unknowns: Unknowns, workspace: Workspace, values: dict[str, Array]
    ) -> None:
        self._workspace, self._initial = workspace, spec.initial_temperature
        self._unknowns, self._isothermal, self.planar = unknowns, spec.isothermal, has_planar_heat(spec)
        self.slots = unknowns.slots(TEMPERATURE)
        if self.planar:
            points = Points(points.plane, points.stack)
            values = properties(spec, points)
            self.slots = unknowns.scalar(PLANAR_TEMPERATURE, points.columns[points.column])
        self.points, self._conductivity = points, values["thermal_conductivity"]

        self.own, gather = np.unique(self.slots[points.owned], return_inverse=True)
        """The rank's own temperatures. `volume` and `capacity` run over these."""

        def by_slot(values: Array) -> Array:
            return np.bincount(gather, values[points.owned])

        self.volume, self.capacity = by_slot(points.volume), by_slot(points.volume * values["heat_capacity"])
        cooling = cooling_integrals(spec, points).mapped(by_slot)
        cooled = cooling.conductance > 0
        self._cooling = cooling.mapped(lambda each: each[cooled])
        self.cooled, self.conductance = self.own[cooled], self._cooling.conductance
        self.coolant_heat = self._cooling.coolant_heat.copy()
        """What the coolant would now bring in at the initial temperature, to each of the `cooled` slots."""

    def set_ambient(self, kelvin: float | None) -> None:
        """Until the next call, replace the case's general ambient, or an isothermal cell's temperature."""
        workspace, excess = self._workspace, None if kelvin is None else kelvin - self._initial
        if self._isothermal:
            workspace.y.array[workspace.layout.held] = excess or 0
        else:
            self.coolant_heat[:] = self._cooling.heat_with_air(excess)

    def couple(self, linear: Linear) -> None:
        """Add Newton cooling, and all of a planar heat balance that is linear."""
        if not self._isothermal:
            linear.couple(self.cooled, self.cooled, self.conductance)
            linear.supply(self.cooled, self.coolant_heat)
        if self.planar:
            self._conduct_in_plane(linear)
            self._hand_over(linear)

    def _conduct_in_plane(self, linear: Linear) -> None:
        from pouchfem.models.conduction import Conduction  # here, as SciPy and DOLFINx are slow to load

        points, plane = self.points, self.points.plane
        conductance = sheet_properties(points, self._conductivity)["thermal_conductivity"] * points.stack.copies
        for role in FOILS:
            span = points.span[role]
            nodal = np.bincount(points.column[span], conductance[span], len(plane.nodes))
            matrix = Conduction(plane, plane.within(role.regions), nodal).stiffness().tocoo()
            linear.couple(self.own[matrix.row], self.own[matrix.col], matrix.data)
        linear.couple(self.own, self.own, rate=self.capacity)

    def _hand_over(self, linear: Linear) -> None:
        """The column sits at the plane's mean temperature, and hands all its heat to the plane, evenly."""
        heat, column = self._unknowns.scalar(COLUMN_HEAT), self._unknowns.slots(TEMPERATURE)[0]
        shares = self.points.areas[POSITIVE_ELECTRODE] / self.points.plane.area
        linear.couple(self.own, heat, -shares)
        linear.couple(heat, self.own, -shares)
        linear.couple([column, heat], [heat, column], 1)

    def resistors(self, resistances: Array) -> Domain:
        """The Joule heat of the cell's current in a resistance at each node of the plane."""
        count = len(self.own)
        slots = {TEMPERATURE: self.own, CURRENT: np.full(count, self._unknowns.scalar(CURRENT))}
        given = {"resistance": resistances if self.planar else resistances.sum(keepdims=True)}
        return Domain(
            self._workspace, resistor_equations(), Places(slots=slots, own=count, volume=np.ones(count), given=given)
        )
