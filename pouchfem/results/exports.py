"""Gives a run to other libraries: pandas, xarray, PyVista and DOLFINx. Each loads only when it is asked for."""

import importlib
import re
from types import ModuleType
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.names import suggest
from pouchfem.physics.outputs import TEMPERATURE
from pouchfem.results import choices
from pouchfem.results import folder as files
from pouchfem.results.frames import Frames
from pouchfem.results.stored import StoredRun
from pouchfem.results.vtk import frame_name

_WHOLE_NUMBERS = ("Step", "Cycle", "Simulated", "Binding limit", "First step", "Last step")


def to_pandas(result: StoredRun, table: str) -> Any:
    """Return a table as a data frame, as `Result.to_pandas` describes."""
    tables = {"timeseries": result.timeseries, "cycles": result.cycles, "checkups": result.checkups}
    if str(table) not in tables:
        raise InputError(f"{table!r} is not a table; {suggest(str(table), tables)}")
    if not tables[table]:
        lacking = "check-up" if table == "checkups" else "pass of a repeat"
        raise InputError(f"{result.folder}: the run has ended no {lacking}, so it has no table of {table}")
    frame = optional_library("pandas").DataFrame(tables[table])
    return frame.astype({name: int for name in _WHOLE_NUMBERS if name in frame})


def to_xarray(result: StoredRun) -> Any:
    """Return the time series and the maps as a dataset, as `Result.to_xarray` describes."""
    xarray = optional_library("xarray")
    plane = result._plane
    variables: dict[str, tuple] = {}
    for name in result.summary["planar"]:
        values = np.array(result._nodal(name))
        values[:, ~np.isin(np.arange(len(plane.nodes)), plane.cells[plane.within(result._maps[name].regions)])] = np.nan
        variables[name] = (("time", "node"), values, _attributes(result._maps[name].label))
    series = result.timeseries | {"Time [s]": _strictly_rising(result.timeseries["Time [s]"])}
    for label, column in series.items():
        attributes = _attributes(label)
        name = re.sub(r"\W+", "_", attributes["long_name"].lower())
        while name in variables:
            name += "_series"
        variables[name] = ("time", column.astype(int if label in _WHOLE_NUMBERS else float), attributes)
    coordinates = {
        "time": variables.pop("time"),
        "y": ("node", plane.nodes[:, 0].copy(), _attributes("y [m]")),
        "z": ("node", plane.nodes[:, 1].copy(), _attributes("z [m]")),
    }
    return xarray.Dataset(variables, coordinates, {key: result.summary[key] for key in ("model", "termination")})


def to_pyvista(result: StoredRun, time: float | None) -> Any:
    """Return the frame that is nearest to a time, as `Result.to_pyvista` describes."""
    pyvista = optional_library("pyvista")
    frames = Frames(result)
    number = choices.nearest(result, frames.times, time)
    frames.read(number, TEMPERATURE.label)  # This names a damaged file, where VTK would give an empty grid.
    grid = pyvista.read(result.folder / files.FRAMES / frame_name(number))
    grid.field_data["Time [s]"] = frames.times[[number]]
    grid.set_active_scalars(TEMPERATURE.label)
    return grid


def to_dolfinx(result: StoredRun, name: str, time: float | None) -> Any:
    """Return one field of the frame that is nearest to a time, as `Result.to_dolfinx` describes."""
    frames = Frames(result)
    number = choices.nearest(result, frames.times, time)
    label = choices.named(name, frames.labels(number), "field")
    table = frames.read(number, label)

    levels, nodes = frames.cells()
    values = table[levels[:, None, :], nodes[:, :, None]].reshape(len(levels), -1)
    has_field = np.isfinite(values).all(axis=1)
    levels = levels[has_field]
    nodes = nodes[has_field]
    values = values[has_field]

    # Each layer has its own levels, but two that touch must share the vertices between them.
    x, place_of_level = np.unique(frames.layout.x.round(13), return_inverse=True)
    points = (place_of_level[levels][:, None, :] + len(x) * nodes[:, :, None]).reshape(len(levels), -1)
    planar = frames.plane.nodes[:, -frames.plane.dimension :]
    coordinates = np.column_stack([np.tile(x, len(planar)), planar.repeat(len(x), axis=0)])

    from pouchfem.engine.assemblers.dolfinx_assembler import discontinuous_function  # here, as it starts MPI

    function = discontinuous_function(coordinates, points, values)
    function.name = label
    return function


def _strictly_rising(times: Array) -> Array:
    """Return the times with each repeated one a nanosecond later, because xarray selects and interpolates by unique
    labels.

    A change of step has two rows at one time. Both are kept, so that neither side of the jump is smeared.
    """
    rising = times.astype(float)
    for row in np.flatnonzero(np.diff(times) <= 0) + 1:
        before = rising[row - 1]
        rising[row] = before + max(1e-9, np.spacing(before))
    return rising


def _attributes(label: str) -> dict[str, str]:
    found = re.fullmatch(r"(.+) \[(.+)\]", label)
    return {"long_name": found[1], "units": found[2]} if found else {"long_name": label, "units": "1"}


def optional_library(name: str) -> ModuleType:
    """Import a library that pouchfem does not itself need, or raise InputError that says how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        extra = "pyvista" if name == "pyvista" else "data"
        raise InputError(
            f"to_{name}() needs {name} ({error}); run `pip install {name}`, or install pouchfem's extra `{extra}`"
        ) from None
