"""A model's fields on the layered mesh, for viewing."""

import numpy as np

from pouchfem.arrays import Array
from pouchfem.geometry.layers import ELECTRODES, FOILS, Kind
from pouchfem.geometry.points import Points
from pouchfem.models.layout import Layout
from pouchfem.models.model import Model
from pouchfem.models.unknowns import CURRENT, VOLTAGE


class Fields:
    """Values at the rank's `points`, NaN where a field has no meaning. One column is drawn over the whole plane."""

    def __init__(self, model: Model) -> None:
        self._model, self._y = model, model.layout.vector()
        own = model.points
        self.points = Points(model.plane, model.stack) if model.merged else own
        self._source = own.at[0, self.points.level] if model.merged else slice(None)
        self._kind = own.stack.kind[own.level]

        keys = own.columns[own.column] * len(model.stack.x) + own.level
        layout = Layout(model.comm, keys[own.owned], keys[~own.owned], own.owner[own.columns[own.column[~own.owned]]])
        self._shared, self._places = layout.vector(), layout.slots(keys)

    def _summed(self, parts: Array) -> Array:
        """Each point's total over the ranks that hold it."""
        self._shared.array[self._places] = parts
        return self._shared.fill(self._shared.total())[self._places]

    def _ohmic_heat(self, own: Array) -> Array:
        """W/m3; averaged across each foil, which reduced models heat as one sheet."""
        points = self._model.points
        heat, volume = self._summed(self._model.ohmic_heat(own)), self._summed(points.volume)
        foils = slice(points.wet.stop, None)
        _, group = np.unique(
            points.column[foils] * len(points.stack.layers) + points.stack.layer[points.level[foils]],
            return_inverse=True,
        )
        heat[foils], volume[foils] = (np.bincount(group, values[foils])[group] for values in (heat, volume))
        return heat / volume

    def values(self, own: Array) -> dict[str, Array]:
        """Every field, by the name that it has in the files. Every rank calls this."""
        model, nodal, points = self._model, self._model.nodal, self._model.points
        ohmic = self._ohmic_heat(own)
        y = self._y.fill(own)
        solid, ionic, salt, temperature, surface = nodal.state
        mean, current, irreversible, reversible = np.zeros((4, len(points)))
        for particles in model.particles:
            mean[particles.points] = particles.mean(y)
        current[nodal.active], irreversible[nodal.active], reversible[nodal.active] = nodal.reaction()
        irreversible *= current * model.properties["surface_area"]
        reversible *= current * model.properties["surface_area"]

        def only(values: Array, *kinds: Kind) -> Array:
            return np.where(np.isin(self._kind, kinds), values, np.nan)[self._source]

        anode = nodal.rest[Kind.NEGATIVE_ELECTRODE]
        fields = {
            "Solid potential [V]": only(
                solid + nodal.rest_voltage * (self._kind > Kind.SEPARATOR), *FOILS, *ELECTRODES
            ),
            "Electrolyte potential [V]": only(ionic - anode, Kind.SEPARATOR, *ELECTRODES),
            "Electrolyte concentration [mol.m-3]": only(
                salt * model.spec.cell.electrolyte.initial_concentration, Kind.SEPARATOR, *ELECTRODES
            ),
            "Surface stoichiometry": only(surface, *ELECTRODES),
            "Mean stoichiometry": only(self._summed(mean), *ELECTRODES),
            "Reaction current density [A.m-2]": only(current, *ELECTRODES),
            "Anode potential [V]": only(solid - ionic + anode, Kind.NEGATIVE_ELECTRODE),
            "Ohmic heat [W.m-3]": only(ohmic, *Kind),
            "Reaction heat [W.m-3]": only(irreversible, *ELECTRODES),
            "Reversible heat [W.m-3]": only(reversible, *ELECTRODES),
            "Temperature [K]": (y[model.thermal.slots] if model.thermal.planar else temperature[self._source])
            + nodal.initial_temperature,
        }
        if model.foils:
            self._add_foils(fields, *y[model.layout.slots(np.array([CURRENT, VOLTAGE]))])
        return fields

    def _add_foils(self, fields: dict[str, Array], current: float, voltage: float) -> None:
        """DFNCC's column sits at the negative foil's mean potential, between the reconstructed foils."""
        model, points = self._model, self.points
        for name in ("Solid potential [V]", "Electrolyte potential [V]"):
            fields[name] -= current * model.foils[Kind.NEGATIVE_COLLECTOR].resistance
        for kind, tab, sign in zip(FOILS, (0, voltage + model.nodal.rest_voltage), (-1, 1), strict=True):
            span, foil = points.span[kind], model.foils[kind]
            nodes = points.column[span]
            volume = points.areas[kind][nodes] * model.stack.of(kind)[0].thickness * model.stack.copies
            fields["Solid potential [V]"][span] = tab + sign * current * foil.drop[nodes]
            fields["Ohmic heat [W.m-3]"][span] = current**2 * foil.heating[nodes] / volume
