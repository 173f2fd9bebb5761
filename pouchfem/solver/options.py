"""Named presets of PETSc options, which give way to the user's own."""

import contextlib
from collections.abc import Iterator, Mapping

from pouchfem.runtime import PETSc

type Options = Mapping[str, str | int | float]

SMALL_DIRECT: Options = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_ordering_type": "natural",
    "pc_factor_zeropivot": 1e-300,
}

DIRECT: Options = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
}

GAMG: Options = {
    "ksp_type": "gmres",
    "ksp_rtol": 1e-6,
    "ksp_max_it": 200,
    "ksp_gmres_restart": 100,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_precondition": "selfp",
    "pc_fieldsplit_schur_fact_type": "full",
    "fieldsplit_planes_ksp_type": "preonly",
    "fieldsplit_planes_pc_type": "gamg",
    "fieldsplit_planes_pc_gamg_threshold": 0.02,
    "fieldsplit_planes_mg_levels_ksp_type": "richardson",
    "fieldsplit_planes_mg_levels_pc_type": "sor",
    "fieldsplit_scalars_ksp_type": "preonly",
    "fieldsplit_scalars_pc_type": "redundant",
    "fieldsplit_scalars_redundant_pc_type": "svd",
}

STEPPING: Options = {
    "ts_type": "bdf",
    "ts_adapt_type": "basic",
    "ts_adapt_clip": "0.1,2",
    "ts_adapt_safety": 0.8,
    "ts_adapt_dt_min": 1e-12,
}

NEWTON: Options = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "none",
    "ksp_rtol": 3e-3,
    "ksp_min_it": 1,
    "ksp_max_it": 100,
    "ksp_gmres_restart": 50,
}


def given(prefix: str) -> bool:
    """Whether the user has set any option with a prefix."""
    return bool(PETSc.Options(prefix).getAll())


@contextlib.contextmanager
def defaults(options: Options, prefix: str = "") -> Iterator[None]:
    """Set those of the options that the user has not, for a while."""
    database = PETSc.Options(prefix or None)
    added = [name for name in options if not database.hasName(name)]
    for name in added:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in added:
            del database[name]
