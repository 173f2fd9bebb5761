"""Holds the labels, colours and layouts of panels that all pictures share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, ScalarFormatter
from matplotlib.transforms import blended_transform_factory

from pouchfem.arrays import Array, Indices
from pouchfem.plots import titles, units

MM = 1e3
TITLE_POINTS = 10
TITLE_LINE = 0.18
"""The height of a line of a title, in inches."""
TITLE_MARGIN = 0.1
"""The room above a title, in inches."""
MANY_ROWS = 10_000
"""With more rows than this, a legend is put in a corner, since the search for a free place would be slow."""
NEGATIVE, POSITIVE, OUTLINE = "#1f5fbf", "#d62728", "#707070"
SIGNS = {False: "\N{MINUS SIGN}", True: "+"}
TRIANGLES = np.array([[0, 1, 4], [1, 2, 4], [2, 5, 4], [5, 8, 4], [8, 7, 4], [7, 6, 4], [6, 3, 4], [3, 0, 4]])
"""The eight triangles that a quadratic quadrilateral is drawn as, by its nodes."""

_SUPERSCRIPTS = str.maketrans("0123456789-\N{MINUS SIGN}", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")
_SEQUENTIAL = {"temperature": "inferno", "heat": "magma", "current": "plasma", "potential": "cividis"}


def pretty(label: str) -> str:
    """Return a name with its unit typeset: A.m-2 becomes A/m²."""
    return label.replace(".m-2]", "/m²]").replace(".m-3]", "/m³]")


def escaped(text: str) -> str:
    """Return a text with its dollar signs escaped, which Matplotlib would otherwise take for a formula's."""
    return text.replace("$", r"\$")


def curved(elements: Array) -> Array:
    """Return values along quadratic elements, from those at their three nodes in the last axis."""
    r = np.linspace(0, 1, 9)
    return elements @ np.array([(1 - r) * (1 - 2 * r), 4 * r * (1 - r), r * (2 * r - 1)])


def limits(values: Iterable[Array], label: str = "") -> tuple[float, float]:
    """Return the range of finite values. A range within round-off is widened, so that noise is not drawn as a pattern.

    The label's unit says what is too small to matter: a film's whole thickness is some nanometres.
    """
    finite = (a[np.isfinite(a)] for a in values)
    ranges = [(float(a.min()), float(a.max())) for a in finite if a.size] or [(0.0, 0.0)]
    low = min(low for low, _ in ranges)
    high = max(high for _, high in ranges)
    size = max(abs(low), abs(high))
    if label.endswith(units.CELSIUS):  # The round-off is that of the stored kelvin.
        size += units.ZERO_CELSIUS
    noise = 1e-18 if label.endswith("[m]") else 1e-9
    if high - low > max(5e-7 * size, noise):
        return low, high
    margin = max(1e-4 * size, 1e3 * noise)
    return low - margin, high + margin


