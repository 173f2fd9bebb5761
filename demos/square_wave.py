"""A 20 A.h pouch cell under a 4C square wave, against an infrared camera: square_wave.toml, as stated and then fitted.

    python demos/square_wave.py DATA [-o OUT] [--fit]

DATA holds square_wave_measured.csv and square_wave_comsol.csv. `--fit` adjusts the foils' electrical conductivity and
their thermal conductivity along y, to all four measures.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

import pouchfem

CASE = Path(__file__).with_suffix(".toml")
FACE = "positive_face_temperature"
NAMES = ("Hot spot [degC]", "Face mean [degC]", "Cold spot [degC]", "Concavity [K/m2]")
STATED = np.array([1e7, 50.76])
WIDTH, HEIGHT, COLD_SPOT = 0.15, 0.2, (0.130, 0.025)
Y, Z = np.meshgrid((np.arange(60) + 0.5) * WIDTH / 60, (np.arange(80) + 0.5) * HEIGHT / 80, indexing="ij")
IN_KELVIN = np.array([1, 1, 1, (WIDTH / 2) ** 2])
"""A concavity counts as the fall from the middle of the face to its edge."""

type Series = dict[str, np.ndarray]


def read(path: Path) -> Series:
    with path.open() as file:
        return dict(zip(file.readline().strip().split(","), np.loadtxt(file, delimiter=",").T, strict=True))


def solve(values: np.ndarray, folder: Path) -> tuple[Series, np.ndarray]:
    """The authors' four measures, and the face at the end. The hot spot is where the face is hottest then."""
    changes = {}
    for side in ("negative", "positive"):
        changes |= {f"{side}_collector.conductivity": values[0], f"{side}_collector.thermal_conductivity.y": values[1]}
    result = pouchfem.run(CASE, folder, overrides=changes, overwrite=True, progress=False)
    face = result.sample(FACE, y=Y, z=Z) - 273.15
    hottest = np.unravel_index(face[-1].argmax(), Y.shape)
    across = np.array([0, Y[hottest], WIDTH])
    line = result.sample(FACE, y=across, z=Z[hottest]) - 273.15
    cold = result.sample(FACE, *COLD_SPOT)[:, 0] - 273.15
    measures = (line[:, 1], face.mean(axis=(1, 2)), cold, np.polyfit(across, line.T, 2)[0])
    return {"Time [s]": result.timeseries["Time [s]"]} | dict(zip(NAMES, measures, strict=True)), face[-1]


def errors(model: Series, measured: Series) -> np.ndarray:
    """As (measures, the camera's times)."""
    return np.array(
        [np.interp(measured["Time [s]"], model["Time [s]"], model[name]) - measured[name] for name in NAMES]
    )


def draw(models: dict[str, Series], measured: Series, face: np.ndarray, path: Path) -> None:
    figure, panels = plt.subplot_mosaic([["face", 0, 1], ["face", 2, 3]], figsize=(12, 5.2), layout="constrained")
    shown = panels["face"].contourf(1e3 * Y, 1e3 * Z, face, 24, cmap="inferno")
    panels["face"].set(
        title=f"The face at 2500 s, {list(models)[-1]}", xlabel="y [mm]", ylabel="z [mm]", aspect="equal"
    )
    figure.colorbar(shown, ax=panels["face"], label="Temperature [degC]", shrink=0.8)
    for number, name in enumerate(NAMES):
        panels[number].plot(measured["Time [s]"], measured[name], color="0.6", linewidth=0.8, label="camera")
        for label, model in models.items():
            panels[number].plot(model["Time [s]"], model[name], linewidth=1, label=label)
        panels[number].set(xlabel="Time [s]", ylabel=name)
    panels[0].legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("out/square-wave"))
    parser.add_argument("--fit", action="store_true")
    options = parser.parse_args()
    measured, models = read(options.data / "square_wave_measured.csv"), {}
    models["as stated"], face = solve(STATED, options.output / "stated")

    if options.fit:

        def misses(logarithms: np.ndarray) -> np.ndarray:
            trial, _ = solve(STATED * np.exp(logarithms - 1), options.output / "fitted")
            return (errors(trial, measured) * IN_KELVIN[:, None]).ravel()

        fitted = STATED * np.exp(least_squares(misses, [1.0, 1.0], diff_step=0.03, ftol=0.02, max_nfev=5).x - 1)
        print(f"Fitted: the foils conduct {fitted[0]:.3g} S/m, and {fitted[1]:.3g} W/m/K along y")
        models["fitted"], face = solve(fitted, options.output / "fitted")

    print(f"{'RMS against the camera':24}", *(f"{name:>18}" for name in NAMES))
    for label, model in (models | {"the authors' COMSOL": read(options.data / "square_wave_comsol.csv")}).items():
        print(f"{label:24}", *(f"{error:18.2f}" for error in np.sqrt(np.mean(errors(model, measured) ** 2, axis=1))))
    draw(models, measured, face, options.output / "square_wave.png")


if __name__ == "__main__":
    main()
