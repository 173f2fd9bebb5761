"""The split of the voltage into losses, and the profile inside a particle."""

import numpy as np
import pytest
from run_helpers import command, execute, rows, solve

import pouchfem

STEPS = ["Discharge at 3C for 60 s", "Rest for 30 s", "Charge at 1C for 30 s"]
LOSSES = {"output.losses": True, "initial.soc": 0.6}


def remainder(series):
    losses = sum(values for name, values in series.items() if name.endswith(" loss [V]"))
    return np.abs(series["Open-circuit voltage [V]"] - series["Voltage [V]"] - losses).max()


@pytest.mark.parametrize("model", ["full", "potential-pair", "zones", "dfncc-thermal", "dfncc", "dfn"])
def test_the_losses_add_up_and_each_is_the_sum_of_its_two_sides(tmp_path, model):
    series = solve(tmp_path, STEPS, LOSSES | {"model": model}).timeseries
    assert remainder(series) < 1e-8
    for kind in ("Particle diffusion", "Reaction", "Electrolyte", "Electrode", "Foil", "Tab"):
        sides = series[f"{kind} loss in negative [V]"] + series[f"{kind} loss in positive [V]"]
        assert series[f"{kind} loss [V]"] == pytest.approx(sides, abs=1e-9)
    under_load = series["Step"] == 0
    # A slice's foils carry a current that falls evenly from the tab, so their mean drop is I H / 3 W sigma t.
    foils = 0.137 / (3 * 0.207 * 25e-6) * (1 / 5.96e7 + 1 / 3.55e7) * (model != "dfn")
    assert series["Foil loss [V]"][under_load] == pytest.approx(foils * series["Current [A]"][0], rel=0.01, abs=1e-9)


def test_the_first_instant_has_no_diffusion_loss_and_a_long_rest_has_no_loss_at_all(tmp_path):
    settings = LOSSES | {"cell.contact_resistance": 0.02, "thermal": "isothermal"}
    result = solve(tmp_path, [STEPS[0], "Rest for 20 hours (20 hour period)"], settings)
    loaded, rested = rows(result, 0), rows(result, 1)
    assert abs(loaded["Particle diffusion loss [V]"][0]) < 1e-6 < loaded["Particle diffusion loss [V]"][-1]
    assert loaded["Contact loss [V]"] == pytest.approx(0.02 * loaded["Current [A]"])
    assert max(abs(values[-1]) for name, values in rested.items() if name.endswith(" loss [V]")) < 1e-5
    assert rested["Open-circuit voltage [V]"] == pytest.approx(rested["Voltage [V]"][-1], abs=1e-5)
    electrodes = rested["Positive electrode potential [V]"] - rested["Negative electrode potential [V]"]
    assert electrodes[-1] == pytest.approx(rested["Voltage [V]"][-1], abs=1e-6)


def test_an_overhang_that_stays_full_is_not_counted_as_a_loss(tmp_path):
    flush, wider = (
        solve(None, STEPS[:1], LOSSES | {"model": "full", "geometry.overhang": overhang}).timeseries
        for overhang in (0, 0.01)
    )
    assert remainder(wider) < 1e-8
    for name in (name for name in flush if "loss" in name or "pen-circuit" in name):
        assert wider[name] == pytest.approx(flush[name], abs=1e-3), name


def test_a_film_loses_its_resistance_times_the_current(tmp_path):
    film = {"sei_resistivity": 2e5, "sei_thickness": 5e-8}
    settings = LOSSES | {"parameters": "okane2022", "ageing.sei": "solvent-diffusion limited"}
    settings |= {f"negative_electrode.{name}": value for name, value in film.items()}
    series = solve(tmp_path, ["Discharge at 1C for 10 s"], settings).timeseries
    surface = 3 * 0.75 / 5.86e-6 * 85.2e-6 * 0.065 * 1.58
    assert series["Film loss [V]"] == pytest.approx(0.01 * series["Current [A]"] / surface, rel=1e-3)
    assert remainder(series) < 1e-8


def test_a_blend_with_hysteresis_adds_up_and_rests_at_its_open_circuit_voltage(tmp_path):
    pytest.importorskip("pybamm", reason="PyBaMM is not installed")
    settings = {"output.losses": True, "parameters": "pybamm:Chen2020_composite", "initial.soc": 0.3}
    series = solve(tmp_path, ["Rest for 10 s", "Discharge at 1C for 5 minutes"], settings).timeseries
    assert remainder(series) < 1e-8
    assert abs(series["Particle diffusion loss [V]"][0]) < 1e-4


def test_two_ranks_give_the_losses_of_one_and_a_resume_goes_on_with_them(tmp_path):
    settings = LOSSES | {"model": "full"}
    alone = solve(tmp_path / "one", STEPS, settings).timeseries
    execute(command(tmp_path / "two", STEPS[:1], settings, ranks=2))
    execute(command(tmp_path / "two", STEPS, settings, "--resume"))
    shared = pouchfem.load(tmp_path / "two").timeseries
    for name in (name for name in alone if " loss" in name):
        assert shared[name] == pytest.approx(alone[name], abs=1e-4), name


def test_without_the_key_there_is_no_column(tmp_path):
    result = solve(tmp_path, STEPS[:1])
    assert not [name for name in result.timeseries if " loss" in name or "pen-circuit" in name]
    with pytest.raises(pouchfem.InputError, match=r"output\.particles"):
        result.sample_particle("negative_electrode")


def test_a_particle_under_a_steady_current_has_the_exact_parabola(tmp_path):
    settings = {"output.particles": True, "output.fields": True, "thermal": "isothermal", "solver.tolerance": 1e-6}
    result = solve(tmp_path, ["Discharge at 0.5C for 1500 s"], settings)
    place = {"layer": "positive_electrode", "z": 0.05, "depth": 0.3, "time": 1500}
    radii = np.linspace(0, 1, 101)
    profile = result.sample_particle(**place)
    assert profile[-1] == pytest.approx(result.sample_field("surface_stoichiometry", **place)[0], abs=1e-6)
    flux = -result.sample_field("reaction_current_density", **place)[0] / (96485.33 * 51217.93)
    assert profile - profile[0] == pytest.approx(flux * 1e-5 / (2 * 1e-13) * radii**2, abs=2e-4)
    assert result.sample_particle("negative_electrode", radii=[0, 1]).shape == (len(result.field_times), 2)
    assert result.plot_particle("negative_electrode", path=tmp_path / "particle.png").axes[0].lines
    for wrong, message in (({"radii": 2}, "radii"), ({"z": 0.2}, "no particle at"), ({"depth": [0, 1]}, "one place")):
        with pytest.raises(pouchfem.InputError, match=message):
            result.sample_particle("negative_electrode", **wrong)
