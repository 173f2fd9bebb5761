"""The single-particle reduction of an electrode, after Marquis, Timms, Sulzer, Please and Chapman (2020).

All the electrode's mechanisms act at one point, which stands for its whole thickness. They see the electrode's mean
phi_s - phi_e and its mean salt, and their current is spread evenly through it. The laws are those of every other model.

The balances through the thickness stay as they are, which makes the SPMe. The SPM also identifies the potentials and
the concentrations across each layer, so that nothing is lost there. `models/unknowns.py` does that.

A few algebraic states join the two sets of equations. Each has one value for the whole thickness.
"""

from pouchfem.engine.declarations import Sum, Value, Variable
from pouchfem.engine.equations import Equations
from pouchfem.engine.maths import log
from pouchfem.physics import sums
from pouchfem.physics.point import LayerPoint, smooth_positive

MEAN_DIFFERENCE = Variable("mean_potential_difference", algebraic=True, largest_move=0.1)
"""The mean of phi_s - phi_e, less its value at the start."""
MEAN_LOG_CONCENTRATION = Variable("mean_log_concentration", algebraic=True, largest_move=1)
"""The mean of ln(c / c_0). The overpotential is about linear in that, so the particle has the mean overpotential."""
EVEN_REACTION = Variable("even_reaction", algebraic=True, scale=10)
EVEN_CHARGING = Variable("even_charging", algebraic=True, scale=10)
"""The currents of the reactions and of any double layer, in units of `USUAL_CURRENT`."""
EVEN_PORE_VOLUME = Variable("even_pore_volume", algebraic=True)
USUAL_CURRENT = 5e5
"""A/m3. This is about 1C, so those currents have the tolerance that the cell's own current has."""

CHARGING = Sum("even charging", "A/m3")
"""The current that charges the one particle's double layer. It carries no lithium."""
SHARE = "share_of_thickness"
"""The local property that says how much of its electrode's thickness a point stands for."""
DRY = 1e-3
"""The run ends where the salt falls to this share. A real reaction would move away, and an even one cannot."""


class LayerEquations(Equations):
    """The equations at every point of a layer. A single-particle electrode also has those `of_particle`."""

    of_particle: Equations | None = None


def parts_of(equations: Equations) -> list[Equations]:
    """Return a layer's equations, followed by any of its one particle."""
    particle = equations.of_particle if isinstance(equations, LayerEquations) else None
    return [equations, particle] if particle else [equations]


def hand_over(equations: Equations, point: LayerPoint) -> None:
    """At the particle, put what its mechanisms do to the rest of the layer into states."""
    handed = {EVEN_REACTION: point.total(sums.CURRENT) / USUAL_CURRENT}
    if equations.has(sums.CHARGE):
        handed[EVEN_CHARGING] = point.rate(point.total(sums.CHARGE)) / USUAL_CURRENT
    if equations.has(sums.PORE_VOLUME):
        handed[EVEN_PORE_VOLUME] = point.total(sums.PORE_VOLUME)
    for variable, value in handed.items():
        point.constrain(variable, value)


def take_over(equations: LayerEquations, point: LayerPoint, potential_change: Value, salt: Value) -> None:
    """At every point of the layer, add those states to the sums, and add this point's part of the particle's means.

    `salt` is the concentration over its initial value.
    """
    assert equations.of_particle
    equations.add(sums.CURRENT, USUAL_CURRENT * point.state(EVEN_REACTION))
    if equations.of_particle.has(sums.CHARGE):
        equations.add(CHARGING, USUAL_CURRENT * point.state(EVEN_CHARGING))
    if equations.of_particle.has(sums.PORE_VOLUME):
        equations.add(sums.PORE_VOLUME, point.state(EVEN_PORE_VOLUME))

    # The points of an electrode share each of these states, so their equations are added up.
    for variable, value in ((MEAN_DIFFERENCE, potential_change), (MEAN_LOG_CONCENTRATION, log(smooth_positive(salt)))):
        mean = point.state(variable)
        point.constrain(variable, mean + point.local(SHARE) * (value - mean))
    point.end_at_zero(salt - DRY, "the {side} electrode's electrolyte ran dry under an even reaction")
