"""Numbers a model's unknowns, and says where each is stored on a rank.

A reduced model is the full one with some unknowns identified, which is done here by giving them the same key. This
module also declares the unknowns that lie outside the layers, such as the currents of tabs and wires.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pouchfem.arrays import Array, Indices, Mask, distinct
from pouchfem.case.spec import Spec
from pouchfem.engine.declarations import Variable
from pouchfem.engine.equations import Equations
from pouchfem.engine.layout import HELD, ZERO, Keys, Layout
from pouchfem.geometry.layers import COATED, FOILS, SEPARATOR, Role, Stack, pair_of
from pouchfem.geometry.leads import wires_of
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import Resolution
from pouchfem.geometry.surfaces import tabs_of
from pouchfem.geometry.thin import ionic_levels, thin_cells
from pouchfem.physics.balances import CONCENTRATION, ELECTROLYTE_POTENTIAL, FIELDS, SALT, SOLID_POTENTIAL, TEMPERATURE
from pouchfem.physics.circuit import CAPACITY, CURRENT, ENERGY, VOLTAGE
from pouchfem.physics.coolant import STATIONS, WARMING, WARMING_AT_EXIT
from pouchfem.physics.single_particle import parts_of
from pouchfem.runtime import MPI

PLANAR_TEMPERATURE = replace(TEMPERATURE, name="planar_temperature")
"""The temperature at each node of the plane, in `dfncc-thermal` and `zones`."""
SHAPE = replace(TEMPERATURE, name="temperature_shape")
"""The amplitude of each heat shape. In a resolved stack, these take the place of the planar temperatures."""
TAB_CURRENT = replace(CURRENT, name="tab_current")
"""The current through each positive tab of each foil."""
COLUMN_VOLTAGE = replace(SOLID_POTENTIAL, name="column_voltage")
COLUMN_HEAT = replace(CURRENT, name="column_heat")
"""The voltage across each of a model's few columns, and the heat that comes out of it."""
ZONE_CURRENT = replace(CURRENT, name="zone_current")
FOIL_HEAT = replace(CURRENT, name="foil_heat")
"""The parts of the Joule heat in the foils of `zones`."""
WIRE_CURRENT = replace(CURRENT, name="wire_current")
WIRE_POTENTIAL = replace(SOLID_POTENTIAL, name="wire_potential")
"""The current through the weld and leads of each tab that has any, and the potential at that tab's end."""
LEAD_TEMPERATURE = replace(TEMPERATURE, name="lead_temperature")
SCALARS = (
    LEAD_TEMPERATURE,
    WARMING,
    WARMING_AT_EXIT,
    TAB_CURRENT,
    WIRE_CURRENT,
    WIRE_POTENTIAL,
    FOIL_HEAT,
    COLUMN_VOLTAGE,
    COLUMN_HEAT,
    ZONE_CURRENT,
    VOLTAGE,
    CURRENT,
    CAPACITY,
    ENERGY,
)
"""The unknowns that belong to no point of the mesh. They are all on rank 0, and come last."""


@dataclass(frozen=True, kw_only=True)
class Identifications:
    """Which of the full model's unknowns a model takes to be equal."""

    thin_layers: bool = True
    """Each foil has one potential through its thickness, and a single meshed pair has one temperature."""
    few_columns: bool = False
    """A few columns stand for all the planar nodes, and the foils between them and the tabs are resistances."""
    one_column: bool = False
    """There is only one of those columns."""
    planar_heat: bool = False
    """The few columns heat a whole plane of temperatures, and store no heat themselves."""


@dataclass(frozen=True)
class Terminal:
    """One positive tab of one foil, on one rank: the keys of its current and its potentials, and their weights."""

    key: int
    joined_to: int
    """The key of the potential that the tab's mean potential equals: the end of its wire, or the cell's voltage."""
    potentials: Indices
    shares: Array


