"""Estimates how many nodes a case needs in its particles, and how many elements through its electrodes.

Each estimate is for the `normal` preset, at the worst place in the cell, its coldest temperature and its hardest step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.durations import amperes
from pouchfem.case.shape import Variation
from pouchfem.case.spec import Spec
from pouchfem.case.steps import Profile, Step
from pouchfem.constants import FARADAY
from pouchfem.geometry.lengths import through_cell_resistance
from pouchfem.mechanisms.intercalation import Intercalation, materials_of
from pouchfem.mechanisms.plating import Plating
from pouchfem.physics.materials import Electrode

NORMAL_NODES = 8
NORMAL_CELLS = 4

SHELL_RESOLVED = 2.0
"""N radial nodes find the surface's response to a step of current within 0.2% once N^2 sqrt(D t) / R is above this."""
SHELL_NEARLY_RESOLVED = 0.035
"""The error of a surface's response to a step, once m = N^2 sqrt(D t) / R is above 0.7. Below that, it is 1 - 1.5 m."""
ALLOWED_ERROR = 3e-3
"""The share of a pulse's voltage drop that the particles' nodes may get wrong."""
OCP_SLOPE = 1.0
"""Volts per unit of stoichiometry. It is that of a layered oxide, and steeper than most of any other potential."""
SURFACE_SWING = 0.1
"""A change of the surface's stoichiometry by this much may end a step, so the time that it takes must be resolved."""
SUSTAINED = 30.0
"""Seconds after which a current has begun to deplete the salt."""
CELLS_PER_FRONT = 1.5
"""Elements in the depth to which plating penetrates. They keep the plated lithium within 1% of a far finer mesh's."""


class StepLoad(NamedTuple):
    """A current density in A/m2 of one pair, and the shortest and longest times for which it is held."""

    density: float
    shortest: float
    longest: float


