"""Draws planar maps, over the cell's face at one time, or for a slice over its height and time."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.tri import Triangulation

from pouchfem.arrays import Array, Indices
from pouchfem.errors import InputError
from pouchfem.geometry.fittings import tab_direction, tab_middle
from pouchfem.geometry.plane import Contact, Plane, Region
from pouchfem.plots import gaps, style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.plots.style import MM, Scale
from pouchfem.results import choices
from pouchfem.results.planar import MapDescription
from pouchfem.results.stored import StoredRun

_SHADES = 64
"""A map has this many contour levels. More would look smoother, and take longer to draw."""
_COLOUR_BAR_INCHES = 1.35
_MAXIMUM_ROWS = 2000
"""A slice's history is thinned to about this many times, which is more than a panel has pixels across."""
_FACES = ["negative_face_temperature", "positive_face_temperature"]


class _Map(NamedTuple):
    """One panel: a map's values at the nodes, in the unit of its label."""

    quantity: MapDescription
    label: str
    values: Array
    repeats: list[str]
    """The other maps that have these same values, and so are not drawn."""


def draw_maps(
    figure: Figure, result: StoredRun, name: str | None, time: float | None, options: Options = DEFAULTS
) -> None:
    """Draw one planar map, or all that differ if no `name` is given."""
    if name is None and options.limits:
        raise InputError("limits are for one map, since the maps have different units; name one, such as 'temperature'")
    names = list(result._maps) if name is None else [choices.named(name, result._maps, "planar quantity")]
    row = choices.nearest(result, result.timeseries["Time [s]"], time)
    if result._plane.dimension == 1:
        _draw_histories(figure, result, names, None if time is None else row, options)
    else:
        _draw_faces(figure, result, names, row, options)


def _draw_histories(figure: Figure, result: StoredRun, names: list[str], marked: int | None, options: Options) -> None:
    """Draw a slice's maps over height and time, with a line at the `marked` row."""
    times = gaps.closed_times(result.timeseries)
    after = gaps.gaps_of(result.timeseries)
    rows = np.unique(np.concatenate([choices.evenly(len(times), _MAXIMUM_ROWS), after - 1, after]))
    breaks = np.searchsorted(rows, after)
    drawn = np.insert(times[rows], breaks, times[after])
    maps = options.chosen(_distinct_maps(result, names, rows, options.kelvin))
    margin = _bar_inches(result, maps)
    panels = options.grid(figure, len(maps), 3, (4.25 + margin, 3.4), titles.of_run(result.summary), margin)
    for axes, (name, each) in zip(panels, maps.items(), strict=True):
        if name == "positive_collector_potential":  # the voltage's fall would hide the variation with z
            less_voltage = each.values - result.timeseries["Voltage [V]"][rows, None]
            each = each._replace(label="Positive collector less voltage [V]", values=less_voltage)
        broken = each._replace(values=np.insert(each.values, breaks, np.nan, axis=0))
        scale = _history(axes, result._plane, broken, drawn, options.limits)
        _bar(figure, axes, scale, _note(result, each), options)
        gaps.name_cycles(axes, result)
        if marked is not None:
            axes.axvline(times[marked], color="white", linestyle="--", linewidth=1)


def _draw_faces(figure: Figure, result: StoredRun, names: list[str], row: int, options: Options) -> None:
    """Draw maps over the cell's face at one row of the time series."""
    plane = result._plane
    maps = options.chosen(_distinct_maps(result, names, row, options.kelvin))
    width, height = np.ptp(plane.nodes, axis=0)
    tall = float(np.clip(3.6 * height / width, 2.6, 4.4))
    wide = float(np.clip(tall * width / height, 1.2, 5.0))
    margin = _bar_inches(result, maps)
    moment = f"t = {result.timeseries['Time [s]'][row]:.6g} s"
    title = [*titles.of_run(result.summary), moment]
    panels = options.grid(figure, len(maps), 4 if wide < 2.5 else 3, (wide + 1.05 + margin, tall + 0.7), title, margin)
    for axes, (name, each) in zip(panels, maps.items(), strict=True):
        _bar(figure, axes, _face(axes, plane, each, options.limits), _note(result, each), options)
        for sensor in result.summary["case"].get("sensor", []):
            map_of_sensor = f"{sensor['face']}_temperature" if sensor.get("face") else "temperature"
            if "lead" not in sensor and map_of_sensor in (name, *each.repeats):
                style.mark_sensor(axes, sensor["name"], (sensor["y"] * MM, sensor["z"] * MM))
        if options.axes:
            axes.set_title(moment, size=style.TITLE_POINTS)


def _distinct_maps(result: StoredRun, names: list[str], rows: Indices | int, kelvin: bool) -> dict[str, _Map]:
    """Return some maps at some rows, by name. One that repeats an earlier one is only listed with that."""
    maps: dict[str, _Map] = {}
    for name in names:
        quantity = result._maps[name]
        values = units.convert(quantity.label, result._nodal(name)[rows], kelvin)
        original = next((each for each in maps.values() if _is_same(result._plane, each, quantity, values)), None)
        if original:
            original.repeats.append(name)
        else:
            maps[name] = _Map(quantity, units.label_of(quantity.label, kelvin), values, [])
    return maps


def _is_same(plane: Plane, earlier: _Map, quantity: MapDescription, values: Array) -> bool:
    """Return whether a map has an earlier one's unit and regions, and its values to round-off."""
    if (quantity.unit, quantity.regions) != (earlier.quantity.unit, earlier.quantity.regions):
        return False
    nodes = np.unique(plane.cells[plane.within(quantity.regions)])
    round_off = 1e-9 if quantity.unit == "K" else 0.0  # Near 0 °C, a share of the value would allow for none.
    return np.allclose(values[..., nodes], earlier.values[..., nodes], rtol=1e-11, atol=round_off, equal_nan=True)


