"""What all the models share: a system F(t, y, y') = 0, made of the same balance laws on one rank's points.

A model is a subclass. It says which unknowns it identifies with each other, on which meshes the laws act, how its foils
reach the terminals, and what of a case it leaves out. The base class is the common ground of `full` and
`potential-pair`, which have a column under every planar node; `few_columns.py` is that of the others.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.spec import Spec
from pouchfem.engine.assemblers.choice import assembler_for
from pouchfem.engine.declarations import Output
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.equations import Equations
from pouchfem.engine.forms import Mesh
from pouchfem.engine.program import Call, Program, link
from pouchfem.engine.terms import Derivative, Linear, State, Term, Workspace, residual_of
from pouchfem.geometry.layers import FOILS, Role, Stack
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import Resolution
from pouchfem.models import omissions
from pouchfem.models.limiter import CurrentLimiter
from pouchfem.models.load import Load, wire_tabs
from pouchfem.models.meshes import column_meshes
from pouchfem.models.omissions import Omission
from pouchfem.models.one_particle import OneParticle
from pouchfem.models.properties import properties, start_of
from pouchfem.models.thermal import Thermal
from pouchfem.models.unknowns import Identifications, Unknowns, estimated_unknowns
from pouchfem.physics import outputs
from pouchfem.physics.balances import FIELDS, SOLID_POTENTIAL
from pouchfem.physics.single_particle import SHARE, parts_of
from pouchfem.results.zoning import Zoning
from pouchfem.runtime import MPI

type OutputKind = Literal["at every step", "on demand", "field"]


def _kind_of(output: Output) -> OutputKind:
    return "field" if output.is_field else "on demand" if output.on_demand else "at every step"


class Reported(NamedTuple):
    """The values of one output on one domain, which compiled calls keep up to date."""

    output: Output
    values: Array
    points: Indices | None
    """The model's points at which the values lie, or None if they lie outside the layers."""
    own: int
    """How many of the first values are at the rank's own points."""


