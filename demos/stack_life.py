"""A stack of 34 pairs over 1,000 cycles: cooled through its tabs, or by a cold plate on one face.

The chemistry is `okane2022`, with its SEI and its dying of plated lithium sped up so that the cell wears visibly. No
such cell was measured: the demo shows where a stack ages, not how fast yours will.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pouchfem

WIDTH, HEIGHT = 0.088, 0.191
COOLING = {"Tab cooling": {"h": 2, "tabs": 2000}, "Cold plate": {"h": 2, "negative_face": 500}}
CYCLE = ["Discharge at 1C until 2.5 V", "Charge at 0.5C until 4.2 V", "Hold at 4.2 V until C/20"]

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("-o", "--output", type=Path, default=Path("out/stack_life"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="three cycles, with few zones")
options = parser.parse_args()
pairs, count = 34, 3 if options.small else 1000

case = pouchfem.Case(
    parameters="okane2022",
    model="zones",
    geometry={"width": WIDTH, "height": HEIGHT},
    stack={"pairs": pairs, "resolve": True},
    negative_tab={"centre": 0.022, "width": 0.035, "length": 0.01},
    positive_tab={"centre": 0.066, "width": 0.035, "length": 0.01},
    ageing={"sei": "solvent-diffusion limited", "plating": "partially reversible", "skip_cycles": True},
    negative_electrode={"solvent_diffusivity": 5e-21, "dead_lithium_rate": 1e-4},
    protocol={"steps": CYCLE, "repeat": count},
    mesh={"resolution": "coarse", "zones": 8 if options.small else 48},
    output={"interval": 600, "field_interval": 1e9, "cycles": 250},
)

figure = Figure(figsize=(12, 3.6), layout="constrained")
fade, *sections = figure.subplots(1, 3, width_ratios=(1.2, 1, 1))
z = np.linspace(0, HEIGHT, 40)
lives, along_height = {}, {}
for (name, cooling), section in zip(COOLING.items(), sections, strict=True):
    folder = options.output / name.lower().replace(" ", "_")
    result = pouchfem.run(case, folder, overrides={"cooling": cooling}, overwrite=True, progress=False)
    lives[name] = cycles = result.cycles
    place = {"y": WIDTH / 2, "z": z, "layer": "negative_electrode", "time": cycles["End time [s]"][-1]}
    film = 1e9 * np.array([result.sample_field("sei_thickness", pair=n + 1, **place) for n in range(pairs)])
    along_height[name] = np.ptp(film.mean(axis=0)) > np.ptp(film.mean(axis=1))
    kept = 100 * cycles["Discharged [A.h]"] / cycles["Discharged [A.h]"][1]
    print(
        f"{name}: {kept[-1]:.1f}% of the capacity is left, at up to {cycles['Maximum temperature [K]'].max():.1f} K; "
        f"the film is {film.min():.0f} to {film.max():.0f} nm thick; {cycles['Simulated'].sum():.0f} cycles were "
        f"simulated, in {result.summary['timings']['integration']:.0f} s"
    )

    fade.plot(cycles["Cycle"][1:], kept[1:], label=name)
    picture = section.pcolormesh(np.arange(1, pairs + 1), 1e3 * z, film.T, cmap="magma_r", shading="gouraud")
    section.set(title=name, xlabel="Pair, from the negative face", ylabel="z [mm], towards the tabs")
    figure.colorbar(picture, label="SEI at the end [nm]")

fade.set(xlabel="Cycle", ylabel="Capacity at 1C [%]")
fade.legend()
figure.savefig(options.output / "stack_life.png", dpi=90)

assert all(len(cycles["Cycle"]) == count for cycles in lives.values()), "both cells last"
assert along_height == {"Tab cooling": True, "Cold plate": False}, "the film varies along the heat's way out"
warm, cool = lives.values()
assert warm["Lithium in SEI [A.h]"][-1] > cool["Lithium in SEI [A.h]"][-1], "the warmer cell grows more film"
assert warm["Lithium dead [A.h]"][-1] < cool["Lithium dead [A.h]"][-1], "and the cooler one plates more"