@dataclass(frozen=True)
class Scale:
    """A quantity's colour scale: the name of a Matplotlib colour map, and the range that it spans."""

    label: str
    colours: str
    low: float
    high: float
    logarithmic: bool = False

    @classmethod
    def of(cls, label: str, values: Iterable[Array], stated: tuple[float, float] | None = None) -> "Scale":
        """Choose the scale for some values. It diverges from zero where the sign matters and changes.

        `stated` limits are kept as they are, so those diverge only if zero is midway between them.
        """
        low, high = stated or limits(values, label)
        size = max(-low, high)
        may_diverge = not stated or low == -high
        # On a linear scale, the Ohmic heat at a tab's corners would leave all else black.
        if label.startswith("Ohmic") and high > max(100 * low, -low) and (not stated or low > 0):
            return cls(label, "magma", low if stated else max(low, high / 1e4), high, logarithmic=True)
        if may_diverge and label.startswith("Anode") and low < 0 < high:
            return cls(label, "RdBu", -size, size)
        if may_diverge and min(-low, high) > 0.02 * size and ("current" in label or "heat" in label):
            return cls(label, "RdBu_r", -size, size)
        colours = next((name for word, name in _SEQUENTIAL.items() if word in label.lower()), "viridis")
        return cls(label, colours, low, high)

    @property
    def norm(self) -> Normalize:
        """Matplotlib's mapping of the scale's range onto 0 to 1."""
        return LogNorm(self.low, self.high) if self.logarithmic else Normalize(self.low, self.high)

    def shares(self, values: Array) -> Array:
        """Return where values lie on the colour bar, from 0 to 1, in single precision. NaN stays."""
        if self.logarithmic:
            return (np.log(values.clip(self.low) / self.low) / np.log(self.high / self.low)).astype(np.float32)
        return ((values.astype(float) - self.low) / (self.high - self.low)).astype(np.float32)

    def paint(self, picture: np.ndarray, pixels: Indices, shares: Array) -> None:
        """Colour some pixels of a picture that is (rows, columns, RGBA). NaN is white."""
        colours = np.full((257, 4), 255, dtype=np.uint8)
        colours[:256] = colormaps[self.colours](np.linspace(0, 1, 256), bytes=True)
        shades = np.fmin((256 * shares).clip(0, 255), 256).astype(np.intp)  # fmin sends NaN to the last row
        picture.view(np.uint32).ravel()[pixels] = colours.view(np.uint32).ravel().take(shades)

    def bar(self, figure: Figure, axes: Axes, beside: bool = True, note: str = "") -> None:
        """Draw the colour bar beside some axes, or in them. A `note` goes under its label."""
        room = axes.get_position(original=True)
        place = axes
        if beside:  # as tall as the panel's room, however flat the cell
            beside_room = blended_transform_factory(axes.transAxes, figure.transFigure)
            place = axes.inset_axes((1.04, room.y0, 0.04, room.height), transform=beside_room)
        figure.colorbar(ScalarMappable(self.norm, self.colours), cax=place, **self._bar_keywords(note))

    def bar_within(self, axes: Axes, note: str = "", **room: Any) -> None:
        """Draw the colour bar in room taken from a user's axes, where their figure's layout will allow for it."""
        axes.figure.colorbar(ScalarMappable(self.norm, self.colours), ax=axes, **room, **self._bar_keywords(note))

    def _bar_keywords(self, note: str) -> dict[str, Any]:
        label = escaped(f"{pretty(self.label)}\n{note}".strip())
        if self.logarithmic:
            numbers = FuncFormatter(lambda value, _: _power_of_ten(f"{np.log10(value):.0f}"))
            return {"label": label, "ticks": LogLocator(), "format": numbers}
        return {"label": label, "ticks": MaxNLocator(7, steps=[1, 2, 5, 10]), "format": plain()}


def _power_of_ten(power: str) -> str:
    """Return a power of ten in Unicode's superscripts, since Matplotlib's mathematical text is slow."""
    return "10" + power.translate(_SUPERSCRIPTS)


class _Plain(ScalarFormatter):
    def get_offset(self) -> str:
        power = super().get_offset().partition("e")[2]
        return power and "\N{MULTIPLICATION SIGN}" + _power_of_ten(power)


def plain() -> ScalarFormatter:
    """Return a formatter whose tick labels read as they stand, with no offset to add."""
    formatter = _Plain(useOffset=False, useMathText=False)
    formatter.set_powerlimits((-4, 6))
    return formatter


