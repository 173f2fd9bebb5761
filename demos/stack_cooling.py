"""Tab cooling against surface cooling, in a slice of a stack of 24 pairs with every layer resolved.

A cold plate on one face removes heat well, but leaves each pair at its own temperature, so the pairs share the current
unequally. Heat that leaves along the foils and through the tabs leaves all pairs alike, but not all heights.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pouchfem

COOLING = {"surface cooling": {"h": 0, "negative_face": 2000}, "tab cooling": {"h": 0, "tabs": 2000}}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", type=Path, default=Path("out/stack_cooling"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="six pairs for a minute, on a coarse mesh")
options = parser.parse_args()
pairs, seconds = (6, 60) if options.small else (24, 600)

figure = Figure(figsize=(13, 4), layout="constrained")
history, through, along = figure.subplots(1, 3)
z = np.linspace(0, 0.137, 60)
between_pairs, along_height = {}, {}
for name, cooling in COOLING.items():
    case = pouchfem.Case(
        parameters="timms2021",
        geometry={"dimension": 2},
        stack={"pairs": pairs, "resolve": True},
        negative_tab={"edge": "top", "length": "15 mm"},
        positive_tab={"edge": "top", "length": "15 mm"},
        cooling=cooling,
        protocol={"steps": [f"Discharge at 5C for {seconds} seconds or until 3.2 V"]},
        mesh={"resolution": "coarse", "electrode_cells": 1} if options.small else {},
        output={"fields": False},
    )
    result = pouchfem.run(case, options.output / name.replace(" ", "_"), overwrite=True, progress=False)
    series = result.timeseries
    row = np.searchsorted(series["Time [s]"], 60)
    shares = np.array([series[f"Pair {n + 1} current [A]"][row] for n in range(pairs)])
    shares = 100 * (shares / shares.mean() - 1)
    temperature = result.sample("temperature", z=z)[-1] - 273.15
    between_pairs[name], along_height[name] = np.ptp(shares), np.ptp(temperature)
    print(
        f"{name}: pair currents span {np.ptp(shares):.2f}% at 60 s; heights span {np.ptp(temperature):.2f} K at the end"
    )

    (line,) = history.plot(series["Time [s]"], series["Mean temperature [K]"] - 273.15, label=f"{name}, mean")
    hottest = series["Maximum temperature [K]"] - 273.15
    history.plot(series["Time [s]"], hottest, "--", color=line.get_color(), label=f"{name}, hottest")
    through.plot(range(1, pairs + 1), shares, "o-")
    along.plot(1e3 * z, temperature)

history.set(xlabel="Time [s]", ylabel="Temperature [°C]")
history.legend()
through.set(xlabel="Pair, from the cooled face", ylabel="Current above the mean at 60 s [%]")
along.set(xlabel="z [mm], towards the tabs", ylabel="Mean temperature of the layers at the end [°C]")
figure.savefig(options.output / "stack_cooling.png")

assert between_pairs["surface cooling"] > between_pairs["tab cooling"], "a cold plate unbalances the pairs"
assert along_height["tab cooling"] > along_height["surface cooling"], "cold tabs unbalance the heights"
