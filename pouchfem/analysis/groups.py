"""The paper's time scales and dimensionless groups, for any cell."""

import math

import numpy as np

from pouchfem.case.cell import Collector, Electrode
from pouchfem.case.spec import Spec
from pouchfem.constants import FARADAY, GAS_CONSTANT
from pouchfem.geometry.layers import Stack
from pouchfem.physics.materials import ionic_transport, particle_diffusivity

type Named = dict[str, float | None]


def scales(spec: Spec, pair: Stack, length: float, density: float, h: float) -> tuple[Named, Named]:
    """Time scales in seconds, and groups, from one pair, a planar length, a current density and the faces' mean h.

    Laws are taken at the initial state. What has no value, as the discharge time of a cell at rest, is None.
    """
    cell, temperature = spec.cell, np.array([spec.initial_temperature])
    salt = cell.electrolyte.initial_concentration
    kappa, diffusivity = (float(np.mean(v)) for v in ionic_transport(cell, np.array([salt]), temperature))
    porous = sum(layer.thickness for layer in pair.layers[1:-1])
    whole = sum(layer.thickness for layer in pair.layers)
    capacity = sum(a.material.heat_capacity * a.thickness for a in pair.layers) / whole
    conductivity = sum(a.material.thermal_conductivity * a.thickness for a in pair.layers) / whole
    volts, delta = GAS_CONSTANT * spec.initial_temperature / FARADAY, porous / length
    most = cell.negative_electrode.maximum_concentration
    discharge = _ratio(FARADAY * most * porous, density)
    times = {
        "discharge": discharge,
        "electrolyte_diffusion": porous**2 / diffusivity,
        "planar_heat_diffusion": capacity * length**2 / conductivity,
    }
    groups = {"delta": delta, "gamma_e": salt / most, "gamma_p": cell.positive_electrode.maximum_concentration / most}
    electrodes: dict[str, Electrode] = {"negative": cell.negative_electrode, "positive": cell.positive_electrode}
    for name, electrode in electrodes.items():
        solid = particle_diffusivity(cell, electrode, np.array([electrode.initial_stoichiometry]), temperature)
        exchange = electrode.rate_constant * math.sqrt(salt / cell.electrolyte.reference_concentration)
        surface = 3 * electrode.active_fraction / electrode.particle_radius
        times[f"{name}_diffusion"] = electrode.particle_radius**2 / float(np.mean(solid))
        times[f"{name}_reaction"] = electrode.maximum_concentration / (exchange * surface)
        groups[f"C_{name[0]}"] = times[f"{name}_diffusion"] / discharge
        groups[f"C_r{name[0]}"] = times[f"{name}_reaction"] / discharge
        groups[f"sigma_{name[0]}"] = _ratio(volts * electrode.conductivity, density * porous)
    for name, foil in (("cn", pair.layers[0].material), ("cp", pair.layers[-1].material)):
        assert isinstance(foil, Collector)
        groups[f"sigma_{name}"] = _ratio(volts * foil.conductivity, density * porous)
    rise = _ratio(density, h)  # the paper's tabled 2.4 K at 1C is the current density times one volt, over h
    groups |= {
        "epsilon": 1 / (delta**2 * min(groups["sigma_cn"], groups["sigma_cp"])),
        "C_e": times["electrolyte_diffusion"] / discharge,
        "kappa_e": _ratio(volts * kappa, density * porous),
        "C_th": times["planar_heat_diffusion"] / discharge,
        "h": h * porous / conductivity,
        "B": volts * h * length**2 / (conductivity * porous),
        "Theta": rise / spec.initial_temperature,
    }
    return _finite(times), _finite(groups)


def _ratio(a: float, b: float) -> float:
    return a / b if b else math.inf


def _finite(values: dict[str, float]) -> Named:
    return {name: float(value) if math.isfinite(value) else None for name, value in values.items()}