class Unknowns:
    """The slots of every variable at every point.

    A field's place is its column and its node through the cell; a state's is its column and level, and in a sphere
    also its radial node. Own unknowns come in the order in which a column is eliminated: spheres, other states, the
    fields, and after `blocks` those that couple columns: the sheets and the scalars.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        spec: Spec,
        identified: Identifications,
        points: Points,
        equations: Mapping[Role, Equations],
        resolution: Resolution,
        whole: Points | None = None,
        shapes: int = 0,
    ) -> None:
        """Number the unknowns at some `points`.

        A model of a few columns may heat a `whole` plane of points. If it has some `shapes`, their amplitudes are the
        unknowns, and not those temperatures.
        """
        self._spec = spec
        self._points = points
        self._radial_nodes = resolution.radial_nodes
        self.identified = identified
        self.stations = 1 if identified.one_column and not identified.planar_heat else STATIONS
        """How many stations each coolant has. Along a cell of one temperature, one is exact."""
        self.wires = wires_of(spec, points.plane, resolution.lead_cells)
        self.states = {v: role for role, each in equations.items() for v in _solved(spec, each) if v not in FIELDS}
        """The layer of each variable that is not a field."""
        self.keys = Keys([*FIELDS, *self.states, PLANAR_TEMPERATURE, SHAPE, *SCALARS])
        self.sheet_levels = np.array([foil.levels[0] for foil in points.stack.of(*FOILS)])

        self._keys = {field: self._field_keys(field, equations) for field in FIELDS}
        self.terminals: list[Terminal] = []
        if identified.few_columns:
            self._connect_columns(self._keys[SOLID_POTENTIAL])
        else:
            self._connect_tabs(self._keys[SOLID_POTENTIAL])
        self._keys |= {variable: self._state_keys(variable, role) for variable, role in self.states.items()}

        inner, sheets = self._order_columns()
        self._scalars = self._scalar_keys()
        self.planar_places = planar_places(spec, whole) if whole and identified.planar_heat else inner[:0]
        """The place of PLANAR_TEMPERATURE at each point of the whole plane."""
        planar = self.keys(PLANAR_TEMPERATURE, distinct(self.planar_places))
        heated = self.keys(SHAPE, np.arange(shapes)) if shapes else planar
        owned = np.concatenate([inner, sheets, heated, self._scalars if comm.rank == 0 else self._scalars[:0]])
        self.layout = Layout(comm, owned, *((planar, 0 * planar) if shapes else self._ghosts(comm.rank)))
        self.count = comm.allreduce(len(owned))
        self.blocks = self._blocks(len(inner))
        """For each of the first slots, which independent part of which column it is in."""

    def _field_keys(self, field: Variable, equations: Mapping[Role, Equations]) -> Indices:
        """Return a field's key at each point. Levels that a model identifies get the same one."""
        points = self._points
        keys = self.keys(field, field_places(self._spec, self.identified, points, field))
        for role, span in points.span.items():
            if field not in _solved(self._spec, equations[role]):
                keys[span] = HELD if field == TEMPERATURE else ZERO
        return keys

    def _state_keys(self, variable: Variable, role: Role) -> Indices:
        """Return a state's key at each point. For a sphere, it is the key of the surface."""
        points = self._points
        span = points.span[role]
        places = state_places(self._spec, points, variable)[span]
        if variable.lives == "in a sphere":
            places = (places + 1) * self._radial_nodes - 1
        keys = np.full(len(points), ZERO)
        keys[span] = self.keys(variable, places)
        return keys

    def _own_keys(self, variable: Variable) -> Indices:
        """Return all the keys of a state on this rank, as (radial nodes or 1, own points)."""
        surfaces, _ = self.keys.split(self._keys[variable][self._points.own(self.states[variable])])
        nodes = self._radial_nodes if variable.lives == "in a sphere" else 1
        return self.keys(variable, surfaces + np.arange(1 - nodes, 1)[:, None])

    def _connect_columns(self, potentials: Indices) -> None:
        """Ground each column's negative foil, and give its positive one a voltage, by changing keys in `potentials`."""
        points = self._points
        for positive, role in enumerate(FOILS):
            on_foil = potentials == potentials[points.at[points.column, points.stack.of(role)[0].levels[0]]]
            potentials[on_foil] = self.keys(COLUMN_VOLTAGE, points.column[on_foil]) if positive else ZERO

    def _connect_tabs(self, potentials: Indices) -> None:
        """Join each tab to its wire, or else to the ground or the cell's voltage, by changing keys in `potentials`."""
        spec = self._spec
        points = self._points
        plane = self._points.plane
        stack = self._points.stack
        terminals = self.terminals
        wired = {wire.number for wire in self.wires}
        for number, contact in enumerate(plane.contacts):
            bus = self.keys(VOLTAGE) if contact.positive else ZERO
            end = int(self.keys(WIRE_POTENTIAL, number) if number in wired else bus)
            shares = points.collect(np.arange(len(plane.nodes)), plane.contact_shares(contact))[points.columns]
            for foil in stack.of(FOILS[contact.positive]):
                at = points.at[shares > 0][:, foil.levels]
                if not contact.positive or spec.geometry.equipotential:
                    potentials[np.isin(potentials, potentials[at])] = end
                else:
                    weights = np.outer(shares[shares > 0], stack.weight[foil.levels] / foil.thickness)
                    key = int(self.keys(TAB_CURRENT, len(terminals)))
                    own = points.owned[at]
                    terminals.append(Terminal(key, end, potentials[at][own], weights[own]))

    def _in_columns(self, keys: Indices) -> Mask:
        """Return which of some keys belong to a column's unknowns."""
        return (keys >= 0) & (self.keys.split(keys)[1] < self.keys.variables.index(PLANAR_TEMPERATURE))

    def _order_columns(self) -> tuple[Indices, Indices]:
        """Return the own keys that only their column touches, in order; and those that lie on sheets."""
        points = self._points
        spheres_first = sorted(self.states, key=lambda variable: variable.lives != "in a sphere")
        states = [np.unique(self._own_keys(variable), axis=1).ravel() for variable in spheres_first]
        fields = distinct(np.array([self._keys[field][points.owned] for field in FIELDS]))
        fields = fields[self._in_columns(fields)]
        on_sheets = np.isin(points.level, self.sheet_levels)
        coupled = [self._keys[field][on_sheets] for field in (SOLID_POTENTIAL, TEMPERATURE)]
        coupled += [self._keys[TEMPERATURE][points.stack.in_cover[points.level]]]
        coupled += [terminal.potentials for terminal in self.terminals]
        if not self.identified.thin_layers:  # Ions and salt then move in the plane too.
            in_thin = np.isin(points.columns, points.plane.cells[thin_cells(self._spec, points.plane)])[points.column]
            ionic = in_thin & np.isin(points.level, ionic_levels(points.stack))
            coupled += [self._keys[field][ionic] for field in (ELECTROLYTE_POTENTIAL, CONCENTRATION)]
        is_coupled = np.isin(fields, distinct(np.concatenate(coupled)), assume_unique=True)
        return np.concatenate([*states, fields[~is_coupled]]), fields[is_coupled]

    def _scalar_keys(self) -> Indices:
        """Return the keys of SCALARS, in an order in which each has a pivot once those before it are eliminated."""
        spec = self._spec
        wired = np.array([wire.number for wire in self.wires], dtype=np.int64)
        columns = self._points.owned_columns if self.identified.few_columns else 0
        zones = 0 if self.identified.one_column else columns
        heated = self.identified.planar_heat
        places = {
            LEAD_TEMPERATURE: np.arange(0 if spec.isothermal else sum(len(wire.places) for wire in self.wires)),
            **dict.fromkeys((WARMING, WARMING_AT_EXIT), np.arange(self.stations * len(spec.coolants))),
            TAB_CURRENT: np.arange(len(self.terminals)),
            WIRE_CURRENT: wired,
            WIRE_POTENTIAL: wired[:0] if columns else wired,
            FOIL_HEAT: np.arange(zones + 1 if zones and heated else 0),
            COLUMN_VOLTAGE: np.arange(columns),
            COLUMN_HEAT: np.arange(columns if heated else 0),
            ZONE_CURRENT: np.arange(zones),
            **dict.fromkeys((VOLTAGE, CURRENT, CAPACITY, ENERGY), np.arange(1)),
        }
        return np.concatenate([self.keys(variable, each) for variable, each in places.items()])

    def _ghosts(self, rank: int) -> tuple[Indices, Indices]:
        """Return the keys that other ranks own and this one needs, and their owners."""
        points = self._points
        foreign = ~self._points.owned
        keys = np.concatenate([at_points[foreign] for at_points in self._keys.values()])
        owners = np.tile(points.owner[points.columns[points.column[foreign]]], len(self._keys))
        keys, first = np.unique(keys, return_index=True)
        kept = self._in_columns(keys)
        scalars = self._scalars if rank else self._scalars[:0]
        return np.concatenate([keys[kept], scalars]), np.concatenate([owners[first][kept], 0 * scalars])

    def _blocks(self, inner: int) -> Indices:
        """Return the block of each of the first `inner` slots.

        Sheets cut a column into independent blocks. One column with no plane to couple it to is a single block.
        """
        if self.identified.one_column and not self.identified.planar_heat:
            return np.zeros(self.layout.owned, dtype=np.int64)
        points = self._points
        blocks = np.zeros(len(self.layout), dtype=np.int64)
        part = points.column * (len(self.sheet_levels) + 1) + np.searchsorted(self.sheet_levels, points.level, "right")
        for field in FIELDS:
            blocks[self.slots(field)] = part
        for variable, role in self.states.items():
            blocks[self.interior(variable)] = part[points.own(role)]
        return blocks[:inner]

    def slots(self, variable: Variable) -> Indices:
        """Return a variable's slot at each point, or that of ZERO where it is absent. A sphere's is at its surface."""
        if variable in SCALARS:
            return np.full(len(self._points), self.scalar(variable))
        return self.layout.slots(self._keys[variable])

    def interior(self, variable: Variable) -> Indices:
        """Return the slots of a state, as (radial nodes or 1, own points of its layers)."""
        return self.layout.slots(self._own_keys(variable))

    def scalar(self, variable: Variable, places: Indices | int = 0) -> Indices:
        """Return the slot of one of SCALARS, or those of the planar temperatures."""
        return self.layout.slots(self.keys(variable, places))

    def lead_slots(self, places: Indices) -> Indices:
        """Return the slots of the temperatures of some of the leads' cells."""
        return (
            np.full(len(places), self.layout.held) if self._spec.isothermal else self.scalar(LEAD_TEMPERATURE, places)
        )

    def named(self) -> dict[Variable, tuple[Indices, Indices]]:
        """Return the places and slots of the rank's own unknowns, for each variable."""
        places, which = self.keys.split(self.layout.keys[: self.layout.owned])
        slots = {variable: np.flatnonzero(which == number) for number, variable in enumerate(self.keys.variables)}
        return {variable: (places[own], own) for variable, own in slots.items()}


