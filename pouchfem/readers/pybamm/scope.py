"""Finds the entries of a PyBaMM set that describe something which pouchfem does not model."""

import re

from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.report import Refusal, Report, Tree
from pouchfem.physics.ageing import Ageing
from pouchfem.readers.left_out import listed, tell_significant
from pouchfem.readers.pybamm.entries import Entries

_OTHER_MODELS = {
    "host site": "it states the thermodynamics of the MSMR model, and not open-circuit potentials",
    "for lithium metal electrode": "it is a half cell, with a lithium-metal electrode",
    r"^R0 \[Ohm\]": "it is an equivalent circuit",
    "Partial molar volume of water|lead sulfate": "it is a lead-acid cell",
}
_GROUPS = {
    "those of ageing that no option of [ageing] asks for": (
        "SEI|olvent|interstitial|^(\\w+: )?EC |(?i:plating|stripping|plated|dead lithium|lithium metal)|"
        "crack|Poisson|Young|deformation|partial molar volume|volume change|Paris|LAM |critical stress|expansion"
    ),
    "the double layer, which double_layer_capacitance switches on": "double-layer",
}
_IRRELEVANT = re.compile(
    "citations|description|chemistry|Current function|charge transfer coefficient|Initial hysteresis"
)
"""These entries get no notice. A case has its own protocol, and PyBaMM's models do not read that coefficient."""
_ENERGIES = {
    "rate_activation_energy": ("rate_constant", "exchange_current"),
    "diffusivity_activation_energy": ("diffusivity",),
    "conductivity_activation_energy": ("conductivity",),
}
_RESTATED = re.compile("m stoichiometry|rate constant \\[mol|(diffusivity|conductivity|constant) activation energy")
"""In a set that PyBaMM made from a BPX file, these values are already part of other entries."""
_UNUSED_BY_PYBAMM = re.compile("^Typical|^Porosity$|[Tt]ransport efficiency|reference exchange-current density")
"""Some of PyBaMM's sets hold these, but none of its models reads them."""
_SERIES = "Number of cells connected in series to make a battery"


def refuse_other_models(label: str, entries: Entries) -> None:
    """Refuse a set for another kind of model or cell. A full cell's set may hold lithium's kinetics, for plating."""
    is_full_cell = "Negative electrode porosity" in entries
    for pattern, cause in _OTHER_MODELS.items():
        if any(re.search(pattern, name) for name in entries.names) and not (is_full_cell and "half" in cause):
            raise Refusal(f"{label} cannot be used: {cause}")


def tell_unused(entries: Entries, report: Report) -> None:
    """Give a notice of the values that have not been read, and another of those that would change the answer."""
    left = [name for name in entries.names if name not in entries.used]
    left = [name for name in left if not _IRRELEVANT.search(name) and not _RESTATED.search(name)]
    if _SERIES in left and entries.evaluate(_SERIES) == 1:
        left.remove(_SERIES)
    parts = [title for title, pattern in _GROUPS.items() if any(re.search(pattern, name) for name in left)]
    others = [name for name in left if not any(re.search(pattern, name) for pattern in _GROUPS.values())]
    idle = [name for name in others if _UNUSED_BY_PYBAMM.search(name)]
    routine = idle + tell_significant([name for name in others if name not in idle], report)
    if routine:
        parts.append(listed(routine))
    if parts:
        report.notice("parameters", f"these of the set's values are not used: {'; '.join(parts)}")


def tell_other_defaults(given: Tree, report: Report) -> None:
    """Give a notice for each option of ageing that the case leaves at a default which is not PyBaMM's."""
    stated = given.get("ageing", {})
    options = Ageing(**stated)
    has_sei = options.sei not in ("none", "constant")
    matters = {
        "porosity_change": has_sei or options.plating != "none",
        "sei_on_cracks": has_sei and options.cracking != "none",
    }
    for key in matters:
        if matters[key] and key not in stated:
            report.notice(f"ageing.{key}", "it is true by default here, and false by default in PyBaMM")


def tell_doubled_arrhenius(given: Tree, report: Report) -> None:
    """Give a notice for each activation energy that a case puts on one of the set's laws, which has its own."""
    for name in ("electrolyte", *ELECTRODES):
        table = given.get(name, {})
        for entry in (table, *table.get("material", [])):
            for key, laws in _ENERGIES.items():
                if entry.get(key) and set(laws).isdisjoint(table | entry):
                    report.notice(
                        f"{name}.{key}", "it multiplies the set's law, which may hold an Arrhenius factor already"
                    )