def _note(result: StoredRun, drawn: _Map) -> str:
    """Return the words under a map's label that say which other maps it stands for."""
    if drawn.repeats == _FACES:
        return "(the same on both faces)"
    others = ", ".join(result._maps[name].name for name in drawn.repeats)
    return textwrap.fill(f"(the same: {others})", 34) if others else ""


def _bar_inches(result: StoredRun, maps: dict[str, _Map]) -> float:
    """Return the room that each panel needs for a colour bar and its label."""
    return _COLOUR_BAR_INCHES + style.TITLE_LINE * max(len(_note(result, each).splitlines()) for each in maps.values())


def _bar(figure: Figure, axes: Axes, scale: Scale, note: str, options: Options) -> None:
    if options.axes:
        scale.bar_within(axes, note)
    else:
        scale.bar(figure, axes, note=note)


def _parts(plane: Plane, quantity: MapDescription) -> list[Indices]:
    """Return the cells of each region where a quantity has a meaning.

    Regions may overlap, so each is drawn by itself.
    """
    by_region = (plane.within((region,)) for region in quantity.regions)
    return [plane.cells[cells] for cells in by_region if len(cells)]


def _shading(scale: Scale) -> dict:
    return {"levels": np.linspace(scale.low, scale.high, _SHADES), "cmap": scale.colours, "extend": "both"}


def _face(axes: Axes, plane: Plane, drawn: _Map, limits: tuple[float, float] | None) -> Scale:
    """Draw a map over the cell's face, with the outline and the tabs, and return its colour scale."""
    values = drawn.values
    parts = _parts(plane, drawn.quantity)
    nodes = plane.nodes * MM
    scale = Scale.of(drawn.label, [values[cells] for cells in parts], limits)
    for cells in parts:
        triangles = cells[:, style.TRIANGLES].reshape(-1, 3)
        triangles = triangles[np.isfinite(values[triangles]).all(axis=1)]
        if len(triangles):
            axes.tricontourf(
                Triangulation(nodes[:, 0], nodes[:, 1], triangles), np.nan_to_num(values), **_shading(scale)
            )
    for region in Region:
        if len(plane.within((region,))):
            axes.add_collection(LineCollection(list(nodes[plane.boundary((region,))[0]]), colors="0.3", linewidths=0.6))
    for contact in plane.contacts:
        lines = nodes[contact.facets]
        colour = _colour(contact)
        axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=3.5, capstyle="projecting", zorder=3))
        _sign(axes, contact, tab_middle(plane, contact) * MM, tab_direction(plane, contact) * 8)
    body = values[plane.cells[plane.within((Region.BODY,))]]
    if np.ptp(body) < 1e-6 * (scale.high - scale.low):
        box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0}  # Any colour may lie behind.
        axes.text(0.5, 0.5, f"{body[0, 0]:.6g} throughout", ha="center", bbox=box, transform=axes.transAxes)
    margin = 0.08 * np.ptp(nodes, axis=0).max()
    left, bottom = nodes.min(axis=0) - margin
    right, top = nodes.max(axis=0) + margin
    axes.set(xlabel="y [mm]", ylabel="z [mm]", aspect="equal", xlim=(left, right), ylim=(bottom, top))
    axes.locator_params(nbins="auto", steps=[1, 5, 10])
    return scale


def _history(axes: Axes, plane: Plane, drawn: _Map, times: Array, limits: tuple[float, float] | None) -> Scale:
    """Draw a slice's map against time and height, with the tabs, and return its colour scale."""
    values = drawn.values
    if times[0] == times[-1]:
        times = times[0] + np.array([0, 1e-3])
        values = values[[-1, -1]]
    parts = _parts(plane, drawn.quantity)
    z = plane.nodes[:, 1] * MM
    scale = Scale.of(drawn.label, [values[:, cells] for cells in parts], limits)
    for cells in (chain for part in parts for chain in _chains(part, z)):
        heights, order = np.unique(style.curved(z[cells]), return_index=True)
        shown = style.curved(values[:, cells]).reshape(len(times), -1)[:, order]
        axes.contourf(times, heights, np.ma.masked_invalid(shown.T), **_shading(scale))
    for contact in plane.contacts:
        middle = tab_middle(plane, contact)[1] * MM
        left = 0.55 if contact.positive else 0.25
        axes.axhline(middle, left, left + 0.2, color=_colour(contact), linewidth=3.5)
        outwards = tab_direction(plane, contact) * 8
        _sign(axes, contact, (times[0] + (left + 0.1) * np.ptp(times), middle), outwards)
    axes.set(xlabel="Time [s]", ylabel="z [mm]", ylim=(z.min() - 0.1 * np.ptp(z), z.max() + 0.1 * np.ptp(z)))
    return scale


def _chains(cells: Indices, z: Array) -> list[Indices]:
    """Return a slice's cells in unbroken runs: an overhang has one at each end."""
    cells = cells[np.argsort(z[cells[:, 1]])]
    bottoms = z[cells].min(axis=1)
    tops = z[cells].max(axis=1)
    return np.split(cells, np.flatnonzero(bottoms[1:] > tops[:-1]) + 1)


def _colour(contact: Contact) -> str:
    return style.POSITIVE if contact.positive else style.NEGATIVE


def _sign(axes: Axes, contact: Contact, place: Sequence[float] | Array, shift: Array) -> None:
    axes.annotate(
        style.SIGNS[contact.positive],
        (place[0], place[1]),
        (shift[0], shift[1]),
        textcoords="offset points",
        ha="center",
        va="center",
        color=_colour(contact),
        weight="bold",
        path_effects=[withStroke(linewidth=2, foreground="white")],
    )
