"""Fit About:Energy's NMC cell to its 1C discharge, and try the fit on what it has not seen: 2C and a drive cycle.

The files are at github.com/About-Energy-OpenSource/About-Energy-BPX-Parameterisation.
"""

import argparse
from pathlib import Path

import numpy as np
from measured_cell import TESTS, case_of, errors_of

import pouchfem

VARY = {
    "negative_electrode.diffusivity": (3e-15, 3e-13),
    "positive_electrode.diffusivity": (3e-15, 3e-13),
    "cell.contact_resistance": (0, 5e-3),
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("measured", type=Path, help=f"the folder that holds {', '.join(TESTS.values())}")
parser.add_argument("parameters", type=Path, help="the cell's BPX file")
parser.add_argument("-o", "--output", type=Path, default=Path("out/fitted"), help="earlier results are replaced")
parser.add_argument("--small", action="store_true", help="only one diffusivity, on a coarse mesh")
options = parser.parse_args()
vary, changes = VARY, {}
if options.small:
    vary = {"negative_electrode.diffusivity": VARY["negative_electrode.diffusivity"]}
    changes = {"mesh.resolution": "coarse", "solver.tolerance": 1e-4}

try:
    seen = options.measured / TESTS["1C"]
    case = case_of(options.parameters, seen).replace(changes)
    found = pouchfem.fit(case, options.output / "fit", seen, vary, overwrite=True)
except pouchfem.InputError as error:
    raise SystemExit(str(error)) from None
for key, value in found["values"].items():
    print(
        f"{key} = {value:.3g} +- {found['uncertainties'][key] or np.inf:.2g}", "on a bound" * (key in found["on_bound"])
    )

print("\n| Test | RMS error as published, mV | Fitted at 1C, mV |\n| --- | --- | --- |")
for name, file in list(TESTS.items())[: 2 if options.small else None]:
    case, measured = case_of(options.parameters, options.measured / file).replace(changes), options.measured / file
    runs = (pouchfem.run(each, progress=False).timeseries for each in (case, case.replace(found["values"])))
    before, after = (np.sqrt(np.mean(errors_of(run, measured)[1] ** 2)) for run in runs)
    print(f"| {name} | {before:.1f} | {after:.1f} |")
    assert name != "1C" or after < before, "the fit improves what it has seen"
