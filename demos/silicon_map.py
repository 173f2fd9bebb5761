"""Where does the silicon of a graphite-silicon electrode work hardest, in a pouch cell with one cooled edge?"""

import argparse
from pathlib import Path

import numpy as np

import pouchfem

WIDTH, HEIGHT = 0.1, 0.25
SILICON = {
    "name": "silicon",
    "active_fraction": 0.015,
    "maximum_concentration": 278000,
    "particle_radius": "1.5 um",
    "diffusivity": 2e-14,
    # Invented curves of the usual shape: sloping, with a gap of about 0.2 V that closes towards full.
    "ocp_lithiation": "0.03 + 0.27 * (1 - x) + 0.6 * exp(-15 * x)",
    "ocp_delithiation": "0.03 + 0.45 * (1 - x)**0.5 + 0.5 * exp(-8 * x)",
    "hysteresis_rate": 30,
    "initial_hysteresis": -1,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", type=Path, default=Path("out/silicon"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="with a reduced model on a coarse mesh")
options = parser.parse_args()

case = pouchfem.Case(
    parameters="chen2020",
    model="potential-pair" if options.small else "full",
    geometry={"width": WIDTH, "height": HEIGHT},
    negative_electrode={"material": [{"name": "graphite", "active_fraction": 0.66}, SILICON]},
    cooling={"h": 1, "bottom_edge": 5000},
    initial={"soc": 0.95},
    protocol={"steps": ["Discharge at 1.5C until 2.8 V"]},
    mesh={"resolution": "coarse", "electrode_cells": 2, "radial_nodes": 5} if options.small else {},
    solver={"tolerance": 1e-4} if options.small else {},
    output={"fields": not options.small},
)
result = pouchfem.run(case, options.output / "run", overwrite=True, progress=False)
series = result.timeseries

share = series["Negative silicon current [A]"] / series["Current [A]"]
peak = share.argmax()
print(f"Silicon carries {np.median(share):.0%} of the current for most of the discharge,")
print(f"and {share[peak]:.0%} at a state of charge of {series['State of charge'][peak]:.2f}.")

y, z = (grid.ravel() for grid in np.meshgrid(np.linspace(0, WIDTH, 21), np.linspace(0, HEIGHT, 51)))
density = result.sample("negative_silicon_current_density", y=y, z=z)
row = np.ptp(density, axis=1).argmax()
uneven, time = density[row], series["Time [s]"][row]
place = uneven.argmax()
print(f"Every place sees its peak in turn, of {density.max(axis=0).min():.0f} to {density.max():.0f} A/m2.")
print(f"It is most uneven after {time:.0f} s: from {uneven.min():.1f} A/m2 to {uneven.max():.1f} A/m2,")
print(f"which is at y = {y[place]:.3f} m, z = {z[place]:.3f} m.")
result.plot_map("negative_silicon_current_density", time=time, path=options.output / "silicon_map.png")

assert share[peak] > 3 * np.median(share) and series["State of charge"][peak] < 0.3, "silicon works as graphite empties"
assert uneven.max() > 1.2 * uneven.min() and z[place] > HEIGHT / 2, "and first in the warm half, by the tabs"
