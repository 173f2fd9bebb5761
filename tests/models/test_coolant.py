"""A coolant that flows warms as a heat exchanger's does, and carries away the heat that the cell loses."""

import numpy as np
import pytest
from case_helpers import problem
from run_helpers import command, execute, solve

import pouchfem

WIDTH, HEIGHT = 0.207, 0.137
OUTLET = "Coolant outlet at positive_face [K]"


def water(watts_per_kelvin, along="+z", inlet=298.15):
    return {"inlet": inlet, "flow": watts_per_kelvin / 4000, "specific_heat": 4000, "along": along}


def held_wall(**positive_face):
    """A resting cell that its negative face holds at 308.15 K."""
    return {"cooling": {"h": 0, "ambient": 308.15, "negative_face": 1e7, "positive_face": positive_face}}


@pytest.mark.parametrize("model", ["potential-pair", "zones", "dfncc-thermal", "dfn"])
@pytest.mark.parametrize("units", [0.1, 1, 30])
def test_along_an_even_wall_the_difference_falls_exponentially(tmp_path, model, units):
    settings = held_wall(h=10, coolant=water(10 * WIDTH * HEIGHT / units)) | {"model": model}
    outlet = solve(tmp_path, ["Rest for 10 s"], settings).timeseries[OUTLET][-1]
    assert outlet - 298.15 == pytest.approx(10 * (1 - np.exp(-units)), rel=1e-4)


@pytest.mark.parametrize("along", ["+y", "-z"])
def test_along_a_wall_that_warms_linearly_it_follows_the_closed_form(tmp_path, along):
    """With a wall of T_in + a s and one transfer unit, the coolant leaves a L / e warmer than it came."""
    wall = f"298.15 + 10 * y / {WIDTH}" if along == "+y" else f"308.15 - 10 * z / {HEIGHT}"
    settings = held_wall(h=10, coolant=water(10 * WIDTH * HEIGHT, along))
    settings |= {"cooling.negative_face": {"h": 1e7, "ambient": wall}, "geometry.dimension": 3, "mesh.size": 0.02}
    outlet = solve(tmp_path, ["Rest for 10 s"], settings | {"model": "dfncc-thermal"}).timeseries[OUTLET][-1]
    assert outlet - 298.15 == pytest.approx(10 / np.e, rel=2e-3)


def test_every_coolant_carries_away_what_its_surfaces_lose_and_the_cell_is_hottest_downstream(tmp_path):
    patches = [
        {"face": "negative_face", "y": [0, 0.1], "h": 40, "coolant": water(0.02, "-z", inlet="298.15 - t / 100")},
        {"face": "positive_face", "z": [0, 0.05], "h": 80},
    ]
    cooling = {"h": 0, "patch": patches, "positive_face": {"h": "30 + t / 10", "coolant": water(0.05, "+y")}}
    cooling["bottom_edge"] = {"h": 2000, "coolant": water(0.01, "+y")}
    settings = {"model": "full", "geometry.dimension": 3, "cooling": cooling}
    result = solve(tmp_path, ["Discharge at 3C for 200 s"], settings)
    last = {name: values[-1] for name, values in result.timeseries.items()}
    lost = {name: last[f"Cooling by {name} [W]"] for name in ("positive face", "patch 1", "patch 2", "bottom edge")}
    assert 0.05 * (last[OUTLET] - 298.15) == pytest.approx(lost["positive face"] + lost["patch 2"], rel=1e-3)
    assert 0.02 * (last["Coolant outlet at patch 1 [K]"] - 296.15) == pytest.approx(lost["patch 1"], rel=1e-3)
    assert 0.01 * (last["Coolant outlet at bottom_edge [K]"] - 298.15) == pytest.approx(lost["bottom edge"], rel=1e-3)
    upstream, downstream = result.sample("temperature", [0, WIDTH], 0.07)[-1]
    assert downstream > upstream + 0.5
    assert abs(result.summary["balance"]["energy"]) < 1e-3


def test_a_fast_flow_is_an_ambient_and_no_flow_is_insulation(tmp_path):
    def hottest(name, face):
        result = solve(tmp_path / name, ["Discharge at 3C for 100 s"], {"cooling": {"h": 0, "positive_face": face}})
        return result.timeseries["Maximum temperature [K]"]

    fast = hottest("fast", {"h": 10, "coolant": water(1e6, inlet=290)})
    assert fast == pytest.approx(hottest("ambient", {"h": 10, "ambient": 290}), abs=1e-3)
    assert hottest("still", {"h": 10, "coolant": water(0)}) == pytest.approx(hottest("insulated", 0), abs=1e-3)


def test_zones_follows_a_stack_on_a_cold_plate_as_do_two_ranks_that_resume(tmp_path):
    settings = {"stack.pairs": 4, "stack.resolve": True, "mesh.size": 0.03, "model": "potential-pair"}
    settings |= {"cooling.h": 0, "cooling.positive_face": {"h": 300, "coolant": water(0.2)}}
    steps = ["Discharge at 3C for 100 s", "Discharge at 4C for 100 s"]
    right = solve(tmp_path / "one", steps, settings).timeseries
    zones = solve(tmp_path / "zones", steps, settings | {"model": "zones"})
    execute(command(tmp_path / "two", steps[:1], settings, ranks=2))
    execute(command(tmp_path / "two", steps, settings, "--resume", ranks=2))
    assert right[OUTLET][-1] > 302
    for name in (OUTLET, "Maximum temperature [K]"):
        assert zones.timeseries[name] == pytest.approx(right[name], abs=0.02)
        assert pouchfem.load(tmp_path / "two").timeseries[name] == pytest.approx(right[name], abs=1e-3)
    assert not [notice for notice in zones.summary["notices"] if "heat shapes" in notice]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("cooling", "cause"),
    [
        ({"bottom_edge": {"coolant": water(1)}}, "+z leads out of this surface; a coolant flows along x or y"),
        ({"positive_face": {"ambient": 300, "coolant": water(1)}}, "give this or a coolant, not both"),
        ({"positive_face": {"coolant": water(1, inlet="300 + y")}}, "one temperature at its inlet"),
        ({"positive_face": {"coolant": water(-1)}}, "coolant.flow: must be at least 0"),
        ({"edges": {"coolant": water(1)}}, "cooling.edges.coolant: unknown key"),
    ],
)
def test_a_coolant_that_cannot_flow_so_is_refused(cooling, cause):
    assert cause in problem(cooling=cooling)
