"""Reads JSON and YAML as plain data: no repeated keys, no objects, and no aliases that multiply without bound."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pouchfem.case import limits
from pouchfem.case.report import Refusal, Tree, printable, show
from pouchfem.readers.text import plain_spaces


def parse_document(text: str, path: Path) -> Any:
    """Return the data in `text`, which is YAML if the name of `path` says so or if it does not begin as JSON does."""
    name = printable(path.name)
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip().startswith("{"))
    try:
        return json.loads(text, object_pairs_hook=_unique) if is_json else _parse_yaml(text)
    except json.JSONDecodeError as error:
        raise Refusal(f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise Refusal(f"{name} nests more than {limits.NESTING} deep") from None
    except (Refusal, ValueError) as error:
        raise Refusal(f"{name}: {error}") from None


def _unique(pairs: Iterable[tuple[str, Any]]) -> Tree:
    table: Tree = {}
    for key, value in pairs:
        if key in table:
            raise Refusal(f"{show(key)} is given twice in one section")
        table[key] = value
    return table


def _parse_yaml(text: str) -> Any:
    """Return the data in a YAML text, with its scalars left as strings for each key's own kind to read.

    YAML 1.1 itself would take 1e-5 for a word and 010 for eight.
    """
    import yaml

    if len(text) > limits.YAML_BYTES:
        raise Refusal(f"YAML is read up to {limits.YAML_BYTES / 2**20:g} MiB; save a larger file as JSON")
    count = 0

    def build(node: yaml.Node, depth: int) -> Any:
        nonlocal count
        count += 1
        if depth > limits.NESTING:
            raise RecursionError
        if count > limits.VALUES:
            raise Refusal(f"with its aliases written out it has more than {limits.VALUES:,} values")
        kind = node.tag.removeprefix("tag:yaml.org,2002:")
        if kind not in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp"):
            raise Refusal(f"line {node.start_mark.line + 1}: the tag {show(node.tag)} is not read")
        if isinstance(node, yaml.ScalarNode):
            return None if kind == "null" else node.value
        if isinstance(node, yaml.SequenceNode):
            return [build(entry, depth + 1) for entry in node.value]
        merged: Tree = {}
        own = []
        for key, entry in node.value:
            value = build(entry, depth + 1)
            if key.tag.endswith(":merge"):
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise Refusal(f"line {key.start_mark.line + 1}: only a section can be merged")
                    merged = part | merged
            elif isinstance(key, yaml.ScalarNode):
                own.append((key.value, value))
            else:
                raise Refusal(f"line {key.start_mark.line + 1}: a name must be plain text")
        return merged | _unique(own)

    try:
        root = yaml.compose(plain_spaces(text), yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        raise Refusal(f"{where}not valid YAML: {getattr(error, 'problem', None) or 'unreadable text'}") from None
    return None if root is None else build(root, 0)
