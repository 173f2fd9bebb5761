"""Describes a model to the solver, from what its variables declare. The solver knows no electrochemistry."""

import math

import numpy as np

from pouchfem.arrays import Array
from pouchfem.mechanisms import hysteresis
from pouchfem.models.model import Model
from pouchfem.models.unknowns import (
    COLUMN_HEAT,
    FOIL_HEAT,
    LEAD_TEMPERATURE,
    SCALARS,
    TAB_CURRENT,
    WIRE_CURRENT,
    ZONE_CURRENT,
)
from pouchfem.physics.balances import TEMPERATURE
from pouchfem.physics.circuit import CAPACITY, CURRENT, ENERGY
from pouchfem.physics.coolant import WARMING, WARMING_AT_EXIT
from pouchfem.solver.system import Limits, Switch, System

SLACK = 1e-3
"""The laws are rounded off at the ends of a variable's range, so it may pass them by this share of its scale."""
_MANY_PAIRS = 6
"""From so many pairs, two factorisations of half the sheets by MUMPS save more than the third solve that they need."""
TEMPERATURES = (TEMPERATURE, LEAD_TEMPERATURE, WARMING, WARMING_AT_EXIT)
_IN_UNITS_OF_1C = (CURRENT, CAPACITY, ENERGY, TAB_CURRENT, WIRE_CURRENT, COLUMN_HEAT, ZONE_CURRENT, FOIL_HEAT)


def scales_of(model: Model) -> Array:
    """Return the error that a tolerance of 1 would allow in each of the rank's own unknowns."""
    scale = np.zeros(model.layout.owned)
    for variable, (_, slots) in model.unknowns.named().items():
        scale[slots] = variable.scale * (model.one_c if variable in _IN_UNITS_OF_1C else 1)
    return scale


def system_of(model: Model) -> System:
    """Return a model's equations, with how large each unknown's errors may be and how far Newton may move it."""
    slots_of = {variable: slots for variable, (_, slots) in model.unknowns.named().items()}
    is_algebraic = np.zeros(model.layout.owned, dtype=bool)
    for variable, slots in slots_of.items():
        is_algebraic[slots] = variable.algebraic
    is_temperature = np.zeros(model.layout.owned, dtype=bool)
    if not model.has_zones:
        is_temperature[np.concatenate([slots_of[each] for each in TEMPERATURES])] = True
    return System(
        workspace=model.workspace,
        residual=model.residual,
        derivative=model.derivative,
        blocks=model.unknowns.blocks,
        scalars=sum(len(slots_of[variable]) for variable in SCALARS),
        scale=scales_of(model),
        algebraic=is_algebraic,
        loosely_coupled=is_temperature,
        has_many_sheets=model.stack.pairs >= _MANY_PAIRS,
        limits=_limits(model),
        switch=_hysteresis_switch(model),
        limiter=model.limiter,
        neglected=model.neglected,
        factors=model.factors,
    )


def _limits(model: Model) -> list[Limits]:
    """Return the limits on Newton's updates, for each variable that has a bound or a largest move."""
    limits = []
    for variable, (_, slots) in model.unknowns.named().items():
        if variable.floor or variable.ceiling or variable.largest_move < math.inf:
            bounded = model.unknowns.interior(variable)[-1] if variable.lives == "in a sphere" else slots
            floor = variable.floor.value if variable.floor else -math.inf
            ceiling = variable.ceiling.value if variable.ceiling else math.inf
            limits.append(Limits(bounded, floor, ceiling, SLACK * variable.scale, variable.largest_move))
    return limits


def _hysteresis_switch(model: Model) -> Switch | None:
    """Describe the switch of the materials whose branch follows the sign of the cell's current, if there are any."""
    if not any(hysteresis.switches_with_current(electrode) for electrode in model.spec.cell.electrodes):
        return None
    return Switch(
        slot=int(model.unknowns.scalar(CURRENT)),
        width=model.plane.area * model.spec.geometry.pairs / hysteresis.SHARPNESS,
        scale=hysteresis.STATE.scale,
        is_free=lambda: model.load.control == "voltage" or model.limiter.is_on,
    )
