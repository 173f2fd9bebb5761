"""A script's steps give what the same protocol does, and can be taken back."""

import json
import sys
import tempfile

import numpy as np
import pytest
from run_helpers import BIN, SLICE, execute

import pouchfem

VOLTAGE, MEAN = "Voltage [V]", "Mean temperature [K]"
CALLS = [{"current": 1.5}, {"power": -2.0}, {"voltage": 3.7}, {"resistance": 4}, {"c_rate": 0.5}, {"current": 0}]
SENTENCES = ["Discharge at 1.5 A", "Charge at 2 W", "Hold at 3.7 V", "Discharge at 4 Ohm", "Discharge at C/2", "Rest"]
WATER = {"inlet": "20 degC", "flow": "0.1 g/s", "specific_heat": 4000, "along": "+z"}


def case(**changes):
    """The paper's cell as a coarse slice in `dfn`, with no protocol."""
    settings = {key.replace("__", "."): value for key, value in changes.items()}
    return pouchfem.Case(parameters="timms2021", model="dfn", output={"fields": False}).replace(SLICE | settings)


def simulation(*arguments, **keywords):
    return pouchfem.Simulation(*arguments, progress=False, **keywords)


@pytest.mark.parametrize("model", ["full", "potential-pair", "zones", "dfncc-thermal", "dfncc", "dfn"])
def test_steps_under_each_load_are_the_same_protocol(model):
    cell_case = case(model=model, protocol__steps=[f"{sentence} for 15 s" for sentence in SENTENCES])
    right = pouchfem.run(cell_case, progress=False)
    with simulation(cell_case) as cell:
        last = [cell.step(15, **load) for load in CALLS][-1]
        ours = cell.result()
    assert list(ours.timeseries) == list(right.timeseries) == list(last)
    for name in ("Time [s]", "Step", VOLTAGE, "Current [A]", "Maximum temperature [K]", "Discharge energy [W.h]"):
        assert ours.timeseries[name] == pytest.approx(right.timeseries[name], abs=2e-6)
        assert last[name] == pytest.approx(right.timeseries[name][-1], abs=2e-6)
    assert ours.sample("temperature", z=0.1) == pytest.approx(right.sample("temperature", z=0.1), abs=1e-5)
    assert abs(ours.summary["balance"]["energy"]) < 1e-3


def test_nothing_is_written_without_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with simulation(case(output__fields=True, output__checkpoint_interval=1e-3)) as cell:
        assert cell.outputs["Current [A]"] == 0 and cell.time == 0
        cell.step(5, current=1)
        cell.run("Rest for 5 s")
    assert not list(tmp_path.iterdir())


def test_a_step_that_meets_a_limit_says_so_and_the_cell_goes_on():
    with simulation(case(protocol__voltage_limits=[3.6, 4.1], protocol__temperature_limit=299)) as cell:
        empty = cell.step(1e4, c_rate=1)
        assert empty.limit == "lower voltage limit" and empty[VOLTAGE] == pytest.approx(3.6) and cell.time < 1e4
        again = cell.step(10, c_rate=1)
        assert again.limit == "lower voltage limit" and again["Time [s]"] < empty["Time [s]"] + 0.5
        hot = cell.run(["Rest for 10 s", "Charge at 6C for 10 minutes", "Rest for 1 hour"])
        assert hot.limit == "temperature limit"
        rested = cell.step(60, current=0)
        assert rested.limit is None and rested["Time [s]"] == hot["Time [s]"] + 60 and rested[MEAN] < 299


@pytest.mark.parametrize("has_folder", [False, True])
def test_a_failed_step_is_undone(tmp_path, has_folder):
    wide = case(protocol__voltage_limits=[0.01, 4.5])
    right = pouchfem.run(wide, overrides={"protocol.steps": ["Discharge at 1 A for 10 s"] * 3}, progress=False)
    with simulation(wide, tmp_path / "out" if has_folder else None) as cell:
        cell.step(10, current=1)
        with pytest.raises(pouchfem.SolverError, match="back where that step began, at 10 s"):
            cell.step(100, power=1e4)
        with pytest.raises(pouchfem.SolverError, match="back where that step began, at 20 s"):
            cell.run(["Discharge at 1 A for 10 s", "Discharge at 40 W for 1 hour"])
        assert cell.time == 20
        cell.step(10, current=1)
        ours = cell.result()
    for name in ("Time [s]", "Step", VOLTAGE):
        assert ours.timeseries[name] == pytest.approx(right.timeseries[name], abs=2e-5)


