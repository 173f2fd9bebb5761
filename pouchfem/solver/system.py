"""What the solver asks of the system F(t, y, y') = 0 that it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pouchfem.arrays import Array
from pouchfem.runtime import MPI


class Matrix(Protocol):
    """A Newton matrix as triplets over a rank's slots: `size` unknowns of its own, then any others. Repeated pairs add.

    Only the unknowns from `interior` on are coupled to other ranks'.
    """

    size: int
    interior: int

    @property
    def rows(self) -> np.ndarray:
        """Each triplet's equation."""

    @property
    def columns(self) -> np.ndarray:
        """Each triplet's unknown."""

    def values(self, y: Array, rates: Array, shift: float) -> Array:
        """The entries of dF/dy + shift dF/dy'."""

    def share(self, own: Array) -> Array:
        """Extend values over all the slots, with zeros in those that are no unknown."""

    def solve(self, right: Array, out: Array, inner: Callable[[Array, Array], None]) -> None:
        """Solve for the whole state, of which the triplets may leave some out, given a solver for the triplets."""


@dataclass(frozen=True, kw_only=True)
class System:
    """Arrays hold the rank's own unknowns."""

    comm: MPI.Intracomm
    residual: Callable[[float, Array, Array], Array]
    linearised: Callable[[bool], Matrix]
    """The exact Jacobian if asked for True, or else that of sheets and columns."""
    scalars: int
    """How many of the last unknowns are constraints, which multigrid must not see."""
    scale: Array
    """The error in each unknown that a tolerance of 1 would allow."""
    algebraic: NDArray[np.bool_]
    damping: Callable[[Array, Array], float]
    """The largest safe fraction of a Newton update that is to be subtracted from a state."""
    neglected: Callable[[float], float]
    """An estimate, at a shift, of what the inexact matrix leaves out relative to what it keeps."""