class Model(ABC):
    """A discretised cell on one rank. Arrays that go in and out hold the rank's own unknowns.

    Args:
        comm: The ranks that share the cell. Every one of them makes the model, and calls each of its methods.
        spec: The case, after `representable` has taken out what the model cannot represent.
        plane: The planar mesh.
        stack: The layers, with their elements through the thickness.
        resolution: The rest of the discretisation.
        equations: The balance laws of each kind of layer.
        zoning: The zones of a stored run, for a model that `has_zones`. Without it, such a model chooses its own.
    """

    has_zones: ClassVar[bool] = False
    """Whether it groups places into zones, which a run must store in order to resume."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        spec: Spec,
        plane: Plane,
        stack: Stack,
        resolution: Resolution,
        equations: Mapping[Role, Equations],
        zoning: Zoning | None = None,
    ) -> None:
        self.comm = comm
        self.spec = spec
        self.plane = plane
        self.stack = stack
        self.resolution = resolution
        self.zoning = zoning
        self.one_c = spec.one_c(plane.area)
        self.start = start_of(spec)
        self.origin = 0.0
        """The run's time when the model's own time is 0."""

        assembler = assembler_for(comm, spec.solver.assembly)
        heated = self._heated_points()
        heated_properties = properties(spec, heated)
        self.points, self.properties = self._columns(heated, heated_properties, equations)
        identified = self.identifications(spec)
        self.unknowns = Unknowns(
            comm, spec, identified, self.points, equations, resolution, heated, self._shape_count()
        )
        self.layout = self.unknowns.layout
        self.workspace = Workspace(self.layout, assembler)
        self.thermal = Thermal(spec, heated, self.unknowns, self.workspace, heated_properties)

        self._roles = [role for role in stack.roles if not role.is_cover]
        meshes = self._layer_meshes()
        self.layers = {role: self._layer(role, equations[role], meshes[role]) for role in self._roles}
        self._particles = [
            OneParticle(self.workspace, particle, role, self.points, self.unknowns, self.properties, resolution)
            for role in self._roles
            for particle in parts_of(equations[role])[1:]
        ]
        self.load = Load(self.workspace, self.unknowns, self.start, spec.cell.contact_resistance)
        self.limiter = CurrentLimiter(self)
        self.expansion: list[Call] = []
        """Calls that fill those of the workspace's slots which are not unknowns."""

        foil_heating = self._foil_heating()
        thermal = self.thermal.domains(equations)
        linear = Linear(self.workspace)
        self._connect(linear)
        self.thermal.couple(linear)
        self._outside_layers: list[Term] = [self.load.domain, *foil_heating, *self._heat_terms(linear, thermal)]

        numbers = np.arange(len(self.points))
        self.domains: list[tuple[Domain, Indices | None]] = [
            *((domain, numbers[self.points.span[role]]) for role, domain in self.layers.items()),
            *((each.domain, each.points) for each in self._particles),
            *self._planar_domains(),
            *((domain, None) for domain in (self.load.domain, *thermal, *foil_heating)),
        ]
        """Every domain of the residual, with the points that it lies on, or None if it lies outside the layers."""
        self._reported: dict[OutputKind, tuple[list[Call], list[Reported]]] = {}
        self.factors: dict[Any, Any] = {}
        """Here the solver keeps what it has built for this model's matrices, for a later run."""
        self._residual = residual_of(self.workspace, self._terms())
        link(comm, self._residual)

    # What a model says of itself, before it is built.

    @classmethod
    @abstractmethod
    def identifications(cls, spec: Spec) -> Identifications:
        """Return which of the full model's unknowns this one takes to be equal."""

    @classmethod
    def representable(cls, spec: Spec) -> Spec:
        """Return a case without the parts that the model cannot represent."""
        if cls.identifications(spec).thin_layers:
            spec = omissions.without_overhang(spec)
        return replace(spec, covers=((), ())) if spec.isothermal else spec

    @classmethod
    def omissions(cls, spec: Spec) -> Iterator[Omission]:
        """Yield all that the model leaves out of a case."""
        return omissions.of_every_model(spec, cls.representable(spec), cls.identifications(spec))

    @classmethod
    def planar_resolution(cls, resolution: Resolution) -> Resolution:
        """Return the resolution at which its plane is meshed."""
        return resolution

    @classmethod
    def maximum_ranks(cls, plane: Plane) -> int:
        """Return how many ranks it can give work to."""
        return len(plane.cells)

    @classmethod
    def column_count(cls, plane: Plane, resolution: Resolution) -> int:
        """Return how many through-cell problems it solves."""
        return len(plane.nodes)

    @classmethod
    def unknown_count(
        cls, spec: Spec, plane: Plane, stack: Stack, equations: Mapping[Role, Equations], resolution: Resolution
    ) -> int:
        """Estimate the number of its unknowns, without building it."""
        columns = cls.column_count(plane, resolution)
        return estimated_unknowns(spec, cls.identifications(spec), columns, plane, stack, equations, resolution)

    @classmethod
    def memory_per_unknown(cls, spec: Spec, resolution: Resolution) -> float:
        """Return the bytes that a run takes for each unknown, from measured runs. A particle's block is dense."""
        return 900 + 20 * resolution.radial_nodes

    @classmethod
    def planar_map_count(cls, equations: Mapping[Role, Equations]) -> int:
        """Return how many of its maps have a value at every planar node."""
        parts = [part for each in equations.values() for part in parts_of(each)]
        declared = {output for part in parts for output in part.outputs if output.is_map}
        return len(declared | set(outputs.MAPS))

    # The steps of building it, which a subclass may replace.

    def _heated_points(self) -> Points:
        """Return the points at which the model has temperatures."""
        return Points(self.plane, self.stack, self.comm.rank, self.comm.size)

    def _columns(
        self, heated: Points, heated_properties: dict[str, Array], equations: Mapping[Role, Equations]
    ) -> tuple[Points, dict[str, Array]]:
        """Return the points at which the electrochemistry is solved, and the layers' properties at those."""
        return heated, heated_properties

    def _shape_count(self) -> int:
        """Return the number of shapes on which the temperatures are projected, or 0 if they are not."""
        return 0

    def _layer_meshes(self) -> dict[Role, Mesh]:
        """Return the mesh on which each layer's fluxes are integrated."""
        return self._column_meshes()

    def _planar_domains(self) -> list[tuple[Domain, Indices]]:
        """Return any conduction in the plane that the layers' meshes lack, with its points."""
        return []

    def _connect(self, linear: Linear) -> None:
        """Join the foils to the terminals."""
        wire_tabs(linear, self.unknowns)

    def _foil_heating(self) -> list[Domain]:
        """Return the Joule heat of foils that are taken as resistances."""
        return []

    def _heat_terms(self, linear: Linear, thermal: list[Domain]) -> list[Term]:
        """Return the terms that stand for the linear couplings, and for the covers, surfaces and leads."""
        return [linear, *thermal]

    def _column_meshes(self) -> dict[Role, Mesh]:
        return column_meshes(self.points, self._roles, np.array([self.unknowns.slots(field) for field in FIELDS]))

    def _given(self, role: Role) -> dict[str, Array]:
        """Return the local properties at a role's points."""
        points = self.points
        span = points.span[role]
        given = {name: values[span] for name, values in self.properties.items()}
        given[SHARE] = points.stack.share[points.level[span]]
        if self.unknowns.identified.thin_layers and role in FOILS:
            given["solid_conductivity"] = 0 * given["solid_conductivity"]  # With one potential, it adds only round-off.
        if self.unknowns.identified.planar_heat:
            given["heat_capacity"] = 0 * given["heat_capacity"]  # The plane's temperatures store the heat.
        return given

    def _layer(self, role: Role, equations: Equations, mesh: Mesh) -> Domain:
        points = self.points
        span = points.span[role]
        places = Places(
            slots={variable: self.unknowns.slots(variable)[span] for variable in equations.unknowns},
            interiors={variable: self.unknowns.interior(variable) for variable in equations.profiles},
            oversampling=self.resolution.radial_oversampling,
            own=int(points.owned[span].sum()),
            volume=points.volume[span],
            given=self._given(role),
        )
        return Domain(self.workspace, equations, places, mesh)

    def _terms(self) -> list[Term]:
        return [*self._outside_layers, *(domain for domain, points in self.domains if points is not None)]

    # Another case on the same mesh.

    def can_take(self, spec: Spec) -> bool:
        """Return whether it would have made the same choices for another case, whose layers have other values."""
        return not self.has_zones

    def take(self, spec: Spec, stack: Stack, resolution: Resolution) -> None:
        """Become the model of another case, as far as its properties and its cooling go. `reuse.py` does the rest."""
        self.spec = spec
        self.stack = self.points.stack = stack  # Its levels are the same, but its layers hold the materials.
        self.resolution = resolution
        self.one_c = spec.one_c(self.plane.area)
        self.start = start_of(spec)
        self.properties = properties(spec, self.points)
        given = [(domain, self._given(role)) for role, domain in self.layers.items()]
        given += [(each.domain, each.means(self.properties)) for each in self._particles]
        for domain, values in given:
            for name in domain.equations.given.keys() - {"volume"}:
                domain.give(name, values[name])
        self.limiter = CurrentLimiter(self)
        self.load.impose("current", lambda _time: 0.0)
        self.adjust_cooling(spec, None)

    # What the solver asks of it.

    def initial(self) -> State:
        """Return the state of the cell at rest."""
        program, y = self._initial
        program()
        return State(y[: self.layout.owned].copy(), np.zeros(self.layout.owned))

    @cached_property
    def _initial(self) -> tuple[Program, Array]:
        y = np.zeros(len(self.layout))
        domains = [*self.layers.values(), *(each.domain for each in self._particles)]
        program = Program(call for domain in domains for call in domain.initial(y))
        link(self.comm, program)
        return program, y

    def set_time(self, time: float) -> None:
        """Tell the cooling's laws the model's own time."""
        self.thermal.cooling.surroundings.time[0] = self.origin + time

    def adjust_cooling(self, spec: Spec, held: float | None) -> None:
        """Take the cooling of another case with the same surfaces, or the temperature that an isothermal cell keeps."""
        self.thermal.adjust(spec, held)

    def residual(self, time: float, y: Array, rates: Array) -> Array:
        """Return F(t, y, y'), in an array that the next call overwrites."""
        self.workspace.load(y, rates)
        self.load.set_time(time)
        self.set_time(time)
        self._residual()
        return self.workspace.residual.total()

    def derivative(self, exact: bool) -> Derivative:
        """Return the derivative of F. Unless it must be `exact`, it may be that of sheets and columns."""
        return sum((term.derivative() for term in self._terms()), Derivative())

    def neglected(self, shift: float) -> float:
        """Estimate what the inexact derivative leaves out, relative to what it keeps, in a step of 1 / `shift`."""
        return 0.0

    def sheets_method(self) -> str:
        """Return how the Newton system on the sheets is solved: "auto", "direct" or "gamg"."""
        return self.spec.solver.sheets

    def check_time_step(self, state: State, start: float, end: float) -> str | None:
        """Check the model's own approximations over a time step that ended in `state`, and return any notice."""
        return None

    # Its outputs, and how its values are spread over the whole cell for them.

    def reported(self, kind: OutputKind) -> tuple[list[Call], list[Reported]]:
        """Return the calls that evaluate one kind of output at the workspace's state, and where they leave it."""
        if kind in self._reported:
            return self._reported[kind]
        calls = list(self.expansion)
        found: list[Reported] = []
        self._reported[kind] = calls, found
        particles = {each.domain: each for each in self._particles}
        for domain, points in self.domains:
            own_calls, arrays = domain.outputs(each for each in domain.equations.outputs if _kind_of(each) == kind)
            calls += own_calls
            for output, values in arrays.items():
                if output.is_field and domain in particles:
                    spreading, spread, through, own = particles[domain].spread(values, output.is_amount)
                    calls += spreading
                    found.append(Reported(output, spread, through, own))
                else:
                    found.append(Reported(output, values, points, domain.places.own))
        return calls, found

    @property
    def foil_drops(self) -> dict[Role, Array]:
        """For foils that are resistances, the drop to each (foil, node) for an ampere through each column."""
        return {}

    @property
    def column_currents(self) -> Indices:
        """The slots of the currents that `foil_drops` are multiplied by."""
        return np.empty(0, dtype=np.int64)

    def foil_potential(self, role: Role, shares: Array) -> tuple[Array, Indices]:
        """Return the weights and slots whose sum over all ranks is a mean potential of one polarity's foils.

        The planar nodes have some `shares` in that mean. It is a change since the start, like the state's potentials.
        """
        points = self.points
        own = points.own(role)
        through = points.stack.weight / points.stack.weight[points.stack.tag == role.tag].sum()
        weights = shares[points.columns[points.column[own]]] * through[points.level[own]]
        return weights, self.unknowns.slots(SOLID_POTENTIAL)[own]

    def pair_currents(self) -> tuple[Array, Indices] | None:
        """Return a matrix and the slots from which it gives each pair's current, or None if the pairs are meshed."""
        return None

    def anode_potentials(self, in_columns: Array) -> Array:
        """Return the lowest anode potentials in the whole cell, among others, given those at its own points."""
        return in_columns

    def temperatures(self, y: Array) -> Array:
        """Return an array over the slots, after filling in any temperatures that are not unknowns themselves."""
        return y

    def set_temperatures(self, y: Array, slots: Indices, rises: Array) -> None:
        """Put all the rank's temperatures into an array over the slots, as closely as the model can hold them."""
        y[slots] = rises

    def sampled_nodes(self) -> Indices:
        """Return the planar nodes from which its own columns take a stored state."""
        return self.points.columns[: self.points.owned_columns]

    def into_columns(self, values: Array) -> Array:
        """Return values as (own columns, pairs in a column, ...), given them as (`sampled_nodes`, pairs, ...)."""
        return values

    def anode_places(self, points: Indices) -> Array:
        """Return the (x, y, z) that is reported for each of some points of the negative electrode."""
        return self.points.coordinates()[points]

    def lowest_anode_potential(self, values: Array, places: Array) -> tuple[float, Array]:
        """Return the least of the anode's potentials on this rank, and its place. `places` are `anode_places`."""
        lowest = values.argmin()
        return values[lowest], places[lowest]

    def spread_map(self, output: Output, values: Array, target: Array) -> Call:
        """Return a call that spreads a map's `values` in the zones over the plane, for a model that `has_zones`."""
        raise NotImplementedError

    def drawn_points(self) -> Points:
        """Return the points at which its fields are written."""
        return self.points

    def drawn(self, values: Array, points: Points) -> Array:
        """Return values at the model's own points as values at the `drawn_points`."""
        return values

    def add_foil_fields(self, fields: dict[Output, Array], points: Points) -> None:  # noqa: B027
        """Fill in the fields of foils that are resistances, from the workspace's state."""