class Demands:
    """What a case asks of its mesh."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._cell = spec.cell
        self._temperature = _coldest(spec)
        self._loads = list(_loads(spec))
        self._electrodes = {name: getattr(spec.cell, name) for name in ("negative_electrode", "positive_electrode")}

    def _materials(self) -> Iterator[tuple[str, Intercalation]]:
        for layer, electrode in self._electrodes.items():
            for particles in materials_of(electrode):
                yield layer, particles

    def radial_nodes(self) -> float:
        """Return the nodes that the most demanding particle needs."""
        nodes = float(NORMAL_NODES)
        for layer, particles in self._materials():
            nodes = max(nodes, NORMAL_NODES * self._steepness(layer, particles))
            for load in self._loads:
                nodes = max(nodes, self._nodes_for_shell(layer, particles, load))
        return nodes

    def has_peaks(self) -> bool:
        """Return whether any diffusivity bends by a factor of 2 within 0.02 of stoichiometry."""
        for _, particles in self._materials():
            diffusivities = self._diffusivities(particles, self._cell.reference_temperature)
            if np.abs(np.diff(np.log(diffusivities), 2)).max() > math.log(2):
                return True
        return False

    def electrode_cells(self) -> float:
        """Return the elements that the more demanding electrode needs."""
        return max(
            max(NORMAL_CELLS * self._depletion(layer), self._cells_for_plating(layer)) for layer in self._electrodes
        )

    def _diffusivities(self, particles: Intercalation, temperature: float) -> Array:
        """Return a material's diffusivity at stoichiometries that are 0.02 apart."""
        at = self._cell.conditions(temperature)
        return np.broadcast_to(particles.solid_diffusivity(np.linspace(0.02, 0.98, 49), at), 49)

    def _steepness(self, layer: str, particles: Intercalation) -> float:
        """Return from 1 to 2.5. Slow diffusion keeps lithium in a shell, and a varying diffusivity makes fronts."""
        diffusivities = self._diffusivities(particles, min(self._temperature, self._cell.reference_temperature))
        hours = self._largest_radius(layer, particles) ** 2 / diffusivities.min() / 3600
        return float(np.clip(hours**0.25 * (diffusivities.max() / diffusivities.min()) ** 0.1, 1, 2.5))

    def _nodes_for_shell(self, layer: str, particles: Intercalation, load: StepLoad) -> float:
        """Return the nodes that resolve the thin shell which a short or hard load fills or empties."""
        electrode = self._electrodes[layer]
        radius = self._largest_radius(layer, particles)
        diffusivity = float(np.median(self._diffusivities(particles, self._temperature)))
        area = electrode.thickness * self._least_surface_area(layer)
        flux = load.density / (FARADAY * particles.maximum_concentration * area)

        # The surface of a half-space moves by 2 flux sqrt(t / (pi D)), which is Sand's equation.
        swing_time = math.pi * diffusivity * (SURFACE_SWING / (2 * flux)) ** 2
        times = np.geomspace(min(load.shortest, swing_time), min(load.longest, swing_time), 6)
        drop = OCP_SLOPE * 2 * flux * np.sqrt(times / (math.pi * diffusivity))
        other_drops = load.density * through_cell_resistance(self._cell, self._temperature, load.density)
        allowed = ALLOWED_ERROR * (drop + other_drops) / drop
        needed = np.where(allowed < SHELL_NEARLY_RESOLVED, SHELL_RESOLVED, np.maximum(1 - allowed, 0) / 1.5)
        return float(np.sqrt(needed * radius / np.sqrt(diffusivity * times)).max())

    def _depletion(self, layer: str) -> float:
        """Return from 1 to 3. Where the salt's diffusion cannot carry the current, the reaction crowds into a front."""
        cell = self._cell
        salt = self._cell.electrolyte
        at = cell.conditions(min(self._temperature, cell.reference_temperature))
        diffusivity = float(salt.salt_diffusivity(at)) * self._least_efficiency(layer)
        carried = 1 - float(salt.transference(at))
        limiting = FARADAY * salt.initial_concentration * diffusivity / (carried * self._electrodes[layer].thickness)
        sustained = max((load.density for load in self._loads if load.longest > SUSTAINED), default=0)
        at_two_c = min(math.sqrt(2 * cell.areal_capacity / limiting), 2)
        return float(np.clip(max(at_two_c, math.sqrt(sustained / limiting)), 1, 3))

    def _cells_for_plating(self, layer: str) -> float:
        """Return the elements that resolve the front in which fast kinetics plate lithium, beside the separator."""
        electrode = self._electrodes[layer]
        salt = self._cell.electrolyte
        at = self._cell.conditions(self._temperature)
        laws = [each.plating_rate_constant for each in electrode.mechanisms if isinstance(each, Plating)]
        laws = [law for law in laws if law]  # Metal from a stored state may be kept without a law.
        if not laws or layer != "negative_electrode":
            return 0
        exchange = FARADAY * max(float(law(self._temperature)) for law in laws) * salt.initial_concentration
        area = sum(each.surface_area for each in materials_of(electrode))
        conductivity = float(salt.ionic_conductivity(at)) * self._least_efficiency(layer)
        return CELLS_PER_FRONT * electrode.thickness * math.sqrt(area * exchange / (conductivity * at.thermal_voltage))

    def _ranges(self, layer: str, name: str, material: str | None = None) -> Iterator[tuple[Variation, float, float]]:
        """Yield each variation that replaces a property of a layer or a material, with its least and largest value."""
        for variation in self._spec.variations:
            applies = variation.layer == layer and (material is None or variation.material in (None, material))
            if applies and name in variation.ranges:
                yield variation, *variation.ranges[name]

    def _largest_radius(self, layer: str, particles: Intercalation) -> float:
        varied = (largest for _, _, largest in self._ranges(layer, "particle_radius", particles.material))
        return max([particles.particle_radius, *varied])

    def _least_surface_area(self, layer: str) -> float:
        """Return the particles' area per volume where they are largest and fewest."""
        materials = materials_of(self._electrodes[layer])
        whole = sum(each.active_fraction for each in materials)
        area = 0.0
        for each in materials:
            fractions = [
                minimum if variation.material else minimum * each.active_fraction / whole
                for variation, minimum, _ in self._ranges(layer, "active_fraction", each.material)
            ]
            area += 3 * min([each.active_fraction, *fractions]) / self._largest_radius(layer, each)
        return area

    def _least_efficiency(self, layer: str) -> float:
        electrode: Electrode = self._electrodes[layer]
        by_porosity = (electrode.efficiency(minimum) for _, minimum, _ in self._ranges(layer, "porosity"))
        stated = (minimum for _, minimum, _ in self._ranges(layer, "transport_efficiency"))
        return min([electrode.efficiency(), *by_porosity, *stated])


def _coldest(spec: Spec) -> float:
    """Return the lowest temperature that the case states for the cell or its surroundings."""
    temperatures = [spec.initial_temperature, *{step.ambient for step in spec.protocol.steps}]
    if not spec.isothermal:
        temperatures += [surface.ambient.constant for surface in spec.surfaces() if surface.h.constant != 0]
    return min(each for each in temperatures if each)


def _loads(spec: Spec) -> Iterator[StepLoad]:
    """Yield the load of each distinct step that passes a current."""
    corners = np.array(spec.geometry.polygon)
    area = abs(corners[:, 0] @ np.roll(corners[:, 1], 1) - corners[:, 1] @ np.roll(corners[:, 0], 1)) / 2
    one_c = spec.one_c(area)
    voltage = sum(spec.protocol.voltage_limits) / 2
    for step in {step.digest: step for step in spec.protocol.steps}.values():
        c_rate = amperes(step, one_c, voltage) / one_c
        if c_rate:
            is_known = step.control == "c_rate" or not spec.geometry.file  # A Gmsh file's area is not known yet.
            yield StepLoad(spec.cell.areal_capacity * (c_rate if is_known else 1), *_durations(step))


def _durations(step: Step) -> tuple[float, float]:
    longest = step.duration or math.inf
    if not isinstance(step.value, Profile):
        return longest, longest
    gaps = np.diff(step.value.times)
    return min(float(np.quantile(gaps[gaps > 0], 0.25)), longest), longest
