"""The record of `check` for single-particle columns. With `-m slow -s -n 0` it prints the manual's figures."""

import numpy as np
import pytest

import pouchfem
from pouchfem.results.differences import QUANTITIES, Pairing

JUDGED = [name for name in QUANTITIES if "collector" not in name]
TOLERANCES = (0.01, 0.003)


def random_slice(random):
    """One of three chemistries, with other electrodes and foils, under one of four duties at 0.3C to 3C."""

    def between(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}")

    rate = between(0.3, 3)
    duties = [
        (1.0, [f"Discharge at {rate}C until 3.2 V"]),
        (0.2, [f"Charge at {rate}C for {round(25 / rate)} minutes or until 4.1 V"]),
        (0.7, [f"Discharge at {2 * rate}C for 1 minute", "Rest for 1 minute"] * 2),
        (0.2, [f"Charge at {rate}C until 4.0 V", "Hold at 4.0 V for 10 minutes"]),
    ]
    soc, steps = duties[random.integers(len(duties))]
    height = between(0.08, 0.3)
    return pouchfem.Case(
        parameters=str(random.choice(["timms2021", "chen2020", "ecker2015"])),
        geometry={"dimension": 2, "width": 0.15, "height": height},
        stack={"pairs": 1},
        negative_tab={"edge": "top", "width": "full"},
        positive_tab={"edge": str(random.choice(["top", "bottom"])), "width": "full"},
        negative_collector={"thickness": between(6e-6, 2e-5)},
        positive_collector={"thickness": between(1e-5, 2.5e-5)},
        negative_electrode={"particle_radius": between(4e-6, 1.2e-5)},
        separator={"thickness": between(1.2e-5, 3e-5)},
        cooling={"h": between(2, 30)},
        initial={"soc": soc, "temperature": between(283, 318)},
        protocol={"steps": steps},
        mesh={"size": height / 4},
        solver={"tolerance": 1e-6},
        output={"fields": False, "interval": 5},
    )


def measured_errors(case, full, model, through_cell):
    if model == "full":
        return dict.fromkeys(JUDGED, 0.0)
    pairing = Pairing(
        full, pouchfem.run(case, overrides={"model": model, "through_cell": through_cell}, progress=False)
    )
    return {name: pairing.difference(name).relative for name in JUDGED}


@pytest.mark.slow
def test_estimates_and_advice_on_random_cells():
    random = np.random.default_rng(2021)
    ratios = {"spme": [], "spm": []}
    advice = {tolerance: [] for tolerance in TOLERANCES}
    for number in range(12):
        case = random_slice(random)
        full = pouchfem.run(case, progress=False)
        reports = {tolerance: pouchfem.check(case, tolerance=tolerance) for tolerance in TOLERANCES}
        expected = reports[TOLERANCES[0]]["single_particle"]
        print(f"\n{number}: {full.summary['case']['parameters']}, {full.summary['case']['protocol']['steps'][:2]}")
        print("  no estimate:", expected["no_estimate"])
        measured = {}
        for column in ratios.keys() - expected["no_estimate"].keys():
            for model in ("potential-pair", "dfncc"):
                errors = measured[model, column] = measured_errors(case, full, model, column)
                ratios[column].append([expected["estimates"][f"{model}+{column}"][n] / errors[n] for n in JUDGED])
                print(f"  {model}+{column}:", np.round(ratios[column][-1], 2))
        for tolerance, report in reports.items():
            keys = tuple(report["recommended_keys"].values())
            measured[keys] = measured.get(keys) or measured_errors(case, full, *keys)
            advice[tolerance].append(max(measured[keys].values()) / tolerance)
            print(f"  for {tolerance}: {keys}, whose worst error is {advice[tolerance][-1]:.2f} of that")

    for column, rows in ratios.items():
        for name, found in zip(JUDGED, np.transpose(rows), strict=True):
            low, median, high = np.quantile(found, [0, 0.5, 1])
            outside = ((found < 1 / 3) | (found > 3)).sum()
            print(f"{column}, {name}: {median:.2f} ({low:.2f} to {high:.2f}), {outside} of {len(found)} out by over 3")
    for rows in ratios.values():
        assert len(rows) >= 16 and np.median(rows, axis=0) == pytest.approx(1, abs=0.3)
        assert all(1 / 2 < voltage < 2 for voltage, *_ in rows)
    assert all(max(shares) < 1.5 for shares in advice.values())