@pytest.mark.parametrize("has_folder", [False, True])
def test_the_results_hold_only_the_way_to_the_snapshot_that_was_restored(tmp_path, has_folder):
    cell_case = case(output__fields=True)
    steps = ["Discharge at 1 A for 20 s", {"repeat": 2, "steps": ["Charge at 1 A for 10 s"]}, "Rest for 10 s"]
    right = pouchfem.run(cell_case, overrides={"protocol.steps": steps}, progress=False)
    with simulation(cell_case, tmp_path / "out" if has_folder else None) as cell:
        cell.run(steps[:1])
        fork = cell.snapshot()
        cell.run(steps[1:2])
        kept = cell.snapshot()
        cell.restore(fork)
        cell.set({"cooling.ambient": 330})
        cell.run([{"repeat": 5, "steps": ["Discharge at 2 A for 30 s"]}])
        other = cell.result()
        assert other.timeseries[MEAN][-1] > 320 and len(other.cycles["Cycle"]) == 5
        cell.restore(kept)
        assert cell.time == kept.time == 40
        cell.step(10, current=0)
        ours = cell.result()
    for name in ("Time [s]", "Step", "Cycle", VOLTAGE, MEAN):
        assert ours.timeseries[name] == pytest.approx(right.timeseries[name], abs=1e-4)
    assert list(ours.cycles["Cycle"]) == [1, 2] and list(ours.field_times) == [0, 50]
    assert abs(ours.summary["balance"]["energy"]) < 1e-3
    if has_folder:
        with pytest.raises(pouchfem.InputError, match="overwritten"):
            other.sample("temperature", z=0.1)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("full", {"cooling.ambient": "10 degC", "cooling.bottom_edge": {"h": 800, "ambient": 320}}),
        ("zones", {"cooling.negative_face": 60, "cooling.positive_face.coolant.flow": "0.3 g/s"}),
        ("dfn", {"cooling.h": "5 + 100 * z", "cooling.positive_face.coolant.inlet": 310}),
    ],
)
@pytest.mark.parametrize("emissivity", [0, 0.8])
def test_setting_the_cooling_is_the_case_that_has_it_from_the_start(model, changes, emissivity):
    cooling = {"h": 0, "emissivity": emissivity, "positive_face": {"h": 30, "coolant": WATER}}
    stack = {"pairs": 4, "resolve": model == "zones"}
    before = case(model=model, cooling=cooling, stack=stack, initial__temperature=298.15, mesh__size=0.03)
    right = pouchfem.run(before, overrides=changes | {"protocol.steps": ["Discharge at 2C for 200 s"]}, progress=False)
    with simulation(before) as cell:
        cell.set(changes)
        ours = cell.step(200, c_rate=2)
        summary = cell.result().summary
    for name in (MEAN, "Maximum temperature [K]", "Coolant outlet at positive_face [K]"):
        assert ours[name] == pytest.approx(right.timeseries[name][-1], abs=5e-3)
    assert abs(summary["balance"]["energy"]) < 1e-3


def test_a_steady_value_takes_the_place_of_a_law_of_time_and_moves_an_isothermal_cell():
    with simulation(case(cooling__ambient="298.15 + t / 10")) as cell:
        assert cell.step(200, current=0)[MEAN] > 315
        cell.set({"cooling.ambient": 290})
        assert cell.step(300, current=0)[MEAN] == pytest.approx(290, abs=1e-3)
    with simulation(case(thermal="isothermal")) as cell:
        cell.set({"cooling.ambient": "5 degC"})
        assert cell.step(1, current=1)[MEAN] == pytest.approx(278.15)


