"""Table 1 of the paper: potential-pair (1+1D) and DFNCC against a fine full model, as their mesh is refined.

N is the number of quadratic elements through each electrode and along z. Each particle has 2 N + 2 nodes.
"""

from paper_common import NAMES, command_line, comsol, errors, fields, paper_cell, solve, table


def mesh(n: int) -> dict:
    """Overrides for one level."""
    cells = {"electrode_cells": n, "separator_cells": max(1, n // 4), "radial_nodes": 2 * n + 2, "size": 0.137 / n}
    return {"mesh": cells}


options = command_line(__doc__, "table", comsol=True)
case = paper_cell(options.small)
*levels, finest = (1, 2, 4) if options.small else (1, 2, 4, 8, 16)
references = {f"the full model with N = {finest}": fields(solve(case, options.output / "full", mesh(finest)))}
if theirs := comsol(options.comsol, "3C"):
    references["COMSOL"] = theirs

runs = {
    (model, n): solve(case, options.output / f"{model}-{n}", mesh(n) | {"model": model})
    for model in ("potential-pair", "dfncc")
    for n in levels
}
for name, reference in references.items():
    rows = [
        [*key, *errors(fields(run), reference).values(), f"{run.summary['timings']['integration']:.1f}"]
        for key, run in runs.items()
    ]
    table(f"Error against {name}", ["Model", "N", *NAMES.values(), "Time [s]"], rows)
