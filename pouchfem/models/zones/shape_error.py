"""Estimates, as a run goes, how far a stack's heat shapes leave its temperatures from those of the whole mesh.

The temperatures that the shapes give leave a residual r in the heat equation of the whole mesh. Their error e is the
cell's answer to it: C de/dt + K e = -r. K lacks the cooling that changes, which can only overstate the error.
"""

from collections.abc import Callable

import numpy as np

from pouchfem.arrays import Array
from pouchfem.engine.program import Program
from pouchfem.engine.projection import Projection
from pouchfem.engine.terms import State, Term, residual_of
from pouchfem.models.zones.survey import Survey

NOTABLE_ERROR = 0.1
"""Kelvin. The user is told of an error above this, which moves a cell's local current by about 0.3%."""
NOTABLE_SHARE = 0.01
"""The error must also exceed this share of the spread of the cell's temperatures, which a thermal shock makes wide."""
STEP_LENGTHS = (3.0, 30.0, 300.0, 3000.0)
"""Seconds. The error's equation is factored only for these, and a time step takes its share of the next longer one."""


class ShapeError:
    """Follows the error of a `projection`, given the `terms` of the heat equation that it projects."""

    def __init__(self, survey: Survey, projection: Projection, terms: list[Term]) -> None:
        self._survey = survey
        self._slots = projection.slots
        self._workspace = workspace = projection.workspace
        self._expand = Program(projection.expand(vector, projection.slots) for vector in (workspace.y, workspace.rates))
        self._residual = residual_of(workspace, terms)
        self._responses: dict[float, Callable[[Array], Array]] = {}
        self._error = np.zeros(len(survey))
        self._has_told = False

    def advance(self, state: State, start: float, end: float) -> str | None:
        """Take in a time step that ended in a state, with the cooling set to its end.

        Returns a notice in the one step in which the error first becomes notable.
        """
        if self._has_told:
            return None
        seconds = end - start
        self._workspace.load(state.y, state.rates)
        self._expand()
        self._residual()
        length = next((each for each in STEP_LENGTHS if each >= seconds), STEP_LENGTHS[-1])
        if length not in self._responses:
            self._responses[length] = self._survey.response(self._survey.conductance, length)
        heat = self._survey.capacity @ self._error / length
        heat[: self._survey.planar] -= self._workspace.residual.array[self._slots]
        self._error += min(seconds / length, 1) * (self._responses[length](heat) - self._error)
        spread = np.ptp(self._workspace.y.array[self._slots])
        if np.abs(self._error).max() <= max(NOTABLE_ERROR, NOTABLE_SHARE * spread):
            return None
        self._has_told = True
        return (
            f"From {end:.6g} s, the heat shapes of `zones` no longer follow the cooling: its temperatures are out by "
            f"more than {NOTABLE_ERROR} K in places. `potential-pair` has no such error. The shapes suit the case "
            "as it was at the start, so begin with any steps or cooling that were added later."
        )
