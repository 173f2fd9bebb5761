"""The command `pouchfem check`, which validates a case and prints each reduced model's estimated error."""

import json
import textwrap
from argparse import Namespace
from typing import Any

from pouchfem.analysis.api import check
from pouchfem.case import parse_overrides
from pouchfem.cli.compare import rows_by_column
from pouchfem.cli.printing import HEADER, LEGEND, row
from pouchfem.cli.ranks import is_root
from pouchfem.results.differences import QUANTITIES


def main(options: Namespace) -> None:
    """Print the report, for people or as JSON."""
    report = check(options.case, overrides=parse_overrides(options.set), tolerance=options.tolerance)
    if is_root():
        print(json.dumps(report, indent=1) if options.json else "\n".join([*_facts(report), *_advice(report)]))


def _listed(values: dict[str, float | None]) -> list[str]:
    words = [f"{name}={'none' if value is None else format(value, '.4g')}" for name, value in values.items()]
    return textwrap.wrap("  ".join(words), 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)


def _facts(report: dict[str, Any]) -> list[str]:
    lines = [f"{report['case']} and its mesh are valid. 1C is {report['one_c']:.5g} A."]
    lines += ["", "Size", row("", ["columns", "layers", "unknowns", "memory"])]
    sizes = {}
    for model, size in (report["sizes"] | report["single_particle"]["sizes"]).items():
        counts = [f"{size[key]:,}" for key in ("columns", "layers", "unknowns")]
        sizes[model] = [*counts, f"{size['memory'] / 1e6:,.0f} MB" if size["memory"] > 1e6 else "< 1 MB"]
    lines += rows_by_column(sizes)
    negative, positive = (1e3 * report[f"{side}_collector_resistance"] for side in ("negative", "positive"))
    lines += ["", "Foils", f"  resistance {negative:.4g} mOhm (negative) and {positive:.4g} mOhm (positive)"]
    lines.append(f"  current crowds within {1e3 * report['crowding_length']:.4g} mm of a tab")
    scale = f"at the largest current, {report['current_density']:.4g} A/m2"
    lines += ["", f"Time scales in seconds, {scale}", *_listed(report["time_scales"])]
    return [*lines, "", f"Dimensionless groups, with L = {1e3 * report['length']:.4g} mm", *_listed(report["groups"])]


def _keys(chosen: dict[str, str]) -> str:
    return ", ".join(f'{key} = "{value}"' for key, value in chosen.items())


def _advice(report: dict[str, Any]) -> list[str]:
    single = report["single_particle"]
    lines = ["", "Expected error against the full model, RMS(difference) / RMS(full)", HEADER]
    estimates = {}
    for model, errors in (report["estimates"] | single["estimates"]).items():
        keys = (report["ignored"] | single["ignored"])[model]
        ignored = [f"and ignores {', '.join(keys)}"] if keys else []
        estimates[model] = [*(f"{errors[name]:.1e}" for name in QUANTITIES), *ignored]
    lines += rows_by_column(estimates)
    lines += [f'  No estimate with through_cell = "{name}": {why}.' for name, why in single["no_estimate"].items()]
    lines += [LEGEND, "", f"Cheapest model within {report['tolerance']:g} in V, i, T and c: {report['recommended']}"]
    lines.append(f"For the voltage alone: {report['recommended_for']['voltage']}")
    lines += ["", f"Cheapest choice of both model and column: {_keys(report['recommended_keys'])}"]
    lines.append(f"For the voltage alone: {_keys(report['recommended_keys_for']['voltage'])}")
    if not report["estimates"]:
        lines = ["", "No reduced model is recommended, as their errors are not estimated: see the notices."]
    for title, key in (("Defaults used", "defaults"), ("Notices", "notices")):
        if report[key]:
            lines += ["", title, *(f"  {text}" for text in report[key])]
    return lines
