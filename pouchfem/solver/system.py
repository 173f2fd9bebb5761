"""What the solver asks of the system F(t, y, y') = 0 that it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pouchfem.runtime import MPI

type Array = NDArray[np.float64]


class Matrix(Protocol):
    """A Newton matrix as triplets over a rank's slots: its own unknowns, then any others. Repeated pairs add."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]

    def values(self, y: Array, rates: Array, shift: float) -> Array:
        """The entries of dF/dy + shift dF/dy'."""


@dataclass(frozen=True, kw_only=True)
class System:
    """Arrays hold the rank's own unknowns."""

    comm: MPI.Comm
    residual: Callable[[float, Array, Array], Array]
    linearised: Callable[[bool], Matrix]
    """The exact Jacobian if asked for True, or else one in which only the unknowns from `interior` on couple ranks."""
    interior: int
    scalars: int
    """How many of the last unknowns are constraints, which multigrid must not see."""
    share: Callable[[Array], Array]
    """Extends own values over all the slots, with zeros in those that are no unknown."""
    scale: Array
    """The error in each unknown that a tolerance of 1 would allow."""
    algebraic: NDArray[np.bool_]
    damping: Callable[[Array, Array], float]
    """The largest safe fraction of a Newton update that is to be subtracted from a state."""
    neglected: Callable[[float], float]
    """An estimate, at a shift, of what the inexact matrix leaves out relative to what it keeps."""
