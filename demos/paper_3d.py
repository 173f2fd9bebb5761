"""The paper's comparison in 3D, for its own cell and two others, with what `check` expects of each.

`pouchfem plot` draws each folder that this leaves.
"""

from paper_common import NAMES, command_line, paper_cell, ratios, table

import pouchfem

CELLS = {
    "paper": {},
    "strip": {  # long, with thin foils and a protruding tab at each end
        "geometry": {"width": 0.5, "height": 0.1},
        "negative_tab": {"edge": "left", "centre": 0.05, "width": 0.06, "length": 0.02},
        "positive_tab": {"edge": "right", "centre": 0.05, "width": 0.06, "length": 0.02, "condition": "equipotential"},
        "negative_collector.thickness": 8e-6,
        "positive_collector.thickness": 12e-6,
        "mesh": {"electrode_cells": 2, "radial_nodes": 6},
    },
    "L": {  # another chemistry in an L, on a cold plate under one arm
        "parameters": "chen2020",
        "geometry": {"polygon": [[0, 0], [0.2, 0], [0.2, 0.08], [0.1, 0.08], [0.1, 0.2], [0, 0.2]]},
        "negative_tab": {"edge": "top", "centre": 0.05, "width": 0.03},
        "positive_tab": {"edge": "right", "centre": 0.04, "width": 0.03},
        "cooling": {"h": 5, "patch": [{"face": "negative_face", "y": [0, 0.1], "z": [0, 0.2], "h": 100}]},
        "protocol.steps": ["Discharge at 1C until 3.0 V"],
        "output.interval": 12,
        "mesh": {"electrode_cells": 2, "radial_nodes": 6},
    },
}
SMALL = {"paper": {"negative_tab": {"width": "full"}, "positive_tab": {"edge": "left", "width": "full"}}}
SMALL["paper"] |= {
    "mesh": {"resolution": "coarse", "size": 0.1, "corner_size": 0.1, "electrode_cells": 1, "radial_nodes": 4}
}

options = command_line(__doc__, "3d")
quotients = []
for name, changes in (SMALL if options.small else CELLS).items():
    case = paper_cell(options.small, dimension=3).replace(changes)
    estimates = pouchfem.check(case)["estimates"]
    found = pouchfem.compare(case, options.output / name, overwrite=True, progress=False)
    rows = [[m, *errors.values(), f"{found['runs'][m]['seconds']:.1f}"] for m, errors in found["errors"].items()]
    rows.append(
        ["full: discretisation", *found["discretisation"]["total"].values(), f"{found['runs']['full']['seconds']:.1f}"]
    )
    table(f"Measured error: {name}", ["Model", *NAMES.values(), "Time [s]"], rows)
    quotients += [[name, model, *ratios(estimates[model], errors)] for model, errors in found["errors"].items()]
table("Estimated over measured", ["Cell", "Model", *NAMES.values()], quotients)
