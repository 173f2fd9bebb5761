"""Resolves a whole case. A check is skipped when what it rests on is already known to be wrong."""

from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pouchfem.case import limits
from pouchfem.case.keys import CASE, FORMAT
from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.laws import PLACE, Formula
from pouchfem.case.origin import Origin, as_continued
from pouchfem.case.report import Refusal, Report, Tree, show
from pouchfem.case.resolve import design
from pouchfem.case.resolve.added import with_added
from pouchfem.case.resolve.cell import build_cell
from pouchfem.case.resolve.external_surface import area_factor
from pouchfem.case.resolve.outline import Outline, as_points, build_outline
from pouchfem.case.resolve.packaging import build_covers, build_leads, build_sensors
from pouchfem.case.resolve.parameters import load_parameters, tab_shares
from pouchfem.case.resolve.plane import Sampler
from pouchfem.case.resolve.protocol import build_protocol, check_output
from pouchfem.case.resolve.repeats import kept_cycles, with_skipping
from pouchfem.case.resolve.surfaces import Surfaces, at_the_start, build_cooling
from pouchfem.case.resolve.tabs import place_tabs
from pouchfem.case.resolve.variations import build_variations
from pouchfem.case.resolve.warnings import warn_of_cut_offs, warn_of_likely_mistakes, warn_of_one_c
from pouchfem.case.revisions import Revision
from pouchfem.case.shape import Geometry, Tab
from pouchfem.case.spec import MeshSettings, OutputSettings, SolverSettings, Spec
from pouchfem.engine.declarations import Law
from pouchfem.errors import InputError
from pouchfem.physics.ageing import Ageing

_TABS = ("negative_tab", "positive_tab")
_MAXIMUM_PROBLEMS = 100


def resolve(
    tables: Tree, source: str, predates: frozenset[Revision] = frozenset(), origin: Origin | None = None
) -> Spec:
    """Return the case that `tables` describe, with the defaults from before the revisions that it `predates`.

    An `origin` says what the case takes from the folder of its `initial.state`.
    Raises `InputError` with every problem found.
    """
    version = tables.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(f"{source}: format: this is format {show(version)}, newer than {FORMAT}; upgrade pouchfem")
    report = Report(source, predates=predates)
    mechanisms = tables.get("mechanisms")  # They are Python objects, so they are no key of a case file.
    tables = {key: value for key, value in tables.items() if key != "mechanisms"}
    given = CASE.read({"protocol": {}} | tables, "", report)
    state = given.get("initial", {}).get("state")
    keeps_temperatures = bool(state) and "temperature" not in given["initial"] and given.get("thermal") != "isothermal"
    origin = origin if state else None
    if origin:
        given = as_continued(given, origin, report)
    parameters: Tree = {}
    if "parameters" in given:
        with report.at("parameters"):
            parameters = load_parameters(given, report)
    inherited = {key: value for key, value in parameters.items() if key in CASE.keys and key not in _TABS}
    values = _merge(_merge(CASE.defaults(), inherited), given)
    parts = _build_hardware(values, given, parameters, mechanisms, report) if parameters else {}
    protocol = build_protocol(values, report)
    options = Ageing(**values["ageing"])
    cycles = kept_cycles(values["output"], protocol, options, report) if protocol else None
    if protocol:
        check_output(protocol, cycles, values["output"], report)
    surfaces = parts.pop("surfaces", None)
    if surfaces and protocol:
        surfaces.check_over(protocol, values["initial"]["temperature"], report)
    if not report.problems:
        warn_of_likely_mistakes(given, values["thermal"] == "isothermal", parts["cell"], parts["geometry"], report)
        warn_of_one_c(given, parameters["parameters"], parts["cell"], report)
        if "lumped" in parameters and "rest_voltages" not in parameters:  # a BPX file
            warn_of_cut_offs(parts["cell"], values["protocol"]["voltage_limits"], report)
    if values["model"] == "full" and values["through_cell"] != "dfn":
        cause = 'the model `full` is unreduced; choose another, such as model = "potential-pair"'
        report.problem("through_cell", cause)
    mesh = values["mesh"]
    if mesh.get("corner_size", 0) > mesh.get("size", np.inf):
        report.problem("mesh.corner_size", f"must not exceed mesh.size, {mesh['size']:g} m")
    problems = list(dict.fromkeys(report.problems))
    if problems:
        if len(problems) > _MAXIMUM_PROBLEMS:
            problems[_MAXIMUM_PROBLEMS:] = [f"{source}: and {len(problems) - _MAXIMUM_PROBLEMS} more problems"]
        raise InputError(*problems)
    assert protocol is not None
    values["parameters"] = parameters["parameters"]
    values["ageing"].pop("earlier", None)
    values["design"].pop("areal_capacity", None)
    for name in ("ageing", "design"):
        if not values[name]:
            del values[name]
    spec = Spec(
        ageing=options,
        source=source,
        model=values["model"],
        through_cell=values["through_cell"],
        isothermal=values["thermal"] == "isothermal",
        initial_temperature=values["initial"]["temperature"],
        protocol=protocol,
        mesh=_settings(MeshSettings, mesh),
        solver=_settings(SolverSettings, values["solver"]),
        output=_settings(
            OutputSettings, values["output"] | {"cycles": cycles, "cycles_are_given": "cycles" in values["output"]}
        ),
        resolved={key: _plain(values[key]) for key in (*CASE.keys, "gradings", "mechanisms") if key in values},
        defaults=tuple(report.defaults),
        notices=(),
        predates=predates,
        stored_state=state.path() if state else None,
        origin=origin,
        keeps_temperatures=keeps_temperatures,
        **parts,
    )
    options = with_skipping(options, protocol, [] if spec.isothermal else spec.surfaces(), report)
    return replace(spec, ageing=options, notices=tuple(dict.fromkeys(report.notices)))


