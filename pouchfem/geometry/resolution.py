"""The mesh presets, and the lengths of a cell that a mesh must resolve."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.spec import Spec
from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import Law
from pouchfem.mechanisms.intercalation import Intercalation, materials_of
from pouchfem.physics.materials import Cell, Electrode


@dataclass(frozen=True)
class Resolution:
    """How finely a case is discretised."""

    electrode_cells: int
    separator_cells: int
    collector_cells: int
    radial_nodes: int
    across: float
    """Elements across the cell, away from everything that asks for more."""
    along_tab: float
    """A tab's width over the size of the elements at its corners."""
    growth: float
    tolerance: float
    cover_time: float
    """A cover's elements are as thick as heat diffuses in so many seconds, unless `cover_cells` says how many."""
    lead_cells: int
    zones: int = 32
    radial_oversampling: int = 1
    """Of the quadrature in a particle, whose nodes would step over the narrow peaks of a diffusivity."""
    as_grid: bool = False
    """Whether a plain rectangle is meshed as one."""
    cover_cells: int | None = None
    size: float | None = None
    corner_size: float | None = None


_COARSE = Resolution(2, 1, 1, 6, across=2.5, along_tab=6, growth=0.9, tolerance=3e-5, cover_time=80, lead_cells=10)
_NORMAL = Resolution(4, 1, 1, 8, across=4, along_tab=12, growth=0.7, tolerance=1e-5, cover_time=20, lead_cells=20)
_FINE = Resolution(8, 2, 1, 14, across=8, along_tab=40, growth=0.4, tolerance=1e-6, cover_time=5, lead_cells=40)
PRESETS = {"coarse": replace(_COARSE, zones=24, as_grid=True), "normal": _NORMAL, "fine": replace(_FINE, zones=64)}


def resolution_of(spec: Spec) -> Resolution:
    """The case's preset, with more nodes for particles and electrodes that need them, and its own knobs on top."""
    preset, cell = PRESETS[spec.mesh.resolution], spec.cell
    materials = [each for electrode in cell.electrodes for each in materials_of(electrode)]
    needed: dict[str, Any] = {
        "radial_nodes": round(preset.radial_nodes * max(_steepness(cell, each) for each in materials)),
        "radial_oversampling": 3 if any(_has_peaks(cell, each) for each in materials) else 1,
        "electrode_cells": round(preset.electrode_cells * max(_depletion(cell, each) for each in cell.electrodes)),
    }
    knobs: dict[str, Any] = {
        key: value for key, value in vars(spec.mesh).items() if key != "resolution" and value is not None
    }
    return replace(preset, **needed | knobs, tolerance=spec.solver.tolerance or preset.tolerance)


def _depletion(cell: Cell, electrode: Electrode) -> float:
    """From 1 to 2: where 2C is more than the salt's diffusion can carry, the reaction crowds into a front."""
    salt = cell.electrolyte
    diffusivity = _initial(cell, salt.diffusivity) * electrode.efficiency()
    carried = 1 - _initial(cell, salt.transference_number)
    limiting = FARADAY * salt.initial_concentration * diffusivity / (carried * electrode.thickness)
    return float(np.clip(math.sqrt(2 * cell.areal_capacity / limiting), 1, 2))


def _diffusivities(cell: Cell, particles: Intercalation) -> Array:
    """At stoichiometries that are 0.02 apart."""
    at = cell.conditions(cell.reference_temperature)
    return np.broadcast_to(particles.solid_diffusivity(np.linspace(0.02, 0.98, 49), at), 49)


def _steepness(cell: Cell, particles: Intercalation) -> float:
    """From 1 to 2.5: slow diffusion keeps lithium in a thin shell, and a varying diffusivity makes fronts."""
    values = _diffusivities(cell, particles)
    hours = particles.particle_radius**2 / values.min() / 3600
    return float(np.clip(hours**0.25 * (values.max() / values.min()) ** 0.1, 1, 2.5))


def _has_peaks(cell: Cell, particles: Intercalation) -> bool:
    """Whether its diffusivity bends by a factor of 2 within such a step."""
    return bool(np.abs(np.diff(np.log(_diffusivities(cell, particles)), 2)).max() > math.log(2))


def through_cell_resistance(cell: Cell, temperature: float | None = None, density: float = 0) -> float:
    """Resistance times area to a small change of a current density, at half charge: kinetics, electrolyte and solid."""
    at = cell.conditions(temperature or cell.reference_temperature)
    kappa = cell.electrolyte.ionic_conductivity(at)
    at = replace(at, concentration=at.reference_concentration)
    resistance = cell.separator.thickness / (kappa * cell.separator.efficiency())
    for layer in cell.electrodes:
        exchange = sum(each.exchange_density(0.5, at) * each.surface_area for each in materials_of(layer))
        resistance += at.thermal_voltage / np.hypot(exchange * layer.thickness, density / 2)
        resistance += layer.thickness / 3 * (1 / (kappa * layer.efficiency()) + 1 / layer.solid_conductivity())
    return float(resistance)


def crowding_length(cell: Cell) -> float:
    """How far from the tabs the foils carry current before the cell takes it: sqrt(sigma L r)."""
    foils = sum(1 / (c.conductivity * c.thickness) for c in (cell.negative_collector, cell.positive_collector))
    return math.sqrt(through_cell_resistance(cell) / foils)


def in_plane_transport(cell: Cell) -> tuple[float, float]:
    """The squared distance that ionic current spreads in the plane, m2, and the salt's diffusivity there, m2/s."""
    layers = (cell.negative_electrode, cell.separator, cell.positive_electrode)
    open_area = sum(layer.efficiency() * layer.thickness for layer in layers)
    pores = sum(layer.porosity * layer.thickness for layer in layers)
    return (
        _initial(cell, cell.electrolyte.conductivity) * open_area * through_cell_resistance(cell) / 4,
        _initial(cell, cell.electrolyte.diffusivity) * open_area / pores,
    )


def in_plane_heat(cell: Cell) -> float:
    """The squared distance that heat spreads in the plane while it crosses a layer that conducts better along it."""
    layers = (cell.negative_electrode, cell.separator, cell.positive_electrode)
    return max(
        (max(layer.thermal_conductivities) / layer.thermal_conductivity - 1) * layer.thickness**2 for layer in layers
    )


def _initial(cell: Cell, law: Law) -> float:
    """An electrolyte's law at its initial concentration and the reference temperature."""
    return float(
        np.mean(
            law.function(np.array([cell.electrolyte.initial_concentration]), np.array([cell.reference_temperature]))
        )
    )
