"""The error of every model with every kind of column, against the C-rate and the foils' conductivity, beside its cost.

The cell is the slice of the paper's. The whole demo takes a few minutes.
"""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from paper_common import command_line, errors, fields, paper_cell, solve, table

COLOURS = {"potential-pair": "C1", "zones": "C3", "dfncc-thermal": "C2", "dfncc": "C0", "dfn": "C4"}
COLUMNS = {"dfn": ("-", "s"), "spme": ("--", "o"), "spm": (":", "^")}
QUANTITIES = {"voltage": "Error in the voltage", "through_cell_current_density": "Error in the current density"}
USUAL_RATE = 3
FOILS = {"negative_collector.conductivity": 5.96e7, "positive_collector.conductivity": 3.55e7}
"""Those of the paper's copper and aluminium, in S/m."""

options = command_line(__doc__, "suite_error")
rates = [USUAL_RATE] if options.small else [0.5, 1, USUAL_RATE, 5]
models = ["dfncc"] if options.small else list(COLOURS)
shares = [1] if options.small else [0.03, 0.1, 1, 10]


def measure(rate: float, share: float) -> dict:
    """Run the suite at a C-rate, with foils that conduct a share of what the paper's do."""
    case = paper_cell(options.small, rate).replace({key: share * value for key, value in FOILS.items()})
    folder = options.output / f"{rate:g}C-foils-{share:g}"
    runs = {"full": solve(case, folder / "full")}
    for column in COLUMNS:
        for model in models:
            name = model if column == "dfn" else f"{model}+{column}"
            runs[name] = solve(case, folder / name, {"model": model, "through_cell": column})
    full = fields(runs["full"])
    return {
        "errors": {name: errors(fields(run), full) for name, run in runs.items() if name != "full"},
        "runs": {name: run.summary for name, run in runs.items()},
    }


usual = measure(USUAL_RATE, 1)
by_rate = {rate: usual if rate == USUAL_RATE else measure(rate, 1) for rate in rates}
by_share = {share: usual if share == 1 else measure(USUAL_RATE, share) for share in shares}
names = list(usual["errors"])


def errors_of(name: str, series: dict, quantity: str) -> list[float]:
    """One combination's error at each point of a series."""
    return [found["errors"][name][quantity] for found in series.values()]


table(
    "Error in the voltage, against the C-rate",
    ["Model", *(f"{rate:g}C" for rate in rates)],
    ([name, *errors_of(name, by_rate, "voltage")] for name in names),
)
table(
    f"Error at {USUAL_RATE}C, against the foils' conductivity over the paper's",
    ["Model", *(f"{symbol}, {share:g}" for symbol in "Vi" for share in shares)],
    ([name, *(error for quantity in QUANTITIES for error in errors_of(name, by_share, quantity))] for name in names),
)
table(
    f"Cost at {USUAL_RATE}C",
    ["Model", "Unknowns", "Time stepping [s]"],
    ([name, run["unknowns"], f"{run['timings']['integration']:.2f}"] for name, run in usual["runs"].items()),
)


def draw(axes: Axes, name: str, xs: list[float], ys: list[float]) -> None:
    """Draw in the colour of a combination's model, and with the line and the marker of its column."""
    model, _, column = name.partition("+")
    line, marker = COLUMNS[column or "dfn"]
    size = 11 - 2 * list(COLOURS).index(model)  # Curves often coincide, and their markers then nest.
    axes.loglog(xs, ys, color=COLOURS[model], linestyle=line, marker=marker, markersize=size, markerfacecolor="none")


figure = Figure(figsize=(13, 7.5))
panels = figure.subplots(2, 3, sharex="col", sharey="row")
figure.subplots_adjust(left=0.07, right=0.98, top=0.93, bottom=0.14, wspace=0.06, hspace=0.08)
for (left, middle, right), (quantity, label) in zip(panels, QUANTITIES.items(), strict=True):
    for name in names:
        draw(left, name, rates, errors_of(name, by_rate, quantity))
        draw(middle, name, shares, errors_of(name, by_share, quantity))
        draw(right, name, [usual["runs"][name]["unknowns"]], [usual["errors"][name][quantity]])
    right.axvline(usual["runs"]["full"]["unknowns"], color="black", linewidth=1)
    left.set_ylabel(label)
left.set_xticks(rates, [f"{rate:g}" for rate in rates])
for axes in panels.flat:
    axes.minorticks_off()
    axes.grid(alpha=0.3)
left.set_xlabel("C-rate")
middle.set_xlabel(f"Foils' conductivity over the paper's, at {USUAL_RATE}C")
right.set_xlabel(f"Unknowns, at {USUAL_RATE}C; the line is the full model")
key = [Line2D([], [], color=colour, label=model) for model, colour in COLOURS.items()]
key += [Line2D([], [], color="grey", ls=line, marker=mark, label=f"{c} columns") for c, (line, mark) in COLUMNS.items()]
figure.legend(handles=key, loc="lower center", ncols=len(key), frameon=False)
figure.suptitle("RMS(reduced - full) / RMS(full), for a slice of the paper's cell")
figure.savefig(options.output / "suite_error.png")
