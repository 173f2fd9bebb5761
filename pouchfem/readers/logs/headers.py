"""Splits a column's header into its name and its unit."""

import re

from pouchfem.case.syntax import units

_BRACKETS = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))")
_CUT = re.compile(r"^|\s+in\s+|[\s/_,#-]+|(?<=[a-z]{2})(?=[A-Z])")
_PREFIXED = re.compile(r"(m|u|k|(?i:milli|micro|kilo)) ?((?i:amp|ampere|volt|watt))[sS]?")
_PREFIXES = {"milli": "m", "micro": "u", "kilo": "k"}


def find_unit(word: str, base: str) -> str | None:
    """Return the listed spelling of a header's unit. Cyclers also write mAmps, milliampere, and ss.xxx for seconds."""
    spelled = _PREFIXED.fullmatch(word)
    if spelled:
        word = _PREFIXES.get(spelled[1].lower(), spelled[1]) + spelled[2][0].upper()
    elif re.fullmatch(r"ss?\.[x0fs]+", word):
        word = "s"
    return units.find_unit(word, base)


def split_header(header: str, bases: tuple[str, ...]) -> tuple[str, str]:
    """Return a column's name in plain lower-case words, and its unit: from "I [mA]", "time/h" or "Current_A"."""
    name = units.tidy(header[:200])
    unit = ""
    match = _BRACKETS.fullmatch(name)
    if match:
        name = match[1]
        unit = match[2] or match[3] or ""
    else:
        for cut in _CUT.finditer(name):
            tail = name[cut.end() :]
            if tail and ("/" in cut[0] or any(find_unit(tail, base) for base in bases)):
                name = name[: cut.start()]
                unit = tail
                break
    without_camel_case = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W_]+", without_camel_case.lower())
    return " ".join(words), unit.strip()
