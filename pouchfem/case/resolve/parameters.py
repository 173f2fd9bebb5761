"""Finds the parameter set that a case names, and fills in what the set lacks."""

from typing import Any

from pouchfem.case.formats.bpx import read_bpx
from pouchfem.case.formats.pybamm_values import PREFIX, is_parameter_values, named_values
from pouchfem.case.keys import CASE, kind_of
from pouchfem.case.keys.common import LAYERS, POROUS
from pouchfem.case.keys.materials import DECLARING, declared
from pouchfem.case.kinds import Table
from pouchfem.case.report import Refusal, Report, Tree, show
from pouchfem.case.sets import BUILT_IN
from pouchfem.names import suggest

_PAPER = BUILT_IN["timms2021"]
_SET = Table(CASE.keys | {"protocol": Table(kind_of("protocol").keys)})
_LACKING = "not in the parameter file"
_FALLBACKS = {
    "negative_collector.thickness": 10e-6,
    "positive_collector.thickness": 15e-6,
    **{f"{layer}.conductivity": _PAPER[layer]["conductivity"] for layer in LAYERS if layer not in POROUS},
    **{
        f"{layer}.{name}": _PAPER[layer][name] for layer in LAYERS for name in ("specific_heat", "thermal_conductivity")
    },
    **{
        f"{table}.{name}": parameter.fallback
        for table in DECLARING
        for name, parameter in declared(table).items()
        if parameter.fallback is not None
    },
    "cooling.h": 10.0,
    "initial.soc": 1.0,
}


def load_parameters(given: Tree, report: Report) -> Tree:
    """Every value that the case may leave out, in the case's own keys."""
    name = given["parameters"]
    if is_parameter_values(name) or name.strip().lower().startswith(PREFIX):
        return _from_pybamm(name, given, report)
    known = name.strip().lower()
    if known in BUILT_IN:
        return _SET.read(BUILT_IN[known], "", report.about(known)) | {"parameters": known}
    path = name.path()
    if not path.suffix and "/" not in name and len(name) < 200 and not path.exists():
        advice = f"{suggest(name, BUILT_IN)} (PyBaMM's sets are written {PREFIX}NAME)"
        raise Refusal(f"{show(name)} is neither a built-in set nor a BPX file; {advice}")
    values = read_bpx(path, given, report)
    if values:
        _complete(values, given, report)
    return values


def _from_pybamm(source: Any, given: Tree, report: Report) -> Tree:
    from pouchfem.case.formats.pybamm_sets import read_set  # here, as few runs need it

    name, source = (
        named_values(source.strip()[len(PREFIX) :]) if isinstance(source, str) else ("ParameterValues", source)
    )
    if values := read_set(PREFIX + name, source, given, report):
        _complete(values, given, report)
    return values


def _complete(values: Tree, given: Tree, report: Report) -> None:
    """Add what a file or a set has no place for, and list each such value that the case does not replace."""

    def fill(key: str, value: float, why: str = _LACKING) -> None:
        table, name = key.split(".")
        if name not in values.setdefault(table, {}):
            values[table][name] = kind_of(key).read(f"{value!r} {_unit(key)}", key, report)
            if name in given.get(table, {}):
                return
            materials = values[table].get("material", [])
            lacking = [material["name"] for material in materials if name not in material]
            if len(lacking) == len(materials):
                report.default(key, float(value), why)
            elif lacking:
                report.default(key, float(value), f"{why} for {', '.join(lacking)}")

    lumped = values["lumped"]
    start, ambient = values["initial"].get("temperature"), values["cooling"].get("ambient")
    fill("cooling.ambient", start or values["cell"].get("reference_temperature", 298.15))
    if "ambient" not in given.get("cooling", {}):
        fill("initial.temperature", (ambient or values["cooling"]["ambient"]).law.constant or 298.15)
    if "thermal_conductivity" in lumped:
        for layer in POROUS:
            fill(f"{layer}.thermal_conductivity", lumped["thermal_conductivity"], "the file's value for the whole cell")
    for key, value in _FALLBACKS.items():
        if "rest_voltages" not in values or not key.endswith(("activation_energy", "soc")):
            fill(key, value)
        elif key != "initial.soc":  # PyBaMM's laws hold their own Arrhenius factors, and its sets their own start
            table, name = key.split(".")
            values[table][name] = value
    scale = _heat_capacity_scale(values, given, report)
    for layer in LAYERS:
        why = _LACKING if scale is None else "scaled so that the stack has the file's heat capacity"
        fill(f"{layer}.density", _PAPER[layer]["density"] * (scale or 1), why)
    if "area" in lumped:
        _default_outline(values, given.get("geometry", {}), report)
    elif "geometry" not in values:  # the case's polygon or file takes the place of this rectangle
        values["geometry"] = {name: _PAPER["geometry"][name] for name in ("width", "height")}


def _unit(key: str) -> str:
    kind = kind_of(key)
    return getattr(kind, "value", kind).unit


def layer_counts(pairs: int) -> dict[str, int]:
    """How many of each layer a stack has."""
    foils = {"negative_collector": pairs // 2 + 1, "positive_collector": pairs - pairs // 2}
    return dict.fromkeys(POROUS, pairs) | foils


def _heat_capacity_scale(values: Tree, given: Tree, report: Report) -> float | None:
    """The factor on the layers' default densities that gives the file's N pairs and N + 1 foils its heat capacity."""
    lumped, pairs = values["lumped"], values["stack"]["pairs"]
    if not all(name in lumped for name in ("density", "specific_heat", "volume")):
        if "density" in lumped or "specific_heat" in lumped:
            report.notice("parameters", "its heat capacity is not used: that needs density, specific heat and volume")
        return None
    if any(name in given.get(layer, {}) for layer in LAYERS for name in ("density", "specific_heat")):
        report.notice(
            "parameters", "the case sets a density or specific heat, so total heat capacity is not the file's"
        )
    thickness = {}
    for layer, count in layer_counts(pairs).items():
        table = values[layer] if layer in POROUS else values[layer] | given.get(layer, {})
        thickness[layer] = count * table["thickness"]
    modelled = sum(thickness[layer] * _PAPER[layer]["density"] * _PAPER[layer]["specific_heat"] for layer in LAYERS)
    return lumped["density"] * lumped["specific_heat"] * lumped["volume"] / (modelled * lumped["area"])


def _default_outline(values: Tree, given: Tree, report: Report) -> None:
    area = values["lumped"]["area"]
    aspect = _PAPER["geometry"]["width"] / _PAPER["geometry"]["height"]
    width = given.get("width") or (area / given["height"] if "height" in given else (area * aspect) ** 0.5)
    values["geometry"] = {"width": width, "height": area / width}
    for name, value in values["geometry"].items():
        if not {name, "polygon", "file"} & set(given):
            report.default(f"geometry.{name}", value, "a rectangle with the file's electrode area")


def tab_shares(name: str, parameters: Tree) -> tuple[float, float]:
    """The centre and width of the set's tab, or else of the paper's, as parts of its edge."""
    tab, width = _PAPER[name], _PAPER["geometry"]["width"]
    if name in parameters:
        tab = parameters[name][0]
        width = parameters["geometry"]["height" if tab.get("edge") in ("left", "right") else "width"]
    return tab["centre"] / width, tab["width"] / width
