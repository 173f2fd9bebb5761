"""The exact Jacobian against differences of the residual."""

from verification_cases import model_of, small  # isort: skip

import numpy as np
from scipy.sparse import coo_array

from pouchfem.engine.program import Program
from pouchfem.models.solver_setup import system_of
from pouchfem.solver.schur import Schur

SHIFT, STEP = 0.05, 3e-5
CONTROLS = {"current": 2.0, "voltage": 3.7, "power": 7.0, "resistance": 2.0}


def poor_foils(**changes):
    """With metal foils, round-off in their rows would swamp the other terms."""
    poor = {"negative_collector.conductivity": "1e4 S/m", "positive_collector.conductivity": "1e4 S/m"}
    return small(mesh__size=0.07, **changes).replace(poor)


def linearised_at_a_rough_state(case, control, weights=(1, SHIFT), zoning=None):
    model, generator = model_of(case, zoning=zoning), np.random.default_rng(1)
    model.load.impose(control, lambda _time: CONTROLS[control])
    size, scale = model.layout.owned, system_of(model).scale
    y = model.initial().y + 0.02 * scale * generator.uniform(-1, 1, size)
    rates = 1e-3 * scale * generator.uniform(-1, 1, size)
    derivative = model.derivative(exact=True)
    model.residual(0, y, rates)
    model.workspace.weights[:] = weights
    Program(derivative.calls)()
    rows, columns, values = np.hstack([np.reshape(np.broadcast_arrays(*part), (3, -1)) for part in derivative.parts])
    matrix = coo_array((values, (rows.astype(int), columns.astype(int))), shape=(len(model.layout),) * 2)
    return model, y, rates, matrix.tocsr()[:size, :size]


def mismatch(case, control="current", weights=(1, SHIFT)):
    """The largest error of the Jacobian's action at a rough state, in any row, over the size of that row's terms.

    Each variable moves by itself, so that a large block cannot hide a wrong one.
    """
    model, y, rates, matrix = linearised_at_a_rough_state(case, control, weights)
    size, scale, generator = len(y), system_of(model).scale, np.random.default_rng(2)
    groups = [slots for _, slots in model.unknowns.named().values() if len(slots)]
    whole, worst = linearised_at_a_rough_state(case, control)[-1] if weights[0] == 0 else matrix, 0
    round_off = 1e-6 * (abs(whole) @ (np.abs(y) + 1e-3 * scale)) + 1e-300
    by_rate = linearised_at_a_rough_state(case, control, (0, 1))[-1]
    noise = 1e-15 * (abs(by_rate) @ np.abs(rates)) / (STEP / 30)  # of a difference, in a row that is all but its rate
    for moving in groups:
        direction = scale * generator.uniform(-1, 1, size) * np.isin(np.arange(size), moving)
        errors = []
        for step in (STEP, STEP / 30, STEP / 1000):  # The shorter ones are for a point that lies beside a kink.
            changes = [np.outer(weights, each * direction) for each in (step, -step)]
            moved = [model.residual(0, *(np.array([y, rates]) + change)).copy() for change in changes]
            errors.append(np.abs((moved[0] - moved[1]) / (2 * step) - matrix @ direction))
        error = np.min(errors, axis=0) - noise
        terms = abs(matrix) @ np.abs(direction)
        for rows in groups:  # a slope may pass through zero in some rows
            worst = (error / (np.maximum(terms, np.median(terms[rows]) / 10) + round_off))[rows].max(initial=worst)
    return worst


def difference_of_the_assemblers(make_case):
    """The largest difference of the residual or the Jacobian at a rough state, over the size of its row's terms."""
    found = []
    zoning = None  # Both take the same heat shapes, whose signs would otherwise depend on round-off.
    for setting, name in (("auto", "compiled"), ("dolfinx", "dolfinx")):
        case = make_case(solver__assembly=setting)
        model, y, rates, matrix = linearised_at_a_rough_state(case, "power", zoning=zoning)
        zoning = model.zoning
        assert (model.workspace.assembler.name, model.workspace.assembler.notices) == (name, [])
        found.append((model.residual(0, y, rates).copy(), matrix))
    (residual, matrix), (other_residual, other_matrix) = found
    scale = system_of(model).scale
    terms = abs(matrix) @ scale + np.abs(residual)
    return max(np.max(np.abs(residual - other_residual) / terms), np.max(abs(matrix - other_matrix) @ scale / terms))


def error_of_the_factors(case):
    """Newton's method would hide a slip in the elimination of the points' states or the columns, and only be slower."""
    model, y, _, matrix = linearised_at_a_rough_state(case, "power")
    system = system_of(model)
    truth = system.scale * np.random.default_rng(2).uniform(-1, 1, len(y))
    solver = Schur(system, False, "direct", model.layout.vector())
    solver.factor(SHIFT)
    found = solver.solve(matrix @ truth)
    return np.abs((found - truth) / system.scale).max()
