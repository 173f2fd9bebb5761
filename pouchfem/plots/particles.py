"""Draws the profile of lithium inside a particle, at one time or over a run."""

import numpy as np
from matplotlib.figure import Figure

from pouchfem.plots import style, titles
from pouchfem.plots.options import DEFAULTS, Options
from pouchfem.results.frames import Frames
from pouchfem.results.particles import USUAL_RADII, Particle, sample_particle
from pouchfem.results.stored import StoredRun

_MOST_CURVES = 12


def draw_particle(
    figure: Figure, result: StoredRun, particle: Particle, time: float | None, options: Options = DEFAULTS
) -> None:
    """Draw a particle's stoichiometry against its radius. Without a `time`, up to a dozen frames are drawn."""
    profiles = np.atleast_2d(sample_particle(result, particle, None, time))
    times = Frames(result).times
    if time is not None:
        times = times[[np.abs(times - time).argmin()]]
    frames = np.unique(np.linspace(0, len(times) - 1, _MOST_CURVES).round().astype(int))
    options.chosen({"Stoichiometry": None})
    title = [*titles.of_run(result.summary), particle.in_words()]
    (axes,) = options.grid(figure, 1, 1, (6.8, 4.4), title)
    colours = style.cycle_colours(times)
    lines = {}
    for frame in frames:
        (lines[f"{times[frame]:.5g} s"],) = axes.plot(USUAL_RADII, profiles[frame], color=colours.to_rgba(times[frame]))
    style.finish_curves(axes, "Share of the particle's radius", "Stoichiometry", [profiles[frames]])
    style.legend(axes, lines, loc="best", ncols=1 + len(lines) // 7)
