"""Pulse maps against the pulses themselves, and their circuit in PyBaMM's Thevenin model."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_helpers import BIN, execute

import pouchfem
from pouchfem.studies.circuit import Circuit, Record, fitted

CASE = pouchfem.Case(parameters="okane2022", model="dfn", thermal="isothermal", output={"fields": False})
STATES, TEMPERATURES = [0.3, 0.5, 0.7], [278.15, 298.15]


def run(steps, state_of_charge, kelvin, changes=None):
    keys = {"initial.soc": state_of_charge, "initial.temperature": kelvin, "output.interval": 1}
    return pouchfem.run(CASE, overrides=keys | {"protocol.steps": steps} | (changes or {}), progress=False).timeseries


def table(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    pouchfem.pulses(CASE, folder, STATES, TEMPERATURES, anode="5 mV", progress=False)
    return folder


def test_the_power_limits_last_for_just_the_pulse(folder):
    found = {name: values[1] for name, values in table(folder / "pulses.csv").items()}
    assert (found["State of charge"], found["Temperature [K]"]) == (0.5, 278.15)
    ends = {"Discharge": "2.5 V", "Charge": "4.2 V or the anode reaches 5 mV"}
    for verb, end in ends.items():
        step = f"{verb} at {found[f'{verb} power [W]']} W for 20 s or until {end}"
        series = run([step], 0.5, 278.15)
        assert series["Time [s]"][-1] == pytest.approx(10, abs=0.2)
        assert abs(series["Current [A]"][-1]) == pytest.approx(found[f"{verb} current [A]"], rel=0.01)
    assert (found["Discharge limit"], found["Charge limit"]) == (3, 1)


def test_the_resistance_is_that_of_a_pulse_and_rises_in_the_cold(folder):
    cold, warm = table(folder / "pulses.csv")["Charge resistance [Ohm]"].reshape(2, 3)
    series = run(["Rest for 1 s", "Charge at 1C for 10 s"], 0.7, 298.15)
    assert warm[2] == pytest.approx((series["Voltage [V]"][-1] - series["Voltage [V]"][0]) / 5, rel=1e-3)
    assert (cold > 1.2 * warm).all()
    assert (folder / "pulses.png").exists() and "mV RMS" in (folder / "report.html").read_text()


def test_pybamms_thevenin_model_runs_from_the_tables(folder):
    pybamm = pytest.importorskip("pybamm", reason="PyBaMM is not installed")
    circuit, ocv = table(folder / "circuit.csv"), table(folder / "ocv.csv")

    def at_25_degrees(columns, name):
        rows = columns["Temperature [K]"] == 298.15
        return lambda *arguments: pybamm.Interpolant(
            columns["State of charge"][rows], columns[name][rows], arguments[-1]
        )

    values = pybamm.ParameterValues("ECM_Example")
    ours = {name: at_25_degrees(circuit, name) for name in ("R0 [Ohm]", "R1 [Ohm]", "C1 [F]", "R2 [Ohm]", "C2 [F]")}
    ours["Open-circuit voltage [V]"] = at_25_degrees(ocv, "Open-circuit voltage [V]")
    ours |= {"Cell capacity [A.h]": circuit["Capacity [A.h]"][-1], "Nominal cell capacity [A.h]": 5.0}
    ours |= {"Initial SoC": 0.6, "Element-2 initial overpotential [V]": 0.0, "Lower voltage cut-off [V]": 2.5}
    values.update(ours)
    steps = ["Discharge at 1C for 30 seconds", "Rest for 30 seconds", "Charge at 1C for 20 seconds"]
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    experiment = pybamm.Experiment(steps, period="1 second")
    solution = pybamm.Simulation(model, parameter_values=values, experiment=experiment).solve()
    assert solution["Voltage [V]"].entries == pytest.approx(run(steps, 0.6, 298.15)["Voltage [V]"], abs=0.01)


def test_a_stored_state_is_tested_as_it_has_aged(tmp_path, folder):
    ageing = {"ageing.sei": "solvent-diffusion limited", "negative_electrode.solvent_diffusivity": 1e-20}
    storage = {"protocol.steps": ["Rest for 100 days (100 day period)"], "initial.soc": 0.9}
    aged = pouchfem.run(CASE, tmp_path / "aged", overrides=ageing | storage, progress=False)
    found = pouchfem.pulses(CASE, tmp_path / "map", [0.5], [298.15], state=aged, progress=False)
    fresh = {name: values[4] for name, values in table(folder / "circuit.csv").items()}
    lost = fresh["Capacity [A.h]"] - found["circuit"]["Capacity [A.h]"][0]
    assert lost == pytest.approx(aged.timeseries["Lithium in SEI [A.h]"][-1], rel=0.1) and lost > 0.03
    assert found["circuit"]["R0 [Ohm]"][0] > 1.05 * fresh["R0 [Ohm]"]
    assert found["pulses"]["Rest voltage [V]"] == pytest.approx(found["circuit"]["Open-circuit voltage [V]"], abs=1e-3)
    assert not [notice for notice in found["notices"] if "could" in notice]


def test_two_ranks_share_a_map_of_a_set_that_hardly_feels_the_cold(tmp_path):
    (tmp_path / "cell.toml").write_text('parameters = "chen2020"\nmodel = "dfn"\nthermal = "isothermal"\n')
    (tmp_path / "drive.csv").write_text("Time [s],Current [A]\n0,0\n1,5\n20,5\n21,-5\n40,-5\n")
    words = [
        "pulses",
        "cell.toml",
        "-o",
        "map",
        "--soc",
        "0,1",
        "--temperature",
        "0 degC",
        "--drive-cycle",
        "drive.csv",
    ]
    done = execute([BIN / "mpiexec", "-n", "2", BIN / "pouchfem", *words], cwd=tmp_path)
    assert done.stderr.count("no temperature dependence to speak of") == 1
    found = table(tmp_path / "map" / "pulses.csv")
    assert found["Discharge power [W]"][0] == found["Charge power [W]"][1] == 0
    assert found["Discharge power [W]"][1] > 50 and found["Charge power [W]"][0] > 10
    assert json.loads((tmp_path / "map" / "pulses.json").read_text())["drive_cycle"][0]["Duration [s]"] > 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"soc": [50]}, "soc"),
        ({"temperature": [25]}, "temperature"),
        ({"temperature": []}, "temperature"),
        ({"duration": "1 V"}, "duration"),
        ({"drive_cycle": "missing.csv"}, "drive_cycle: .*missing.csv"),
        ({"state": "missing"}, "missing"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, keywords, message):
    with pytest.raises(pouchfem.InputError, match=message):
        pouchfem.pulses(CASE, tmp_path / "map", **keywords)
    assert not (tmp_path / "map").exists()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-3, 1e-2), min_size=3, max_size=3), st.floats(0.5, 5), st.floats(20, 200))
def test_the_fit_finds_a_circuit_from_its_own_pulse(resistances, fast, slow):
    times = np.concatenate([np.linspace(0, 60, 121), np.linspace(60, 300, 61)])
    currents = np.where(np.arange(len(times)) < 121, 2.0, 0.0)
    taus = np.array([fast, slow])
    charged = -np.expm1(-np.minimum(times, 60)[:, None] / taus) * np.exp(-np.maximum(times - 60, 0)[:, None] / taus)
    drops = resistances[0] * currents + 2 * charged @ resistances[1:]
    assert Circuit(np.array(resistances), taus).drops(times, currents) == pytest.approx(drops)
    found = fitted([Record(times, currents, drops)])
    assert [*found.resistances, *found.time_constants] == pytest.approx([*resistances, fast, slow], rel=0.01)
