"""The standard set of pictures of a run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pouchfem.errors import InputError
from pouchfem.plots import choices
from pouchfem.plots.frames import field_names
from pouchfem.plots.heat import draw_heat
from pouchfem.plots.life import draw_life
from pouchfem.plots.maps import draw_maps
from pouchfem.plots.output import png
from pouchfem.plots.profiles import draw_profiles
from pouchfem.plots.timeseries import draw_timeseries
from pouchfem.plots.views import animation, draw_view
from pouchfem.results.stored import StoredRun


@dataclass(frozen=True)
class Picture:
    """A PNG or a GIF, with its file's name."""

    name: str
    title: str
    content: bytes


@dataclass
class Gallery:
    """What could be drawn, and for each reason the files that it kept from being drawn."""

    pictures: list[Picture] = field(default_factory=list)
    missing: dict[str, list[str]] = field(default_factory=dict)

    def add(self, name: str, title: str, make: Callable[[], bytes]) -> None:
        """Make a picture, or note why not."""
        try:
            self.pictures.append(Picture(name, title, make()))
        except InputError as error:
            self.missing.setdefault(str(error), []).append(name)

    @property
    def notes(self) -> list[str]:
        """What was left out, in sentences."""
        return [f"Left out {', '.join(names)}: {reason}." for reason, names in self.missing.items()]


def of_run(result: StoredRun, time: float | None = None, field: str | None = None) -> Gallery:
    """Everything that the folder and the machine allow."""
    choices.check_time(result, time)
    if field and (labels := field_names(result)):
        choices.named(field, labels, "field")
    field = field or "temperature"
    gallery, at = Gallery(), _under_load(result) if time is None else time
    marked = time if result._plane.dimension == 1 else at
    drawings = {
        "timeseries.png": ("Time series", lambda f: draw_timeseries(f, result)),
        "heat.png": ("Heat and sensors", lambda f: draw_heat(f, result)),
        "maps.png": ("In the plane", lambda f: draw_maps(f, result, None, marked)),
        "profiles.png": ("Through the cell", lambda f: draw_profiles(f, result, at, None, None)),
        "cell.png": ("The cell, stretched", lambda f: draw_view(f, result, field, at, None, False)),
        "layers.png": ("The layers, drawn apart", lambda f: draw_view(f, result, field, at, None, True)),
    }
    if result.cycles:
        gallery.add("life.png", "From cycle to cycle", partial(png, lambda f: draw_life(f, result)))
    for name, (title, draw) in drawings.items():
        gallery.add(name, title, partial(png, draw))
    gallery.add("animation.gif", "Over time", lambda: animation(result, field, None, False, True))
    return gallery


def _under_load(result: StoredRun) -> float | None:
    """The last time with at least half the largest current: a closing rest would show little."""
    current = np.abs(result.timeseries["Current [A]"])
    loaded = result.timeseries["Time [s]"][current >= current.max(initial=0) / 2]
    return float(loaded[-1]) if len(loaded) else None
