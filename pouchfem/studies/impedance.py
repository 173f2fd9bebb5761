"""A cell's impedance: its model linearised about a state of rest, on a mesh that the highest frequency sets."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

from pouchfem.results import folder as files

from pouchfem.runtime import MPI, everywhere, on_root  # isort: skip

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array
from pouchfem.case import Case, spec_of
from pouchfem.case.api import continuing, tables_of
from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.spec import Spec
from pouchfem.engine.terms import State
from pouchfem.errors import InputError, SolverError
from pouchfem.geometry.resolution import Resolution, resolution_of
from pouchfem.inputs import as_started
from pouchfem.mechanisms.double_layer import DoubleLayer
from pouchfem.mechanisms.hysteresis import for_small_signals, switches_with_current
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.models.model import Model
from pouchfem.models.registry import as_modelled
from pouchfem.models.solver_setup import system_of
from pouchfem.models.stored_state import StoredState
from pouchfem.models.transfer import Transfer
from pouchfem.physics.circuit import CURRENT, VOLTAGE
from pouchfem.readers.pybamm.entries import double_layer_of
from pouchfem.results.checkpoint import Position, read_position
from pouchfem.simulation import building, machine
from pouchfem.simulation.machine import check_launcher
from pouchfem.simulation.resuming import as_begun, starting_position
from pouchfem.simulation.starting import stored_run
from pouchfem.simulation.transient import TransientProblem
from pouchfem.solver.harmonic import Harmonic
from pouchfem.solver.stepper import Stalled
from pouchfem.studies.folders import held, say, write_table
from pouchfem.studies.ranks import stop_if_asked

USUAL_FREQUENCIES = np.logspace(-3, 4, 43)
HIGHEST, LOWEST = 1e6, 1e-7
USUAL_CAPACITANCE = 0.2
"""F/m2, as in PyBaMM's versions of all the built-in sets."""
DEPTHS_PER_CELL = 1.5
MAXIMUM_CELLS = 200
RADIAL_NODES = 18
"""At 1 Hz lithium moves only a hundredth of the radius, so the particles need this many nodes to see it."""


def run_impedance(
    case: Case,
    frequencies: ArrayLike | None,
    output: Path | None,
    state: Path | None,
    *,
    overwrite: bool,
    progress: bool,
) -> np.ndarray:
    """Return the spectrum, which every rank gets."""
    comm = MPI.COMM_WORLD
    hertz = _checked(frequencies)
    check_launcher()
    case = as_started(as_begun(case, state) if state else case)
    as_given = spec_of(case)
    stored = as_modelled(as_given)
    position = on_root(comm, lambda: _position(state, stored)) if state else None
    spec, notices = _with_double_layers(case)
    spec, of_hysteresis = _with_small_signal_hysteresis(spec)
    notices += of_hysteresis
    notices += [text for text in spec.notices if text.startswith("The model")]
    usual = replace(resolution_of(stored), **(position.resolution if position else {}))
    source = state or as_given.stored_state

    def solve(team: MPI.Intracomm) -> np.ndarray:
        model = building.model_of(team, spec, plane, _refined(spec, usual, float(hertz.max())), state)
        y = model.initial().y
        if source:
            rested = everywhere(team, lambda: _at_rest(source, as_given, model))
            y = Transfer(rested, model, keeps_temperatures=bool(state) or as_given.keeps_temperatures).state.y
        if position:
            model.origin = position.time
            model.thermal.set_ambient(spec.protocol.steps[min(position.step, len(spec.protocol.steps)) - 1].ambient)
        return _spectrum(model, y, hertz.ravel(), shown, received).reshape(hertz.shape)

    shown = progress and comm.rank == 0
    folder = held(output, "spectrum", overwrite) if output else contextlib.nullcontext()
    with folder, machine.caught_signals() as received, np.errstate(all="ignore"):
        for notice in notices:
            say(f"Note: {notice}", shown)
        plane = building.plane_of(comm, spec, usual, state)
        ohms = building.on_team(comm, spec, plane, solve)
        if output:
            on_root(comm, lambda: _store(output, spec, hertz.ravel(), ohms.ravel(), notices))
    return ohms


def _checked(frequencies: ArrayLike | None) -> Array:
    try:
        hertz = USUAL_FREQUENCIES if frequencies is None else np.asarray(frequencies, dtype=float)
    except (TypeError, ValueError):
        raise InputError("frequencies: expected numbers, in Hz") from None
    if not hertz.size or not ((hertz >= LOWEST) & (hertz <= HIGHEST)).all():
        raise InputError(f"frequencies: expected one or more from {LOWEST:g} to {HIGHEST:g} Hz")
    return hertz


def _position(folder: Path, spec: Spec) -> Position:
    if read_position(folder) is None:
        raise InputError(f"{folder}: it holds no checkpoint of a run")
    return starting_position(folder, spec, resume=True, overwrite=False)


