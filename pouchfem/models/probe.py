"""Reads the quantities that are reported, and those that end a step, off a model's state."""

from enum import IntEnum, auto

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from pouchfem.arrays import Array, Indices
from pouchfem.constants import FARADAY
from pouchfem.geometry.layers import ELECTRODES, FOILS, REGIONS, Kind
from pouchfem.geometry.points import Points
from pouchfem.models.model import Model
from pouchfem.models.unknowns import CAPACITY, CURRENT, VOLTAGE, Field


class Gauge(IntEnum):
    """Places in a reading. The sums over ranks come first, then the maxima; each pair's current follows them all."""

    CURRENT = 0
    VOLTAGE = auto()
    CAPACITY = auto()
    MEAN_TEMPERATURE = auto()
    HEAT = auto()
    """What the first law leaves for heat: the enthalpy that the reactions release, less the electrical work."""
    COOLING = auto()
    MAX_TEMPERATURE = auto()
    LEAST_SALT = auto()
    NEGATIVE_LEAST = auto()
    NEGATIVE_MOST = auto()
    POSITIVE_LEAST = auto()
    POSITIVE_MOST = auto()
    ANODE_POTENTIAL = auto()
    ANODE_X = auto()
    ANODE_Y = auto()
    ANODE_Z = auto()


_SIGNS = np.array([1, -1, -1, 1, -1, 1])
"""Turns the gauges from MAX_TEMPERATURE to POSITIVE_MOST into maxima."""


