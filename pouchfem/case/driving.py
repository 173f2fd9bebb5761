"""Reads what a script asks of a cell that it steps: one load, more steps of a protocol, or a change of the cooling."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from pouchfem.case.api import Case, spec_of
from pouchfem.case.keys.hardware import COOLING
from pouchfem.case.keys.protocol import BLOCK
from pouchfem.case.laws import PLACE
from pouchfem.case.overrides import anchor
from pouchfem.case.report import Refusal, Report, printable, show
from pouchfem.case.resolve.protocol import build_protocol, check_output
from pouchfem.case.resolve.repeats import kept_cycles, with_skipping
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Protocol, Step
from pouchfem.errors import InputError

LONGEST_STEP = 1e12
_UNITS = {"current": "A", "c_rate": "C", "power": "W", "voltage": "V", "resistance": "Ohm"}
_OF_COOLING = re.compile(r"cooling\..+|(negative|positive)_tab\b.*\.(end_)?cooling(\..+)?")
_VALUES = ("h", "ambient", "inlet", "flow", "specific_heat")
_SURFACES = re.compile(r"(.*\.)(\w+_(face|edge|tab)|edges|tabs|(end_)?cooling)")


def with_one_load(spec: Spec, seconds: Any, loads: Mapping[str, Any]) -> Spec:
    """Return a case whose protocol is one constant load. `loads` has each argument of `Simulation.step` by name."""
    given = {name: value for name, value in loads.items() if value is not None}
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(f"step: give exactly one of {', '.join(_UNITS)}, not {found}; a rest is current=0")
    ((control, value),) = given.items()
    if not _is_number(seconds) or not 0 < seconds < LONGEST_STEP:
        raise InputError(f"step: seconds: expected a number above 0, not {show(seconds)}")
    if not _is_number(value):
        raise InputError(f"step: {control}: expected a finite number, in {_UNITS[control]}, not {show(value)}")
    low, high = spec.protocol.voltage_limits
    if control == "voltage" and not low <= value <= high:
        raise InputError(f"step: voltage: {value:g} V is outside protocol.voltage_limits, {low:g} to {high:g} V")
    if control == "resistance" and value < 0:
        raise InputError(f"step: resistance: must be at least 0 Ohm, not {value:g}")

    text = f"{float(value):.6g} {_UNITS[control]} for {float(seconds):.6g} s"
    step = Step(
        text=text,
        control=control,  # type: ignore[arg-type]
        value=float(value),
        duration=float(seconds),
        until=(),
        ambient=None,
        period=None,
        digest=text,
    )
    return _with_protocol(spec, replace(spec.protocol, steps=(step,), blocks=((),), repeats=((),)), None)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def with_steps(spec: Spec, steps: Any) -> Spec:
    """Return a case whose protocol is some other steps, or its own if there are none. Its notices are theirs."""
    if steps is None:
        if not spec.protocol.is_given:
            raise InputError(f"{spec.source}: protocol.steps: the case has none, so give `run` the steps")
        return _with_protocol(spec, spec.protocol, spec.output.cycles)

    report = Report("run")
    protocol = cycles = None
    with report.at("steps"):
        block = BLOCK.read({"steps": anchor(steps, Path.cwd())}, "protocol", report)
        settings = {key: value for key, value in spec.resolved["protocol"].items() if key not in BLOCK.keys}
        protocol = build_protocol(spec.resolved | {"protocol": settings | block}, report)
    output = {key: value for key, value in spec.resolved["output"].items() if key != "cycles" or isinstance(value, int)}
    if protocol:
        cycles = kept_cycles(output, protocol, spec.ageing, report)
        check_output(protocol, cycles, output, report)
    if report.problems or not protocol:
        raise InputError(*(report.problems or ["run: steps: expected a list of one or more steps"]))
    options = spec.ageing
    if any(protocol.repeats):
        options = with_skipping(options, protocol, [] if spec.isothermal else spec.surfaces(), report)
    spec = replace(spec, ageing=options, output=replace(spec.output, cycles_are_given="cycles" in output))
    return replace(_with_protocol(spec, protocol, cycles), notices=tuple(report.notices))


def _with_protocol(spec: Spec, protocol: Protocol, cycles: tuple[int, ...] | None) -> Spec:
    protocol = replace(protocol, limits_rests=False)
    return replace(spec, protocol=protocol, output=replace(spec.output, cycles=cycles), notices=())


def cooling_settings(changes: Any) -> dict[str, float | str]:
    """Return the argument of `Simulation.set` with one steady value for each dotted key, or refuse it."""
    if not isinstance(changes, Mapping):
        raise InputError(f"set: expected a mapping such as {{'cooling.ambient': '35 degC'}}, not {show(changes)}")
    report = Report("set")
    found = {}
    for key, value in _leaves(anchor(changes, Path.cwd())):
        key += ".h" if _SURFACES.fullmatch(key) else ""
        name = key.rpartition(".")[2]
        with report.at(printable(key)):
            if not _OF_COOLING.fullmatch(key) or name not in _VALUES:
                raise Refusal("only an h, an ambient, or a coolant's inlet, flow or specific_heat can change in a run")
            if not (_is_number(value) or isinstance(value, str)):
                raise Refusal(f"expected a number, or a text such as '35 degC', not {show(value)}")
            kind = COOLING.keys.get("ambient" if name == "inlet" else name)
            if kind and kind.read(value, key, report).kind.of != PLACE:
                raise Refusal(
                    "it may vary by place, but not with t or T; to follow those, set it again after each step"
                )
            found[key] = str(value) if isinstance(value, str) else float(value)
    if report.problems:
        raise InputError(*report.problems)
    return found


def _leaves(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def with_cooling(case: Case, spec: Spec, settings: Mapping[str, float | str]) -> tuple[Spec, float | None]:
    """Return a case's `spec` with the cooling that some settings give, and any temperature that it is now held at."""
    if spec.isothermal and set(settings) - {"cooling.ambient"}:
        key = min(set(settings) - {"cooling.ambient"})
        raise InputError(f"set: {key}: the case is isothermal, so only cooling.ambient has an effect")
    pinned = {"protocol.steps": None, "initial.temperature": None if spec.isothermal else spec.initial_temperature}
    changed = spec_of(case.replace({**settings, **pinned})) if settings else spec
    if spec.isothermal:
        return spec, changed.initial_temperature

    tabs = {name: getattr(changed.geometry, name) for name in ("negative_tabs", "positive_tabs")}
    cooled = replace(spec, cooling=changed.cooling, geometry=replace(spec.geometry, **tabs))
    before, after = ([each.coolant and each.coolant.name for each in one.surfaces()] for one in (spec, cooled))
    if before != after:
        raise InputError(
            "set: that adds or removes a coolant or a cooled surface; the case must have it from the start"
        )
    return cooled, None
