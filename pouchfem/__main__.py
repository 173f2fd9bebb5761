"""`python -m pouchfem` is the `pouchfem` command."""

from pouchfem.cli import main

raise SystemExit(main())
