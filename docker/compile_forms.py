"""Fill the cache of compiled forms, by running every model for a moment. Forms do not depend on a case's numbers."""

import itertools
import tempfile
from pathlib import Path

import pouchfem
from pouchfem.names import MODELS

DEMO = Path(__file__).parents[1] / "demos" / "pouch_cell.toml"
BRIEF = {"protocol.steps": ["Discharge at 1C for 1 second"], "mesh.resolution": "coarse"}

for model, dimension in itertools.product(MODELS, (2, 3)):
    for newton in ("auto", "gmres", "exact") if model == "full" else ("auto",):
        print(f"Compiling {model} in {dimension}D, newton = {newton}", flush=True)
        overrides = BRIEF | {"model": model, "geometry.dimension": dimension, "solver.newton": newton}
        with tempfile.TemporaryDirectory() as folder:
            pouchfem.run(DEMO, folder, overrides=overrides, progress=False)
