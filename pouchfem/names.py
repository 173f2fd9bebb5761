"""The models' names, and the answer to a name that is not known. It loads no NumPy, so that `--help` is immediate."""

import difflib
from collections.abc import Iterable
from typing import Literal, get_args

type ModelName = Literal["full", "potential-pair", "zones", "dfncc-thermal", "dfncc", "dfn"]

MODELS: tuple[ModelName, ...] = get_args(ModelName.__value__)
"""From the dearest to the cheapest."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` most looks like, if any does."""
    lowered = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:100].lower(), lowered, n=1)
    return lowered[close[0]] if close else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = list(known)
    close = nearest(word, names)
    return f"did you mean '{close}'?" if close else "expected one of " + ", ".join(names)
