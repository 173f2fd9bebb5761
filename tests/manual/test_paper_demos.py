"""Each of the paper's demos, run small."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import pouchfem
from pouchfem.plots.comparison import draw_comparison

DEMOS = Path(__file__).parents[2] / "demos"


@pytest.fixture
def demo(tmp_path, monkeypatch, capsys):
    """Run a script; return the cells of the rows that it printed, table by table."""

    def run(name, *words):
        monkeypatch.syspath_prepend(DEMOS)
        monkeypatch.setattr(sys, "argv", [name, "--small", "-o", str(tmp_path), *map(str, words)])
        runpy.run_path(str(DEMOS / f"{name}.py"), run_name="__main__")
        blocks = [block.splitlines() for block in capsys.readouterr().out.split("\n\n") if block.startswith("|")]
        cells = [[line.strip("| ").split(" | ") for line in block] for block in blocks]
        return [[dict(zip(block[0], row, strict=True)) for row in block[2:]] for block in cells]

    return run


@pytest.fixture(scope="module")
def comsol(tmp_path_factory):
    """A folder like the authors', whose voltage is 1% high."""
    folder, z = tmp_path_factory.mktemp("comsol"), 0.137 * (np.arange(32) + 0.5) / 32
    case = pouchfem.Case(parameters="timms2021", protocol={"steps": ["Discharge at 3C for 20 seconds"]})
    changes = {"geometry.dimension": 2, "mesh.resolution": "coarse", "output": {"interval": 2, "fields": False}}
    run = pouchfem.run(case, folder, overrides=changes, progress=False)
    arrays = {name: run.sample(name, z=z) for name in run.summary["planar"]}
    np.savez(folder / "3C.npz", time=run.timeseries["Time [s]"], voltage=1.01 * run.timeseries["Voltage [V]"], **arrays)
    return folder


def test_figures(demo, comsol, tmp_path):
    demo("paper_figures", "--comsol", comsol)
    assert all(imread(tmp_path / f"figure_{number}.png").std() > 0.1 for number in (2, 3, 4, 5))


def test_table(demo, comsol):
    ours, theirs = demo("paper_table", "--comsol", comsol)
    assert float(ours[1]["V"]) < float(ours[0]["V"])
    assert float(ours[1]["i"]) < float(ours[3]["i"]) / 10
    assert float(theirs[1]["V"]) == pytest.approx(0.01, rel=0.05)


def test_sweep(demo, tmp_path):
    _, ratios = demo("paper_sweep")
    assert all(1 / 3 < float(row["i"]) < 3 for row in ratios[1:])
    rows = np.array_split(imread(tmp_path / "figure_6.png")[..., :3], 2)
    *panels, _ = (panel for row in rows for panel in np.array_split(row, 4, axis=1))
    for colour in ("tab:orange", "tab:blue"):
        assert all((np.abs(panel - to_rgb(colour)).max(axis=2) < 0.02).any() for panel in panels)


def test_convergence_in_one_dimension(demo):
    ((coarse, finer),) = demo("paper_convergence")
    assert all(float(finer[name]) < float(coarse[name]) for name in ("phi_e", "c_n", "c_e", "V"))


@pytest.mark.slow
def test_three_dimensions(demo, tmp_path):
    measured, ratios = demo("paper_3d")
    measured, ratios = ({row["Model"]: float(row["i"].strip("*")) for row in rows} for rows in (measured, ratios))
    assert measured["potential-pair"] < measured["dfncc"] / 30
    assert 1 / 3 < ratios["dfncc"] < 3
    assert len(draw_comparison(tmp_path / "paper")) == 7


def test_the_error_of_zones_falls_with_their_number(demo):
    ((one, more),) = demo("zones_error")
    assert float(more["Current"]) < float(one["Current"]) / 3


@pytest.mark.slow
def test_the_record_of_check(demo):
    _, (advice,), record = demo("check_record")
    assert float(advice["Its worst error"]) < 1e-3 and 0.5 < float(record[-1]["Median ratio"]) < 2


def test_the_suites_error_and_cost(demo, tmp_path):
    by_rate, _, cost = ({row["Model"]: row for row in rows} for rows in demo("suite_error"))
    dfn, spme, spm = (float(by_rate[name]["3C"]) for name in ("dfncc", "dfncc+spme", "dfncc+spm"))
    assert dfn < spme < spm
    assert int(cost["dfncc+spm"]["Unknowns"]) < int(cost["dfncc"]["Unknowns"]) < int(cost["full"]["Unknowns"])
    assert imread(tmp_path / "suite_error.png").std() > 0.05


def test_dfncc_is_second_order_in_voltage_and_first_in_current(demo):
    order = demo("orders_epsilon")[0][-1]
    assert float(order["V"]) == pytest.approx(2, abs=0.25)
    assert float(order["i"]) == pytest.approx(1, abs=0.1)


def test_potential_pair_is_second_order_in_voltage(demo):
    assert float(demo("orders_delta")[0][-2]["V"]) == pytest.approx(2, abs=0.25)
