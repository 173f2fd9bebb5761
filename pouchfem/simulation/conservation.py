"""Checks that a run has conserved its lithium, its charge and its energy."""

from operator import itemgetter
from typing import Any

from pouchfem.engine.terms import State
from pouchfem.models.evaluator import OutputEvaluator, ScalarOutputs
from pouchfem.models.model import Model
from pouchfem.physics import outputs
from pouchfem.physics.enthalpy import DIFFUSION_LOSS, GRADIENT_ENTHALPY, STORED_ENTHALPY
from pouchfem.simulation.integration import History

_RUNNING_TOTALS = ("heat_in", "heat_out", "heat_moved", "heat_made", "diffusion_loss")
"""In joules: the energy put in; the heat given off; two scales for errors; and the work lost in the particles."""


class ConservationCheck:
    """Adds up the flows of energy in `totals`, which checkpoints keep. Every rank calls each method.

    The energy balance holds what has crossed the cell's boundary against what the cell stores. The particles' enthalpy
    is a function of their state, so a source of heat that the equations lack shows as an error.
    """

    def __init__(self, model: Model, evaluator: OutputEvaluator, totals: dict[str, float], state: State) -> None:
        """Begin, or go on from the stored `totals`, at a run's present `state`."""
        self._evaluator = evaluator
        self._totals = totals
        self._one_c = model.one_c
        self._isothermal = model.spec.isothermal
        self._has_mixing = model.spec.cell.heat_of_mixing
        places = evaluator.scalars.places
        leaving = outputs.HEAT if self._isothermal else outputs.COOLING  # An isothermal cell keeps none of its heat.
        integrated = [outputs.POWER_INPUT, leaving, outputs.HEAT, outputs.CURRENT]
        if not self._has_mixing:
            integrated.append(DIFFUSION_LOSS)
        self._integrated = itemgetter(*(places[output.name] for output in integrated))
        self._surfaces = [places[output.name] for output in model.thermal.cooling.outputs]
        """Heat may come in by one of these and leave by another. Half of the sum of their sizes has then moved."""
        is_resumed = bool(totals)
        for name in _RUNNING_TOTALS:
            totals.setdefault(name, 0.0)
        if "initial_lithium" not in totals:  # An earlier release stored none, but always began at rest.
            start = evaluator.read(model.initial() if is_resumed else state)
            totals["initial_lithium"] = start[outputs.LITHIUM]
            totals["initial_anode_charge"] = start[outputs.ANODE_CHARGE]
            totals["initial_heat"] = start[outputs.STORED_HEAT]
        # An earlier release's totals hold the enthalpy released so far, so the stored enthalpy counts from here on.
        if "initial_enthalpy" not in totals:
            stored = evaluator.on_demand(state)
            totals["initial_enthalpy"] = stored[STORED_ENTHALPY]
            totals["diffusion_loss"] = stored.get(GRADIENT_ENTHALPY, 0.0)

    def add(self, history: History, end: float, scalars: ScalarOutputs) -> None:
        """Enter the last time step of a history, as far as `end`, where the cell gives this `scalars`."""
        totals = self._totals
        supplied, given_off, made, charge, *lost = history.integrals(end, self._integrated)

        # The work dwarfs the heat, so it must count the very charge that the time step took from the particles.
        passed = 3600 * (scalars[outputs.CAPACITY] - history.scalars[-2][outputs.CAPACITY])
        totals["heat_in"] += supplied - scalars[outputs.VOLTAGE] * (passed - charge)
        totals["heat_out"] += given_off
        through_surfaces = (end - history.times[-2]) * sum([abs(scalars.numbers[at]) for at in self._surfaces]) / 2
        totals["heat_moved"] += max(abs(made), abs(given_off), through_surfaces)
        totals["heat_made"] += abs(made)
        totals["diffusion_loss"] += sum(lost)

    def add_jump(self, before: State, after: State) -> None:
        """Enter a jump over skipped cycles. The energy balance covers only the time that is simulated."""
        self._totals["heat_in"] += self._stored_energy(after) - self._stored_energy(before)

    def _stored_energy(self, state: State) -> float:
        """Return the heat and the enthalpy that the cell has gained since the start."""
        heat = (
            0 if self._isothermal else self._evaluator.read(state)[outputs.STORED_HEAT] - self._totals["initial_heat"]
        )
        return heat + self._evaluator.on_demand(state)[STORED_ENTHALPY] - self._totals["initial_enthalpy"]

    def summary(self, state: State, scalars: ScalarOutputs) -> dict[str, Any]:
        """Return the entries of summary.json: the balances, and any heat of mixing that the run has left out."""
        entries = {"balance": self._errors(state, scalars)}
        if not self._has_mixing:
            entries["mixing_left_out"] = self._mixing_left_out(state)
        return entries

    def _errors(self, state: State, now: ScalarOutputs) -> dict[str, float]:
        """Return relative errors: of all lithium; of charge against the negative electrode's loss; and of energy."""
        totals = self._totals
        passed = now[outputs.CAPACITY]
        given_up = (totals["initial_anode_charge"] - now[outputs.ANODE_CHARGE]) / 3600
        surplus = self._stored_energy(state) + totals["heat_out"] - totals["heat_in"]
        return {
            "lithium": now[outputs.LITHIUM] / totals["initial_lithium"] - 1,
            "charge": (given_up - passed) / max(abs(passed), 0.01 * self._one_c),
            "energy": surplus / max(totals["heat_moved"], self._one_c),
        }

    def _mixing_left_out(self, state: State) -> dict[str, float]:
        """Return the heat of mixing that was not counted, in joules and as a share of all the heat, itself included."""
        energy = self._totals["diffusion_loss"] - self._evaluator.on_demand(state)[GRADIENT_ENTHALPY]
        return {"energy": energy, "share": energy / max(self._totals["heat_made"] + abs(energy), self._one_c)}
