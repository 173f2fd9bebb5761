"""Works out where the voltage goes, from the integrals that `physics/losses.py` names and the foils' potentials."""

from collections.abc import Mapping

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.resolve.equilibrium import MARGIN, Equilibrium
from pouchfem.engine.declarations import Output
from pouchfem.geometry.layers import COATED, FOILS, Role
from pouchfem.geometry.plane import Plane, Region
from pouchfem.mechanisms.hysteresis import Hysteresis
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.mechanisms.sei import Sei
from pouchfem.models.model import Model
from pouchfem.physics import losses, outputs
from pouchfem.physics.materials import Cell, Electrode
from pouchfem.physics.outputs import SIDES

_STRIDE = 4
"""A blend's equilibrium is tabulated at every so many of its curves' potentials, which is exact to about 0.01 mV."""
_FOIL_MEANS = {side: Output(f"Mean potential of the {side} foils", "V", "total", listed=False) for side in SIDES}
_AT_ROOTS = {side: Output(f"Potential at the roots of the {side} tabs", "V", "total", listed=False) for side in SIDES}


class VoltageSplit:
    """Adds the open-circuit voltage and the losses to a model's scalar outputs.

    `weighted` lists the sums of the state that it needs besides the integrals, and `outputs` all that it adds.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        cell = model.spec.cell
        acting = {type(each) for electrode in cell.electrodes for each in electrode.mechanisms}
        absent = {"Hysteresis": Hysteresis not in acting, "Film": Sei not in acting}
        kinds = ("Particle diffusion", "Hysteresis", "Reaction", "Film", "Electrolyte", "Electrode", "Foil", "Tab")
        self._kinds = [kind for kind in kinds if not absent.get(kind)]
        self._potentials = {
            side: _OpenCircuitPotential(cell, electrode) for side, electrode in zip(SIDES, cell.electrodes, strict=True)
        }
        self.weighted: list[tuple[Output, Array, Indices]] = []
        for side, role in zip(SIDES, FOILS, strict=True):
            over_electrodes = model.plane.node_areas(model.plane.within((Region.BODY,))) / model.plane.area
            self.weighted.append((_FOIL_MEANS[side], *model.foil_potential(role, over_electrodes)))
            self.weighted.append((_AT_ROOTS[side], *model.foil_potential(role, _shares_of_roots(model.plane, role))))
        self.outputs = [
            losses.OPEN_CIRCUIT_VOLTAGE,
            *map(losses.loss, [*self._kinds, "Contact"]),
            *(losses.loss(kind, side) for kind in self._kinds for side in SIDES),
            *losses.ELECTRODE_POTENTIALS.values(),
            *losses.OPEN_CIRCUIT_POTENTIALS.values(),
            *(output for output, _, _ in self.weighted),
        ]

    def complete(self, values: Array, places: Mapping[str, int]) -> None:
        """Fill in its columns among the whole cell's `values`, which stand at some `places` by name."""
        model = self._model
        known = {name: values.item(place) for name, place in places.items()}
        contact = model.spec.cell.contact_resistance * known[outputs.CURRENT.name]
        at_terminals = {"negative": 0.0, "positive": known[outputs.VOLTAGE.name] + contact - model.start.voltage}
        found = {losses.loss("Contact"): contact, losses.OPEN_CIRCUIT_VOLTAGE: 0.0}
        for side, sign in zip(SIDES, (-1, 1), strict=True):
            potential, open_circuit, falls = self._of_electrode(side, known, at_terminals[side])
            found[losses.ELECTRODE_POTENTIALS[side]] = potential
            found[losses.OPEN_CIRCUIT_POTENTIALS[side]] = open_circuit
            found[losses.OPEN_CIRCUIT_VOLTAGE] += sign * open_circuit
            for kind in self._kinds:
                found[losses.loss(kind, side)] = sign * falls[kind]
                found[losses.loss(kind)] = found.get(losses.loss(kind), 0.0) + sign * falls[kind]
        for output, value in found.items():
            values[places[output.name]] = value

    def _of_electrode(
        self, side: str, known: dict[str, float], at_terminal: float
    ) -> tuple[float, float, dict[str, float]]:
        """Return an electrode's potential and its open-circuit one, and how far each part lowers its terminal's."""
        model = self._model
        volume = known[losses.VOLUME[side].name]
        temperature, solid, potential, at_surface, shift, film = (
            known[each[side].name] / volume
            for each in (
                losses.TEMPERATURE,
                losses.SOLID_POTENTIAL,
                losses.POTENTIAL_DIFFERENCE,
                losses.SURFACE_POTENTIAL,
                losses.SHIFT,
                losses.FILM_DROP,
            )
        )
        of_materials = self._potentials[side]
        sites = np.array([known[losses.sites_of(side, each.material).name] for each in of_materials.materials])
        open_circuit = of_materials(known[losses.lithium_of(side).name], sites, temperature)

        # The state holds potentials as changes since the start.
        # In a model with few columns, each column's are measured from its own negative foil, and not from the tab.
        at_rest = model.start.anode if side == "negative" else model.start.cathode
        liquid = solid - (potential - at_rest)
        in_separator = known[losses.IN_SEPARATOR.name] / known[losses.SEPARATOR_VOLUME.name]
        ground = known[_FOIL_MEANS["negative"].name] if model.unknowns.identified.few_columns else 0.0
        foil = known[_FOIL_MEANS[side].name]
        root = known[_AT_ROOTS[side].name]
        falls = {
            "Particle diffusion": open_circuit - at_surface,
            "Hysteresis": -shift,
            "Film": -film,
            "Reaction": at_surface + shift + film - potential,
            "Electrolyte": in_separator - liquid,
            "Electrode": ground + solid - foil,
            "Foil": foil - root,
            "Tab": root - at_terminal,
        }
        return potential, open_circuit, falls


