"""The SPM and the SPMe as columns: against a closed form, the DFN's limits, and each other across the models."""

import numpy as np
import pytest
from run_helpers import assert_same, command, execute, solve

import pouchfem
from pouchfem.case import spec_of
from pouchfem.constants import FARADAY
from pouchfem.mechanisms.intercalation import particles_of

STEPS = ["Discharge at 2C for 5 minutes", "Rest for 1 minute", "Charge at 1C for 2 minutes"]
KINDS = ["spm", "spme"]


def volts(result):
    return result.timeseries["Voltage [V]"]


def assert_balanced(result, energy=1e-3):
    balance = result.summary["balance"]
    assert abs(balance["lithium"]) < 1e-9 and abs(balance["charge"]) < 1e-6 and abs(balance["energy"]) < energy


def test_the_spm_has_the_closed_form_of_a_steady_current(tmp_path):
    settings = {"through_cell": "spm", "thermal": "isothermal", "solver.tolerance": 1e-7}
    result = solve(tmp_path, ["Discharge at 0.25C for 6000 s"], settings)
    cell = spec_of(pouchfem.Case(parameters="timms2021")).cell
    at = cell.conditions(np.array([298.15]))
    density = result.timeseries["Current [A]"][-1] / (0.207 * 0.137)
    exact = 0.0
    for electrode, sign in zip(cell.electrodes, (1, -1), strict=True):
        particles = particles_of(electrode)
        leaving = sign * density / (particles.surface_area * electrode.thickness)
        mean = particles.initial_stoichiometry - sign * density * 6000 / (
            FARADAY * particles.sites * electrode.thickness
        )
        flux = leaving / (FARADAY * particles.maximum_concentration)
        surface = mean - flux * particles.particle_radius / (5 * particles.solid_diffusivity(np.array([mean]), at))
        exact -= sign * (particles.equilibrium(surface, at)[0] + particles.overpotential(leaving, surface, at))
    assert volts(result)[-1] == pytest.approx(exact[0], abs=2e-6)


