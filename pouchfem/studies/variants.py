"""Makes the variants of a sweep: every combination of its keys' values, of its linked keys, and of its designs."""

import csv
import itertools
import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pouchfem.case import limits, parse_overrides
from pouchfem.case.overrides import anchor
from pouchfem.case.report import Refusal, printable, show
from pouchfem.errors import InputError
from pouchfem.readers.text import read_text

MAXIMUM_RUNS = 100_000

type Variant = dict[str, Any]


def variants_of(vary: Mapping[str | tuple[str, ...], Iterable[Any]], designs: Any) -> list[Variant]:
    """Return a sweep's variants, from the arguments that `sweep` describes."""
    factors = [] if designs is None else [_designs(designs)]
    factors += [_values(keys, values) for keys, values in vary.items()]
    if not factors:
        raise InputError("vary: give at least one key with its values, or a table of designs")
    keys = [key for factor in factors for key in dict.fromkeys(key for variant in factor for key in variant)]
    twice = [key for key in keys if keys.count(key) > 1]
    if twice:
        raise InputError(f"vary: {printable(twice[0])}: it is varied twice; give each key once")
    count = math.prod(map(len, factors))
    if count > MAXIMUM_RUNS:
        raise InputError(f"vary: the values make {count:,} combinations, and the limit is {MAXIMUM_RUNS:,}")
    return [{key: value for part in parts for key, value in part.items()} for parts in itertools.product(*factors)]


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []


def _values(keys: str | tuple[str, ...], values: Iterable[Any]) -> list[Variant]:
    """Return the variants of one key, or of some keys that change together."""
    name = ", ".join(map(printable, keys)) if isinstance(keys, tuple) else printable(keys)
    listed = anchor(_listed(values), Path.cwd())
    if not listed:
        raise InputError(f"vary: {name}: expected a list of one or more values")
    if not isinstance(keys, tuple):
        return [{keys: value} for value in listed]
    for together in listed:
        if not isinstance(together, list) or len(together) != len(keys):
            raise InputError(f"vary: {name}: expected {len(keys)} values in each entry, not {show(together)}")
    return [dict(zip(keys, together, strict=True)) for together in listed]


def _designs(table: Any) -> list[Variant]:
    """Return the rows of a CSV file, a list of rows, a mapping of columns or a data frame."""
    if isinstance(table, str | PathLike):
        return _read_designs(Path(table))
    if hasattr(table, "to_dict"):
        table = table.to_dict("records")
    if isinstance(table, Mapping):
        columns = {key: _listed(values) for key, values in table.items()}
        if len({len(values) for values in columns.values()}) != 1:
            raise InputError("designs: expected columns that are lists of one length")
        table = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    rows = _listed(table)
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError("designs: expected a CSV file, or one or more rows that each map dotted keys to values")
    is_given = [{key: value for key, value in row.items() if not _is_blank(value)} for row in rows]
    return anchor(is_given, Path.cwd())


def _is_blank(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _read_designs(path: Path) -> list[Variant]:
    """Read a CSV file that has a dotted key at the head of each column. An empty cell keeps the case's value."""
    name = printable(path.name)
    try:
        lines = [line for line in csv.reader(read_text(path, limits.CASE_BYTES).splitlines()) if any(line)]
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    except csv.Error as error:
        raise InputError(f"{name}: it is not a CSV file ({error})") from None
    keys = [key.strip() for key in lines[0]] if lines else []
    if len(lines) < 2 or not all(keys) or len(set(keys)) < len(keys):
        raise InputError(f"{name}: expected a first line with a different dotted key in each column, and then designs")
    designs = []
    for number, cells in enumerate(lines[1:], 1):
        if len(cells) != len(keys):
            raise InputError(f"{name}: design {number} has {len(cells)} cells, and the first line has {len(keys)}")
        try:
            designs.append(
                parse_overrides(f"{key}={cell}" for key, cell in zip(keys, cells, strict=True) if cell.strip())
            )
        except InputError as error:
            raise InputError(
                *(each.replace("--set", f"{name}: design {number}", 1) for each in error.problems)
            ) from None
    return anchor(designs, path.absolute().parent)
