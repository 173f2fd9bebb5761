"""The exact Jacobian against differences of the residual, and the three Newton methods against each other."""

from verification_cases import MODELS, model_of, small  # isort: skip

import numpy as np
import pytest
from scipy.sparse import coo_array

from pouchfem.models.system import system_of
from pouchfem.solver.schur import Schur

SHIFT, STEP = 0.05, 3e-5
VARYING = {
    "negative_electrode.diffusivity": "8.2e-15 + 8.4e-13 * exp(-5 * x)",
    "negative_electrode.diffusivity_activation_energy": 30000,
    "positive_electrode.diffusivity": "1e-13 * (1 + x * T / 100)",
}
FEW_COLUMNS = {"resolution": "coarse", "electrode_cells": 1, "radial_nodes": 4, "corner_size": 0.04}
CONTROLS = {"current": 2.0, "voltage": 3.7, "power": 7.0, "resistance": 2.0}


def linearised_at_a_rough_state(case, control):
    model, generator = model_of(case), np.random.default_rng(1)
    model.circuit.impose(control, lambda _time: CONTROLS[control])
    size, scale = model.layout.owned, system_of(model).scale
    y = model.initial() + 0.02 * scale * generator.uniform(-1, 1, size)
    rates = 1e-3 * scale * generator.uniform(-1, 1, size)
    linearised = model.linearised(exact=True)
    model.residual(0, y, rates)
    triplets = (linearised.values(y, rates, SHIFT), (linearised.rows, linearised.columns))
    return model, y, rates, coo_array(triplets, shape=(len(model.layout),) * 2).tocsr()[:size, :size]


def mismatch(case, control="current"):
    """The largest error of the Jacobian's action at a rough state, in any row, over the size of that row's terms.

    Each field moves by itself, so that a large block cannot hide a wrong one.
    """
    model, y, rates, matrix = linearised_at_a_rough_state(case, control)
    size, scale, generator = len(y), system_of(model).scale, np.random.default_rng(2)
    groups = np.full(len(model.layout), len(model.slots))
    for field, slots in enumerate(model.slots):
        groups[slots] = field
    groups, worst = groups[:size], 0
    round_off = 1e-6 * (abs(matrix) @ (np.abs(y) + 1e-3 * scale))
    for moving in np.unique(groups):
        direction = scale * generator.uniform(-1, 1, size) * (groups == moving)
        moved = [model.residual(0, y + h * direction, rates + SHIFT * h * direction).copy() for h in (STEP, -STEP)]
        error = np.abs((moved[0] - moved[1]) / (2 * STEP) - matrix @ direction)
        terms = abs(matrix) @ np.abs(direction)
        for rows in (groups == group for group in np.unique(groups)):  # a slope may pass through zero in some rows
            worst = max(worst, (error / (np.maximum(terms, np.median(terms[rows]) / 10) + round_off))[rows].max())
    return worst


def poor_foils(**changes):
    """With metal foils, round-off in their rows would swamp the other terms."""
    poor = {"negative_collector.conductivity": "1e4 S/m", "positive_collector.conductivity": "1e4 S/m"}
    return small(mesh__size=0.07, **changes).replace(poor)


@pytest.mark.parametrize(
    ("name", "control"), [*(("full", control) for control in CONTROLS), *zip(MODELS[1:], CONTROLS, strict=True)]
)
def test_jacobian_with_varying_diffusivity(show, name, control):
    found = mismatch(poor_foils(model=name).replace(VARYING), control)
    show("mismatch", largest=found)
    assert found < 1e-4


@pytest.mark.parametrize("name", MODELS[:3])
@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="constant"),
        pytest.param({"positive_electrode__diffusivity_activation_energy": 40000}, id="arrhenius"),
        pytest.param({"thermal": "isothermal", "positive_tab__condition": "equipotential"}, id="isothermal"),
        pytest.param(
            {"stack": {"pairs": 2, "resolve": True}, "geometry__overhang": 1e-3, "positive_tab__length": 0.01},
            id="stack",
        ),
    ],
)
def test_jacobian_of_other_cells(show, name, changes):
    found = mismatch(poor_foils(model=name, **changes))
    show("mismatch", largest=found)
    assert found < 1e-4


@pytest.mark.parametrize("name", MODELS[:3])
def test_jacobian_in_three_dimensions(show, name):
    found = mismatch(small(dimension=3, model=name, mesh=FEW_COLUMNS).replace(VARYING))
    show("mismatch", largest=found)
    assert found < 1e-4


@pytest.mark.parametrize("changes", [{}, VARYING], ids=["constant", "varying"])
@pytest.mark.parametrize("name", MODELS[1:])
def test_sheets_and_columns_invert_a_reduced_models_jacobian(show, name, changes):
    """Newton's method would hide a slip in the elimination of the particles or the columns, and only be slower."""
    model, y, rates, matrix = linearised_at_a_rough_state(poor_foils(model=name).replace(changes), "power")
    system, found = system_of(model), np.zeros_like(y)
    truth = system.scale * np.random.default_rng(2).uniform(-1, 1, len(y))
    solver = Schur(system, system.linearised(False), "direct")
    solver.factor(y, rates, SHIFT)
    solver.solve(matrix @ truth, found)
    show("error", largest=np.abs((found - truth) / system.scale).max())
    assert np.abs((found - truth) / system.scale).max() < 1e-6


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(lambda: small("Discharge at 3C for 3 minutes", "Rest for 1 minute"), id="slice"),
        pytest.param(
            lambda: small("Charge at 1C for 20 seconds", geometry__overhang=1e-3, mesh=FEW_COLUMNS), id="overhang"
        ),
        pytest.param(lambda: small("Discharge at 3C for 2 seconds", dimension=3, mesh=FEW_COLUMNS), id="3D"),
    ],
)
def test_newton_methods_agree(solve, show, case):
    exact = solve(case().replace({"solver": {"newton": "exact", "tolerance": 1e-6}}))
    for method in ("auto", "gmres"):
        ours = solve(case().replace({"solver": {"newton": method, "tolerance": 1e-6}}))
        found = {
            name: np.abs(ours.timeseries[column] - exact.timeseries[column]).max()
            for name, column in (("volts", "Voltage [V]"), ("kelvin", "Maximum temperature [K]"))
        }
        density = [run.sample("through_cell_current_density", 0.06, np.linspace(0, 0.137, 9)) for run in (ours, exact)]
        found["current"] = np.abs(density[0] - density[1]).max() / np.abs(density[1]).max()
        show(method, **found)
        assert found["volts"] < 1e-5 and found["kelvin"] < 2e-4 and found["current"] < 2e-5
    assert ours.summary["solver"]["gmres_iterations"] > 0 == exact.summary["solver"].get("gmres_iterations", 0)
