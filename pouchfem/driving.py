"""The public `Simulation`, which lets a script step a cell, change its cooling, and go back to an earlier moment."""

import contextlib
import time as clock
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from pouchfem.runtime import MPI, abort_others, on_root  # isort: skip

import numpy as np

from pouchfem.api import temporary_result
from pouchfem.case import Case, spec_of
from pouchfem.case.driving import cooling_settings, with_one_load, with_steps
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.geometry.resolution import resolution_of
from pouchfem.inputs import as_started, read_case, read_on_every_rank
from pouchfem.names import suggest
from pouchfem.results import folder as files
from pouchfem.results.result import Result
from pouchfem.simulation import building, machine
from pouchfem.simulation.resuming import as_begun, first_position, starting_position
from pouchfem.simulation.run import as_announced, problem_of, resolution_at
from pouchfem.simulation.stepping import Moment, SteppedCell

WAIT_FOR_OTHERS = 30.0
"""Seconds. A rank that leaves a `with` block by an exception of its own waits so long for the others to do the same."""


class Outputs(dict[str, float]):
    """The columns of the time series at one moment, by name.

    `limit` says why the step ended before its time, as in "lower voltage limit". It is None if the step ran to its end.
    """

    limit: str | None = None

    def __missing__(self, name: str) -> float:
        raise KeyError(f"{name!r} is not a column of the time series; {suggest(str(name), self)}")


class Snapshot:
    """A moment that a `Simulation` can be restored to. It lives in memory, and `time` is its time in seconds."""

    def __init__(self, owner: object, time: float, limit: str | None, moment: Moment | None) -> None:
        self.time = time
        self._limit = limit
        self._owner = owner
        self._moment = moment

    def __repr__(self) -> str:
        return f"<pouchfem snapshot at {self.time:.6g} s>"


