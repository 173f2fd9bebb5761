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


def simulation_of(model: Any, values: Any, count: str, plane: dict[str, int] | None = None, **more: Any) -> Any:
    """With a `count` of "default", as it comes. Otherwise with so many volumes in each electrode, and at its best.

    That is with its second-order ionic flux, a tolerance of 1e-6, and only the voltage stored.
    """
    if count == "default":
        return pybamm.Simulation(model, parameter_values=values, **more)
    points = model.default_var_pts | {"x_n": int(count), "x_p": int(count), "x_s": max(int(count) // 4, 2)}
    methods = model.default_spatial_methods | {"macroscale": pybamm.FiniteVolume({"harmonic flux coefficients": True})}
    more.setdefault("solver", pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-6, output_variables=[VOLTAGE]))
    points |= plane or {}
    return pybamm.Simulation(model, parameter_values=values, var_pts=points, spatial_methods=methods, **more)


def discharge(simulation: Any) -> Any:
    """To 3.2 V, with output every 10 s."""
    return simulation.solve([0, 1200], t_interp=np.arange(0, 1201, 10.0))


def pair(dimensionality: int) -> Any:
    """The 2+1D or 1+1D model."""
    options = {"current collector": "potential pair", "dimensionality": dimensionality, "thermal": "x-lumped"}
    return pybamm.lithium_ion.DFN(options | {"heat of mixing": "false"})


def pouch(count: str, nodes: str = "10") -> Any:
    """The paper's cell in 2+1D."""
    return discharge(simulation_of(pair(2), paper_cell(), count, {"y": int(nodes), "z": int(nodes)}))


def slice_(count: str) -> Any:
    """The paper's slice in 1+1D. PyBaMM takes the tabs' widths from the parameters, so they span the edge."""
    values = paper_cell()
    for tab in ("Negative", "Positive"):
        values.update({f"{tab} tab width [m]": 0.207, f"{tab} tab centre y-coordinate [m]": 0.1035})
    return discharge(simulation_of(pair(1), values, count, {"z": int(count) if count.isdigit() else 0}))


def column(count: str) -> Any:
    """The isothermal 1D model."""
    return discharge(simulation_of(pybamm.lithium_ion.DFN(), paper_cell(), count))


def sweep(count: str, *diffusivities: str) -> Any:
    """The 1D model for each of some diffusivities, which are an input, so that it is built once. Returns the first."""
    name = "Positive particle diffusivity [m2.s-1]"
    values = paper_cell()
    values[name] = "[input]"
    simulation = simulation_of(pybamm.lithium_ion.DFN(), values, count)
    times = np.arange(0, 1201, 10.0)
    solutions = [simulation.solve([0, 1200], t_interp=times, inputs={name: float(each)}) for each in diffusivities]
    for solution in solutions:
        solution[VOLTAGE].entries  # noqa: B018
    return solutions[0]


def unstructured() -> Any:
    """The isothermal 3D model without foils, on its default mesh."""
    model = pybamm.lithium_ion.BasicDFNUnstructured({"dimensionality": 2})
    return discharge(simulation_of(model, paper_cell(), "default"))


def cycle(parameters: str, measured: str, count: str) -> Any:
    """The 1D model on a measured current, with output at each sample."""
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
    more = {"solver": pybamm.IDAKLUSolver(output_variables=[VOLTAGE])} if count == "default" else {}
    simulation = simulation_of(pybamm.lithium_ion.DFN(), values, count, **more)
    return simulation.solve([0, times[-1]], t_interp=times)


def life(count: str, cycles: str, *steps: str) -> dict[str, Any]:
    """OKane2022 as life.toml has it. Only the first and the last cycle are kept."""
    values = pybamm.ParameterValues("OKane2022")
    values["Negative electrode OCP [V]"] = pybamm.ParameterValues("Chen2020")["Negative electrode OCP [V]"]
    values.update({"SEI solvent diffusivity [m2.s-1]": 1.5e-20, "Dead lithium decay constant [s-1]": 4.5e-4})
    options = {"SEI": "solvent-diffusion limited", "lithium plating": "partially reversible"}
    model = pybamm.lithium_ion.DFN(options | {"SEI porosity change": "true", "lithium plating porosity change": "true"})
    experiment = pybamm.Experiment([steps] * int(cycles), period="600 seconds")
    simulation = simulation_of(model, values, count, experiment=experiment, solver=model.default_solver)
    solution = simulation.solve(save_at_cycles=[int(cycles)], calc_esoh=False)
    lost = solution.summary_variables["Loss of lithium inventory [%]"]
    return {"time": [], "voltage": [], "integration": np.nan, "lli": float(lost[-1])}


def report_of(solution: Any) -> dict[str, Any]:
    """What the benchmarks read."""
    voltage = solution[VOLTAGE].entries.ravel().tolist()
    return {"time": solution.t.tolist(), "voltage": voltage, "integration": float(solution.integration_time.value)}


if __name__ == "__main__":
    name, output, *arguments = sys.argv[1:]
    runs = {"pouch": pouch, "slice": slice_, "column": column, "unstructured": unstructured, "cycle": cycle}
    runs["sweep"] = sweep
    report = life(*arguments) if name == "life" else report_of(runs[name](*arguments))
    Path(output).write_text(json.dumps(report | {"version": pybamm.__version__}))
