"""A cell on one rank that rests at one state of charge and temperature, and runs each trial afresh from there."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from pouchfem.runtime import MPI  # isort: skip

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case import Case, spec_of
from pouchfem.case.driving import with_steps
from pouchfem.case.resolve import inventory
from pouchfem.case.resolve.discharge import SlowDischarge
from pouchfem.case.resolve.start import lithium_at
from pouchfem.case.spec import Spec
from pouchfem.errors import SolverError
from pouchfem.geometry.resolution import resolution_of
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.models.reuse import LastModel
from pouchfem.models.solver_setup import TEMPERATURES
from pouchfem.models.unknowns import PLANAR_TEMPERATURE, SHAPE
from pouchfem.physics import outputs
from pouchfem.results.checkpoint import Position
from pouchfem.simulation import building
from pouchfem.simulation.progress import Progress
from pouchfem.simulation.protocol_runner import RESULTS_ARE_KEPT, ProtocolRunner
from pouchfem.simulation.recorder import MemoryRecorder
from pouchfem.simulation.run import as_announced, problem_of
from pouchfem.simulation.transient import TransientProblem

ANY_VOLTAGE = (0.01, 10.0)
"""These limits let a pulse of a given current run whole, even from an empty or a full cell."""
SETTLING = "Rest for 48 hours (48 hour period)"


class Trial(NamedTuple):
    """The rows of some steps, with times from their start, and what ended them early, if anything did."""

    series: dict[str, Array]
    limit: str | None
    has_failed: bool
    at_once: dict[str, Array]
    """If every step was skipped, as its end held at once, this is the row that the last one's load gives."""


@contextlib.contextmanager
def rig_of(case: Case, signals: list[int], last: LastModel) -> Iterator["Rig"]:
    """Set a case's cell up on this rank. A signal that arrives in `signals` raises `Interrupted` in a trial."""
    as_given = replace(spec_of(case), is_driven=True)
    spec = as_announced(as_given)
    resolution = resolution_of(as_given)
    plane = building.plane_of(MPI.COMM_SELF, spec, resolution, None)
    model = building.model_of(MPI.COMM_SELF, spec, plane, resolution, None, last=last)
    with problem_of(model, as_given, Position(), None) as problem:
        yield Rig(problem, signals)


class Rig:
    """Runs trials on a problem, each from the state that the problem has now, or that `bring_to` has given it."""

    def __init__(self, problem: TransientProblem, signals: list[int]) -> None:
        self._problem = problem
        self._signals = signals
        self.spec = problem.model.spec
        self.one_c = problem.model.one_c
        self._state = problem.state
        self.at_rest = problem.scalars
        """The outputs that each trial starts from."""

    def trial(self, steps: Any, has_voltage_limits: bool = True) -> Trial:
        """Run some steps, which are sentences or a ready `Spec`. One that fails gives the rows that it reached."""
        problem = self._problem
        spec = steps if isinstance(steps, Spec) else with_steps(self.spec, steps)
        if not has_voltage_limits:
            spec = replace(spec, protocol=replace(spec.protocol, voltage_limits=ANY_VOLTAGE))
        problem.time = problem.model.origin = 0.0
        problem.move_to(self._state, self.at_rest)
        position = Position()
        recorder = MemoryRecorder(problem, position)
        quiet = Progress([], is_shown=False)
        runner = ProtocolRunner(problem, position, recorder, quiet)
        runner.take_up(spec, quiet)
        try:
            runner.play(self._signals)
        except SolverError as error:
            return Trial(recorder.timeseries, str(error).removesuffix(RESULTS_ARE_KEPT), True, {})
        at_once = {}
        if position.last_row is None:  # The last step's load is still on.
            state = problem.stepper.consistent(0, self._state.y)
            row = recorder.row(0.0, 0, problem.evaluator.read(state).values)
            at_once = {name: np.array([value]) for name, value in row.items()}
        return Trial(recorder.timeseries, position.ended, False, at_once)

    def bring_to(self, state_of_charge: float) -> None:
        """Take the cell slowly to a state of charge, let it settle, and give it the case's initial temperature again.

        Raises:
            SolverError: If the cell cannot be taken there.
        """
        problem = self._problem
        low, high = self.spec.protocol.voltage_limits
        is_charge = state_of_charge > self.at_rest[outputs.STATE_OF_CHARGE]
        verb, limit = ("Charge", f"below {high!r}") if is_charge else ("Discharge", f"above {low!r}")
        step = f"{verb} at C/20 until {100 * state_of_charge!r}% SOC or C/2000, keeping the voltage {limit} V"
        outcome = self.trial([f"{step} (48 hour period)", SETTLING])
        if outcome.limit:
            raise SolverError(f"it could not be taken there: {outcome.limit}")
        y = problem.state.y.copy()
        for variable, (_, slots) in problem.model.unknowns.named().items():
            if variable in (*TEMPERATURES, PLANAR_TEMPERATURE, SHAPE):
                y[slots] = 0
        self._state = problem.at_rest(problem.state._replace(y=y))
        self.at_rest = problem.evaluator.read(self._state)

    def equilibrium(self) -> SlowDischarge:
        """Return the equilibrium of the cell as it rests now, with what it has left of its lithium and materials."""
        model = self._problem.model
        cell = self.spec.cell
        limits = self.spec.protocol.voltage_limits
        temperature = self.spec.initial_temperature
        now = self.at_rest
        area = model.plane.area * self.spec.geometry.pairs
        if not cell.has_moving_limits:
            fresh = SlowDischarge(cell, limits, temperature)
            in_anode = float(lithium_at(fresh.anode, now[outputs.STATE_OF_CHARGE], "negative_electrode"))
            return SlowDischarge(cell, limits, temperature, np.array([in_anode, fresh.lithium - in_anode]))
        left = {}
        for side, electrode in zip(outputs.SIDES, cell.electrodes, strict=True):
            materials = materials_of(electrode)
            sites = np.array([now[outputs.facing_sites(side, each.material)] for each in materials])
            left[f"{side}_electrode"] = sites / [each.sites * electrode.thickness * area for each in materials]
        held = np.array([now[outputs.FACING_LITHIUM[side]] for side in outputs.SIDES]) / area
        return SlowDischarge(inventory.scaled(cell, left), limits, temperature, held)

    @property
    def area(self) -> float:
        """The area of all the cell's pairs."""
        return self._problem.model.plane.area * self.spec.geometry.pairs
