"""The conditions that end a step or a block, such as "3.2 v", "the anode reaches 0 v" or "80% soc"."""

import re
from dataclasses import replace
from typing import Any, Literal

from pouchfem.case.report import Refusal, show
from pouchfem.case.steps import Condition
from pouchfem.case.syntax import amounts, units

type Drive = Literal["discharge", "charge", "hold", "anode hold", "rest", "follow"]
"""What a step does to the cell: `hold` is at a voltage between the terminals, and `follow` may do anything."""

_SOC = "soc|state of charge"
_RELATION = r"reaches|is(?! above| below)|(?:falls|drops|is) (?:to|below)|(?:rises|is) (?:to|above)|exceeds|[<>]=?"
_SUBJECT = rf"anode|voltage|current|temperature|{_SOC}"
_CONDITION = re.compile(rf"(?:the )?(?:({_SUBJECT})(?: potential)? ?)?({_RELATION})? ?(.*?)(?: ?({_SOC}))?")
_AT_SENSOR = re.compile(
    rf"(?:the )?+(?:temperature at |sensor |(?!(?:{_SUBJECT})(?: potential)? ?(?:{_RELATION})))"
    rf"([a-z][a-z0-9 _-]*?)(?: | ?(?=[<>]))((?:{_RELATION}).*)"
)


def parse_condition(clause: str, drive: Drive, fixed_current: bool = False) -> Condition:
    """Parse one condition, which is in lower case.

    The step's `drive`, and whether it has a `fixed_current`, decide which conditions can be met and from which side.
    """
    at_sensor = _AT_SENSOR.fullmatch(clause)
    if at_sensor:
        return replace(parse_condition(f"temperature {at_sensor[2]}", drive), sensor=at_sensor[1])
    match = _CONDITION.fullmatch(clause)
    assert match is not None
    quantity, value = _quantity(match[4] or match[1], match[3])
    if quantity in ("power", "resistance"):
        raise Refusal(
            "a step can end at a voltage, a current, a temperature, an anode potential, a state of charge, A.h or W.h"
        )
    if quantity in ("current", "c_rate") and fixed_current:
        hint = f"; for a temperature write '{value:g} degC'" if quantity == "c_rate" and value >= 10 else ""
        raise Refusal(f"the current is fixed in this step, so it cannot end at one{hint}")
    if quantity == "c_rate" and value >= 20:
        raise Refusal(f"{show(match[3])} would be a C-rate; for a temperature write '{value:g} degC'")
    if quantity == "voltage" and drive == "hold":
        raise Refusal("the voltage is fixed in this step, so it cannot end at one")
    if quantity == "anode_potential" and drive == "anode hold":
        raise Refusal("the anode potential is fixed in this step, so it cannot end at one")
    if quantity in ("soc", "charge", "energy") and drive == "rest":
        raise Refusal("no current flows in this step, so it cannot end at a state of charge, A.h or W.h")
    if quantity == "temperature" and not 150 <= value <= 1000:
        raise Refusal(f"{show(match[3])} is not a plausible temperature")
    if quantity == "soc" and not 0 <= value <= 1:
        raise Refusal(f"{show(match[3])} is not a state of charge from 0 to 100%")
    if quantity in ("voltage", "charge", "energy") and value <= 0:
        raise Refusal(f"{show(match[3])} must be above 0")
    return Condition(quantity, value, _stated(match[2] or "", quantity) or _driven(quantity, value, drive))


def _quantity(subject: str | None, text: str) -> tuple[Any, float]:
    """Return the quantity and the value of an amount, given any subject that its condition names."""
    if subject and re.fullmatch(_SOC, subject):
        subject = "soc"
        if re.fullmatch(units.NUMBER, text):
            return "soc", float(text)
    quantity, value = amounts.amount(text)
    if subject == "temperature" and quantity == "c_rate":
        return "temperature", value + units.ZERO_CELSIUS
    if subject == "anode" and quantity == "voltage":
        return "anode_potential", value
    if subject is None and quantity == "soc":
        raise Refusal(f"{show(text)} of what? Write '{text} SOC'")
    if subject and subject != {"c_rate": "current"}.get(quantity, quantity):
        raise Refusal(f"{show(text)} is not a value for the {subject}")
    return quantity, value


def _stated(relation: str, quantity: str) -> Literal[-1, 0, 1]:
    if re.search("<|falls|drops|below", relation):
        if quantity in ("charge", "energy"):
            raise Refusal("what has passed counts by its size, so it cannot fall to a value")
        return -1
    return 1 if re.search(">|rises|above|exceeds", relation) else 0


def _driven(quantity: str, value: float, drive: Drive) -> Literal[-1, 0, 1]:
    """Return the way that a step takes a quantity, if that is known."""
    if quantity in ("voltage", "soc"):
        if drive == "discharge":
            return -1
        return 1 if drive == "charge" else 0
    if quantity in ("charge", "energy"):
        return 1
    if quantity == "temperature":
        return 0 if drive == "rest" else 1
    if quantity == "anode_potential":
        return 0 if drive in ("rest", "discharge") else -1
    return -1 if drive in ("hold", "anode hold") and value > 0 else 0
