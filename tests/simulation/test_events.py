"""Ends that are just met as a step begins, notices of what did not happen, and the place of the hottest point."""

import numpy as np
import pytest
from run_helpers import command, execute, rows, solve

import pouchfem

PLACE = [f"Maximum temperature {axis} [m]" for axis in "xyz"]
WARM = "Discharge at 3C until 27 degC"
WEAK_COOLING = {"cooling.h": 1}
THIN_TAB = {
    "geometry.dimension": 3,
    "geometry.width": 0.1,
    "geometry.height": 0.1,
    "negative_tab": {"centre": 0.02, "width": 0.03},
    "positive_tab": {"centre": 0.08, "width": 0.003, "length": 0.03},
    "mesh.size": 0.05,
    "mesh.corner_size": 0.02,
    "mesh.electrode_cells": 1,
    "mesh.radial_nodes": 4,
}


def lasted(result, step):
    times = rows(result, step)["Time [s]"]
    return np.ptp(times) if len(times) else None


def notices(result):
    return "\n".join(result.summary["notices"])


@pytest.mark.parametrize(
    ("first", "away", "onwards"),
    [
        (WARM, "Discharge at C/5 for 60 s or until 27 degC", "Discharge at 4C for 60 s or until 27 degC"),
        (WARM, "Rest for 60 s or until 27 degC", "Rest for 60 s or until 27 degC at 50 degC"),
        (
            "Discharge at 1C until 60% SOC",
            "Charge at 1C for 60 s or until < 60% SOC",
            "Discharge at C/2 for 60 s or until 60% SOC",
        ),
        (
            "Discharge at 1C until 60% SOC",
            "Hold at 3.9 V for 60 s or until 60% SOC",
            "Hold at 3.6 V for 60 s or until 60% SOC",
        ),
        ("Charge at 1C until 4 V", "Hold at 4 V for 60 s or until > 1C", "Hold at 4 V for 60 s or until 0.9999999C"),
        ("Hold at 4 V until 1C", "Charge at 1C for 60 s or until < 4 V", "Charge at 1C for 60 s or until 3.9999 V"),
        (
            "Charge at 1C until the anode reaches 0.1 V",
            "Charge at 1C for 60 s or until the anode rises to 0.1 V",
            "Charge at 1.01C for 60 s or until the anode reaches 0.1 V",
        ),
    ],
)
def test_a_step_whose_end_is_just_met_runs_only_if_it_moves_away(tmp_path, first, away, onwards):
    assert lasted(solve(tmp_path / "away", [first, away], WEAK_COOLING), 1) == pytest.approx(60)
    assert (lasted(solve(tmp_path / "onwards", [first, onwards], WEAK_COOLING), 1) or 0) < 0.05


def test_a_step_that_moves_away_from_its_end_is_the_step_without_that_end(tmp_path):
    gentle = "Discharge at C/5 for 60 s"
    ours = solve(tmp_path / "a", [WARM, f"{gentle} or until 27 degC"], WEAK_COOLING).timeseries
    plain = solve(tmp_path / "b", [WARM, gentle], WEAK_COOLING).timeseries
    for name in ("Time [s]", "Voltage [V]", "Maximum temperature [K]", "Discharge capacity [A.h]"):
        assert ours[name] == pytest.approx(plain[name], rel=1e-5)


def test_a_followed_file_that_idles_and_then_moves_away_ends_when_it_comes_back(tmp_path):
    (tmp_path / "drive.csv").write_text("Time [s],Current [A]\n0,0\n10,0\n10,-1\n30,-1\n30,2\n100,2\n")
    steps = ["Discharge at 1C until 60% SOC", f"Follow {tmp_path / 'drive.csv'} until 60% SOC"]
    assert lasted(solve(tmp_path / "out", steps), 1) == pytest.approx(40, abs=0.01)


def test_a_block_and_the_temperature_limit_let_a_step_move_away_too(tmp_path):
    block = {"steps": ["Discharge at C/5 for 60 s", "Discharge at 3C for 1 hour"], "until": "27 degC"}
    result = solve(tmp_path, [WARM, block, "Rest for 5 s"], WEAK_COOLING | {"protocol.temperature_limit": 300.15})
    assert lasted(result, 1) == pytest.approx(60) and lasted(result, 3) == pytest.approx(5)
    assert rows(result, 2)["Maximum temperature [K]"][-1] == pytest.approx(300.15, abs=1e-6)
    assert "never met" not in notices(result)


def test_a_resumed_run_knows_from_which_side_an_end_was_reached(tmp_path):
    solve(tmp_path, [WARM], WEAK_COOLING)
    result = solve(tmp_path, [WARM, "Rest for 60 s or until 27 degC"], WEAK_COOLING, resume=True)
    assert lasted(result, 1) == pytest.approx(60)


