"""The designer's demos, run small (each asserts its own result), and the examples of the geometry page."""

import re
import runpy
import sys
import tomllib

import pytest
from geometry_helpers import ROOT, case_of, plane_of


@pytest.mark.parametrize(
    "name",
    [
        "tab_placement",
        "stack_cooling",
        "fast_charge_defect",
        "silicon_map",
        "stack_life",
        "edge_plating",
        "best_design",
    ],
)
def test_the_demo_holds_and_draws_its_figure(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "--small", "-o", str(tmp_path)])
    runpy.run_path(str(ROOT / "demos" / f"{name}.py"))
    (figure,) = tmp_path.glob("*.png")
    assert figure.stat().st_size > 10_000


def test_the_examples_on_the_page_mesh():
    fragments = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/geometry.md").read_text(), re.S)
    assert fragments
    for fragment in fragments:
        tables = tomllib.loads(fragment.replace("cell.geo", str(ROOT / "meshes/l_shape.geo")))
        assert plane_of(case_of(tables)).weights.min() > 0
