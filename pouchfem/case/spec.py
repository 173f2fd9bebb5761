"""A whole case after validation: all that the rest of pouchfem reads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pouchfem.case.origin import Origin
from pouchfem.case.revisions import Revision
from pouchfem.case.shape import Cooling, Cover, Geometry, Sensor, Surface, Variation
from pouchfem.case.steps import Protocol
from pouchfem.names import ModelName, ThroughCell
from pouchfem.physics.ageing import Ageing
from pouchfem.physics.coolant import Coolant
from pouchfem.physics.materials import Cell


@dataclass(frozen=True, kw_only=True)
class MeshSettings:
    """The table [mesh]: a preset, and the values that override it. None leaves a value to the preset."""

    resolution: Literal["coarse", "normal", "fine"]
    electrode_cells: int | None
    separator_cells: int | None
    collector_cells: int | None
    cover_cells: int | None
    lead_cells: int | None
    radial_nodes: int | None
    zones: int | None
    size: float | None
    """The largest element in the plane."""
    corner_size: float | None
    """The element at a tab's corners."""
    growth: float | None
    """How much larger an element is per unit of distance from a tab's corner."""


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """How the equations are solved."""

    tolerance: float | None
    """The error that each time step may make. None leaves it to the mesh preset."""
    newton: Literal["auto", "gmres", "exact"]
    """Newton's linear solve: sheets and columns with GMRES when needed, the same with GMRES always, or the exact LU."""
    sheets: Literal["auto", "direct", "gamg"]
    assembly: Literal["auto", "dolfinx"] | None
    """None, like "auto", takes the compiled assembler wherever it can be used."""


@dataclass(frozen=True, kw_only=True)
class OutputSettings:
    """What is written, and how often."""

    interval: float
    fields: bool
    particles: bool | None
    """Whether the fields hold each particle's stoichiometry at every radial node."""
    field_interval: float | None
    """Seconds of cell time between ParaView frames; None gives about 50 frames."""
    cycles: tuple[int, ...] | None
    """The cycles whose rows are kept, or None for all of them."""
    cycles_are_given: bool
    """Whether the case chose those cycles, which are then never skipped.

    Otherwise the next simulated cycle takes the place of one that is skipped.
    """
    checkpoint_interval: float
    """Seconds of wall time."""
    times: tuple[float, ...] | None = None
    """Rising times that take the place of every interval and period. A fit asks for those of its data."""


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A validated case."""

    source: str
    """What messages call the case: its file's name, or "case" for one built in code."""
    model: ModelName
    through_cell: ThroughCell
    isothermal: bool
    cell: Cell
    ageing: Ageing
    geometry: Geometry
    cooling: Cooling
    covers: tuple[tuple[Cover, ...], ...]
    """The covers of the negative face and those of the positive one, each from the stack outwards."""
    sensors: tuple[Sensor, ...]
    variations: tuple[Variation, ...]
    initial_temperature: float
    protocol: Protocol
    mesh: MeshSettings
    solver: SolverSettings
    output: OutputSettings
    resolved: dict[str, Any]
    """Every key of the case with its value in SI, fit for JSON. Tables and callables appear with a digest of their
    values, so two cases describe the same cell exactly when these agree outside `protocol`, `solver` and `output`."""
    defaults: tuple[str, ...]
    """One line for each value that neither the case nor its parameter file gave."""
    notices: tuple[str, ...]
    """What the user should know of how the case was read."""
    predates: frozenset[Revision] = frozenset()
    """The revisions that do not apply, because the case resumes a run that began before them."""
    is_driven: bool = False
    """Whether a script steps the cell. Its loads are then not known in advance, and its cooling may be changed."""
    stored_state: Path | None = None
    """The results folder whose last state the run starts from."""
    origin: Origin | None = None
    """What the case has taken from that folder's run, once the folder has been read."""
    keeps_temperatures: bool = False
    """Whether the run starts with that state's temperatures, and not at one temperature of its own."""

    @property
    def has_one_particle(self) -> bool:
        """Whether one particle of each material stands for the whole thickness of its electrode."""
        return self.through_cell != "dfn"

    @property
    def coolants(self) -> list[Coolant]:
        """The coolants that flow along its surfaces. An isothermal cell has none."""
        found = () if self.isothermal else (surface.coolant for surface in self.surfaces())
        return [coolant for coolant in dict.fromkeys(found) if coolant]

    @property
    def temperature_changes(self) -> bool:
        """Whether the temperature is solved for, or is set by any step."""
        return not self.isothermal or any(step.ambient for step in self.protocol.steps)

    @property
    def cooling_depends_on_time(self) -> bool:
        """Whether any surface's h or ambient is a law of time."""
        return any(surface.changing and surface.changing.time_laws for surface in self.surfaces())

    def surfaces(self) -> list[Surface]:
        """Return every surface that is cooled."""
        cooling = self.cooling
        tabs = (*self.geometry.negative_tabs, *self.geometry.positive_tabs)
        found = [cooling.negative_face, cooling.positive_face, *cooling.edges.values()]
        found += [cooled.surface for cooled in cooling.patches] + [tab.cooling for tab in tabs]
        return found + [each for tab in tabs for lead in tab.leads for each in (lead.cooling, lead.end_cooling) if each]

    def one_c(self, area: float) -> float:
        """Return the 1C current of the whole cell, for a positive electrode of some area."""
        return self.cell.areal_capacity * area * self.geometry.pairs
