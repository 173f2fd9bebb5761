"""Reads single arrays from the .vtu files that `vtk.py` writes, without the VTK library."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from pouchfem.errors import InputError

_DATA = b'<AppendedData encoding="raw">\n_'
_LONGEST_HEAD = 1 << 16
"""A file's XML must end within this many bytes, so that it is parsed without reading all the arrays."""


class Piece:
    """One .vtu file, with the numbers of its `points` and `cells`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                head, found, _ = file.read(_LONGEST_HEAD).partition(_DATA)
                file.seek(-16, 2)
                if not found or b"</VTKFile>" not in file.read():
                    raise ValueError("it is cut short")
            (piece,) = ElementTree.fromstring(head + b"</VTKFile>").iter("Piece")
            self.points = int(piece.attrib["NumberOfPoints"])
            self.cells = int(piece.attrib["NumberOfCells"])
            self._arrays = {array.attrib["Name"]: array.attrib for array in piece.iter("DataArray")}
        except (OSError, ValueError, KeyError, ElementTree.ParseError) as error:
            raise InputError(f"{path}: it is missing or damaged ({error})") from None
        self._start = len(head) + len(_DATA)

    def read(self, name: str) -> np.ndarray:
        """Return the values of one of the file's named arrays, in one dimension."""
        try:
            kind = np.dtype(self._arrays[name]["type"].lower()).newbyteorder("<")
            with self.path.open("rb") as file:
                file.seek(self._start + int(self._arrays[name]["offset"]))
                size = int.from_bytes(file.read(8), "little")
                if file.tell() + size > self.path.stat().st_size:
                    raise ValueError("it is cut short")
                return np.frombuffer(file.read(size), kind)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path}: its array {name!r} is missing or damaged ({error})") from None


def read_index(path: Path) -> tuple[list[str], list[Path]]:
    """Return the fields that a .pvtu names, and its pieces."""
    try:
        index = ElementTree.parse(path)
        names = [array.attrib["Name"] for array in index.findall(".//PPointData/PDataArray")]
        return names, [path.with_name(piece.attrib["Source"]) for piece in index.iter("Piece")]
    except (OSError, ValueError, KeyError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: it is missing or damaged ({error})") from None
