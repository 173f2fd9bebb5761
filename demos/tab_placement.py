"""Where should the tabs go? Four layouts of one cell, compared by voltage, current density and temperature at 5C."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pouchfem

WIDTH, HEIGHT = 0.207, 0.137
LAYOUTS = {  # the edge, centre and width of the negative tabs, then of the positive ones
    "side by side": ([("top", 0.06, 0.04)], [("top", 0.147, 0.04)]),
    "at the two ends": ([("left", HEIGHT / 2, 0.04)], [("right", HEIGHT / 2, 0.04)]),
    "two of each": ([("top", 0.05, 0.04), ("bottom", 0.157, 0.04)], [("top", 0.157, 0.04), ("bottom", 0.05, 0.04)]),
    "whole long edges": ([("top", WIDTH / 2, WIDTH)], [("bottom", WIDTH / 2, WIDTH)]),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", type=Path, default=Path("out/tab_placement"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="two layouts, briefly, with a reduced model")
options = parser.parse_args()
names = ["side by side", "whole long edges"] if options.small else list(LAYOUTS)

y, z = np.meshgrid(np.linspace(0, WIDTH, 70), np.linspace(0, HEIGHT, 46))
voltage, density, heating = {}, {}, {}
for name in names:
    negative, positive = (
        [{"edge": edge, "centre": centre, "width": width, "length": "15 mm"} for edge, centre, width in tabs]
        for tabs in LAYOUTS[name]
    )
    case = pouchfem.Case(
        parameters="timms2021",
        model="potential-pair" if options.small else "full",
        negative_tab=negative,
        positive_tab=positive,
        protocol={"steps": [f"Discharge at 5C for {0.1 if options.small else 60} seconds"]},
        mesh={"resolution": "coarse", "electrode_cells": 1} if options.small else {},
        output={"fields": False},
    )
    result = pouchfem.run(case, options.output / name.replace(" ", "_"), overwrite=True, progress=False)
    voltage[name] = result.timeseries["Voltage [V]"][-1]
    density[name] = result.sample("through_cell_current_density", y, z)[0]  # later, temperature shifts it too
    heating[name] = result.sample("temperature", y, z)[-1] - 298.15
    print(f"{name:17} ends at {voltage[name]:.4f} V; current density first spans {np.ptp(density[name]):.2f} A/m2")

figure = Figure(figsize=(3.6 * len(names) + 1, 5.6), layout="constrained")
rows = (
    (density, "viridis", "Current density at the start [A/m²]"),
    (heating, "inferno", "Temperature rise at the end [K]"),
)
for panels, (maps, colours, label) in zip(figure.subplots(2, len(names), sharex=True, sharey=True), rows, strict=True):
    scale = {"vmin": np.min(list(maps.values())), "vmax": np.max(list(maps.values())), "cmap": colours}
    for axes, name in zip(panels, names, strict=True):
        image = axes.pcolormesh(1e3 * y, 1e3 * z, maps[name], shading="gouraud", **scale)
        axes.set(aspect=1, title=f"{name}: {voltage[name]:.3f} V" if maps is density else "")
    figure.colorbar(image, ax=panels, label=label)
figure.supxlabel("y [mm]")
figure.supylabel("z [mm]")
figure.savefig(options.output / "tab_placement.png")

assert max(names, key=voltage.get) == "whole long edges", "the widest tabs lose the least voltage"
assert np.ptp(density["whole long edges"]) < np.ptp(density["side by side"]) / 2, "and even out the current"