def test_a_stepped_folder_resumes_with_its_cooling_and_is_a_stored_state(tmp_path):
    with simulation(case()) as cell:
        cell.set({"cooling.ambient": 310})
        right = [cell.step(20, current=1) for _ in range(2)][-1]
    with simulation(case(), tmp_path / "out") as cell:
        cell.set({"cooling.ambient": 310})
        cell.step(20, current=1)
    with pytest.raises(pouchfem.InputError, match="a script stepped this run"):
        pouchfem.run(case(protocol__steps=["Rest for 1 s"]), tmp_path / "out", resume=True)
    with simulation(case(initial__state=str(tmp_path / "out"), cooling__ambient=310)) as cell:
        assert cell.step(20, current=1)[MEAN] == pytest.approx(right[MEAN], abs=1e-3)
    with simulation(case(), tmp_path / "out", resume=True) as cell:
        ours = cell.step(20, current=1)
    assert ours == pytest.approx(right, abs=1e-3, nan_ok=True)
    assert list(pouchfem.load(tmp_path / "out").timeseries["Step"]) == [0, 0, 0, 1, 1, 1]


def test_bad_input_is_one_message_and_changes_nothing():
    with simulation(case()) as other:
        foreign = other.snapshot()
    with simulation(case()) as cell:
        mistakes = {
            "not current and power": lambda: cell.step(1, current=1, power=2),
            "not none; a rest is current=0": lambda: cell.step(1),
            "seconds: expected a number above 0": lambda: cell.step(-1, current=1),
            "current: expected a finite number": lambda: cell.step(1, current=np.nan),
            "outside protocol.voltage_limits": lambda: cell.step(1, voltage=9),
            "did you mean 'Rest'": lambda: cell.run(["Rest for 1 s", "Rets for 1 s"]),
            "the case has none": cell.run,
            "only an h, an ambient": lambda: cell.set({"separator.porosity": 0.3}),
            "it may vary by place, but not with t or T": lambda: cell.set({"cooling.h": "10 + t"}),
            "cooling.h: must be": lambda: cell.set({"cooling.ambient": 350, "cooling.h": -1}),
            "coolant.inlet: is missing": lambda: cell.set({"cooling.top_edge.coolant.flow": 1}),
            "a snapshot of this Simulation": lambda: cell.restore(foreign),
        }
        for cause, mistake in mistakes.items():
            with pytest.raises(pouchfem.InputError, match=cause):
                mistake()
        assert cell.time == 0 and cell.step(50, current=0)[MEAN] == pytest.approx(298.15)
    with pytest.raises(pouchfem.InputError, match="is closed"):
        cell.step(1, current=0)
    with pytest.raises(pouchfem.InputError, match=r"protocol\.steps: is missing"):
        pouchfem.run(case())


SCRIPT = """
import json, sys
import pouchfem
from mpi4py import MPI

for model in ("full", "dfn"):
    case = pouchfem.Case(parameters="timms2021", model=model, geometry={"dimension": 2}, mesh={"resolution": "coarse"})
    with pouchfem.Simulation(case, f"{sys.argv[1]}/{model}", progress=False) as cell:
        cell.step(10, current=2)
        saved = cell.snapshot()
        try:
            cell.step(10, power=1e4)
        except pouchfem.SolverError:
            cell.restore(saved)
        cell.set({"cooling.bottom_edge": {"h": 900, "ambient": 330}})
        now = cell.run(["Charge at 4C for 20 s, keeping the anode above 0.12 V"])
        rows = len(cell.result().timeseries["Step"])
    found = MPI.COMM_WORLD.gather([now["Current [A]"], now["Maximum temperature [K]"], rows])
    if found:
        print(json.dumps(found))
"""


def test_every_rank_gets_what_one_rank_does(tmp_path):
    def answers(*launcher):
        done = execute([*map(str, launcher), sys.executable, "-c", SCRIPT, str(tmp_path / str(len(launcher)))])
        return np.array([json.loads(line) for line in done.stdout.splitlines()])

    assert answers(BIN / "mpiexec", "-n", 2) == pytest.approx(answers().repeat(2, axis=1), rel=1e-5)


def test_a_snapshot_remembers_the_limit_that_was_met():
    with pouchfem.Simulation(pouchfem.Case(parameters="timms2021", model="dfn"), progress=False) as cell:
        cell.step(1e4, c_rate=2)
        cell.restore(cell.snapshot())
        assert cell.outputs.limit == "lower voltage limit"
