"""Whether a run has kept its lithium, its charge and its energy."""

from pouchfem.models.model import Model
from pouchfem.models.probe import Probe, Reading
from pouchfem.physics import outputs
from pouchfem.simulation.history import History


class Ledger:
    """Adds up the heat flows in `totals`, which checkpoints keep."""

    def __init__(self, model: Model, probe: Probe, totals: dict[str, float]) -> None:
        self._one_c, self._totals, self._start = model.one_c, totals, probe.read(model.initial())
        self._isothermal = model.spec.isothermal
        self._leaving = outputs.HEAT if self._isothermal else outputs.COOLING
        """An isothermal cell gives off at once all the heat that its terms make."""
        for name in ("heat_in", "heat_out", "heat_moved"):
            totals.setdefault(name, 0.0)

    def add(self, history: History, end: float) -> None:
        """Enter the last time step's integrals of the first law's heat and of the heat that leaves."""
        gained, lost = history.integrals(end, outputs.FIRST_LAW_HEAT, self._leaving)
        self._totals["heat_in"] += gained
        self._totals["heat_out"] += lost
        self._totals["heat_moved"] += max(abs(gained), abs(lost))

    def leap(self, before: Reading, after: Reading) -> None:
        """The energy's balance covers only the time that is simulated."""
        if not self._isothermal:
            self._totals["heat_in"] += after[outputs.STORED_HEAT] - before[outputs.STORED_HEAT]

    def errors(self, now: Reading) -> dict[str, float]:
        """Relative errors: of all lithium; of charge passed against the negative electrode's loss; and of energy."""
        start, totals, passed = self._start, self._totals, now[outputs.CAPACITY]
        given_up = (start[outputs.ANODE_CHARGE] - now[outputs.ANODE_CHARGE]) / 3600
        surplus = (0 if self._isothermal else now[outputs.STORED_HEAT]) + totals["heat_out"] - totals["heat_in"]
        return {
            "lithium": now[outputs.LITHIUM] / start[outputs.LITHIUM] - 1,
            "charge": (given_up - passed) / max(abs(passed), 0.01 * self._one_c),
            "energy": surplus / max(totals["heat_moved"], self._one_c),
        }
