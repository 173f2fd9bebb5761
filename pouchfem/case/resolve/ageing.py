"""Chooses the ageing mechanisms that act in each electrode, from the table [ageing] and the electrodes' values."""

from pouchfem.case.laws import Formula
from pouchfem.case.report import Report, Tree
from pouchfem.engine.declarations import parameters_of
from pouchfem.mechanisms import AGEING_MECHANISMS
from pouchfem.physics.ageing import Ageing, AgeingMechanism


def ageing_mechanisms(options: Ageing, layer: str, materials: dict[str, Tree], report: Report) -> list[AgeingMechanism]:
    """Return the ageing mechanisms of an electrode. `materials` has each material's table, by its key.

    The values that a table lacks are reported together, as one problem.
    """
    found = []
    side = layer.partition("_")[0]
    lacking = {key: list[str]() for key in materials}
    for mechanism in AGEING_MECHANISMS:
        needed = mechanism.needs(options, side)
        if needed is None:
            continue
        if not mechanism.of_material:
            found.append(mechanism(options=options))
            continue
        optional = mechanism.optional()
        for key, table in materials.items():
            lacking[key] += [name for name in needed if name not in table and report.sound(f"{key}.{name}")]
            values = {name: table[name] for name in (*needed, *optional) if name in table}
            values = {name: value.law if isinstance(value, Formula) else value for name, value in values.items()}
            found.append(mechanism(options=options.within(side), material=table.get("name", ""), **values))
    for key, names in lacking.items():
        if names:
            report.problem(key, f"[ageing] needs values that the parameter set lacks: {', '.join(names)}")
    return found


def warn_of_idle_ageing(options: Ageing, given: Tree, report: Report) -> None:
    """Give a notice for each option, and for the values given for an electrode, that can have no effect."""
    if "reaction" in options.material_loss and options.sei in ("none", "constant"):
        report.notice("ageing.material_loss", "no material is lost by reaction, as no SEI grows")
    if options.earlier:  # A case that has aged a cell is often used again, with only its options switched off.
        return
    for layer in ("negative_electrode", "positive_electrode"):
        table = given.get(layer, {})
        idle = []
        for mechanism in AGEING_MECHANISMS:
            needed = mechanism.needs(options, layer.partition("_")[0])
            for name in parameters_of(mechanism):
                is_used = needed is not None and name in (*needed, *mechanism.optional())
                if not is_used and any(name in entry for entry in (table, *table.get("material", []))):
                    idle.append(name)
        if idle:
            report.notice(layer, f"no option of [ageing] uses {', '.join(idle)} here")
