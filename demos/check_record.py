"""How good are `check`'s estimates on cells that had no part in its making? They are drawn at random, from a seed."""

import numpy as np
from paper_common import NAMES, command_line, ratios, table

import pouchfem

TOLERANCE = 1e-3


def random_case(random: np.random.Generator) -> pouchfem.Case:
    """Any of three chemistries in a rectangle, with tabs on any edges, cooled anyhow, under one of three duties."""

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}")

    size = {"top": between(0.06, 0.4), "left": between(0.08, 0.3)}
    size |= {"bottom": size["top"], "right": size["left"]}
    tabs = {}
    for side, centre in (("negative", 0.25), ("positive", 0.75)):
        edge = str(random.choice(list(size)))
        tabs[f"{side}_tab"] = {"edge": edge, "centre": centre * size[edge], "width": between(0.1, 0.4) * size[edge]}
    rate = between(0.7, 2.5)
    duties = [
        (1.0, [f"Discharge at {rate}C for {round(40 / rate)} minutes or until 3.2 V"]),
        (0.2, [f"Charge at {rate}C for {round(25 / rate)} minutes or until 4.1 V"]),
        (0.7, [f"Discharge at {2 * rate}C for 1 minute", "Rest for 1 minute"] * 2),
    ]
    soc, steps = duties[random.integers(len(duties))]
    return pouchfem.Case(
        parameters=str(random.choice(["timms2021", "chen2020", "ecker2015"])),
        geometry={"width": size["top"], "height": size["left"]},
        stack={"pairs": 1},
        negative_collector={"thickness": between(6e-6, 2e-5)},
        positive_collector={"thickness": between(1e-5, 2.5e-5)},
        cooling={"h": between(1, 30), str(random.choice(["edges", "negative_face", "top_edge"])): between(30, 1000)},
        initial={"soc": soc, "temperature": between(280, 320)},
        protocol={"steps": steps},
        mesh={"resolution": "coarse"},
        output={"fields": False, "interval": 5},
        **tabs,
    )


options = command_line(__doc__, "check_record")
random, rows, advice = np.random.default_rng(2026), [], []
for number in range(1, 2 if options.small else 11):
    case = random_case(random)
    if options.small:
        case = case.replace({"geometry.dimension": 2, "negative_tab": None, "positive_tab": None})
    expected = pouchfem.check(case, tolerance=TOLERANCE)
    measured = pouchfem.compare(case, options.output / str(number), overwrite=True, progress=False)["errors"]
    rows += [[number, model, *ratios(expected["estimates"][model], errors)] for model, errors in measured.items()]
    worst = {model: max(v for k, v in errors.items() if "collector" not in k) for model, errors in measured.items()}
    enough = ["full", *(model for model, error in worst.items() if error <= TOLERANCE)]
    advice.append([number, expected["recommended"], worst.get(expected["recommended"], 0.0), enough[-1]])

table("Estimated over measured", ["Case", "Model", *NAMES.values()], rows)
table(f"Advice for {TOLERANCE}", ["Case", "Recommended", "Its worst error", "Cheapest that is enough"], advice)
summary = []
for model in dict.fromkeys(row[1] for row in rows):
    found = np.array([[float(cell.strip("*")) for cell in row[2:]] for row in rows if row[1] == model])
    summary.append([model, f"{np.median(found):.2f}", (found < 1 / 3).sum(), (found > 3).sum(), found.size])
table("The record", ["Model", "Median ratio", "Over 3 times too low", "Over 3 times too high", "Estimates"], summary)
