"""The few regimes of cooling that a run will meet, from which its zones and heat shapes are chosen.

The cooling is tried at every breakpoint of its laws, at several temperatures, and under the steps' own ambients. The
trials that differ the most are kept, however briefly they act.
"""

import math
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.durations import likely_durations
from pouchfem.case.spec import Spec
from pouchfem.models.cooling_breakpoints import CoolingBreakpoints
from pouchfem.models.zones.survey import Survey
from pouchfem.physics.balances import TEMPERATURE

MAXIMUM_TIMES = 150
"""Of more breakpoints than this, only an even choice is tried, with those at which a law is least or greatest."""
WARMINGS = (0.0, 10.0, 20.0, 40.0)
COOLINGS = (-10.0, -30.0)
"""The cooling is tried at so many kelvin from the initial temperature, as a thermostat may be off at the start."""
WEAK_COOLING = 50.0
"""W/m2/K. Cooling that is much weaker than this hardly bends the temperatures that a heat makes."""
REGIME_RATIO = 4.0
MAXIMUM_REGIMES = 6
"""A trial is a new regime if its h + WEAK_COOLING differs somewhere by that ratio. Each costs three factorisations."""
SMALLEST_PATTERN = 1e-3
MAXIMUM_PATTERNS = 24
"""A trial's heat is a new pattern if those before it leave that share of the largest. Each adds up to a few shapes."""
WARMING_POWERS = (1, 2, 3)
"""A flowing coolant's warming is taken to be a polynomial with these powers of the distance from its inlet."""
NEGLIGIBLE_HEAT = 1e-12
"""Watts. Less than this, as in the far tail of a pulse, is no heat at all."""


class Regime(NamedTuple):
    """One state of the cooling. Its arrays run over the survey's temperatures."""

    conductance: Array
    """The conductance to the coolants that change, in W/K."""
    coolant_heats: list[Array]
    """The heats that the coolants give a cell at its initial temperature, while the regime holds."""
    seconds: float
    """How long it lasts in all."""


class CoolingRegimes:
    """The `regimes` of a case's cooling, and the `heat_patterns` of which all that its coolants give is a mixture."""

    def __init__(self, spec: Spec, survey: Survey) -> None:
        self.depends_on_time = spec.cooling_depends_on_time
        domains = survey.thermal.cooling.domains
        times = _trial_times(spec, survey)
        warmings = list(WARMINGS if domains else WARMINGS[:1])
        airs = sorted({step.ambient for step in spec.protocol.steps if step.ambient})
        airs = sorted({*airs[:1], *airs[-1:]})
        if domains and any(survey.cooled(time, 0, air)[0].min() < 0 for time in times for air in (None, *airs[:1])):
            warmings += COOLINGS  # A law need not be defined below the initial temperature unless a coolant is.

        areas = np.zeros(len(survey))
        for domain in domains:
            areas += survey.gathered(domain.places.slots[TEMPERATURE], domain.places.volume)
        cooling = survey.thermal.cooling
        self._exposed = np.flatnonzero(areas + survey.gathered(cooling.slots, cooling.conductance))
        self._size = len(survey)

        trials = [(time, warming) for warming in warmings for time in times]
        tried = np.array([np.array(survey.cooled(*trial))[:, self._exposed] for trial in trials])
        heats = tried[:, 0]
        conductances = tried[:, 1]
        levels = np.log(WEAK_COOLING + conductances / np.maximum(areas[self._exposed], 1e-300))
        chosen, nearest = _most_unlike(levels)

        spans = np.gradient(times) if len(times) > 1 else np.array([math.inf])
        self.regimes: list[Regime] = []
        all_heats = [heats]
        for number, trial in enumerate(chosen):
            time, warming = trials[trial]
            holds = nearest[: len(times)] == number
            conductance = self._whole(conductances[trial])
            own = heats[: len(times)][holds]
            if not holds.any():  # It begins only at another temperature, from which its heat is drawn back linearly.
                own = (heats[trial] + warming * conductances[trial])[None]
            in_airs = np.array([survey.cooled(time, 0, air)[0] for air in airs]).reshape(len(airs), len(survey))
            all_heats.append(in_airs[:, self._exposed])
            coolant_heats = [*map(self._whole, _independent(own)), *in_airs] or [np.zeros(len(survey))]
            self.regimes.append(Regime(conductance, coolant_heats, spans[holds].sum() or math.inf))
        self.heat_patterns = [self._whole(heat) for heat in _independent(np.vstack(all_heats))]
        self.heat_patterns += [heat for power in WARMING_POWERS for heat in survey.heats_of_warming(power)]
        if spec.is_driven:
            self.heat_patterns += survey.areas_of_surfaces()

    def _whole(self, on_surfaces: Array) -> Array:
        whole = np.zeros(self._size)
        whole[self._exposed] = on_surfaces
        return whole


def _trial_times(spec: Spec, survey: Survey) -> Array:
    one_c = spec.one_c(survey.thermal.points.plane.area)
    breakpoints = CoolingBreakpoints(spec, survey.thermal, sum(likely_durations(spec.protocol, one_c)))
    every = max(1, math.ceil(len(breakpoints.times) / MAXIMUM_TIMES))
    corners = np.unique([0.0, *breakpoints.times[::every], *breakpoints.extremes])
    between = (corners[1:] + corners[:-1]) / 2  # A ramp passes through regimes that neither of its ends is in.
    return np.unique([*corners, *between])


def _most_unlike(levels: Array) -> tuple[list[int], Indices]:
    """Choose rows, each the furthest from those before it. Also return which of the choices each row is nearest to."""
    chosen = [0]
    distances = [np.abs(levels - levels[0]).max(axis=1, initial=0)]
    while len(chosen) < MAXIMUM_REGIMES and np.min(distances, axis=0).max() > math.log(REGIME_RATIO):
        chosen.append(int(np.min(distances, axis=0).argmax()))
        distances.append(np.abs(levels - levels[chosen[-1]]).max(axis=1))
    return chosen, np.argmin(distances, axis=0)


def _independent(heats: Array) -> list[Array]:
    """Choose rows of which all the others are nearly mixtures, by Gram and Schmidt's method with pivoting."""
    left = heats.copy()
    enough = max(SMALLEST_PATTERN * np.linalg.norm(heats, axis=1).max(), NEGLIGIBLE_HEAT)
    chosen: list[Array] = []
    while len(chosen) < MAXIMUM_PATTERNS:
        sizes = np.linalg.norm(left, axis=1)
        if sizes.max() <= enough:
            break
        chosen.append(heats[sizes.argmax()])
        direction = left[sizes.argmax()] / sizes.max()
        left -= np.outer(left @ direction, direction)
    return chosen
