"""Gathers all that `check` says of a case without solving it: its size, its groups and each model's estimated error."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pouchfem.case.keys.common import LAYERS
from pouchfem.geometry.surfaces import series_of
from pouchfem.models.load import in_parallel

from pouchfem.runtime import MPI, on_root  # isort: skip

import numpy as np

from pouchfem.analysis.column import Column, ColumnState
from pouchfem.analysis.estimate import Estimate
from pouchfem.analysis.groups import scales
from pouchfem.analysis.operators import PlanarOperators
from pouchfem.analysis.path import follow
from pouchfem.analysis.suite import FULL, WITH_DFN, WITH_ONE_PARTICLE, Combination
from pouchfem.analysis.thickness import column_defects
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.layers import (
    FOILS,
    build_stack,
    stack_of,
)
from pouchfem.geometry.lengths import crowding_length
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.resolution import Resolution, resolution_of
from pouchfem.mechanisms.intercalation import Intercalation, materials_of
from pouchfem.models.collectors import solve_foil
from pouchfem.models.properties import equations_of
from pouchfem.models.registry import as_modelled, class_of
from pouchfem.names import THROUGH_CELL
from pouchfem.results.differences import QUANTITIES
from pouchfem.results.folder import FORMAT

JUDGED = tuple(name for name in QUANTITIES if "collector" not in name)
"""The foil potentials are left out: they are measured against their own tiny size, and matter through the others.
So is the current of a cell that only rests."""
_NO_PATH = "the protocol seems to end at once, or the cell to run away"


def assess(spec: Spec, tolerance: float) -> dict[str, Any]:
    """Return the report of `check`. Rank 0 makes it, and every rank gets it."""
    with np.errstate(all="ignore"):
        return on_root(MPI.COMM_WORLD, lambda: _report(spec, tolerance))


def _report(spec: Spec, tolerance: float) -> dict[str, Any]:
    notices = list(as_modelled(spec).notices)
    through_cell = spec.through_cell
    spec = Combination(spec.model).applied_to(spec)  # Errors are against `full`, whatever columns the case has.
    resolution = resolution_of(spec)
    whole = build_plane(spec, resolution)
    lumped = as_modelled(replace(spec, model="dfncc"))
    plane = build_plane(lumped, resolution) if spec.geometry.overhang else whole
    pair = build_stack(spec.cell, spec.geometry.pairs, False, resolution)
    graded = _graded(lumped, resolution) or plane
    resistances = [solve_foil(graded, pair, role, spec.geometry.equipotential).resistance for role in FOILS]

    column = Column(lumped, plane, pair)
    operators = PlanarOperators(lumped, plane, pair)
    wires = (in_parallel(series_of(spec, role)).resistance for role in FOILS)
    contact = (spec.cell.contact_resistance + sum(wires)) * operators.area.sum()
    path = follow(spec, column, operators, operators.resistance + contact)
    if not len(path.spans):  # the foils alone take DFNCC past its limit, which a cell that crowds its current survives
        path = follow(spec, column, operators, contact)
        if len(path.spans):
            notices.append("The foils' drop seems to take `dfncc` to a limit at once, so the estimates are rough.")
    errors: dict[Combination, dict[str, float]] = {}
    beyond = _beyond_estimates(spec)
    if beyond:
        notices.append(
            f"Errors cannot be estimated with {' or '.join(beyond)}, so no reduced model is recommended; `compare` "
            "measures them. The time scales and groups are those of each electrode's main material."
        )
        reasons = dict.fromkeys(THROUGH_CELL[1:], f"the case has {' and '.join(beyond)}")
    else:
        reasons = {}
        if len(path.spans):
            defects = column_defects(lumped, column, pair, path)
            reasons = {name: each for name, each in defects.items() if isinstance(each, str)}
            known = {name: each for name, each in defects.items() if not isinstance(each, str)}
            estimate = Estimate(replace(lumped, geometry=spec.geometry), plane, pair, column, operators, path)
            errors = estimate.errors(resolution.zones, known)
        errors = {each: found for each, found in errors.items() if np.isfinite(list(found.values())).all()}
        if not errors.keys() >= set(WITH_DFN):
            notices.append(f"Errors could not be estimated: {_NO_PATH}.")
        reasons = {each.through_cell: _NO_PATH for each in WITH_ONE_PARTICLE if each not in errors} | reasons
    estimates = _by_name(errors, WITH_DFN)
    is_stack = spec.geometry.resolve and spec.geometry.pairs > 1
    if estimates and (is_stack or any(each.is_planar for each in spec.variations)):
        notices.append(
            "The estimate for `zones` leaves out its errors between pairs, or in a variation; `compare` measures it."
        )
    if path.steps < len(spec.protocol.steps):
        notices.append(
            f"The estimates cover the first {path.steps} of the protocol's {len(spec.protocol.steps)} steps."
        )
    ignored = {each: _ignored(each.applied_to(spec)) for each in (*WITH_DFN, *WITH_ONE_PARTICLE)}
    sizes = _sizes(spec, whole, plane, resolution)

    def enough(candidates: Iterable[Combination], names: tuple[str, ...]) -> list[Combination]:
        usable = (each for each in candidates if each in errors and not ignored[each])
        return [each for each in usable if max(errors[each][name] for name in names) <= tolerance]

    def cheapest_model(names: tuple[str, ...]) -> str:
        return [FULL, *enough(WITH_DFN, names)][-1].model

    def cheapest_combination(names: tuple[str, ...]) -> dict[str, str]:
        """Return the one with the fewest unknowns, among the cheapest model that is enough with each kind of column."""
        of_column = {each.through_cell: each for each in enough(ignored, names)}
        return min(of_column.values(), key=lambda each: sizes[each]["unknowns"], default=FULL)._asdict()

    density = float(np.abs(path.states[ColumnState.CURRENT]).max(initial=0))
    judged = tuple(name for name in JUDGED if density or "current" not in name)
    length = float(np.ptp(plane.nodes[plane.cells[plane.within((Region.BODY,))].ravel(), -plane.dimension :], 0).min())
    times, groups = scales(
        spec, pair, length, density, float(operators.faces.conductance.sum() / 2 / operators.area.sum())
    )
    return {
        "format": FORMAT,
        "case": spec.source,
        "model": spec.model,
        "through_cell": through_cell,
        "one_c": spec.one_c(plane.area),
        "current_density": density,
        "length": length,
        "crowding_length": crowding_length(spec.cell),
        "negative_collector_resistance": resistances[0],
        "positive_collector_resistance": resistances[1],
        "time_scales": times,
        "groups": groups,
        "sizes": _by_name(sizes, (FULL, *WITH_DFN)),
        "estimates": estimates,
        "ignored": _by_name(ignored, WITH_DFN),
        "single_particle": {
            "sizes": _by_name(sizes, WITH_ONE_PARTICLE),
            "estimates": _by_name(errors, WITH_ONE_PARTICLE),
            "ignored": _by_name(ignored, WITH_ONE_PARTICLE),
            "no_estimate": reasons,
        },
        "tolerance": tolerance,
        "recommended": cheapest_model(judged),
        "recommended_for": {name: cheapest_model((name,)) for name in QUANTITIES},
        "recommended_keys": cheapest_combination(judged),
        "recommended_keys_for": {name: cheapest_combination((name,)) for name in QUANTITIES},
        "defaults": list(spec.defaults),
        "notices": notices,
    }


def _beyond_estimates(spec: Spec) -> list[str]:
    """Return what the closed-form column and the plane's linear response cannot stand for."""
    cell = spec.cell
    acting = {type(each) for layer in cell.electrodes for each in layer.mechanisms}
    found = sorted({each.title() for each in acting - {Intercalation}})
    if cell.added:
        found.append("a mechanism of your own")
    if any(len(materials_of(layer)) > 1 for layer in cell.electrodes):
        found.append("a blend")
    if any(each.is_graded or each.depths != (0, 1) or "particle_radius" in each.laws for each in spec.variations):
        found.append("a graded layer")
    if spec.temperature_changes and any(getattr(cell, layer).temperature_factors for layer in LAYERS):
        found.append("conductivities or heat capacities that depend on the temperature")
    if any(tab.series_resistance for positive in (False, True) for tab in spec.geometry.tabs(positive)):
        found.append("welds and leads")
    if not spec.isothermal and any(spec.covers):
        found.append("covers")
    if not spec.isothermal and any(surface.changing for surface in spec.surfaces()):
        found.append("a coolant that flows" if spec.coolants else "cooling that radiates or changes")
    if any(step.limits or step.control == "anode" for step in spec.protocol.steps):
        found.append("steps whose current follows a limit")
    if spec.stored_state:
        found.append("a stored state")
    return found


