"""Draws planar maps, over the cell's face at one time, or for a slice over its height and time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.tri import Triangulation

from pouchfem.arrays import Array, Indices
from pouchfem.geometry.fittings import tab_direction, tab_middle
from pouchfem.geometry.plane import Contact, Plane, Region
from pouchfem.plots import gaps, style
from pouchfem.plots.style import MM, Scale
from pouchfem.results import choices
from pouchfem.results.planar import MapDescription
from pouchfem.results.stored import StoredRun

_SHADES = 64
"""A map has this many contour levels. More would look smoother, and take longer to draw."""
_COLOUR_BAR_INCHES = 1.35
_MAXIMUM_ROWS = 2000
"""A slice's history is thinned to about this many times, which is more than a panel has pixels across."""


def draw_maps(figure: Figure, result: StoredRun, name: str | None, time: float | None) -> None:
    """Draw one planar map into a figure, or all of them if no `name` is given."""
    maps = result._maps
    names = list(maps) if name is None else [choices.named(name, maps, "planar quantity")]
    plane = result._plane
    times = result.timeseries["Time [s]"]
    row = choices.nearest(result, times, time)
    if plane.dimension == 1:
        after = gaps.gaps_of(result.timeseries)
        rows = np.unique(np.concatenate([choices.evenly(len(times), _MAXIMUM_ROWS), after - 1, after]))
        times = gaps.closed_times(result.timeseries)
        breaks = np.searchsorted(rows, after)
        drawn = np.insert(times[rows], breaks, times[after])
        for axes, each in zip(style.grid(figure, len(names), 3, (5.6, 3.4), _COLOUR_BAR_INCHES), names, strict=True):
            label = maps[each].label
            values = result._nodal(each)[rows]
            if each == "positive_collector_potential":  # the voltage's fall would hide the variation with z
                label = "Positive collector less voltage [V]"
                values = values - result.timeseries["Voltage [V]"][rows, None]
            scale = _history(axes, plane, maps[each], label, drawn, np.insert(values, breaks, np.nan, axis=0))
            scale.bar(figure, axes)
            gaps.name_cycles(axes, result)
            if time is not None:
                axes.axvline(times[row], color="white", linestyle="--", linewidth=1)
        return
    width, height = np.ptp(plane.nodes, axis=0)
    tall = float(np.clip(3.6 * height / width, 2.6, 4.4))
    size = (max(min(tall * width / height, 5.0), 1.2) + 2.4, tall + 0.7)
    columns = 4 if size[0] < 4.9 else 3
    panels = style.grid(figure, len(names), columns, size, _COLOUR_BAR_INCHES)
    for axes, each in zip(panels, names, strict=True):
        scale = _face(axes, plane, maps[each], result._nodal(each)[row])
        scale.bar(figure, axes)
        for sensor in result.summary["case"].get("sensor", []):
            map_of_sensor = f"{sensor['face']}_temperature" if sensor.get("face") else "temperature"
            if "lead" not in sensor and each == map_of_sensor:
                style.mark_sensor(axes, sensor["name"], (sensor["y"] * MM, sensor["z"] * MM))
    figure.suptitle(f"t = {times[row]:.6g} s")


def _parts(plane: Plane, quantity: MapDescription) -> list[Indices]:
    """Return the cells of each region where a quantity has a meaning.

    Regions may overlap, so each is drawn by itself.
    """
    by_region = (plane.within((region,)) for region in quantity.regions)
    return [plane.cells[cells] for cells in by_region if len(cells)]


def _shading(scale: Scale) -> dict:
    return {"levels": np.linspace(scale.low, scale.high, _SHADES), "cmap": scale.colours, "extend": "both"}


def _face(axes: Axes, plane: Plane, quantity: MapDescription, values: Array) -> Scale:
    """Draw a map over the cell's face, with the outline and the tabs, and return its colour scale."""
    parts = _parts(plane, quantity)
    nodes = plane.nodes * MM
    scale = Scale.of(quantity.label, [values[cells] for cells in parts])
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
        axes.text(0.5, 0.5, f"{body[0, 0]:.6g} throughout", ha="center", color="white", transform=axes.transAxes)
    margin = 0.08 * np.ptp(nodes, axis=0).max()
    left, bottom = nodes.min(axis=0) - margin
    right, top = nodes.max(axis=0) + margin
    axes.set(xlabel="y [mm]", ylabel="z [mm]", aspect="equal", xlim=(left, right), ylim=(bottom, top))
    axes.locator_params(nbins="auto", steps=[1, 5, 10])
    return scale


def _history(axes: Axes, plane: Plane, quantity: MapDescription, label: str, times: Array, values: Array) -> Scale:
    """Draw a slice's map against time and height, with the tabs, and return its colour scale."""
    if times[0] == times[-1]:
        times = times[0] + np.array([0, 1e-3])
        values = values[[-1, -1]]
    parts = _parts(plane, quantity)
    z = plane.nodes[:, 1] * MM
    scale = Scale.of(label, [values[:, cells] for cells in parts])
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
