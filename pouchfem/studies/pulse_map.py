"""Maps a cell's resistance, power limit and equivalent circuit over states of charge and temperatures.

The ranks share the points of the map. One state of charge at each temperature also runs a drive cycle, against which
the fitted circuit is judged.
"""

import math
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from pouchfem.arrays import Array
from pouchfem.case import Case, spec_of
from pouchfem.case.driving import with_steps
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Profile
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.inputs import read_on_every_rank
from pouchfem.mechanisms.hysteresis import Hysteresis
from pouchfem.mechanisms.intercalation import particles_of
from pouchfem.models.registry import as_modelled
from pouchfem.models.reuse import LastModel
from pouchfem.physics import outputs
from pouchfem.results import folder as files
from pouchfem.simulation import machine
from pouchfem.simulation.starting import with_origin
from pouchfem.studies.circuit import Circuit, drops_of_a_map
from pouchfem.studies.folders import held, say, write_table
from pouchfem.studies.pulse_tests import CURRENT, STATE_OF_CHARGE, TIME, VOLTAGE, Pulse, measured_point
from pouchfem.studies.ranks import apart, stop_if_asked
from pouchfem.studies.rig import Rig, rig_of

TEMPERATURE = "Temperature [K]"
OPEN_CIRCUIT = "Open-circuit voltage [V]"
OCV_STATES = np.linspace(0, 1, 201)
DRIVE_FROM = 0.7
"""The drive cycle starts from the map's state of charge that is nearest to this."""
MESHED_FOR = 4.0
"""The mesh suits pulses of at least this C-rate, as those at the power limit are hard."""
MISSED_STATE = 2e-3
"""The user is told if a stored state could not be brought this near to a state of charge."""


@dataclass
class _Found:
    """What one point of the map has given, in a form that can be sent to another rank."""

    pulses: dict[str, float] = field(default_factory=dict)
    circuit: dict[str, float] = field(default_factory=dict)
    open_circuit: Array | None = None
    drive: dict[str, Array] | None = None
    notices: list[str] = field(default_factory=list)


def run_pulse_map(
    case: Case,
    folder: Path,
    states: list[float],
    temperatures: list[float],
    pulse: Pulse,
    drive: Path | None,
    overwrite: bool,
    progress: bool,
) -> dict[str, Any]:
    """Return the map's tables, its circuit's errors and its notices. Every rank gets them."""
    comm = MPI.COMM_WORLD
    machine.check_launcher()
    points = [(state, kelvin) for kelvin in temperatures for state in states]
    driven = min(states, key=lambda state: abs(state - DRIVE_FROM))
    spec = read_on_every_rank(lambda: _checked(case, points, pulse, drive))
    notices = [*as_modelled(spec).notices, *_limits_of_the_map(spec, temperatures)]

    def work() -> dict[tuple[float, float], _Found]:
        own = {}
        last = LastModel()
        for number in range(comm.rank, len(points), comm.size):
            state, kelvin = point = points[number]
            try:
                rig = rig_of(_case_at(case, state, kelvin, pulse), received, last)
                own[point] = _test(rig, point, pulse, state == driven, drive)
            except Interrupted as stop:
                received.append(stop.signal)
                break
            say(f"Point {number + 1} of {len(points)}: {_in_words(point)}", progress)
        return own

    with held(folder, "pulse map", overwrite), machine.caught_signals() as received, np.errstate(all="ignore"):
        for notice in notices:
            say(f"Note: {notice}", progress and comm.rank == 0)
        found = {point: each for own in comm.allgather(apart(comm, work)) for point, each in own.items()}
        found = {point: found.get(point, _Found()) for point in points}
        later = [notice for each in found.values() for notice in each.notices]
        for notice in later:
            say(f"Note: {notice}", progress and comm.rank == 0)
        has_results = any(each.pulses for each in found.values())
        document = on_root(comm, lambda: _store(folder, spec, pulse, found, notices + later)) if has_results else {}
        stop_if_asked(comm, received, "the tables hold any points that were done")
        if not has_results:
            raise SolverError(f"no point of the map could be tested. {later[0]}")
        return document


def _in_words(point: tuple[float, float]) -> str:
    return f"{100 * point[0]:g}% SOC and {point[1] - 273.15:.4g} degC"


def _case_at(case: Case, state: float, kelvin: float, pulse: Pulse) -> Case:
    """Return the case in a chamber at some temperature. A fresh cell also starts at a state of charge."""
    spec = spec_of(case)
    changes: dict[str, Any] = {"initial.temperature": kelvin, "cooling.ambient": kelvin}
    changes |= {"protocol.repeat": None, "protocol.until": None, "protocol.checkup": None, "output.cycles": None}
    changes["protocol.steps"] = [f"Discharge at {max(pulse.c_rate, MESHED_FOR)!r}C for {pulse.seconds!r} s"]
    changes |= {"output.fields": False, "output.losses": None, "output.particles": None, "ageing.skip_cycles": None}
    if spec.stored_state:  # It is brought to each state of charge by a slow current, which must not age it.
        changes |= {f"ageing.{name}": None for name in ("sei", "plating", "material_loss", "cracking")}
    else:
        changes |= {"initial.soc": state, "initial.voltage": None}
        changes |= {f"{side}_electrode.initial_stoichiometry": None for side in outputs.SIDES}
    return with_origin(case.replace(changes))