def _solved(spec: Spec, equations: Equations) -> list[Variable]:
    """Return the variables that a layer solves for. It only reads the cell's scalars, and an isothermal temperature."""
    read = (*SCALARS, TEMPERATURE) if spec.isothermal else SCALARS
    declared = dict.fromkeys(variable for part in parts_of(equations) for variable in part.unknowns)
    return [variable for variable in declared if variable not in read]


def field_places(spec: Spec, identified: Identifications, points: Points, field: Variable) -> Indices:
    """Return a field's place at each point, before the tabs identify any potentials."""
    stack = points.stack
    nodes = _nodes(spec, identified, stack, field)[points.level]
    if field == TEMPERATURE and stack.pairs > 1:
        _weld(spec, points, nodes)
    return points.columns[points.column] * (stack.node[-1] + 1) + nodes


def state_places(spec: Spec, points: Points, variable: Variable) -> Indices:
    """Return a state's place at each point. A sphere's places are this times its radial nodes, plus each of those."""
    stack = points.stack
    levels = stack.particle_level[points.level] if _is_at_particle(spec, variable) else points.level
    return points.columns[points.column] * len(stack.x) + levels


def _is_at_particle(spec: Spec, variable: Variable) -> bool:
    """Return whether a state has one value for its electrode's whole thickness. The salt in the pores never has."""
    return spec.has_one_particle and variable.name.partition(".")[2] != SALT.name


