"""The command `pouchfem sweep`, which runs every combination of some keys' values."""

from argparse import Namespace
from collections import Counter
from typing import Any

from pouchfem.case import parse_overrides
from pouchfem.case.report import show
from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError
from pouchfem.studies.api import sweep


def main(options: Namespace) -> None:
    """Run the combinations, and say how they ended."""
    vary: dict[str, list[Any]] = {}
    for word in options.vary:
        key, values = _values(word)
        vary[key] = vary.get(key, []) + values
    flags = {"resume": options.resume, "overwrite": options.overwrite, "progress": not options.quiet}
    table = sweep(options.case, options.output, vary, overrides=parse_overrides(options.set), **flags)
    if is_root() and not options.quiet:
        print("Runs:    " + ", ".join(f"{count} {status}" for status, count in Counter(table["Status"]).items()))
        print(f"Results: {options.output}, with sweep.csv, sweep.png and report.html")


def _values(word: str) -> tuple[str, list[Any]]:
    """Return the key and the values of a --vary KEY=A,B,C. They are read as a TOML list, or else as bare words."""
    key, _, text = (part.strip() for part in word.partition("="))
    if not key or not text:
        raise InputError(f"--vary: expected key.path=A,B,C, not {show(word)}")
    try:
        return key, parse_overrides([f"{key}=[{text}]"])[key]
    except InputError:
        if set(text) & set("[{\"'") or not all(each.strip() for each in text.split(",")):
            advice = "put a value between each two commas, and quote all the strings or none"
            raise InputError(f"--vary: {show(word)}: {advice}") from None
    return key, [parse_overrides([f"{key}={each}"])[key] for each in text.split(",")]
