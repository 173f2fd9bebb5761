"""Opens and decodes users' text files, with limits on their size. The readers all go through it."""

import codecs
import hashlib
import re
import stat
from pathlib import Path

from pouchfem.case.report import Refusal, printable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Located(str):
    """A string that remembers the folder against which it is read, should it name a file."""

    folder: Path = Path()

    def path(self, name: str | None = None) -> Path:
        """Return the file that this string, or a `name` within it, refers to."""
        name = (self if name is None else name).strip()
        if name.startswith("~/"):
            return Path(name).expanduser()
        return self.folder / name.replace("\\", "/")


def locate(text: str, folder: Path) -> Located:
    """Return `text` as a string that resolves file names against `folder`."""
    located = Located(text)
    located.folder = folder
    return located


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the contents of a regular file of at most `limit` bytes. A pipe or a device is never opened."""
    name = printable(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise Refusal(f"{name} is {'a folder' if stat.S_ISDIR(status.st_mode) else 'a pipe or device'}, not a file")
        if status.st_size > limit:
            raise Refusal(f"{name} has {status.st_size / 2**20:.1f} MiB, and the limit is {limit / 2**20:g} MiB")
        if status.st_size == 0:
            raise Refusal(f"{name} is empty")
        return path.read_bytes()
    except FileNotFoundError:
        raise Refusal(f"there is no file {name}") from None
    except (OSError, ValueError) as error:
        raise Refusal(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None


def read_text(path: Path, limit: int) -> str:
    """Return a file's text, whatever its encoding and line ends."""
    data = read_bytes(path, limit)
    name = printable(path.name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise Refusal(f"{name} is a workbook or an archive, not text; save it as plain text (CSV for a table)")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise Refusal(f"{name} is not valid {error.encoding} text: {error.reason}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    content = text.rstrip("\0\n \t")
    if content and "\0" in text[len(content) :]:  # A cycler that loses power leaves the end of its file as zeros.
        text = text[: text.index("\0", len(content))]
    if "\0" in text:
        line = text.count("\n", 0, text.find("\0")) + 1
        raise Refusal(f"{name} is not a text file: it has a NUL byte on line {line}")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # UTF-16 without a byte-order mark shows itself by a zero in every second byte.
    start = data.rstrip(b"\0\r\n")[:400]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > 0.7 * len(half):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, and a unit that is decoded wrongly is an unknown unit.
        return data.decode("cp1252", errors="replace")


def plain_spaces(text: str) -> str:
    """Return the text with the no-break spaces that web pages leave between a key and its value made ordinary."""
    return re.sub(r"(?m)^[^=:\n]*[=:][^\S\n]*", lambda found: found[0].replace("\xa0", " "), text)


def digest(*parts: bytes | str) -> str:
    """Return a short fingerprint of some contents."""
    total = hashlib.sha256()
    for part in parts:
        total.update(part.encode(errors="replace") if isinstance(part, str) else part)
        total.update(b"\0")
    return total.hexdigest()[:24]
