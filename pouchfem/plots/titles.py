"""Says in words which cell a picture shows and under which duty, from the case that a run stored in its summary."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

TIMES = "\N{MULTIPLICATION SIGN}"
ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"
SCRIPTED = "stepped by a script"
"""The termination of a run that had no protocol. It is restated here, since importing the stepping starts MPI."""
_LONGEST_DUTY = 170
"""A duty is shortened to this many characters, which is one line over a row of panels and two over a 3D view."""
_LONGEST_NAME = 40
_FOLDERS = re.compile(r"(?<![\w.])(?:/[^/]+)+/(?=[^/\s]+\.[A-Za-z])")
"""The folders before a file's name in a sentence. A C-rate such as C/2 is not matched."""

type Summary = Mapping[str, Any]


def of_run(summary: Summary) -> list[str]:
    """Return the lines of a run's title: its cell, and its duty."""
    status = summary["status"]
    cell = ", ".join(cell_of(summary)) + ("" if status == "finished" else f" ({status})")
    return [line for line in (cell, duty_of(summary)) if line]


def of_runs(summaries: Sequence[Summary]) -> list[str]:
    """Return the lines of a title that holds for several runs. Whatever differs between them is left out."""
    cells = [cell_of(summary) for summary in summaries]
    shared = [part for part in cells[0] if all(part in cell for cell in cells)]
    duties = {duty_of(summary) for summary in summaries}
    return [line for line in (", ".join(shared), duties.pop() if len(duties) == 1 else "") if line]


def cell_of(summary: Summary) -> list[str]:
    """Return the phrases that name a run's cell: its parameter set, its size, its pairs and its model."""
    case = summary["case"]
    geometry = case.get("geometry", {})
    pairs = case.get("stack", {}).get("pairs")
    parts = [
        _file_name(case.get("parameters", "")),
        _size(geometry),
        f"{pairs} {'pair' if pairs == 1 else 'pairs'}" if pairs else "",
        f"{summary['model']} model",
        {"spm": "SPM columns", "spme": "SPMe columns"}.get(case.get("through_cell"), ""),
        "x-z slice" if geometry.get("dimension") == 2 else "",
    ]
    return [part for part in parts if part]


def _size(geometry: Mapping[str, Any]) -> str:
    if "file" in geometry:
        return f"outline of {_file_name(geometry['file'])}"
    if "polygon" in geometry:
        width, height = 1e3 * np.ptp(geometry["polygon"], axis=0)
        return f"polygon within {width:.4g} {TIMES} {height:.4g} mm"
    if "width" in geometry and "height" in geometry:
        return f"{1e3 * geometry['width']:.4g} {TIMES} {1e3 * geometry['height']:.4g} mm"
    return ""


def _file_name(path: object) -> str:
    path = path.get("name", "") if isinstance(path, dict) else path  # A file is stored with its digest.
    return shortened(str(path).rpartition("/")[2], _LONGEST_NAME)


def duty_of(summary: Summary) -> str:
    """Return a run's protocol in one line. A long one keeps the first steps of each block, and counts the rest."""
    protocol = summary["case"].get("protocol")
    if summary["termination"] == SCRIPTED or (protocol and "steps" not in protocol):
        return SCRIPTED.capitalize()
    for maximum_steps in range(8, 0, -1):
        words = steps_in_words(protocol or [], maximum_steps)
        if len(words) <= _LONGEST_DUTY:
            break
    return shortened(words, _LONGEST_DUTY)


def steps_in_words(steps: Any, maximum_steps: int | None = None) -> str:
    """Return a step, a list of steps or a block in words, with at most `maximum_steps` of each list."""
    if isinstance(steps, list):
        return _list_in_words(steps, maximum_steps)
    if not isinstance(steps, dict):
        return _FOLDERS.sub("", " ".join(str(steps).split()))
    if "follow" in steps:
        words = f"Follow {_file_name(steps['follow'])}"
        if steps.get("scale", 1) != 1:
            words += f" {TIMES} {steps['scale']}"
    else:
        words = steps_in_words(steps.get("steps", []), maximum_steps)
        if steps.get("repeat", 1) != 1:
            words = f"{steps['repeat']} {TIMES} ({words})"
        elif "until" in steps:
            words = f"({words})"
    if "until" in steps:
        words += f" until {steps['until']}"
    if isinstance(steps.get("checkup"), dict):
        words += f", check-up every {steps['checkup'].get('every')}"
    return words


def _list_in_words(steps: list[Any], maximum_steps: int | None) -> str:
    """Return a list of steps in words. One that a script wrote as `[...] * n` is shown as the repeat that it is."""
    count = len(steps)
    for period in range(1, count // 2 + 1):
        if count % period == 0 and steps[period:] == steps[:-period]:
            return f"{count // period} {TIMES} ({_list_in_words(steps[:period], maximum_steps)})"
    words = [steps_in_words(step, maximum_steps) for step in steps[:maximum_steps]]
    left_out = count - len(words)
    if left_out:
        words.append(f"{left_out} more {'step' if left_out == 1 else 'steps'}")
    return "; ".join(words)


def shortened(text: str, length: int) -> str:
    """Return a text cut to some length, with an ellipsis if it was longer."""
    return text if len(text) <= length else text[: length - 1].rstrip() + ELLIPSIS


def wrapped(lines: Sequence[str], inches: float, points: float) -> list[str]:
    """Return some lines broken so that they fit a width, in a font of some size."""
    characters = max(12, int(inches * 72 / (0.56 * points)))  # Matplotlib's font is about 0.56 as wide as it is high.
    printable = ("".join(each if each.isprintable() else " " for each in line) for line in lines)
    return [part for line in printable for part in textwrap.wrap(line, characters, break_on_hyphens=False)]


def lone_pair_note(summary: Summary) -> str:
    """Return a caption if the fields are those of one pair that stands for a stack, or else an empty string."""
    stack = summary["case"].get("stack", {})
    if stack.get("pairs", 1) == 1 or stack.get("resolve"):
        return ""
    return f"One pair is drawn, and stands for the stack of {stack['pairs']}."