def _even_nodes(stack: Stack, field: Variable) -> Indices:
    """Return the nodes of the SPM. An electrode has its foil's potential, and a pair's electrolyte is all alike."""
    in_separator = stack.tag == SEPARATOR.tag
    if field != SOLID_POTENTIAL:
        _, first = np.unique(stack.pair[in_separator], return_index=True)
        return stack.node[in_separator][first][stack.pair]
    separators_before = np.cumsum(in_separator & ~np.roll(in_separator, 1))
    return stack.node[[foil.levels[0] for foil in stack.of(*FOILS)]][separators_before]


def _nodes(spec: Spec, identified: Identifications, stack: Stack, field: Variable) -> Indices:
    """Return the through-cell node whose value each level takes."""
    if spec.through_cell == "spm" and field != TEMPERATURE:
        return _even_nodes(stack, field)
    nodes = np.arange(stack.node[-1] + 1)
    if identified.thin_layers and field == SOLID_POTENTIAL:
        for foil in stack.of(*FOILS):
            nodes[stack.node[foil.levels]] = stack.node[foil.levels[0]]
    if identified.thin_layers and field == TEMPERATURE and stack.pairs == 1:
        return 0 * stack.node if identified.planar_heat else stack.lumped_node
    return nodes[stack.node]


def _weld(spec: Spec, points: Points, nodes: Indices) -> None:
    """Give a welded tab one temperature through all of its foils, past its root, by changing each point's `nodes`."""
    plane = points.plane
    for role in FOILS:
        welded = [number for number, tab in enumerate(tabs_of(spec, role)) if tab.welded]
        in_block = plane.cells[(plane.regions == role.regions[-1]) & np.isin(plane.tabs, welded)]
        chosen = np.isin(points.columns[points.column], np.setdiff1d(in_block, plane.cells[plane.within(COATED)]))
        nodes[chosen] = points.stack.node[points.stack.of(role)[0].levels[0]]


