"""Draws the standard set of pictures of a run, for `pouchfem plot` and its report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from pouchfem.errors import InputError
from pouchfem.plots.animation import animation
from pouchfem.plots.capacity import draw_capacity
from pouchfem.plots.checkups import draw_checkups
from pouchfem.plots.design import draw_design
from pouchfem.plots.heat import draw_heat
from pouchfem.plots.life import draw_life
from pouchfem.plots.losses import draw_losses, has_losses
from pouchfem.plots.maps import draw_maps
from pouchfem.plots.options import Options
from pouchfem.plots.output import png
from pouchfem.plots.profiles import draw_profiles
from pouchfem.plots.timeseries import draw_timeseries
from pouchfem.plots.views import draw_view
from pouchfem.results import choices
from pouchfem.results.frames import field_names
from pouchfem.results.stored import StoredRun

_SLOWEST = ("maps.png", "animation.gif")
"""These pictures are begun first, so that the processes that share the work end together."""


@dataclass(frozen=True)
class Picture:
    """A PNG or a GIF, with its file's name."""

    name: str
    title: str
    content: bytes


@dataclass
class Gallery:
    """The pictures that were drawn. `missing` lists the names of the others, under the reason for each."""

    pictures: list[Picture] = field(default_factory=list)
    missing: dict[str, list[str]] = field(default_factory=dict)
    inapplicable: list[str] = field(default_factory=list)
    """The pictures of what this kind of run does not have, such as cycles. They need no note."""

    @property
    def notes(self) -> list[str]:
        """A sentence for each reason that some pictures were left out."""
        return [f"Left out {', '.join(names)}: {reason}." for reason, names in self.missing.items()]


def of_run(
    result: StoredRun, time: float | None = None, field: str | None = None, mapper: Callable = map, kelvin: bool = False
) -> Gallery:
    """Draw every picture that a run has the data for. `mapper` may be the `map` of a pool of processes."""
    options = Options.checked(kelvin)
    choices.check_time(result, time)
    labels = field_names(result) if field else []
    if field and labels:
        choices.named(field, labels, "field")
    field = field or "temperature"
    at = _under_load(result) if time is None else time
    marked = time if result._plane.dimension == 1 else at
    jobs = {
        "design.png": ("Windows and masses", partial(_png, _draw_design, result, options)),
        "life.png": ("From cycle to cycle", partial(_png, draw_life, result, options)),
        "checkups.png": ("Check-ups", partial(_png, draw_checkups, result, options)),
        "timeseries.png": ("Time series", partial(_png, draw_timeseries, result, options)),
        "capacity.png": ("Voltage against capacity", partial(_png, draw_capacity, result, options)),
        "losses.png": ("The voltage's losses", partial(_png, draw_losses, result, True, options)),
        "heat.png": ("Heat and sensors", partial(_png, draw_heat, result, options)),
        "maps.png": ("In the plane", partial(_png, draw_maps, result, None, marked, options)),
        "profiles.png": ("Through the cell", partial(_png, draw_profiles, result, at, None, None, options)),
        "cell.png": ("The cell, stretched", partial(_png, draw_view, result, field, at, None, False, options)),
        "layers.png": ("The layers, drawn apart", partial(_png, draw_view, result, field, at, None, True, options)),
        "animation.gif": ("Over time", partial(animation, result, field, None, False, True, options)),
    }
    applies = {"life.png": result.cycles, "checkups.png": result.checkups, "losses.png": has_losses(result)}
    applies["design.png"] = result.summary.get("design")
    gallery = Gallery(inapplicable=[name for name in applies if not applies[name]])
    for name in gallery.inapplicable:
        del jobs[name]
    order = sorted(jobs, key=lambda name: name not in _SLOWEST)
    outcomes = dict(zip(order, mapper(_attempt, [jobs[name][1] for name in order]), strict=True))
    for name, (title, _) in jobs.items():
        outcome = outcomes[name]
        if isinstance(outcome, bytes):
            gallery.pictures.append(Picture(name, title, outcome))
        else:
            gallery.missing.setdefault(outcome, []).append(name)
    return gallery


def _png(draw: Callable[..., None], *arguments: object) -> bytes:
    return png(lambda figure: draw(figure, *arguments))


def _draw_design(figure: Figure, result: StoredRun, options: Options) -> None:
    draw_design(figure, result.design, options)


def _attempt(make: Callable[[], bytes]) -> bytes | str:
    """Return a picture, or why there is none."""
    try:
        return make()
    except InputError as error:
        return str(error)


def _under_load(result: StoredRun) -> float | None:
    """Return the last time with at least half the largest current, since a closing rest would show little."""
    current = np.abs(result.timeseries["Current [A]"])
    loaded = result.timeseries["Time [s]"][current >= current.max(initial=0) / 2]
    return float(loaded[-1]) if len(loaded) else None
