"""Draws a figure for each quantity of a comparison, with the four panels that Timms et al. (2021) use."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation

from pouchfem.arrays import Array
from pouchfem.geometry.plane import Region
from pouchfem.plots import style, titles, units
from pouchfem.plots.gaps import with_breaks
from pouchfem.results import folder as files
from pouchfem.results.differences import (
    QUANTITIES,
    Difference,
    Pairing,
    electrode_nodes,
    values_of,
    with_single_particle,
)
from pouchfem.results.folder import COMPARISON
from pouchfem.results.series import read_plane
from pouchfem.results.stored import StoredRun

_STYLES: dict[str, dict[str, Any]] = {
    "full": {"color": "black", "linewidth": 2.6},
    "potential-pair": {"color": "#E69F00", "linestyle": "--"},
    "zones": {"color": "#D55E00", "linestyle": (0, (5, 2, 1, 2, 1, 2))},
    "dfncc-thermal": {"color": "#009E73", "linestyle": "-."},
    "dfncc": {"color": "#0072B2", "linestyle": (0, (3, 4))},
    "dfn": {"color": "#CC79A7", "linestyle": ":"},
}
_MARKERS = {"spme": "o", "spm": "^"}
_STYLES |= {
    f"{model}+{column}": {"color": line["color"], "linewidth": 0.8, "marker": marker, "markersize": 4.5}
    | {"markerfacecolor": "white", "markevery": (0.03 * number, 0.15)}  # staggered, since these curves often coincide
    for column, marker in _MARKERS.items()
    for number, (model, line) in enumerate(list(_STYLES.items())[1:])
}
"""A model keeps its colour with single-particle columns, and gets a thin line with that column's marker."""
_LEGEND_ROW = 0.22
"""The height of each further row of the legend, in inches."""
_MARGINS: dict[str, Any] = {"left": 0.08, "right": 0.98, "top": 0.87, "bottom": 0.11, "wspace": 0.3, "hspace": 0.3}
_TRIANGLES = np.array([[0, 1, 4], [0, 4, 3]])[None] + np.array([0, 1, 3, 4])[:, None, None]
"""A quadratic quadrilateral is drawn as these triangles of its nine nodes, two in each quarter."""


def draw_comparison(folder: str | PathLike[str], kelvin: bool = False) -> list[Path]:
    """Write figures/QUANTITY.png into a folder that `compare` made, and return their paths, the voltage's first.

    The full model's temperature is in degrees Celsius unless `kelvin` is true. Differences are always in kelvin.
    """
    folder = Path(folder)
    stored = with_single_particle(files.read_json(folder / COMPARISON))
    others = {name: StoredRun(folder / name) for name in _STYLES if name in stored["errors"]}
    drawing = _Drawing(StoredRun(folder / "full"), others, kelvin)
    (folder / "figures").mkdir(exist_ok=True)
    paths = [folder / "figures" / f"{name}.png" for name in QUANTITIES]
    for name, path in zip(QUANTITIES, paths, strict=True):
        drawing.figure(name).savefig(path, dpi=110)
    return paths


