"""Stores the zones that a run chose, so that it resumes with the same ones even if the choice would now differ."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.results import folder as files


class Zoning(NamedTuple):
    """Each site's zone and features, and in a resolved stack the shapes of its temperature."""

    labels: Indices
    features: Array
    shapes: np.ndarray | None


def write_zoning(folder: Path, zoning: Zoning) -> None:
    """Store a run's zones in its folder."""
    arrays: dict[str, Any] = {name: array for name, array in zoning._asdict().items() if array is not None}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    files.replace(folder / files.ZONES, buffer.getvalue(), durable=True)


def read_zoning(folder: Path) -> Zoning:
    """Return what `write_zoning` stored."""
    try:
        with np.load(folder / files.ZONES, allow_pickle=False) as stored:
            return Zoning(stored["labels"], stored["features"], stored.get("shapes"))
    except Exception as error:  # NumPy and zipfile raise half a dozen kinds for a damaged archive
        raise InputError(f"{folder / files.ZONES}: it is missing or damaged ({error})") from None
