"""A case as TOML, for another folder than the ones that it came from."""

import json
import os
import re
from pathlib import Path
from typing import Any

from pouchfem.case.laws import is_table_file
from pouchfem.case.report import Refusal, Tree, show
from pouchfem.case.sets import BUILT_IN
from pouchfem.case.syntax.sentences import parse_sentence
from pouchfem.readers.pybamm.entries import PREFIX
from pouchfem.readers.text import Located

_FILE_KEYS = ("follow", "file", "state")
"""The keys whose value is always a file's name."""
_WORD_KEYS = ("name", "material", "time", "current", "power", "c_rate", "voltage", "keeping")
"""The keys whose value is never a file's name, even if it looks like one."""


def as_toml(tables: Tree, folder: Path) -> str:
    """Return the text of a case file that is to lie in `folder`, from which it names all its files.

    Raises:
        Refusal: If the case has what only Python can hold, such as a function.
    """
    lines = [_entry(key, value, folder) for key, value in tables.items() if not isinstance(value, dict)]
    for name, table in tables.items():
        if isinstance(table, dict):
            lines += ["", f"[{_key(name)}]"]
            lines += [_entry(key, value, folder) for key, value in table.items()]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any, folder: Path) -> str:
    return f"{_key(key)} = {_value(key, value, folder)}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _text(text: str) -> str:
    if re.search(r"[\ud800-\udfff]", text):
        raise Refusal(f"{show(text)} is not valid Unicode, which a case file must be")
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _value(key: str, value: Any, folder: Path) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(name, each, folder) for name, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(_value(key, each, folder) for each in value) + "]"
    if isinstance(value, str):
        return _text(_moved(key, value, folder) if isinstance(value, Located) else value)
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    raise Refusal(f"it holds a {type(value).__name__}, which a file cannot")


def _moved(key: str, text: Located, folder: Path) -> str:
    """Return a key's text, with any file in it named from `folder`."""
    if key == "steps":
        return _moved_sentence(text, folder)
    if key == "parameters":
        name = text.strip().lower()
        names_a_file = name not in BUILT_IN and not name.startswith(PREFIX)
    else:
        names_a_file = key in _FILE_KEYS or (key not in _WORD_KEYS and is_table_file(text))
    return _name_from(folder, text.path()) if names_a_file else str(text)


def _moved_sentence(sentence: Located, folder: Path) -> str:
    """Return a step's sentence, with the file that it follows, if any, named from `folder`."""
    old_name = parse_sentence(sentence).file
    if old_name is None:
        return str(sentence)
    verb, rest = sentence.split(None, 1)
    written = next(each for each in (f'"{old_name}"', f"'{old_name}'", old_name) if rest.startswith(each))
    new_name = _name_from(folder, sentence.path(old_name))
    quote = next((mark for mark in "\"'" if mark not in new_name), None)
    if quote is None:
        raise Refusal(f"{show(new_name)} has both kinds of quotation mark, so a sentence cannot name it")
    return f"{verb} {quote}{new_name}{quote}{rest.removeprefix(written)}"


def _name_from(folder: Path, file: Path) -> str:
    """Return a file's path from a folder.

    A link keeps its own name, because the suffix says what kind of file it is.
    """
    name = os.path.relpath(file.parent.resolve() / file.name, folder.resolve())
    could_be_misread = name.lower() in BUILT_IN or name.lower().startswith((PREFIX, "~", " "))
    return f"./{name}" if could_be_misread else name
