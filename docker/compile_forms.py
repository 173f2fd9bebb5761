"""Fill the cache of compiled code, by running every model for a moment. It does not depend on a case's numbers."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import pouchfem
from pouchfem.case import template
from pouchfem.case.keys.materials import examples_of
from pouchfem.mechanisms import MECHANISMS
from pouchfem.names import MODELS

DEMO = Path(__file__).parents[1] / "demos" / "pouch_cell.toml"
BRIEF = {"protocol.steps": ["Discharge at 1C for 1 second"], "mesh.resolution": "coarse", "output.fields": True}


def run(changes: dict[str, Any], case: Path = DEMO) -> None:
    """Run a case with some changes."""
    print(f"Compiling for {changes}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        pouchfem.run(case, folder, overrides=BRIEF | changes, progress=False)


for mechanism, model, dimension in itertools.product(MECHANISMS, MODELS, (2, 3)):
    switches = examples_of(mechanism)
    for newton in ("auto", "exact") if model == "full" else ("auto",):
        run(switches | {"model": model, "geometry.dimension": dimension, "solver.newton": newton})
    if model == "dfn":  # a law that is not a constant needs a kernel for its arguments
        run(switches | {"model": model, "parameters": "ecker2015"})

with tempfile.TemporaryDirectory() as scratch:
    (packaged := Path(scratch, "packaged.toml")).write_text(template(packaged=True))
    for model in MODELS:
        run({"model": model}, packaged)
