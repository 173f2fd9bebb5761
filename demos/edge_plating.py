"""Lithium plates in a cold fast charge. What does an anode overhang do at the electrode's edge?

A slice of the `okane2022` cell is charged at 0 degC, under the law that plates only below 0 V. Its positive electrode
is flush with the negative, or 1 mm short of it.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pouchfem

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("-o", "--output", type=Path, default=Path("out/edge_plating"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="on a coarse mesh")
options = parser.parse_args()

case = pouchfem.Case(
    parameters="okane2022",
    geometry={"dimension": 2},
    cooling={"h": 50, "ambient": "0 degC"},
    initial={"soc": 0.1},
    ageing={"plating": "below 0 V"},
    protocol={"steps": ["Charge at 1.5C until 4.2 V", "Hold at 4.2 V for 5 minutes"]},
    mesh={"resolution": "coarse" if options.small else "fine"},
    output={"fields": False},
)

figure = Figure(figsize=(9, 3.6), layout="constrained")
history, profile = figure.subplots(1, 2)
z = np.linspace(0, 3e-3, 301)
at_edge = {}
for name, overhang in {"Flush": 0, "1 mm overhang": 1e-3}.items():
    changes = {"geometry.overhang": overhang}
    result = pouchfem.run(case, options.output / str(overhang), overrides=changes, overwrite=True, progress=False)
    series, metal = result.timeseries, result.sample("plated_lithium", z=z)[-1]
    assert result.summary["termination"].startswith("protocol complete")
    at_edge[name] = metal[0] / metal[-1]
    print(
        f"{name}: {metal[0]:.0f} mol/m3 of metal at the positive electrode's edge, and {metal[-1]:.0f} at 3 mm inside"
    )
    history.plot(series["Time [s]"] / 60, 1e3 * series["Lithium plated or dead [A.h]"], label=name)
    profile.plot(1e3 * z, metal)

history.set(xlabel="Time [min]", ylabel="Lithium plated [mA.h]")
history.legend()
profile.set(xlabel="Distance from the positive electrode's edge [mm]", ylabel="Plated at the end [mol/m³]")
figure.savefig(options.output / "edge_plating.png", dpi=90)

assert abs(at_edge["Flush"] - 1) < 0.05, "a flush edge plates as the rest does"
assert at_edge["1 mm overhang"] < 0.5, "an overhang shields the edge"
