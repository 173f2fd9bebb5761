"""Where a model keeps its temperatures, and the linear parts of its heat balance."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import FOILS, REGIONS, Kind
from pouchfem.geometry.points import Points
from pouchfem.geometry.surfaces import cooling_integrals
from pouchfem.models.collectors import Foil
from pouchfem.models.properties import properties, sheet_properties
from pouchfem.models.sheet import Sheet
from pouchfem.models.terms import FoilHeating, Linear, Term
from pouchfem.models.unknowns import COLUMN_HEAT, CURRENT, PLANAR, Field, Unknowns


class Thermal:
    """The temperature's slot at each of `points`: the model's own points, or the whole plane's in `dfncc-thermal`."""

    def __init__(
        self, spec: Spec, points: Points, unknowns: Unknowns, values: dict[str, Array], foils: dict[Kind, Foil]
    ) -> None:
        self._layout, self._foils, self._isothermal = unknowns.layout, foils, spec.isothermal
        self.slots = self._column = unknowns.slots[Field.TEMPERATURE]
        self.planar = spec.model == "dfncc-thermal" and not spec.isothermal
        if self.planar:
            points = Points(points.plane, points.stack)
            values = properties(spec, points)
            self.slots = self._layout.slots(PLANAR + points.columns[points.column])
        self.points, self._conductivity = points, values["thermal_conductivity"]

        self.own, gather = np.unique(self.slots[points.owned], return_inverse=True)
        """The rank's own temperatures. The four arrays below run over these."""
        amounts = (points.volume, points.volume * values["heat_capacity"], *cooling_integrals(spec, points))
        self.volume, self.capacity, self.conductance, self.warming = (
            np.bincount(gather, a[points.owned]) for a in amounts
        )

    def cooling(self, temperatures: Array) -> float:
        """The heat that leaves this rank's surfaces at the temperatures of `own`, W."""
        return float(self.conductance @ temperatures - self.warming.sum())

    def couple(self, linear: Linear) -> list[Term]:
        """Add Newton cooling, and all of a planar heat balance that is linear, to `linear`. Returns the other terms."""
        if not self._isothermal:
            cooled = self.conductance > 0
            linear.couple(self.own[cooled], self.own[cooled], self.conductance[cooled], load=-self.warming[cooled])
        if not self._foils:
            return []
        heating = np.sum([foil.heating for foil in self._foils.values()], axis=0)
        if self.planar:
            self._couple_plane(linear)
        return [
            FoilHeating(
                self.own, heating if self.planar else heating.sum(keepdims=True), int(self._layout.slots(CURRENT))
            )
        ]

    def _couple_plane(self, linear: Linear) -> None:
        """The column sits at the plane's mean temperature, and hands all its heat to the plane, evenly."""
        points, plane, heat = self.points, self.points.plane, self._layout.slots(COLUMN_HEAT)
        conductance = sheet_properties(points, self._conductivity)["thermal_conductivity"] * points.stack.copies
        for kind in FOILS:
            span = points.span[kind]
            nodal = np.bincount(points.column[span], conductance[span], len(plane.nodes))
            matrix = Sheet(plane, plane.within(REGIONS[kind]), nodal).stiffness().tocoo()
            linear.couple(self.own[matrix.row], self.own[matrix.col], matrix.data)
        shares = points.areas[Kind.POSITIVE_ELECTRODE] / plane.area
        linear.couple(self.own, self.own, rate=self.capacity)
        linear.couple(self.own, heat, -shares)
        linear.couple(heat, self.own, -shares)
        linear.couple([self._column[0], heat], [heat, self._column[0]], 1)
