"""The studies from Python. Under MPI, every rank makes the same call and gets the same answer."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.case import Case, spec_of
from pouchfem.case.keys.common import TEMPERATURE
from pouchfem.case.kinds import Number
from pouchfem.case.overrides import anchor
from pouchfem.case.report import Refusal, Report, show
from pouchfem.errors import InputError
from pouchfem.inputs import as_started, read_case, read_on_every_rank, require_same_on_every_rank
from pouchfem.results import folder as files
from pouchfem.results.design_sheet import DesignSheet
from pouchfem.results.stored import StoredRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pouchfem.results.result import Result

type File = str | PathLike[str]


def _path(value: object, name: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name}: expected a path, not a {type(value).__name__}")
    return Path(value)


class SweepTable(dict[str, list[Any]]):
    """The columns of sweep.csv by name, each with an entry for every run. `varied` lists the keys among them."""

    def __init__(self, columns: Mapping[str, list[Any]], varied: list[str]) -> None:
        super().__init__(columns)
        self.varied = varied

    def plot_ragone(self, *, ax: Any = None, path: File | None = None) -> "Figure":
        """Draw the energy that each run discharged against its mean power, both per kilogram of the cell.

        Args:
            ax: Matplotlib axes to draw in. By default a new figure is made.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.studies import plot_ragone

        return plot_ragone(self.varied, self, ax, path)


