"""The public `DesignSheet`: a cell's design figures by name, with their table, their picture and their report."""

from collections.abc import Iterator
from os import PathLike
from typing import TYPE_CHECKING, Any

from pouchfem.names import suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_IN = {"[m]": (("µm", 1e6), ("mm", 1e3)), "[kg]": (("g", 1e3), ("kg", 1))}
"""A figure is shown in the first of these units in which it is below a thousand, or else in the last."""


class DesignSheet(dict[str, float]):
    """A cell's design figures, such as `sheet["Capacity [A.h]"]`. Print it for a table.

    `title` names the case, `notices` say what the figures rest on, and `curves` has each electrode's open-circuit
    potential as pairs of a stoichiometry and its volts.
    """

    def __init__(self, title: str, document: dict[str, Any]) -> None:
        super().__init__(document["figures"])
        self.title = title
        self.curves: dict[str, list[list[float]]] = document["curves"]
        self.notices: list[str] = document["notices"]

    def __missing__(self, name: str) -> float:
        raise KeyError(f"{name!r} is not on the design sheet; {suggest(str(name), self)}")

    def rows(self) -> Iterator[tuple[str, str]]:
        """Yield each figure's name and its value as text, in the unit that a designer would use."""
        for label, value in self.items():
            name, _, unit = label.partition(" [")
            choices = _SHOWN_IN.get(f"[{unit}", ((unit.removesuffix("]"), 1),))
            unit, scale = next((each for each in choices if each[1] * value < 1000), choices[-1])
            if value or not name.startswith("Mass of"):
                yield name, f"{scale * value:.4g} {unit}".strip()

    def __str__(self) -> str:
        rows = list(self.rows())
        width = max(len(name) for name, _ in rows)
        return "\n".join([*(f"{name:{width}}  {text}" for name, text in rows), *(f"Note: {n}" for n in self.notices)])

    def _repr_html_(self) -> str:
        from pouchfem.plots.report import design_html

        return design_html(self)

    def plot(self, *, panel: str | None = None, ax: Any = None, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw each electrode's window on its open-circuit potential, and the mass of each part.

        Args:
            panel: The one panel to draw: "negative_electrode", "positive_electrode" or "mass". The default is all.
            ax: Your own Matplotlib axes to draw in, one for each panel.
            path: A file to save the picture in. Without it, `pyplot.show()` shows the figure.
        """
        from pouchfem.plots.design import draw_design
        from pouchfem.plots.options import Options
        from pouchfem.plots.output import delivered

        options = Options.checked(ax=ax, panel=panel)
        return delivered(lambda figure: draw_design(figure, self, options), path, options.figure)
