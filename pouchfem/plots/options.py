"""Holds what a user may ask of any picture: its units, its colour limits, one of its panels, or the axes to draw in."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pouchfem.errors import InputError
from pouchfem.plots import style
from pouchfem.results import choices


@dataclass(frozen=True)
class Options:
    """The keywords that the `plot_` methods of a `Result` share, once they are checked."""

    kelvin: bool = False
    axes: tuple[Axes, ...] = ()
    """The user's own axes. With none, the picture lays out the whole figure."""
    panel: str | None = None
    limits: tuple[float, float] | None = None
    """The ends of the colour bar, in the unit that is shown."""

    @classmethod
    def checked(cls, kelvin: Any = False, ax: Any = None, panel: Any = None, limits: Any = None) -> "Options":
        """Return the options for a user's keywords, or raise `InputError`."""
        if not isinstance(kelvin, bool | np.bool_):
            raise InputError(f"kelvin is {kelvin!r}, and must be True or False")
        return cls(bool(kelvin), _checked_axes(ax), panel, _checked_limits(limits))

    @property
    def figure(self) -> Figure | None:
        """The figure that holds the user's axes, if any were given."""
        return _root(self.axes[0]) if self.axes else None

    def chosen[Content](self, panels: Mapping[str, Content]) -> dict[str, Content]:
        """Return those of a picture's panels, by label, that are to be drawn."""
        if self.panel is not None:
            label = choices.named(self.panel, panels, "panel of this picture")
            panels = {label: panels[label]}
        if self.axes and len(self.axes) != len(panels):
            names = ", ".join(map(choices.bare, panels))
            advice = "give one" if len(panels) == 1 else "give one for each, or choose one of them by its name"
            counted = "1 panel" if len(panels) == 1 else f"{len(panels)} panels"
            raise InputError(f"ax has {len(self.axes)} Axes for {counted} ({names}); {advice}")
        return dict(panels)

    def grid(
        self,
        figure: Figure,
        count: int,
        columns: int,
        size: tuple[float, float],
        title: Sequence[str],
        right: float = 0.15,
        below: float = 0.0,
        shared: bool = False,
    ) -> list[Axes]:
        """Return the user's axes, or else lay out the figure as `style.grid` does, under a title."""
        if self.axes:
            return list(self.axes)
        return style.grid(figure, count, columns, size, right, below, shared, title)


DEFAULTS = Options()


def _root(axes: Axes) -> Figure:
    """Return the whole figure of some axes, which may lie in a subfigure."""
    return axes.figure.figure


def _checked_axes(ax: Any) -> tuple[Axes, ...]:
    if ax is None:
        return ()
    if isinstance(ax, np.ndarray):
        ax = ax.ravel()
    elif isinstance(ax, Mapping):  # as `subplot_mosaic` returns
        ax = ax.values()
    given = tuple(ax) if isinstance(ax, Iterable) else (ax,)
    if not given or not all(isinstance(each, Axes) for each in given):
        raise InputError("ax must be a Matplotlib Axes or a sequence of them, as `pyplot.subplots` returns")
    if any(each.name in ("3d", "polar") for each in given):
        raise InputError("ax must be ordinary Axes with no projection; even a 3D view is drawn in those")
    if len({_root(each) for each in given}) > 1:
        raise InputError("ax has Axes of several figures, and they must all be in one")
    return given


def _checked_limits(limits: Any) -> tuple[float, float] | None:
    if limits is None:
        return None
    ends = limits.tolist() if isinstance(limits, np.ndarray) else limits
    is_pair = isinstance(ends, Sequence) and len(ends) == 2 and all(isinstance(end, Real) for end in ends)
    if not is_pair or not -math.inf < ends[0] < ends[1] < math.inf:
        raise InputError(
            f"limits is {limits!r}, and must be two finite numbers (low, high) with low below high, "
            "in the unit of the colour bar"
        )
    return float(ends[0]), float(ends[1])
