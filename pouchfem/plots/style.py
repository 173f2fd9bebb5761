"""What all pictures share: labels, colours and panels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import ScalarFormatter

from pouchfem.arrays import Array

MM = 1e3
NEGATIVE, POSITIVE = "#1f5fbf", "#d62728"
SIGNS = {False: "\N{MINUS SIGN}", True: "+"}

_SEQUENTIAL = {"Temperature": "inferno", "heat": "magma", "current": "plasma", "potential": "cividis"}


def pretty(label: str) -> str:
    """A name with its unit typeset: A.m-2 becomes A/m²."""
    return label.replace(".m-2]", "/m²]").replace(".m-3]", "/m³]")


def curved(elements: Array) -> Array:
    """Values along quadratic elements, from those at their three nodes in the last axis."""
    r = np.linspace(0, 1, 9)
    return elements @ np.array([(1 - r) * (1 - 2 * r), 4 * r * (1 - r), r * (2 * r - 1)])


def limits(values: Iterable[Array]) -> tuple[float, float]:
    """The range of finite values. A range within round-off is widened, so that noise is not drawn as a pattern."""
    finite = [a[np.isfinite(a)] for a in values]
    low = min((float(a.min()) for a in finite if a.size), default=0.0)
    high = max((float(a.max()) for a in finite if a.size), default=0.0)
    size = max(abs(low), abs(high))
    if high - low > max(5e-7 * size, 1e-9):
        return low, high
    return low - (margin := max(1e-4 * size, 1e-6)), high + margin


@dataclass(frozen=True)
class Scale:
    """A quantity's colours."""

    label: str
    colours: str
    low: float
    high: float
    logarithmic: bool = False

    @classmethod
    def of(cls, label: str, values: Iterable[Array]) -> "Scale":
        """Colours diverge from zero where the sign matters and changes; otherwise they run from dark to light."""
        low, high = limits(values)
        size = max(-low, high)
        if label.startswith("Ohmic") and high > max(100 * low, -low):  # a tab's corners would leave all else black
            return cls(label, "magma", max(low, high / 1e4), high, logarithmic=True)
        if label.startswith("Anode") and low < 0 < high:
            return cls(label, "RdBu", -size, size)
        if min(-low, high) > 0.02 * size and ("current" in label or "heat" in label):
            return cls(label, "RdBu_r", -size, size)
        return cls(label, next((c for word, c in _SEQUENTIAL.items() if word in label), "viridis"), low, high)

    @property
    def norm(self) -> Normalize:
        """Takes values to 0 to 1."""
        return (LogNorm if self.logarithmic else Normalize)(self.low, self.high)

    def bar(self, figure: Figure, axes: Axes, beside: bool = True) -> None:
        """Draw the colour bar beside some axes, or in them."""
        colours = ScalarMappable(self.norm, self.colours)
        place = axes.inset_axes((1.04, 0, 0.04, 1)) if beside else axes
        figure.colorbar(colours, cax=place, label=pretty(self.label), format=None if self.logarithmic else plain())


def plain() -> ScalarFormatter:
    """Tick labels that read as they stand, with no offset to add."""
    formatter = ScalarFormatter(useOffset=False, useMathText=True)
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


def finish_curves(axes: Axes, across: str, label: str, values: Iterable[Array]) -> None:
    """Label a panel of curves, and fit it to their values."""
    low, high = limits(values)
    axes.set(xlabel=across, ylabel=pretty(label), ylim=(low - 0.06 * (high - low), high + 0.06 * (high - low)))
    axes.yaxis.set_major_formatter(plain())
    axes.grid(alpha=0.25)


def mark_sensor(axes: Axes, name: str, place: tuple[float, float]) -> None:
    """A ring, with its name beside it."""
    axes.scatter(*place, s=22, facecolor="white", edgecolor="black", zorder=5, clip_on=False)
    halo = [withStroke(linewidth=2, foreground="white")]
    axes.annotate(name, place, (5, 4), textcoords="offset points", size=8, path_effects=halo, zorder=5)
