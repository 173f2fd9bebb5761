"""How far can a cell be fast-charged before lithium plates, with and without a thin spot in its negative coating?"""

import argparse
from pathlib import Path

import pouchfem

CENTRE, RADIUS = (0.14, 0.05), 0.02

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", type=Path, default=Path("out/fast_charge"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="with a reduced model on a coarse mesh")
options = parser.parse_args()

sound = pouchfem.Case(
    parameters="timms2021",
    model="potential-pair" if options.small else "full",
    initial={"soc": 0.4 if options.small else 0.2},
    protocol={"steps": ["Charge at 2C until the anode reaches 0 V"]},
    mesh={"resolution": "coarse", "electrode_cells": 1, "radial_nodes": 4} if options.small else {},
    solver={"tolerance": 1e-3} if options.small else {},
    output={"fields": not options.small},
)
spot = f"exp(-((y - {CENTRE[0]})**2 + (z - {CENTRE[1]})**2) / {RADIUS}**2)"
defect = {"layer": "negative_electrode", "active_fraction": f"0.6 * (1 - 0.3 * {spot})"}

charged = {}
for name, case in {"sound": sound, "defect": sound.replace({"variation": [defect]})}.items():
    result = pouchfem.run(case, options.output / name, overwrite=True, progress=False)
    end = {column: values[-1] for column, values in result.timeseries.items()}
    y, z = end["Minimum anode potential y [m]"], end["Minimum anode potential z [m]"]
    charged[name] = -end["Discharge capacity [A.h]"]
    print(f"{name}: the anode reaches 0 V after {charged[name]:.3f} A.h, at y = {y:.3f} m, z = {z:.3f} m")
    assert abs(end["Minimum anode potential [V]"]) < 1e-4, "the charge ended on the anode's potential"

result.plot_map("anode_potential", path=options.output / "plating_map.png")

assert charged["defect"] < 0.9 * charged["sound"], "the defect cuts the charge short"
assert (y - CENTRE[0]) ** 2 + (z - CENTRE[1]) ** 2 <= (RADIUS / 2) ** 2, "and lithium plates there first"
