"""Steps that keep limits take the largest current that passes none, wherever in the cell the worst place is."""

import numpy as np
import pytest
from case_helpers import problem, spec
from run_helpers import command, execute, rows

import pouchfem

CURRENT, VOLTAGE, ANODE, HOTTEST = (
    "Current [A]",
    "Voltage [V]",
    "Minimum anode potential [V]",
    "Maximum temperature [K]",
)
BINDING = "Binding limit"
CELL = {
    "parameters": "chen2020",
    "model": "dfn",
    "geometry.width": 0.2,
    "geometry.height": 0.1,
    "initial.soc": 0.1,
    "mesh.resolution": "coarse",
    "output.fields": False,
    "output.interval": 5,
}
ALL_THREE = "keeping the anode above 10 mV, the temperature below 35 degC and the voltage below 4.1 V"


def run(steps, folder=None, resume=False, **changes):
    settings = CELL | {key.replace("__", "."): value for key, value in changes.items()} | {"protocol.steps": steps}
    return pouchfem.run(pouchfem.Case(parameters="chen2020"), folder, overrides=settings, resume=resume, progress=False)


def test_a_limit_on_the_voltage_is_a_charge_followed_by_a_hold():
    limited = run(["Charge at 2C until C/5, keeping the voltage below 4 V"]).timeseries
    by_hand = run(["Charge at 2C until 4 V", "Hold at 4 V until C/5"]).timeseries
    assert limited["Time [s]"][-1] == pytest.approx(by_hand["Time [s]"][-1], rel=1e-3)
    currents = np.interp(limited["Time [s]"], by_hand["Time [s]"], by_hand[CURRENT])
    assert limited[CURRENT] == pytest.approx(currents, rel=3e-3)
    switch = by_hand["Time [s]"][by_hand["Step"] == 1][0]
    is_clear = np.abs(limited["Time [s]"] - switch) > 2
    assert (limited[BINDING] == np.where(limited["Time [s]"] > switch, 3, 0))[is_clear].all()


def test_a_hold_of_the_anode_is_its_limit_once_that_binds():
    held = run(["Charge at 3C until the anode reaches 20 mV", "Hold the anode at 20 mV until 50% SOC"])
    limited = run(["Charge at 3C until 50% SOC, keeping the anode above 20 mV"]).timeseries
    assert rows(held, 1)[ANODE] == pytest.approx(0.02, abs=5e-5)
    assert (rows(held, 1)[BINDING] == 1).all()
    assert limited["Time [s]"][-1] == pytest.approx(held.timeseries["Time [s]"][-1], rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"model": "full", "geometry__dimension": 2, "geometry__overhang": 1e-3},
        {"model": "potential-pair", "geometry__dimension": 2},
        {"model": "zones", "stack": {"pairs": 3, "resolve": True}, "mesh__zones": 8},
        {"model": "dfncc-thermal"},
        {"model": "dfncc", "cell__contact_resistance": 0.01, "initial__temperature": 305},
    ],
    ids=lambda changes: changes["model"],
)
def test_no_limit_is_passed_and_the_column_names_one_that_is_met(changes):
    result = run([f"Charge at 3C until 75% SOC, {ALL_THREE}"], cooling={"h": 1, "bottom_edge": 1000}, **changes)
    series = result.timeseries
    margins = {1: series[ANODE] - 0.01, 2: (308.15 - series[HOTTEST]) / 500, 3: 4.1 - series[VOLTAGE]}
    assert min(each.min() for each in margins.values()) > -1e-4
    for code, margin in margins.items():
        assert np.quantile(np.append(margin[series[BINDING] == code], 0), 0.9) < 1e-3
    assert series[CURRENT][series[BINDING] == 0] == pytest.approx(-3 * result.summary["one_c"], rel=0.01)
    assert {1, 2} <= set(series[BINDING])
    assert series["State of charge"][-1] == pytest.approx(0.75)
    assert abs(result.summary["balance"]["lithium"]) < 1e-8 and abs(result.summary["balance"]["energy"]) < 2e-3


