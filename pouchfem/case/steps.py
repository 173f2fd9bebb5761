"""A protocol's steps, after validation. Discharge is positive."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from pouchfem.arrays import Array

type Control = Literal["current", "c_rate", "power", "resistance", "voltage", "anode"]
type Quantity = Literal["voltage", "current", "c_rate", "temperature", "anode_potential", "soc", "charge", "energy"]


@dataclass(frozen=True)
class Condition:
    """A step or a block ends when `quantity` falls (direction -1) or rises (+1) to `value`. A limit prevents that.

    Direction 0 means from whichever side it starts on. Temperature is the cell's maximum, and the anode potential is
    the least phi_s - phi_e in the negative electrode. Charge (A.h) and energy (W.h) are the size of what has passed
    since the start of that step or block.
    """

    quantity: Quantity
    value: float
    direction: Literal[-1, 0, 1]
    sensor: str | None = None
    """The sensor whose temperature is meant, in place of the cell's maximum."""

    def excess(self, measured: float) -> float:
        """Return how far a measured value is above it.

        A current counts by its size, unless `value` is not above zero.
        """
        by_size = self.quantity in ("charge", "energy") or (self.quantity in ("current", "c_rate") and self.value > 0)
        return (abs(measured) if by_size else measured) - self.value

    def restrains(self, sign: int) -> bool:
        """Return whether, as a limit, it holds back a discharge (`sign` 1) or a charge (-1)."""
        if self.quantity == "temperature":
            return True
        return sign == (self.direction if self.quantity == "anode_potential" else -self.direction)

    @property
    def subject(self) -> str:
        """What a message calls its quantity."""
        return f"the temperature at {self.sensor}" if self.sensor else f"the {self.quantity.replace('_', ' ')}"

    @property
    def words(self) -> str:
        """A text that is equal for conditions that are equal."""
        return f"{self.quantity} {self.value!r} {self.direction}" + (f" {self.sensor}" if self.sensor else "")


@dataclass(frozen=True, eq=False)
class Profile:
    """Values joined by straight lines. Times start at 0 and never fall; a time given twice is a jump."""

    times: Array
    values: Array
    every_row: bool = False
    """Whether it must be followed to the letter, noise and all."""


class Request(NamedTuple):
    """What a step asks of a file. `named` pairs "time" or a control with a column's header."""

    path: Path
    wanted: Control | None
    named: tuple[tuple[str, str], ...]
    scale: float
    every_row: bool


@dataclass(frozen=True, kw_only=True)
class Step:
    """One sentence of the protocol. A rest is a current of zero."""

    text: str
    control: Control
    value: float | Profile
    duration: float | None
    """How many seconds it lasts at most. A profile always has this, and it is never past the profile's last time."""
    until: tuple[Condition, ...]
    limits: tuple[Condition, ...] = ()
    """What it must not let happen. Its current is made smaller wherever that is needed."""
    ambient: float | None
    """The temperature that takes the place of `cooling.ambient`, or of an isothermal cell's, during this step."""
    period: float | None
    """Seconds between its rows, in place of `output.interval`."""
    digest: str
    """A hash that is equal for steps that do the same, however they are spelt and wherever their files lie."""

    def keeps(self, quantity: Quantity) -> bool:
        """Return whether it has a limit on a quantity."""
        return any(limit.quantity == quantity for limit in self.limits)


@dataclass(frozen=True)
class Block:
    """Some of the steps, with all their repeats. When a condition is met, the rest of them are left out."""

    steps: range
    until: tuple[Condition, ...]


class Checkup(NamedTuple):
    """A reference test of `length` steps, which runs before a repeat's first pass and after `every` so many."""

    every: int
    length: int
    digest: str
    """A hash that is equal for check-ups that do the same."""


class Part(NamedTuple):
    """One pass of a repeat, or one of its check-ups."""

    steps: range
    passes: int
    """How many of the repeat's passes are done when it ends."""
    is_checkup: bool


@dataclass(frozen=True)
class Repeat:
    """A part of the protocol, from the step `start`, that is repeated `count` times. Each pass has `period` steps."""

    start: int
    period: int
    count: int
    share: float
    """The share of its initial capacity at which the repeat ends, or 0 if it has no such end."""
    first_cycle: int | None = None
    """The number of its first cycle, if it is an outermost repeat. The passes of those are the run's cycles."""
    may_skip: bool = True
    checkup: Checkup | None = None

    @property
    def stop(self) -> int:
        """The number of the first step after it."""
        in_checkups = self.checkup.length * (self.count // self.checkup.every + 1) if self.checkup else 0
        return self.start + self.count * self.period + in_checkups

    @property
    def name(self) -> str:
        """A name that no other repeat has, and that it keeps if it is lengthened."""
        return f"{self.period} from {self.start}"

    def part_at(self, step: int) -> Part:
        """Return the pass or the check-up that one of its steps is in."""
        every, length, _ = self.checkup or (self.count, 0, "")
        rounds, into_round = divmod(step - self.start, length + every * self.period)
        if into_round < length:
            return Part(range(step - into_round, step - into_round + length), rounds * every, is_checkup=True)
        passes, into_pass = divmod(into_round - length, self.period)
        steps = range(step - into_pass, step - into_pass + self.period)
        return Part(steps, rounds * every + passes + 1, is_checkup=False)

    def cycle_at(self, step: int) -> int:
        """Return the cycle of an outermost repeat that a step is in, or the last one before its check-up."""
        return (self.first_cycle or 1) - 1 + self.part_at(step).passes


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The steps, with repeats written out, and the limits that end the whole run."""

    steps: tuple[Step, ...]
    blocks: tuple[tuple[Block, ...], ...]
    """For each step, the blocks with conditions that it is in, the outermost first."""
    repeats: tuple[tuple[Repeat, ...], ...]
    """For each step, the repeats that it is in, the outermost first."""
    voltage_limits: tuple[float, float]
    temperature_limit: float | None
    is_given: bool = True
    """Whether the case has steps. If it has none, a discharge at 1C stands in for them when the mesh is chosen."""
    limits_rests: bool = True
    """Whether the temperature limit ends a rest too. A script must be able to rest a cell that it has overheated."""

    @property
    def cycles(self) -> int:
        """How many passes the outermost repeats have."""
        last = next((repeats[0] for repeats in reversed(self.repeats) if repeats), None)
        return last.cycle_at(last.stop - 1) if last else 0

    def rows_kept(self, chosen: tuple[int, ...] | None) -> list[bool]:
        """Return whether each step is outside the cycles, or in a chosen one."""
        if chosen is None:
            return [True] * len(self.steps)
        kept = {0, *chosen}
        return [self.cycle_of(step) in kept for step in range(len(self.steps))]

    def cycle_of(self, step: int) -> int:
        """Return the cycle that a step is in, or 0 if it is in a check-up or outside every repeat."""
        repeats = self.repeats[step]
        return repeats[0].cycle_at(step) if repeats and not repeats[0].part_at(step).is_checkup else 0
