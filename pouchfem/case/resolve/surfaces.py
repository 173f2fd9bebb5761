"""Builds the cooling of each surface from the table [cooling], in which a particular key overrides a general one."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.denoising import Leeway, smoothed
from pouchfem.case.keys.common import EDGES, FACES
from pouchfem.case.keys.hardware import SURFACE_KEYS
from pouchfem.case.laws import PLACE, Formula
from pouchfem.case.report import Refusal, Report, Tree
from pouchfem.case.resolve.plane import Sampler
from pouchfem.case.shape import CooledPatch, Cooling, Surface
from pouchfem.case.steps import Protocol
from pouchfem.engine.declarations import Law
from pouchfem.physics.coolant import Coolant
from pouchfem.physics.cooling import Changing, Film, TimeLaw

_TIMES = np.append(0, np.geomspace(1, 1e5, 21))
"""A stored run identifies a callable by its values at these times."""
NOISE = Leeway(value=0.03, integral=0.2)
"""A logged ambient may be moved by this many K, and its integral by this many K s, to spare the time steps its noise.
"""
_NORMALS = {"negative_face": "x", "positive_face": "x", "left_edge": "y", "right_edge": "y"}
_NORMALS |= {"bottom_edge": "z", "top_edge": "z"}
"""The axis that leads out of each surface along which a coolant may flow."""


class Surfaces:
    """Makes surfaces, and keeps their laws of time to be checked once the protocol is known."""

    def __init__(self, sampler: Sampler, every_row: bool) -> None:
        self.sampler = sampler
        self._every_row = every_row
        self._quietened: dict[int, Formula] = {}
        self._time_laws: dict[int, TimeLaw] = {}
        self._changing: dict[int, tuple[Formula, Array, Array]] = {}

    def __call__(self, points: tuple[Array, Array], *tables: Tree | None) -> Surface:
        """Return the cooling at `points`, from the most general table to the most particular."""
        merged: Tree = {}
        for table in filter(None, tables):
            if "ambient" in table:  # It replaces the coolant of a more general table, as a patch's does its face's.
                merged.pop("coolant", None)
            merged |= {name: table[name] for name in SURFACE_KEYS if name in table}
        coolant = merged.get("coolant")
        h = merged["h"]
        ambient = merged["ambient"]
        for formula in (h, ambient):
            self._check(formula, points)
        has_own_ambient = any("ambient" in (table or {}) for table in tables[1:])
        film = Film(merged.get("resistance", 0.0), in_open_air=not has_own_ambient)
        if h.kind.of == ambient.kind.of == PLACE and not merged.get("emissivity") and not coolant:
            return Surface(h.law, ambient.law, film)

        if ambient.knots is not None and not self._every_row:
            ambient = self._quietened.get(id(ambient)) or self._quietened.setdefault(id(ambient), _quiet(ambient))
        timed = [each for each in (h, ambient) if each.kind.of != PLACE and "t" in each.uses]
        time_laws = tuple(self._time_law(each, is_coefficient=each is h) for each in timed)
        are_steady = (each.kind.of == PLACE for each in (h, ambient))
        laws = Changing(_of_all(h), _of_all(ambient), merged.get("emissivity", 0.0), time_laws, *are_steady)
        at_start = at_the_start(ambient)
        h_at_start = Law(lambda y, z: laws.h(y, z, 0 * y, at_start(y, z) + 0 * y), h.law.constant)
        is_uneven = bool({"y", "z"} & (h.uses | ambient.uses))
        return Surface(h_at_start, at_start, film, laws, is_uneven, coolant)

    def _time_law(self, formula: Formula, is_coefficient: bool) -> TimeLaw:
        """Return a formula's `TimeLaw`. Surfaces share it, so that it is searched for breakpoints only once."""
        text = formula.record if formula.unguarded else None
        law = TimeLaw(formula.origin[1], _of_all(formula), is_coefficient, formula.uses, formula.knots, text)
        return self._time_laws.setdefault(id(formula), law)

    def _check(self, formula: Formula, points: tuple[Array, Array]) -> None:
        if formula.kind.of == PLACE:
            self.sampler.check(formula, points)
            return
        y, z = (each[:: max(1, len(each) // 12)] for each in points)
        self._changing.setdefault(id(formula), (formula, y, z))
        with suppress(Refusal):
            formula.sample(*_grid(formula, y, z, _TIMES, 298.15))

    def check_over(self, protocol: Protocol, start: float, report: Report) -> None:
        """Refuse a law that leaves its bounds, or a table that ends, within the time that a run is meant to last."""
        for formula, y, z in self._changing.values():
            certain, longest = _durations(protocol, is_air=formula.origin[1] == "cooling.ambient")
            if formula.knots is not None:
                _check_table(formula, formula.knots, certain, longest, report)
            elif not (self.sampler.outline.file and {"y", "z"} & formula.uses):
                times = np.linspace(0, longest if longest < math.inf else certain, 201)
                coldest = start if formula.unguarded else start - 0.01  # a callable has no guard for a root of T - T_0
                formula.check(_grid(formula, y, z, times, coldest), report)


def _durations(protocol: Protocol, is_air: bool) -> tuple[float, float]:
    """Return for how long a law is sure to be needed, and for how long it may be.

    The general ambient is not needed in final steps that have an ambient of their own.
    """
    steps = list(zip(protocol.steps, protocol.blocks, strict=True))
    while is_air and steps and steps[-1][0].ambient:
        steps.pop()
    certain = sum(step.duration or 0 for step, blocks in steps if not step.until and not blocks)
    return certain, sum(step.duration or math.inf for step, _ in steps)


def _check_table(table: Formula, times: Array, certain: float, longest: float, report: Report) -> None:
    key = table.origin[1]
    first = times[0]
    last = times[-1]
    table.check([0 * times, 0 * times, times], report)
    if last < certain * (1 - 1e-9):
        report.problem(key, f"the table ends at {last:g} s, before the protocol, which lasts at least {certain:g} s")
    elif last < longest:
        report.notice(key, f"the table ends at {last:g} s; if the run lasts longer, its last value holds")
    if first > 0:
        report.notice(key, f"the table begins at {first:g} s of the run; until then its first value holds")


def _quiet(table: Formula) -> Formula:
    """Return a table against time with its noise smoothed away."""
    assert table.knots is not None
    times, values = smoothed(table.knots, table.law(0, 0, table.knots), NOISE)
    return replace(table, law=Law(lambda _y, _z, t: np.interp(t, times, values)), knots=times)


def _grid(formula: Formula, y: Array, z: Array, times: Array, temperature: float) -> list[Array]:
    grid = np.broadcast_arrays(y, z, times[:, None], temperature + np.array([0, 10, 40])[:, None, None])
    return list(grid[: len(formula.kind.of)])


def _of_all(formula: Formula) -> Law:
    """Return a formula as a law of all four of (y, z, t, T), whichever of them it takes."""
    law = formula.law
    count = len(formula.kind.of)
    return Law(lambda *at: law(*at[:count]), law.constant)


def at_the_start(ambient: Formula) -> Law:
    """Return an ambient at the time 0, as a law of (y, z)."""
    return ambient.law if ambient.kind.of == PLACE else Law(lambda y, z: ambient.law(y, z, 0 * y))


def _with_coolant(table: Tree, name: str, normal: str, report: Report) -> Tree:
    """Return a surface's table with any coolant as a `Coolant`, whose inlet is then the surface's ambient."""
    found = {key: value for key, value in table.items() if key != "coolant"}
    if "coolant" not in table:
        return found
    key = f"cooling.{name}.coolant"
    given = table["coolant"]
    sign, axis = given["along"]
    if "ambient" in table:
        report.problem(f"cooling.{name}.ambient", "give this or a coolant, not both; the coolant's is its `inlet`")
    if axis == normal:
        others = " or ".join(each for each in "xyz" if each != normal)
        report.problem(f"{key}.along", f"{given['along']} leads out of this surface; a coolant flows along {others}")
    if given["inlet"].law.constant is None and given["inlet"].unguarded and {"y", "z"} & given["inlet"].uses:
        report.problem(f"{key}.inlet", "a coolant has one temperature at its inlet, which may depend only on the time")
    coolant = Coolant(
        name=name.replace("[", " ").removesuffix("]"),
        capacity_rate=given["flow"] * given["specific_heat"],
        axis="xyz".index(axis),
        direction=1 if sign == "+" else -1,
    )
    return found | {"coolant": coolant, "ambient": given["inlet"]}


def build_cooling(table: Tree, surface: Surfaces, area_factor: float, report: Report) -> Cooling:
    """Return the cooling of faces and edges."""
    sampler = surface.sampler
    face = sampler.points()
    own = {name: _with_coolant(table.get(name, {}), name, normal, report) for name, normal in _NORMALS.items()}
    faces = {name: surface(face, table, own[name]) for name in FACES}
    for name in ("left_edge", "right_edge"):
        if sampler.outline.is_slice and name in table:
            report.notice(f"cooling.{name}", "is ignored: a slice loses no heat through its left and right edges")
            own[name].pop("coolant", None)
    patches = []
    for number, entry in enumerate(table.get("patch", []), 1):
        key = f"cooling.patch[{number}]"
        with report.at(key):
            patch = sampler.patch(entry, key)
            if patch is None or set(SURFACE_KEYS).isdisjoint(entry):
                raise Refusal("needs a place (y and z, or centre and radius), and h or ambient")
            of_patch = _with_coolant(entry, f"patch[{number}]", "x", report)
            cooled = surface(sampler.points(patch), table, own[entry["face"]], of_patch)
            patches.append(CooledPatch(entry["face"], patch, cooled))
    edges: Any = {
        edge: surface(sampler.edge_points(edge), table, table.get("edges"), own[f"{edge}_edge"]) for edge in EDGES
    }
    return Cooling(**faces, edges=edges, patches=tuple(patches), area_factor=area_factor)
