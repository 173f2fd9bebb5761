"""A run that starts from a stored state has the same cell, with the same lithium in each of its forms."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from run_helpers import command, execute, rows, solve

import pouchfem

STORED = Path(__file__).parents[1] / "stored"
VOLTAGE, MEAN, HOTTEST = "Voltage [V]", "Mean temperature [K]", "Maximum temperature [K]"
FIRST, SECOND = "Discharge at 3C for 200 s", "Discharge at 2C for 100 s"
PLATE = {"thickness": 0.004, "density": 1200, "specific_heat": 1400, "thermal_conductivity": 0.3}
PACKAGED = {
    "stack.pairs": 3,
    "stack.resolve": True,
    "negative_cover": [PLATE | {"contact_resistance": 1e-3}, PLATE | {"thickness": 1e-4}],
    "positive_cover": PLATE | {"thickness": 0.001},
    "cooling.bottom_edge": 3000,
    "mesh.size": 0.03,
}
AGED = {
    "parameters": "okane2022",
    "geometry.width": 0.1,
    "geometry.height": 0.2,
    "initial.soc": 0.3,
    "cooling.bottom_edge": {"h": 3000, "ambient": 320},
    "variation": {"layer": "negative_electrode", "z": [0, 0.07], "depth": [0.4, 1], "active_fraction": 0.65},
    "negative_electrode.solvent_diffusivity": 2e-19,
    "negative_electrode.loss_rate": 1e-4,
}
EVERY_MECHANISM = {
    "sei": "solvent-diffusion limited",
    "plating": "partially reversible",
    "material_loss": "stress-driven",
    "cracking": "negative",
}
WEAR = ["Charge at 1C for 20 minutes", "Discharge at 1C for 10 minutes"]


def forms_of_lithium(result, row):
    names = [name for name in result.timeseries if name.startswith(("Lithium", "LLI")) or "LAM" in name]
    return {name: result.timeseries[name][row] for name in (*names, "State of charge")}


def from_state(stored):
    return {"initial.state": str(stored.folder)}


@pytest.mark.parametrize("model", ["full", "potential-pair", "zones", "dfncc-thermal", "dfn"])
def test_going_on_in_the_same_model_is_one_run_with_its_covers_and_all(tmp_path, model):
    settings = PACKAGED | {"model": model, "mesh.electrode_cells": 2, "mesh.radial_nodes": 6}
    right = rows(solve(tmp_path / "whole", [FIRST, SECOND], settings), 1)
    stored = solve(tmp_path / "first", [FIRST], settings)
    ours = solve(tmp_path / "second", [SECOND], settings | from_state(stored))
    assert ours.timeseries["Time [s]"] == pytest.approx(right["Time [s]"] - 200)
    assert ours.timeseries[VOLTAGE] == pytest.approx(right[VOLTAGE], abs=5e-5)
    for name in (MEAN, HOTTEST):
        assert ours.timeseries[name] == pytest.approx(right[name], abs=3e-3)
    assert ours.summary["balance"] == pytest.approx({"lithium": 0, "charge": 0, "energy": 0}, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"model": "zones"}, {"model": "full", "mesh.size": 0.02, "mesh.electrode_cells": 3, "mesh.radial_nodes": 9}),
        ({"model": "full", "mesh.electrode_cells": 4}, {"model": "zones", "mesh.radial_nodes": 5}),
    ],
    ids=["zones to full", "full to zones"],
)
def test_a_stack_keeps_its_gradients_in_another_model_and_mesh(tmp_path, old, new):
    right = solve(tmp_path / "whole", [FIRST, SECOND], PACKAGED | new)
    stored = solve(tmp_path / "first", [FIRST], PACKAGED | old)
    ours = solve(tmp_path / "second", [SECOND], PACKAGED | new | from_state(stored))
    second = right.timeseries["Step"] == 1
    assert ours.timeseries[VOLTAGE] == pytest.approx(right.timeseries[VOLTAGE][second], abs=3e-4)
    assert ours.timeseries["State of charge"][0] == pytest.approx(stored.timeseries["State of charge"][-1], abs=1e-9)
    for name in ("temperature", "negative_surface_concentration"):
        theirs = right.sample(name, z=[0, 0.04, 0.137])[second]
        assert ours.sample(name, z=[0, 0.04, 0.137]) == pytest.approx(theirs, abs=0.1 * np.ptp(theirs[0]))


def test_lithium_keeps_its_forms_through_models_and_meshes_and_what_has_aged_stays_aged(tmp_path):
    stored = solve(tmp_path / "aged", WEAR, AGED | {"model": "zones", "mesh.zones": 6, "ageing": EVERY_MECHANISM})
    before = forms_of_lithium(stored, -1)
    assert len(before) == 9 and min(before.values()) > 0
    changes = [
        {"model": "potential-pair", "mesh.size": 0.035, "mesh.electrode_cells": 3, "mesh.radial_nodes": 5},
        {"model": "dfn", "ageing.porosity_change": True},
    ]
    for number, changed in enumerate(changes):
        moved = solve(tmp_path / str(number), ["Charge at 1C for 1 minute"], AGED | changed | from_state(stored))
        before["State of charge"] = stored.timeseries["State of charge"][-1]
        assert forms_of_lithium(moved, 0) == pytest.approx(before, rel=1e-7)
        assert forms_of_lithium(moved, -1) | {"State of charge": 0} == pytest.approx(before | {"State of charge": 0})
        assert abs(moved.summary["balance"]["lithium"]) < 1e-9
        stored = moved


def test_a_film_that_no_longer_grows_still_resists_and_one_can_begin_later(tmp_path):
    cell = {"parameters": "okane2022", "thermal": "isothermal", "initial.soc": 0.8, "output.interval": 1e6}
    growing = cell | {"ageing.sei": "solvent-diffusion limited", "negative_electrode.solvent_diffusivity": 2e-20}
    steps = ["Discharge at 1C for 10 minutes", "Rest for 100 days", "Discharge at 2C for 10 s"]
    right = solve(tmp_path / "whole", steps, growing)
    fresh = solve(tmp_path / "fresh", steps[:1], cell)
    aged = solve(tmp_path / "aged", steps[1:2], growing | from_state(fresh))
    assert aged.timeseries["LLI [%]"][-1] == pytest.approx(right.timeseries["LLI [%]"][-1], rel=1e-3)
    tested = solve(tmp_path / "tested", steps[2:], cell | from_state(aged))
    assert tested.timeseries[VOLTAGE] == pytest.approx(rows(right, 2)[VOLTAGE], abs=1e-4)


def test_a_blend_that_started_at_a_voltage_keeps_each_materials_lithium(tmp_path):
    blend = [
        {"name": "small", "active_fraction": 0.2, "particle_radius": 3e-6},
        {"name": "large", "active_fraction": 0.4, "particle_radius": 2e-5},
    ]
    cell = {"negative_electrode.material": blend}
    right = rows(solve(tmp_path / "whole", [FIRST, SECOND], cell | {"initial.voltage": 3.8}), 1)
    stored = solve(tmp_path / "first", [FIRST], cell | {"initial.voltage": 3.8})
    ours = solve(tmp_path / "second", [SECOND], cell | from_state(stored) | {"initial.soc": 0.1})
    for name in (VOLTAGE, "Negative small stoichiometry", "Negative large stoichiometry"):
        assert ours.timeseries[name] == pytest.approx(right[name], abs=5e-5)
    assert "initial.soc: it is not used" in ours.summary["notices"][0]


def test_an_overhang_that_the_stored_run_left_out_starts_fresh(tmp_path):
    cell = {"geometry.overhang": 0.005, "output.fields": True}
    stored = solve(tmp_path / "first", [FIRST], cell)
    ours = solve(tmp_path / "full", ["Rest for 1 s"], cell | from_state(stored) | {"model": "full"})
    inside, outside = ours.sample_field("mean_stoichiometry", z=[0.07, -0.004], layer="negative_electrode", time=0)
    assert outside == pytest.approx(0.8) and inside < 0.75
    assert any("overhang" in notice for notice in ours.summary["notices"])
    assert ours.timeseries["State of charge"][0] == pytest.approx(stored.timeseries["State of charge"][-1], abs=2e-5)


def test_a_temperature_that_is_given_replaces_the_stored_ones(tmp_path):
    stored = solve(tmp_path / "first", [FIRST], PACKAGED)
    cold = {"initial.temperature": "0 degC", "cooling.ambient": "0 degC", "stack.pairs": 3, "model": "dfncc-thermal"}
    assert solve(tmp_path / "cold", ["Rest for 1 s"], cold | from_state(stored)).timeseries[HOTTEST][0] == 273.15
    del cold["initial.temperature"]
    warm = solve(tmp_path / "warm", ["Rest for 1 s"], cold | from_state(stored))
    assert warm.timeseries[MEAN][0] == pytest.approx(stored.timeseries[MEAN][-1], abs=1e-6)


def test_any_number_of_ranks_can_start_from_it_and_resume_once_it_is_gone(tmp_path):
    settings = {"model": "full", "cooling.bottom_edge": 3000, "mesh.size": 0.03}
    execute(command(tmp_path / "first", [FIRST], settings, ranks=2))
    settings |= {"initial.state": str(tmp_path / "first"), "mesh.size": 0.02}
    right = solve(tmp_path / "one", [SECOND, "Rest for 10 s"], settings)
    execute(command(tmp_path / "three", [SECOND], settings, ranks=3))
    shutil.rmtree(tmp_path / "first")
    ours = solve(tmp_path / "three", [SECOND, "Rest for 10 s"], settings, resume=True)
    for name in (VOLTAGE, HOTTEST):
        assert ours.timeseries[name] == pytest.approx(right.timeseries[name], abs=1e-5)
    assert abs(ours.summary["balance"]["energy"]) < 1e-3


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("format-*")))
def test_the_folders_of_earlier_releases_serve(tmp_path, name):
    shutil.copytree(STORED / name, tmp_path / name)
    case = pouchfem.Case.from_file(tmp_path / name / "case.toml")
    stored = pouchfem.load(tmp_path / name / "results").timeseries
    going_on = {"initial.state": str(tmp_path / name / "results"), "output.fields": False}
    going_on["protocol.steps"] = [f"Discharge at {stored['Current [A]'][-1]} A for 1 s"]
    ours = pouchfem.run(case, overrides=going_on, progress=False).timeseries
    for column in (VOLTAGE, MEAN, HOTTEST):
        assert ours[column][0] == pytest.approx(stored[column][-1], abs=1e-4)


def test_studies_start_from_it_too(tmp_path):
    stored = solve(tmp_path / "first", [FIRST, "Rest for 10 hours (1 hour period)"])
    case = pouchfem.Case(parameters="timms2021", model="dfn", geometry={"dimension": 2}, output={"fields": False})
    table = pouchfem.sweep(
        case,
        tmp_path / "sweep",
        {"cooling.h": [1]},
        overrides=from_state(stored) | {"protocol.steps": ["Rest for 1 s"]},
        progress=False,
    )
    assert table["Last voltage [V]"] == pytest.approx([stored.timeseries[VOLTAGE][-1]], abs=1e-5)
    rested = {"initial.voltage": stored.timeseries[VOLTAGE][-1]}
    spectra = [pouchfem.impedance(case, [0.01, 10], overrides=each) for each in (from_state(stored), rested)]
    assert spectra[0] == pytest.approx(spectra[1], rel=1e-3)


def test_a_state_that_is_missing_or_another_cells_is_refused(tmp_path):
    stored = solve(tmp_path / "first", ["Rest for 1 s"])
    mistakes = {
        "there is no folder": {"initial.state": str(tmp_path / "none")},
        "holds no checkpoint": {"initial.state": str(tmp_path)},
        r"another cell.*stack\.pairs: it was 1 and is now 2; separator\.thickness: it was 2\.5e-05 and is now 2e-05$": (
            from_state(stored) | {"stack.pairs": 2, "separator.thickness": 2e-5}
        ),
    }
    for cause, settings in mistakes.items():
        with pytest.raises(pouchfem.InputError, match=cause):
            solve(tmp_path / "second", ["Rest for 1 s"], settings)
    assert not (tmp_path / "second").exists()
    with pytest.raises(pouchfem.InputError, match="the run would replace"):
        solve(stored.folder, ["Rest for 1 s"], from_state(stored), overwrite=True)
