"""The models' names, and the answer to a name that is not known. It loads no NumPy, so that `--help` is immediate."""

import difflib
import re
from collections.abc import Iterable
from typing import Literal, get_args

type ModelName = Literal["full", "potential-pair", "zones", "dfncc-thermal", "dfncc", "dfn"]
type ThroughCell = Literal["dfn", "spme", "spm"]

THROUGH_CELL: tuple[ThroughCell, ...] = get_args(ThroughCell.__value__)
MODELS: tuple[ModelName, ...] = get_args(ModelName.__value__)
"""The models' names, from the most costly to the cheapest."""

_OUR_WORDS: dict[str, tuple[str, ...]] = {
    "anode": ("negative electrode", "negative"),
    "cathode": ("positive electrode", "positive"),
    "neg": ("negative", "negative electrode"),
    "pos": ("positive", "positive electrode"),
    "negative": ("negative electrode",),
    "positive": ("positive electrode",),
    "copper": ("negative collector", "negative"),
    "aluminium": ("positive collector", "positive"),
    "aluminum": ("positive collector", "positive"),
    "current collector": ("collector",),
    "foil": ("collector",),
    "membrane": ("separator",),
    "terminal": ("tab",),
    "pouch": ("geometry",),
    "chemistry": ("parameters",),
    "experiment": ("protocol",),
    "aging": ("ageing",),
    "degradation": ("ageing",),
    "lam": ("material loss",),
    "ocv": ("ocp",),
    "open circuit potential": ("ocp",),
    "open circuit voltage": ("ocp",),
    "dudt": ("entropic coefficient",),
    "entropic change": ("entropic coefficient",),
    "diffusion coefficient": ("diffusivity",),
    "macmullin number": ("transport efficiency",),
    "particle size": ("particle radius",),
    "active material volume fraction": ("active fraction",),
    "volume fraction": ("active fraction",),
    "loading": ("areal capacity",),
    "capacity": ("nominal capacity", "discharge capacity"),
    "cmax": ("maximum concentration",),
    "max": ("maximum",),
    "min": ("minimum",),
    "temp": ("temperature",),
    "heat capacity": ("specific heat",),
    "cp": ("specific heat",),
    "heat transfer coefficient": ("h",),
    "htc": ("h",),
    "ambient temperature": ("ambient",),
    "state of charge": ("soc",),
    "soc": ("state of charge",),
    "cutoff": ("voltage limits",),
    "cut off": ("voltage limits",),
    "cycles": ("repeat",),
    "layers": ("pairs",),
    "thermocouple": ("sensor",),
    "p2d": ("dfn",),
    "newman": ("dfn",),
    "p4d": ("full",),
    "3d": ("full",),
}
"""For words that are usual in the field, what pouchfem calls the same thing, the likeliest first."""

_MINIMUM_LIKENESS = 0.65
"""The likeness, from 0 to 1, of a misspelling. At difflib's default of 0.6, "anode" passes for "model"."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known name that `word` most likely means, as a usual word for it or as a misspelling; or None."""
    by_words = {_words(name): name for name in known}
    typed = _words(word[:100])
    meanings = [typed, *_in_our_words(typed)]
    for likeness in (1.0, 0.85, _MINIMUM_LIKENESS):
        for meaning in meanings:
            close = difflib.get_close_matches(meaning, by_words, n=1, cutoff=likeness)
            if close:
                return by_words[close[0]]
    longer = [name for name in by_words if f" {typed} " in f" {name} "]
    return by_words[longer[0]] if len(longer) == 1 else None


def _words(name: str) -> str:
    """Return a name in lower case, with single spaces for its underscores and hyphens."""
    return re.sub(r"[\s_-]+", " ", name.lower()).strip()


def _in_our_words(typed: str) -> list[str]:
    """Return the ways to write a name with pouchfem's words in place of the field's other ones."""
    spellings = [f" {typed} "]
    for theirs, ours in _OUR_WORDS.items():
        if f" {theirs} " in f" {typed} ":
            spellings += [each.replace(f" {theirs} ", f" {word} ") for each in spellings for word in ours]
            del spellings[50:]  # A name made of many such words would have too many spellings to try.
    return [each.strip() for each in spellings[1:]]


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the nearest known one, or else all of them."""
    names = list(known)
    close = nearest(word, names)
    return f"did you mean '{close}'?" if close else "expected one of " + ", ".join(names)