def planar_places(spec: Spec, whole: Points) -> Indices:
    """Return the place of PLANAR_TEMPERATURE at each point. Those of the first foil are the plane's own nodes."""
    stack = whole.stack
    nodes = whole.stack.sheet_node[whole.level]
    if stack.pairs > 1:
        _weld(spec, whole, nodes)
    through = (nodes - stack.node[~stack.in_cover][0]) % (stack.node[-1] + 1)
    return through * len(whole.plane.nodes) + whole.columns[whole.column]


def estimated_unknowns(
    spec: Spec,
    identified: Identifications,
    column_count: int,
    plane: Plane,
    stack: Stack,
    equations: Mapping[Role, Equations],
    resolution: Resolution,
) -> int:
    """Return the number of unknowns, but for those that the tabs add or identify, without building them."""
    total = len(plane.nodes) * len(set(stack.lumped_node.tolist())) if identified.planar_heat else 0
    few = column_count if identified.few_columns else 0
    stack = pair_of(spec, resolution) if few else stack
    columns = {role: len(distinct(plane.cells[plane.within(role.regions)])) for role in stack.roles}
    counted: dict[Variable, set[int]] = {field: set() for field in FIELDS}
    for role in sorted(stack.roles, key=columns.__getitem__, reverse=True):
        levels = np.flatnonzero(stack.tag == role.tag)
        for variable in _solved(spec, equations[role]):
            places = stack.pairs if _is_at_particle(spec, variable) else len(levels)
            count = places * (resolution.radial_nodes if variable.lives == "in a sphere" else 1)
            if variable in FIELDS:
                new = set(_nodes(spec, identified, stack, variable)[levels].tolist()) - counted[variable]
                counted[variable] |= new
                count = len(new)
            total += count * (few or columns[role])
    return total
