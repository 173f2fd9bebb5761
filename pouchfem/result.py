"""The public `Result`: the reader of a results folder, with its pictures. Their libraries load on first use."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pouchfem.errors import InputError
from pouchfem.results.stored import StoredRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type File = str | PathLike[str]


class Result(StoredRun):
    """What a run has written so far.

    `timeseries` and `cycles` map each column's name to an array, `summary` is summary.json, and `folder` holds them.

    Each `plot_` method returns a Matplotlib figure. With `path` it is saved there; without, `pyplot.show()` shows it.
    `time` is in seconds: the nearest stored time is drawn, and by default the last.
    """

    def plot_timeseries(self, *, path: File | None = None) -> "Figure":
        """Voltage, current, temperature, heat, anode potential and, in a resolved stack, each pair's current."""
        from pouchfem.plots.timeseries import draw_timeseries

        return self._plot(path, draw_timeseries)

    def plot_heat(self, *, path: File | None = None) -> "Figure":
        """The heat made, by kind; the heat that leaves, by surface; and the sensors."""
        from pouchfem.plots.heat import draw_heat

        return self._plot(path, draw_heat)

    def plot_life(self, *, path: File | None = None) -> "Figure":
        """From cycle to cycle: the capacity, the causes of its fade, the resistance, and the extremes."""
        from pouchfem.plots.life import draw_life

        return self._plot(path, draw_life)

    def plot_map(self, name: str | None = None, *, time: float | None = None, path: File | None = None) -> "Figure":
        """A planar quantity, or all of them, over the cell's face; for a slice, over z and time."""
        from pouchfem.plots.maps import draw_maps

        return self._plot(path, draw_maps, name, time)

    def plot_profiles(
        self, *, time: float | None = None, y: float | None = None, z: float | None = None, path: File | None = None
    ) -> "Figure":
        """The fields through the cell's thickness at (y, z), in metres; by default at its centre."""
        from pouchfem.plots.profiles import draw_profiles

        return self._plot(path, draw_profiles, time, y, z)

    def plot_3d(
        self,
        field: str = "temperature",
        *,
        time: float | None = None,
        stretch: float | None = None,
        apart: bool = False,
        path: File | None = None,
    ) -> "Figure":
        """A field on the layers, `stretch` times thicker than they are, and drawn `apart` if asked."""
        from pouchfem.plots.views import draw_view

        return self._plot(path, draw_view, field, time, stretch, apart)

    def animate(
        self,
        field: str = "temperature",
        *,
        stretch: float | None = None,
        apart: bool = False,
        rescale: bool = True,
        path: File,
    ) -> Path:
        """Write the view of `plot_3d` over time, as a GIF; with one colour range for all times unless `rescale`."""
        from pouchfem.plots.output import write
        from pouchfem.plots.views import animation

        if Path(path).suffix.lower() != ".gif":
            raise InputError(f"{path}: an animation is written as a GIF; end the name in .gif")
        return write(Path(path), animation(self, field, stretch, apart, rescale))

    def report(self, *, path: File | None = None) -> Path:
        """Write one self-contained HTML page of the run; by default report.html in its folder."""
        from pouchfem.plots.gallery import of_run
        from pouchfem.plots.output import write
        from pouchfem.plots.report import run_page
        from pouchfem.results.folder import REPORT

        return write(Path(path or self.folder / REPORT), run_page(self, of_run(self)))

    def _plot(self, path: File | None, draw: Callable[..., None], *arguments: Any) -> "Figure":
        from pouchfem.plots.output import saved, shown

        if path is None:
            return shown(lambda figure: draw(figure, self, *arguments))
        return saved(lambda figure: draw(figure, self, *arguments), Path(path))


def load(folder: File) -> Result:
    """Open a results folder, finished or not. This starts no MPI."""
    return Result(folder)
