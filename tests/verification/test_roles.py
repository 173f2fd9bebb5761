"""A layer is data: one that the code has never heard of stores and conducts heat like any other."""

from verification_cases import HEIGHT, MODELS, WIDTH, small  # isort: skip

from dataclasses import replace

import numpy as np
import pytest

from pouchfem.geometry.layers import Layer, Role, stack_of
from pouchfem.geometry.plane import Region
from pouchfem.physics.materials import Material
from pouchfem.simulation import run

PAD = Material(thickness=2e-3, density=50, specific_heat=1000, thermal_conductivity=0.02)


def with_pad(*arguments):
    stack = stack_of(*arguments)
    last = stack.layers[-1]
    levels = range(last.levels.stop, last.levels.stop + 5)
    pad = Layer(Role("pad", 6, (Region.BODY,)), PAD, 0, last.start + last.thickness, PAD.thickness, levels)
    return replace(stack, layers=(*stack.layers, pad))


@pytest.mark.parametrize("model", MODELS)
def test_a_pad_outside_the_stack_stores_heat(solve, monkeypatch, model):
    case = small("Discharge at 3C for 20 s", "Rest for 10 minutes", model=model, cooling__h=0, output__fields=True)
    monkeypatch.setattr(run, "stack_of", with_pad)
    result = solve(case.replace({"output.interval": 0.5}))
    series, cell = result.timeseries, case._spec.cell
    layers = (cell.negative_collector, *cell.electrodes, cell.separator, cell.positive_collector, PAD)
    capacity = WIDTH * HEIGHT * sum(layer.heat_capacity * layer.thickness for layer in layers)
    made = np.trapezoid(series["Heat generation [W]"], series["Time [s]"])
    assert series["Mean temperature [K]"][-1] - 298.15 == pytest.approx(made / capacity, rel=2e-3)


def test_a_pad_resists_the_heat_that_leaves_through_it(solve, monkeypatch):
    """The steady state between two coolants: the pad's resistance of 0.1 m2 K/W lies between two films' of 0.01."""
    faces = {"negative_face": {"h": 100, "ambient": 310}, "positive_face": {"h": 100, "ambient": 298}}
    monkeypatch.setattr(run, "stack_of", with_pad)
    series = solve(small("Rest for 10 minutes", cooling={"h": 0} | faces)).timeseries
    own = 25e-6 / 0.16 + 100e-6 / 1.7 + 100e-6 / 2.1
    assert 310 - series["Maximum temperature [K]"][-1] == pytest.approx(12 * 0.01 / (0.12 + own), rel=1e-3)
