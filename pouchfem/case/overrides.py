"""Changes to a case by dotted keys, as `--set` and `Case.replace` give them."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pouchfem.case import limits
from pouchfem.case.report import Refusal, Report, Tree, printable, show
from pouchfem.errors import InputError
from pouchfem.names import suggest
from pouchfem.physics.added import Mechanism
from pouchfem.readers.pybamm.entries import is_parameter_values
from pouchfem.readers.text import Located, locate


def parse_overrides(words: Iterable[str]) -> dict[str, Any]:
    """Read each "key.path=VALUE". VALUE is TOML, and a bare word is a string."""
    overrides: Tree = {}
    report = Report("--set")
    for word in words:
        key, _, text = (part.strip() for part in word.partition("="))
        if not key or not text:
            report.problem("", f"expected key.path=VALUE, not {show(word)}")
            continue
        try:
            [value] = tomllib.loads(f"value = {text}").values()
        except (ValueError, RecursionError):
            if text[0] in "[{\"'":
                report.problem(printable(key), f"{show(text)} is not TOML; quote its strings, and it from the shell")
                continue
            value = text
        overrides.pop(key, None)
        overrides[key] = value
    if report.problems:
        raise InputError(*report.problems)
    return overrides


def anchor(tree: Any, folder: Path) -> Any:
    """Return a copy of some tables in plain lists, dicts and numbers, without the keys that are None.

    Each string remembers `folder`, in case it turns out to be a relative path.
    """
    count = 0

    def copy(value: Any, depth: int) -> Any:
        nonlocal count
        count += 1
        if depth > limits.NESTING or count > limits.VALUES:
            raise Refusal(f"it nests more than {limits.NESTING} deep or has more than {limits.VALUES:,} values")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if is_parameter_values(value):
            return value.copy()
        if isinstance(value, Mapping):
            return {str(key): copy(entry, depth + 1) for key, entry in value.items() if entry is not None}
        if isinstance(value, list | tuple | range):
            return [copy(entry, depth + 1) for entry in value]
        if isinstance(value, str | os.PathLike) and not isinstance(value, Located):
            return locate(os.fsdecode(value), folder)
        return value

    return copy(tree, 0)


def apply_overrides(tables: Tree, overrides: Mapping[str, Any], source: str) -> Tree:
    """Return a copy of anchored `tables` with each dotted key changed.

    Lists are counted from 1, as in `variation[2].z`.
    """
    here = Path.cwd()
    report = Report(source)
    changed = anchor(tables, here)
    for key, value in overrides.items():
        with report.at(printable(key)):
            names = re.sub(r"\[([0-9]+)\]", r".\1", str(key)).split(".")
            if len(names) > limits.NESTING or not all(names):
                raise Refusal("is not a dotted key such as geometry.width")
            _set(changed, names, anchor(value, here))
    if report.problems:
        raise InputError(*report.problems)
    return changed


def _set(node: Any, names: list[str], value: Any) -> None:
    """Set the value at a path of `names` inside a table or a list, making tables as needed. None removes it."""
    name, rest = names[0], names[1:]
    numbered = bool(re.fullmatch("[0-9]{1,9}", name))
    place: Any = name
    if isinstance(node, list):
        if not numbered and len(node) == 1:
            return _set(node, ["1", *names], value)
        if not numbered or not 1 <= int(name) <= len(node):
            raise Refusal(f"the list has {len(node)} entries; choose one by its number from 1, as in name[1].key")
        place = int(name) - 1
    elif not isinstance(node, dict):
        raise Refusal(f"cannot set {show(name)} inside {show(node)}, which is not a table")
    elif name == "1" and rest:
        return _set(node, rest, value)
    elif name not in node:
        if value is None:
            return None
        node[name] = {}
    if rest and isinstance(node[place], Mechanism):
        node[place] = _with_parameter(node[place], rest, value)
    elif rest:
        is_bare = not isinstance(node[place], dict | list) and name not in ("h", "ambient")
        if is_bare and (rest in (["h"], ["ambient"]) or rest[0] == "coolant"):
            node[place] = {"h": node[place]}  # a surface that was given as a bare coefficient
        _set(node[place], rest, value)
    elif value is None:
        del node[place]
    else:
        node[place] = value
    return None


def _with_parameter(mechanism: Mechanism, names: list[str], value: Any) -> Mechanism:
    """Return a user's mechanism with one of its fields changed."""
    known = [field.name for field in fields(mechanism)]
    if len(names) > 1 or names[0] not in known:
        raise Refusal(
            f"{type(mechanism).__name__} has no parameter {show('.'.join(names))}; {suggest(names[0], known)}"
        )
    return replace(mechanism, **{names[0]: value})
