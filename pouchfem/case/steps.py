"""A protocol's steps, after validation. Discharge is positive."""

from dataclasses import dataclass
from typing import Literal

from pouchfem.arrays import Array

type Control = Literal["current", "c_rate", "power", "resistance", "voltage"]


@dataclass(frozen=True)
class Condition:
    """A step ends when `quantity` falls (direction -1) or rises (+1) to `value`.

    Direction 0 means from whichever side the step starts on. Currents are compared by magnitude, temperature is the
    cell's maximum, and the anode potential is the least phi_s - phi_e in the negative electrode.
    """

    quantity: Literal["voltage", "current", "c_rate", "temperature", "anode_potential"]
    value: float
    direction: Literal[-1, 0, 1]


@dataclass(frozen=True, eq=False)
class Profile:
    """Values joined by straight lines. Times start at 0 and never fall; a time given twice is a jump."""

    times: Array
    values: Array


@dataclass(frozen=True, kw_only=True)
class Step:
    """One sentence of the protocol. A rest is a current of zero."""

    text: str
    control: Control
    value: float | Profile
    duration: float | None
    """Seconds. Always set for a profile, and never past its last time."""
    until: tuple[Condition, ...]
    digest: str
    """Equal for steps that do the same, however they are spelt and wherever their files lie."""


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The steps, with repeats written out, and the limits that end the whole run."""

    steps: tuple[Step, ...]
    voltage_limits: tuple[float, float]
    temperature_limit: float | None
