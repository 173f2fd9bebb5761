"""Figures 2 to 5 of the paper: the slice at 3C, by the full model, potential-pair (1+1D) and DFNCC."""

import numpy as np
from matplotlib.figure import Figure
from paper_common import Z, at, command_line, comsol, fields, paper_cell, solve

FIGURES = {
    2: ("negative_collector_potential", "Negative collector potential [V]"),
    3: ("positive_collector_potential", "Positive collector potential less the voltage [V]"),
    4: ("through_cell_current_density", "Through-cell current density [A/m²]"),
    5: ("temperature", "Temperature [K]"),
}
STYLES = {
    "full": {"color": "black"},
    "potential-pair": {"color": "tab:orange", "linestyle": "--"},
    "dfncc": {"color": "tab:blue", "linestyle": ":"},
    "COMSOL": {"color": "tab:green", "linestyle": "", "marker": "o", "markersize": 3, "fillstyle": "none"},
}

options = command_line(__doc__, "figures", comsol=True)
case = paper_cell(options.small)
runs = {model: fields(solve(case, options.output / model, {"model": model})) for model in list(STYLES)[:3]}
full = runs["full"]
if theirs := comsol(options.comsol, "3C"):
    runs["COMSOL"] = theirs
end = min(run["time"][-1] for run in runs.values())
snapshots = end * np.array([0.05, 0.5, 0.95])

for number, (name, title) in FIGURES.items():
    figure = Figure(figsize=(11, 8), layout="constrained")
    (a, b), (c, d) = figure.subplots(2, 2)
    figure.colorbar(a.pcolormesh(full["time"], 1e3 * Z, full[name].T, shading="gouraud"))
    for model, run in runs.items():
        b.plot(1e3 * Z, at(snapshots, run, name).T, **STYLES[model])[0].set_label(model)
        if model != "full":
            times = run["time"][(run["time"] > 0) & (run["time"] <= end)]
            error = np.abs(at(times, run, name) - at(times, full, name))
            c.semilogy(1e3 * Z, error.mean(axis=0), **STYLES[model])
            d.semilogy(times, error.mean(axis=1), **STYLES[model])
    for time, values, place in zip(snapshots, at(snapshots, full, name), (29, 24, 2), strict=True):
        b.text(1e3 * Z[place], values[place], f"{time:.0f} s", ha="center", va="center", backgroundcolor="white")
    a.set(title="(a) Full model", xlabel="Time [s]", ylabel="z [mm]")
    b.set(title="(b) Three times", xlabel="z [mm]")
    b.ticklabel_format(useOffset=False)
    c.set(title="(c) Difference from full, mean in time", xlabel="z [mm]")
    d.set(title="(d) Difference from full, mean in z", xlabel="Time [s]")
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=4)
    figure.savefig(path := options.output / f"figure_{number}.png")
    print(path)
