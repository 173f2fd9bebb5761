"""Parses numbers with units, such as "25 um" and "25 degC", and converts them to the units that pouchfem works in."""

import re
import unicodedata
from functools import lru_cache

from pouchfem.case.report import Refusal, show

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
ZERO_CELSIUS = 273.15

UNITS: dict[str, dict[str, float]] = {
    "": {"%": 0.01},
    "m": {"m": 1, "mm": 1e-3, "um": 1e-6, "cm": 1e-2, "nm": 1e-9, "in": 0.0254},
    "m2": {"m2": 1, "cm2": 1e-4, "mm2": 1e-6},
    "m3": {"m3": 1, "cm3": 1e-6, "L": 1e-3},
    "1/m": {"1/m": 1, "1/cm": 1e2, "1/um": 1e6},
    "K": {"K": 1, "degC": 1, "degF": 5 / 9},
    "s": {"s": 1, "ms": 1e-3, "min": 60, "h": 3600, "day": 86400},
    "V": {"V": 1, "mV": 1e-3},
    "A": {"A": 1, "mA": 1e-3, "uA": 1e-6, "kA": 1e3},
    "W": {"W": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6},
    "Ohm": {"Ohm": 1, "mOhm": 1e-3, "kOhm": 1e3, "MOhm": 1e6},
    "A.h": {"A.h": 1, "mA.h": 1e-3},
    "W.h": {"W.h": 1, "mW.h": 1e-3, "kW.h": 1e3, "MW.h": 1e6},
    "A.h/m2": {"A.h/m2": 1, "mA.h/cm2": 10},
    "V/K": {"V/K": 1, "mV/K": 1e-3, "uV/K": 1e-6},
    "S/m": {"S/m": 1, "S/cm": 100, "mS/cm": 0.1, "MS/m": 1e6},
    "F/m2": {"F/m2": 1, "uF/cm2": 1e-2, "mF/cm2": 10},
    "m2/s": {"m2/s": 1, "cm2/s": 1e-4, "um2/s": 1e-12},
    "mol/m3": {"mol/m3": 1, "mol/L": 1e3, "M": 1e3, "mM": 1, "kmol/m3": 1e3, "mol/dm3": 1e3, "mol/cm3": 1e6},
    "mol/m2/s": {"mol/m2/s": 1},
    "J/mol": {"J/mol": 1, "kJ/mol": 1e3, "eV": 96485.33212331001},
    "kg/s": {"kg/s": 1, "g/s": 1e-3, "kg/min": 1 / 60, "g/min": 1e-3 / 60, "kg/h": 1 / 3600},
    "kg/m3": {"kg/m3": 1, "g/cm3": 1e3},
    "J/kg/K": {"J/kg/K": 1, "kJ/kg/K": 1e3, "J/g/K": 1e3},
    "m2 K/W": {"m2 K/W": 1, "cm2 K/W": 1e-4, "mm2 K/W": 1e-6},
    "Pa": {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
    "m3/mol": {"m3/mol": 1, "cm3/mol": 1e-6},
    "Ohm m": {"Ohm m": 1, "Ohm cm": 1e-2},
    "W/m/K": {"W/m/K": 1},
    "W/m2/K": {"W/m2/K": 1, "kW/m2/K": 1e3},
}
"""For each unit that pouchfem works in, the units that it reads and their size."""

_OFFSETS = {"degC": ZERO_CELSIUS, "degF": ZERO_CELSIUS - 32 * 5 / 9}
_WORDS = {
    "s": "sec second",
    "ms": "msec millisecond",
    "min": "minute",
    "h": "hr hour",
    "day": "d day",
    "m": "metre meter",
    "mm": "millimetre millimeter",
    "um": "micron micrometre micrometer",
    "in": "inch inche",
    "K": "kelvin",
    "degC": "°c oc celsius degreec degreesc degreescelsius",
    "degF": "°f",
    "V": "volt",
    "A": "amp ampere",
    "W": "watt",
    "Ohm": "ω ohm",
    "mOhm": "mω mohm",
    "kOhm": "kω kohm",
    "A.h": "ah",
    "mA.h": "mah",
    "mW": "mw",
    "MW": "megaw megawatt",
    "MOhm": "megaω megaohm",
    "W.h": "wh",
    "mW.h": "mwh mw.h",
    "kW.h": "kwh",
    "MW.h": "megawh megaw.h",
}
_ALIASES = {word: unit for unit, words in _WORDS.items() for word in words.split()}


def units_of(base: str) -> dict[str, float]:
    """Return the units in which a value may be given. One that UNITS does not list has no others."""
    return UNITS.get(base, {base: 1})


def tidy(text: str) -> str:
    """Plain forms of the minus signs, spaces, superscripts and micro signs that word processors write."""
    if text.isascii():
        return text.strip()
    text = re.sub("(?<=[0-9])(?=[⁰¹²³⁴-⁹⁻])", "^", text).replace("º", "°")
    return unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2013: "-", 0x3BC: "u", 0xB7: "."}).strip()