def _at_rest(folder: Path, as_given: Spec, model: Model) -> StoredState:
    """Return a folder's last state, unless a current was flowing in it."""
    stored = StoredState(folder, as_given, model.resolution, *stored_run(folder, "state"))
    (current,) = stored.scalars(CURRENT)
    if abs(current) > 1e-6 * model.one_c:
        raise InputError(f"{folder}: its last current is {current:.4g} A; append a rest to the protocol, and resume it")
    return stored


def _with_double_layers(case: Case) -> tuple[Spec, list[str]]:
    """Return the case with a double layer in each electrode: its own, the parameter set's, or a usual one.

    A usual one gets a notice.
    """
    cell = spec_of(case).cell
    added = {}
    notices = []
    for layer in ELECTRODES:
        if not any(isinstance(each, DoubleLayer) for each in getattr(cell, layer).mechanisms):
            key = f"{layer}.double_layer_capacitance"
            theirs = double_layer_of(tables_of(case)["parameters"], layer)
            added[key] = USUAL_CAPACITANCE if theirs is None else theirs
            if theirs is None:
                notices.append(f"{key} is not given, so it is taken as {USUAL_CAPACITANCE} F/m2.")
    origin = spec_of(case).origin
    changed = case.replace(added)
    return as_modelled(spec_of(continuing(changed, origin) if origin else changed)), notices


def _with_small_signal_hysteresis(spec: Spec) -> tuple[Spec, list[str]]:
    """Return the case with the hysteresis that a small signal sees, and a notice for each switch that is left out."""
    electrodes = {layer: getattr(spec.cell, layer) for layer in ELECTRODES}
    notices = [
        f"{layer} has hysteresis with no hysteresis_rate, so the impedance is that of the mean of its two branches."
        for layer, electrode in electrodes.items()
        if switches_with_current(electrode)
    ]
    negative, positive = map(for_small_signals, spec.cell.electrodes)
    cell = replace(spec.cell, negative_electrode=negative, positive_electrode=positive)
    return replace(spec, cell=cell), notices


def _refined(spec: Spec, usual: Resolution, highest: float) -> Resolution:
    """Return a mesh that resolves the depth to which a current of the `highest` frequency enters each electrode."""
    cell = spec.cell
    cells = usual.electrode_cells
    at = cell.conditions(spec.initial_temperature)
    for electrode in cell.electrodes:
        (layer,) = (each for each in electrode.mechanisms if isinstance(each, DoubleLayer))
        charging = 2 * math.pi * highest * layer.double_layer_capacitance(np.array(spec.initial_temperature))
        admittance = sum(
            each.surface_area * np.hypot(charging, each.exchange_density(0.5, at) / at.thermal_voltage)
            for each in materials_of(electrode)
        )
        ionic = cell.electrolyte.ionic_conductivity(at) * electrode.efficiency()
        depth = float(np.sqrt(1 / (admittance * (1 / ionic + 1 / electrode.solid_conductivity()))))
        cells = max(cells, min(math.ceil(electrode.thickness / (DEPTHS_PER_CELL * depth)), MAXIMUM_CELLS))
    return replace(
        usual,
        electrode_cells=cells,
        separator_cells=max(usual.separator_cells, 2),
        radial_nodes=max(usual.radial_nodes, RADIAL_NODES),
    )


def _spectrum(model: Model, y: Array, hertz: Array, shown: bool, received: list[int]) -> np.ndarray:
    """Return the impedance at each frequency, by driving the load's equation with a small current."""
    with TransientProblem(model, State(y, np.zeros_like(y)), model.origin) as problem:
        try:
            y = problem.stepper.consistent(0, y).y
        except Stalled as stall:
            raise SolverError(f"the cell's state of rest was not found: {stall}") from None
    model.residual(0, y, np.zeros_like(y))
    current, voltage = map(model.unknowns.scalar, (CURRENT, VOLTAGE))
    driven = (np.arange(len(y)) == current).astype(float)
    ohms = []
    with contextlib.closing(Harmonic(system_of(model), "direct")) as harmonic:
        for number, frequency in enumerate(hertz, 1):
            stop_if_asked(model.comm, received, "no spectrum was written")
            response = harmonic.solve(2 * math.pi * frequency, driven)
            ohms.append(model.spec.cell.contact_resistance - response[voltage] if model.comm.rank == 0 else 0)
            if number % (1 + len(hertz) // 10) == 0:
                say(f"{100 * number // len(hertz):3d}%  {frequency:.4g} Hz  {1e3 * abs(ohms[-1]):.4g} mOhm", shown)
    return np.array(ohms, dtype=complex)


def _store(folder: Path, spec: Spec, hertz: Array, ohms: np.ndarray, notices: list[str]) -> None:
    from pouchfem.plots.studies import report_impedance

    parts = {
        "Re Z [Ohm]": ohms.real,
        "Im Z [Ohm]": ohms.imag,
        "Modulus [Ohm]": abs(ohms),
        "Phase [deg]": np.angle(ohms, True),
    }
    table = {name: values.tolist() for name, values in ({"Frequency [Hz]": hertz} | parts).items()}
    write_table(folder / files.STUDIES["spectrum"], table)
    report_impedance(folder, spec.source, table, notices, spec.resolved)
