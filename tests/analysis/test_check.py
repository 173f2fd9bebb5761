"""`check` against closed forms, the paper's tables, and runs of the models."""

import json

import numpy as np
import pytest

import pouchfem
from pouchfem.cli import main
from pouchfem.results.differences import Pairing

CURRENT = "through_cell_current_density"
CELL = pouchfem.Case(parameters="timms2021", protocol={"steps": ["Discharge at 1C until 3.2 V"]})
SLICE = CELL.replace({"geometry.dimension": 2, "mesh.resolution": "coarse", "output.fields": False})
BRIEF = SLICE.replace({"protocol.steps": ["Discharge at 3C for 60 seconds"]})


@pytest.fixture(scope="module")
def report():
    return pouchfem.check(CELL)


def test_resistances_match_a_mesh_graded_to_a_micron(report):
    assert report["negative_collector_resistance"] == pytest.approx(0.46109e-3, rel=0.003)
    assert report["positive_collector_resistance"] == pytest.approx(0.81530e-3, rel=0.003)


def test_scales_and_groups_match_the_papers_tables(report):
    times = {"discharge": 2.260e4, "negative_diffusion": 2564, "positive_diffusion": 1000, "negative_reaction": 847.5}
    times |= {"positive_reaction": 3.390e4, "electrolyte_diffusion": 181.6, "planar_heat_diffusion": 572.4}
    groups = {"delta": 1.642e-3, "C_n": 0.1135, "C_p": 0.04425, "C_rn": 0.0375, "C_rp": 1.5, "C_e": 8.036e-3}
    groups |= {"sigma_cn": 2.84e8, "sigma_n": 475.8, "sigma_p": 47.58, "sigma_cp": 1.69e8, "gamma_p": 2.0501}
    groups |= {"gamma_e": 4.003e-2, "B": 0.3608, "C_th": 0.02533, "Theta": 0.008, "h": 3.7881e-5}
    assert report["time_scales"] == pytest.approx(times, rel=1e-3)
    assert {name: report["groups"][name] for name in groups} == pytest.approx(groups, rel=7e-3)


@pytest.mark.parametrize("conductivity", [5e7, 1e5])
def test_a_small_pulse_spreads_as_on_a_transmission_line(conductivity):
    """With kinetics the only impedance, i(z) = I cosh(z / l) / (l sinh(L / l)), where l^2 = sigma L_c r / 2."""
    changes = {"thermal": "isothermal", "electrolyte.conductivity": 1e3, "mesh.resolution": "normal"}
    changes["protocol.steps"] = ["Discharge at 0.001C for 0.001 seconds"]
    resistance = 0
    for side, area, s, rate in (("negative", 18, 0.8, 1e-5), ("positive", 15, 0.6, 2e-5)):
        changes |= {f"{side}_collector.conductivity": conductivity, f"{side}_electrode.conductivity": 1e4}
        changes |= {f"{side}_electrode.rate_constant": rate, f"{side}_electrode.diffusivity": 1e-9}
        resistance += 8.314463 * 298.15 / (96485.33**2 * rate * np.sqrt(s * (1 - s)) * area)
    x = 0.137 / np.sqrt(conductivity * 25e-6 * resistance / 2)
    square = x / 2 / np.tanh(x) + (x / np.sinh(x)) ** 2 / 2
    bypass = 1e4 * 0.7**1.5 * 100e-6 / (conductivity * 25e-6)  # the electrodes conduct too
    expected = np.sqrt(1 - 1 / square)
    found = pouchfem.check(SLICE, overrides=changes)["estimates"]["dfncc"][CURRENT]
    assert found == pytest.approx(expected, rel=0.01 + bypass)


@pytest.mark.parametrize(
    "changes",
    [
        {"protocol.steps": ["Charge at 2C until 3.95 V", "Hold at 3.95 V for 200 seconds", "Rest for 100 seconds"]},
        {"protocol.steps": ["Discharge at 5 W for 200 seconds"], "cooling": {"h": 1, "bottom_edge": 5000}},
    ],
)
def test_estimates_are_within_a_factor_of_three_of_runs(changes, tmp_path):
    case = SLICE.replace(changes | {"positive_collector.thickness": 2e-6, "solver.tolerance": 1e-6})
    estimates = pouchfem.check(case)["estimates"]
    full, *others = (
        pouchfem.run(case, tmp_path / model, overrides={"model": model}, progress=False)
        for model in ("full", "dfncc", "dfn")
    )
    for other in others:
        for name, estimate in estimates[other.summary["model"]].items():
            assert 1 / 3 < estimate / Pairing(full, other).difference(name).relative < 3, (other, name)


def test_an_spme_that_would_run_dry_has_no_estimate_and_is_not_recommended():
    found = pouchfem.check(BRIEF, overrides={"protocol.steps": ["Discharge at 12C for 40 seconds"]}, tolerance=0.05)
    single = found["single_particle"]
    assert "run dry" in single["no_estimate"]["spme"] and "spm" not in single["no_estimate"]
    assert "dfn+spm" in single["estimates"] and "dfn+spme" not in single["estimates"]
    assert found["recommended_keys"]["through_cell"] != "spme"