def _build_hardware(values: Tree, given: Tree, parameters: Tree, mechanisms: Any, report: Report) -> Tree:
    """Return the fields of a `Spec` that need the parameter set.

    Here and in the other modules of this package, `given` holds the case's own keys, `parameters` those of the
    parameter set, and `values` the two merged with the defaults.
    """
    parts: Tree = {}
    outline = build_outline(values["geometry"], given.get("geometry", {}), report) if report.sound("geometry") else None
    if values["design"] and outline:
        _choose_pairs(values, given, parameters, outline, report)
    ambient = given.get("cooling", {}).get("ambient")
    if ambient and ambient.kind.of != PLACE:
        law = at_the_start(ambient)
        if not {"y", "z"} & ambient.uses:
            with suppress(Refusal):
                law = Law.of(float(ambient.sample(*np.zeros((3, 1)))[0]))
        ambient = replace(ambient, law=law, unguarded=None, kind=replace(ambient.kind, of=PLACE))
    start = ambient and ambient.law.constant
    if outline:
        sampler = Sampler(outline, values["geometry"]["overhang"], report)
        parts["surfaces"] = surfaces = Surfaces(sampler, values["protocol"].get("every_row", False))
        parts["geometry"] = _build_geometry(values, parameters, surfaces, report)
        if parts["geometry"] and report.sound("sensor"):
            parts["sensors"] = build_sensors(values.get("sensor", []), parts["geometry"], report)
        if report.sound("cooling"):
            stated = parameters.get("lumped", {}).get("surface")
            factor = area_factor(stated, outline, values, given, report)
            parts["cooling"] = build_cooling(values["cooling"], surfaces, factor, report)
        _check_area(outline, parameters, report)
        sampled = sampler.check(ambient, sampler.points()) if ambient else None
        if sampled is not None:
            start = float(f"{sampled.mean():.12g}")
    if ambient and "temperature" not in given.get("initial", {}):
        if outline and outline.file and not start:
            report.problem("initial.temperature", "is needed when cooling.ambient varies over a Gmsh outline")
        values["initial"]["temperature"] = start or 298.15
        report.default("initial.temperature", start, "the ambient temperature")
    gradings = parameters.get("gradings")
    if gradings:
        values["gradings"] = gradings
    parts["cell"] = build_cell(values, given, parameters, sampler if outline else None, report)
    if mechanisms and parts["cell"] and outline:
        parts["cell"], values["mechanisms"] = with_added(parts["cell"], mechanisms, sampler, report)
    parts["covers"] = build_covers(values, report)
    if outline and report.sound("variation"):
        parts["variations"] = build_variations(values, parts["cell"], sampler, report)
    return parts


def _choose_pairs(values: Tree, given: Tree, parameters: Tree, outline: Outline, report: Report) -> None:
    """Put a design's thicknesses and pairs in `values`. The geometry needs them, so this builds a first cell."""
    design.check_keys(values["design"], given, outline.area is not None, report)
    if report.problems:
        return
    trial = _merge(values, {})
    quiet = Report(report.source, predates=report.predates)
    cell = build_cell(trial, given, parameters, Sampler(outline, values["geometry"]["overhang"], quiet), quiet)
    if cell is None:  # What is wrong with it is reported when it is built again.
        return
    for layer in ELECTRODES:
        values[layer]["thickness"] = getattr(cell, layer).thickness
    if "capacity" in values["design"] and outline.area:
        pairs = design.fewest_pairs(values["design"]["capacity"], trial["design"]["areal_capacity"] * outline.area)
        if pairs > limits.PAIRS:
            report.problem(
                "design.capacity", f"it needs {pairs:,} pairs of this size, and the limit is {limits.PAIRS:,}"
            )
        values["stack"]["pairs"] = min(pairs, limits.PAIRS)
        if "voltage_limits" in given.get("protocol", {}):
            low, high = values["protocol"]["voltage_limits"]
            cause = f"it takes {pairs} pairs between {low:g} and {high:g} V; other voltage limits may give another cell"
            report.notice("design.capacity", cause)


