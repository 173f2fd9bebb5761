"""Evaluates a model's outputs at a state: the numbers that describe the whole cell, and with them its planar maps.

A run does this after every time step, to write its rows and to find whether an event has come. So the work is one list
of compiled calls, which is built once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array, Indices, distinct
from pouchfem.engine.declarations import Bound, Output, Reduction
from pouchfem.engine.program import Call, Program, accumulate, add_up, extremes, gather, link
from pouchfem.engine.terms import State
from pouchfem.models.losses import VoltageSplit
from pouchfem.models.maps import Maps
from pouchfem.models.model import Model, Reported
from pouchfem.models.state_of_charge import StateOfCharge
from pouchfem.physics import outputs

ANODE_PLACE = tuple(Output(f"{outputs.MINIMUM_ANODE_POTENTIAL.name} {axis}", "m", "total") for axis in "xyz")

_LEADING_COLUMNS = (
    outputs.CURRENT,
    outputs.VOLTAGE,
    outputs.CAPACITY,
    outputs.MEAN_TEMPERATURE,
    outputs.MAXIMUM_TEMPERATURE,
    outputs.HEAT,
    outputs.MINIMUM_ANODE_POTENTIAL,
    *ANODE_PLACE,
)
"""The time series begins with these, and then each pair's current. Users' programs may count on that order."""
_HOTTEST_PLACE = (*outputs.HOTTEST_PLACE, outputs.HOTTEST_TAB)
_BEFORE_ANY_POINT = {"total": 0, "minimum": np.inf, "maximum": -np.inf}


class RangeEnd(NamedTuple):
    """An end of a variable's range, and the output of the value that has come nearest to it."""

    output: Output
    bound: Bound
    scale: float


class ScalarOutputs:
    """A model's outputs at one moment. `scalars[output]` is one number for the whole cell."""

    def __init__(self, scalars: "ScalarReductions", maps: Maps) -> None:
        self.values: Array = np.concatenate((scalars.values, maps.values))
        """The scalar outputs, followed by this rank's part of the maps, so that both can be interpolated at once."""
        self.numbers: list[float] = scalars.values.tolist()
        self._places = scalars.places

    def __getitem__(self, output: Output) -> float:
        return self.numbers[self._places[output.name]]


class OutputEvaluator:
    """Evaluates the outputs of a model. Every rank calls each method."""

    def __init__(self, model: Model) -> None:
        self._model = model
        calls, reported = model.reported("at every step")
        self.scalars = ScalarReductions(model, reported)
        self.maps = Maps(model, reported)
        self._evaluate = Program([*calls, *self.scalars.calls, *self.maps.calls])
        self._needs_rates = any(domain.equations.reports_rates for domain, _ in model.domains)

        calls, self._on_demand = model.reported("on demand")
        self._evaluate_on_demand = Program(calls)
        link(model.comm, self._evaluate, self._evaluate_on_demand)

    def read(self, state: State, time: float = 0.0) -> ScalarOutputs:
        """Return the outputs of a state, at one of the model's own times."""
        workspace = self._model.workspace
        self._model.set_time(time)
        workspace.y.fill(state.y)
        if self._needs_rates:
            workspace.rates.fill(state.rates)
        self._evaluate()
        self.scalars.complete()
        return ScalarOutputs(self.scalars, self.maps)

    def on_demand(self, state: State) -> dict[Output, float]:
        """Return the totals that are too dear to evaluate after every time step, such as the stored enthalpy."""
        self._model.workspace.y.fill(state.y)
        self._evaluate_on_demand()
        totals: dict[Output, float] = {}
        for each in self._on_demand:
            totals[each.output] = totals.get(each.output, 0.0) + float(each.values.sum())
        return {output: self._model.comm.allreduce(total) for output, total in totals.items()}


