"""The full 3D electrochemical-thermal model of a lithium-ion pouch cell, and its asymptotic reductions.

The names in `__all__` are the public interface; every module below this one is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pouchfem.analysis.api import check, compare
    from pouchfem.api import run
    from pouchfem.case import Case
    from pouchfem.driving import Simulation
    from pouchfem.errors import InputError, Interrupted, SolverError
    from pouchfem.physics.added import Mechanism, Point
    from pouchfem.results.result import Result, load
    from pouchfem.studies.api import design, fit, impedance, optimise, pulses, sweep

    __version__: str

__all__ = [
    "Case",
    "InputError",
    "Interrupted",
    "Mechanism",
    "Point",
    "Result",
    "Simulation",
    "SolverError",
    "check",
    "compare",
    "design",
    "fit",
    "impedance",
    "load",
    "optimise",
    "pulses",
    "run",
    "sweep",
]

_HOMES = {
    "run": "api",
    "check": "analysis.api",
    "compare": "analysis.api",
    **dict.fromkeys(("sweep", "fit", "impedance", "design", "pulses", "optimise"), "studies.api"),
    "Case": "case",
    "Simulation": "driving",
    "Mechanism": "physics.added",
    "Point": "physics.added",
    "Result": "results.result",
    "load": "results.result",
}


def __getattr__(name: str) -> Any:
    """Load on first use, so that `--help` is immediate and the thread count is set before NumPy starts."""
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("pouchfem")
    if name not in __all__:
        raise AttributeError(f"module 'pouchfem' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pouchfem.{_HOMES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return __all__
