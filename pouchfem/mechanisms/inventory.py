"""Reports what an ageing electrode has left of its lithium, its material and its pores. It changes no equation."""

from dataclasses import dataclass
from typing import Any, ClassVar

from pouchfem.engine.declarations import Output
from pouchfem.physics import outputs, sums
from pouchfem.physics.ageing import Ageing, AgeingMechanism
from pouchfem.physics.point import LayerPoint

CLOSED = 0.002
"""A run ends where the porosity has fallen to this. Ions can then hardly pass, and the time steps would crawl."""
USED_UP = 0.02
"""A run ends where the share of the material that is left has fallen to this."""

INITIAL_LITHIUM = Output("First lithium", "mol", "total", listed=False)
LLI = Output("LLI", "%", "total", over=INITIAL_LITHIUM, by_cycle=True)
POROSITY = Output("Porosity", "", "field")
LOST = Output("Lost material", "", "field")
POROSITY_MAPS = outputs.in_each_electrode("porosity", "", "mean map")
LOST_MAPS = outputs.in_each_electrode("lost material", "", "mean map")


@dataclass(frozen=True, kw_only=True)
class Inventory(AgeingMechanism):
    """Reports the loss of lithium inventory (LLI) and the loss of active material (LAM).

    LLI is the share of their lithium that the active particles have lost, and LAM is that of their capacity.
    """

    of_material = False
    example: ClassVar[dict[str, Any]] = {"material_loss": "stress-driven"}

    @classmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        return [] if options.is_on else None

    def act(self, point: LayerPoint) -> None:
        first = point.total(sums.INITIAL_LITHIUM)
        point.report(INITIAL_LITHIUM, first)
        point.report(LLI, 100 * (first - point.total(sums.ACTIVE_LITHIUM)))

        if point.has(sums.PORE_VOLUME):
            porosity = point.local("porosity") + point.total(sums.PORE_VOLUME)
            point.report(POROSITY, porosity)
            point.report(POROSITY_MAPS[point.side], porosity)
            point.end_at_zero(porosity - CLOSED, "the {side} electrode's pores have closed")
        if any(each.material_loss != "none" for each in self.options.history(point.side)):
            name = point.side.capitalize()
            sites = point.total(sums.INITIAL_SITES)
            lost = 1 - point.total(sums.SITES) / sites
            whole = Output(f"First {name} sites", "mol", "total", listed=False)
            point.report(whole, sites)
            point.report(Output(f"{name} LAM", "%", "total", over=whole, by_cycle=True), 100 * sites * lost)
            point.report(LOST, lost)
            point.report(LOST_MAPS[point.side], lost)
            point.end_at_zero(1 - USED_UP - lost, "the {side} electrode's material is used up")
