"""The public `Result`: the reader of a results folder, with its pictures. Their libraries load on first use."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.results import exports, particles, probing
from pouchfem.results.frames import Frames
from pouchfem.results.stored import StoredRun

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from pyvista import Plotter, UnstructuredGrid
    from xarray import Dataset

type File = str | PathLike[str]
type Limits = tuple[float, float]
type Panels = Axes | Iterable[Axes]


class Result(StoredRun):
    """What a run has written so far.

    `timeseries`, `cycles` and `checkups` map each column's name to an array. `summary` is summary.json, and `folder`
    holds them all.

    Each `plot_` method returns a Matplotlib figure. With `path` it is saved there; without, `pyplot.show()` shows it.
    `time` is in seconds: the nearest stored time is drawn, and by default the last. Pictures show temperatures in
    degrees Celsius and resistances in milliohms, whereas the tables, samples and exports are in SI.

    With `ax`, a picture is drawn in your own axes and without its title, and their figure is returned.
    """

    def _repr_html_(self) -> str:
        """Return what a notebook shows: the run's facts, its notices and the picture of its time series."""
        from pouchfem.plots.report import notebook_html

        return notebook_html(self)

    @property
    def field_times(self) -> Array:
        """The times at which the fields were written, in seconds."""
        return Frames(self).times

    def sample_field(
        self,
        name: str,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        x: ArrayLike | None = None,
        layer: str | None = None,
        depth: ArrayLike | None = None,
        pair: int | None = None,
        time: float | None = None,
    ) -> Array:
        """Return a field at some points inside the cell. Give either `x` or a `layer`.

        Args:
            name: The field, such as "anode_potential".
            y: Places across the cell, in metres. A slice needs none. All the coordinates broadcast together.
            z: Places up the cell, in metres.
            x: Places through the cell, in metres. One on an interface takes the first layer that has the field.
            layer: A layer's name, such as "negative_electrode".
            depth: Places through that layer from 0 to 1, and by default 0.5. It runs from an electrode's foil, from a
                separator's negative side, and otherwise along x.
            pair: Which pair of a resolved stack that layer is in, from 1.
            time: In seconds. If it is given, only the nearest frame is sampled.

        Returns:
            An array of (`field_times`, points), or of (points) if a `time` is given. It is NaN where the field has no
            meaning.
        """
        return probing.sample_field(self, name, y, z, x, layer, depth, pair, time)

    def sample_particle(
        self,
        layer: str,
        y: float | None = None,
        z: float | None = None,
        *,
        depth: float = 0.5,
        pair: int | None = None,
        material: str | None = None,
        radii: ArrayLike | None = None,
        time: float | None = None,
    ) -> Array:
        """Return the stoichiometry inside the particle at one place. The case needs `output.particles = true`.

        Args:
            layer: "negative_electrode" or "positive_electrode".
            y: The place across the cell, in metres. The default is the centre.
            z: The place up the cell, in metres. The default is the centre.
            depth: The place through the electrode, from 0 at its foil to 1 at the separator.
            pair: Which pair of a resolved stack it is in, from 1.
            material: Which material of a blend it is made of.
            radii: Shares of its radius, from 0 at its centre to 1 at its surface. The default is 101 even ones.
            time: In seconds. If it is given, only the nearest frame is sampled.

        Returns:
            An array of (`field_times`, radii), or of (radii) if a `time` is given.
        """
        return particles.sample_particle(self, particles.Particle(layer, y, z, depth, pair, material), radii, time)

    def to_pandas(self, table: str = "timeseries") -> "DataFrame":
        """Return a copy of a table as a data frame. It needs pandas.

        Args:
            table: One of "timeseries", "cycles" and "checkups".
        """
        return exports.to_pandas(self, table)

    def to_xarray(self) -> "Dataset":
        """Return a copy of the time series over `time`, and of the planar quantities over `time` and `node`.

        It needs xarray.
        "Voltage [V]" becomes `voltage`, with the attribute `units`. Each node has the coordinates `y` and `z`.
        Where two steps meet, the new one's first row is a nanosecond later, so that `sel` and `interp` work.
        """
        return exports.to_xarray(self)

    def to_pyvista(self, time: float | None = None) -> "UnstructuredGrid":
        """Return every field at one time as a PyVista grid. It needs the extra `pyvista`.

        Args:
            time: In seconds. The nearest stored frame is taken, and by default the last.

        Returns:
            The layered mesh in metres, with a point array for each field, and the cell arrays `Layer` and `Pair`.
            A field is NaN in the layers that do not have it. `field_data["Time [s]"]` is the frame's own time.
        """
        return exports.to_pyvista(self, time)

    def to_dolfinx(self, name: str, time: float | None = None) -> "Function":
        """Return one field at one time as a DOLFINx function, for your own integrals and forms. This starts MPI.

        Args:
            name: The field, such as "temperature" or "electrolyte_concentration".
            time: In seconds. The nearest stored frame is taken, and by default the last.

        Returns:
            A function on a mesh of the layers that have the field, in metres, which is whole on each rank that asks.
            Its space is discontinuous and quadratic, since a field may jump between layers. A slice's mesh has the
            axes x and z. Unless `stack.resolve` was true, the mesh holds only one of the pairs.
        """
        return exports.to_dolfinx(self, name, time)

    def plot_interactive(
        self,
        field: str = "temperature",
        *,
        time: float | None = None,
        stretch: float | None = None,
        show: bool = True,
        limits: Limits | None = None,
        kelvin: bool = False,
    ) -> "Plotter":
        """Open a 3D view that you can turn and zoom, with a slider for the time. It needs the extra `pyvista`.

        Args:
            field: The field that colours the layers. Those that lack it are translucent.
            time: The time at which the slider starts, in seconds. The default is the last.
            stretch: How many times thicker than they are the layers are drawn. The default makes them easy to see.
            show: Whether to open the window now. Otherwise add to the plotter, and call its `show` yourself.
            limits: The (low, high) ends of the colour bar, in the unit that it shows.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.

        Returns:
            The PyVista plotter.

        Raises:
            InputError: If the view is to be shown, and there is no display.
        """
        from pouchfem.plots.interactive import interactive_view
        from pouchfem.plots.options import Options

        return interactive_view(self, field, time, stretch, show, Options.checked(kelvin, limits=limits))

    def plot_with(
        self,
        *others: "Result | File",
        measured: File | Mapping[str, ArrayLike] | None = None,
        column: str = "Voltage [V]",
        labels: Sequence[str] | None = None,
        against: str = "time",
        ax: "Axes | None" = None,
        kelvin: bool = False,
        path: File | None = None,
    ) -> "Figure":
        """Draw one column of this run together with that of others, and with a measurement.

        Args:
            *others: More results, or their folders.
            measured: A file, or a mapping that has "Time [s]" and the column, in SI. Against capacity, a file needs
                a current too, and a mapping needs "Current [A]", "Discharge capacity [A.h]" or "Capacity [A.h]".
            column: A column of the time series or of the cycles.
            labels: A name for each run, with this one's first.
            against: "time", or "capacity" to draw each discharge and charge from its own start.
            ax: Your own Matplotlib axes to draw in.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.overlay import draw_overlay

        return self._plot(path, draw_overlay, others, measured, column, labels, against, ax=ax, kelvin=kelvin)

    def plot_timeseries(
        self, *, panel: str | None = None, ax: "Panels | None" = None, kelvin: bool = False, path: File | None = None
    ) -> "Figure":
        """Draw the voltage, current, temperature, heat and anode potential, and each meshed pair's current.

        The current's panel is shaded wherever one of a step's limits held it back.

        Args:
            panel: The one panel to draw, such as "voltage". The default is all of them.
            ax: Your own Matplotlib axes to draw in, one for each panel.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.timeseries import draw_timeseries

        return self._plot(path, draw_timeseries, panel=panel, ax=ax, kelvin=kelvin)

    def plot_capacity(self, *, ax: "Axes | None" = None, path: File | None = None) -> "Figure":
        """Draw the voltage against capacity, for each discharge and each charge. In a life, colours tell the cycles.

        Args:
            ax: Your own Matplotlib axes to draw in.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.

        Raises:
            InputError: If the run has passed no charge.
        """
        from pouchfem.plots.capacity import draw_capacity

        return self._plot(path, draw_capacity, ax=ax)

    def plot_checkups(
        self, *, panel: str | None = None, ax: "Panels | None" = None, path: File | None = None
    ) -> "Figure":
        """Draw the voltage against capacity, dQ/dV and dV/dQ of each check-up's largest discharge.

        The derivatives are differences between rows, without rests, holds and pulses. More rows give sharper peaks.

        Args:
            panel: The one panel to draw: "voltage", "dQ/dV" or "dV/dQ". The default is all three.
            ax: Your own Matplotlib axes to draw in, one for each panel.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.

        Raises:
            InputError: If the run has no check-ups.
        """
        from pouchfem.plots.checkups import draw_checkups

        return self._plot(path, draw_checkups, panel=panel, ax=ax)

    def plot_losses(
        self,
        by_electrode: bool = True,
        *,
        panel: str | None = None,
        ax: "Panels | None" = None,
        path: File | None = None,
    ) -> "Figure":
        """Draw the voltage's losses stacked over time, and each electrode's potential against lithium.

        Losses that lower the voltage are stacked below the open-circuit voltage, and those that raise it above.

        Args:
            by_electrode: Whether a loss is split into its parts in the two electrodes, where it has them.
            panel: The one panel to draw, such as "losses". The default is all of them.
            ax: Your own Matplotlib axes to draw in, one for each panel. A single one gets the voltage's panel.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.

        Raises:
            InputError: If the case did not have `output.losses = true`.
        """
        from pouchfem.plots.losses import draw_losses

        return self._plot(path, draw_losses, by_electrode, panel=panel, ax=ax)

    def plot_heat(
        self, *, panel: str | None = None, ax: "Panels | None" = None, kelvin: bool = False, path: File | None = None
    ) -> "Figure":
        """Draw the heat that is made by kind, the heat that leaves by surface, and the sensors and coolant outlets.

        Args:
            panel: The one panel to draw: "heat_made", "heat_that_leaves" or "sensors". The default is all of them.
            ax: Your own Matplotlib axes to draw in, one for each panel.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.heat import draw_heat

        return self._plot(path, draw_heat, panel=panel, ax=ax, kelvin=kelvin)

    def plot_life(
        self, *, panel: str | None = None, ax: "Panels | None" = None, kelvin: bool = False, path: File | None = None
    ) -> "Figure":
        """Draw the capacity, the check-ups' SoH, the causes of fade, the resistance and the extremes, by cycle.

        Args:
            panel: The one panel to draw, such as "resistance". The default is all of them.
            ax: Your own Matplotlib axes to draw in, one for each panel.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.life import draw_life

        return self._plot(path, draw_life, panel=panel, ax=ax, kelvin=kelvin)

    def plot_map(
        self,
        name: str | None = None,
        *,
        time: float | None = None,
        limits: Limits | None = None,
        ax: "Panels | None" = None,
        kelvin: bool = False,
        path: File | None = None,
    ) -> "Figure":
        """Draw a planar map over the cell's face. That of a slice is drawn over z and time.

        Args:
            name: The map, such as "temperature". The default is all of them, except any that repeat another.
            time: In seconds. The nearest stored time is drawn, and by default the last.
            limits: The (low, high) ends of the colour bar, in the unit that it shows. They need a `name`.
            ax: Your own Matplotlib axes to draw in, one for each map.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.maps import draw_maps

        return self._plot(path, draw_maps, name, time, limits=limits, ax=ax, kelvin=kelvin)

    def plot_profiles(
        self,
        *,
        time: float | None = None,
        y: float | None = None,
        z: float | None = None,
        panel: str | None = None,
        ax: "Panels | None" = None,
        kelvin: bool = False,
        path: File | None = None,
    ) -> "Figure":
        """Draw the fields along a line through the cell's thickness.

        Args:
            time: In seconds. The nearest stored time is drawn, and by default the last.
            y: Where the line lies across the cell, in metres. The default is the centre.
            z: Where it lies up the cell, in metres. The default is the centre.
            panel: The one panel to draw, such as "anode_potential". The default is all of them.
            ax: Your own Matplotlib axes to draw in, one for each panel.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.profiles import draw_profiles

        return self._plot(path, draw_profiles, time, y, z, panel=panel, ax=ax, kelvin=kelvin)

    def plot_particle(
        self,
        layer: str,
        y: float | None = None,
        z: float | None = None,
        *,
        depth: float = 0.5,
        pair: int | None = None,
        material: str | None = None,
        time: float | None = None,
        ax: "Axes | None" = None,
        path: File | None = None,
    ) -> "Figure":
        """Draw the stoichiometry inside the particle at one place. The case needs `output.particles = true`.

        Args:
            layer: "negative_electrode" or "positive_electrode".
            y: The place across the cell, in metres. The default is the centre.
            z: The place up the cell, in metres. The default is the centre.
            depth: The place through the electrode, from 0 at its foil to 1 at the separator.
            pair: Which pair of a resolved stack it is in, from 1.
            material: Which material of a blend it is made of.
            time: In seconds. The nearest stored time is drawn. By default, up to a dozen over the run are.
            ax: Your own Matplotlib axes to draw in.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.particles import draw_particle

        return self._plot(path, draw_particle, particles.Particle(layer, y, z, depth, pair, material), time, ax=ax)

    def plot_3d(
        self,
        field: str = "temperature",
        *,
        time: float | None = None,
        stretch: float | None = None,
        apart: bool = False,
        limits: Limits | None = None,
        ax: "Axes | None" = None,
        kelvin: bool = False,
        path: File | None = None,
    ) -> "Figure":
        """Draw a field on the layers in three dimensions. It needs no display.

        Args:
            field: The field that colours the layers.
            stretch: How many times thicker than they are the layers are drawn. The default makes them easy to see.
            apart: Whether the layers are drawn with gaps between them.
            time: In seconds. The nearest stored time is drawn, and by default the last.
            limits: The (low, high) ends of the colour bar, in the unit that it shows.
            ax: Your own Matplotlib axes to draw in. They are ordinary ones, with no 3D projection.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.views import draw_view

        return self._plot(path, draw_view, field, time, stretch, apart, limits=limits, ax=ax, kelvin=kelvin)

    def animate(
        self,
        field: str = "temperature",
        *,
        stretch: float | None = None,
        apart: bool = False,
        rescale: bool = True,
        limits: Limits | None = None,
        kelvin: bool = False,
        path: File,
    ) -> Path:
        """Write the view of `plot_3d` over time as a GIF, and return its path.

        Args:
            field: The field that colours the layers.
            stretch: How many times thicker than they are the layers are drawn. The default makes them easy to see.
            apart: Whether the layers are drawn with gaps between them.
            rescale: Whether each time has its own range of colours. Otherwise one range serves them all.
            limits: The (low, high) ends of the colour bar, in the unit that it shows. They hold for every time.
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: The file, whose name must end in .gif.
        """
        from pouchfem.plots.animation import animation
        from pouchfem.plots.options import Options
        from pouchfem.plots.output import write

        if Path(path).suffix.lower() != ".gif":
            raise InputError(f"{path}: an animation is written as a GIF; end the name in .gif")
        options = Options.checked(kelvin, limits=limits)
        return write(Path(path), animation(self, field, stretch, apart, rescale, options))

    def report(self, *, kelvin: bool = False, path: File | None = None) -> Path:
        """Write one self-contained HTML page of the run, and return its path.

        Args:
            kelvin: Whether temperatures are shown in kelvin, and not in degrees Celsius.
            path: The file. The default is report.html in the run's folder.
        """
        from pouchfem.plots.gallery import of_run
        from pouchfem.plots.output import write
        from pouchfem.plots.report import run_page
        from pouchfem.results.folder import REPORT

        return write(Path(path or self.folder / REPORT), run_page(self, of_run(self, kelvin=kelvin), kelvin))

    def _plot(self, path: File | None, draw: Callable[..., None], *arguments: Any, **keywords: Any) -> "Figure":
        """Call `draw(figure, self, *arguments)`. Any `keywords` are checked, and follow as one `Options`."""
        from pouchfem.plots.options import Options
        from pouchfem.plots.output import delivered

        options = Options.checked(**keywords)
        if keywords:
            arguments = (*arguments, options)

        return delivered(lambda figure: draw(figure, self, *arguments), path, options.figure)


def load(folder: File) -> Result:
    """Open a results folder, whether or not its run has finished. This starts no MPI.

    Args:
        folder: What `run` or `pouchfem run` wrote.

    Raises:
        InputError: If it is no results folder, or is of a newer format than this release reads.
    """
    return Result(folder)
