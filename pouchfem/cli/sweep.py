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
    vary: dict[Any, list[Any]] = {}
    for word in options.vary:
        key, values = _values(word)
        vary[key] = vary.get(key, []) + values
    for word in options.link:
        _link(vary, tuple(key.strip() for key in word.split(",")))
    flags = {
        "designs": options.designs,
        "resume": options.resume,
        "overwrite": options.overwrite,
        "progress": not options.quiet,
    }
    table = sweep(options.case, options.output, vary, overrides=parse_overrides(options.set), **flags)
    if is_root() and not options.quiet:
        print("Runs:    " + ", ".join(f"{count} {status}" for status, count in Counter(table["Status"]).items()))
        print(f"Results: {options.output}, with sweep.csv, sweep.png and report.html")


def _link(vary: dict[Any, list[Any]], keys: tuple[str, ...]) -> None:
    """Make some keys of `vary` change together."""
    if len(set(keys)) < max(len(keys), 2) or not set(keys) <= set(vary):
        raise InputError(f"--link: expected two or more keys that each have a --vary, not {show(','.join(keys))}")
    columns = [vary.pop(key) for key in keys]
    if len({len(values) for values in columns}) > 1:
        counts = " and ".join(str(len(values)) for values in columns)
        raise InputError(f"--link: {show(','.join(keys))}: they have {counts} values, and need equally many")
    vary[keys] = list(zip(*columns, strict=True))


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
