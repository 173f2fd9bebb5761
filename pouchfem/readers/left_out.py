"""Tells the user which of a parameter source's unused values would have changed the answer.

Most unused values are routine, such as a cell's mass. One that describes a quantity which the model does have, in a
form that we cannot read, gets a notice of its own, so that it is not lost in that list.
"""

import re

from pouchfem.case.report import Report, show

_MODELLED = re.compile(
    r"transference number|thermodynamic factor|diffusivity|conductivity|exchange-current density|rate constant|\bOCP\b"
    r"|entropic change|porosity|tortuosity|transport efficiency|particle radius|size distribution|resistance"
    r"|reorganization energy|utilisation|hysteresis|casing heat capacity|connected in series",
    re.IGNORECASE,
)
_COEFFICIENT = re.compile(r" (func_type .*|poly\..*|p[0-9]+)$")
"""This matches the suffix of each coefficient of a law that is given as many numbers, so the law is named once."""
_MAXIMUM_NAMES = 30


def tell_significant(names: list[str], report: Report) -> list[str]:
    """Give a notice of those unused values that would change the answer, and return the others."""
    significant = [name for name in names if _MODELLED.search(name)]
    laws = list(dict.fromkeys(_COEFFICIENT.sub("", name) for name in significant))
    if laws:
        report.notice(
            "parameters",
            f"the answer may differ from the source's, because these of its values cannot be read and are left out: "
            f"{listed(laws)}. Give any that matter as keys of the case",
        )
    return [name for name in names if name not in significant]


def listed(names: list[str]) -> str:
    """Return some names as a message lists them."""
    more = f", and {len(names) - _MAXIMUM_NAMES} more" if len(names) > _MAXIMUM_NAMES else ""
    return ", ".join(map(show, names[:_MAXIMUM_NAMES])) + more
