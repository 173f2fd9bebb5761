"""The studies from Python. Under MPI, every rank makes the same call and gets the same answer."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.case import Case
from pouchfem.errors import InputError
from pouchfem.inputs import as_started, read_case, read_on_every_rank, require_same_on_every_rank
from pouchfem.results.folder import TIMESERIES
from pouchfem.results.stored import StoredRun

type File = str | PathLike[str]


def _path(value: object, name: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name}: expected a path, not a {type(value).__name__}")
    return Path(value)


def sweep(
    case: Case | File,
    output: File,
    vary: Mapping[str, Iterable[Any]],
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> dict[str, list[Any]]:
    """Run every combination of some keys' values. Under MPI, each rank takes the next combination that is left.

    Args:
        case: A `Case`, or the path of a case file.
        output: The folder for sweep.csv and for each run's results.
        vary: The values to try for each dotted key.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        resume: Whether to keep the runs that the folder already holds, and do only the rest.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress and notices.

    Returns:
        The columns of sweep.csv. A combination that is wrong, or that fails, is a row with its reason.
    """
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other; choose one")
    base = read_case(case, overrides)
    from pouchfem.studies.sweep import run_sweep

    return run_sweep(base, Path(output), vary, resume, overwrite, progress)


def fit(
    case: Case | File,
    output: File,
    data: File | StoredRun | Sequence[File | StoredRun],
    vary: Mapping[str, tuple[float | str, float | str]],
    *,
    follow: bool = False,
    from_first_voltage: bool = False,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Adjust some keys so that the model matches measured voltages and sensors' temperatures.

    Args:
        case: A `Case`, or the path of a case file.
        output: The folder for fit.json, fitted.toml and the report.
        data: One or more files of measurements, or results of other runs.
        vary: The bounds (low, high) of each dotted key that is adjusted.
        follow: Whether each file is simulated under its own current, and not under the case's protocol.
        from_first_voltage: Whether each starts at rest at its first voltage, and not from the case's state.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress and notices.

    Returns:
        What is stored as fit.json, with the fitted `values`, their `uncertainties` and the remaining `errors`.
    """
    base = read_case(case, overrides, needs_steps=not follow)
    as_started(base)
    given = data if isinstance(data, list | tuple) else [data]
    paths = [each.folder / TIMESERIES if isinstance(each, StoredRun) else _path(each, "data") for each in given]
    from pouchfem.studies.fit import run_fit
    from pouchfem.studies.trials import experiments_of

    experiments = read_on_every_rank(lambda: experiments_of(base, paths, follow, from_first_voltage))
    for experiment in experiments:
        sums = {name: float(np.nansum(values)) for name, values in experiment.measured.items()}
        require_same_on_every_rank(experiment.name, sums)
    return run_fit(base, Path(output), experiments, vary, overwrite, progress)


def impedance(
    case: Case | File,
    frequencies: ArrayLike | None = None,
    *,
    output: File | None = None,
    state: File | StoredRun | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> np.ndarray:
    """Compute the cell's impedance -dV/dI, by linearising its model about a state of rest.

    Args:
        case: A `Case`, or the path of a case file.
        frequencies: In Hz. The default is 43 of them, from 1 mHz to 10 kHz.
        output: A folder for the spectrum, its picture and a report. By default nothing is written.
        state: A run of the same case, or its folder, whose last state is used. The default is the initial state.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress and notices.

    Returns:
        The complex impedance at each frequency, in ohms.
    """
    base = read_case(case, overrides, needs_steps=state is not None)
    from pouchfem.studies.impedance import run_impedance

    state = state.folder if isinstance(state, StoredRun) else state
    folders = (None if each is None else _path(each, name) for name, each in (("output", output), ("state", state)))
    return run_impedance(base, frequencies, *folders, overwrite=overwrite, progress=progress)
