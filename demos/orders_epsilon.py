"""DFNCC's order in epsilon. The paper predicts 2 for the voltage and 1 for the through-cell current.

Epsilon is the foils' resistance against the cell's. As in the paper, the cooling of the edges falls in step with it.
"""

from paper_common import NAMES, command_line, orders, paper_cell, table

import pouchfem

options = command_line(__doc__, "epsilon")
sizes, found = [], []
for factor in (32, 16) if options.small else (64, 32, 16, 8):
    case = paper_cell(options.small).replace(
        {
            "negative_collector.conductivity": 5.96e7 / factor,
            "positive_collector.conductivity": 3.55e7 / factor,
            "cooling": {"edges": 10 * factor, "tabs": 10 * factor},
        }
    )
    sizes.append(pouchfem.check(case)["groups"]["epsilon"])
    found.append(
        pouchfem.compare(case, options.output / str(factor), overwrite=True, progress=False)["errors"]["dfncc"]
    )

rows = [[f"{size:.3f}", *errors.values()] for size, errors in zip(sizes, found, strict=True)]
table("Error of dfncc in the slice", ["epsilon", *NAMES.values()], [*rows, ["order", *orders(sizes, found)]])