def sweep(
    case: Case | File,
    output: File,
    vary: Mapping[Any, Iterable[Any]] | None = None,
    *,
    designs: Any = None,
    results: "Callable[[Result], Mapping[str, float]] | None" = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> SweepTable:
    """Run every combination of some keys' values. Under MPI, each rank takes the next combination that is left.

    Args:
        case: A `Case`, or the path of a case file.
        output: The folder for sweep.csv and for each run's results.
        vary: The values to try for each dotted key. A tuple of keys takes tuples of values, which change together.
        designs: A table with a dotted key for each column, and a design in each row: a CSV file, a list of rows, a
            mapping of columns or a data frame. Each design is run with every combination of `vary`.
        results: A function that takes a finished run's `Result`, and returns numbers of your own by name.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        resume: Whether to keep the runs that the folder already holds, and do only the rest.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress and notices.

    Returns:
        The columns of sweep.csv. A combination that is wrong, or that fails, is a row with its reason.
    """
    _check_flags(resume, overwrite, results)
    base = read_case(case, overrides, needs_steps=False)
    from pouchfem.studies.sweep import distinct_and_possible, keys_of, run_sweep
    from pouchfem.studies.variants import variants_of

    variants = read_on_every_rank(lambda: distinct_and_possible(base, variants_of(vary or {}, designs)))
    return SweepTable(run_sweep(base, Path(output), variants, results, resume, overwrite, progress), keys_of(variants))


def _check_flags(resume: bool, overwrite: bool, results: Any) -> None:
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other; choose one")
    if results is not None and not callable(results):
        raise InputError(f"results: expected a function of a Result, not {show(results)}")


def optimise(
    case: Case | File,
    output: File,
    vary: Mapping[str, tuple[float | str, float | str]],
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    subject_to: Iterable[str] | str = (),
    results: "Callable[[Result], Mapping[str, float]] | None" = None,
    max_runs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Find the values of some keys that make one result least or greatest. Under MPI, the ranks share the runs.

    Args:
        case: A `Case`, or the path of a case file.
        output: The folder for optimum.json, optimum.toml, trials.csv, the report and each run's results.
        vary: The bounds (low, high) of each dotted key that is varied.
        minimise: The column of a sweep's table that is to be least. Give this or `maximise`.
        maximise: The column that is to be greatest.
        subject_to: Limits on other columns, such as "End time [s] <= 20 min".
        results: A function that takes a finished run's `Result`, and returns more columns by name.
        max_runs: The most trials that are run in all. The default is 30, and 20 more for each key.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        resume: Whether to go on from the trials that the folder holds. The goal and its limits may have changed.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress.

    Returns:
        What is stored as optimum.json, with the best `values`, their `results`, and which `constraints` bind.

    Raises:
        InputError: If the case, a bound or a name cannot be used.
        SolverError: If no trial gives a result.
    """
    _check_flags(resume, overwrite, results)
    from pouchfem.studies.goals import goal_of

    goal = goal_of(minimise, maximise, subject_to)
    if max_runs is not None and (not isinstance(max_runs, Integral) or max_runs < 1):
        raise InputError(f"max_runs: expected a whole number of at least 1, not {show(max_runs)}")
    base = read_case(case, overrides)
    as_started(base)
    from pouchfem.studies.optimisation import run_optimisation
    from pouchfem.studies.varied_keys import varied_of

    varied = read_on_every_rank(lambda: varied_of(base, vary, may_be_whole=True))
    most_runs = int(max_runs or 30 + 20 * len(varied))
    flags = {"resume": resume, "overwrite": overwrite, "progress": progress}
    return run_optimisation(base, Path(output), varied, goal, results, most_runs=most_runs, **flags)


def design(
    case: Case | File,
    output: File | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> DesignSheet:
    """Work out a cell's capacity, energy, mass, size and balance, without running it.

    Args:
        case: A `Case`, or the path of a case file. It needs no protocol.
        output: A folder for design.json, a picture and a report. By default nothing is written.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        overwrite: Whether to replace any results that the folder already holds.

    Returns:
        The figures by name, such as "Capacity [A.h]". Printing them gives a table.
    """
    from pouchfem.datasheet import datasheet_of

    spec = spec_of(read_case(case, overrides, needs_steps=False))
    try:
        with np.errstate(all="ignore"):
            document = datasheet_of(spec)
    except (Refusal, ZeroDivisionError):
        cause = "the cell has no equilibrium between them, so its capacity is not known"
        raise InputError(f"{spec.source}: protocol.voltage_limits: {cause}") from None
    document["notices"] += [
        notice for notice in spec.notices if not notice.startswith(("protocol", "cooling", "output"))
    ]
    sheet = DesignSheet(spec.source, document)
    if output is not None:
        from pouchfem.runtime import MPI, on_root
        from pouchfem.studies.folders import held

        folder = _path(output, "output")
        with held(folder, "design sheet", overwrite):
            on_root(MPI.COMM_WORLD, lambda: _store_design(folder, sheet, document))
    return sheet


def _store_design(folder: Path, sheet: DesignSheet, document: dict[str, Any]) -> None:
    from pouchfem.plots.report import report_design

    files.write_json(folder / files.STUDIES["design sheet"], {"case": sheet.title, **document})
    report_design(folder, sheet)


def pulses(
    case: Case | File,
    output: File,
    soc: Iterable[float | str] = (0.1, 0.3, 0.5, 0.7, 0.9),
    temperature: Iterable[float | str] = ("0 degC", "25 degC", "45 degC"),
    *,
    duration: float | str = 10.0,
    c_rate: float = 1.0,
    anode: float | str | None = None,
    drive_cycle: File | None = None,
    state: File | StoredRun | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Map a cell's resistance (DCIR) and its power limit, and fit an equivalent circuit. The ranks share the points.

    Args:
        case: A `Case`, or the path of a case file. Of its protocol, only the limits are used.
        output: The folder for pulses.csv, circuit.csv, ocv.csv, a picture and a report.
        soc: The states of charge, from 0 to 1.
        temperature: The temperatures, in kelvin or with a unit.
        duration: How long a pulse lasts, in seconds or with a unit.
        c_rate: The current of the pulses from which the resistance and the circuit are found.
        anode: The least anode potential that a charge at the power limit may reach. By default there is none.
        drive_cycle: A log on which the circuit is judged. The default is a made-up one of ten minutes.
        state: A run of the same cell, or its folder, whose last state is tested in place of the fresh cell.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress and notices.

    Returns:
        The tables `pulses`, `circuit` and `ocv` by column, the circuit's errors in the `drive_cycle`, and `notices`.
    """
    states = _numbers("soc", soc, Number(minimum=0, maximum=1))
    temperatures = _numbers("temperature", temperature, TEMPERATURE)
    (seconds,) = _numbers("duration", [duration], Number("s", minimum=1e-3, maximum=3600))
    (rate,) = _numbers("c_rate", [c_rate], Number(minimum=1e-3, maximum=1000))
    (lowest,) = [None] if anode is None else _numbers("anode", [anode], Number("V", minimum=-1, maximum=3))
    if state is not None:
        stored = state.folder if isinstance(state, StoredRun) else _path(state, "state")
        overrides = {**(overrides or {}), "initial.state": stored}
    base = read_case(case, overrides, needs_steps=False)
    from pouchfem.studies.pulse_map import run_pulse_map
    from pouchfem.studies.pulse_tests import Pulse

    drive = None if drive_cycle is None else _path(drive_cycle, "drive_cycle")
    pulse = Pulse(seconds, rate, lowest)
    return run_pulse_map(base, _path(output, "output"), states, temperatures, pulse, drive, overwrite, progress)


def _numbers(name: str, values: Any, kind: Number) -> list[float]:
    """Return an argument's values in rising order, each once. They are read as those of a case's key are."""
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name}: expected one or more values")
    try:
        return sorted({float(kind.read(each, name, Report(""))) for each in anchor(listed, Path())})
    except Refusal as refusal:
        raise InputError(f"{name}: {refusal}") from None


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
    paths = [each.folder / files.TIMESERIES if isinstance(each, StoredRun) else _path(each, "data") for each in given]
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
