"""Draws the fields along a line through the cell's thickness."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.geometry.layers import PAIR
from pouchfem.geometry.sampling import interpolation
from pouchfem.plots import style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results import choices
from pouchfem.results.frames import Frames, Slab
from pouchfem.results.probing import place_or_centre
from pouchfem.results.stored import StoredRun

_TINTS = dict(zip(PAIR, ("#e8b98a", "#dbe6f7", "#ffffff", "#f9dedc", "#c4c4c4"), strict=True))
_COVER_TINT = "#dcefdc"
_PANELS = {
    "Solid potential, negative side [V]": ["Solid potential [V]"],
    "Solid potential, positive side [V]": ["Solid potential [V]"],
    "Electrolyte potential [V]": ["Electrolyte potential [V]"],
    "Electrolyte concentration [mol.m-3]": ["Electrolyte concentration [mol.m-3]"],
    "Stoichiometry": ["Surface stoichiometry", "Mean stoichiometry"],
    "Reaction current density [A.m-2]": ["Reaction current density [A.m-2]"],
    "Anode potential [V]": ["Anode potential [V]"],
    "Heat [W.m-3]": ["Ohmic heat [W.m-3]", "Reaction heat [W.m-3]", "Reversible heat [W.m-3]"],
    "Temperature [K]": ["Temperature [K]"],
}


def draw_profiles(
    figure: Figure, result: StoredRun, time: float | None, y: float | None, z: float | None, options: Options = DEFAULTS
) -> None:
    """Draw every field against x, at a point of the plane."""
    frames = Frames(result)
    number = choices.nearest(result, frames.times, time)
    point = place_or_centre(frames.plane, y, z)
    lines = _through(frames, number, point)
    coordinates = list(zip("yz", point, strict=True))[-frames.plane.dimension :]  # A slice has only z.
    place = ", ".join(f"{axis} = {metres * style.MM:.4g} mm" for axis, metres in coordinates)
    if not lines:
        raise InputError(f"the point {place} is outside the cell; y and z are in metres")
    outlines = [np.array([(s.start, 0), (s.end, 0), (s.end, 1), (s.start, 1)]) * (1e6, 1) for s, _ in lines]
    tints = [_TINTS.get(slab.role, _COVER_TINT) for slab, _ in lines]
    wanted = options.chosen(_PANELS)
    moment = f"t = {frames.times[number]:.6g} s, {place}"
    title = [*titles.of_run(result.summary), f"{moment}. {titles.lone_pair_note(result.summary)}".rstrip(". ")]
    layer_names = {slab.role: slab.name for slab in frames.slabs}
    key_columns = 5 if len(wanted) > 1 else 2
    key_inches = 0.1 + 0.22 * -(-len(layer_names) // key_columns)
    panels = options.grid(figure, len(wanted), 3, (4.4, 2.9), title, below=key_inches, shared=True)
    for axes, (label, names) in zip(panels, wanted.items(), strict=True):
        side = [(slab, line) for slab, line in lines if "side" not in label or slab.name.split()[0] in label]
        _panel(axes, label, names, side, options.kelvin)
        bands = PolyCollection(outlines, facecolors=tints, linewidths=0, zorder=0, transform=axes.get_xaxis_transform())
        axes.add_collection(bands, autolim=False)
        axes.set_xlim(frames.slabs[0].start * 1e6, frames.slabs[-1].end * 1e6)
    if options.axes:
        panels[0].set_title(moment, size=style.TITLE_POINTS)
        return
    key = [
        Patch(facecolor=_TINTS.get(role, _COVER_TINT), edgecolor="0.5", label=name)
        for role, name in layer_names.items()
    ]
    figure.legend(handles=key, loc="lower center", ncols=key_columns, frameon=False)


def _panel(axes: Axes, label: str, names: list[str], lines: list[tuple[Slab, dict[str, Array]]], kelvin: bool) -> None:
    def joined(name: str) -> Array:
        values = np.concatenate([np.empty(0), *(np.append(line[name], np.nan) for _, line in lines)])
        return units.convert(name, values, kelvin)

    for name, dashes in zip(names, ("-", "--", ":"), strict=False):
        axes.plot(joined("x") * 1e6, joined(name), dashes, label=name.split()[0])
    if len(names) > 1:
        axes.legend(fontsize=8)
    style.finish_curves(axes, "x [µm]", units.label_of(label, kelvin), map(joined, names))


def _through(frames: Frames, number: int, point: Array) -> list[tuple[Slab, dict[str, Array]]]:
    """Return each layer that is present at a point, with x and the fields at its levels."""
    plane = frames.plane
    layout = frames.layout
    lines = []
    tables = {name: frames.read(number, name) for names in _PANELS.values() for name in names}
    roles = {slab.role for slab in frames.slabs}
    stencils = {role: interpolation(plane, plane.within(role.regions), point[None]) for role in roles}
    for slab, levels in zip(frames.slabs, layout.levels, strict=True):
        (nodes,), (weights,) = stencils[slab.role]
        if not np.isnan(weights).any():
            line = {name: table[levels][:, nodes] @ weights for name, table in tables.items()} | {"x": layout.x[levels]}
            lines.append((slab, {name: style.curved(_elements(values)).ravel() for name, values in line.items()}))
    return lines


def _elements(levels: Array) -> Array:
    """Return the values at a layer's levels as a row of three for each quadratic element."""
    return np.column_stack([levels[:-1:2], levels[1::2], levels[2::2]])
