"""The heat that leaves by each surface. Steady Newton cooling is linear; any other has equations of its own."""

import re

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.case.spec import Spec
from pouchfem.engine.declarations import Output
from pouchfem.engine.domain import Domain, Places
from pouchfem.engine.terms import Linear, Workspace
from pouchfem.geometry.surfaces import CoolingIntegrals, Exposed, integrals, starting_values
from pouchfem.models.streams import Stream
from pouchfem.models.unknowns import Unknowns
from pouchfem.physics import outputs
from pouchfem.physics.balances import TEMPERATURE
from pouchfem.physics.coolant import WARMING, WARMING_AT_EXIT
from pouchfem.physics.cooling import SurfaceSwitches, Surroundings, in_series, surface_equations


class SurfaceCooling:
    """The cooling of a model's exposed surfaces. Every rank builds this, and calls `adjust`.

    Steady surfaces are a linear term, and the arrays here have an entry for each slot of each of those. Every other
    surface has one of the `domains`.

    Args:
        spec: The case.
        unknowns: The model's unknowns.
        workspace: Its arrays.
        parts: The surfaces, at the slots of their temperatures.
        depths: For each part, the x of each of its entries.
    """

    def __init__(
        self, spec: Spec, unknowns: Unknowns, workspace: Workspace, parts: list[Exposed], depths: list[Array]
    ) -> None:
        self._spec = spec
        self._comm = workspace.layout.comm
        self.parts = parts
        self.surroundings = Surroundings()
        names = sorted({part.name for part in parts}, key=lambda name: ("face" not in name, "edge" not in name, name))
        self.outputs = [_output(name) for name in names]

        self._steady = [number for number, part in enumerate(parts) if part.surface.changing is None]
        size = len(workspace.layout)
        keys = _joined([names.index(parts[number].name) * size + parts[number].at for number in self._steady])
        self._is_kept = (self._steady_integrals(parts)[0] > 0) | spec.is_driven  # A script may switch any surface on.
        keys, self._entry = np.unique(keys[self._is_kept], return_inverse=True)
        self.surface, self.slots = np.divmod(keys, size)
        """For each entry, `surface` says which of `outputs` it belongs to, and `slots` which temperature it cools."""
        self.conductance = np.zeros(len(keys))
        """Each entry's h times its area."""
        self.coolant_heat = np.zeros(len(keys))
        """The heat that each entry's surroundings would now give a cell at its initial temperature."""

        coordinates = [np.column_stack([x, part.places]) for part, x in zip(parts, depths, strict=True)]
        self.streams: dict[str, Stream] = {}
        for number, coolant in enumerate(spec.coolants):
            reached = [at for at, part in zip(coordinates, parts, strict=True) if part.surface.coolant == coolant]
            self.streams[coolant.name] = Stream(unknowns, number, coolant, np.concatenate(reached), spec.source)

        alike: dict[tuple[str, int], list[int]] = {}
        for number, part in enumerate(parts):
            if part.surface.changing:
                alike.setdefault((part.name, id(part.surface)), []).append(number)
        self._changing = [_ChangingSurface(self, spec, workspace, numbers, coordinates) for numbers in alike.values()]
        self.domains = [each.domain for each in self._changing]
        self._take_values(spec, parts)

    def _steady_integrals(self, parts: list[Exposed]) -> Array:
        return np.hstack([np.empty((4, 0)), *(integrals(self._spec, parts[number]) for number in self._steady)])

    def adjust(self, spec: Spec, parts: list[Exposed]) -> None:
        """Take the h, the ambients and the flows of another case, which has the same surfaces as its `parts`."""
        for surface in self._changing:
            surface.leave_replaced_laws(parts)
        self._take_values(spec, parts)

    def _take_values(self, spec: Spec, parts: list[Exposed]) -> None:
        kept = self._steady_integrals(parts)[:, self._is_kept]
        self._integrals = CoolingIntegrals(*(np.bincount(self._entry, row, len(self.slots)) * 1.0 for row in kept))
        self.conductance[:] = self._integrals.conductance
        self.set_air(None)
        self.reaches_air = bool(self._integrals.air_conductance.any()) or any(map(_changes_with_air, parts))
        """Whether any of this rank's surfaces exchanges heat with the general ambient, which a step may replace."""

        for surface in self._changing:
            surface.take_values(parts)
        for coolant in spec.coolants:
            stream = self.streams[coolant.name]
            cooled = [surface for surface in self._changing if surface.stream is stream]
            stream.set_flow(coolant, np.sum([surface.station_conductances for surface in cooled], axis=0))
            area = self._comm.allreduce(sum(surface.domain.places.volume.sum() for surface in cooled))
            for surface in cooled:
                surface.switches.inverse_area[0] = 1 / area

    def set_air(self, kelvin: float | None) -> None:
        """Until the next call, replace the case's general ambient."""
        excess = None if kelvin is None else kelvin - self._spec.initial_temperature
        self.coolant_heat[:] = self._integrals.heat_with_air(excess)
        self.surroundings.air[0] = kelvin or 0
        self.surroundings.air_is_set[0] = kelvin is not None

    def couple(self, linear: Linear) -> None:
        """Add the cooling of the steady surfaces, and the flow of the coolants, to a linear term."""
        linear.follow(self.slots, self.slots, self.conductance)
        linear.supply(self.slots, self.coolant_heat)
        for stream in self.streams.values():
            stream.couple(linear)


