"""Fill the cache of compiled code, by running every model for a moment. It does not depend on a case's numbers."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import pouchfem
from pouchfem.case import template
from pouchfem.case.keys.materials import examples_of
from pouchfem.mechanisms import AGEING_MECHANISMS, MECHANISMS
from pouchfem.names import MODELS

DEMO = Path(__file__).parents[1] / "demos" / "pouch_cell.toml"
BRIEF = {"protocol.steps": ["Discharge at 1C for 1 second"], "mesh.resolution": "coarse", "output.fields": True}
SEI = {"parameters": "okane2022", "geometry.dimension": 3, "ageing.sei": "solvent-diffusion limited"}
AGEING = (SEI, SEI | {"ageing.plating": "partially reversible"})
"""Each combination of mechanisms has its own kernels, so of ageing only the usual ones are compiled."""


def run(changes: dict[str, Any], case: Path = DEMO) -> None:
    """Run a case with some changes."""
    print(f"Compiling for {changes}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        pouchfem.run(case, folder, overrides=BRIEF | changes, progress=False)


def run_model(model: str, changes: dict[str, Any]) -> None:
    """Run a model with each form of Newton's method that it has."""
    for newton in ("auto", "exact") if model == "full" else ("auto",):
        run(changes | {"model": model, "solver.newton": newton})


without_ageing = [each for each in MECHANISMS if each not in AGEING_MECHANISMS]
for mechanism, model, dimension in itertools.product(without_ageing, MODELS, (2, 3)):
    switches = examples_of(mechanism)
    run_model(model, switches | {"geometry.dimension": dimension})
    if model == "dfn":  # a law that is not a constant needs a kernel for its arguments
        run(switches | {"model": model, "parameters": "ecker2015"})

for dimension in (2, 3):  # thin cells have a sheet for the electrolyte
    run({"model": "full", "geometry.dimension": dimension, "geometry.overhang": 1e-3})

for switches, model in itertools.product(AGEING, MODELS):
    run_model(model, switches)

with tempfile.TemporaryDirectory() as scratch:
    (packaged := Path(scratch, "packaged.toml")).write_text(template(packaged=True))
    for model in MODELS:
        run({"model": model}, packaged)
