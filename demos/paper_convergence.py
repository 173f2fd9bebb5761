"""The supplement's table: the 1D DFN at 1C against a much finer run, as its mesh is refined.

N is the number of quadratic elements through each electrode. Each particle has 2 N + 2 nodes. The fields come from the
ParaView frames, whose single precision is the floor of each column, most of all of the tiny phi_p - V.
"""

import numpy as np
import pyvista
from paper_common import command_line, paper_cell, relative_rms, solve, table

NEGATIVE, POSITIVE, WET = (0, 100e-6), (125e-6, 225e-6), (0, 225e-6)
FIELDS = {
    "phi_n": ("Solid potential [V]", NEGATIVE),
    "phi_p - V": ("Solid potential [V]", POSITIVE),
    "phi_e": ("Electrolyte potential [V]", WET),
    "c_n": ("Surface stoichiometry", NEGATIVE),
    "c_p": ("Surface stoichiometry", POSITIVE),
    "c_e": ("Electrolyte concentration [mol.m-3]", WET),
}


def profiles(n: int) -> tuple[dict[str, tuple[np.ndarray, np.ndarray]], float]:
    """Each field as its nodes and its values at (frames, nodes); and the time that the run took."""
    mesh = {"electrode_cells": n, "separator_cells": max(1, n // 4), "radial_nodes": 2 * n + 2, "size": 0.137}
    output = {"interval": step, "field_interval": step, "fields": True}
    result = solve(case, options.output / str(n), {"model": "dfn", "mesh": mesh, "output": output})
    reader, frames = pyvista.PVDReader(result.folder / "fields.pvd"), []
    for time in reader.time_values[:count]:
        reader.set_active_time_value(time)
        frames.append(reader.read()[0])
    x, found = frames[0].points[:, 0], {}
    for label, (name, (start, end)) in FIELDS.items():
        inside = np.flatnonzero((x > start - 1e-9) & (x < end + 1e-9) & np.isfinite(frames[0][name]))
        nodes, first = np.unique(x[inside].round(10), return_index=True)
        values = np.array([frame[name][inside[first]] for frame in frames], dtype=float)
        found[label] = (nodes, values - values[:, -1:] * (label == "phi_p - V"))
    for label, name in (("V", "Voltage [V]"), ("T", "Mean temperature [K]")):
        found[label] = (np.zeros(1), result.timeseries[name][:count, None])
    return found, result.summary["timings"]["integration"]


options = command_line(__doc__, "convergence")
case = paper_cell(options.small, rate=1)
step, count = (5, 5) if options.small else (100, 36)
*levels, finest = (1, 2, 8) if options.small else (1, 2, 4, 8, 16, 32)
reference, _ = profiles(finest)
rows = []
for n in levels:
    found, seconds = profiles(n)
    errors = [  # every node of a coarser mesh is a node of the finest
        relative_rms(values, np.array([np.interp(nodes, reference[label][0], row) for row in reference[label][1]]))
        for label, (nodes, values) in found.items()
    ]
    rows.append([n, *errors, f"{seconds:.1f}"])
table(f"Error against N = {finest}", ["N", *reference, "Time [s]"], rows)