def _build_geometry(values: Tree, parameters: Tree, surfaces: Surfaces, report: Report) -> Geometry | None:
    outline = surfaces.sampler.outline
    tabs: dict[str, list[Tab]] = {}
    for name in _TABS:
        edge = parameters.get(name, [{}])[0].get("edge", "top")
        entries = values.setdefault(name, [{} if outline.file else {"edge": edge}])
        if not report.sound(name):
            continue
        left_out = [[key for key in ("centre", "width") if key not in entry] for entry in entries]
        ends = place_tabs(name, entries, tab_shares(name, parameters), outline, report)
        if not report.sound(name):
            continue
        for number, (entry, keys) in enumerate(zip(entries, left_out, strict=True), 1):
            for key in keys:
                if key in entry and entry[key] != parameters.get(name, [{}])[0].get(key):
                    label = name if len(entries) == 1 else f"{name}[{number}]"
                    report.default(f"{label}.{key}", entry[key], f"in proportion to the {entry['edge']} edge")
        cooling = values["cooling"]
        general = (cooling, cooling.get("tabs"), cooling.get(name))
        for entry, pair in zip(entries, ends, strict=True):
            with report.at(name):
                tabs.setdefault(name, []).append(_tab(entry, pair, surfaces, general))
    conditions = {entry["condition"] for entry in values["positive_tab"] if "condition" in entry}
    if len(conditions) > 1:
        report.problem("positive_tab.condition", "must be the same for all the positive tabs")
    condition = min(conditions, default="uniform-current")
    for entry in values["positive_tab"]:
        entry["condition"] = condition
    if len(tabs) < 2:
        return None
    table = values["geometry"]
    return Geometry(
        dimension=table["dimension"],
        width=table["width"],
        height=table["height"],
        polygon=as_points(outline.polygon),
        holes=outline.holes,
        corner_radius=outline.radius,
        file=outline.file,
        unit=table["unit"] if outline.file else 1.0,
        overhang=table["overhang"],
        negative_tabs=tuple(tabs["negative_tab"]),
        positive_tabs=tuple(tabs["positive_tab"]),
        equipotential=condition == "equipotential",
        pairs=values["stack"]["pairs"],
        resolve=values["stack"]["resolve"],
    )


def _tab(entry: Tree, ends: Any, surfaces: Surfaces, general: tuple[Tree | None, ...]) -> Tab:
    points = surfaces.sampler.tab_points(entry["edge"], ends, entry["length"])
    return Tab(
        edge=entry["edge"],
        ends=ends,
        length=entry["length"],
        cooling=surfaces(points, *general, entry.get("cooling")),
        welded=entry.get("welded", False),
        resistance=entry.get("resistance", 0.0),
        leads=build_leads(entry, surfaces, points, *general),
    )


def _check_area(outline: Outline, parameters: Tree, report: Report) -> None:
    stated = parameters.get("lumped", {}).get("area")
    if stated and outline.file:
        report.notice("geometry.file", f"capacity scales with its area, which may not be the stated {stated:.6g} m2")
    elif stated and outline.area and abs(outline.area / stated - 1) > 1e-3:
        report.notice(
            "geometry",
            f"the outline's area, {outline.area:.6g} m2, is {outline.area / stated:.4g} times the parameter file's; "
            "capacity and heat capacity scale with it",
        )


def _merge(under: Tree, over: Tree) -> Tree:
    merged = {key: _merge(value, {}) if isinstance(value, dict) else value for key, value in under.items()}
    for key, value in over.items():
        below = merged.get(key)
        merged[key] = _merge(below if isinstance(below, dict) else {}, value) if isinstance(value, dict) else value
    return merged


def _settings(kind: Any, table: Tree) -> Any:
    return kind(**{field.name: table.get(field.name) for field in fields(kind)})


def _plain(value: Any) -> Any:
    """Return the value as JSON holds it."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if isinstance(value, Formula):
        return value.record
    return str(value) if isinstance(value, str) else value
