"""The sentences of a protocol, such as "Discharge at C/20 for 1 hour or until 3.2 V"."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from pouchfem.case import limits
from pouchfem.case.formats import units
from pouchfem.case.report import Refusal, show
from pouchfem.case.steps import Condition, Control
from pouchfem.names import suggest

_VERBS = ("Discharge", "Charge", "Hold", "Rest", "Follow")
_QUANTITIES = {"A": "current", "W": "power", "Ohm": "resistance", "V": "voltage", "K": "temperature"}
_CLAUSE = re.compile(r",?\s*\b((?:or )?(?:for|until)|or)\b\s*", re.IGNORECASE)
_FOLLOW = re.compile(
    r"""(?:"([^"]+)"|'([^']+)'|(.+?\.\w+|\S+))(?:\s+as\s+(current|power|c-rate))?(,?\s+(?:for|until)\b.*)?""",
    re.IGNORECASE | re.DOTALL,
)
_PERIOD = re.compile(r"\s*\([^()]*\bperiod\)$", re.IGNORECASE)
_CONDITION = re.compile(
    r"(?:the )?(?:(anode|voltage|current|temperature)(?: potential)? ?)?"
    r"(reaches|is(?! above| below)|(?:falls|drops|is) (?:to|below)|(?:rises|is) (?:to|above)|exceeds|[<>]=?)? ?(.*)"
)


@dataclass(frozen=True, kw_only=True)
class Sentence:
    """What a sentence says. One that follows a file has no value, and a control only if it names one."""

    verb: str
    control: Control | None
    value: float
    file: str | None
    duration: float | None
    until: tuple[Condition, ...]
    period: bool
    """Whether it ends in an output period, as PyBaMM allows."""


def parse_sentence(text: str) -> Sentence:
    """Read one step, in any letter case."""
    if len(text) > limits.SENTENCE_LENGTH:
        raise Refusal(f"it has {len(text)} characters, and the limit is {limits.SENTENCE_LENGTH}")
    bare, period = _PERIOD.subn("", text.strip().removesuffix("."))
    first, rest, *_ = *bare.split(None, 1), "", ""
    verb = first.lower()
    if verb.capitalize() not in _VERBS:
        raise Refusal(f"a step cannot begin with {show(first)}; {suggest(first, _VERBS)}")
    control: Any = None
    file = None
    if verb == "follow":
        match = _FOLLOW.fullmatch(rest)
        if match is None:
            raise Refusal("expected 'Follow FILE.csv', which may go on with 'as power', 'for ...' or 'until ...'")
        file, rest = match[1] or match[2] or match[3], match[5] or ""
        control = match[4] and match[4].lower().replace("-", "_")
    head, *clauses = _CLAUSE.split(" ".join(units.tidy(rest).lower().split()))
    control, value = (control, 0.0) if file else _drive(verb, head)
    duration, until = None, []
    for joint, clause in zip(clauses[::2], clauses[1::2], strict=True):
        if joint.endswith("for") or _is_duration(clause):
            if duration is not None:
                raise Refusal("it gives two durations")
            duration = _duration(clause)
        else:
            until.append(_condition(clause, verb, control))
    if verb in ("rest", "hold") and duration is None and not until:
        example = "for 10 minutes" if verb == "rest" else "until C/50"
        raise Refusal(f"it would never end; add an end such as '{example}'")
    return Sentence(
        verb=verb, control=control, value=value, file=file, duration=duration, until=tuple(until), period=bool(period)
    )


def _amount(text: str) -> tuple[Any, float]:
    """A quantity's name and its value in SI, from "c/20", "200 ma" or "45 degc"."""
    text = text.strip()
    found: tuple[str, float] | None = None
    if rate := re.fullmatch(rf"({units.NUMBER})? ?(?:c ?/ ?({units.NUMBER})|/ ?({units.NUMBER}) ?c|c)", text):
        divisor = float(rate[2] or rate[3] or 1)
        found = "c_rate", float(rate[1] or 1) / divisor if divisor else math.inf
    elif parts := units.split_quantity(text):
        if re.match(",[0-9]", parts[1]):
            raise Refusal(f"{show(text)} has a comma in its number; write a decimal point")
        for base, name in _QUANTITIES.items():
            if unit := units.find_unit(parts[1], base):
                found = name, units.convert(parts[0], unit, base)
    if found is None:
        raise Refusal(f"cannot read {show(text)}: expected a value such as 1C, C/20, 2 A, 5 W, 1 Ohm, 4.2 V or 45 degC")
    if not abs(found[1]) < 1e12:
        raise Refusal(f"{show(text)} is too large")
    return found


