"""Works out a cell's design figures without running it: its capacity, energy, mass, size and balance.

They are those of the fresh cell as the case describes it, whatever its model leaves out.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.keys.common import ELECTRODES
from pouchfem.case.resolve import inventory
from pouchfem.case.resolve.design import loading_of, np_ratio_of
from pouchfem.case.resolve.discharge import SlowDischarge
from pouchfem.case.resolve.parameters import layer_counts
from pouchfem.case.spec import Spec
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.layers import COATED, FOILS, PAIR, stack_of
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.resolution import PRESETS
from pouchfem.geometry.variation import depths_in, varied
from pouchfem.mechanisms.intercalation import materials_of
from pouchfem.physics.materials import Cell
from pouchfem.physics.point import prefix_of

_CURVE_POINTS = 121
_COARSE = PRESETS["coarse"]


def datasheet_of(spec: Spec, plane: Plane | None = None) -> dict[str, Any]:
    """Return a case's `figures`, its electrodes' `curves` and some `notices`, all fit for JSON.

    The areas come from a `plane` of the case. One is meshed if none is given, or if that lacks the case's overhang.
    """
    if plane is None or (spec.geometry.overhang and not (plane.regions == Region.OVERHANG).any()):
        plane = build_plane(spec, _COARSE)
    cell = _mean_cell(spec, plane)
    discharge = SlowDischarge(cell, spec.protocol.voltage_limits)
    pairs = spec.geometry.pairs
    capacity = discharge.capacity * plane.area * pairs
    energy = discharge.energy * plane.area * pairs

    of_stack, of_fittings = _masses(spec, plane)
    stack_mass = sum(of_stack.values())
    mass = stack_mass + sum(of_fittings.values())
    stack_thickness = sum(count * getattr(cell, layer).thickness for layer, count in layer_counts(pairs).items())
    thickness = stack_thickness + sum(cover.material.thickness for covers in spec.covers for cover in covers)
    litres_per_metre = 1e3 * _area(plane, COATED)
    figures = {
        "Capacity [A.h]": capacity,
        "Energy [W.h]": energy,
        "Mean voltage [V]": energy / capacity,
        "1C [A]": spec.one_c(plane.area),
        "Mass [kg]": mass,
        "Thickness [m]": thickness,
        "Volume [L]": litres_per_metre * thickness,
        "Specific energy [W.h/kg]": energy / mass,
        "Energy density [W.h/L]": energy / (litres_per_metre * thickness),
        "Stack mass [kg]": stack_mass,
        "Stack thickness [m]": stack_thickness,
        "Stack specific energy [W.h/kg]": energy / stack_mass,
        "Stack energy density [W.h/L]": energy / (litres_per_metre * stack_thickness),
        "Pairs": pairs,
        "Area [m2]": plane.area,
        "N/P": np_ratio_of(cell),
        "Positive loading [mA.h/cm2]": loading_of(cell) / 10,
        "Negative loading [mA.h/cm2]": np_ratio_of(cell) * loading_of(cell) / 10,
        "Positive electrode thickness [m]": cell.positive_electrode.thickness,
        "Negative electrode thickness [m]": cell.negative_electrode.thickness,
        **_windows(discharge),
        **{f"Mass of {part} [kg]": kilograms for part, kilograms in (of_stack | of_fittings).items()},
    }
    return {"figures": figures, "curves": _curves(discharge), "notices": _notices(spec, discharge)}


def _area(plane: Plane, regions: tuple[Region, ...]) -> float:
    return float(plane.weights[plane.within(regions)].sum())


def _mean_cell(spec: Spec, plane: Plane) -> Cell:
    """Return the cell with the active fractions that its variations leave on average, where the electrodes face."""
    factors: dict[str, Array] = {}
    weights = plane.weights * (plane.regions == Region.BODY)[:, None] / plane.area
    varied_layers = {each.layer for each in spec.variations if "active_fraction" in each.laws}
    stack = stack_of(spec, replace(_COARSE, electrode_cells=4)) if varied_layers else None
    for layer in stack.layers if stack else ():
        if not stack or layer.role.name not in varied_layers:
            continue
        electrode = getattr(spec.cell, layer.role.name)
        for levels, depth in depths_in(spec, layer):
            share = stack.weight[levels].sum() / (electrode.thickness * stack.pairs)
            local = varied(spec, plane, layer, depth)
            means = [
                (weights * local[f"{prefix_of(each.material)}active_fraction"]).sum() / each.active_fraction
                for each in materials_of(electrode)
            ]
            factors[layer.role.name] = factors.get(layer.role.name, 0) + share * np.array(means)
    return inventory.scaled(spec.cell, factors)


def _masses(spec: Spec, plane: Plane) -> tuple[dict[str, float], dict[str, float]]:
    """Return the mass of each part of the bare stack, and that of each part outside it."""
    counts = layer_counts(spec.geometry.pairs)
    per_area = {}
    for role in PAIR:
        material = getattr(spec.cell, role.name)
        per_area[role] = counts[role.name] * material.thickness * material.density
    of_stack = {
        role.name.replace("_", " "): per_area[role] * _area(plane, tuple(set(role.regions) & set(COATED)))
        for role in PAIR
    }
    covers = [cover.material for side in spec.covers for cover in side]
    leads = [lead for is_positive in (False, True) for tab in spec.geometry.tabs(is_positive) for lead in tab.leads]
    of_fittings = {
        "tabs": sum(per_area[role] * _area(plane, role.regions[-1:]) for role in FOILS),
        "leads": sum(lead.density * lead.section * lead.length for lead in leads),
        "covers": _area(plane, COATED) * sum(cover.density * cover.thickness for cover in covers),
    }
    return of_stack, {part: float(mass) for part, mass in of_fittings.items()}


def _windows(discharge: SlowDischarge) -> dict[str, float]:
    """Return each electrode's mean stoichiometry at the two voltage limits."""
    found = {}
    for state, (in_anode, _) in zip(("empty", "full"), discharge.ends, strict=True):
        found[f"Negative stoichiometry when {state}"] = in_anode / discharge.anode.sites.sum()
        found[f"Positive stoichiometry when {state}"] = (discharge.lithium - in_anode) / discharge.cathode.sites.sum()
    return {name: float(found[name]) for name in sorted(found)}


