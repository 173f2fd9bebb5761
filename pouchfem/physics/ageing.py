"""The options that say how a cell ages, and the kind of mechanism that they switch on."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from pouchfem.constants import FARADAY
from pouchfem.engine.declarations import parameters_of
from pouchfem.physics.point import BuiltInMechanism

KILOMOLE = 1000.0
"""Slow amounts are stored in units of this many mol/m3, which makes them of the size of the other unknowns."""
AMPERE_HOURS = FARADAY / 3600
"""The charge of a mole of lithium, in A.h."""


@dataclass(frozen=True, kw_only=True)
class Ageing:
    """The table [ageing] of a case. The options have PyBaMM's names, and docs/ageing.md describes them."""

    sei: str = "none"
    plating: str = "none"
    material_loss: str = "none"
    cracking: str = "none"
    side_reactions: str = "negative"
    film_resistance: bool = True
    porosity_change: bool = True
    stress_diffusion: bool = True
    sei_on_cracks: bool = True
    skip_cycles: bool = False
    skip_tolerance: float = 0.01
    earlier: tuple["Ageing", ...] = ()
    """The options of the runs that the cell has been through, if it starts from a stored state.

    What those have aged stays aged, so its mechanism is kept even if it no longer grows.
    """

    @property
    def is_on(self) -> bool:
        """Whether any mechanism is asked for, or has been."""
        is_asked = any(option != "none" for option in (self.sei, self.plating, self.material_loss, self.cracking))
        return is_asked or any(each.is_on for each in self.earlier)

    def within(self, side: str) -> "Ageing":
        """Return the options as they apply in one electrode, which may have no SEI and no plating."""
        return self if self.side_reactions in (side, "both") else replace(self, sei="none", plating="none")

    def history(self, side: str) -> list["Ageing"]:
        """Return the options that apply in one electrode now, and those that did in each earlier run."""
        return [each.within(side) for each in (self, *self.earlier)]

    def has_cracked(self, side: str) -> bool:
        """Return whether the particles of an electrode crack, or did in an earlier run."""
        return any(each.cracks(side) for each in self.history(side))

    def cracks(self, side: str) -> bool:
        """Return whether the particles crack in the "negative" or the "positive" electrode."""
        return self.cracking in (side, "both")


@dataclass(frozen=True, kw_only=True)
class AgeingMechanism(BuiltInMechanism):
    """A mechanism that the table [ageing] switches on, where other mechanisms are switched on by their parameters.

    It has the parameters of all of its laws. Those that the chosen `options` do not need are None.
    """

    of_material = True
    example: ClassVar[dict[str, Any]]
    """The options with which the tests switch this mechanism on."""

    options: Ageing = field(default_factory=Ageing)
    share: float = 1.0
    """Its share of a material's volume, if it acts on one size of a distribution.

    It scales the parameters that are stated for the material as a whole.
    """

    @classmethod
    @abstractmethod
    def needs(cls, options: Ageing, side: str) -> list[str] | None:
        """Return the parameters that it must have in an electrode, or None if it does not act there."""

    @classmethod
    def optional(cls) -> list[str]:
        """Return the parameters that it takes whenever they are given: those without an example."""
        return [name for name, parameter in parameters_of(cls).items() if parameter.example is None]

    @classmethod
    def title(cls) -> str:
        return "ageing"
