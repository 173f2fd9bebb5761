"""Potential-pair's order in the aspect ratio delta, in the slice and with tab corners. The paper predicts 2.

The plane shrinks while the layers stay. Foil and thermal conductivities go as its area, and edge cooling as its
length: that holds sigma delta^2, h / delta^2 on the faces and h / delta on the edges, so potential-pair's own solution
never changes. The elements keep their size beside the cell's thickness, to resolve the layers along edges and tabs.
"""

import numpy as np
from paper_common import NAMES, command_line, orders, paper_cell, relative_rms, solve, table

import pouchfem

THERMAL = {"negative_collector": 401, "negative_electrode": 1.7, "separator": 0.16}
THERMAL |= {"positive_electrode": 2.1, "positive_collector": 237}


def shrunk(dimension: int, scale: float) -> pouchfem.Case:
    """The paper's cell with its plane scaled."""
    changes = {f"{layer}.thermal_conductivity": value * scale**2 for layer, value in THERMAL.items()} | {
        "geometry.width": 0.207 * scale,
        "geometry.height": 0.137 * scale,
        "negative_collector.conductivity": 5.96e7 * scale**2,
        "positive_collector.conductivity": 3.55e7 * scale**2,
        "cooling": {"edges": 10 * scale, "tabs": 10 * scale},
        "mesh": {"resolution": "coarse"}
        | ({"size": 2e-3 if options.small else 2e-4} if dimension == 2 else {"corner_size": 1e-4}),
        "protocol.steps": ["Discharge at 3C for 120 seconds"],
        "output.interval": 20,
        "solver.tolerance": 1e-6 if options.small else 1e-7,
    }
    return paper_cell(options.small, dimension=dimension).replace(changes)


def sampled(run: pouchfem.Result, scale: float) -> dict[str, np.ndarray]:
    """Each quantity as (times, y, z), on points that crowd towards the top and the bottom."""
    y, z = 0.207 * scale * np.linspace(0, 1, 1 if dimension == 2 else 139)[:, None], 0.137 * scale * HEIGHTS
    voltage = run.timeseries["Voltage [V]"][:, None, None]
    found = {name: voltage + 0 * z if name == "voltage" else run.sample(name, y=y, z=z) for name in NAMES}
    return found | {"positive_collector_potential": found["positive_collector_potential"] - voltage}


HEIGHTS = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2
WEIGHTS = np.sqrt(np.gradient(HEIGHTS))

options = command_line(__doc__, "delta")
for dimension, shrinks in ({2: (16, 8)} if options.small else {2: (32, 16, 8, 4), 3: (32, 16, 8)}).items():
    sizes, rms, largest = [225e-6 * shrink / 0.137 for shrink in shrinks], [], []
    for shrink in shrinks:
        case, folder = shrunk(dimension, 1 / shrink), options.output / f"{dimension}d-{shrink}"
        full, pair = (sampled(solve(case, folder / m, {"model": m}), 1 / shrink) for m in ("full", "potential-pair"))
        rms.append({name: relative_rms(WEIGHTS * pair[name], WEIGHTS * full[name]) for name in NAMES})
        largest.append({name: np.abs(pair[name] - full[name]).max() for name in NAMES})
    rows = [[f"{size:.4f}", *errors.values()] for size, errors in zip(sizes, rms, strict=True)]
    rows += [["order", *orders(sizes, rms)], ["order of the largest", *orders(sizes, largest)]]
    table(f"Error of potential-pair in {dimension}D", ["delta", *NAMES.values()], rows)
