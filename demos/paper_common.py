"""What the paper_*.py and orders_*.py demos share: the paper's cell, its measure of error, and a command line."""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import pouchfem

type Fields = dict[str, np.ndarray]

NAMES = {
    "voltage": "V",
    "negative_collector_potential": "phi_cn",
    "positive_collector_potential": "phi_cp - V",
    "through_cell_current_density": "i",
    "temperature": "T",
    "negative_surface_concentration": "c_n",
    "positive_surface_concentration": "c_p",
}
Z = 0.137 * (np.arange(32) + 0.5) / 32


def command_line(purpose: str, name: str, comsol: bool = False) -> argparse.Namespace:
    """The options, with the output folder made."""
    parser = argparse.ArgumentParser(description=purpose, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=Path("out", name), help="earlier results are replaced")
    parser.add_argument("--small", action="store_true", help="a short discharge on coarse meshes, in seconds")
    if comsol:
        parser.add_argument("--comsol", type=Path, help="a folder of the authors' runs; see demos/README.md")
    options = parser.parse_args()
    if comsol and options.comsol and not any(options.comsol.glob("*.npz")):
        parser.error(f"--comsol: {options.comsol} holds no .npz files")
    options.output.mkdir(parents=True, exist_ok=True)
    return options


def paper_cell(small: bool, rate: float = 3, dimension: int = 2) -> pouchfem.Case:
    """A discharge of the paper's cell, as its x-z slice unless `dimension` is 3."""
    return pouchfem.Case(
        parameters="timms2021",
        geometry={"dimension": dimension},
        protocol={"steps": [f"Discharge at {rate}C {'for 20 seconds or ' * small}until 3.2 V"]},
        mesh={"resolution": "coarse", "size": 0.05} if small else {},
        solver={"tolerance": 1e-4 if small else 1e-7},
        output={"interval": 2 if small else 12 / rate, "fields": False},
    )


def solve(case: pouchfem.Case, folder: Path, overrides: dict | None = None) -> pouchfem.Result:
    """Run quietly."""
    return pouchfem.run(case, folder, overrides=overrides, overwrite=True, progress=False)


def fields(result: pouchfem.Result) -> Fields:
    """A slice's time, and each quantity as (time, Z)."""
    found = {name: result.sample(name, z=Z) for name in NAMES if name != "voltage"}
    return _relative(found | {"time": result.timeseries["Time [s]"], "voltage": result.timeseries["Voltage [V]"]})


def comsol(folder: Path | None, name: str) -> Fields | None:
    """The same from the authors' run, if the folder has it."""
    if folder is None or not (folder / f"{name}.npz").exists():
        return None
    with np.load(folder / f"{name}.npz", allow_pickle=False) as stored:
        return _relative({key: stored[key] for key in ("time", *NAMES)})


def _relative(found: Fields) -> Fields:
    voltage = found["voltage"][:, None]
    return found | {"voltage": voltage, "positive_collector_potential": found["positive_collector_potential"] - voltage}


def at(times: np.ndarray, run: Fields, name: str) -> np.ndarray:
    """A quantity at other times. A discharge starts smoothly only in the square root of time."""
    return CubicSpline(np.sqrt(run["time"]), run[name])(np.sqrt(times))


def errors(run: Fields, reference: Fields) -> dict[str, float]:
    """RMS(run - reference) / RMS(reference), while both last."""
    both = reference["time"] <= run["time"][-1]
    return {name: relative_rms(at(reference["time"][both], run, name), reference[name][both]) for name in NAMES}


def relative_rms(values: np.ndarray, reference: np.ndarray) -> float:
    """The paper's measure of error."""
    return float(np.linalg.norm(values - reference) / np.linalg.norm(reference))


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table."""
    header = list(header)
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(f"{cell:.2e}" if isinstance(cell, float) else str(cell) for cell in row), "|", flush=True)


def orders(sizes: list[float], found: list[dict[str, float]]) -> list[str]:
    """The slope of log(error) against log(size), between the last two."""
    return [f"{np.log(found[-1][n] / found[-2][n]) / np.log(sizes[-1] / sizes[-2]):.2f}" for n in NAMES]


def ratios(estimated: dict[str, float], measured: dict[str, float]) -> list[str]:
    """`check` over `compare`, in bold where it is out by more than a factor of 3."""
    found = [estimated[name] / measured[name] for name in NAMES]
    return [f"{ratio:.2f}" if 1 / 3 <= ratio <= 3 else f"**{ratio:.2f}**" for ratio in found]