def _checked(case: Case, points: list[tuple[float, float]], pulse: Pulse, drive: Path | None) -> Spec:
    """Refuse a case or a drive cycle that the map cannot use, before any work. Returns the case at its first point."""
    hottest = spec_of(case).protocol.temperature_limit
    if hottest and points[-1][1] >= hottest:
        raise InputError(f"temperature: {points[-1][1]:g} K is not below protocol.temperature_limit, {hottest:g} K")
    spec = spec_of(_case_at(case, *points[0], pulse))
    if points[-1][1] != points[0][1]:
        _case_at(case, *points[-1], pulse)
    return replace(spec, notices=(*spec.notices, *_drive_cycle(spec, drive).notices))


def _test(
    setting_up: AbstractContextManager[Rig], point: tuple[float, float], pulse: Pulse, drives: bool, drive: Path | None
) -> _Found:
    """Run all the tests of one point on this rank. One that cannot be tested has only a notice."""
    found = _Found()
    try:
        with setting_up as rig:
            if rig.spec.stored_state:
                rig.bring_to(point[0])
            reached = rig.at_rest[outputs.STATE_OF_CHARGE]
            if abs(reached - point[0]) > MISSED_STATE:
                found.notices.append(f"At {_in_words(point)}, the cell could only be brought to {reached:.1%}.")
            found.pulses, found.circuit, open_circuit = measured_point(rig, pulse)
            if math.isnan(sum(found.pulses.values())):
                found.notices.append(f"At {_in_words(point)}, the pulse did not run whole in one direction.")
            found.open_circuit = open_circuit(OCV_STATES)
            if drives:
                found.drive = _driven(rig, drive)
    except SolverError as error:
        found.notices.append(f"At {_in_words(point)} the cell could not be tested, as {error}.")
    return found


def _drive_cycle(spec: Spec, drive: Path | None) -> Spec:
    """Return a case that follows a file, or else a made-up cycle of ten minutes between -0.8C and 1.6C."""
    if drive:
        try:
            return with_steps(spec, [{"follow": drive, "period": 1}])
        except InputError as error:
            raise InputError(*(re.sub(r"^run: \S+", "drive_cycle:", each) for each in error.problems)) from None
    spec = with_steps(spec, ["Discharge at 1C for 600 s (1 s period)"])
    times = np.arange(0.0, 601, 3)
    waves = sum(np.sin(2 * np.pi * times / period) for period in (17, 47, 190))
    profile = Profile(times, 0.4 * np.minimum(times / 3, 1) * (1 + waves), every_row=True)
    step = replace(spec.protocol.steps[0], value=profile, text="the usual drive cycle", digest="usual drive cycle")
    return replace(spec, protocol=replace(spec.protocol, steps=(step,)))


def _driven(rig: Rig, drive: Path | None) -> dict[str, Array] | None:
    """Return the columns that the circuit needs of a drive cycle, as far as it ran."""
    series = rig.trial(_drive_cycle(rig.spec, drive)).series
    names = (TIME, CURRENT, VOLTAGE, STATE_OF_CHARGE, outputs.MEAN_TEMPERATURE.label)
    return {name: series[name] for name in names} if len(series[TIME]) > 1 else None


def _limits_of_the_map(spec: Spec, temperatures: list[float]) -> Iterator[str]:
    """Yield a notice for each way in which the map or its circuit may mislead."""
    cell = spec.cell
    rates = {}
    for kelvin in (cell.reference_temperature, cell.reference_temperature - 25):
        at = cell.conditions(np.array([kelvin]))
        own = {"the electrolyte's conductivity": cell.electrolyte.ionic_conductivity(at)}
        own["the salt's diffusivity"] = cell.electrolyte.salt_diffusivity(at)
        for side, particles in zip(outputs.SIDES, map(particles_of, cell.electrodes), strict=True):
            own[f"the {side} reaction"] = particles.exchange_density(np.array([0.5]), at)
            own[f"the {side} particles' diffusivity"] = particles.solid_diffusivity(np.array([0.5]), at)
        rates[kelvin] = {name: float(np.ravel(value)[0]) for name, value in own.items()}
    warm, cold = rates.values()
    flat = [name for name in warm if abs(cold[name] / warm[name] - 1) < 0.05]
    if flat and max(abs(kelvin - cell.reference_temperature) for kelvin in temperatures) > 5:
        yield (
            f"These values have no temperature dependence to speak of: {', '.join(flat)}. A real cell's have, so the "
            "map understates what the temperature does."
        )
    if any(isinstance(each, Hysteresis) for electrode in cell.electrodes for each in electrode.mechanisms):
        yield "The cell has hysteresis, which the circuit lacks. Its open-circuit voltage is that of equilibrium."
    if not spec.isothermal and any(not each.film.in_open_air and each.h.constant != 0 for each in spec.surfaces()):
        yield "Surfaces with their own ambient or coolant keep it during the pulses, whatever the map's temperature."


