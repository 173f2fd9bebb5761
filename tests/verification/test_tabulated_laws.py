"""The piecewise cubics that speed up an electrode's laws, against the laws themselves."""

import numpy as np
import pytest

import pouchfem
from pouchfem.case import spec_of
from pouchfem.case.cell import Law
from pouchfem.physics.tables import INTERVALS, accelerated, tabulated

NEAR = np.geomspace(1e-10, 1e-2, 2000)
PLACES = np.concatenate([np.random.default_rng(0).random(50_000), NEAR, 1 - NEAR, np.arange(1, INTERVALS) / INTERVALS])
KNOTS = np.sort(np.random.default_rng(1).random(300))


def error(fast, raw, x=PLACES, temperature=298.15):
    """Relative to the law's typical size, or its local one if that is larger."""
    truth = raw.function(x, np.full_like(x, temperature)) + 0 * x
    scale = np.maximum(np.abs(truth), np.median(np.abs(truth))) + 1e-300
    return (np.abs(fast.function(x, np.full_like(x, temperature)) - truth) / scale).max()


@pytest.mark.parametrize("name", ["timms2021", "chen2020", "ecker2015"])
def test_built_in_laws(show, name):
    raw = spec_of(pouchfem.Case(parameters=name, protocol={"steps": ["Rest for 1 second"]})).cell
    fast = accelerated(raw)
    assert fast.negative_electrode.ocp is not raw.negative_electrode.ocp
    found = max(
        error(getattr(getattr(fast, side), law), getattr(getattr(raw, side), law))
        for side in ("negative_electrode", "positive_electrode")
        for law in ("ocp", "entropic_coefficient", "diffusivity")
    )
    show("relative error", largest=found)
    assert found < 1e-8


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(lambda x, _t: 1 + np.abs(x - 0.3), id="kink"),
        pytest.param(lambda x, _t: 1 + np.abs(x - 0.25), id="kink-on-a-knot"),
        pytest.param(lambda x, _t: np.where(x < 0.3, 1.0, 2.0), id="jump"),
        pytest.param(lambda x, _t: np.interp(x, KNOTS, 2 + np.sin(40 * KNOTS)), id="table"),
        pytest.param(lambda x, _t: 0.1 + 1e-3 / x - 1e-3 / (1 - x), id="poles-at-the-ends"),
        pytest.param(lambda x, _t: 1 / (x - 0.3000001), id="pole-inside"),
        pytest.param(lambda x, _t: 3.4 + 0.025 * np.log((1 - x) / x), id="logarithms"),
        pytest.param(lambda x, _t: np.sqrt(x), id="root"),
        pytest.param(lambda x, _t: 3.4 + np.exp(-2000 * x), id="steep"),
        pytest.param(lambda x, _t: 1e-15 * np.exp(-20 * x), id="nine-decades"),
    ],
)
def test_awkward_laws(show, function):
    raw = Law(function)
    x = np.concatenate([PLACES, *(centre + sign * NEAR for centre in (0.25, 0.3) for sign in (-1, 1))])
    found = error(tabulated(raw), raw, x)
    show("relative error", largest=found)
    assert found < 1e-8


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(lambda x, t: np.exp(x) * t / 300, id="everywhere"),
        pytest.param(lambda x, t: 1 + x + np.maximum(t - 330, 0), id="when-hot"),
        pytest.param(lambda x, t: 1 + x + np.maximum(0, 10 - np.abs(t - 335)), id="in-a-window"),
    ],
)
def test_a_law_keeps_its_dependence_on_temperature(function):
    raw = Law(function)
    assert error(tabulated(raw), raw, temperature=335.0) < 1e-8