class Simulation:
    """A cell that a script steps, as a controller or a battery management system would.

    Use it in a `with` block, or `close` it. Under MPI, every rank makes the same calls and gets the same answers.

    Args:
        case: A `Case`, or the path of a case file. It needs no protocol, but any that it has chooses the mesh.
        output: A results folder. Without one, nothing is written.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        resume: Whether to go on from the folder's checkpoint, with the cooling that was last set.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show notices, and the progress of `run`.

    Raises:
        InputError: If the case or the folder cannot be used.
    """

    def __init__(
        self,
        case: Case | str | PathLike[str],
        output: str | PathLike[str] | None = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        resume: bool = False,
        overwrite: bool = False,
        progress: bool = True,
    ) -> None:
        begun = clock.perf_counter()
        if resume and overwrite:
            raise InputError("resume and overwrite exclude each other; choose one")
        if resume and output is None:
            raise InputError("resume needs the folder to go on from, as output")
        folder = None if output is None else Path(output)
        self._comm = comm = MPI.COMM_WORLD
        self._cell: SteppedCell | None = None
        """It is None on a rank for which the model has no work."""
        self._is_open = True
        self._identity = object()

        given = read_case(case, overrides, needs_steps=False)
        machine.check_launcher()
        if folder and resume:
            given = as_begun(given, folder)  # It takes the defaults of the release that began the run.
        started = as_started(given)  # It takes what it needs from any `initial.state`.
        as_given = replace(spec_of(started), is_driven=True)
        self._spec = spec = as_announced(as_given)  # It loses what the model cannot represent, with notices.
        with contextlib.ExitStack() as held, np.errstate(all="ignore"):
            position = first_position(spec)
            if folder:
                on_root(comm, lambda: held.enter_context(files.locked(folder)))
                position = on_root(comm, lambda: starting_position(folder, spec, resume, overwrite))
            resolution = resolution_at(position, resolution_of(as_given))
            stored = folder if position.generation else None
            self._plane = building.plane_of(comm, spec, resolution, stored)

            def build(team: MPI.Intracomm) -> dict[str, float]:
                model = building.model_of(team, spec, self._plane, resolution, stored)
                problem = problem_of(model, as_given, position, stored)
                is_shown = progress and comm.rank == 0
                self._cell = SteppedCell(started, problem, position, folder, is_shown, begun, comm.size)
                return self._cell.outputs()

            self._outputs = Outputs(building.on_team(comm, spec, self._plane, build))
            self._held = held.pop_all()

    @property
    def time(self) -> float:
        """The seconds that the cell has run."""
        return self._outputs["Time [s]"]

    @property
    def outputs(self) -> Outputs:
        """The columns of the time series as they are now. Before the first step, they are those of the cell at rest."""
        return self._outputs

    def step(
        self,
        seconds: float,
        *,
        current: float | None = None,
        c_rate: float | None = None,
        power: float | None = None,
        voltage: float | None = None,
        resistance: float | None = None,
    ) -> Outputs:
        """Advance the cell under one constant load. Give exactly one of the five.

        Args:
            seconds: How long the load lasts.
            current: In amperes, positive in discharge. A rest is 0.
            c_rate: The current as a multiple of 1C.
            power: In watts, positive in discharge.
            voltage: In volts, within `protocol.voltage_limits`.
            resistance: Of a load across the terminals, in ohms.

        Returns:
            The columns of the time series at the end of the step. If it met one of the case's limits, it ended there,
            and their `limit` says which.

        Raises:
            InputError: If the load cannot be used.
            SolverError: If the cell cannot carry the load. It is then as it was before the step, and can go on.
        """
        loads = {"current": current, "c_rate": c_rate, "power": power, "voltage": voltage, "resistance": resistance}
        return self._play(self._agreed(lambda: with_one_load(self._spec, seconds, loads)), has_bar=False)

    def run(self, steps: Any = None) -> Outputs:
        """Run some steps of a protocol from the present state.

        Args:
            steps: A sentence, or a list like `protocol.steps`. The default is the case's own protocol.

        Returns:
            The columns of the time series at the end. If a limit of the case ended the steps early, `limit` says which.

        Raises:
            InputError: If the steps cannot be used. None of them has then run.
            SolverError: If a step fails. The cell is then as it was before that step, and can go on.
        """
        return self._play(self._agreed(lambda: with_steps(self._spec, steps)), has_bar=True)

    def _agreed[T](self, read: Callable[[], T]) -> T:
        return read() if self._comm.size == 1 else read_on_every_rank(read)

    def _play(self, spec: Spec, has_bar: bool) -> Outputs:
        if self._comm.size > 1:
            loads = [step.digest for step in spec.protocol.steps]
            if not self._comm.allreduce(loads == self._comm.bcast(loads), op=MPI.LAND):
                raise InputError("the ranks asked for different loads; every rank must make the same calls")
        try:
            limit = self._on_cell(lambda cell: cell.play(spec, has_bar))
        finally:
            self._read_outputs()
        self._outputs.limit = limit
        return self._outputs

    def _read_outputs(self) -> None:
        self._outputs = Outputs(self._on_cell(SteppedCell.outputs))

    def _require_open(self) -> None:
        if not self._is_open:
            raise InputError("this Simulation is closed; make these calls inside its `with` block")

    def _on_cell[T](self, action: Callable[[SteppedCell], T]) -> T:
        """Act on the ranks that have the cell, and give every rank the result or the error."""
        self._require_open()

        def work(_team: MPI.Intracomm) -> T:
            assert self._cell
            return action(self._cell)

        with np.errstate(all="ignore"):
            return building.on_team(self._comm, self._spec, self._plane, work)

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change the cooling from now on.

        Args:
            changes: A steady value for each dotted key, as in `{"cooling.ambient": "35 degC"}`. The keys may be any
                surface's `h` or `ambient`, and the `inlet`, `flow` or `specific_heat` of a coolant that the case has.

        Raises:
            InputError: If a key or a value cannot be used. Nothing has then changed.
        """
        settings = self._agreed(lambda: cooling_settings(changes))
        self._on_cell(lambda cell: cell.set(settings))

    def snapshot(self) -> Snapshot:
        """Return the present moment, for `restore`. It holds the state, the cooling and the results so far."""
        self._require_open()
        return Snapshot(self._identity, self.time, self._outputs.limit, self._cell.snapshot() if self._cell else None)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back, or forward, to a snapshot of this simulation. The results then hold only the way to that moment.

        Args:
            snapshot: What `snapshot` returned. It can be restored any number of times.

        Raises:
            InputError: If it is not one of this simulation's.
        """
        if not isinstance(snapshot, Snapshot) or snapshot._owner is not self._identity:
            raise InputError("restore: expected a snapshot of this Simulation; to start another, use initial.state")
        moment = snapshot._moment
        self._on_cell(lambda cell: cell.restore(moment) if moment else None)
        self._read_outputs()
        self._outputs.limit = snapshot._limit

    def result(self) -> Result:
        """Return the results so far, with the fields of the present moment. The simulation can go on afterwards.

        Without an `output`, they are put in a temporary folder, which is removed once the result is out of use.
        """
        folder, is_temporary = self._on_cell(SteppedCell.results_folder)
        return temporary_result(folder) if is_temporary else Result(folder)

    def close(self) -> None:
        """Finish the results folder, if there is one, and free the solver."""
        if self._is_open:
            with self._held:
                try:
                    self._on_cell(SteppedCell.close)
                finally:
                    self._is_open = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: type | None, error: BaseException | None, _traceback: TracebackType | None) -> None:
        is_shared = error is None or isinstance(error, InputError | SolverError | Interrupted)
        if not is_shared and not _all_have_failed(self._comm):
            abort_others()
        self.close()

    def __repr__(self) -> str:
        return f"<pouchfem.Simulation {self._spec.source!r}: {self._spec.model}, at {self.time:.6g} s>"


def _all_have_failed(comm: MPI.Intracomm) -> bool:
    """Return whether every other rank has also met an exception. Those that have not would wait for ever.

    The messages go from rank to rank, since a collective call could be mistaken for one that the others are in.
    """
    tag = 22
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    requests = [comm.isend(None, rank, tag) for rank in others] + [comm.irecv(None, rank, tag) for rank in others]
    deadline = clock.monotonic() + WAIT_FOR_OTHERS
    while not MPI.Request.Testall(requests):
        if clock.monotonic() > deadline:
            return False
        clock.sleep(0.01)
    return True
