"""The manual's examples run, and its links lead somewhere."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pouchfem

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "meshes" / "README.md",
    ROOT / "demos" / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def follow(name, folder):
    """Do what a page says, and return what it prints. Its case file takes the name under which the page saves it."""
    printed = ""
    page = ROOT / "docs" / f"{name}.md"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in blocks(page):
        if language == "toml":
            (folder / re.search(r" as `(\w+\.toml)`", page.read_text())[1]).write_text(text)
            continue
        words = {"sh": ["bash", "-ec", text], "python": [sys.executable, "-c", text]}[language]
        done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        printed += done.stdout
    return printed


def last(folder, column):
    return pouchfem.load(folder).timeseries[column][-1]


def test_how_to_size_a_cell(tmp_path):
    assert re.search(r"Pairs +50\n", follow("how-to-size", tmp_path))
    with (tmp_path / "ragone" / "sweep.csv").open() as file:
        energies = [float(row["Discharged specific energy [W.h/kg]"]) for row in csv.DictReader(file)]
    slowest, *_, fastest = np.reshape(energies, (3, 5)).T
    assert slowest.argmax() == 2 and fastest.argsort().tolist() == [2, 0, 1] and (tmp_path / "ragone.png").exists()


def test_how_to_find_where_the_voltage_goes(tmp_path):
    losses = {name: int(size) for name, size in re.findall(r"(.+) loss: (\d+) mV", follow("how-to-losses", tmp_path))}
    assert sorted(losses, key=losses.get)[-3:] == ["Reaction", "Particle diffusion", "Electrolyte"]
    assert losses["Foil"] + losses["Tab"] == pytest.approx(28, abs=2)
    assert (tmp_path / "losses.png").exists() and (tmp_path / "particle.png").exists()


def test_how_to_map_the_power_limit(tmp_path):
    assert follow("how-to-pulses", tmp_path).count("anode") == 6
    with (tmp_path / "map" / "pulses.csv").open() as file:
        _, cold, _, _, warm, _ = (float(row["Discharge power [W]"]) for row in csv.DictReader(file))
    assert (cold, warm) == pytest.approx((1300, 1700), abs=50)


def test_how_to_put_a_controller_in_the_loop(tmp_path):
    ended, pumped, hottest = map(float, re.findall(r"[\d.]+(?= s| degC)", follow("how-to-controller", tmp_path)))
    assert (ended, pumped, hottest) == pytest.approx((2351, 910, 34.2), rel=0.03)


def test_how_to_find_the_fastest_charge(tmp_path):
    follow("how-to-fast-charge", tmp_path)
    real, misled = (pouchfem.load(tmp_path / name).timeseries for name in ("real", "misled"))
    assert real["Time [s]"][-1] > last(tmp_path / "flat", "Time [s]") + 100
    assert set(real["Binding limit"]) == {0, 1, 2}
    assert real["Maximum temperature [K]"].max() < 318.2 < 323 < misled["Maximum temperature [K]"].max()
    assert real["Minimum anode potential [V]"].min() > 0.0099 > 0.008 > misled["Minimum anode potential [V]"].min()


@pytest.mark.slow
def test_how_to_test_an_aged_cell(tmp_path):
    follow("how-to-aged-cell", tmp_path)
    assert pouchfem.load(tmp_path / "life").checkups["SoH"][-1] <= 0.95
    assert last(tmp_path / "aged", "Time [s]") > 1.1 * last(tmp_path / "fresh", "Time [s]")


def test_how_to_package_a_cell(tmp_path):
    pytest.importorskip("pybamm", reason="PyBaMM is not installed")
    follow("how-to-cell", tmp_path)
    bottom, top = pouchfem.load(tmp_path / "packaged").sample("positive_face_temperature", 0.068, [0, 0.16])[-1]
    assert top > bottom + 0.5 and (tmp_path / "packaged.png").exists()


@pytest.mark.slow
def test_how_to_compare_ways_of_cooling(tmp_path):
    follow("how-to-cooling", tmp_path)
    with (tmp_path / "cooling" / "sweep.csv").open() as file:
        hottest = np.reshape([float(row["Maximum temperature [K]"]) for row in csv.DictReader(file)], (3, 2))
    assert (np.diff(hottest, axis=0) < 0).all() and (np.diff(hottest, axis=1) < 0).all()


@pytest.mark.slow
def test_how_to_follow_a_life(tmp_path):
    follow("how-to-life", tmp_path)
    capacity = pouchfem.load(tmp_path / "life").cycles["Discharged [A.h]"]
    assert capacity[-1] == pytest.approx(0.95 * capacity[0], rel=1e-3) and (tmp_path / "film.png").exists()


@pytest.mark.slow
def test_how_to_fit_a_cell(tmp_path):
    follow("how-to-fit", tmp_path)
    values = json.loads((tmp_path / "fit" / "fit.json").read_text())["values"]
    assert list(values.values()) == pytest.approx([0.01, 8e-15], rel=0.01, abs=0)


def test_the_tutorial_runs_from_top_to_bottom(tmp_path):
    follow("tutorial", tmp_path)
    assert pouchfem.load(tmp_path / "first").timeseries["Voltage [V]"][-1] == pytest.approx(3.2)
    assert pouchfem.load(tmp_path / "mine").timeseries["Minimum anode potential [V]"].min() == pytest.approx(
        0, abs=1e-6
    )
    assert (tmp_path / "anode.png").exists()


def test_the_guide_to_a_users_own_mechanism(tmp_path):
    follow("mechanisms", tmp_path)
    result = pouchfem.load(tmp_path / "decomposing")
    decay = np.exp(-0.01 * result.timeseries["Time [s]"])
    assert result.timeseries["Decomposition heat [W]"] == pytest.approx(1e5 * 0.207 * 0.137 * 25e-6 * decay, rel=2e-3)
    assert result.sample("energy_left", z=0.137).ravel() == pytest.approx(2e7 * decay, rel=2e-3)
    assert abs(result.summary["balance"]["energy"]) < 1e-3
    assert (tmp_path / "energy_left.png").exists()


def test_the_example_of_a_built_in_mechanism_works_once_it_is_registered(tmp_path):
    """In a copy of the package. A cell at rest makes that heat and no other."""
    mechanisms = shutil.copytree(ROOT / "pouchfem", tmp_path / "pouchfem") / "mechanisms"
    [text] = [text for language, text in blocks(ROOT / "CONTRIBUTING.md") if language == "python"]
    (mechanisms / "decomposition.py").write_text(text)
    with (mechanisms / "__init__.py").open("a") as registry:
        registry.write("from pouchfem.mechanisms.decomposition import Decomposition\n")
        registry.write("MECHANISMS.append(Decomposition)\n")
    (tmp_path / "case.toml").write_text(
        'parameters = "timms2021"\ngeometry.dimension = 2\nprotocol.steps = ["Rest for 200 s"]\n'
        "solver.tolerance = 1e-6\n"
        'negative_electrode = { decomposition_rate = "0.01 1/s", decomposition_heat = 1e7 }\n'
    )

    def run(*settings):
        words = [sys.executable, "-m", "pouchfem", "run", "case.toml", "-o", "out", *settings]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)

    refused = run("--set", "positive_electrode.decomposition_rate=1")
    assert refused.returncode == 2 and "positive_electrode.decomposition_heat: is needed" in refused.stderr
    assert (done := run()).returncode == 0, done.stderr
    result = pouchfem.load(tmp_path / "out")
    series, volume = result.timeseries, 0.207 * 0.137 * 100e-6
    exact = volume * 1e7 * 0.01 * np.exp(-0.01 * series["Time [s]"])
    assert series["Decomposition heat [W]"] == pytest.approx(exact, rel=2e-3)
    assert np.abs(series["Ohmic heat [W]"]).max() < 1e-9
    assert abs(result.summary["balance"]["energy"]) < 1e-3
    assert 'Name="Undecomposed share"' in (result.folder / "fields" / "frame-00000.pvtu").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[4:] if f"(docs/{page.name})" not in readme] == []
