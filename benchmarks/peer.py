"""One PyBaMM run in a process of its own: peer.py NAME OUTPUT.json [ARGUMENT ...]. It does not import pouchfem."""

import json
import os
import sys
from pathlib import Path
from typing import Any

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm

VOLTAGE = "Voltage [V]"


def paper_cell() -> Any:
    """Marquis2019 as the paper uses it, at 3C."""
    values = pybamm.ParameterValues("Marquis2019")
    values.update({name: 10.0 for name in values.keys() if "heat transfer coefficient" in name})  # noqa: SIM118
    values.update(
        {
            "Negative particle diffusivity [m2.s-1]": 3.9e-14,
            "Positive particle diffusivity [m2.s-1]": 1e-13,
            "Lower voltage cut-off [V]": 3.2,
            "Current function [A]": 3 * 0.680616,
        }
    )
    return values


def volumes(count: int, **plane: int) -> dict[str, int]:
    """So many finite volumes in each electrode and particle, and a quarter of that in the separator.

    From 26.12 PyBaMM's particles are polynomials, and it is left its own default of 6 points, which is much faster.
    """
    radial = 6 if hasattr(pybamm, "SymmetricPolynomialGalerkin") else count
    return {"x_n": count, "x_p": count, "r_n": radial, "r_p": radial} | {"x_s": max(count // 4, 2)} | plane


def discharge(model: Any, points: dict[str, int], values: Any = None) -> Any:
    """To 3.2 V, with output every 10 s."""
    solver = pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-6, output_variables=[VOLTAGE])
    simulation = pybamm.Simulation(model, parameter_values=values or paper_cell(), var_pts=points, solver=solver)
    return simulation.solve([0, 1200], t_interp=np.arange(0, 1201, 10.0))


def pair(dimensionality: int) -> Any:
    """The 2+1D or 1+1D model."""
    options = {"current collector": "potential pair", "dimensionality": dimensionality, "thermal": "x-lumped"}
    return pybamm.lithium_ion.DFN(options | {"heat of mixing": "false"})


def pouch() -> Any:
    """The paper's cell in 2+1D."""
    return discharge(pair(2), volumes(16, y=12, z=12))


def slice_(count: str) -> Any:
    """The paper's slice in 1+1D. PyBaMM takes the tabs' widths from the parameters, so they span the edge."""
    values = paper_cell()
    for tab in ("Negative", "Positive"):
        values.update({f"{tab} tab width [m]": 0.207, f"{tab} tab centre y-coordinate [m]": 0.1035})
    return discharge(pair(1), volumes(int(count), z=int(count)), values)


def column(count: str) -> Any:
    """The isothermal 1D model."""
    return discharge(pybamm.lithium_ion.DFN(), volumes(int(count)))


def unstructured() -> Any:
    """The isothermal 3D model without foils, on its default mesh."""
    model = pybamm.lithium_ion.BasicDFNUnstructured({"dimensionality": 2})
    return discharge(model, model.default_var_pts)


def cycle(parameters: str, measured: str) -> Any:
    """The default 1D model and solver on a measured current, with output at each sample."""
    times, current, _ = np.loadtxt(measured, delimiter=",", skiprows=1).T
    cell = json.loads(Path(parameters).read_text())["Parameterisation"]
    values = pybamm.ParameterValues.create_from_bpx(parameters)
    for side, end in (("negative", "Maximum"), ("positive", "Minimum")):
        layer = cell[f"{side.capitalize()} electrode"]
        full = layer[f"{end} stoichiometry"] * layer["Maximum concentration [mol.m-3]"]
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = full
    values.update(
        {"Current function [A]": pybamm.Interpolant(times, -current, pybamm.t), "Upper voltage cut-off [V]": 4.4}
    )
    solver = pybamm.IDAKLUSolver(output_variables=[VOLTAGE])
    return pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values, solver=solver).solve(
        [0, times[-1]], t_interp=times
    )


if __name__ == "__main__":
    runs = {"pouch": pouch, "slice": slice_, "column": column, "unstructured": unstructured, "cycle": cycle}
    solution = runs[sys.argv[1]](*sys.argv[3:])
    report = {
        "time": solution.t.tolist(),
        "voltage": solution[VOLTAGE].entries.ravel().tolist(),
        "integration": float(solution.integration_time.value),
        "version": pybamm.__version__,
    }
    Path(sys.argv[2]).write_text(json.dumps(report))