def test_another_run_can_follow_the_current_that_was_found(tmp_path):
    same = {"cooling__h": 3, "output__interval": 2, "mesh__electrode_cells": 3, "mesh__radial_nodes": 8}
    found = run([f"Charge at 3C until 70% SOC, {ALL_THREE}"], tmp_path / "found", **same)
    followed = run([f'Follow "{found.folder / "timeseries.csv"}"'], **same).timeseries
    assert followed["State of charge"][-1] == pytest.approx(0.7, abs=1e-4)
    assert followed[ANODE].min() == pytest.approx(0.01, abs=3e-4)
    assert followed[HOTTEST].max() == pytest.approx(found.timeseries[HOTTEST].max(), abs=0.02)


@pytest.mark.parametrize("load", ["4C", "12 W", "0.9 Ohm"])
def test_a_discharge_keeps_its_own_load_until_a_limit_binds(load):
    limits = "keeping the voltage above 3.4 V and the temperature below 32 degC"
    series = run([f"Discharge at {load} for 15 minutes, {limits}"], initial__soc=0.9, cooling__h=4).timeseries
    free = run([f"Discharge at {load} for 10 s"], initial__soc=0.9, cooling__h=4).timeseries
    assert series[CURRENT][:3] == pytest.approx(free[CURRENT], rel=1e-4)
    assert series[VOLTAGE].min() == pytest.approx(3.4, abs=1e-4)
    assert series[HOTTEST].max() == pytest.approx(305.05, abs=0.1)


def test_the_heat_that_comes_late_does_not_overshoot_in_a_cell_that_is_hardly_cooled():
    step = "Discharge at 3C for 10 minutes, keeping the temperature below 35 degC"
    result = run([step], initial__soc=0.9, cooling__h=0.05)
    assert result.timeseries["Time [s]"][-1] == 600
    assert 308 < result.timeseries[HOTTEST].max() < 308.18


def test_a_sensor_behind_foam_is_kept_below_its_limit():
    foam = {"thickness": 0.003, "density": 100, "specific_heat": 1500, "thermal_conductivity": 0.04}
    covers = {"negative_cover": foam, "positive_cover": foam, "sensor": {"name": "Outer skin", "face": "positive_face"}}
    covers["sensor"] |= {"y": 0.1, "z": 0.05}
    step = "Discharge at 3C for 10 minutes, keeping outer skin below 32 degC"
    series = run([step], initial__soc=0.9, cooling__h=3, **covers).timeseries
    assert series["Time [s]"][-1] == 600 and series[BINDING][-1] == 4
    assert 305 < series["Temperature at Outer skin [K]"].max() < 305.18


def test_a_drive_cycle_has_its_braking_held_back_and_nothing_else(tmp_path):
    (tmp_path / "drive.csv").write_text("Time [s],Current [A]\n0,1\n20,1\n20,-6\n60,-6\n60,1\n80,1\n")
    step = {"follow": str(tmp_path / "drive.csv"), "keeping": "the anode above 0 V"}
    series = run([step], initial__soc=0.6, output__interval=1).timeseries
    is_braking = (series["Time [s]"] > 20) & (series["Time [s]"] < 60)
    assert series[ANODE][is_braking] == pytest.approx(0, abs=1e-4)
    assert (series[CURRENT][is_braking] > -5.9).all()
    assert series[CURRENT][series["Time [s]"] > 60] == pytest.approx(1)


def test_the_anode_is_held_behind_a_double_layer():
    layers = {f"{side}_electrode__double_layer_capacitance": 0.2 for side in ("negative", "positive")}
    steps = ["Hold the anode at 30 mV for 5 minutes"]
    with_layers, without = (run(steps, **each).timeseries for each in (layers, {}))
    assert with_layers[ANODE][1:] == pytest.approx(0.03, abs=1e-4)
    assert with_layers[CURRENT][4:] == pytest.approx(without[CURRENT][4:], rel=5e-3)


