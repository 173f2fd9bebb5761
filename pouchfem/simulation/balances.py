"""Whether a run has kept its lithium, its charge and its energy."""

from pouchfem.arrays import Array
from pouchfem.models.model import Model
from pouchfem.models.probe import Gauge, Probe
from pouchfem.simulation.history import History


class Ledger:
    """Adds up the heat flows in `totals`, which checkpoints keep."""

    def __init__(self, model: Model, probe: Probe, totals: dict[str, float]) -> None:
        self._model, self._probe, self._totals = model, probe, totals
        self._start = probe.inventory(model.initial())
        for name in ("heat_in", "heat_out", "heat_moved"):
            totals.setdefault(name, 0.0)

    def _enter(self, gained: float, lost: float) -> None:
        self._totals["heat_in"] += gained
        self._totals["heat_out"] += lost
        self._totals["heat_moved"] += max(abs(gained), abs(lost))

    def add(self, history: History, end: float) -> None:
        """Enter the last time step's integrals of the first law's heat and of the cooling."""
        if not self._model.spec.isothermal:
            self._enter(*history.integrals(end, Gauge.HEAT, Gauge.COOLING))

    def audit(self, time: float, y: Array, reading: Array) -> None:
        """An isothermal cell stores nothing, so at a step's ends its heat sources must sum to the first law's heat."""
        if self._model.spec.isothermal:
            self._enter(float(reading[Gauge.HEAT]), self._model.heat_removed(time, y))

    def errors(self, y: Array, reading: Array) -> dict[str, float]:
        """Relative errors: of all lithium; of charge passed against the negative electrode's loss; and of energy."""
        start, now, totals = self._start, self._probe.inventory(y), self._totals
        lithium = [sum(amounts[part] for part in ("negative", "positive", "electrolyte")) for amounts in (start, now)]
        passed = float(reading[Gauge.CAPACITY])
        least_heat = self._model.one_c * (1e-3 if self._model.spec.isothermal else 1.0)
        return {
            "lithium": lithium[1] / lithium[0] - 1,
            "charge": (start["negative"] - now["negative"] - passed) / max(abs(passed), 0.01 * self._model.one_c),
            "energy": (now["heat"] + totals["heat_out"] - totals["heat_in"]) / max(totals["heat_moved"], least_heat),
        }
