"""`python -m pouchfem.case` rewrites the JSON Schema, docs/case.md and docs/names.csv from the table of keys."""

import json
from pathlib import Path

from pouchfem.case.reference import json_schema, names_elsewhere, reference_markdown

if __name__ == "__main__":
    here = Path(__file__).parent
    (here / "case.schema.json").write_text(json.dumps(json_schema(), indent=1) + "\n", encoding="utf-8")
    (here.parents[1] / "docs" / "case.md").write_text(reference_markdown(), encoding="utf-8")
    (here.parents[1] / "docs" / "names.csv").write_text(names_elsewhere(), encoding="utf-8")
