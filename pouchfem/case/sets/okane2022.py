"""The LG M50 cell with the ageing of O'Kane et al., Phys. Chem. Chem. Phys. 24, 7909 (2022).

The figures are as PyBaMM's `OKane2022` gives them, but the graphite's potential is `chen2020`'s fit, not its table.
"""

from pouchfem.case.report import Tree
from pouchfem.case.sets import chen2020

_BOTH = {
    "solid_bruggeman": 1.5,
    "stress_free_concentration": 0,
    "loss_rate": 2.7778e-7,
    "loss_exponent": 2,
    "reaction_loss_factor": 0,
    "crack_length": 2e-8,
    "crack_width": 1.5e-8,
    "crack_density": 3.18e15,
    "cracking_rate": 3.9e-20,
    "cracking_factor": 1.12,
    "cracking_exponent": 2.2,
}
_CHANGES: Tree = {
    "negative_electrode": _BOTH
    | {
        "diffusivity_activation_energy": 30300,
        "sei_thickness": 5e-9,
        "sei_molar_volume": 9.585e-5,
        "sei_lithium_ratio": 1,
        "sei_resistivity": 2e5,
        "sei_potential": 0.4,
        "sei_activation_energy": 38000,
        "sei_exchange_current": 1.5e-7,
        "ec_rate_constant": 1e-12,
        "ec_diffusivity": 2e-18,
        "ec_concentration": 4541,
        "solvent_diffusivity": 2.5e-22,
        "solvent_concentration": 2636,
        "interstitial_diffusivity": 1e-20,
        "interstitial_concentration": 15,
        "crack_sei_thickness": 5e-13,
        "plating_rate_constant": 1e-9,
        "plating_transfer_coefficient": 0.65,
        "dead_lithium_rate": 1e-6,
        "lithium_molar_volume": 1.3e-5,
        "youngs_modulus": 15e9,
        "poissons_ratio": 0.3,
        "partial_molar_volume": 3.1e-6,
        "critical_stress": 60e6,
    },
    "positive_electrode": _BOTH
    | {
        "diffusivity_activation_energy": 25000,
        "youngs_modulus": 375e9,
        "poissons_ratio": 0.2,
        "partial_molar_volume": 1.25e-5,
        "critical_stress": 375e6,
    },
    "electrolyte": {"conductivity_activation_energy": 17000, "diffusivity_activation_energy": 17000},
}

VALUES: Tree = {table: values | _CHANGES.get(table, {}) for table, values in chen2020.VALUES.items()}