def test_a_limit_that_no_current_can_keep_ends_the_step_with_a_notice():
    passed = run(["Charge at 1C for 1 minute, keeping the voltage below 3 V", "Rest for 1 s"])
    assert passed.timeseries["Time [s]"][-1] == 1
    assert [text for text in passed.summary["notices"] if "Step" in text] == [
        "Step 1 ('Charge at 1C for 1 minute, keeping the voltage below 3 V') was skipped: no current can keep the "
        "voltage below 3 V."
    ]
    in_an_oven = run(["Charge at 1C for 1 hour at 60 degC, keeping the temperature below 40 degC"])
    assert in_an_oven.timeseries[HOTTEST][-1] == pytest.approx(313.25, abs=0.01)
    assert "no current can keep the temperature below 313.15 K" in in_an_oven.summary["notices"][-1]


def test_two_ranks_and_a_resume_find_what_one_rank_does(tmp_path):
    settings = CELL | {"model": "full", "geometry.dimension": 2, "cooling.h": 1, "cooling.bottom_edge": 2000}
    steps = [f"Charge at 3C for 4 minutes, {ALL_THREE}", "Hold the anode at 30 mV for 1 minute"]
    execute(command(tmp_path / "two", steps[:1], settings, ranks=2))
    two = run(steps, tmp_path / "two", resume=True, **settings).timeseries
    one = run(steps, **settings).timeseries
    assert two[CURRENT] == pytest.approx(one[CURRENT], rel=2e-3)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("sentence", "cause"),
    [
        ("Rest for 1 s, keeping the voltage below 4 V", "no current flows"),
        ("Charge at 1C for 1 s, keeping the anode below 10 mV", "it can keep the anode potential above"),
        ("Discharge at 1C for 1 s, keeping the voltage below 4 V", "it can keep the voltage above"),
        ("Charge at 1C for 1 s, keeping the temperature above 20 degC", "only be kept below"),
        ("Charge at 1C for 1 s, keeping the current below 2 A", "can keep only"),
        ("Charge at 1C for 1 s, keeping cool", "cannot read 'cool' as a limit"),
        ("Charge at 1C for 1 s, keeping the voltage below 4 V and the voltage below 3.9 V", "two limits"),
        ("Charge at 1C for 1 s, keeping the voltage below 9 V", "outside protocol.voltage_limits"),
        ("Charge at 1C for 1 s, keeping the skin below 40 degC", "there is no sensor 'skin'"),
        ("Charge at 1C, keeping the voltage below 4 V", "from ever ending"),
        ("Charge at 1C until 45 degC, keeping the temperature below 45 degC", "from ever ending"),
        ("Hold at 4 V for 1 s, keeping the voltage below 4 V", "fixed in this step"),
        ("Hold the anode at 10 mV", "it would never end"),
        ("Hold the anode at 2 A for 1 s", "against lithium"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(sentence, cause):
    assert cause in problem(protocol={"steps": [sentence]})


@pytest.mark.quick
def test_limits_mean_the_same_in_any_order_and_wording():
    wordings = [
        ["the anode above 10 mV", "anode potential > 0.01 V", "the least anode potential at or above 10 mV"],
        ["the temperature below 45 degC", "the hottest point under 318.15 K", "temperature <= 45 °C"],
        ["the voltage below 4 V", "voltage < 4000 mV"],
    ]
    generator = np.random.default_rng(0)
    digests = set()
    for _ in range(40):
        first, second, third = generator.permutation([generator.choice(each) for each in wordings])
        clauses = ["for 5 minutes", "at 30 degC", "until 80% SOC", f"keeping {first}, {second} and {third}"]
        sentence = "Charge at 2C " + generator.choice([" ", ", "]).join(generator.permutation(clauses))
        digests.add(spec(protocol={"steps": [sentence]}).protocol.steps[0].digest)
    assert len(digests) == 1


def test_a_hold_that_its_temperature_limit_stops_has_not_met_its_end_current():
    step = "Hold at 4 V for 10 minutes or until C/10, keeping the temperature below 24 degC"
    series = run([step], initial__temperature="25 degC", cooling__ambient="15 degC", cooling__h=1).timeseries
    assert series["Current [A]"][0] == 0 and series["Time [s]"][-1] == 600 and series["State of charge"][-1] > 0.12
