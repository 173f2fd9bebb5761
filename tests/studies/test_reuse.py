"""A study's model, given each trial's numbers and tables, answers as a new model does."""

import numpy as np
import pytest
from run_helpers import SLICE

import pouchfem
from pouchfem.case import spec_of
from pouchfem.geometry.resolution import resolution_of
from pouchfem.models.reuse import LastModel
from pouchfem.simulation import building
from pouchfem.simulation.run import run_in_memory

BASE = SLICE | {"cell.contact_resistance": 0.01, "mesh.electrode_cells": 2, "mesh.radial_nodes": 6}
ONLY_VALUES = [
    {"negative_electrode.diffusivity": 1e-14},
    {"negative_electrode.particle_radius": 8e-6, "positive_electrode.rate_activation_energy": 1e4},
    {"electrolyte.conductivity": "0.2 + x / 1000 * exp((T - 298) / 50)", "electrolyte.initial_concentration": 900},
    {"initial.soc": 0.4, "cell.contact_resistance": 0.03},
    {"positive_electrode.active_fraction": 0.45, "separator.porosity": 0.6, "cooling.h": 300},
    {"protocol.steps": ["Charge at 1C for 20 s at 35 degC"], "solver.tolerance": 1e-6},
    {},
]
OF_THE_STRUCTURE = [
    {"negative_electrode.thickness": 9e-5},
    {"initial.temperature": 290},
    {"negative_electrode.ocp": "0.1 + 0.5 * (1 - x)"},
    {"negative_electrode.bruggeman": 2},
    {"negative_collector.conductivity": 1e6},
    {"electrolyte.conductivity": 1.0},
    {"cell.contact_resistance": 0},
    {"cooling.h": 0},
]


def assert_as_new(case, trials, monkeypatch):
    """Run some trials one after the other, and return how many models that built."""
    specs = [spec_of(case.replace(changes)) for changes in trials]
    fresh = [run_in_memory(spec, resolution_of(spec)).timeseries for spec in specs]
    built = []
    equations_of = building.equations_of
    monkeypatch.setattr(building, "equations_of", lambda *arguments: built.append(1) or equations_of(*arguments))
    last = LastModel()
    for changes, spec, right in zip(trials, specs, fresh, strict=True):
        for name, values in run_in_memory(spec, resolution_of(spec), last).timeseries.items():
            np.testing.assert_allclose(values, right[name], rtol=1e-10, atol=1e-12, err_msg=f"{name} with {changes}")
    return len(built)


def case_of(changes):
    steps = ["Discharge at 2C for 30 s", "Rest for 10 s"]
    return pouchfem.Case(parameters="timms2021", model="dfn", protocol={"steps": steps}).replace(BASE | changes)


@pytest.mark.parametrize(
    "model",
    [
        {"model": "dfn"},
        {"model": "dfncc-thermal", "through_cell": "spme"},
        pytest.param({"model": "potential-pair"}, marks=pytest.mark.slow),
        pytest.param({"model": "full"}, marks=pytest.mark.slow),
    ],
    ids=lambda model: model["model"],
)
def test_other_values_need_no_new_model(model, monkeypatch):
    assert assert_as_new(case_of(model), [{}, *ONLY_VALUES], monkeypatch) == 1


@pytest.mark.parametrize("changes", OF_THE_STRUCTURE, ids=lambda changes: next(iter(changes)))
def test_any_other_change_builds_one(changes, monkeypatch):
    assert assert_as_new(case_of({}), [{}, changes], monkeypatch) == 2


@pytest.mark.slow
def test_every_number_of_an_ageing_cell_may_be_varied(monkeypatch):
    ageing = {"sei": "ec reaction limited", "plating": "partially reversible", "material_loss": "stress-driven"}
    case = case_of({"parameters": "okane2022", "ageing": ageing | {"cracking": "negative"}, "initial.soc": 0.5})
    tables = spec_of(case).resolved
    trials = [
        {f"{table}.{name}": 0.98 * value}
        for table in ("negative_electrode", "electrolyte", "separator")
        for name, value in tables[table].items()
        if isinstance(value, float) and value and "stoichiometry" not in name
    ]
    assert assert_as_new(case, trials, monkeypatch) < len(trials) / 2