def test_a_tighter_tolerance_asks_for_a_dearer_model():
    reports = [pouchfem.check(BRIEF, tolerance=tolerance) for tolerance in (0.1, 1e-4, 1e-10)]
    assert [each["recommended"] for each in reports] == ["dfn", "potential-pair", "full"]
    chosen = [(each["recommended_keys"]["model"], each["recommended_keys"]["through_cell"]) for each in reports]
    assert chosen == [("dfn", "spm"), ("potential-pair", "dfn"), ("full", "dfn")]


@pytest.mark.parametrize(
    ("changes", "key", "model"),
    [
        ({"geometry.overhang": 1e-3}, "geometry.overhang", "full"),
        ({"stack": {"pairs": 3, "resolve": True}}, "stack.resolve", "zones"),
        ({"variation": [{"layer": "separator", "z": [0.05, 0.07], "porosity": 0.1}]}, "variation", "zones"),
    ],
)
def test_a_model_that_ignores_part_of_the_case_is_never_recommended(changes, key, model):
    found = pouchfem.check(BRIEF, overrides=changes, tolerance=0.5)
    assert (found["recommended"], found["ignored"]["dfncc"]) == (model, [key])
    assert found["recommended_keys"]["model"] in (model, "potential-pair")


@pytest.mark.parametrize("step", ["Rest for 1 hour", "Discharge at 1C until 4.5 V"])
def test_a_cell_that_does_nothing_gets_valid_json(step):
    found = pouchfem.check(SLICE, overrides={"protocol.steps": [step], "cooling.h": 0})
    assert json.loads(json.dumps(found, allow_nan=False))["time_scales"]["discharge"] is None


def test_a_warm_cell_that_only_rests_needs_no_dear_model():
    changes = {"protocol.steps": ["Rest for 1 hour"], "initial.temperature": 320}
    assert pouchfem.check(SLICE, overrides=changes)["recommended"] == "dfn"


def test_the_command_prints_json_or_text_and_refuses_a_bad_mesh(tmp_path, capsys):
    case = tmp_path / "case.toml"
    case.write_text(
        'parameters = "timms2021"\ngeometry.dimension = 2\nprotocol.steps = ["Discharge at 1C for 1 minute"]'
    )
    assert main(["check", str(case), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["positive_collector_resistance"] == pytest.approx(0.137 / (3 * 0.207 * 25e-6 * 3.55e7))
    assert main(["check", str(case), "--set", "model=dfn", "--set", "geometry.overhang=1e-3"]) == 0
    assert "The model `dfn` ignores geometry.overhang" in capsys.readouterr().out
    assert main(["check", str(case), "--set", "mesh.size=1e-8"]) == 2
    assert main(["check", str(case), "--tolerance", "nan"]) == 2
    assert "tolerance: expected" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"positive_electrode.size_distribution": {"spread": 0.2}}, "a blend"),
        ({"negative_electrode.ocp_lithiation": 0.1, "negative_electrode.ocp_delithiation": 0.2}, "hysteresis"),
        ({"variation": [{"layer": "separator", "depth": [0, 0.5], "porosity": 0.6}]}, "a graded layer"),
        ({"separator.specific_heat": "2 * T"}, "depend on the temperature"),
    ],
)
def test_nothing_is_recommended_on_what_cannot_be_estimated(changes, cause):
    report = pouchfem.check(BRIEF.replace(changes))
    assert report["estimates"] == {} and {report["recommended"], *report["recommended_for"].values()} == {"full"}
    assert cause in report["notices"][-1]
    single = report["single_particle"]
    assert single["estimates"] == {} and all(cause in single["no_estimate"][column] for column in ("spme", "spm"))
    assert report["recommended_keys"] == {"model": "full", "through_cell": "dfn"}


def test_free_laws_and_a_contact_resistance_are_estimated(tmp_path):
    free = {"electrolyte.transference_number": "0.5 - 1e-4 * x", "cell.contact_resistance": 0.05}
    free |= {"negative_electrode.exchange_current": "0.01 * c**0.3 * x", "negative_electrode.transfer_coefficient": 0.7}
    case = BRIEF.replace(free | {"positive_collector.thickness": 2e-6, "solver.tolerance": 1e-6})
    full, dfncc = (pouchfem.run(case, tmp_path / m, overrides={"model": m}, progress=False) for m in ("full", "dfncc"))
    for name, estimate in pouchfem.check(case)["estimates"]["dfncc"].items():
        assert 1 / 3 < estimate / Pairing(full, dfncc).difference(name).relative < 3, name


def test_the_report_does_not_depend_on_the_cases_own_model_or_columns():
    case = pouchfem.Case(parameters="timms2021", protocol={"steps": ["Discharge at 1C for 10 s"]})
    full, column = (pouchfem.check(case.replace(own)) for own in ({}, {"model": "dfn", "through_cell": "spm"}))
    assert all(column[key] == full[key] for key in ("sizes", "estimates", "single_particle", "recommended_keys"))
