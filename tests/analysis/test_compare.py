"""`compare`: its measure of error, its folder, and what it does when a model fails."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pouchfem
from pouchfem.analysis import runs
from pouchfem.cli import main
from pouchfem.names import MODELS
from pouchfem.plots.comparison import draw_comparison
from pouchfem.plots.gallery import Gallery
from pouchfem.plots.report import comparison_page
from pouchfem.results.differences import QUANTITIES, Pairing

CURRENT = "through_cell_current_density"
CASE = """
parameters = "timms2021"
geometry.dimension = 2
negative_collector.conductivity = 3e6
positive_collector.conductivity = 2e6
protocol.steps = ["Discharge at 3C until 3.62 V", "Rest for 20 seconds"]
mesh.resolution = "coarse"
solver.tolerance = 1e-6
output = {interval = 1.0, fields = false}
"""
BRIEF = {"protocol.steps": ["Discharge at 3C for 2 seconds"], "solver.tolerance": 1e-4}
SETTINGS = [word for key, value in BRIEF.items() for word in ("--set", f"{key}={json.dumps(value)}")]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("compare") / "case.toml"
    path.write_text(CASE)
    return path


@pytest.fixture(scope="module")
def folder(case):
    """The case sets its own columns, which must change nothing but the choice of runs."""
    own = {"model": "potential-pair", "through_cell": "spme"}
    pouchfem.compare(case, case.parent / "out", overrides=own, progress=False)
    return case.parent / "out"


@pytest.fixture(scope="module")
def stored(folder):
    return json.loads((folder / "comparison.json").read_text())


def test_the_current_error_is_the_full_models_spread_about_its_mean(folder, stored):
    full, other = pouchfem.load(folder / "full"), stored["runs"]["dfncc"]
    times, z = full.timeseries["Time [s]"], 0.137 * (np.arange(400) + 0.5) / 400
    density = full.sample(CURRENT, z=z)
    rows = (full.timeseries["Step"] == 1) | (times <= other["step_ends"]["0"])
    spread, size = (np.trapezoid(v[rows], times[rows]) for v in (density.var(axis=1), (density**2).mean(axis=1)))
    assert stored["format"] == 1
    assert stored["errors"]["dfncc"][CURRENT] == pytest.approx(np.sqrt(spread / size), rel=0.02)
    assert stored["largest"]["dfncc"][CURRENT] == pytest.approx(np.abs(density[0] - 72).max(), rel=0.02)


def test_ideal_foils_miss_all_of_both_foil_potentials(stored):
    assert stored["errors"]["dfn"]["negative_collector_potential"] == pytest.approx(1)
    assert stored["errors"]["dfn"]["positive_collector_potential"] == pytest.approx(1, abs=1e-4)


def test_steps_that_end_at_different_times_are_compared_step_by_step(stored):
    ends = {model: run["step_ends"]["0"] for model, run in stored["runs"].items()}
    assert ends["dfn"] > ends["full"] + 5
    assert stored["largest"]["dfn"][CURRENT] == pytest.approx(stored["largest"]["dfncc"][CURRENT], rel=0.05)
    assert stored["largest"]["dfn"][CURRENT] < 72 / 2  # on one clock, 72 A/m2 would stand against a rest


def test_single_particle_columns_are_measured_beside_the_models(folder, stored):
    single = stored["single_particle"]
    assert list(stored["errors"]) == list(MODELS[1:]) and list(stored["runs"]) == list(MODELS)
    assert list(single["errors"]) == ["potential-pair+spme", "dfncc+spme", "dfncc+spm"]
    for name in (*stored["runs"], *single["runs"]):
        model, _, column = name.partition("+")
        case = pouchfem.load(folder / name).summary["case"]
        assert (case["model"], case["through_cell"]) == (model, column or "dfn")
    assert stored["errors"]["potential-pair"]["voltage"] < single["errors"]["potential-pair+spme"]["voltage"] / 100
    assert single["errors"]["dfncc+spme"]["voltage"] < single["errors"]["dfncc+spm"]["voltage"] / 3
    assert single["runs"]["dfncc+spm"]["unknowns"] < stored["runs"]["dfncc"]["unknowns"] / 3


def test_check_expects_the_errors_of_single_particle_columns(case, stored):
    expected = pouchfem.check(case)["single_particle"]
    for combination, errors in stored["single_particle"]["errors"].items():
        for name, measured in errors.items():
            factor = 1.25 if name == "voltage" else 3
            assert 1 / factor < expected["estimates"][combination][name] / measured < factor, (combination, name)
        unknowns = stored["single_particle"]["runs"][combination]["unknowns"]
        assert expected["sizes"][combination]["unknowns"] == pytest.approx(unknowns, rel=0.2)


def test_the_report_shows_them_and_still_opens_a_folder_without_them(folder, stored, tmp_path):
    error = f"{stored['single_particle']['errors']['dfncc+spm']['voltage']:.2e}"
    assert f"<th>dfncc+spm</th><td>{error}" in comparison_page(folder, Gallery()).decode()
    earlier = shutil.copytree(folder, tmp_path / "earlier", ignore=shutil.ignore_patterns("*+*"))
    (earlier / "comparison.json").write_text(json.dumps({k: v for k, v in stored.items() if k != "single_particle"}))
    page = comparison_page(earlier, Gallery()).decode()
    assert "<th>dfncc</th>" in page and "<th>dfncc+spm</th>" not in page


@pytest.mark.slow
def test_the_whole_suite_is_run_printed_and_drawn(case, tmp_path, capsys):
    assert main(["compare", str(case), "-o", str(tmp_path), "--single-particle", "all", *SETTINGS]) == 0
    found = json.loads((tmp_path / "comparison.json").read_text())
    assert set(found["single_particle"]["errors"]) == {f"{m}+{c}" for m in MODELS[1:] for c in ("spme", "spm")}
    assert f"{found['single_particle']['errors']['zones+spm']['voltage']:.2e}" in capsys.readouterr().out
    with_all = (tmp_path / "figures" / "voltage.png").read_bytes()
    del found["single_particle"]  # as an earlier release wrote it
    (tmp_path / "comparison.json").write_text(json.dumps(found))
    assert main(["plot", str(tmp_path)]) == 0
    assert (tmp_path / "figures" / "voltage.png").read_bytes() != with_all


def test_pairing_follows_a_diffusive_transient_between_rows():
    def run(switch):
        first = np.append(np.arange(0, switch, 10.0), switch)
        second = np.array([switch, *np.arange(np.ceil(switch / 10) * 10, switch + 100, 10), switch + 100])
        series = {"Time [s]": np.concatenate([first, second]), "Step": np.repeat([0, 1], [len(first), len(second)])}
        return SimpleNamespace(timeseries=series), np.concatenate([first, 1000 + np.sqrt(second - switch)])

    (reference, ours), (other, theirs) = run(43.0), run(67.5)
    pairing = Pairing(reference, other)
    assert pairing.durations.sum() == pytest.approx(143)
    np.testing.assert_allclose(pairing.theirs @ theirs, pairing.ours @ ours, atol=1e-9)


def test_the_discretisation_estimate_is_near_the_distance_to_a_fine_run(case, folder, stored, tmp_path):
    fine = pouchfem.run(case, tmp_path, overrides={"mesh.resolution": "fine", "mesh.size": 0.02}, progress=False)
    pairing = Pairing(pouchfem.load(folder / "full"), fine)
    for name in ("voltage", "negative_surface_concentration"):
        assert 0.5 < stored["discretisation"]["total"][name] / pairing.difference(name).relative < 3
    assert not any("planar mesh" in notice for notice in stored["notices"])


def test_results_are_never_replaced_unasked_nor_by_a_refused_case(case, folder, capsys):
    before = (folder / "comparison.json").read_bytes()
    assert main(["compare", str(case), "-o", str(folder)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main(["compare", str(case), "-o", str(folder), "--overwrite", "--set", "mesh.size=1e-8"]) == 2
    assert main(["compare", str(case), "-o", str(folder / "full"), "--overwrite"]) == 2
    assert (folder / "comparison.json").read_bytes() == before
    assert pouchfem.load(folder / "dfn").summary["model"] == "dfn"


def test_a_failed_reduction_is_reported_and_the_rest_stand(case, folder, tmp_path, monkeypatch, capsys):
    simulate = runs.run_into_folder

    def failing(spec, *arguments, **flags):
        if spec.model == "dfncc":
            raise pouchfem.SolverError("at 1 s, it broke")
        simulate(spec, *arguments, **flags)

    monkeypatch.setattr(runs, "run_into_folder", failing)
    out = shutil.copytree(folder, tmp_path / "out")
    assert main(["compare", str(case), "-o", str(out), "--overwrite", "--single-particle", "none", *SETTINGS]) == 0
    found, printed = json.loads((out / "comparison.json").read_text()), capsys.readouterr().out
    assert found["failures"] == {"dfncc": "at 1 s, it broke"}
    assert set(found["errors"]) == {"potential-pair", "zones", "dfncc-thermal", "dfn"}
    assert not (out / "dfncc" / "summary.json").exists() and not (out / "dfncc+spm" / "summary.json").exists()
    assert "Failed: dfncc: at 1 s, it broke" in printed
    pair, dfn = (
        next(line for line in printed.splitlines() if f" {m} " in line).split() for m in ("potential-pair", "dfn")
    )
    below = [found["errors"]["potential-pair"][name] < found["discretisation"]["total"][name] for name in QUANTITIES]
    assert [cell.endswith("*") for cell in pair[1:]] == below and any(below) and not dfn[1].endswith("*")
    assert {path.stem for path in (out / "figures").iterdir()} == set(QUANTITIES)


def test_a_reduction_that_ends_at_once_gets_no_error(case, tmp_path):
    poor = {f"{side}_collector.conductivity": 6e4 for side in ("negative", "positive")}
    found = pouchfem.compare(case, tmp_path, overrides=BRIEF | poor, single_particle="none", progress=False)
    assert "ended at once" in found["failures"]["dfncc"]
    assert "dfncc" not in found["errors"] and found["errors"]["dfn"][CURRENT] > 0.3


@pytest.mark.slow
def test_two_ranks_agree_with_one_and_speak_once(case, tmp_path):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [launcher, "-n", "2", sys.executable, "-m", "pouchfem", "compare", case, "-o", tmp_path, *SETTINGS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True)
    assert done.stdout.count("Largest difference") == 1 and done.stderr.count("Run 1 of") == 1
    found = json.loads((tmp_path / "comparison.json").read_text())
    alone = pouchfem.run(case, tmp_path / "alone", overrides=BRIEF, progress=False)
    expected = Pairing(alone, pouchfem.load(tmp_path / "dfncc")).difference(CURRENT).relative
    assert found["errors"]["dfncc"][CURRENT] == pytest.approx(expected, rel=0.01)


def test_drawing_needs_a_comparison(folder):
    with pytest.raises(pouchfem.InputError, match=r"comparison\.json"):
        draw_comparison(folder / "full")
