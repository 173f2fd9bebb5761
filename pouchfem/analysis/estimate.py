"""Estimates each reduced model's error before any run, from the cell's linear response to what that model omits."""

import math
from collections.abc import Mapping

import numpy as np

from pouchfem.analysis.column import Column, ColumnOutput, ColumnState
from pouchfem.analysis.operators import PlanarOperators
from pouchfem.analysis.path import Trajectory
from pouchfem.analysis.response import Departure, Response
from pouchfem.analysis.suite import Combination
from pouchfem.analysis.thickness import ColumnDefect
from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.geometry.layers import ELECTRODES, FOILS, Stack
from pouchfem.geometry.lengths import in_plane_transport
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.surfaces import CoolingIntegrals
from pouchfem.models.conduction import Conduction
from pouchfem.names import ModelName, ThroughCell
from pouchfem.results.differences import QUANTITIES

_CURRENT = "through_cell_current_density"
_SURFACES = {
    "negative_surface_concentration": ColumnOutput.NEGATIVE_SURFACE,
    "positive_surface_concentration": ColumnOutput.POSITIVE_SURFACE,
}


class Estimate:
    """The estimated errors of the reduced models along one uniform solution.

    What a model omits is its defect, or residual in the full equations. Each defect is a pair of arrays over time: a
    voltage in the electric shapes, and a heat in the thermal ones.
    """

    def __init__(
        self, spec: Spec, plane: Plane, pair: Stack, column: Column, operators: PlanarOperators, path: Trajectory
    ) -> None:
        self._spec = spec
        self._plane = plane
        self._pair = pair
        self._column = column
        self._operators = operators
        self._path = path
        self._response = Response(column, operators, path, spec.isothermal)
        self._outputs = column.respond(path.states)
        self._density = path.states[ColumnState.CURRENT]
        self._rise = path.states[ColumnState.TEMPERATURE] - spec.initial_temperature
        self._rate = np.diff(self._rise, prepend=0) / path.spans
        self._drops = [self._response.project_field(drop(self._response.electric)) for drop in operators.drops]
        self._uniform = np.eye(len(self._response.drop))[0]
        self._uniform_heat = self._response.heat(operators.area)
        self._joule_heat = self._response.heat(operators.heating) * operators.area.sum()

    def errors(self, zones: int, columns: Mapping[ThroughCell, ColumnDefect]) -> dict[Combination, dict[str, float]]:
        """Return each reduced model's normalised RMS error in each quantity, as `compare` defines it.

        Each model is taken with DFN columns, and with each of the single-particle `columns`. The response is linear, so
        the departure of a combination is that of its model plus that of its column. The model `zones` is taken to have
        the error of one column divided by the number of `zones`, added in quadrature to that of `potential-pair`.
        """
        operators = self._operators
        response = self._response
        density = self._density
        foils = operators.resistance * density**2
        volts = -np.outer(density, response.drop[0] - operators.resistance * self._uniform)
        heats = np.outer(self._outputs[ColumnOutput.HEAT], self._uniform_heat) + np.outer(foils, self._joule_heat)
        heats -= self._losses(operators.cooling.mapped(response.heat))
        heats -= np.outer(self._rate, response.heat(operators.capacity))
        heats[:, :1] = 0  # the lumped balance holds
        thickness = self._through_cell_defects()
        first, thin = response.solve(*_stacked((volts, heats), thickness))

        curved = self._curvature(first, volts)
        volts = volts + curved[0] + thickness[0]
        others = curved[1] + thickness[1]
        unseen = response.conducted(heats) * (1 - self._uniform)  # the ad-hoc model's column sees only the mean
        by_temperature = response.slopes[ColumnOutput.VOLTAGE, ColumnState.TEMPERATURE, :, None] * unseen
        ideal = (-np.outer(operators.resistance * density, self._uniform), np.outer(foils, self._uniform_heat))
        planar, dfncc, dfn, *of_columns = response.solve(
            *_stacked(
                (volts + by_temperature, others),
                (volts, heats + others),
                (volts + ideal[0], heats + others + ideal[1]),
                *(defect for column in columns.values() for defect in self._single_particle_defects(column, first)),
            ),
            moving_ends=2 * len(columns),
        )
        unresolved = {name: error / zones for name, error in self._relative_errors(planar).items()}
        leaks = self._in_plane_ionic_errors()

        def of_models(
            column: ColumnDefect | None, of_one: list[Departure], of_every: list[Departure]
        ) -> dict[ModelName, dict[str, float]]:
            """Return the models' errors, with what a kind of column adds if there is one, and if there are many."""
            every_column = self._relative_errors(_added(thin, *of_every), column)
            errors: dict[ModelName, dict[str, float]] = {
                "potential-pair": every_column,
                "zones": {name: math.hypot(every_column[name], unresolved[name]) for name in QUANTITIES},
                "dfncc-thermal": self._relative_errors(_added(planar, *of_one), column),
                "dfncc": self._relative_errors(_added(dfncc, *of_one), column),
                "dfn": self._relative_errors(_added(dfn, *of_one), column)
                | {name: float(density.any()) for name in QUANTITIES if "collector" in name},
            }
            for name, leak in leaks.items():
                for each in errors.values():
                    each[name] = float(np.hypot(each[name], leak))
            return errors

        found = {Combination(model): errors for model, errors in of_models(None, [], []).items()}
        for (name, column), even, uneven in zip(columns.items(), of_columns[::2], of_columns[1::2], strict=True):
            with_column = of_models(column, [even], [even, uneven])
            found |= {Combination(model, name): errors for model, errors in with_column.items()}
        return found

    def _single_particle_defects(self, column: ColumnDefect, first: Departure) -> list[tuple[Array, Array]]:
        """Return a single-particle column's defect where all columns are alike, and then its variation over the plane.

        A place that carries more current, or has passed more charge, has another defect. That moves the current in the
        models with many columns. The defect's mean slope in the current stands for a resistance, and its change while
        the current is steady gives its slope in the charge.
        """
        density = self._density
        spans = self._path.spans
        heats = np.outer(column.heat, self._uniform_heat)
        resistance = spans @ (column.voltage * density) / (spans @ density**2 or np.inf)
        is_steady = np.isclose(density, np.append(0, density[:-1]), rtol=0.1, atol=0) & (density != 0)
        change = np.diff(column.voltage - resistance * density, prepend=0)
        by_charge = np.divide(change, spans * density, out=np.zeros(len(spans)), where=is_steady)
        spread = first.states * (1 - self._uniform)
        uneven = resistance * spread[:, ColumnState.CURRENT] + by_charge[:, None] * spread[:, ColumnState.CHARGE]
        return [(np.outer(column.voltage, self._uniform), heats), (uneven, 0 * heats)]

    def _losses(self, cooling: CoolingIntegrals) -> Array:
        """Return the heat that some surfaces take from the uniform cell, at each point in time."""
        return np.outer(self._rise, cooling.conductance) - [cooling.heat_with_air(air) for air in self._path.air]

    def _curvature(self, first: Departure, volts: Array) -> tuple[Array, Array]:
        """Return DFNCC's second-order defect: the mean voltage and heat of unlike columns are not those of their mean.

        Where a potential turns steep the expansion fails. The defect is then limited to the differences that drive it.
        """
        spread = first.states[:, :, 1:]
        variances, axes = np.linalg.eigh(spread @ spread.transpose(0, 2, 1))
        shifts = (axes * np.sqrt(np.abs(variances))[:, None]).transpose(1, 2, 0)
        centre = self._path.states[:, None]
        sides = self._column.respond(centre + shifts) + self._column.respond(centre - shifts)
        excess = np.nan_to_num(sides / 2 - self._outputs[:, None]).sum(axis=1)
        warmer = (
            self._response.slopes[ColumnOutput.VOLTAGE, ColumnState.TEMPERATURE, :, None]
            * spread[:, ColumnState.TEMPERATURE]
        )
        bound = np.linalg.norm(volts[:, 1:], axis=1) + np.linalg.norm(warmer, axis=1)
        excess *= np.minimum(1, bound / np.maximum(np.abs(excess[ColumnOutput.VOLTAGE]), 1e-300))
        currents = first.states[:, ColumnState.CURRENT]
        joule = np.einsum("km,mn,kn->k", currents, self._response.drop, currents)
        heats = np.outer(excess[ColumnOutput.HEAT], self._uniform_heat) + np.outer(joule, self._joule_heat)
        return np.outer(excess[ColumnOutput.VOLTAGE], self._uniform), heats

    def _electrode_conductance_shares(self) -> list[float]:
        """Return each electrode's share of the in-plane conductance that it and its foil have together."""
        sheet = {a.role: a.thickness * self._column.mean[a.role]["solid_conductivity"] for a in self._pair.layers}
        return [sheet[e] / (sheet[e] + sheet[foil]) for e, foil in zip(ELECTRODES, FOILS, strict=True)]

    def _through_cell_defects(self) -> tuple[Array, Array]:
        """Return potential-pair's defects: conduction along the electrodes, and the through-cell temperature."""
        gained = sum(
            share * drop[0] for share, drop in zip(self._electrode_conductance_shares(), self._drops, strict=True)
        )
        volts = np.outer(self._density, gained)
        heats = -np.outer(self._density * volts[:, 0], self._joule_heat)
        if self._spec.isothermal or (self._spec.geometry.resolve and self._spec.geometry.pairs > 1):
            return volts, heats  # in a resolved stack, potential-pair keeps that profile
        warmer, saved = self._temperature_profile_defects()
        return volts + np.outer(warmer, self._uniform), heats + saved

    def _temperature_profile_defects(self) -> tuple[Array, Array]:
        """Return the voltage gained by layers that are off the mean temperature, and the heat kept by cooler faces.

        Both grow with the Biot number. The profile is quasi-steady, and is integrated over 16 slices of each layer.
        """
        layers = self._pair.layers
        faces = self._operators.faces
        by_layer = [
            (layer.thickness / 16, layer.role.tag, layer.material.heat_capacity, layer.material.thermal_conductivity)
            for layer in layers
        ]
        width, tag, capacity, conductivity = np.repeat(by_layer, 16, axis=0).T
        # Each row spreads one source over the slices: each electrode's heat, the ohmic heat, and what is stored.
        places = width * np.array(
            [*(tag == role.tag for role in ELECTRODES), ~np.isin(tag, [role.tag for role in FOILS]), capacity]
        )
        places /= places.sum(axis=1, keepdims=True)
        losses = self._losses(faces.mapped(lambda each: each.sum(axis=1) / self._operators.area.sum()))
        anode, cathode, heat = self._outputs[[ColumnOutput.ANODE_HEAT, ColumnOutput.CATHODE_HEAT, ColumnOutput.HEAT]]
        sources = np.column_stack([anode, cathode, heat - anode - cathode, losses.sum(axis=1) - heat]) @ places
        falls = (sources.cumsum(axis=1) - sources / 2 - losses[:, :1]) * width / conductivity
        profile = falls / 2 - falls.cumsum(axis=1)
        profile -= (profile @ width / width.sum())[:, None]
        rows = [ColumnOutput.ANODE_POTENTIAL, ColumnOutput.CATHODE_POTENTIAL, ColumnOutput.VOLTAGE]
        anode, cathode, voltage = self._response.slopes[rows, ColumnState.TEMPERATURE]
        gains = np.column_stack([-anode, cathode, voltage + anode - cathode]) @ places[:3]
        return (gains * profile).sum(axis=1), -profile[:, [0, -1]] @ self._response.heat(faces.conductance.T).T

    def _in_plane_ionic_errors(self) -> dict[str, float]:
        """Return the errors from ions that run along the plane, and must react at the tabs, where its gradients end.

        The electrolyte's potential follows each foil, and the ions enter each electrode, in inverse proportion to that
        electrode's impedance. They react within their spreading length, or the mesh's last nodes if those are wider.
        """
        cell = self._spec.cell
        plane = self._plane
        mean = self._column.mean
        states = self._path.states
        ionic = cell.electrolyte.ionic_conductivity(cell.conditions(states[ColumnState.TEMPERATURE]))
        ionic = ionic * sum(a.thickness * mean[a.role]["transport_efficiency"] for a in self._pair.layers)
        area = self._operators.area / self._pair.copies
        lengths = np.zeros(len(plane.nodes))
        body = Conduction(plane, plane.within((Region.BODY,)), 1).stiffness()
        gradients = []  # each foil's outward gradient on the electrode's edge, per ampere
        for sign, foil, drop in zip((-1, 1), self._pair.of(*FOILS), self._operators.drops, strict=True):
            source = area / mean[foil.role]["solid_conductivity"] / foil.thickness
            uniform_drop = drop(np.ones((len(area), 1)))[:, 0]
            gradients.append(sign * (source - body @ uniform_drop) / area.sum())
        facets = plane.boundary((Region.BODY,))[0]
        np.add.at(lengths, facets, plane.facet_weights(facets))
        at = lengths > 0
        strips = np.maximum(area, lengths * in_plane_transport(cell)[0] ** 0.5)[at]

        potentials = [ColumnOutput.ANODE_POTENTIAL, ColumnOutput.CATHODE_POTENTIAL]
        slopes = np.abs(self._response.slopes[potentials, : ColumnState.TEMPERATURE])
        slopes[:, ColumnState.CHARGE] *= np.abs(states[ColumnState.CHARGE]) / (np.abs(self._density).max() or np.inf)
        shares = slopes.sum(axis=1)[::-1] / slopes.sum(axis=(0, 1))
        along = (ionic * self._density * shares).T @ (np.array(gradients)[:, at] * np.sqrt(area.sum() / strips))
        found = {_CURRENT: self._rms(shares[1, :, None] * along) / (self._rms(self._density) or np.inf)}
        for (name, row), share, capacity in zip(_SURFACES.items(), shares, self._column.capacities, strict=True):
            charge = ((share * self._path.spans)[:, None] * along).cumsum(axis=0)
            found[name] = self._rms(charge / capacity) / self._rms(self._outputs[row])
        return found

    def _relative_errors(self, departure: Departure, column: ColumnDefect | None = None) -> dict[str, float]:
        """Return, for each compared quantity, the RMS of a departure over the RMS of the quantity itself.

        A single-particle `column` also has surface concentrations that differ at the same state.
        """
        currents = departure.states[:, ColumnState.CURRENT]
        density = self._density
        pairs = {
            "voltage": (departure.voltage, self._outputs[ColumnOutput.VOLTAGE] - self._operators.resistance * density)
        }
        total = currents + np.outer(density, self._uniform)
        for side, drop, share in zip(
            ("negative", "positive"), self._drops, self._electrode_conductance_shares(), strict=True
        ):
            pairs[f"{side}_collector_potential"] = ((currents - share * total) @ drop, total @ drop)
        pairs[_CURRENT] = (currents, total)
        pairs["temperature"] = (
            departure.states[:, ColumnState.TEMPERATURE],
            self._path.states[ColumnState.TEMPERATURE],
        )
        for electrode, (name, row) in enumerate(_SURFACES.items()):
            error = np.einsum("sk,ksm->km", self._response.slopes[row], departure.states)
            if column:
                error[:, 0] += column.surfaces[electrode]
            pairs[name] = (error, self._outputs[row])
        return {name: self._rms(error) / (self._rms(size) or np.inf) for name, (error, size) in pairs.items()}

    def _rms(self, values: Array) -> float:
        spans = self._path.spans
        return float(np.sqrt(spans @ (values.reshape(len(spans), -1) ** 2).sum(axis=1) / spans.sum()))


def _stacked(*defects: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the voltages and the heats of several defects, each with a last axis over the defects."""
    volts, heats = zip(*defects, strict=True)
    return np.stack(volts, axis=2), np.stack(heats, axis=2)


def _added(first: Departure, *others: Departure) -> Departure:
    """Return the sum of some departures."""
    states = sum((each.states for each in others), first.states)
    return Departure(states, sum((each.voltage for each in others), first.voltage))
