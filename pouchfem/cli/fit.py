"""The command `pouchfem fit`, which adjusts some keys to measurements and prints the values."""

from argparse import Namespace
from typing import Any

from pouchfem.case import parse_overrides
from pouchfem.case.report import show
from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError
from pouchfem.studies.api import fit


def main(options: Namespace) -> None:
    """Fit, and print the values."""
    found = fit(
        options.case,
        options.output,
        options.data,
        bounds_of(options.vary),
        follow=options.follow,
        from_first_voltage=options.from_first_voltage,
        overrides=parse_overrides(options.set),
        overwrite=options.overwrite,
        progress=not options.quiet,
    )
    if not is_root() or options.quiet:
        return
    from pouchfem.plots.studies import FITTED_HEADER, fitted_rows

    rows = [FITTED_HEADER, *fitted_rows(found)]
    width = max(len(row[0]) for row in rows)
    for key, value, uncertainty, remarks in rows:
        print(f"{key:{width}}  {value:>11}  {uncertainty:>11}  {remarks}".rstrip())
    for each in found["errors"]:
        print(f"{each['file']}, {each['column']}: RMS {each['rms']:.3g}, from {each['rms_before']:.3g}")
    for notice in found["notices"]:
        print(f"Note: {notice}")
    print(f"The fit has {found['status']}. Results: {options.output}, with fit.json, fitted.toml and report.html")


def bounds_of(words: list[str]) -> dict[str, tuple[Any, Any]]:
    """Return the bounds that some --vary flags give, by key."""
    vary = dict(map(_bounds, words))
    if len(vary) < len(words):
        raise InputError("--vary: a key is given twice; give each once, with its bounds")
    return vary


def _bounds(word: str) -> tuple[str, tuple[Any, Any]]:
    """Return the key and the two bounds of a --vary KEY=LOW:HIGH."""
    key, _, text = (part.strip() for part in word.partition("="))
    ends = [each.strip() for each in text.split(":")]
    if not key or len(ends) != 2 or not all(ends):
        raise InputError(f"--vary: expected key.path=LOW:HIGH, not {show(word)}")
    low, high = (parse_overrides([f"{key}={each}"])[key] for each in ends)
    return key, (low, high)
