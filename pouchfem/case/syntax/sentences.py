"""The sentences of a protocol, such as "Discharge at C/20 for 1 hour or until 3.2 V"."""

import re
from dataclasses import dataclass, replace
from typing import Any

from pouchfem.case import limits
from pouchfem.case.report import Refusal, show
from pouchfem.case.steps import Condition, Control
from pouchfem.case.syntax import amounts
from pouchfem.case.syntax.conditions import Drive, parse_condition
from pouchfem.case.syntax.limits import parse_limits
from pouchfem.names import suggest

_VERBS = ("Discharge", "Charge", "Hold", "Rest", "Follow")
_CLAUSE = re.compile(r",?\s*\b((?:or )?(?:for|until)|or|(?<!temperature )at)\b\s*")
_FOLLOW = re.compile(
    r"""(?:"([^"]+)"|'([^']+)'|(.+?\.\w+|\S+))(?:\s+as\s+(current|power|c-rate|voltage))?"""
    r"(,?\s+(?:for|until|at|keeping|while)\b.*)?",
    re.IGNORECASE | re.DOTALL,
)
_KEEPING = re.compile(r",?\s*\b(?:while |and )?keeping\b(.*?)(?=,?\s+(?:(?:or )?(?:for|until)\b|at [-+.0-9])|$)")
_ANODE = ("the anode", "anode", "the anode potential", "anode potential")
_PERIOD = re.compile(r"\s*\(\s*([^()]*?)\s*\bperiod\s*\)$", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Sentence:
    """What a sentence says. One that follows a file has no value, and a control only if it names one."""

    drive: Drive
    control: Control | None
    value: float = 0.0
    file: str | None = None
    duration: float | None = None
    until: tuple[Condition, ...] = ()
    limits: tuple[Condition, ...] = ()
    ambient: float | None = None
    period: float | None = None
    doubtful: bool = False
    """Whether its letter case leaves open that a unit means mega, where milli is read."""


def parse_sentence(text: str) -> Sentence:
    """Read one step, in any letter case."""
    if len(text) > limits.SENTENCE_LENGTH:
        raise Refusal(f"it has {len(text)} characters, and the limit is {limits.SENTENCE_LENGTH}")
    text = text.strip().removesuffix(".")
    period = _PERIOD.search(text)
    first, rest, *_ = *_PERIOD.sub("", text).split(None, 1), "", ""
    if first.capitalize() not in _VERBS:
        raise Refusal(f"a step cannot begin with {show(first)}; {suggest(first, _VERBS)}")
    verb = first.lower()
    file = None
    wanted = None
    if verb == "follow":
        file, wanted, rest = _followed(rest)
    lowered, doubtful = amounts.lowered(f"{first} {rest}")
    keeping = _KEEPING.search(lowered)
    head, *parts = _CLAUSE.split(_KEEPING.sub("", lowered, count=1).removeprefix(verb).strip())
    clauses = list(zip(parts[::2], parts[1::2], strict=True))
    control, value = (wanted, 0.0) if file else _load(verb, head, clauses)
    drive = "follow" if file else _drive(control, value)
    kept = parse_limits(keeping[1], drive) if keeping else ()
    ends = _ends(clauses, drive, fixed_current=not file and not kept and control in ("current", "c_rate"))
    if kept and drive != "follow":
        ends["until"] = tuple(map(_as_the_current_tapers, ends["until"]))
    if drive in ("rest", "hold", "anode hold") and ends["duration"] is None and not ends["until"]:
        raise Refusal(f"it would never end; add an end such as '{'until C/50' if value else 'for 10 minutes'}'")
    return Sentence(
        drive=drive,
        control=control,
        value=value,
        file=file,
        limits=kept,
        period=amounts.duration(amounts.lowered(period[1])[0]) if period else None,
        doubtful=doubtful,
        **ends,
    )


def _as_the_current_tapers(end: Condition) -> Condition:
    """Return an end of a step that has limits. Its current only falls below its own, so that is how a size is met."""
    is_size = end.quantity in ("current", "c_rate") and end.value > 0
    return replace(end, direction=-1) if is_size and not end.direction else end


def parse_keeping(text: str) -> tuple[Condition, ...]:
    """Return the limits of a followed file: "the anode above 10 mV and the voltage below 4.2 V"."""
    if len(text) > limits.SENTENCE_LENGTH:
        raise Refusal(f"it has {len(text)} characters, and the limit is {limits.SENTENCE_LENGTH}")
    return parse_limits(amounts.lowered(text)[0], "follow")


def parse_ends(text: str) -> tuple[Condition, ...]:
    """Return the conditions of a block or of a followed file: "3.2 V or 45 degC"."""
    if len(text) > limits.SENTENCE_LENGTH:
        raise Refusal(f"it has {len(text)} characters, and the limit is {limits.SENTENCE_LENGTH}")
    clauses = re.split(r"\s*\b(?:or until|until|or)\b\s*", amounts.lowered(f"until {text}")[0])
    if not any(clauses):
        raise Refusal("expected a condition, such as '3.2 V'")
    return tuple(parse_condition(clause, "follow") for clause in clauses if clause)


def _followed(rest: str) -> tuple[str, Any, str]:
    """Return the file, the control that is named, and the clauses."""
    match = _FOLLOW.fullmatch(rest)
    if match is None:
        raise Refusal("expected 'Follow FILE.csv', which may go on with 'as power', 'for ...' or 'until ...'")
    return match[1] or match[2] or match[3], match[4] and match[4].lower().replace("-", "_"), match[5] or ""


def _load(verb: str, head: str, clauses: list[tuple[str, str]]) -> tuple[Control, float]:
    """Return what a step holds, and at what value. The clause that says so is taken out of `clauses`."""
    if verb == "rest":
        if head:
            raise Refusal(f"expected 'Rest for ...' or 'Rest until ...', but found {show(head)}")
        return "current", 0.0
    if verb == "hold" and head in _ANODE and clauses and clauses[0][0] == "at":
        quantity, value = amounts.amount(clauses.pop(0)[1])
        if quantity != "voltage" or not -1 <= value <= 3:
            raise Refusal("the anode is held at a potential against lithium from -1 to 3 V, such as 10 mV")
        return "anode", value
    if head or not clauses or clauses[0][0] != "at":
        raise Refusal(f"expected '{verb.capitalize()} at {'4.2 V' if verb == 'hold' else '1C'} ...'")
    control, value = amounts.amount(clauses.pop(0)[1])
    if control not in ("current", "c_rate", "power", "resistance", "voltage"):
        raise Refusal(f"a {verb} is at a C-rate, a current, a power, a resistance or a voltage")
    return control, (-value if verb == "charge" and control != "voltage" else value) + 0.0


def _drive(control: Control | None, value: float) -> Drive:
    """Return what a step does to the cell. The value's sign decides, since "Discharge at -1 A" is a charge."""
    if control == "voltage":
        return "hold"
    if control == "anode":
        return "anode hold"
    if value == 0 and control != "resistance":
        return "rest"
    return "charge" if value < 0 else "discharge"


def _ends(clauses: list[tuple[str, str]], drive: Drive, fixed_current: bool) -> dict[str, Any]:
    """Return the duration, the conditions and the temperature."""
    found: dict[str, Any] = {"duration": None, "until": (), "ambient": None}
    for joint, clause in clauses:
        if joint == "at":
            if found["ambient"] is not None:
                raise Refusal("it gives two temperatures")
            found["ambient"] = amounts.temperature(clause)
        elif joint.endswith("for") or amounts.is_duration(clause):
            if found["duration"] is not None:
                raise Refusal("it gives two durations")
            found["duration"] = amounts.duration(clause)
        else:
            found["until"] += (parse_condition(clause, drive, fixed_current),)
    return found
