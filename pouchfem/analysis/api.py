"""The public functions `check` and `compare`, which estimate and measure the reduced models' errors."""

from collections.abc import Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pouchfem.case import Case, spec_of
from pouchfem.errors import InputError
from pouchfem.inputs import as_started, read_case


def check(
    case: Case | str | PathLike[str], *, overrides: Mapping[str, Any] | None = None, tolerance: float = 0.01
) -> dict[str, Any]:
    """Validate a case and its mesh, and estimate each reduced model's error, without solving it.

    Args:
        case: A `Case`, or the path of a case file.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        tolerance: The relative error that a model must be expected to meet, in order to be recommended.

    Returns:
        What `pouchfem check --json` prints. Its entry `recommended` is the cheapest model that is good enough with
        DFN columns. `recommended_keys` is the cheapest choice of both `model` and `through_cell`, fit for `overrides`.

    Raises:
        InputError: If the case cannot be used. Under MPI, every rank calls this, and all raise.
    """
    if not isinstance(tolerance, Real) or not 0 < tolerance < 1:
        raise InputError(f"tolerance: expected a relative error above 0 and below 1, such as 0.01, not {tolerance!r}")
    spec = spec_of(as_started(read_case(case, overrides)))
    from pouchfem.analysis.assessment import assess

    return assess(spec, float(tolerance))


def compare(
    case: Case | str | PathLike[str],
    output: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    single_particle: Literal["usual", "all", "none"] = "usual",
    mesh: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Solve a case with every model, and measure each reduction against `full`. Under MPI, every rank calls this.

    Args:
        case: A `Case`, or the path of a case file.
        output: The folder for comparison.json. Each model's results go into a folder of its own name inside it.
        overrides: A value for each dotted key that is to be changed, as in `Case.replace`.
        single_particle: Which models also run with SPMe and SPM columns. "usual" is `dfncc` with each, and the case's
            own combination; "all" is every reduced model with each.
        mesh: Whether to estimate the error of the mesh instead. The case's own model is then solved at other
            resolutions, and the folder gets mesh_error.json, a picture and a report.
        overwrite: Whether to replace any results that the folder already holds.
        progress: Whether to show progress and notices.

    Returns:
        What is stored as comparison.json, or as mesh_error.json. A run that fails is listed under `failures`.

    Raises:
        InputError: If the case or the folder cannot be used.
        SolverError: If the full model fails or, with `mesh`, the case's own run.
    """
    if single_particle not in ("usual", "all", "none"):
        raise InputError(f"single_particle: expected 'usual', 'all' or 'none', not {single_particle!r}")
    if not isinstance(mesh, bool):
        raise InputError(f"mesh: expected True or False, not {mesh!r}; the case's table [mesh] is changed by overrides")
    if mesh and single_particle != "usual":
        raise InputError(
            "mesh and single_particle exclude each other: the mesh's error is that of the case's own model"
        )
    spec = spec_of(as_started(read_case(case, overrides)))
    if mesh:
        from pouchfem.analysis.mesh_study import run_mesh_study

        return run_mesh_study(spec, Path(output), overwrite, progress)
    from pouchfem.analysis.comparison import run_comparison

    return run_comparison(spec, Path(output), single_particle, overwrite, progress)