def test_a_cell_that_is_already_where_a_step_would_bring_it_stays_there(tmp_path):
    result = solve(tmp_path, ["Hold at 4.1 V for 1 hour or until 50% SOC", "Rest until 25 degC"], {"initial.soc": 0.5})
    assert result.timeseries["Time [s]"].tolist() == [0]
    assert "Nothing ran" in notices(result) and result.summary["termination"] == "protocol complete; nothing ran"


def test_a_block_that_never_meets_its_end_says_so_even_after_many_notices(tmp_path):
    block = {"repeat": 110, "steps": ["Discharge at 1C until 4.1 V"], "until": "10% SOC"}
    outer = {"steps": ["Rest for 1 s", {"steps": ["Rest for 1 s"], "until": "3 V"}], "until": "3.3 V"}
    result = solve(tmp_path, [*["Discharge at 1C until 4.1 V"] * 110, outer, block | {"repeat": 1}])
    for steps, end in (("111 to 112", "3.3 V"), ("112 to 112", "3 V"), ("113 to 113", "10% SOC")):
        assert f"steps {steps} ran out of steps, and never met its end condition ({end})" in notices(result)
    assert "Nothing ran" not in notices(result)


def test_a_block_in_a_repeat_says_once_that_it_never_met_its_end(tmp_path):
    result = solve(tmp_path, [{"repeat": 3, "steps": [{"steps": ["Rest for 1 s"], "until": "3 V"}]}])
    assert notices(result).count("never met") == 1


@pytest.mark.parametrize(
    ("cooling", "is_reached"),
    [
        ({"h": 10}, True),
        ({"h": 0}, False),
        ({"h": 0, "negative_face": {"h": 50, "ambient": 290}}, False),
        ({"h": 0, "negative_face": {"h": 50, "ambient": 290}, "top_edge": 5}, True),
        ({"h": 0, "emissivity": 0.9}, True),
    ],
)
def test_a_steps_ambient_that_reaches_no_surface_gets_a_notice(tmp_path, cooling, is_reached):
    hot, cold = (solve(tmp_path / at, [f"Rest for 10 s at {at} degC"], {"cooling": cooling}) for at in ("50", "5"))
    warmer = hot.timeseries["Mean temperature [K]"][-1] - cold.timeseries["Mean temperature [K]"][-1]
    assert warmer > 2e-3 if is_reached else abs(warmer) < 3e-4  # The colder run has a finer mesh.
    assert ("reaches no surface" in notices(hot)) != is_reached


@pytest.mark.parametrize("model", ["full", "potential-pair", "zones", "dfncc-thermal", "dfncc", "dfn"])
def test_the_hottest_point_is_where_the_cell_is_heated(tmp_path, model):
    cooling = {"h": 0, "positive_face": {"h": 1000, "ambient": "320 - 300 * z"}}
    series = solve(tmp_path, ["Rest for 1 s"], {"model": model, "cooling": cooling}).timeseries
    x, _, z = (series[name][-1] for name in PLACE)
    assert list(series)[-5:-2] == PLACE
    assert x == pytest.approx(250e-6) if model == "full" else np.isnan(x)
    assert np.isnan(z) if model in ("dfn", "dfncc") else z == 0


def test_an_isothermal_cell_has_no_hottest_point(tmp_path):
    series = solve(tmp_path, ["Rest for 1 s"], {"model": "potential-pair", "thermal": "isothermal"}).timeseries
    assert np.isnan([series[name] for name in PLACE]).all()


def test_a_hot_tab_is_not_called_thermal_runaway_on_any_number_of_ranks(tmp_path):
    steps, keys = ["Discharge at 30 A for 10 s"], THIN_TAB | {"model": "potential-pair", "stack.pairs": 1}
    keys |= {"protocol.voltage_limits": [0.1, 4.7]}
    with pytest.raises(pouchfem.SolverError, match=r"local overheating: .* in the positive tab at y = .* mm, z ="):
        solve(tmp_path / "one", steps, keys)
    printed = execute(command(tmp_path / "two", steps, keys, ranks=2), status=1).stderr
    assert "in the positive tab" in printed and "runaway" not in printed
    for folder in ("one", "two"):
        series = pouchfem.load(tmp_path / folder).timeseries
        assert series[PLACE[1]][-1] == pytest.approx(0.08, abs=0.0016) and series[PLACE[2]][-1] > 0.1
        assert series["Mean temperature [K]"][-1] < 320


def test_the_temperature_limit_says_where_it_was_reached(tmp_path):
    keys = THIN_TAB | {"model": "dfncc-thermal", "protocol.temperature_limit": 310}
    result = solve(tmp_path, ["Discharge at 5 A for 100 s"], keys)
    assert "The temperature limit was reached in the positive tab at y = " in notices(result)
