"""What is allowed in a case, but is probably not what its author meant."""

from pouchfem.case.report import Report, Tree
from pouchfem.case.shape import Geometry
from pouchfem.constants import FARADAY
from pouchfem.mechanisms.intercalation import particles_of
from pouchfem.physics.materials import Cell


def raise_doubts(given: Tree, isothermal: bool, cell: Cell, geometry: Geometry, report: Report) -> None:
    """Give a notice for each; a capacity far past what the electrodes hold is a problem."""
    held = min(particles_of(each).sites * each.thickness * FARADAY / 3600 for each in cell.electrodes)
    ratio = cell.areal_capacity / held
    for key in {"nominal_capacity", "areal_capacity"} & set(given.get("cell", {})):
        unit = "A.h, not mA.h" if key == "nominal_capacity" else "A.h/m2, of which 10 make 1 mA.h/cm2"
        text = f"it is {ratio:.3g} times what the electrodes can hold; its unit is {unit}"
        if not 0.2 < ratio < 2:
            (report.problem if ratio > 100 else report.notice)(f"cell.{key}", text)
    for name in ("negative_collector", "positive_collector"):
        if (conductivity := getattr(cell, name).conductivity) < 1000:
            report.notice(f"{name}.conductivity", f"{conductivity:g} S/m is no metal's; copper has 5.96e7")

    cooling = given.get("cooling", {})
    if isothermal:
        if set(cooling) - {"ambient"} or (cooling and "temperature" in given.get("initial", {})):
            report.notice("cooling", "an isothermal cell ignores it, and stays at its initial temperature")
    elif geometry.pairs > 1 and any(tab.length for tab in (*geometry.negative_tabs, *geometry.positive_tabs)):
        own = any("cooling" in tab for name in ("negative_tab", "positive_tab") for tab in given.get(name, ()))
        if not own and not {"tabs", "negative_tab", "positive_tab"} & set(cooling):
            report.notice(
                "cooling.tabs",
                f"it is not set, so both faces of all {geometry.pairs + 1} foils' tabs are cooled like the rest; "
                "tabs that are welded into a block lose far less heat",
            )