def test_both_tend_to_the_dfn_as_transport_quickens_and_the_spme_does_so_at_second_order(tmp_path):
    errors = {kind: [] for kind in KINDS}
    for factor in (10, 20):
        quick = {"electrolyte.conductivity": factor, "electrolyte.diffusivity": 3e-10 * factor}
        quick |= {f"{side}_electrode.conductivity": 10 * factor for side in ("negative", "positive")}
        quick |= {"thermal": "isothermal", "solver.tolerance": 1e-8, "mesh.electrode_cells": 4}
        runs = {kind: solve(None, STEPS[:1], quick | {"through_cell": kind}) for kind in ("dfn", *KINDS)}
        for kind in KINDS:
            errors[kind].append(np.abs(volts(runs[kind]) - volts(runs["dfn"])).max())
    orders = {kind: np.log2(first / second) for kind, (first, second) in errors.items()}
    assert orders == pytest.approx({"spm": 1, "spme": 2}, abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", ["potential-pair", "zones", "dfncc-thermal", "dfncc"])
def test_every_reduced_model_takes_them_with_heat_and_losses(tmp_path, model, kind):
    settings = {"through_cell": kind, "output.losses": True}
    ours = solve(tmp_path, STEPS, settings | {"model": model})
    ideal = solve(None, STEPS, settings).timeseries
    series = ours.timeseries
    assert_balanced(ours)
    assert series["Voltage [V]"] + series["Foil loss [V]"] == pytest.approx(ideal["Voltage [V]"], abs=1e-4)
    losses = sum(values for name, values in series.items() if name.endswith(" loss [V]"))
    assert losses == pytest.approx(series["Open-circuit voltage [V]"] - series["Voltage [V]"], abs=1e-8)
    assert (np.abs(series["Electrolyte loss [V]"]).max() < 1e-9) == (kind == "spm")


@pytest.mark.parametrize("kind", KINDS)
def test_a_resolved_stack_on_two_ranks_resumes_on_one_and_has_even_fields(tmp_path, kind):
    settings = {"through_cell": kind, "model": "potential-pair", "stack": {"pairs": 3, "resolve": True}}
    settings |= {"output.fields": True, "output.particles": True, "cooling.negative_face": 100}
    execute(command(tmp_path / "two", STEPS[:1], settings, ranks=2))
    execute(command(tmp_path / "two", STEPS, settings, "--resume"))
    shared, alone = pouchfem.load(tmp_path / "two"), solve(tmp_path / "one", STEPS, settings)
    assert_same(shared, alone, volts=1e-4)
    assert_balanced(shared)
    place = {"z": 0.05, "layer": "negative_electrode", "pair": 2, "time": 300}
    for name in ("surface_stoichiometry", "reaction_heat"):
        through = shared.sample_field(name, depth=[0, 0.4, 1], **place)
        assert through == pytest.approx(alone.sample_field(name, **place)[0], rel=2e-3)
    assert shared.sample_particle(**place)[-1] == pytest.approx(through_surface(shared, place), abs=1e-6)


def through_surface(result, place):
    return result.sample_field("surface_stoichiometry", **place)[0]


def test_ageing_with_closing_pores_and_a_double_layer_follows_the_dfn(tmp_path):
    settings = {"parameters": "okane2022", "initial.soc": 0.5, "negative_electrode.solvent_diffusivity": 1e-18}
    settings |= {"ageing": {"sei": "solvent-diffusion limited", "plating": "partially reversible"}}
    settings |= {"negative_electrode.double_layer_capacitance": 0.2}
    steps = ["Charge at C/3 for 1 hour", "Discharge at C/3 for 1 hour"]
    right, ours = (solve(None, steps, settings | {"through_cell": kind}) for kind in ("dfn", "spme"))
    assert_balanced(ours)
    assert np.sqrt(np.mean((volts(ours) - volts(right)) ** 2)) < 2e-3
    for name in (name for name in right.timeseries if name.startswith("Lithium")):
        assert ours.timeseries[name].max() == pytest.approx(right.timeseries[name].max(), rel=0.02), name


def test_a_blend_with_hysteresis_follows_the_dfn(tmp_path):
    pytest.importorskip("pybamm", reason="PyBaMM is not installed")
    settings = {"parameters": "pybamm:Chen2020_composite", "initial.soc": 0.3}
    steps = ["Discharge at C/5 for 1 hour", "Charge at C/5 for 1 hour"]
    right, ours = (solve(None, steps, settings | {"through_cell": kind}) for kind in ("dfn", "spme"))
    assert_balanced(ours, energy=5e-3)
    assert volts(ours) == pytest.approx(volts(right), abs=3e-3)


def test_a_graded_electrode_keeps_its_lithium_and_says_that_it_takes_the_mean(tmp_path):
    fraction = {"layer": "positive_electrode", "active_fraction": "0.45 + 0.1 * depth"}
    graded = solve(tmp_path, STEPS, {"through_cell": "spme", "variation": [fraction]})
    assert_balanced(graded)
    assert volts(graded) == pytest.approx(volts(solve(None, STEPS, {"through_cell": "spme"})), abs=1e-5)
    assert any("mean of any grading" in notice for notice in graded.summary["notices"])


@pytest.mark.parametrize("kinds", [("dfn", "spme"), ("spme", "spm"), ("spm", "dfn")])
def test_a_stored_state_moves_between_columns_with_all_its_lithium(tmp_path, kinds):
    first, second = ({"through_cell": kind, "thermal": "isothermal"} for kind in kinds)
    rest = "Rest for 10 hours (10 hour period)"
    solve(tmp_path / "first", STEPS[:1], first)
    moved = solve(None, [rest], second | {"initial.state": tmp_path / "first"})
    assert volts(moved)[-1] == pytest.approx(volts(solve(None, [STEPS[0], rest], first))[-1], abs=2e-6)


def test_the_spme_ends_where_its_electrolyte_runs_dry(tmp_path):
    result = solve(tmp_path, ["Discharge at 5C until 2 V"], {"through_cell": "spme", "parameters": "chen2020"})
    assert "ran dry under an even reaction" in result.summary["termination"]


def test_the_full_model_and_a_resume_refuse_another_column(tmp_path):
    with pytest.raises(pouchfem.InputError, match="through_cell: the model `full` is unreduced"):
        solve(tmp_path, STEPS, {"through_cell": "spm", "model": "full"})
    solve(tmp_path, STEPS[:1], {"through_cell": "spm"})
    with pytest.raises(pouchfem.InputError, match="through_cell: it was 'spm'"):
        solve(tmp_path, STEPS, resume=True)