def panels(figure: Figure, count: int, columns: int, size: tuple[float, float], shared: bool = False) -> list[Axes]:
    """Size a figure for a grid of panels, each `size` inches, and make them."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure.set_size_inches(columns * size[0], rows * size[1] + 0.3)
    figure.set_layout_engine("constrained")
    made: list[Axes] = []
    for place in range(count):
        made.append(figure.add_subplot(rows, columns, place + 1, sharex=made[0] if shared and made else None))
    return made


def title_lines(title: Sequence[str], width: float) -> list[str]:
    """Return the lines of a title, broken to fit a figure that is `width` inches wide."""
    return titles.wrapped(title, width - 0.3, TITLE_POINTS)


def set_title(figure: Figure, title: Sequence[str]) -> None:
    """Write a title at the top of a figure that has its final size. The text is taken literally."""
    text = "\n".join(title_lines(title, figure.get_figwidth()))
    place = {} if figure.get_layout_engine() else {"y": 1 - TITLE_MARGIN / figure.get_figheight()}
    figure.suptitle(text, size=TITLE_POINTS, parse_math=False, **place)


def grid(
    figure: Figure,
    count: int,
    columns: int,
    size: tuple[float, float],
    right: float = 0.15,
    below: float = 0.0,
    shared: bool = False,
    title: Sequence[str] = (),
    beside: float = 0.0,
) -> list[Axes]:
    """Make a grid of panels as `panels` does, but with fixed margins, since fitting them takes longer than drawing.

    Each panel has `right` inches free at its side. The figure has `below` inches free at its foot, and `beside` inches
    at its right.
    """
    columns = min(columns, count)
    rows = -(-count // columns)
    width = columns * size[0] + beside
    above = max(0.3, TITLE_MARGIN + TITLE_LINE * len(title_lines(title, width)))
    height = rows * size[1] + above + below
    figure.set_size_inches(width, height)
    if title:
        figure.set_layout_engine("none")  # A user's settings may ask for one, which would move nothing but the title.
        set_title(figure, title)
    left, bottom, top = 1.05, 0.5, 0.2
    made: list[Axes] = []
    for place in range(count):
        row, column = divmod(place, columns)
        corner = column * size[0] + left, (rows - 1 - row) * size[1] + bottom + below
        box = np.array([corner, (size[0] - left - right, size[1] - bottom - top)]) / (width, height)
        axes = figure.add_axes(tuple(box.ravel()), sharex=made[0] if shared and made else None)
        made.append(axes)
        axes.locator_params(nbins=6)
    return made


def finish_curves(axes: Axes, across: str, label: str, values: Iterable[Array]) -> None:
    """Label a panel of curves, and fit it to their values."""
    low, high = limits(values, label)
    axes.set(xlabel=across, ylabel=pretty(label), ylim=(low - 0.06 * (high - low), high + 0.06 * (high - low)))
    axes.yaxis.set_major_formatter(plain())
    axes.grid(alpha=0.25)


def legend(parent: Axes | Figure, entries: Mapping[str, Artist], **keywords: Any) -> Legend:
    """Draw a legend whose names stand as they were typed, even with a dollar sign or a leading underscore."""
    keywords = {"fontsize": 8, "title_fontsize": 8} | keywords
    drawn = parent.legend(list(entries.values()), ["name"] * len(entries), **keywords)
    for text, name in zip(drawn.texts, entries, strict=True):
        text.set(text=name, parse_math=False)
    drawn.get_title().set_parse_math(False)
    return drawn


def legend_place(rows: int) -> Any:
    """Return where to put the legend of curves that have some number of rows."""
    return "best" if rows < MANY_ROWS else "upper left"


def cycle_colours(cycles: Array) -> ScalarMappable:
    """Return the colours of some cycles, from dark for the first to light for the last."""
    shades = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))  # Its last yellows are faint on white.
    return ScalarMappable(Normalize(cycles.min(), max(cycles.max(), cycles.min() + 1)), shades)


def cycle_bar(axes: Axes, colours: ScalarMappable, label: str) -> None:
    """Draw the colour bar of `cycle_colours`, in room taken from some axes."""
    axes.figure.colorbar(colours, ax=axes, pad=0.03, fraction=0.17, label=label, ticks=MaxNLocator(6, integer=True))


def mark_sensor(axes: Axes, name: str, place: tuple[float, float]) -> None:
    """Draw a ring at a sensor's place, with its name beside it."""
    axes.scatter(*place, s=22, facecolor="white", edgecolor="black", zorder=5, clip_on=False)
    halo = [withStroke(linewidth=2, foreground="white")]
    axes.annotate(
        name, place, (5, 4), textcoords="offset points", size=8, path_effects=halo, zorder=5, parse_math=False
    )
