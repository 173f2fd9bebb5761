"""Writes pybamm_values.json: PyBaMM's own numbers and laws for the built-in sets. Run it where PyBaMM is installed."""

import json
from pathlib import Path

import pybamm

STOICHIOMETRIES = (0.02, 0.3, 0.62, 0.9)
CONCENTRATIONS = (50.0, 1000.0, 2200.0)
TEMPERATURES = (268.0, 320.0)
LAYERS = {
    "negative_collector": "Negative current collector",
    "negative_electrode": "Negative electrode",
    "separator": "Separator",
    "positive_electrode": "Positive electrode",
    "positive_collector": "Positive current collector",
}


def call(values, name, *arguments):
    law = values[name]
    if not callable(law):
        return float(law)
    return float(values.evaluate(pybamm.Scalar(1) * law(*map(pybamm.Scalar, arguments))))


def electrode(values, side):
    layer = f"{side} electrode"
    maximum = values[f"Maximum concentration in {layer.lower()} [mol.m-3]"]
    grid = [(s, t) for s in STOICHIOMETRIES for t in TEMPERATURES]
    return {
        "solid_bruggeman": values[f"{layer} Bruggeman coefficient (electrode)"],
        "particle_radius": values[f"{side} particle radius [m]"],
        "active_fraction": values[f"{layer} active material volume fraction"],
        "maximum_concentration": maximum,
        "initial_stoichiometry": values[f"Initial concentration in {layer.lower()} [mol.m-3]"] / maximum,
        "ocp": [call(values, f"{layer} OCP [V]", s) for s, _ in grid],
        "entropic_coefficient": [call(values, f"{layer} OCP entropic change [V.K-1]", s) for s, _ in grid],
        "diffusivity": [call(values, f"{side} particle diffusivity [m2.s-1]", s, t) for s, t in grid],
        "exchange_current": [
            call(values, f"{layer} exchange-current density [A.m-2]", 800, s * maximum, maximum, t) for s, t in grid
        ],
    }


def describe(name):
    values = pybamm.ParameterValues(name)
    found = {}
    for key, layer in LAYERS.items():
        found[key] = {
            "thickness": values[f"{layer} thickness [m]"],
            "heat_capacity": values[f"{layer} density [kg.m-3]"]
            * values[f"{layer} specific heat capacity [J.kg-1.K-1]"],
            "thermal_conductivity": values[f"{layer} thermal conductivity [W.m-1.K-1]"],
        }
        if key != "separator":
            found[key]["conductivity"] = values[f"{layer} conductivity [S.m-1]"]
        if "collector" not in key:
            found[key]["porosity"] = values[f"{layer} porosity"]
            found[key]["bruggeman"] = values[f"{layer} Bruggeman coefficient (electrolyte)"]
        if "electrode" in key:
            found[key] |= electrode(values, layer.split()[0])
    grid = [(c, t) for c in CONCENTRATIONS for t in TEMPERATURES]
    found["electrolyte"] = {
        "initial_concentration": values["Initial concentration in electrolyte [mol.m-3]"],
        "transference_number": values["Cation transference number"],
        "thermodynamic_factor": values["Thermodynamic factor"],
        "conductivity": [call(values, "Electrolyte conductivity [S.m-1]", *point) for point in grid],
        "diffusivity": [call(values, "Electrolyte diffusivity [m2.s-1]", *point) for point in grid],
    }
    whole = (
        "Electrode width [m]",
        "Electrode height [m]",
        "Nominal cell capacity [A.h]",
        "Lower voltage cut-off [V]",
        "Upper voltage cut-off [V]",
        "Reference temperature [K]",
        "Initial temperature [K]",
    )
    return {"parts": found, "whole": [values[key] for key in whole]}


if __name__ == "__main__":
    grids = {"stoichiometries": STOICHIOMETRIES, "concentrations": CONCENTRATIONS, "temperatures": TEMPERATURES}
    sets = {name.lower(): describe(name) for name in ("Chen2020", "Ecker2015")}
    text = json.dumps({"pybamm": pybamm.__version__} | grids | sets, indent=1)
    Path(__file__).with_name("pybamm_values.json").write_text(text + "\n")