def _curves(discharge: SlowDischarge) -> dict[str, list[list[float]]]:
    """Return each electrode's open-circuit potential, as pairs of a mean stoichiometry and its potential."""
    stoichiometries = (1 - np.cos(np.linspace(0, np.pi, _CURVE_POINTS)[1:-1])) / 2
    curves = {}
    for layer, rest in zip(ELECTRODES, (discharge.anode, discharge.cathode), strict=True):
        curve = np.column_stack([stoichiometries, rest.potential(stoichiometries * rest.sites.sum())])
        curves[layer] = curve[np.isfinite(curve[:, 1])].round(5).tolist()
    return curves


def _notices(spec: Spec, discharge: SlowDischarge) -> list[str]:
    notices = []
    for limit, (_, is_reached) in zip(spec.protocol.voltage_limits, discharge.ends, strict=True):
        if not is_reached:
            notices.append(f"An electrode runs out before the cell rests at {limit:g} V, and sets that end instead.")
    guessed = [line.partition(" =")[0] for line in spec.defaults if ".density =" in line]
    if guessed:
        notices.append(
            f"The mass rests on {', '.join(guessed)}, which the case does not give. They were taken from elsewhere or "
            "scaled to a heat capacity, so give your own."
        )
    if spec.geometry.overhang:
        notices.append("The overhang counts in the mass and the volume, but not in the capacity or in N/P.")
    if spec.stored_state:
        notices.append("These figures are the fresh cell's, and not those of initial.state.")
    return notices
