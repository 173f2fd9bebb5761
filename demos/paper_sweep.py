"""Figure 6 of the paper: each reduction's error at 1C against the foils' conductivity, with what `check` expects."""

from matplotlib.figure import Figure
from paper_common import NAMES, command_line, comsol, errors, fields, paper_cell, ratios, table

import pouchfem

MODELS = {"potential-pair": "tab:orange", "dfncc-thermal": "tab:green", "dfncc": "tab:blue", "dfn": "tab:purple"}
SIGMA_PER_CONDUCTIVITY = 4.758  # RT / (F i L_x) at 1C, in Ohm m

options = command_line(__doc__, "sweep", comsol=True)
powers = [7] if options.small else [5, 6, 7, 8, 9]
measured, estimated, against_comsol = {}, {}, {}
for power in powers:
    foils = {f"{side}_collector.conductivity": 10**power / SIGMA_PER_CONDUCTIVITY for side in ("negative", "positive")}
    case, folder = paper_cell(options.small, rate=1).replace(foils), options.output / f"sigma_1e{power}"
    estimated[power] = pouchfem.check(case)["estimates"]
    measured[power] = pouchfem.compare(case, folder, overwrite=True, progress=False)["errors"]
    if theirs := comsol(options.comsol, folder.name):
        against_comsol[power] = {m: errors(fields(pouchfem.load(folder / m)), theirs) for m in measured[power]}

pairs = [(model, power) for model in MODELS for power in powers if model in measured[power]]
header = ["Model", "sigma", *NAMES.values()]
table("Measured error", header, ([m, f"1e{p}", *measured[p][m].values()] for m, p in pairs))
table("Estimated over measured", header, ([m, f"1e{p}", *ratios(estimated[p][m], measured[p][m])] for m, p in pairs))

figure = Figure(figsize=(14, 7.5), layout="constrained")
*panels, key = figure.subplots(2, 4).flat
for axes, (name, symbol) in zip(panels, NAMES.items(), strict=True):
    for model in ("potential-pair", "dfncc"):
        kinds = (("compare", measured, "o-"), ("check", estimated, "--"), ("against COMSOL", against_comsol, "x"))
        for label, found, style in kinds:
            if points := [(10.0**power, found[power][model][name]) for power in found if model in found[power]]:
                axes.loglog(*zip(*points, strict=True), style, color=MODELS[model], label=f"{model}, {label}")
    axes.set(title=symbol, xlabel="Dimensionless foil conductivity", ylabel="Normalised RMS error")
key.legend(*panels[0].get_legend_handles_labels(), loc="center")
key.set_axis_off()
figure.savefig(options.output / "figure_6.png")