def _drive(verb: str, head: str) -> tuple[Control, float]:
    if verb == "rest":
        if head:
            raise Refusal(f"expected 'Rest for ...' or 'Rest until ...', but found {show(head)}")
        return "current", 0.0
    if not head.startswith("at "):
        raise Refusal(f"expected '{verb.capitalize()} at {'4.2 V' if verb == 'hold' else '1C'} ...'")
    control, value = _amount(head[3:])
    if verb == "hold" and control != "voltage":
        raise Refusal("only a voltage can be held; use 'Charge at' or 'Discharge at' for a current or a power")
    if verb != "hold" and control in ("voltage", "temperature"):
        raise Refusal(f"a {verb} is at a C-rate, a current or a power; for a constant voltage use 'Hold at'")
    if verb == "charge" and control == "resistance":
        raise Refusal("a resistance can only discharge the cell")
    if value <= 0:
        raise Refusal("the value must be above 0: the verb gives the direction, and no current is 'Rest'")
    return control, -value if verb == "charge" else value


def _times(clause: str) -> list[tuple[float, str]] | None:
    """The parts of "1 hour 30 minutes", or None if it is not a duration."""
    pieces = re.split(rf"({units.NUMBER})", re.sub(r"^(an?|one) ", "1 ", clause))
    names = [units.find_unit(word.strip(" ,").removesuffix(" and"), "s") for word in pieces[2::2]]
    if pieces[0] or not names or None in names:
        return None
    return [(float(number), str(name)) for number, name in zip(pieces[1::2], names, strict=True)]


def _is_duration(clause: str) -> bool:
    return _times(clause) is not None


def _duration(clause: str) -> float:
    times = _times(clause)
    if times is None:
        raise Refusal(f"cannot read {show(clause)} as a duration such as '90 seconds', '10 minutes' or '1.5 hours'")
    seconds = sum(units.convert(number, unit, "s") for number, unit in times)
    if not 0 < seconds < 1e12 or any(number < 0 for number, _ in times):
        raise Refusal(f"the duration must be above 0 and finite, not {show(clause)}")
    return seconds


def _condition(clause: str, verb: str, control: Control | None) -> Condition:
    match = _CONDITION.fullmatch(clause)
    assert match is not None
    subject, relation = match[1], match[2] or ""
    quantity, value = _amount(match[3])
    if subject == "temperature" and quantity == "c_rate":
        quantity, value = "temperature", value + units.ZERO_CELSIUS
    elif subject == "anode" and quantity == "voltage":
        quantity = "anode_potential"
    elif subject and subject != {"c_rate": "current"}.get(quantity, quantity):
        raise Refusal(f"{show(match[3])} is not a value for the {subject}")
    if quantity in ("power", "resistance"):
        raise Refusal("a step can end at a voltage, a current, a temperature or an anode potential")
    if quantity in ("current", "c_rate") and verb != "follow" and control in ("current", "c_rate"):
        hint = f"; for a temperature write '{value:g} degC'" if quantity == "c_rate" and value >= 10 else ""
        raise Refusal(f"the current is fixed in this step, so it cannot end at one{hint}")
    if quantity == "c_rate" and value >= 20:
        raise Refusal(f"{show(match[3])} would be a C-rate; for a temperature write '{value:g} degC'")
    if quantity == "voltage" and verb == "hold":
        raise Refusal("the voltage is fixed in this step, so it cannot end at one")
    if quantity == "temperature" and not 150 <= value <= 1000:
        raise Refusal(f"{show(match[3])} is not a plausible temperature")
    if quantity != "anode_potential" and value <= 0:
        raise Refusal(f"{show(match[3])} must be above 0; currents are compared by size")
    return Condition(quantity, value, _direction(quantity, verb, relation))


def _direction(quantity: str, verb: str, relation: str) -> Literal[-1, 0, 1]:
    """The way that a quantity goes to meet its condition: as stated, or else as the step drives it."""
    if re.search("<|falls|drops|below", relation):
        return -1
    if re.search(">|rises|above|exceeds", relation):
        return 1
    if quantity == "voltage":
        return -1 if verb == "discharge" else 1 if verb == "charge" else 0
    if quantity == "temperature":
        return 0 if verb == "rest" else 1
    if quantity == "anode_potential":
        return 0 if verb in ("rest", "discharge") else -1
    return -1 if verb == "hold" else 0
