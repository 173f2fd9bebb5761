"""Finds the quantity and the times that a user's request for a picture or a sample means."""

import re
from collections.abc import Collection

import numpy as np

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.names import suggest
from pouchfem.results.stored import StoredRun


def bare(label: str) -> str:
    """Return a label as a user may type it: without its unit, in lower case and with underscores."""
    return re.sub(r"[ _,-]+", "_", label.partition("[")[0].strip().lower())


def named(name: str, labels: Collection[str], kind: str) -> str:
    """Return the label that a name means. Its unit may be left out, and letter case and underscores do not matter."""
    known = {bare(label): label for label in labels}
    label = known.get(bare(str(name)))
    if label:
        return label
    raise InputError(f"{name!r} is not a {kind}; {suggest(bare(str(name)), known)}")


def check_time(result: StoredRun, time: float | None) -> None:
    """Refuse a time outside a run. Its end may be given rounded up."""
    times = result.timeseries["Time [s]"]
    if time is not None and (np.ndim(time) or np.asarray(time).dtype.kind not in "fiu"):
        raise InputError(f"time is {time!r}, and must be one number of seconds")
    if time is not None and len(times) and not 0 <= time <= times[-1] * 1.001:
        raise InputError(f"{result.folder}: the run goes from 0 to {times[-1]:.6g} s, so it has no time {time:g} s")


def nearest(result: StoredRun, times: Array, time: float | None) -> int:
    """Return the index of the stored time nearest to `time`. It is the first of a tie, and the last row for None."""
    check_time(result, time)
    if not len(times):
        raise InputError("the run had not written its first results")
    return len(times) - 1 if time is None else int(np.abs(times - time).argmin())


def evenly(count: int, maximum: int) -> list[int]:
    """Return at most `maximum` evenly spaced indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, maximum)).round().astype(int).tolist()