def _graded(spec: Spec, resolution: Resolution) -> Plane | None:
    """Return a resistance converges only at first order in the size of the elements at a tab's corners."""
    fine = replace(resolution, along_tab=500, corner_size=None, growth=0.5, across=max(resolution.across, 4))
    try:
        return build_plane(spec, fine)
    except InputError:
        return None


def _by_name[T](table: dict[Combination, T], wanted: Iterable[Combination]) -> dict[str, T]:
    return {each.name: table[each] for each in wanted if each in table}


def _ignored(spec: Spec) -> list[str]:
    """Return the parts of the case that its reduced model cannot represent, so that no estimate covers them."""
    keys = (omission.key for omission in class_of(spec).omissions(spec))
    return list(dict.fromkeys(key for key in keys if key))


def _sizes(spec: Spec, whole: Plane, plane: Plane, resolution: Resolution) -> dict[Combination, dict[str, int]]:
    """Return the size of every combination. `full` has the `whole` plane, and the others one without an overhang."""
    resolutions = {"dfn": resolution}
    resolutions |= {name: resolution_of(Combination("dfn", name).applied_to(spec)) for name in THROUGH_CELL[1:]}
    equations = {}  # They are slow to state, and the same for all the models that have the same kinds of layer.
    sizes = {}
    for each in (FULL, *WITH_DFN, *WITH_ONE_PARTICLE):
        variant = each.applied_to(spec)
        model = class_of(variant)
        variant = model.representable(variant)
        own_plane = whole if each == FULL else plane
        own_resolution = resolutions[each.through_cell]
        stack = stack_of(variant, own_resolution)
        kind = (frozenset(stack.roles), variant.has_one_particle)
        if kind not in equations:
            equations[kind] = equations_of(variant, stack)
        unknowns = model.unknown_count(variant, own_plane, stack, equations[kind], own_resolution)
        sizes[each] = {
            "columns": model.column_count(own_plane, own_resolution),
            "layers": len(stack.layers),
            "unknowns": unknowns,
            "memory": round(unknowns * model.memory_per_unknown(variant, own_resolution)),
        }
    return sizes
