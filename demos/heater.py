"""A resting cell, heated by a disc from behind, against an infrared film of its front.

The data and every value are those of Lin et al. (2022), doi:10.1002/batt.202100401. Nothing is fitted here.

    python demos/heater.py DATA [-o OUT] [--resolution normal]

DATA holds heater.csv and heater.npz.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pouchfem

THICKNESS, TAB, POROUS = 7.2e-3, 0.4e-3, 10e-6
SETTLED = 30
"""Seconds, before which nothing has reached the front."""


def case_of(data: Path, resolution: str) -> pouchfem.Case:
    """No current flows, so one thin pair between two covers, all of one material, stands for the stack."""
    solid = {"density": 2183, "specific_heat": 1083, "thermal_conductivity": {"x": 0.485, "y": 25.12, "z": 26.43}}
    cover = solid | {"thickness": (THICKNESS - 2 * TAB - 3 * POROUS) / 2}
    layers = {f"{side}_collector": solid | {"thickness": TAB} for side in ("negative", "positive")}
    layers |= {
        name: solid | {"thickness": POROUS} for name in ("negative_electrode", "separator", "positive_electrode")
    }
    disc = {"face": "negative_face", "centre": [0.07308, 0.09524], "radius": 0.012}
    return pouchfem.Case(
        parameters="timms2021",
        geometry={"width": 0.150, "height": 0.190},
        negative_tab={"centre": 0.116, "width": 0.048, "length": 0.05},
        positive_tab={"centre": 0.034, "width": 0.048, "length": 0.05},
        negative_cover=cover,
        positive_cover=cover,
        cooling={
            "h": 17.02,
            "ambient": "18.05 degC",
            "negative_face": 0,
            "patch": disc | {"h": 0.485 / 0.2e-3, "ambient": data / "heater.csv"},
        },
        initial={"temperature": "18.046 degC"},
        protocol={"steps": ["Rest for 976 s"]},
        mesh={"resolution": resolution, "electrode_cells": 1, "separator_cells": 1, "radial_nodes": 2},
        solver={"tolerance": 1e-4},
        output={"interval": 1, "fields": False},
        **layers,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("out/heater"))
    parser.add_argument("--resolution", default="normal")
    options = parser.parse_args()

    camera = np.load(options.data / "heater.npz")
    result = pouchfem.run(case_of(options.data, options.resolution), options.output, overwrite=True, progress=False)
    y, z = np.meshgrid(camera["y"], camera["z"], indexing="ij")
    ours = result.sample("positive_face_temperature", y=y, z=z) - 273.15
    kept = camera["time"] >= SETTLED
    for name, field in (("pouchfem", ours), ("the authors' COMSOL", camera["comsol"])):
        error = (field - camera["measured"])[kept]
        print(f"{name} against the camera: {np.sqrt(np.mean(error**2)):.3f} K RMS, {np.abs(error).max():.2f} K at most")

    figure, (*faces, history) = plt.subplots(1, 3, figsize=(11, 3.8), layout="constrained")
    levels = np.linspace(ours[-1].min() - 0.3, ours[-1].max() + 0.3, 25)
    for axes, title, field in zip(faces, ("Camera", "pouchfem"), (camera["measured"], ours), strict=True):
        shown = axes.contourf(1e3 * y, 1e3 * z, field[-1], levels, cmap="inferno", extend="both")
        axes.set(title=f"{title}, 976 s", xlabel="y [mm]", ylabel="z [mm]", aspect="equal")
    figure.colorbar(shown, ax=faces, label="Temperature [degC]", format="%.1f")
    for name, (row, column) in {"middle": (5, 5), "corner": (0, 0)}.items():
        (line,) = history.plot(camera["time"], camera["measured"][:, row, column], alpha=0.5, label=f"{name}, camera")
        history.plot(camera["time"], ours[:, row, column], "--", color=line.get_color(), label="pouchfem")
    history.set(xlabel="Time [s]", ylabel="Temperature [degC]")
    history.legend()
    figure.savefig(options.output / "heater.png", dpi=110)


if __name__ == "__main__":
    main()
