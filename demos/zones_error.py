"""How the error of `zones` falls with their number, against `potential-pair`, in two cells with strong gradients."""

import numpy as np
from paper_common import command_line, paper_cell, relative_rms, solve, table

CELLS = {
    "One pair, cooled at its edges": {"cooling": {"h": 0, "edges": 2000}},
    "34 pairs on a cold plate": {
        "stack": {"pairs": 34, "resolve": True},
        "cooling": {"h": 5, "negative_face": 500},
        "mesh.resolution": "coarse",
    },
}
PLACES = np.meshgrid(np.linspace(0, 0.207, 21), np.linspace(0, 0.137, 15))

options = command_line(__doc__, "zones")
rows = []
for number, (name, changes) in enumerate(list(CELLS.items())[: 1 if options.small else None]):
    case = paper_cell(options.small, dimension=3).replace(changes | {"solver.tolerance": 1e-6})
    truth = solve(case, options.output / f"{number}-pair", {"model": "potential-pair"})
    for zones in (1, 8) if options.small else (1, 4, 12, 32, 96):
        ours = solve(case, options.output / f"{number}-{zones}", {"model": "zones", "mesh.zones": zones})
        both = slice(min(len(each.timeseries["Time [s]"]) for each in (ours, truth)) - 1)
        volts, kelvin = (
            np.abs(ours.timeseries[column][both] - truth.timeseries[column][both]).max()
            for column in ("Voltage [V]", "Maximum temperature [K]")
        )
        if pairs := [column for column in truth.timeseries if column.startswith("Pair ")]:
            currents = (np.array([each.timeseries[pair][both] for pair in pairs]) for each in (ours, truth))
        else:
            currents = (each.sample("through_cell_current_density", *PLACES)[both] for each in (ours, truth))
        speed = truth.summary["timings"]["integration"] / ours.summary["timings"]["integration"]
        rows.append([name, zones, 1e3 * volts, kelvin, relative_rms(*currents), f"{speed:.0f}"])
table("Errors of zones", ["Cell", "Zones", "Voltage, mV", "Hottest point, K", "Current", "Speed-up"], rows)
