"""`compare --mesh` against much finer runs, and what it says when an estimate cannot be trusted."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pouchfem
from pouchfem.analysis import runs
from pouchfem.analysis.convergence import extrapolate
from pouchfem.analysis.refinements import ladders
from pouchfem.case import spec_of
from pouchfem.cli import main
from pouchfem.geometry.resolution import resolution_of
from pouchfem.results.differences import KEY_RESULTS, key_changes

CASE = """
parameters = "timms2021"
model = "dfn"
geometry.dimension = 2
protocol.steps = ["Discharge at 3C until 3.5 V"]
mesh.resolution = "coarse"
output.fields = false
"""
MUCH_FINER = {"mesh.electrode_cells": 32, "mesh.separator_cells": 8, "mesh.radial_nodes": 24, "solver.tolerance": 1e-8}
SQUARE = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n3\n1 1 "negative_tab"\n1 2 "positive_tab"\n2 3 "cell"\n$EndPhysicalNames
$Nodes\n4\n1 0 0 0\n2 0.1 0 0\n3 0.1 0.1 0\n4 0 0.1 0\n$EndNodes
$Elements\n3\n1 1 2 1 1 1 2\n2 1 2 2 2 3 4\n3 3 2 3 3 1 2 3 4\n$EndElements
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("mesh") / "case.toml"
    path.write_text(CASE)
    return path


@pytest.fixture(scope="module")
def folder(case):
    assert main(["compare", str(case), "-o", str(case.parent / "out"), "--mesh"]) == 0
    return case.parent / "out"


@pytest.fixture(scope="module")
def found(folder):
    return json.loads((folder / "mesh_error.json").read_text())


@pytest.fixture(scope="module")
def finest(case):
    return pouchfem.run(case, overrides=MUCH_FINER, progress=False)


def test_the_estimates_are_the_distance_to_a_much_finer_run(folder, found, finest):
    ours, theirs = pouchfem.load(folder / "case").timeseries, finest.timeseries
    shared = min(len(ours["Time [s]"]), len(theirs["Time [s]"])) - 1
    gap = ours["Voltage [V]"][:shared] - theirs["Voltage [V]"][:shared]
    true = {"voltage": np.sqrt(np.mean(gap**2)), "worst_voltage": np.abs(gap).max()}
    for name, column, pick in (
        ("capacity", "Discharge capacity [A.h]", max),
        ("anode_potential", "Minimum anode potential [V]", min),
        ("temperature", "Maximum temperature [K]", max),
    ):
        true[name] = abs(pick(ours[column]) - pick(theirs[column]))
        assert found["quantities"][name]["value"] == pytest.approx(pick(ours[column]))
    for name, error in true.items():
        most = 5 if name == "anode_potential" else 1.5  # Its parts are microvolts, and cancel.
        assert 0.8 < found["quantities"][name]["error"] / error < most, name
    assert found["format"] == 1 and all(each["trusted"] for each in found["quantities"].values())


def test_the_keys_that_it_names_remove_most_of_the_error(case, found, finest):
    voltage = found["quantities"]["voltage"]
    assert voltage["limited_by"] == "thickness"
    refined = pouchfem.run(case, overrides=voltage["keys"], progress=False)
    assert key_changes(finest, refined)["voltage"] < voltage["error"] / 4


def test_the_report_has_the_picture_the_keys_and_the_part_that_the_model_lacks(folder, found):
    page = (folder / "report.html").read_text()
    assert found["parts"]["plane"]["status"] == "absent" and "solves nothing in the plane" in page
    assert "--set mesh.electrode_cells=4" in page and "data:image/png" in page and (folder / "mesh_error.png").exists()


@pytest.mark.parametrize("order", [1, 2, 4])
def test_extrapolation_is_exact_for_a_power_law(order):
    coarse, middle, fine = 0.5 ** (order * np.arange(3))
    assert extrapolate(coarse - middle, middle - fine, coarse - fine, 0) == (pytest.approx(coarse), True)


def test_changes_that_do_not_shrink_are_no_convergence_unless_they_are_noise():
    assert not extrapolate(1.0, 0.9, 1.9, noise=0.1).has_converged
    assert extrapolate(1.0, 0.9, 1.9, noise=2).has_converged


def test_a_failed_run_another_end_and_no_convergence_are_not_trusted(case, folder, tmp_path, monkeypatch, capsys):
    """The stored runs are replayed, with three of them spoilt."""

    def replayed(spec, resolution, target, **flags):
        name = target.relative_to(tmp_path).as_posix()
        if name == "particles/3":
            raise pouchfem.SolverError("at 1 s, it broke")
        shutil.copytree(folder / {"thickness/3": "time/2"}.get(name, name), target)
        if name == "time/3":
            summary = json.loads((target / "summary.json").read_text())
            (target / "summary.json").write_text(json.dumps(summary | {"termination": "temperature limit"}))

    monkeypatch.setattr(runs, "run_into_folder", replayed)
    assert main(["compare", str(case), "-o", str(tmp_path), "--mesh"]) == 0
    found, printed = json.loads((tmp_path / "mesh_error.json").read_text()), capsys.readouterr().out
    assert found["failures"] == {"particles/3": "at 1 s, it broke"} and not found["quantities"]["voltage"]["trusted"]
    for words in ("particles/3 failed", "thickness: no convergence", "time/3 ended in step 1 (temperature limit)"):
        assert words in printed.partition("Not to be trusted")[2]


def test_bad_input_is_refused_in_one_line_and_destroys_nothing(case, folder, tmp_path, capsys):
    before = (folder / "mesh_error.json").read_bytes()
    capsys.readouterr()
    for words, message in (
        (["-o", folder, "--mesh"], "--overwrite"),
        (["-o", folder, "--overwrite"], "results of a mesh study"),
        (["-o", folder / "case", "--mesh", "--overwrite"], "a single run"),
        (["-o", folder, "--mesh", "--overwrite", "--set", "mesh.size=1e-8"], "mesh.size"),
        (
            ["-o", tmp_path, "--mesh", "--set", 'protocol.steps=["Discharge at 1C until 4.5 V"]'],
            "no step took any time",
        ),
    ):
        assert main(["compare", str(case), *map(str, words)]) == 2
        (line,) = (line for line in capsys.readouterr().err.splitlines() if line.startswith("pouchfem:"))
        assert message in line
    assert (folder / "mesh_error.json").read_bytes() == before
    for flags in ({"mesh": "fine"}, {"mesh": True, "single_particle": "all"}, {"single_particle": True}):
        with pytest.raises(pouchfem.InputError, match=next(iter(flags))):
            pouchfem.compare(case, tmp_path, **flags)


def test_each_model_is_refined_in_the_parts_that_it_has(case):
    def of(changes):
        spec = spec_of(pouchfem.Case.from_file(case, changes))
        return ladders(spec, resolution_of(spec))

    zones = of({"model": "zones", "through_cell": "spm", "solver.tolerance": 1e-12})
    assert zones["thickness"].is_absent and zones["zones"].keys == {"mesh.zones": 48}
    assert zones["plane"].keys["mesh.size"] == pytest.approx(0.137 / 10)
    assert zones["time"].rungs[-1].tolerance == 1e-12 and zones["time"].own == 2
    assert "zones" not in of({"model": "full"})


@pytest.mark.slow
def test_a_mesh_from_a_file_is_not_trusted(tmp_path):
    (tmp_path / "square.msh").write_text(SQUARE)
    case = pouchfem.Case(
        parameters="timms2021",
        model="dfncc",
        geometry={"file": str(tmp_path / "square.msh"), "unit": "m"},
        protocol={"steps": ["Discharge at 1C for 10 s"]},
    )
    found = pouchfem.compare(case, tmp_path / "out", mesh=True, progress=False)
    assert found["parts"]["plane"]["status"] == "unknown"
    assert all("square.msh" in each["doubts"][0] and not each["trusted"] for each in found["quantities"].values())
    assert found["quantities"]["capacity"]["limited_by"] is None  # The protocol fixes it.


@pytest.mark.slow
def test_the_planar_keys_reduce_an_error_that_the_plane_limits(case, tmp_path):
    changes = {"model": "dfncc", "through_cell": "spm", "geometry.dimension": 3, "positive_collector.thickness": 5e-6}
    voltage = pouchfem.compare(case, tmp_path, overrides=changes, mesh=True, progress=False)["quantities"]["voltage"]
    fine_plane = {"mesh.resolution": "fine", "mesh.corner_size": 2e-5, "mesh.size": 0.006, "mesh.growth": 0.15}
    finest = pouchfem.run(case, overrides=changes | MUCH_FINER | fine_plane, progress=False)
    refined = pouchfem.run(case, overrides=changes | voltage["keys"], progress=False)
    before, after = (key_changes(finest, run)["voltage"] for run in (pouchfem.load(tmp_path / "case"), refined))
    assert voltage["limited_by"] == "plane" and after < 0.7 * before
    assert 0.7 < voltage["error"] / before < 2, voltage


SLICE = {"model": "potential-pair", "positive_collector.conductivity": 2e5, "cooling.bottom_edge": 5000}
RECORD = {
    "the paper's cell in 3D": (
        {"model": "dfncc-thermal", "geometry.dimension": 3},
        {"mesh.resolution": "fine", "mesh.corner_size": 2e-5, "mesh.size": 0.006, "mesh.growth": 0.15},
    ),
    "a slice with a poor foil": (
        SLICE | {"protocol.steps": ["Discharge at 1C until 3.5 V"]},
        {"mesh.resolution": "fine", "mesh.size": 0.002, "mesh.electrode_cells": 16, "mesh.radial_nodes": 16},
    ),
    "a cold charge": (
        {"parameters": "chen2020", "geometry.dimension": 3, "initial": {"soc": 0.1, "temperature": 278}}
        | {"protocol.steps": ["Charge at 1.5C until 4.2 V", "Hold at 4.2 V for 10 minutes"]},
        {"mesh.radial_nodes": 40},
    ),
    "pulses in the SPMe": (
        {"parameters": "ecker2015", "geometry.dimension": 3, "through_cell": "spme", "mesh.radial_nodes": 5}
        | {"protocol.steps": ["Discharge at 5C for 30 s", "Rest for 30 s", "Discharge at 2C until 3.3 V"]},
        {"mesh.radial_nodes": 60},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORD)
def test_the_record_against_much_finer_runs(name, case, tmp_path, show):
    changes, finer = RECORD[name]
    found = pouchfem.compare(case, tmp_path, overrides=changes, mesh=True, progress=False)["quantities"]
    finest = pouchfem.run(case, overrides=changes | MUCH_FINER | finer, progress=False)
    true = key_changes(finest, pouchfem.load(tmp_path / "case"))
    ratios = {each: found[each]["error"] / true[each] for each in KEY_RESULTS}
    show("estimated over true", **ratios)
    print([(each["limited_by"], each["trusted"]) for each in found.values()])
    assert all(0.7 < ratio < 10 for each, ratio in ratios.items() if found[each]["trusted"])
    assert found["voltage"]["trusted"]


@pytest.mark.slow
def test_two_ranks_agree_with_one_and_speak_once(case, tmp_path):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [launcher, "-n", "2", sys.executable, "-m", "pouchfem", "compare", case, "-o", tmp_path / "two", "--mesh"]
    done = subprocess.run([*command, "--set", "model=full"], capture_output=True, text=True, timeout=600, check=True)
    assert done.stdout.count("Estimated error") == 1 and done.stderr.count("Run 1 of") == 1
    two = json.loads((tmp_path / "two" / "mesh_error.json").read_text())["quantities"]
    one = pouchfem.compare(case, tmp_path / "one", overrides={"model": "full"}, mesh=True, progress=False)["quantities"]
    assert two["voltage"]["error"] == pytest.approx(one["voltage"]["error"], rel=0.02)