@lru_cache(maxsize=1024)
def _powers(unit: str) -> frozenset[tuple[str, int]]:
    """Return the factors of a unit, so that W/m2/K, W/(m^2 K) and W.m-2.K-1 compare equal."""
    found = set()
    unit = re.sub(r"Ah\b", "A.h", unit.replace("**", "").replace("^", ""))
    for place, part in enumerate(unit.split("/")):
        for factor in re.split(r"[\s.*()]+", part):
            if factor not in ("", "1"):
                match = re.fullmatch(r"([A-Za-z]+)(-?[0-9])", factor)
                name, power = (match[1], int(match[2])) if match else (factor, 1)
                found.add((name, -power if place else power))
    return frozenset(found)


@lru_cache(maxsize=1024)
def find_unit(word: str, base: str) -> str | None:
    """Return the listed spelling of `word`, if it is a unit of the same kind as `base`."""
    word = tidy(word)
    known = units_of(base)
    if word in known:
        return word
    lower = word.lower().replace(" ", "")
    if word[:1] == "M" and f"M{base}" in known:
        lower = f"mega{lower[1:]}"
    if base == "K" and lower == "c":
        return "degC"
    for form in (lower, lower.removesuffix("s")):
        if _ALIASES.get(form) in known:
            return _ALIASES[form]
    for fold in (str, str.lower):
        if fold is str.lower and base == "S/m" and lower.startswith("ms/m"):
            break  # milli or mega
        same = [unit for unit in known if _powers(fold(unit)) == _powers(fold(word))]
        if len(same) == 1:
            return same[0]
    return None


def conversion(unit: str, base: str) -> tuple[float, float]:
    """Return the scale and offset that take a value in a listed `unit` to `base`."""
    return units_of(base)[unit], _OFFSETS.get(unit, 0.0)


def convert(number: float, unit: str, base: str) -> float:
    """Return a number in `base`, rounded so that 25 um is exactly 25e-6."""
    scale, offset = conversion(unit, base)
    return number if (scale, offset) == (1, 0) else float(f"{number * scale + offset:.14g}")


def split_quantity(text: str) -> tuple[float, str] | None:
    """Return the number at the start of `text` and whatever follows it."""
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", tidy(text), re.DOTALL) if len(text) <= 100 else None
    return (float(match[1]), match[2]) if match else None


def quantity(text: str, base: str) -> tuple[float, bool]:
    """Return the value of `text` in `base`, and whether it stated a unit."""
    parts = split_quantity(text)
    if parts is None:
        raise Refusal(f"expected a number{f' in {base}' if base else ''}, not {show(text)}")
    number, word = parts
    if not word:
        return number, False
    if re.match(",[0-9]", word):
        raise Refusal(f"{show(text)} has a comma in its number; write a decimal point, and no thousands separator")
    unit = find_unit(word, base)
    if unit is None:
        raise Refusal(f"{show(word)} in {show(text)} is not a unit for this value; use {', '.join(units_of(base))}")
    return convert(number, unit, base), True
