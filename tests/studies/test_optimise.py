"""Optimisations whose answers are known, and the sweep's linked keys, designs and own results."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_helpers import BIN, SLICE, execute

import pouchfem
from pouchfem.studies import search
from pouchfem.studies.goals import goal_of

RESISTANCE = "cell.contact_resistance"
CASE = pouchfem.Case(
    parameters="timms2021", model="dfn", thermal="isothermal", protocol={"steps": ["Discharge at 1 A for 1 s"]}
).replace(SLICE | {"output.fields": False})


def searched(outcomes, dimension, steps=None):
    """Search the unit cube as an optimisation does, and return the best point and the number of trials."""
    steps = np.zeros(dimension) if steps is None else np.array(steps)
    points = search.on_steps(search.spread_points(2 * dimension + 3, dimension, seed=0), steps)
    radius = search.FIRST_RADIUS

    def trials():
        return search.Trials(points, np.array([outcomes(*point) for point in points]))

    while radius > 0.01:
        count = len(points)
        points = np.vstack([points, search.proposals(trials(), radius, 2, 0.0025, steps)])
        radius /= 1 if trials().has_gained(count) else 2
    return points[trials().best()], len(points)


def test_the_search_finds_a_minimum_on_a_curved_constraint():
    best, count = searched(lambda x, y: [x + 2 * y, (x - 0.6) ** 2 + (y - 0.6) ** 2 - 0.2], 2)
    assert best == pytest.approx([0.4, 0.2], abs=0.02) and count < 50


def test_the_search_survives_noise_failures_and_a_whole_number():
    def outcomes(x, y, z):
        noise = 1e-4 * np.sin(1e4 * (x + y))
        return [np.nan if x > 0.7 else (x - 0.5) ** 2 + (y - 0.3) ** 2 + (z - 0.6) ** 2 + noise]

    best, count = searched(outcomes, 3, steps=[0, 0, 0.25])
    assert best == pytest.approx([0.5, 0.3, 0.5], abs=0.03) and count < 70


def test_the_largest_resistance_that_keeps_a_voltage_is_ohms_law_and_a_resume_reuses_its_runs(tmp_path):
    volts = float(pouchfem.run(CASE, progress=False).timeseries["Voltage [V]"][-1])
    limits = [f"Minimum voltage [V] >= {volts - 0.03!r}", "End time [s] <= 1 min"]
    arguments = {"maximise": RESISTANCE, "subject_to": limits, "progress": False}
    vary = {RESISTANCE: (0, "100 mOhm")}
    first = pouchfem.optimise(CASE, tmp_path, vary, max_runs=3, **arguments)
    assert (first["status"], first["runs"]) == ("infeasible", 3)  # The first few runs are all too far out.
    stamp = (tmp_path / "runs" / "2" / "summary.json").stat().st_mtime_ns
    found = pouchfem.optimise(CASE, tmp_path, vary, resume=True, **arguments)
    assert found["units"] == {RESISTANCE: "Ohm"}
    assert found["status"] == "converged" and found["values"][RESISTANCE] == pytest.approx(0.03, rel=0.01)
    assert [(each["is_met"], each["binds"]) for each in found["constraints"]] == [(True, True), (True, False)]
    assert (tmp_path / "runs" / "2" / "summary.json").stat().st_mtime_ns == stamp
    best = pouchfem.run(tmp_path / "optimum.toml", progress=False)
    assert best.timeseries["Voltage [V]"][-1] == pytest.approx(found["results"]["Last voltage [V]"])
    assert "binds" in (tmp_path / "report.html").read_text() and (tmp_path / "optimum.png").exists()

    beyond = pouchfem.optimise(CASE, tmp_path, vary, resume=True, **arguments | {"subject_to": "Last voltage [V] > 5"})
    assert beyond["status"] == "infeasible" and beyond["on_bound"] == [RESISTANCE]
    with pytest.raises(pouchfem.InputError, match="keys and bounds"):
        pouchfem.optimise(CASE, tmp_path, {RESISTANCE: (0, 1)}, resume=True, **arguments)


def test_refused_trials_stop_nothing_and_a_users_own_result_can_be_the_goal(tmp_path):
    def distance(result):
        return {"Distance": abs(result.summary["case"]["negative_electrode"]["porosity"] - 0.35) ** 2}

    vary = {"negative_electrode.porosity": (0.2, 0.6)}  # Above 0.4, the pores and the particles overfill the layer.
    found = pouchfem.optimise(CASE, tmp_path, vary, minimise="Distance", results=distance, progress=False)
    assert found["failed_runs"] and found["values"] == pytest.approx({"negative_electrode.porosity": 0.35}, abs=0.004)


def test_two_ranks_find_a_whole_number_of_pairs(tmp_path):
    (tmp_path / "cell.toml").write_text(
        'parameters = "timms2021"\nmodel = "dfn"\nthermal = "isothermal"\ngeometry.dimension = 2\n'
        'protocol.steps = ["Discharge at 1 A for 1 s"]\noutput.fields = false\n'
    )
    goal = ["--vary", "stack.pairs=1:20", "--minimise", "Mass [kg]", "--subject-to", "Capacity [A.h] >= 6"]
    done = execute(
        [BIN / "mpiexec", "-n", "2", BIN / "pouchfem", "optimise", "cell.toml", "-o", "out", *goal], cwd=tmp_path
    )
    found = json.loads((tmp_path / "out" / "optimum.json").read_text())
    assert found["values"] == {"stack.pairs": np.ceil(6 / pouchfem.design(CASE)["Capacity [A.h]"])}
    assert done.stdout.count("The search converged") == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "exactly one of minimise and maximise"),
        ({"minimise": "End time"}, r"End time \[s\]"),
        ({"minimise": "End time [s]", "subject_to": "End time [s] = 3"}, "expected a limit such as"),
        ({"minimise": "End time [s]", "subject_to": "End time [s] < 3 V"}, "subject_to: End time"),
        ({"minimise": "End time [s]", "subject_to": "Maximum temperature [K] < 45"}, "did you mean '45 degC'"),
        ({"minimise": "End time [s]", "max_runs": 0}, "max_runs"),
    ],
)
def test_a_bad_goal_gets_one_message(tmp_path, keywords, message):
    with pytest.raises(pouchfem.InputError, match=message):
        pouchfem.optimise(CASE, tmp_path, {RESISTANCE: (0, 0.1)}, progress=False, **keywords)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"<>=≤ 1e-.[]K", "degC", "min", "nan", "T [K]", "<= 3"]), max_size=8).map("".join))
def test_any_limit_is_read_or_refused(text):
    try:
        (constraint,) = goal_of("x", None, [text]).constraints
    except pouchfem.InputError as error:
        assert str(error).startswith("subject_to: ")
    else:
        is_upper = text.rfind(">") < max(map(text.rfind, "<≤"))
        assert np.isfinite(constraint.limit) and constraint.sign == (1 if is_upper else -1)


def test_a_limit_takes_the_unit_of_its_column():
    (constraint,) = goal_of(None, "x", "Maximum temperature [K] ≤ 45 degC").constraints
    assert (constraint.column, constraint.sign, constraint.limit) == ("Maximum temperature [K]", 1, 318.15)


def test_linked_keys_and_designs_give_the_same_runs(tmp_path):
    keys, values = ("geometry.height", RESISTANCE), [(0.1, 0.01), (0.2, 0.02)]
    linked = pouchfem.sweep(CASE, tmp_path / "linked", {keys: values}, progress=False)
    assert list(zip(*(linked[key] for key in keys), strict=True)) == values
    assert linked["Mass [kg]"][1] == pytest.approx(2 * linked["Mass [kg]"][0])
    (tmp_path / "designs.csv").write_text(f"geometry.height,{RESISTANCE}\n100 mm,0.01\n0.2,20 mOhm\n")
    columns = dict(zip(keys, zip(*values, strict=True), strict=True))
    for name, designs in (("file", tmp_path / "designs.csv"), ("columns", columns)):
        table = pouchfem.sweep(CASE, tmp_path / name, designs=designs, progress=False)
        assert table["Minimum voltage [V]"] == pytest.approx(linked["Minimum voltage [V]"], abs=1e-9)
    with pytest.raises(pouchfem.InputError, match="expected 2 values"):
        pouchfem.sweep(CASE, tmp_path / "uneven", {keys: [(0.1,)]})


def test_a_users_results_join_the_table_and_a_ragone_plot_is_one_call(tmp_path):
    vary = {"protocol.steps": [[f"Discharge at {rate}C until 3.2 V"] for rate in (1, 4)]}
    own = {"results": lambda result: {"Rows": len(result.timeseries["Time [s]"])}, "progress": False}
    table = pouchfem.sweep(CASE, tmp_path, vary, **own)
    assert table["Rows"][0] > 4 * table["Rows"][1] - 8 and "Rows" in (tmp_path / "sweep.csv").read_text()
    (line,) = table.plot_ragone(path=tmp_path / "ragone.png").axes[0].lines
    energy = np.array(table["Discharge energy [W.h]"]) / table["Mass [kg]"]
    assert line.get_ydata() == pytest.approx(energy) and line.get_xdata() == pytest.approx(
        3600 * energy / table["End time [s]"]
    )
    with pytest.raises(pouchfem.InputError, match="expected one number"):
        pouchfem.sweep(CASE, tmp_path, vary, results=lambda result: {"Rows": [1]}, resume=True, progress=False)