class _ChangingSurface:
    """The domain of a surface whose cooling is not steady, is not linear, or flows.

    It is made of the parts with some `numbers`. `coordinates` has the (x, y, z) of every part's entries.
    """

    def __init__(
        self, cooling: SurfaceCooling, spec: Spec, workspace: Workspace, numbers: list[int], coordinates: list[Array]
    ) -> None:
        parts = [cooling.parts[number] for number in numbers]
        name, surface, *_ = parts[0]
        assert surface.changing
        self._spec = spec
        self._number = numbers[0]
        self.switches = SurfaceSwitches()
        self.stream = cooling.streams[surface.coolant.name] if surface.coolant else None

        slots, areas, places = (np.concatenate(each) for each in zip(*(part[2:] for part in parts), strict=True))
        if not surface.is_uneven and not spec.is_driven:
            places = 0 * places + places[:1]
        stations = np.zeros((1, len(slots)), dtype=np.int64)
        shares = np.ones((1, len(slots)))
        if self.stream:
            stations, shares = self.stream.shared_out(np.concatenate([coordinates[number] for number in numbers]))
        slots, self._stations, areas, self._places = _merged(slots, stations, shares * areas, places)

        at = {TEMPERATURE: slots}
        if self.stream:
            at[WARMING] = self.stream.slots[self._stations]
            at[WARMING_AT_EXIT] = np.full(len(slots), self.stream.exits[-1])
        y, z = self._places.T
        given = {"y": y, "z": z, "h": 0 * y, "ambient": 0 * y}
        equations = surface_equations(
            laws=surface.changing,
            resistance=surface.film.resistance,
            around=cooling.surroundings,
            switches=self.switches,
            start=spec.initial_temperature,
            output=_output(name),
            coolant=surface.coolant,
        )
        self.domain = Domain(workspace, equations, Places(slots=at, own=len(slots), volume=areas, given=given))

    def leave_replaced_laws(self, parts: list[Exposed]) -> None:
        """Follow a law only if the surface still has one. Otherwise its steady value takes that law's place."""
        laws = parts[self._number].surface.changing
        self.switches.follows_h[0] = bool(laws and not laws.has_steady_h)
        self.switches.follows_ambient[0] = bool(laws and not laws.has_steady_ambient)

    def take_values(self, parts: list[Exposed]) -> None:
        """Take the surface's steady values, and find what it gives each station of its coolant per kelvin."""
        part = parts[self._number]
        h, ambient = starting_values(self._spec, part._replace(places=self._places))
        self.domain.give("h", h)
        self.domain.give("ambient", ambient)
        self.switches.in_open_air[0] = part.surface.film.in_open_air
        conductances = in_series(h, part.surface.film.resistance) * self.domain.places.volume
        count = len(self.stream.slots) if self.stream else 1
        self.station_conductances = np.bincount(self._stations, conductances, count) * 1.0


def _changes_with_air(part: Exposed) -> bool:
    """Return whether a surface whose cooling is not steady or not linear exchanges heat with the general ambient."""
    laws = part.surface.changing
    if laws is None or not part.surface.film.in_open_air or not part.areas.any():
        return False
    return laws.h.constant != 0 or laws.emissivity > 0


def _output(name: str) -> Output:
    return Output(f"Cooling by {re.sub(r'[^a-z0-9]+', ' ', name).strip()}", "W", "total", part_of=outputs.COOLING)


def _joined(arrays: list[Indices]) -> Indices:
    return np.concatenate([np.empty(0, dtype=np.int64), *arrays])


def _merged(slots: Indices, stations: Indices, areas: Array, places: Array) -> tuple[Indices, Indices, Array, Array]:
    """Return the slots, stations, areas and places, with one entry for all that differ only in their areas.

    `stations` and `areas` are given as (stations that share an entry, entries).
    """
    entries = np.vstack([np.column_stack([slots, each, places]) for each in stations])
    rows, which = np.unique(entries, axis=0, return_inverse=True)
    merged_slots, merged_stations = rows[:, :2].T.astype(np.int64)
    return merged_slots, merged_stations, np.bincount(which, areas.ravel(), len(rows)) * 1.0, rows[:, 2:]