class _Drawing:
    """The runs of a comparison, paired in time with the full model's, from which each figure is drawn."""

    def __init__(self, full: StoredRun, others: dict[str, StoredRun], kelvin: bool = False) -> None:
        self._kelvin = kelvin
        self._full = full
        self._others = others
        self._pairings = {model: Pairing(full, other) for model, other in others.items()}
        self._times = full.timeseries["Time [s]"]
        self._plane = read_plane(full.folder)
        nodes, _ = electrode_nodes(self._plane)
        self._points = self._plane.nodes[nodes]
        if self._plane.dimension == 2:
            cells = np.searchsorted(nodes, self._plane.cells[self._plane.within((Region.BODY,))])
            self._mesh = Triangulation(
                1e3 * self._points[:, 0], 1e3 * self._points[:, 1], cells[:, _TRIANGLES].reshape(-1, 3)
            )
        end = min(pairing.times[-1] for pairing in self._pairings.values()) if others else self._times[-1]
        self._shown = [int(np.abs(self._times - share * end).argmin()) for share in (0.05, 0.5, 0.95)]

    def figure(self, name: str) -> Figure:
        """Return the figure of one quantity. The voltage does not vary over the plane, so it takes only two panels."""
        quantity = QUANTITIES[name]
        unit = quantity.unit.replace("m2", "m²").replace("m3", "m³")
        usual_height = 4.6 if name == "voltage" else 8.4
        legend_columns = 4 if any("+" in each for each in self._others) else 6  # Those names are longer.
        height = usual_height + _LEGEND_ROW * (len(self._others) // legend_columns)
        figure = Figure(figsize=(11.5, height))
        margins = _MARGINS | ({"top": 0.78, "bottom": 0.2} if name == "voltage" else {})
        margins |= {side: 1 - (1 - margins[side]) * usual_height / height for side in ("top", "bottom")}
        summaries = [run.summary for run in (self._full, *self._others.values())]
        style.set_title(figure, [*titles.of_runs(summaries), quantity.title])
        differences = {model: pairing.difference(name) for model, pairing in self._pairings.items()}
        if name == "voltage":
            curves, last = figure.subplots(1, 2, gridspec_kw=margins)
            for model, run in ({"full": self._full} | self._others).items():
                series = with_breaks(run.timeseries, run.timeseries["Time [s]"])
                curves.plot(series["Time [s]"], series["Voltage [V]"], **_STYLES[model])
            curves.set(title="(a) Each model", xlabel="Time [s]", ylabel=unit)
            last.set_title("(b) Absolute error")
        else:
            grid = figure.add_gridspec(2, 2, **margins)
            is_slice = self._plane.dimension == 1
            draw_full_model = self._history if is_slice else self._map
            draw_errors = self._errors_along_z if is_slice else self._error_maps
            draw_full_model(figure.add_subplot(grid[0]), name, unit)
            self._profiles(figure.add_subplot(grid[1]), name, unit)
            draw_errors(figure.add_subplot(grid[2]), differences, unit)
            last = figure.add_subplot(grid[3])
            last.set_title("(d) Absolute error, averaged over the electrode")
        for model, difference in differences.items():
            last.plot(self._pairings[model].times, difference.over_time, **_STYLES[model])
        _logarithmic(last, "Time [s]", unit)
        handles = [Line2D([], [], label=model, **_STYLES[model]) for model in ("full", *self._others)]
        figure.legend(
            handles=handles,
            loc="lower center",
            ncols=legend_columns,
            frameon=False,
            handlelength=3.5,
        )
        return figure

    def _line(self, name: str) -> tuple[Array, int]:
        """Return points across the electrode from the middle of a tab, and the axis that they run along."""
        contact = next(c for c in self._plane.contacts if c.positive == name.startswith("positive"))
        tab = self._plane.nodes[contact.facets.ravel()]
        axis = 1 if self._plane.dimension == 1 else int(np.ptp(tab, axis=0).argmin())
        points = np.tile((tab.min(axis=0) + tab.max(axis=0)) / 2, (241, 1))
        points[:, axis] = np.linspace(self._points[:, axis].min(), self._points[:, axis].max(), len(points))
        return points, axis

    def _history(self, axes: Axes, name: str, unit: str) -> None:
        points, _ = self._line(name)
        rows = slice(None, None, 1 + len(self._times) // 2000)
        values = units.convert(f"[{unit}]", values_of(self._full, name, points)[rows], self._kelvin)
        drawn = axes.pcolormesh(self._times[rows], 1e3 * points[:, 1], values.T, cmap=_colours(name))
        axes.set(title="(a) Full model", xlabel="Time [s]", ylabel="z [mm]")
        self._colour_bar(axes, drawn, unit)

    def _map(self, axes: Axes, name: str, unit: str) -> None:
        row = self._shown[1]
        parts = np.array_split(self._points, 16)  # A sample holds every time, so parts save memory.
        values = np.concatenate([values_of(self._full, name, part)[row] for part in parts if len(part)])
        values = units.convert(f"[{unit}]", values, self._kelvin)
        drawn = axes.tripcolor(self._mesh, values, cmap=_colours(name), shading="gouraud")
        for contact in self._plane.contacts:
            y, z = 1e3 * self._plane.nodes[contact.facets].T
            axes.plot(y, z, color="firebrick" if contact.positive else "dimgrey", linewidth=4, clip_on=False)
            axes.annotate("+" if contact.positive else "\N{MINUS SIGN}", (y.mean(), z.mean()), **_TAB_LABEL)
        axes.plot(*(1e3 * self._line(name)[0].T), color="white", linewidth=0.8, linestyle="--")
        axes.set(title=f"(a) Full model at {self._times[row]:.4g} s", xlabel="y [mm]", ylabel="z [mm]", aspect="equal")
        self._colour_bar(axes, drawn, unit)

    def _colour_bar(self, axes: Axes, drawn: ScalarMappable, unit: str) -> None:
        label = units.label_of(f"[{unit}]", self._kelvin).strip("[]")
        axes.figure.colorbar(drawn, ax=axes, label=label, format=style.plain())

    def _profiles(self, axes: Axes, name: str, unit: str) -> None:
        """Draw each model along a line across the electrode, at three times.

        Temperatures and concentrations drift in time, which would hide their shapes, so the full model's mean along the
        line is subtracted from them.
        """
        points, axis = self._line(name)
        along = 1e3 * points[:, axis]
        full = values_of(self._full, name, points)[self._shown]
        drifts = name == "temperature" or name.endswith("concentration")
        level = np.nanmean(full, axis=1, keepdims=True) if drifts else 0.0
        axes.plot(along, (full - level).T, **_STYLES["full"])
        for model, pairing in self._pairings.items():
            rows = [np.abs(pairing.times - self._times[row]).argmin() for row in self._shown]
            theirs = pairing.theirs[rows] @ values_of(self._others[model], name, points)
            axes.plot(along, (theirs - level).T, **_STYLES[model])
        known = np.flatnonzero(np.isfinite(full[0]))
        for row, values, share in zip(self._shown, full - level, (0.95, 0.8, 0.08), strict=True):
            at = known[int(share * len(known))]
            axes.annotate(f"{self._times[row]:.4g} s", (along[at], values[at]), **_TIME_LABEL)
        where = "" if self._plane.dimension == 1 else " along the dashed line"
        axes.set(title=f"(b) Three times{where}", xlabel=f"{'yz'[axis]} [mm]")
        axes.set_ylabel(f"{unit}, less the full model's mean" if drifts else unit)
        axes.ticklabel_format(axis="y", useOffset=False)

    def _errors_along_z(self, axes: Axes, differences: dict[str, Difference], unit: str) -> None:
        order = self._points[:, 1].argsort()
        for model, difference in differences.items():
            axes.plot(1e3 * self._points[order, 1], difference.over_plane[order], **_STYLES[model])
        axes.set_title("(c) Absolute error, averaged over time")
        _logarithmic(axes, "z [mm]", unit)

    def _error_maps(self, panel: Axes, differences: dict[str, Difference], unit: str) -> None:
        panel.set_title(f"(c) Absolute error, averaged over time [{unit}]")
        panel.set_axis_off()
        across = 2 if len(differences) <= 6 else 3  # The maps stand in rows of so many, each under its title.
        width = 1.12 / across
        pitch = 1.05 / max(math.ceil(len(differences) / across), 2)
        height = 0.72 * pitch
        for number, (model, difference) in enumerate(differences.items()):
            left = width * (number % across) - 0.08
            bottom = 1 - pitch * (number // across + 1)
            axes = panel.inset_axes((left, bottom, width - 0.16, height))
            axes.set_axis_off()
            values = np.nan_to_num(difference.over_plane)
            drawn = axes.tripcolor(self._mesh, values, cmap="magma_r", vmin=0, shading="gouraud")
            axes.set_aspect("equal")
            axes.set_title(model, fontsize="medium" if across == 2 else "x-small", pad=6 if across == 2 else 2)
            bar = panel.inset_axes((left + width - 0.15, bottom, 0.02, height))
            panel.figure.colorbar(drawn, cax=bar, ticks=[0, values.max()], format="{x:.2g}")
            bar.tick_params(labelsize="medium" if across == 2 else "x-small")


_OFFSET: dict[str, Any] = {"textcoords": "offset points", "ha": "center"}
_TAB_LABEL: dict[str, Any] = _OFFSET | {"xytext": (0, -4), "bbox": {"boxstyle": "circle,pad=0.1", "facecolor": "white"}}
_TIME_LABEL: dict[str, Any] = _OFFSET | {"va": "center", "xytext": (0, 0), "bbox": {"facecolor": "white", "pad": 2}}


def _colours(name: str) -> str:
    return "inferno" if name == "temperature" else "viridis"


def _logarithmic(axes: Axes, xlabel: str, unit: str) -> None:
    """Give a panel of errors a logarithmic axis, which errors near zero, as on a grounded tab, do not stretch."""
    axes.set(xlabel=xlabel, ylabel=unit)
    curves = [np.asarray(line.get_ydata()) for line in axes.lines]
    typical = [np.median(values[values > 0]) for values in curves if (values > 0).any()]
    if typical:
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter("{x:.0e}")
        axes.minorticks_off()
        axes.set_ylim(min(typical) / 30, 3 * max(np.nanmax(values) for values in curves))
    axes.grid(alpha=0.3)
