"""The design sheet against hand sums and slow discharges, and cells that are sized from targets."""

import json

import numpy as np
import pytest
from run_helpers import BIN, execute

import pouchfem

CELL = pouchfem.Case(parameters="chen2020", model="dfn", geometry={"width": 0.3, "height": 0.1}, stack={"pairs": 4})
UNSIZED = CELL.replace({"stack": None})
TARGETS = {"loading": "3 mA.h/cm2", "np_ratio": 1.2, "capacity": "20 A.h"}


def slow_discharge(case):
    settings = {"initial.soc": 1, "thermal": "isothermal", "output.fields": False, "output.interval": 3600}
    return pouchfem.run(
        case, overrides=settings | {"protocol.steps": ["Discharge at C/500 until 2.5 V"]}, progress=False
    )


def test_mass_and_thickness_are_the_sums_of_their_parts():
    layers = {"negative_collector": (10e-6, 9000, 3), "positive_collector": (20e-6, 2700, 2)}
    layers |= {"negative_electrode": (85.2e-6, 1500, 4), "positive_electrode": (75.6e-6, 3000, 4)}
    layers |= {"separator": (12e-6, 1000, 4)}
    keys = {f"{name}.thickness": each[0] for name, each in layers.items()}
    keys |= {f"{name}.density": each[1] for name, each in layers.items()}
    keys |= {f"{side}_tab": {"width": 0.04, "length": 0.02} for side in ("negative", "positive")}
    sheet = pouchfem.design(CELL, overrides=keys)
    assert sheet["Thickness [m]"] == pytest.approx(sum(thick * count for thick, _, count in layers.values()))
    assert sheet["Stack mass [kg]"] == pytest.approx(0.03 * sum(np.prod(each) for each in layers.values()))
    assert sheet["Mass of tabs [kg]"] == pytest.approx(0.04 * 0.02 * (3 * 10e-6 * 9000 + 2 * 20e-6 * 2700))
    assert sheet["Mass [kg]"] == pytest.approx(sum(value for name, value in sheet.items() if "Mass of" in name))
    assert sheet["Energy density [W.h/L]"] == pytest.approx(sheet["Energy [W.h]"] / (30 * sheet["Thickness [m]"]))


def test_an_overhang_adds_mass_but_no_capacity():
    flush, wider = pouchfem.design(CELL), pouchfem.design(CELL, overrides={"geometry.overhang": "2 mm"})
    growth = 0.304 * 0.104 / 0.03
    assert wider["Mass of negative electrode [kg]"] == pytest.approx(
        growth * flush["Mass of negative electrode [kg]"], 1e-3
    )
    for name in ("Mass of positive electrode [kg]", "Capacity [A.h]", "N/P"):
        assert wider[name] == pytest.approx(flush[name])


@pytest.mark.parametrize("changes", [{}, {"negative_electrode.thickness": 1.2e-4}, {"design.loading": "2 mA.h/cm2"}])
def test_capacity_energy_and_windows_are_those_of_a_slow_discharge(changes):
    result = slow_discharge(CELL.replace(changes))
    sheet = result.design
    assert sheet == pytest.approx(pouchfem.design(CELL, overrides=changes))
    assert result.timeseries["Discharge capacity [A.h]"][-1] == pytest.approx(sheet["Capacity [A.h]"], rel=2e-3)
    assert result.timeseries["Discharge energy [W.h]"][-1] == pytest.approx(sheet["Energy [W.h]"], rel=1e-3)
    window = sheet["Negative stoichiometry when full"] - sheet["Negative stoichiometry when empty"]
    assert window * 10 * sheet["Negative loading [mA.h/cm2]"] * 0.12 == pytest.approx(sheet["Capacity [A.h]"])


@pytest.mark.parametrize("parameters", ["chen2020", "ecker2015", "timms2021", "pybamm:Chen2020_composite"])
def test_a_sized_cell_meets_its_targets_with_the_fewest_pairs(parameters):
    if parameters.startswith("pybamm"):
        pytest.importorskip("pybamm", reason="PyBaMM is not installed")
    sheet = pouchfem.design(UNSIZED, overrides={"parameters": parameters, "design": TARGETS})
    assert (sheet["Positive loading [mA.h/cm2]"], sheet["N/P"]) == pytest.approx((3, 1.2))
    assert sheet["Capacity [A.h]"] * (1 - 1 / sheet["Pairs"]) < 20 <= sheet["Capacity [A.h]"]
    assert sheet["1C [A]"] == pytest.approx(sheet["Capacity [A.h]"], rel=1e-4)


def test_a_design_that_asks_for_the_sets_own_figures_is_that_cell():
    own = pouchfem.design(CELL)
    targets = {"loading": 10 * own["Positive loading [mA.h/cm2]"], "np_ratio": own["N/P"]}
    sized = pouchfem.design(CELL, overrides={"design": targets})
    assert {name: sized[name] for name in own if name != "1C [A]"} == pytest.approx(
        {name: value for name, value in own.items() if name != "1C [A]"}, rel=1e-5
    )


def test_a_thicker_anode_brings_no_lithium_to_a_designed_cell():
    thin, thick = (pouchfem.design(CELL, overrides={"design.np_ratio": ratio}) for ratio in (1.1, 1.6))
    assert thick["Capacity [A.h]"] < thin["Capacity [A.h]"] < 1.03 * thick["Capacity [A.h]"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design.capacity": 20}, "design.capacity: give this or stack.pairs"),
        ({"design.loading": 30, "positive_electrode.thickness": 1e-4}, "design.loading: give this or positive_el"),
        ({"design.loading": "4 mm"}, "design.loading"),
        ({"design.np_ratio": 0}, "design.np_ratio"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused_by_name(changes, message):
    with pytest.raises(pouchfem.InputError, match=message):
        pouchfem.design(CELL, overrides=changes)


def test_too_small_an_anode_gets_a_notice():
    assert any("would plate" in each for each in pouchfem.design(CELL, overrides={"design.np_ratio": 0.9}).notices)


def test_the_command_prints_json_and_writes_a_report_that_escapes_the_cases_name(tmp_path):
    path = tmp_path / "<b>.toml"
    path.write_text('parameters = "chen2020"\n')
    printed = json.loads(execute([BIN / "pouchfem", "design", path, "--json", "-o", tmp_path / "sheet"]).stdout)
    assert printed["N/P"] == pytest.approx(1.13, abs=0.005)
    assert json.loads((tmp_path / "sheet" / "design.json").read_text())["figures"]["N/P"] == printed["N/P"]
    page = (tmp_path / "sheet" / "report.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page and (tmp_path / "sheet" / "design.png").exists()


def test_a_sheet_shows_itself_and_suggests_a_name():
    sheet = pouchfem.design(CELL)
    assert "<img" in sheet._repr_html_() and "75.6 µm" in sheet._repr_html_() and "75.6 µm" in str(sheet)
    with pytest.raises(KeyError, match=r"Capacity \[A.h\]"):
        sheet["Capacity [Ah]"]
