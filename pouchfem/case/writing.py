"""A case as TOML, for another folder than the ones that it came from."""

import json
import os
import re
from pathlib import Path
from typing import Any

from pouchfem.case.formats.sentences import parse_sentence
from pouchfem.case.formats.text import Located
from pouchfem.case.report import Refusal, Tree
from pouchfem.case.sets import BUILT_IN


def as_toml(tables: Tree, folder: Path) -> str:
    """Files are named from the `folder`. Raises Refusal for what only Python can hold, such as a function."""
    lines = [f"{_key(key)} = {_value(value, folder)}" for key, value in tables.items() if not isinstance(value, dict)]
    for name, table in tables.items():
        if isinstance(table, dict):
            lines += [
                "",
                f"[{_key(name)}]",
                *(f"{_key(key)} = {_value(value, folder)}" for key, value in table.items()),
            ]
    return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _value(value: Any, folder: Path) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each, folder)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(_value(each, folder) for each in value) + "]"
    if isinstance(value, str):
        return _text(_moved(value, folder) if isinstance(value, Located) else value)
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    raise Refusal(f"it holds a {type(value).__name__}, which a file cannot")


def _moved(text: Located, folder: Path) -> str:
    """With the name of any file that it is, or that it follows."""
    if text.strip().lower().startswith("follow "):
        name = parse_sentence(text).file or ""
        written = next(each for each in (f'"{name}"', f"'{name}'", name) if each in text)
        return text[:6] + text[6:].replace(written, f'"{_from(folder, text.path(name))}"', 1)
    names_a_file = text.strip().lower() not in BUILT_IN and text.path().suffix and os.path.isfile(text.path())  # noqa: PTH113
    return _from(folder, text.path()) if names_a_file else str(text)


def _from(folder: Path, file: Path) -> str:
    return os.path.relpath(file.resolve(), folder.resolve())
