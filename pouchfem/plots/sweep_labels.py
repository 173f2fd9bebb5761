"""Turns the values of a sweep's keys into labels that fit under a panel or in a legend."""

import json
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from pouchfem.plots import titles, units

_SHORT = 12
"""Values of up to this many characters are shown whole."""
_AXIS_CHARACTERS = 46
"""About this many characters of tick labels fit side by side under a panel."""
_MAXIMUM_LINES = 3
_MAXIMUM_SLANTED = (14, 22)
"""At most this many labels, of at most this many characters, are slanted. Others are numbered."""
_UNITS = {
    r"(.*\.)?(ambient|inlet|temperature|reference_temperature|temperature_limit)": "K",
    r"cell\.contact_resistance|(negative|positive)_tab(\[\d+\]|\.\d+)?\.resistance": "Ohm",
}
"""The keys that take a temperature or an electrical resistance, with the unit of a bare number."""


class Ticks(NamedTuple):
    """How the distinct values of a key are written along an axis."""

    title: str
    labels: list[str]
    rotation: float = 0
    key: tuple[str, ...] = ()
    """If the labels are only numbers, these lines say what each stands for."""


def is_protocol(key: str) -> bool:
    """Return whether a key belongs to the duty, and not to the cell."""
    return key.partition(".")[0] == "protocol"


def are_numbers(values: Sequence[Any]) -> bool:
    """Return whether a column has only numbers."""
    return not any(isinstance(each, str) for each in values)


def in_shown_units(key: str, values: Sequence[Any], kelvin: bool) -> tuple[str, list[Any]]:
    """Return a key's label and values. Bare temperatures and resistances are converted, and gain their unit."""
    unit = next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, key)), None)
    if unit is None or not are_numbers(values):
        return key, list(values)
    return f"{key} {units.label_of(f'[{unit}]', kelvin)}", units.convert(f"[{unit}]", values, kelvin).tolist()


def abridged(key: str, values: Sequence[Any]) -> tuple[str, list[str]]:
    """Return a title and a label for each of some distinct values.

    The words with which all long values begin or end move into the title, around an ellipsis.
    """
    texts = [_in_words(key, value) for value in values]
    if len(set(texts)) < len(texts):  # They differ only in what the words leave out, such as a file's folder.
        texts = [" ".join(str(value).split()) for value in values]
    if len(texts) < 2 or max(map(len, texts)) <= _SHORT:
        return key, texts
    words = [text.split() for text in texts]
    spare = min(map(len, words)) - 1  # Each label keeps a word at least.
    before = _shared_count(words, spare)
    after = _shared_count([each[::-1] for each in words], spare - before)
    if after and all(re.fullmatch(r"[-+.\de]+", each[-after - 1]) for each in words):
        after -= 1  # A number keeps its unit.
    if not before and not after:
        return key, texts
    template = " ".join([*words[0][:before], titles.ELLIPSIS, *words[0][len(words[0]) - after :]])
    return f"{key}: {template}", [" ".join(each[before : len(each) - after]) for each in words]


def _shared_count(words: list[list[str]], maximum: int) -> int:
    """Return how many words, up to a maximum, all the lists begin with."""
    return next((place for place in range(maximum) if len({each[place] for each in words}) > 1), max(maximum, 0))


def _in_words(key: str, value: Any) -> str:
    """Return a value as text. The table holds a list of steps as JSON, which reads better as sentences."""
    if not isinstance(value, str):
        return f"{value:.6g}"
    if is_protocol(key) and key.endswith(("protocol", "steps")) and value.startswith(("[", "{")):
        try:
            return titles.steps_in_words(json.loads(value))
        except ValueError:
            pass
    return titles.steps_in_words(value) if is_protocol(key) else " ".join(value.split())


def ticks_of(key: str, values: Sequence[Any]) -> Ticks:
    """Return labels for some distinct values that do not overprint: level and wrapped, slanted, or else numbered."""
    title, labels = abridged(key, values)
    width = max(1, _AXIS_CHARACTERS // len(labels) - 1)
    wrapped = [textwrap.wrap(label, width, break_long_words=False) for label in labels]
    if all(len(lines) <= _MAXIMUM_LINES and all(len(line) <= width for line in lines) for lines in wrapped):
        return Ticks(title, ["\n".join(lines) for lines in wrapped])
    maximum_count, maximum_length = _MAXIMUM_SLANTED
    if len(labels) <= maximum_count and max(map(len, labels)) <= maximum_length:
        return Ticks(title, labels, rotation=40)
    numbers = [str(number) for number in range(1, len(labels) + 1)]
    lines = (f"{number}: {label}" for number, label in zip(numbers, labels, strict=True))
    return Ticks(f"{key} (see the key below)", numbers, key=(title, *lines))