def _table(found: dict[tuple[float, float], _Found], rows: list[dict[str, float]]) -> dict[str, list[float]]:
    states, temperatures = zip(*found, strict=True)
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [float(row.get(name, math.nan)) for row in rows] for name in names}
    return {STATE_OF_CHARGE: list(states), TEMPERATURE: list(temperatures)} | columns


def _open_circuit_table(found: dict[tuple[float, float], _Found]) -> dict[str, list[float]]:
    """Return one curve for each temperature: that of the tested point which is nearest to half charge."""
    from_the_ends = sorted(found, key=lambda point: -abs(point[0] - 0.5))
    curves = {point[1]: found[point].open_circuit for point in from_the_ends if found[point].open_circuit is not None}
    temperatures = sorted(curves)
    return {
        STATE_OF_CHARGE: np.tile(OCV_STATES, len(curves)).round(6).tolist(),
        TEMPERATURE: np.repeat(temperatures, len(OCV_STATES)).tolist(),
        OPEN_CIRCUIT: np.concatenate([np.asarray(curves[kelvin]) for kelvin in temperatures]).tolist(),
    }


def _looked_up(table: dict[str, list[float]], name: str, states: Array, temperatures: Array) -> Array:
    """Interpolate a column linearly in a map, and hold it beyond the map's edges. Gaps are bridged."""
    axes = [np.unique(table[each]) for each in (TEMPERATURE, STATE_OF_CHARGE)]
    values = np.reshape(table[name], [len(each) for each in axes])
    is_known = np.isfinite(values).any(axis=1)
    values = np.array(
        [np.interp(axes[1], axes[1][np.isfinite(row)], row[np.isfinite(row)]) for row in values[is_known]]
    )
    axes[0] = axes[0][is_known]
    places = [np.clip(at, axis[0], axis[-1]) for at, axis in zip((temperatures, states), axes, strict=True)]
    return RegularGridInterpolator(axes, values)(np.column_stack(places))


def _voltage_of_circuit(drive: dict[str, Array], circuit: dict[str, list[float]], ocv: dict[str, list[float]]) -> Array:
    """Return the voltage that the exported tables give in a drive cycle, at the model's own mean temperature."""
    at = (drive[STATE_OF_CHARGE], drive[outputs.MEAN_TEMPERATURE.label])
    resistances = np.column_stack([_looked_up(circuit, f"R{number} [Ohm]", *at) for number in range(3)])
    capacitances = np.column_stack([_looked_up(circuit, f"C{number} [F]", *at) for number in (1, 2)])
    time_constants = resistances[:, 1:] * capacitances
    drops = drops_of_a_map(drive[TIME], drive[CURRENT], lambda row: Circuit(resistances[row], time_constants[row]))
    return _looked_up(ocv, OPEN_CIRCUIT, *at) - drops


def _store(
    folder: Path, spec: Spec, pulse: Pulse, found: dict[tuple[float, float], _Found], notices: list[str]
) -> dict[str, Any]:
    """Write the map's files, and return their content."""
    from pouchfem.plots.pulses import report_pulses
    from pouchfem.plots.studies import subject_of

    tables = {
        "pulses": _table(found, [each.pulses for each in found.values()]),
        "circuit": _table(found, [each.circuit for each in found.values()]),
        "ocv": _open_circuit_table(found),
    }
    drives = {}
    errors = []
    for (state, kelvin), each in found.items():
        if each.drive:
            volts = _voltage_of_circuit(each.drive, tables["circuit"], tables["ocv"])
            drives[kelvin] = (each.drive[TIME], each.drive[VOLTAGE], volts)
            misses = volts - each.drive[VOLTAGE]
            sizes = {"RMS error [V]": np.sqrt(np.mean(misses**2)), "Largest error [V]": np.abs(misses).max()}
            place = {STATE_OF_CHARGE: state, TEMPERATURE: kelvin, "Duration [s]": each.drive[TIME][-1]}
            errors.append({name: float(value) for name, value in (place | sizes).items()})
    document = {
        "case": spec.source,
        "model": spec.model,
        "pulse": vars(pulse),
        "drive_cycle": errors,
        "notices": notices,
    }
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    files.write_json(folder / files.STUDIES["pulse map"], document)
    report_pulses(folder, subject_of(spec.source, spec.resolved), document, tables, drives)
    return tables | document
