"""The limits that a step keeps, such as "the anode above 10 mv and the voltage below 4.2 v"."""

import re

from pouchfem.case.report import Refusal, show
from pouchfem.case.steps import Condition
from pouchfem.case.syntax.conditions import Drive, parse_condition

_LIMIT = re.compile(r"(.+?) ?(?:\b(?:at or )?(above|over|below|under)\b|([<>])=?) ?(.+?)(?:,? and |, |$)")
_KEPT = ("anode_potential", "temperature", "voltage")
_OTHER_NAMES = {
    "hottest point": "temperature",
    "maximum temperature": "temperature",
    "least anode potential": "anode",
    "minimum anode potential": "anode",
}


def parse_limits(text: str, drive: Drive) -> tuple[Condition, ...]:
    """Parse what follows "keeping", in lower case. Each limit is the condition that the step must not let come."""
    if drive == "rest":
        raise Refusal("no current flows in this step, so there is none to limit")
    found: list[Condition] = []
    rest = text.strip()
    while rest or not found:
        match = _LIMIT.match(rest)
        if match is None:
            raise Refusal(f"cannot read {show(rest)} as a limit such as 'the anode above 10 mV'")
        subject = match[1].removeprefix("the ")
        passing = "falls below" if (match[2] or match[3]) in ("above", "over", ">") else "rises above"
        limit = parse_condition(f"{_OTHER_NAMES.get(subject, subject)} {passing} {match[4]}", "follow")
        _check(limit, drive, found)
        found.append(limit)
        rest = rest[match.end() :]
    return tuple(found)


def _check(limit: Condition, drive: Drive, earlier: list[Condition]) -> None:
    """Refuse a limit that a smaller current cannot keep, or that is given twice."""
    if limit.quantity not in _KEPT:
        raise Refusal("a step can keep only the anode, the temperature, a sensor or the voltage within a limit")
    if limit.quantity == "temperature" and limit.direction < 0:
        raise Refusal("less current makes less heat, so a temperature can only be kept below a limit")
    if (limit.quantity, drive) in (("voltage", "hold"), ("anode_potential", "anode hold")):
        raise Refusal(f"{limit.subject} is fixed in this step, so it cannot have a limit")
    if drive == "charge" and not limit.restrains(-1):
        proper = "below" if limit.quantity == "voltage" else "above"
        raise Refusal(f"a charge moves away from that limit; it can keep {limit.subject} {proper} a value")
    if drive == "discharge" and limit.quantity == "voltage" and not limit.restrains(1):
        raise Refusal("a discharge moves away from that limit; it can keep the voltage above a value")
    for other in earlier:
        if other.subject == limit.subject and other.direction == limit.direction:
            raise Refusal(f"it gives two limits for {limit.subject}")
        if other.subject == limit.subject and limit.direction * (limit.value - other.value) <= 0:
            raise Refusal(f"its two limits leave no room for {limit.subject}")
