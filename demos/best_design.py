"""Which coating and tabs give the most W.h/kg, if the cell must still charge from 10 to 80% in 25 minutes?

A thick coating carries less foil for its energy, but its anode nears plating sooner. Narrow tabs weigh less, but get
hot. The search runs in `zones`, and its answer is then run in `full`. Under `mpirun`, the ranks share the search.
"""

import argparse
from pathlib import Path

import pouchfem

MINUTES = 25
TIME, ENERGY = "End time [s]", "Specific energy [W.h/kg]"
CHARGE = (
    "Charge at 4C until 80% SOC, keeping the anode above 0 V, the temperature below 50 degC and the voltage below 4.2 V"
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", type=Path, default=Path("out/best_design"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="the coating alone, with one column in place of each model")
options = parser.parse_args()

case = pouchfem.Case(
    parameters="chen2020",
    model="dfncc" if options.small else "zones",
    geometry={"width": "300 mm", "height": "100 mm"},
    stack={"pairs": 40},
    design={"loading": "3 mA.h/cm2", "np_ratio": 1.15},
    negative_tab={"edge": "left", "width": "45 mm", "length": "15 mm"},
    positive_tab={"edge": "right", "width": "45 mm", "length": "15 mm"},
    initial={"soc": 0.1},
    cooling={"h": 5, "negative_face": 100, "positive_face": 100},
    protocol={"steps": [CHARGE]},
    mesh={"resolution": "coarse", "zones": 8, "electrode_cells": 4},
    output={"fields": False},
)
vary = {"design.loading": ("2 mA.h/cm2", "6 mA.h/cm2")}
if not options.small:
    vary |= {"negative_tab.width": ("10 mm", "90 mm"), "positive_tab.width": ("10 mm", "90 mm")}
limit = f"{TIME} <= {MINUTES} min"
best = pouchfem.optimise(case, options.output, vary, maximise=ENERGY, subject_to=limit, overwrite=True)

confirming = best["values"] | {"model": "dfncc-thermal" if options.small else "full"}
confirmed = pouchfem.run(case, options.output / "confirmed", overrides=confirming, overwrite=True, progress=False)
minutes = confirmed.timeseries["Time [s]"][-1] / 60
sheet = confirmed.design
print(f"After {best['runs']} runs: {sheet[ENERGY]:.1f} W.h/kg at {sheet['Positive loading [mA.h/cm2]']:.2f} mA.h/cm2")
for key, metres in list(best["values"].items())[1:]:
    print(f"{key}: {1e3 * metres:.0f} mm")
print(f"It charges in {best['results'][TIME] / 60:.2f} minutes in the search, and in {minutes:.2f} when confirmed.")

assert best["constraints"][0]["binds"], "the charging time is what stops the coating from being thicker"
assert abs(minutes / MINUTES - 1) < 0.02, "and the confirming model agrees"
