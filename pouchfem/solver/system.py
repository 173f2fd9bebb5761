"""What the solver asks of the system F(t, y, y') = 0 that it is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from pouchfem.arrays import Array, Indices, Mask
from pouchfem.engine.terms import Derivative, Workspace
from pouchfem.runtime import MPI


class Limits(NamedTuple):
    """Limits how far one of Newton's updates may move some unknowns.

    It may take them nine tenths of the way to `slack` beyond a bound, and by `largest_move` at most.
    """

    slots: Indices
    floor: float
    ceiling: float
    slack: float
    largest_move: float


class Switch(NamedTuple):
    """An unknown u that some equations hold as tanh(u / width), where the width is far below the unknown's scale."""

    slot: int
    """Its place among the unknowns of rank 0, which owns it."""
    width: float
    scale: float
    """The error in the tanh that a tolerance of 1 would allow."""
    is_free: Callable[[], bool]
    """Whether the unknown now depends on the tanh in turn, rather than being imposed."""


class Limiter(Protocol):
    """Chooses the current in place of the current's own equation, which must then be "current = a constant"."""

    is_on: bool
    slot: int
    """The current's place among the unknowns of rank 0, which owns it."""

    def change_of_current(self, time: float, y: Array, rates: Array, answer: Array, shift: float) -> float:
        """Return what must be added to a state's current, given the state's `answer` to one more unit of it."""


@dataclass(frozen=True, kw_only=True)
class System:
    """A model as the solver sees it. Its arrays hold the rank's own unknowns."""

    workspace: Workspace
    residual: Callable[[float, Array, Array], Array]
    """Returns F(t, y, y'). It leaves that state in the workspace, which is where derivatives are taken."""
    derivative: Callable[[bool], Derivative]
    """Returns the exact derivative if it is given True, and otherwise that of the sheets and columns."""
    blocks: Indices
    """The column that each of the first unknowns is in. The remaining unknowns are those of the sheets."""
    scalars: int
    """How many of the last unknowns are constraints, which multigrid must not see."""
    scale: Array
    """The error in each unknown that a tolerance of 1 would allow."""
    algebraic: Mask
    loosely_coupled: Mask
    """Unknowns whose sheets may be factored apart from the others', where that is worth it."""
    has_many_sheets: bool
    limits: Sequence[Limits]
    switch: Switch | None = None
    limiter: Limiter
    neglected: Callable[[float], float]
    """Returns an estimate of what the inexact matrix leaves out at a shift, relative to what it keeps."""
    factors: dict[Any, Any]
    """What earlier solvers of the same equations have built, and this one may use again."""

    @property
    def comm(self) -> MPI.Intracomm:
        """The ranks that share it."""
        return self.workspace.layout.comm
