"""The designer's demos, run small. Each asserts its own result."""

import runpy
import sys

import pytest
from geometry_helpers import ROOT


@pytest.mark.parametrize("name", ["tab_placement", "stack_cooling", "fast_charge_defect"])
def test_the_demo_holds_and_draws_its_figure(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "--small", "-o", str(tmp_path)])
    runpy.run_path(str(ROOT / "demos" / f"{name}.py"))
    (figure,) = tmp_path.glob("*.png")
    assert figure.stat().st_size > 10_000
