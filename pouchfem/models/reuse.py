"""Lets a study build its model once, and give it each trial's numbers and tables.

Building a small model takes longer than running it. Its kernels take all numbers as inputs, so a case that differs only
in its materials' values, its start, its protocol or its steady cooling needs no new ones. The answer is that of a new
model, to round-off. Anything else, such as another thickness or temperature, builds a new one.
"""

import re
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pouchfem.case.spec import Spec
from pouchfem.engine.declarations import Law, parameters_of
from pouchfem.geometry.layers import ELECTRODES, Stack
from pouchfem.geometry.plane import Plane
from pouchfem.geometry.resolution import Resolution
from pouchfem.models.model import Model
from pouchfem.physics.materials import Cell

_OUTSIDE_THE_EQUATIONS = re.compile(
    r"(protocol|design|output)\..*|solver\.tolerance|initial\.(soc|voltage)|ageing\.skip_.*|variation"
    r"|cell\.(areal_capacity|nominal_capacity|contact_resistance)|cooling\.(\w+\.)?(h|ambient)"
    r"|(separator|\w+_electrode)\.(porosity|transport_efficiency|material)"
)
"""The keys that may change, besides the parameters of the electrolyte and of the electrodes' mechanisms."""


class LastModel:
    """The model that a study last built on this rank alone."""

    def __init__(self) -> None:
        self._model: Model | None = None

    def keep(self, model: Model, planar_maps: int) -> None:
        """Remember a new model, and how many of its maps have a value at every planar node."""
        self._model = model
        self._built_with = _owners(model.spec.cell)
        """Its equations know each parameter by these objects, whatever values it has been given since."""
        self.planar_maps = planar_maps

    def as_model_of(self, spec: Spec, plane: Plane, stack: Stack, resolution: Resolution) -> Model | None:
        """Return the last model with the values of another case, or else forget it and return None."""
        model = self._model
        self._model = None
        if model is None or not model.factors:  # Its run failed before all of its equations were made.
            return None
        if not _has_the_mesh(model, plane, stack, resolution) or not model.can_take(spec):
            return None
        parameters = {f"{table}.{name}" for table, owner in self._built_with for name in parameters_of(owner)}
        others = _changed_keys(model.spec.resolved, spec.resolved) - parameters
        if not all(map(_OUTSIDE_THE_EQUATIONS.fullmatch, others)) or _structure(model.spec) != _structure(spec):
            return None
        laws = self._changed_laws(model, spec)
        if laws is None:
            return None

        model.take(spec, stack, resolution)
        for law, by in laws.items():
            model.workspace.tables.replace(law, by)
        self._give_numbers(model)
        self._model = model
        return model

    def _changed_laws(self, model: Model, spec: Spec) -> dict[Law, Law] | None:
        """Return the new law for each that the equations hold and that has changed, or None if one cannot change."""
        derived_from = {law for equations in model.workspace.equations for law in equations.derived_from}
        replacements: dict[Law, Law] = {}
        others = set()
        for (table, built), (_, new) in zip(self._built_with, _owners(spec.cell), strict=True):
            for name in parameters_of(built):
                law, by = getattr(built, name), getattr(new, name)
                if not isinstance(law, Law):
                    continue
                was, now = (_records(case.resolved[table], name) for case in (model.spec, spec))
                if was == now:
                    others.add(law)
                elif law in derived_from or replacements.setdefault(law, by) != by:
                    return None
        return replacements if others.isdisjoint(replacements) else None

    def _give_numbers(self, model: Model) -> None:
        """Put the values of the model's present case into the constants of all its equations."""
        start = model.start
        by_name = {"anode": start.anode, "cathode": start.cathode, "voltage": start.voltage, "ground": 0.0}
        by_name["contact_resistance"] = model.spec.cell.contact_resistance
        owners = _owners(model.spec.cell)
        successors = {id(built): new for (_, built), (_, new) in zip(self._built_with, owners, strict=True)}
        for equations in model.workspace.equations:
            for owner, name, array in equations.numbers:
                value = by_name[name] if owner is None else getattr(successors[id(owner)], name)
                array[0] = value.constant if isinstance(value, Law) else value


def _owners(cell: Cell) -> list[tuple[str, Any]]:
    """Return all that declares parameters for the equations, each with the name of its table in a case."""
    mechanisms = [(role.name, each) for role in ELECTRODES for each in getattr(cell, role.name).mechanisms]
    return [("electrolyte", cell.electrolyte), *mechanisms]


def _records(table: dict[str, Any], name: str) -> list[Any]:
    """Return what a resolved table, and each of its materials, holds for a parameter."""
    return [each.get(name) for each in (table, *table.get("material", ()))]


def _has_the_mesh(model: Model, plane: Plane, stack: Stack, resolution: Resolution) -> bool:
    return (
        replace(resolution, tolerance=model.resolution.tolerance) == model.resolution
        and np.array_equal(stack.x, model.stack.x)
        and np.array_equal(plane.nodes, model.plane.nodes)
        and np.array_equal(plane.cells, model.plane.cells)
    )


def _changed_keys(was: Any, now: Any, key: str = "") -> set[str]:
    """Return the dotted keys at which two resolved cases differ. A law's record counts as one value."""
    if was == now:
        return set()
    is_table = isinstance(was, dict) and isinstance(now, dict) and ("." not in key or key.startswith("cooling"))
    if not is_table:
        return {key}
    inner = (_changed_keys(was.get(name), now.get(name), f"{key}.{name}".lstrip(".")) for name in was | now)
    return set().union(*inner)


def _structure(spec: Spec) -> list[Any]:
    """Return what of a case decides which terms its equations have, although its keys count as mere values."""

    def kind(owner: Any, name: str) -> Any:
        value = getattr(owner, name)
        if name not in parameters_of(type(owner)):
            return value
        return (Law, value.constant is None) if isinstance(value, Law) else value is None

    cell = spec.cell
    found: list[Any] = [bool(cell.contact_resistance), cell.has_moving_limits, cell.reports_losses, spec.is_driven]
    found += [(type(owner), [kind(owner, field.name) for field in fields(owner)]) for _, owner in _owners(cell)]
    for surface in spec.surfaces():  # One whose cooling follows a law has equations of its own, and is not replaced.
        is_plain = surface.changing is None and surface.h.constant is not None
        found.append(surface.h.constant == 0 if is_plain else spec.resolved["cooling"])
    return found