class ScalarReductions:
    """Reduces values at points to totals and extremes over the whole cell.

    Running `calls` leaves this rank's part of each of `outputs` in `values`. `complete` then takes in the other ranks'.
    """

    def __init__(self, model: Model, reported: list[Reported]) -> None:
        self._model = model
        declared = [each for each in reported if not each.output.is_map]
        bounded = self._bounded_slots()
        self.range_ends = list(bounded)
        pair_count = model.stack.pairs if model.stack.pairs > 1 else 0
        pairs = [Output(f"Pair {number + 1} current", "A", "total") for number in range(pair_count)]
        self._split = VoltageSplit(model) if model.spec.cell.reports_losses else None
        in_order = [
            *_LEADING_COLUMNS,
            *pairs,
            *(each.output for each in declared if each.output.part_of == outputs.HEAT),
            *(each.output for each in declared if each.output.part_of is None),
            *model.thermal.cooling.outputs,
            *(outputs.temperature_at(sensor.name) for sensor in model.spec.sensors),
            *_HOTTEST_PLACE,
            outputs.BINDING_LIMIT,
            *(self._split.outputs if self._split else ()),
            outputs.STORED_HEAT,
            outputs.COOLING,
            *(end.output for end in self.range_ends),
        ]
        self.outputs = list(dict.fromkeys(in_order))
        self.places = {output.name: place for place, output in enumerate(self.outputs)}
        """Where each output stands in `values`, by its name."""
        self.values = np.zeros(len(self.outputs))
        self._ratios = [(self.places[each.name], self.places[each.over.name]) for each in self.outputs if each.over]
        self._state_of_charge = StateOfCharge(model.spec, self.places) if model.spec.cell.has_moving_limits else None

        empty = np.array([_BEFORE_ANY_POINT[output.reduction] for output in self.outputs], dtype=float)
        self.calls: list[Call] = [gather(self.values, empty, np.arange(len(empty)))]
        for each in declared:
            self._add_declared(each)
        for end, slots in bounded.items():
            self._add_extreme(end.output, slots)
        self._add_temperatures()
        self._add_cooling()
        for output, weights, slots in self._split.weighted if self._split else ():
            self._add_weighted(output, weights, slots)
        if pairs:
            self._add_pairs(pairs, next(each for each in reported if each.output == outputs.CURRENT_DENSITY))
        self._prepare_places(next(each for each in declared if each.output == outputs.MINIMUM_ANODE_POTENTIAL))

    def _bounded_slots(self) -> dict[RangeEnd, Indices]:
        """Return the ends of the variables' ranges, each with the rank's own slots that must respect it."""
        unknowns = self._model.unknowns
        found = {}
        for variable in unknowns.keys.variables:
            ends: dict[Reduction, Bound | None] = {"minimum": variable.floor, "maximum": variable.ceiling}
            for reduction, bound in ends.items():
                if bound:
                    slots = distinct(unknowns.slots(variable))
                    output = Output(f"{reduction} {variable.name}", "", reduction, listed=False)
                    found[RangeEnd(output, bound, variable.scale)] = slots[slots < unknowns.layout.owned]
        return found

    def _add_weighted(self, output: Output, weights: ArrayLike, slots: ArrayLike) -> None:
        """Add a weighted sum of the state at some slots to an output."""
        state = self._model.workspace.y.array
        self.calls.append(accumulate(self.values, self.places[output.name], weights, state, np.atleast_1d(slots)))

    def _add_number(self, output: Output, number: float) -> None:
        self.calls.append(accumulate(self.values, self.places[output.name], number, np.ones(1), [0]))

    def _add_declared(self, reported: Reported) -> None:
        output = reported.output
        values = reported.values
        if output.reduction == "total":
            for total in filter(None, (output, output.part_of)):
                self.calls.append(add_up(self.values[self.places[total.name] :], values))
        else:
            rows = np.full(reported.own, self.places[output.name])
            self.calls.append(extremes(self.values, rows, values, maximum=output.reduction == "maximum"))

    def _add_extreme(self, output: Output, slots: Indices) -> Array:
        """Make an output the extreme of the state at some slots. Returns the array that their values are put in."""
        values = np.zeros(len(slots))
        self.calls.append(gather(values, self._model.workspace.y.array, slots))
        self._add_declared(Reported(output, values, None, len(slots)))
        return values

    def _add_temperatures(self) -> None:
        """Add the mean, the highest and the sensors' temperatures, and the stored heat.

        The state holds rises since the start, so a total gets the initial temperature once, on rank 0.
        """
        model = self._model
        thermal = self._model.thermal
        once = model.start.temperature if model.comm.rank == 0 else 0
        shares = thermal.volume / model.comm.allreduce(thermal.volume.sum())
        self._add_weighted(outputs.MEAN_TEMPERATURE, shares, thermal.own)
        self._add_number(outputs.MEAN_TEMPERATURE, once)
        self._temperatures = self._add_extreme(outputs.MAXIMUM_TEMPERATURE, thermal.own)
        self._add_number(outputs.MAXIMUM_TEMPERATURE, model.start.temperature)
        self._add_weighted(outputs.STORED_HEAT, thermal.capacity, thermal.storing)
        for sensor in model.spec.sensors:
            slots, weights = thermal.sensed_by(sensor)
            self._add_weighted(outputs.temperature_at(sensor.name), weights, slots)
            self._add_number(outputs.temperature_at(sensor.name), once)

    def _add_cooling(self) -> None:
        """Add the heat that leaves by each surface whose cooling is steady. The other surfaces report their own."""
        cooling = self._model.thermal.cooling
        state = self._model.workspace.y.array
        by_surface = np.array([self.places[output.name] for output in cooling.outputs], dtype=int)[cooling.surface]
        for rows in (by_surface, self.places[outputs.COOLING.name]):
            self.calls.append(accumulate(self.values, rows, cooling.conductance, state, cooling.slots))
            self.calls.append(accumulate(self.values, rows, -1, cooling.coolant_heat, np.arange(len(by_surface))))

    def _add_pairs(self, pairs: list[Output], current_densities: Reported) -> None:
        model = self._model
        rows = np.array([self.places[output.name] for output in pairs])
        from_columns = model.pair_currents()
        if from_columns:
            weights, slots = from_columns
            self.calls.append(accumulate(self.values, rows[:, None], weights.ravel(), model.workspace.y.array, slots))
        else:
            rows = rows[model.stack.pair[model.points.level[current_densities.points]]]
            self.calls.append(accumulate(self.values, rows, 1, current_densities.values, np.arange(len(rows))))

    def _prepare_places(self, anode: Reported) -> None:
        """Get ready to report where the anode potential is lowest, and where the cell is hottest."""
        assert anode.points is not None
        self._anode_potentials = anode.values[: anode.own]
        self._anode_places = self._model.anode_places(anode.points)
        self._temperature_places = self._model.thermal.own_places()
        self._lowest = self.places[outputs.MINIMUM_ANODE_POTENTIAL.name]
        self._hottest = self.places[outputs.MAXIMUM_TEMPERATURE.name]
        self._lowest_at = np.array([self.places[output.name] for output in ANODE_PLACE])
        self._hottest_at = np.array([self.places[output.name] for output in _HOTTEST_PLACE])
        self._binding = self.places[outputs.BINDING_LIMIT.name]
        self.jumping = np.array([*self._lowest_at, *self._hottest_at, self._binding])
        """The places in `values` of the outputs that jump in time, and so cannot be interpolated."""

    def complete(self) -> None:
        """Find the places of the extremes, combine the ranks' values, and work out the ratios."""
        values = self.values
        if len(self._anode_potentials):
            lowest = self._model.lowest_anode_potential(self._anode_potentials, self._anode_places)
            values[self._lowest], values[self._lowest_at] = lowest
        if len(self._temperatures):
            values[self._hottest_at] = self._temperature_places[self._temperatures.argmax()]
        if self._model.comm.size > 1:
            self._combine_ranks()
        values[self._binding] = self._model.limiter.binding
        for numerator, denominator in self._ratios:
            values[numerator] /= values[denominator]
        if self._split:
            self._split.complete(values, self.places)
        if self._state_of_charge:
            values[self.places[outputs.STATE_OF_CHARGE.name]] = self._state_of_charge(values)

    def _combine_ranks(self) -> None:
        values = self.values
        by_rank = np.empty((self._model.comm.size, len(values)))
        self._model.comm.Allgather(values, by_rank)
        reductions = np.array([output.reduction for output in self.outputs])
        is_extreme = [reductions == "minimum", reductions == "maximum"]
        values[:] = np.select(is_extreme, [by_rank.min(axis=0), by_rank.max(axis=0)], by_rank.sum(axis=0))
        values[self._lowest_at] = by_rank[by_rank[:, self._lowest].argmin(), self._lowest_at]
        values[self._hottest_at] = by_rank[by_rank[:, self._hottest].argmax(), self._hottest_at]
