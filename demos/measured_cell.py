"""About:Energy's 12.5 Ah NMC pouch cell against its measurements at 25 C: 1C, 2C and a drive cycle.

Nothing is fitted here. The measured current is followed from full charge, and the voltages are compared.
The files are at github.com/About-Energy-OpenSource/About-Energy-BPX-Parameterisation.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pouchfem

TESTS = {"1C": "NMC_25degC_1C.csv", "2C": "NMC_25degC_2C.csv", "Drive cycle": "NMC_25degC_DriveCycle.csv"}


def case_of(parameters: Path, measured: Path, seconds: float | None = None) -> pouchfem.Case:
    """The 1D model at constant temperature, under a file's current."""
    return pouchfem.Case(
        model="dfn",
        thermal="isothermal",
        parameters=str(parameters),
        initial={"soc": 1.0},
        protocol={
            "steps": [f'Follow "{measured.absolute()}"' + (f" for {seconds} seconds" if seconds else "")],
            "discharge_sign": "negative",
            "voltage_limits": [2.7, 4.4],  # the drive cycle brakes while the cell is full
        },
        output={"interval": 1.0, "fields": False},
    )


def errors_of(series: dict[str, np.ndarray], measured: Path) -> tuple[np.ndarray, np.ndarray]:
    """The measured times that a run has reached, and its errors there in mV."""
    times, _, volts = np.loadtxt(measured, delimiter=",", skiprows=1, unpack=True)
    rows = (times >= 1) & (times <= series["Time [s]"][-1])  # the current is switched on between 0 and 1 s
    return times[rows], 1e3 * (np.interp(times[rows], series["Time [s]"], series["Voltage [V]"]) - volts[rows])


def main() -> None:
    """Print a table of the errors, and draw the curves."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measured", type=Path, help=f"the folder that holds {', '.join(TESTS.values())}")
    parser.add_argument("parameters", type=Path, help="the cell's BPX file")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/measured"), help="earlier results are replaced")
    parser.add_argument("--small", action="store_true", help="only the first 100 seconds of each test")
    options = parser.parse_args()
    for path in (options.parameters, *(options.measured / file for file in TESTS.values())):
        if not path.is_file():
            parser.error(f"{path}: there is no such file")

    figure = Figure(figsize=(12, 5), layout="constrained")
    columns = figure.subplots(2, len(TESTS), sharex="col", sharey="row", height_ratios=(2, 1)).T
    print("| Test | RMS error, mV | Largest, mV | Simulated to, s | Measured to, s |\n| --- | --- | --- | --- | --- |")
    for (name, file), (curves, errors) in zip(TESTS.items(), columns, strict=True):
        measured = options.measured / file
        case = case_of(options.parameters, measured, 100 if options.small else None)
        ours = pouchfem.run(case, options.output / measured.stem, overwrite=True, progress=False).timeseries
        times, _, volts = np.loadtxt(measured, delimiter=",", skiprows=1, unpack=True)
        (reached, error), end = errors_of(ours, measured), ours["Time [s]"][-1]
        print(
            f"| {name} | {np.sqrt(np.mean(error**2)):.1f} | {np.abs(error).max():.0f} | {end:.0f} | {times[-1]:.0f} |"
        )

        curves.plot(times / 60, volts, color="black", linewidth=1, label="Measured by About:Energy")
        curves.plot(ours["Time [s]"] / 60, ours["Voltage [V]"], linewidth=1, label="pouchfem")
        curves.set_title(name)
        errors.plot(reached / 60, error, linewidth=1)
        errors.set_xlabel("Time [min]")
        errors.grid(axis="y")
    columns[0][0].set_ylabel("Voltage [V]")
    columns[0][0].legend()
    columns[0][1].set_ylabel("Error [mV]")
    figure.savefig(options.output / "measured.png", dpi=150)


if __name__ == "__main__":
    try:
        main()
    except (pouchfem.InputError, pouchfem.SolverError) as error:
        raise SystemExit(str(error)) from None
