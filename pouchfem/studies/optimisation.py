"""Finds the values of some keys that give the best result within some limits. `search.py` proposes the trials."""

import shutil
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case import Case, spec_of
from pouchfem.case.api import tables_of
from pouchfem.case.report import Refusal
from pouchfem.case.revisions import names_in_force
from pouchfem.case.writing import as_toml
from pouchfem.errors import InputError, SolverError
from pouchfem.models.reuse import LastModel
from pouchfem.results import folder as files
from pouchfem.simulation import machine
from pouchfem.simulation.resuming import as_begun
from pouchfem.studies import runs, search
from pouchfem.studies.folders import held, say, write_table
from pouchfem.studies.goals import Goal
from pouchfem.studies.ranks import stop_if_asked
from pouchfem.studies.runs import RUNS, OwnResults, Row, Variant
from pouchfem.studies.varied_keys import Varied, unit_of

TABLE = "trials.csv"
BEST_CASE = "optimum.toml"
RESOLUTION = 0.01
"""The search ends when its region reaches less than this share of each key's range. Noise hides the rest."""
BINDING = 0.02
"""A constraint binds if the best trial is within this share of that result's spread from its limit."""
BLIND_ROUNDS = 3
"""If so many rounds that are spread over the whole range give no result, the optimisation fails."""


def run_optimisation(
    case: Case,
    folder: Path,
    varied: list[Varied],
    goal: Goal,
    results: OwnResults | None,
    *,
    most_runs: int,
    resume: bool,
    overwrite: bool,
    progress: bool,
) -> dict[str, Any]:
    """Return what is stored as optimum.json, which every rank gets. Rank 0 alone chooses the trials."""
    comm = MPI.COMM_WORLD
    machine.check_launcher()
    flags = "--overwrite, --resume"
    with held(folder, "optimum", resume or overwrite, flags), machine.caught_signals() as received:
        case = as_begun(case, folder) if resume else case
        study = _Study(case, folder, varied, goal, results)
        on_root(comm, lambda: study.open(resume))
        last = LastModel()
        while waiting := on_root(comm, lambda: study.next_round(max(comm.size, 2), most_runs)):

            def tell(number: int, row: Row, waiting: dict[Path, Variant] = waiting) -> None:
                place, variant = list(waiting.items())[number - 1]
                has_value = row["Status"] == "finished" and goal.column in row
                outcome = f"{goal.column} = {row[goal.column]:.6g}" if has_value else row["Reason"]
                say(f"Trial {place.name}: {runs.in_words(variant)}: {outcome}", progress)

            runs.run_variants(case, waiting, received, tell, last)
            if comm.allreduce(bool(received), op=MPI.LOR):
                on_root(comm, lambda: study.finish("stopped"))
                stop_if_asked(comm, received, "--resume goes on from there")
        return on_root(comm, study.finish)


