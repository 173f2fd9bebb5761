"""A 3D view of a run's fields that the user can turn, through PyVista.

Reports use `scene.py`, which needs no OpenGL.
"""

import os
import sys
from typing import Any

import numpy as np

from pouchfem.errors import InputError
from pouchfem.plots import style, titles, units
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.plots.scene import stretch_of
from pouchfem.plots.style import MM, Scale
from pouchfem.results import choices
from pouchfem.results.exports import optional_library, to_pyvista
from pouchfem.results.frames import Frames
from pouchfem.results.stored import StoredRun

_BAR_PLACE = {"position_x": 0.84, "position_y": 0.25, "title_font_size": 14, "label_font_size": 14}


def interactive_view(
    result: StoredRun, field: str, time: float | None, stretch: float | None, show: bool, options: Options = DEFAULTS
) -> Any:
    """Return a plotter of one field with a slider for the time, as `Result.plot_interactive` describes."""
    pyvista = optional_library("pyvista")
    frames = Frames(result)
    first_shown = choices.nearest(result, frames.times, time)
    stored = choices.named(field, frames.labels(first_shown), "field")
    label = units.label_of(stored, options.kelvin)
    stretch = stretch_of(frames, stretch)
    if show and not (pyvista.OFF_SCREEN or _has_display()):
        raise InputError("there is no display for an interactive view; plot_3d and `pouchfem plot` need none")

    plotter = pyvista.Plotter()
    title = titles.wrapped([*titles.of_run(result.summary), titles.lone_pair_note(result.summary)], 7.5, 10)

    def draw(seconds: float) -> None:
        number = int(np.abs(frames.times - seconds).argmin())
        grid = to_pyvista(result, frames.times[number]).scale([stretch, 1, 1], inplace=True)
        grid[label] = units.convert(stored, grid[stored], options.kelvin)
        scale = Scale.of(label, [grid[label]], options.limits)
        if label in plotter.scalar_bars:
            plotter.remove_scalar_bar(label)
        has_field = np.isfinite(grid[label])
        plotter.add_mesh(
            grid.extract_points(has_field, adjacent_cells=False),
            name="field",
            scalars=label,
            cmap=scale.colours,
            clim=(scale.low, scale.high),
            log_scale=scale.logarithmic,
            scalar_bar_args={"title": label, "vertical": True, "fmt": "%.5g", **_BAR_PLACE},
        )
        if not has_field.all():
            plotter.add_mesh(grid.extract_points(~has_field), name="other layers", color="grey", opacity=0.15)
        caption = f"t = {frames.times[number]:.6g} s; x is stretched {stretch:g} times"
        plotter.add_text(style.escaped("\n".join([*title, caption])), name="caption", font_size=10)
        _add_rulers(plotter, frames, stretch)  # anew each time, since adding a mesh resets their ranges

    draw(frames.times[first_shown])
    if len(frames.times) > 1:
        ends = {"pointa": (0.2, 0.08), "pointb": (0.8, 0.08)}
        plotter.add_slider_widget(
            draw, frames.times[[0, -1]], value=frames.times[first_shown], title="Time [s]", **ends
        )
    plotter.add_axes()
    plotter.view_isometric(render=False)
    plotter.camera.zoom(0.8)  # leaves the title and the slider clear of the cell's axes
    if show:
        plotter.show()
    return plotter


def _add_rulers(plotter: Any, frames: Frames, stretch: float) -> None:
    """Add axes along the cell's edges. They read true millimetres, although x is stretched."""
    nodes = frames.plane.nodes
    metres = np.array([(frames.slabs[0].start, frames.slabs[-1].end), *zip(nodes.min(0), nodes.max(0), strict=True)])
    plotter.show_bounds(
        bounds=(metres * [[stretch], [1], [1]]).ravel().tolist(),
        axes_ranges=(metres * MM).ravel().tolist(),
        xtitle="x [mm]",
        ytitle="y [mm]",
        ztitle="z [mm]",
        show_yaxis=frames.plane.dimension == 2,
        n_xlabels=2,
        fmt="%.3g",
        font_size=12,
        location="outer",
    )


def _has_display() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return sys.platform != "linux" or in_notebook or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