def _shares_of_roots(plane: Plane, role: Role) -> Array:
    """Return each node's share of the lines at which a foil's tabs leave the electrodes. Each tab counts alike."""
    is_coated = plane.node_areas(plane.within(COATED)) > 0
    shares = []
    for contact in plane.contacts:
        if FOILS[contact.positive] == role:
            in_tab = np.flatnonzero((plane.regions == role.regions[-1]) & (plane.tabs == contact.tab))
            root = plane.node_areas(in_tab) * is_coated
            shares.append(root / root.sum() if root.any() else plane.contact_shares(contact))
    return np.mean(shares, axis=0)


class _OpenCircuitPotential:
    """The potential of an electrode whose materials share its lithium at equilibrium, without hysteresis."""

    def __init__(self, cell: Cell, electrode: Electrode) -> None:
        self._cell = cell
        self.materials = materials_of(electrode)
        if len(self.materials) > 1:
            rest = Equilibrium(electrode, cell.conditions(cell.reference_temperature), shifted=False)
            warmer = Equilibrium(electrode, cell.conditions(cell.reference_temperature + 1), shifted=False)
            self._table = np.unique(rest.potentials(_STRIDE))
            self._stoichiometries = rest.stoichiometries_at(self._table)
            self._per_kelvin = [
                warmer.potential_of(each, own) - rest.potential_of(each, own)
                for each, own in zip(self.materials, self._stoichiometries, strict=True)
            ]

    def __call__(self, lithium: float, sites: Array, temperature: float) -> float:
        if len(self.materials) == 1:
            stoichiometry = np.clip(lithium / sites, MARGIN, 1 - MARGIN)
            potential, _ = self.materials[0].equilibrium(stoichiometry, self._cell.conditions(np.array([temperature])))
            return float(np.ravel(potential)[0])
        warming = temperature - self._cell.reference_temperature
        held = sum(
            amount * np.interp(self._table, np.maximum.accumulate(self._table + warming * slopes), own)
            for amount, slopes, own in zip(sites, self._per_kelvin, self._stoichiometries, strict=True)
        )
        return float(np.interp(-lithium, -np.asarray(held), self._table))
