"""Computes the time scales and dimensionless groups of Timms et al. (2021) for any cell, which `check` prints."""

import math
from dataclasses import replace

from pouchfem.case.spec import Spec
from pouchfem.constants import FARADAY
from pouchfem.geometry.layers import Stack
from pouchfem.mechanisms.intercalation import particles_of
from pouchfem.physics.materials import Collector
from pouchfem.physics.outputs import SIDES

type Named = dict[str, float | None]


def scales(spec: Spec, pair: Stack, length: float, density: float, h: float) -> tuple[Named, Named]:
    """Return a pair's time scales in seconds, and its dimensionless groups.

    `length` is the planar length scale, `density` the current density, and `h` the faces' mean heat transfer
    coefficient. Laws are taken at the initial state. What has no value, such as the discharge time of a cell at rest,
    is None.
    """
    cell = spec.cell
    at = spec.cell.conditions(spec.initial_temperature)
    salt = cell.electrolyte.initial_concentration
    kappa = cell.electrolyte.ionic_conductivity(at)
    diffusivity = cell.electrolyte.salt_diffusivity(at)
    anode, cathode = map(particles_of, cell.electrodes)
    porous = sum(layer.thickness for layer in pair.layers[1:-1])
    whole = sum(layer.thickness for layer in pair.layers)
    capacity = sum(a.material.heat_capacity * a.thickness for a in pair.layers) / whole
    conductivity = sum(sum(a.material.thermal_conductivities[1:]) / 2 * a.thickness for a in pair.layers) / whole
    thermal_voltage = at.thermal_voltage
    delta = porous / length
    maximum = anode.maximum_concentration
    discharge = _ratio(FARADAY * maximum * porous, density)
    times = {
        "discharge": discharge,
        "electrolyte_diffusion": porous**2 / diffusivity,
        "planar_heat_diffusion": capacity * length**2 / conductivity,
    }
    groups = {"delta": delta, "gamma_e": salt / maximum, "gamma_p": cathode.maximum_concentration / maximum}
    for name, electrode, particles in zip(SIDES, cell.electrodes, (anode, cathode), strict=True):
        solid = particles.solid_diffusivity(particles.initial_stoichiometry, at)
        exchange = 2 * particles.exchange_density(0.5, replace(at, temperature=cell.reference_temperature)) / FARADAY
        times[f"{name}_diffusion"] = particles.particle_radius**2 / solid
        times[f"{name}_reaction"] = particles.maximum_concentration / (exchange * particles.surface_area)
        groups[f"C_{name[0]}"] = times[f"{name}_diffusion"] / discharge
        groups[f"C_r{name[0]}"] = times[f"{name}_reaction"] / discharge
        groups[f"sigma_{name[0]}"] = _ratio(thermal_voltage * electrode.conductivity, density * porous)
    for name, foil in (("cn", pair.layers[0].material), ("cp", pair.layers[-1].material)):
        assert isinstance(foil, Collector)
        groups[f"sigma_{name}"] = _ratio(thermal_voltage * foil.conductivity, density * porous)
    rise = _ratio(density, h)  # the paper's tabled 2.4 K at 1C is the current density times one volt, over h
    groups |= {
        "epsilon": 1 / (delta**2 * min(groups["sigma_cn"], groups["sigma_cp"])),
        "C_e": times["electrolyte_diffusion"] / discharge,
        "kappa_e": _ratio(thermal_voltage * kappa, density * porous),
        "C_th": times["planar_heat_diffusion"] / discharge,
        "h": h * porous / conductivity,
        "B": thermal_voltage * h * length**2 / (conductivity * porous),
        "Theta": rise / spec.initial_temperature,
    }
    return _finite(times), _finite(groups)


def _ratio(a: float, b: float) -> float:
    return a / b if b else math.inf


def _finite(values: dict[str, float]) -> Named:
    return {name: float(value) if math.isfinite(value) else None for name, value in values.items()}
