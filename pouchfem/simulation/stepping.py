"""A cell that a script steps, on the ranks that have work. The public `Simulation` is a front to this.

Each call of the script becomes a short protocol, which the usual runner plays on the same problem.
"""

import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pouchfem.runtime import on_root  # isort: skip

from pouchfem.case.api import Case, spec_of
from pouchfem.case.driving import with_cooling
from pouchfem.case.spec import Spec
from pouchfem.engine.terms import State
from pouchfem.errors import SolverError
from pouchfem.models.evaluator import ScalarOutputs
from pouchfem.results.checkpoint import Position
from pouchfem.simulation import machine
from pouchfem.simulation.journal import Entry, Journal, JournalFolder
from pouchfem.simulation.progress import Progress
from pouchfem.simulation.protocol_runner import RESULTS_ARE_KEPT, ProtocolRunner
from pouchfem.simulation.resuming import identity_of
from pouchfem.simulation.summary import Summary
from pouchfem.simulation.transient import TransientProblem

TERMINATION = "stepped by a script"

type Cooling = tuple[Spec, float | None]
"""A case with the present cooling, and the temperature at which it holds an isothermal cell."""


@dataclass(frozen=True, eq=False)
class Moment:
    """All that a stepped cell needs in order to go back to one moment, on one rank."""

    time: float
    state: State
    scalars: ScalarOutputs
    position: Position
    entry: Entry
    cooling: Cooling
    cycle: int


class SteppedCell:
    """Plays one protocol after another on a problem. Every rank of its model calls each method.

    Args:
        case: The case, from which a changed cooling is read.
        problem: The model and its state.
        position: Where the run stands.
        folder: The results folder, if there is one.
        is_shown: Whether this rank shows notices and progress.
        begun: The clock's time when the set-up began.
        ranks: How many ranks the script has.
    """

    def __init__(
        self,
        case: Case,
        problem: TransientProblem,
        position: Position,
        folder: Path | None,
        is_shown: bool,
        begun: float,
        ranks: int,
    ) -> None:
        self._case = case
        self._problem = problem
        self._position = position
        self._is_shown = is_shown
        self.spec = problem.model.spec
        self._quiet = Progress([], is_shown)
        self._journal = Journal(problem, position, lambda: self._update("running", "running"))
        self._runner = ProtocolRunner(problem, position, self._journal, self._quiet)
        self._snapshots: weakref.WeakSet[Moment] = weakref.WeakSet()
        self._is_playing = False
        self._first = self._journal.last
        self._folder = folder and JournalFolder(folder, self._first, position, identity_of(self.spec))
        self._summary = Summary(problem, spec_of(case), position, begun, ranks)

        self._cooling: Cooling = (self.spec, None)
        position.settings = position.settings or {}
        if position.settings:  # The run is resumed, and a script had changed its cooling.
            self.set({})
        of_start = [] if position.generation else position.notices
        for notice in (*self.spec.notices, *problem.model.workspace.assembler.notices, *of_start):
            self._quiet.notice(notice)
        self._update("running", "running")

    def outputs(self) -> dict[str, float]:
        """Return the columns of the time series as they are now."""
        return self._journal.row(self._problem.time, self._position.last_step, self._problem.scalars.values)

    def play(self, spec: Spec, has_bar: bool) -> str | None:
        """Play a case's protocol from the present state, and return the limit that ended it early, if any.

        Raises:
            SolverError: If a step fails. The cell and its records are then as they were before that step.
        """
        before_step = self._moment()

        def note_the_moment() -> None:
            nonlocal before_step
            before_step = self._moment()

        progress = Progress(self._runner.likely_durations(spec), self._is_shown) if has_bar else self._quiet
        self._is_playing = True
        try:
            with machine.caught_signals() as signals:
                self._runner.take_up(spec, progress)
                self._runner.play(signals, note_the_moment if len(spec.protocol.steps) > 1 else None)
        except SolverError as error:
            self.restore(before_step)
            self._update("running", "running")
            reason = str(error).removesuffix(RESULTS_ARE_KEPT)
            raise SolverError(
                f"{reason}. The cell is back where that step began, at {before_step.time:.6g} s"
            ) from None
        finally:
            self._is_playing = False
            progress.close()
        return self._position.ended

    def set(self, settings: Mapping[str, Any]) -> None:
        """Change the cooling by some dotted keys, on top of the earlier changes."""
        changed = {**(self._position.settings or {}), **settings}
        before = self._cooling
        try:
            self._cool(with_cooling(self._case, self.spec, changed))
        except Exception:  # A law of place may turn out to be wrong only on the mesh.
            self._cool(before)
            raise
        self._position.settings = changed

    def _cool(self, cooling: Cooling) -> None:
        self._cooling = cooling
        self._problem.model.adjust_cooling(*cooling)

    def _moment(self) -> Moment:
        problem = self._problem
        position = self._position.copy()
        journal = self._journal
        return Moment(
            problem.time, problem.state, problem.scalars, position, journal.last, self._cooling, journal.cycle
        )

    def snapshot(self) -> Moment:
        """Return the present moment, to which the cell can be restored for as long as it is kept."""
        moment = self._moment()
        self._snapshots.add(moment)
        return moment

    def restore(self, moment: Moment) -> None:
        """Put the cell, its cooling and its records back as they were at some moment."""
        problem = self._problem
        problem.time = problem.model.origin = moment.time
        problem.move_to(moment.state, moment.scalars)
        self._position.become(moment.position)
        self._journal.last = moment.entry
        self._journal.cycle = moment.cycle
        if moment.cooling is not self._cooling:
            self._cool(moment.cooling)

    def _update(self, status: str, termination: str) -> None:
        """Bring the results folder up to date, if there is one."""
        if not self._folder:
            return
        self._write(self._folder, status, termination)
        if not self._snapshots and not self._is_playing:
            self._journal.last = self._folder.forget()  # Nothing can return to the rows that are written.

    def _write(self, folder: JournalFolder, status: str, termination: str) -> None:
        position = self._position
        position.time = self._problem.time
        try:
            of_recorder = folder.update(self._problem, position, self._journal.last)
            self._summary.write(folder.path, status, termination, of_recorder)
        except OSError as error:
            raise SolverError(f"{folder.path}: writing failed ({error.strerror})") from None

    def results_folder(self) -> tuple[Path, bool]:
        """Return a folder that holds the results so far, with the present fields, and whether it is a temporary one."""
        self._runner.record_end()
        if self._folder:
            self._update("finished", TERMINATION)
            return self._folder.path, False
        path = on_root(self._problem.model.comm, lambda: Path(tempfile.mkdtemp(prefix="pouchfem-")))
        self._write(JournalFolder(path, self._first, Position(), identity_of(self.spec)), "finished", TERMINATION)
        return path, True

    def close(self) -> None:
        """Finish any results folder, and free the solver."""
        try:
            if self._folder:
                self.results_folder()
        finally:
            self._problem.close()
