"""The command `pouchfem design`, which prints a cell's design sheet."""

import json
from argparse import Namespace

from pouchfem.case import parse_overrides
from pouchfem.cli.ranks import is_root
from pouchfem.studies.api import design


def main(options: Namespace) -> None:
    """Print the sheet as a table or as JSON, and write any folder."""
    sheet = design(options.case, options.output, overrides=parse_overrides(options.set), overwrite=options.overwrite)
    if not is_root():
        return
    print(json.dumps({**sheet, "notices": sheet.notices}, indent=1) if options.json else sheet)
    if options.output and not options.json:
        print(f"Results: {options.output}, with design.json, design.png and report.html")