class _Study:
    """The trials of an optimisation and its folder, on rank 0.

    Each round's points are stored before they are run, so a resumed study first finishes the round that it was in.
    """

    def __init__(self, case: Case, folder: Path, varied: list[Varied], goal: Goal, results: OwnResults | None) -> None:
        self._case = case
        self._folder = folder
        self._mark = folder / files.STUDIES["optimum"]
        self._varied = varied
        self._goal = goal
        self._results = results
        self._steps = np.array([each.step for each in varied])
        self._points: list[list[float]] = []
        self._rows: list[Row] = []
        """The rows of the first points, with the user's own results."""
        self._radius = search.FIRST_RADIUS
        self._round_start = 0
        """The number of the first point that the last round proposed from a surrogate, or 0 before any has."""
        self._status = "running"

    def _identity(self) -> Any:
        return [runs.identity_of_study(self._case), [[each.key, each.low, each.high] for each in self._varied]]

    def _goal_in_words(self) -> list[Any]:
        return [self._goal.column, self._goal.sign, *(each.text for each in self._goal.constraints)]

    def open(self, resume: bool) -> None:
        """Take up the trials that the folder holds, or else remove them. Under another goal they all serve again."""
        stored = files.read_json(self._mark).get("search", {}) if self._mark.exists() else {}
        if resume and stored:
            if stored["identity"] != self._identity():
                cause = f"it is not the case, or these are not the keys and bounds, that {self._folder} optimised"
                raise InputError(f"{spec_of(self._case).source}: {cause}; --overwrite starts again")
            self._points = stored["points"]
            if stored["goal"] == self._goal_in_words():
                self._radius = stored["radius"]
                self._round_start = stored["round_start"]
            return
        for number in range(len(stored.get("points", ()))):
            shutil.rmtree(self._place(number), ignore_errors=True)

    def _place(self, number: int) -> Path:
        return self._folder / RUNS / str(number + 1)

    def _variant(self, number: int) -> Variant:
        return {each.key: each.value(share) for each, share in zip(self._varied, self._points[number], strict=True)}

    def _read_rows(self) -> None:
        """Read the rows of the trials that have ended, as far as the first that has not."""
        for number in range(len(self._rows), len(self._points)):
            row = runs.row_at(self._place(number))
            if row["Status"] == "unfinished":
                return
            row = runs.with_own_results(row, self._place(number), self._results)
            if row["Status"] == "finished":
                self._goal.check_columns(self._variant(number) | row)
            self._rows.append(row)

    def _trials(self) -> search.Trials:
        outcomes = [self._goal.outcomes(self._variant(number) | row) for number, row in enumerate(self._rows)]
        shape = (len(outcomes), 1 + len(self._goal.constraints))
        return search.Trials(np.array(self._points[: len(outcomes)]), np.reshape(outcomes, shape))

    def next_round(self, size: int, most_runs: int) -> dict[Path, Variant]:
        """Return the trials to run next, by their folders, or none if the search has ended."""
        self._read_rows()
        if len(self._rows) == len(self._points):
            self._points += self._proposals(size, most_runs - len(self._points)).tolist()
            self._store()
        return {self._place(number): self._variant(number) for number in range(len(self._rows), len(self._points))}

    def _proposals(self, size: int, room: int) -> Array:
        """Return up to `size` more points, if there is `room` for them. With none, the status says why."""
        count = len(self._points)
        first_points = 2 * len(self._varied) + 3
        trials = self._trials()
        if self._round_start and not trials.has_gained(self._round_start):
            self._radius /= 2
        self._round_start = 0
        if not trials.has_results.any() and count >= BLIND_ROUNDS * first_points:
            self.finish("failed")
            raise SolverError(f"none of {count} trials gave a result; the first: {self._rows[0]['Reason']}")

        found = np.empty((0, len(self._varied)))
        is_blind = count < first_points or not trials.has_results.any()
        if is_blind and room > 0:
            found = self._spread_points(size, first_points)[:room]
        while not len(found) and trials.has_results.any() and self._radius > RESOLUTION and room > 0:
            found = search.proposals(trials, self._radius, min(size, room), RESOLUTION / 4, self._steps)
            self._round_start = count if len(found) else 0
            self._radius /= 1 if len(found) else 2
        if not len(found):
            self._status = "converged" if self._radius <= RESOLUTION else "out of runs"
        return found

    def _spread_points(self, size: int, first_points: int) -> Array:
        """Return the next points over the whole range. The case's own values come first, in a short round."""
        count = len(self._points)
        round_number, done = divmod(count, first_points)
        points = search.spread_points(first_points, len(self._varied), seed=round_number)
        if not round_number:
            points[0] = [each.start for each in self._varied]
        points = search.on_steps(points[done:] if count else points[:size], self._steps)
        known = [tuple(each) for each in self._points]
        new = [each for each in dict.fromkeys(map(tuple, points.tolist())) if each not in known]
        return np.reshape(new, (-1, len(self._varied)))

    def _store(self) -> dict[str, Any]:
        """Write the table of the trials, and optimum.json with the best so far."""
        goal = self._goal
        document: dict[str, Any] = {
            "case": spec_of(self._case).source,
            "status": self._status,
            "minimise" if goal.sign > 0 else "maximise": goal.column,
            "runs": len(self._rows),
            "failed_runs": sum(row["Status"] != "finished" for row in self._rows),
            **self._best(),
            "units": {each.key: unit_of(each.key) for each in self._varied},
            "revisions": names_in_force(spec_of(self._case).predates),
            "search": {
                "identity": self._identity(),
                "goal": self._goal_in_words(),
                "points": self._points,
                "radius": self._radius,
                "round_start": self._round_start,
            },
        }
        if self._status in ("converged", "out of runs") and not all(each["is_met"] for each in document["constraints"]):
            document["status"] = "infeasible"
        files.write_json(self._mark, document)
        if self._rows:
            write_table(self._folder / TABLE, self._table())
        return document

    def _table(self) -> dict[str, list[Any]]:
        numbers = range(len(self._rows))
        return runs.table_of([*map(self._variant, numbers)], self._rows, [*map(self._place, numbers)])

    def _best(self) -> dict[str, Any]:
        """Return the entries of optimum.json that describe the best trial."""
        trials = self._trials()
        if not trials.has_results.any():
            return {"values": {}, "results": {}, "constraints": [], "on_bound": [], "folder": None, "notices": []}
        best = trials.best()
        row = self._rows[best]
        values = self._variant(best)
        excesses = trials.outcomes[best, 1:] / trials.spreads[1:]
        constraints = [
            {
                "limit": each.text,
                "value": (values | row)[each.column],
                "is_met": excess <= 0,
                "binds": excess > -BINDING,
            }
            for each, excess in zip(self._goal.constraints, excesses.tolist(), strict=True)
        ]
        distances = np.minimum(trials.points[best], 1 - trials.points[best])
        notices = []
        if not row["Reason"].startswith("protocol complete"):
            notices.append(f"The best trial did not complete its protocol, but ended by: {row['Reason']}.")
        to_failures = np.abs(trials.points[~trials.has_results] - trials.points[best]).max(axis=1)
        if to_failures.min(initial=1) < 5 * RESOLUTION:
            notices.append(f"A trial beside the best one gave no result, which may be what limits it; see {TABLE}.")
        return {
            "values": values,
            "results": {name: value for name, value in row.items() if isinstance(value, float) and np.isfinite(value)},
            "constraints": constraints,
            "on_bound": [each.key for each, at in zip(self._varied, distances, strict=True) if at < RESOLUTION / 2],
            "folder": f"{RUNS}/{best + 1}",
            "notices": notices,
        }

    def finish(self, status: str | None = None) -> dict[str, Any]:
        """Write all the study's files, and return optimum.json without the search's own record."""
        from pouchfem.plots.optimum import TrialTable, report_optimum
        from pouchfem.plots.studies import subject_of

        self._status = status or self._status
        self._read_rows()
        document = self._store()
        (self._folder / BEST_CASE).unlink(missing_ok=True)
        if not document["values"] and status is None:
            raise SolverError(f"none of {len(self._rows)} trials gave a result; the first: {self._rows[0]['Reason']}")
        if document["values"]:
            try:
                text = as_toml(tables_of(self._case.replace(document["values"])), self._folder)
                files.replace(self._folder / BEST_CASE, text.encode())
            except Refusal as refusal:
                document["notices"].append(f"There is no {BEST_CASE}: {refusal}; use case.replace(values).")
                files.write_json(self._mark, document)
            limits = [(each.column, each.limit) for each in self._goal.constraints]
            is_feasible = (self._trials().excesses == 0).tolist()
            spec = spec_of(self._case)
            trials = TrialTable(self._table(), self._goal.column, limits, is_feasible)
            report_optimum(self._folder, subject_of(spec.source, spec.resolved), document, trials)
        return {key: value for key, value in document.items() if key not in ("search", "revisions")}
