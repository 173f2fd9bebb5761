"""Draws a pulse map and writes its report: the resistances, the power limits, and the circuit on its drive cycle."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pouchfem.arrays import Array
from pouchfem.physics.outputs import LIMIT_CODES
from pouchfem.plots import page, style, units
from pouchfem.plots.studies import Columns, table_of_columns, write_report

type Drives = Mapping[float, tuple[Array, Array, Array]]
"""By temperature: the times of a drive cycle, the model's voltage, and the circuit's."""

_STATE, _TEMPERATURE = "State of charge", "Temperature [K]"
_VERBS = ("Discharge", "Charge")
_LIMITS = {code: kind.removesuffix("_potential") for kind, code in LIMIT_CODES.items()}
PULSES_HEADER = (
    "SOC [%]",
    "T [degC]",
    "Discharge [mOhm]",
    "Charge [mOhm]",
    "Discharge [W]",
    "  limited by",
    "Charge [W]",
    "  limited by",
)


def pulse_rows(table: Columns) -> list[list[str]]:
    """Return a row of text for each point of pulses.csv, to stand under `PULSES_HEADER`."""

    def number(value: float) -> str:
        return "-" if math.isnan(value) else f"{value:.4g}"

    rows = []
    for values in zip(*table.values(), strict=True):
        point = dict(zip(table, values, strict=True))
        row = [number(100 * point[_STATE]), number(round(point[_TEMPERATURE] - units.ZERO_CELSIUS, 6))]
        row += [number(1e3 * point[f"{verb} resistance [Ohm]"]) for verb in _VERBS]
        for verb in _VERBS:
            row += [number(point[f"{verb} power [W]"]), _LIMITS.get(point[f"{verb} limit"], "-")]
        rows.append(row)
    return rows


def drive_lines(errors: list[dict[str, float]]) -> list[str]:
    """Return a sentence on the circuit's error in each drive cycle."""
    return [
        f"In {each['Duration [s]']:.0f} s of a drive cycle from {100 * each[_STATE]:g}% SOC at "
        f"{each[_TEMPERATURE] - units.ZERO_CELSIUS:.4g} degC, the circuit is {1e3 * each['RMS error [V]']:.1f} mV RMS "
        f"from the model, and {1e3 * each['Largest error [V]']:.1f} mV at most."
        for each in errors
    ]


def report_pulses(
    folder: Path, subject: str, document: dict[str, Any], tables: Mapping[str, Columns], drives: Drives
) -> None:
    """Write the picture and the report of a map, given its pulses.json and its tables."""
    pulse = document["pulse"]
    duty = f"Pulses of {pulse['seconds']:g} s. The resistances are those at {pulse['c_rate']:g}C."
    if pulse["anode"] is not None:
        duty += f" A charge keeps the anode above {1e3 * pulse['anode']:g} mV."
    parts = [
        page.section("Notices", page.bullets(document["notices"])),
        page.section("Resistances and power limits", page.table(pulse_rows(tables["pulses"]), PULSES_HEADER)),
        page.section(
            "Equivalent circuit",
            page.bullets(drive_lines(document["drive_cycle"])),
            table_of_columns(tables["circuit"]),
        ),
    ]

    def draw(figure: Figure) -> None:
        draw_pulses(figure, tables["pulses"], drives)
        style.set_title(figure, [f"Pulse map: {subject}", duty])

    write_report(folder, "pulses", subject, draw, parts)


def draw_pulses(figure: Figure, table: Columns, drives: Drives) -> None:
    """Draw each resistance and power limit over the state of charge, with a curve for each temperature."""
    columns = {name: np.array(values) for name, values in table.items()}
    temperatures = np.unique(columns[_TEMPERATURE]).tolist()
    shades = colormaps["coolwarm"](np.linspace(0, 1, len(temperatures))) * [0.85, 0.85, 0.85, 1]
    colours = dict(zip(temperatures, map(tuple, shades), strict=True))
    names = [f"{verb} {quantity}" for quantity in ("resistance [Ohm]", "power [W]") for verb in _VERBS]
    panels = style.panels(figure, len(names) + 2 * bool(drives), 2, (5.2, 3.1))
    for axes, name in zip(panels, names, strict=False):
        values = units.convert(name, columns[name])
        for kelvin, colour in colours.items():
            rows = columns[_TEMPERATURE] == kelvin
            label = units.in_words(_TEMPERATURE, kelvin, ".4g")
            axes.plot(100 * columns[_STATE][rows], values[rows], "o-", color=colour, label=label)
        style.finish_curves(axes, "State of charge [%]", units.label_of(name), [values, np.zeros(1)])
    panels[0].legend(fontsize=8)
    if drives:
        _draw_drives(panels[-2], panels[-1], drives, colours)


def _draw_drives(voltages: Axes, errors: Axes, drives: Drives, colours: Mapping[float, Any]) -> None:
    for kelvin, (times, model, circuit) in drives.items():
        (of_model,) = voltages.plot(times, model, color=colours[kelvin], linewidth=1.4)
        (of_circuit,) = voltages.plot(times, circuit, "--", color="black", linewidth=0.6)
        errors.plot(times, 1e3 * (circuit - model), color=colours[kelvin], linewidth=1)
    style.legend(voltages, {"Model": of_model, "Circuit": of_circuit})
    across = "Time in the drive cycle [s]"
    style.finish_curves(voltages, across, "Voltage [V]", [volts for _, *both in drives.values() for volts in both])
    misses = [1e3 * (circuit - model) for _, model, circuit in drives.values()]
    style.finish_curves(errors, across, "Circuit less model [mV]", [*misses, np.zeros(1)])