class Probe:
    """A reading is one array: the gauges and pair currents of the whole cell, then this rank's planar values."""

    def __init__(self, model: Model) -> None:
        self._model, self._y = model, model.layout.vector()
        points, thermal, spec = model.points, model.thermal, model.spec
        self._temperature = spec.initial_temperature
        self._volume = model.comm.allreduce(thermal.volume.sum())
        self._scalars = model.layout.slots(np.array([CURRENT, VOLTAGE, CAPACITY])) if model.comm.rank == 0 else None
        self._surface = points.volume * model.properties["surface_area"]
        self._own = [points.own(kind) for kind in ELECTRODES]
        self._places = points.coordinates()[self._own[0]]
        if model.merged:
            self._places[:, 1:] = np.nan
        self.gauges = len(Gauge) + model.stack.pairs

        rest = model.nodal.rest_voltage
        maps = {
            "negative_collector_potential": self._mean(points, FOILS[:1], model.slots[Field.SOLID]),
            "positive_collector_potential": self._mean(points, FOILS[1:], model.slots[Field.SOLID], offset=rest),
            "temperature": self._mean(thermal.points, tuple(Kind), thermal.slots, offset=self._temperature),
        }
        for name, kind in zip(("negative", "positive"), ELECTRODES, strict=True):
            full = model.nodal.electrodes[kind].maximum_concentration
            maps[f"{name}_surface_concentration"] = self._mean(points, (kind,), model.slots[Field.SURFACE], scale=full)
        if model.foils:
            maps["negative_collector_potential"] = self._reconstructed(Kind.NEGATIVE_COLLECTOR)
            maps["positive_collector_potential"] = self._reconstructed(Kind.POSITIVE_COLLECTOR)
        self._linear = vstack([matrix for matrix, _, _ in maps.values()], format="csr")
        self._offsets = np.concatenate([offsets for _, offsets, _ in maps.values()])
        self.columns = {name: columns for name, (_, _, columns) in maps.items()}
        """For each planar name, in the order of a reading, the columns that this rank reports."""
        self.columns["through_cell_current_density"] = points.columns[: points.owned_columns]
        self.columns["anode_potential"] = points.columns[: points.owned_columns]
        self._anode_columns, self._anode_starts = np.unique(points.column[self._own[0]], return_index=True)
        self._least = np.full(points.owned_columns, np.nan)
        self._density_areas = np.where((a := points.areas[ELECTRODES[1]]) > 0, a * spec.geometry.pairs, np.nan)[
            points.columns[: points.owned_columns]
        ]
        self._positive = (points.column[self._own[1]], model.stack.pair[points.level[self._own[1]]])

    def _mean(
        self, points: Points, kinds: tuple[Kind, ...], slots: Indices, scale: float = 1, offset: float = 0
    ) -> tuple[csr_array, Array, Indices]:
        """The average of a field through some layers, in each own column; NaN where they are absent."""
        chosen = np.flatnonzero(np.isin(points.stack.kind[points.level], kinds) & points.owned)
        column, weight = points.column[chosen], points.stack.weight[points.level[chosen]]
        total = np.bincount(column, weight, points.owned_columns)
        shape = (points.owned_columns, len(self._model.layout))
        matrix = coo_array((scale * weight / total[column], (column, slots[chosen])), shape=shape)
        return matrix.tocsr(), np.where(total > 0, offset, np.nan), points.columns[: points.owned_columns]

    def _reconstructed(self, kind: Kind) -> tuple[csr_array, Array, Indices]:
        """DFNCC's foil potentials: phi_cn = -I drop_n and phi_cp = V + I drop_p."""
        model, positive = self._model, kind == Kind.POSITIVE_COLLECTOR
        drop = model.foils[kind].drop
        nodes = np.arange(len(drop))
        values = np.concatenate([drop if positive else -drop, np.full(len(drop), float(positive))])
        slots = model.layout.slots(np.array([CURRENT, VOLTAGE])).repeat(len(drop))
        matrix = coo_array((values, (np.tile(nodes, 2), slots)), shape=(len(drop), len(model.layout)))
        present = np.isin(nodes, model.plane.cells[model.plane.within(REGIONS[kind])])
        return matrix.tocsr(), np.where(present, positive * model.nodal.rest_voltage, np.nan), nodes

    def read(self, own: Array) -> Array:
        """Take a reading. Every rank calls this."""
        model, nodal, thermal = self._model, self._model.nodal, self._model.thermal
        y = self._y.fill(own)
        nodal.load(y)
        state = nodal.state
        reaction, active = nodal.reaction(), nodal.active
        currents = self._surface[active] * reaction.current
        heat = currents @ (reaction.overpotential + reaction.reversible - state[0, active] + state[1, active])
        extremes = [end for mine in self._own for end in (state[4, mine].min(initial=1), state[4, mine].max(initial=0))]
        current, voltage, capacity = (0, 0, 0) if self._scalars is None else y[self._scalars]
        temperatures = y[thermal.own]
        anode = state[0, self._own[0]] - state[1, self._own[0]]
        lowest = [anode[at := anode.argmin()], *self._places[at]] if len(anode) else [np.inf, 0, 0, 0]
        inflow = -currents[self._own[1]]
        gauges = np.array(
            [
                *(current, voltage, capacity, thermal.volume @ temperatures / self._volume),
                *(heat - current * voltage, thermal.cooling(temperatures), temperatures.max()),
                *(state[2, model.points.wet].min(initial=np.inf), *extremes, *lowest),
                *np.bincount(self._positive[1], inflow, model.stack.pairs),
            ]
        )
        if model.comm.size > 1:
            gauges = self._combine(gauges)
        gauges[Gauge.VOLTAGE] += nodal.rest_voltage
        gauges[Gauge.MEAN_TEMPERATURE] += self._temperature
        gauges[Gauge.MAX_TEMPERATURE] += self._temperature
        gauges[Gauge.ANODE_POTENTIAL] += nodal.rest[Kind.NEGATIVE_ELECTRODE]
        density = np.bincount(self._positive[0], inflow, len(self._density_areas)) / self._density_areas
        self._least[self._anode_columns] = np.minimum.reduceat(anode, self._anode_starts) + nodal.rest[ELECTRODES[0]]
        return np.concatenate([gauges, self._linear @ y + self._offsets, density, self._least])

    def _combine(self, mine: Array) -> Array:
        every = np.empty((self._model.comm.size, len(mine)))
        self._model.comm.Allgather(mine, every)
        gauges = every.sum(axis=0)
        extremes, anode = slice(Gauge.MAX_TEMPERATURE, Gauge.ANODE_POTENTIAL), slice(Gauge.ANODE_POTENTIAL, len(Gauge))
        gauges[extremes] = (every[:, extremes] * _SIGNS).max(axis=0) * _SIGNS
        gauges[anode] = every[every[:, Gauge.ANODE_POTENTIAL].argmin(), anode]
        return gauges

    def inventory(self, own: Array) -> dict[str, float]:
        """The lithium in each electrode and in the electrolyte, as A.h, and the heat stored since the start, J."""
        model = self._model
        y, points = self._y.fill(own), model.points
        amounts = []
        for particles in model.particles:
            electrode = particles.electrode
            solid = self._surface[particles.points] * electrode.particle_radius / 3
            amounts.append(solid @ particles.mean(y) * electrode.maximum_concentration)
        pores = points.volume * model.properties["porosity"]
        amounts.append(pores @ y[model.slots[Field.SALT]] * model.spec.cell.electrolyte.initial_concentration)
        mine = np.array([*(np.array(amounts) * FARADAY / 3600), model.thermal.capacity @ y[model.thermal.own]])
        return dict(
            zip(("negative", "positive", "electrolyte", "heat"), model.comm.allreduce(mine).tolist(), strict=True)
        )
