"""The sums through which mechanisms meet each other and the balance laws. Amounts are per volume of electrode."""

from pouchfem.engine.declarations import Sum

CURRENT = Sum("current", "A/m3")
"""That reactions drive into the electrolyte. It carries one lithium ion for each electron."""
CHARGE = Sum("charge", "C/m3")
"""That the solid holds on its surfaces, against as much of the other sign in the electrolyte."""
LITHIUM = Sum("lithium", "mol/m3")
"""Held anywhere but in the electrolyte."""
ENTHALPY = Sum("enthalpy", "W/m3")
"""That reactions release: minus each one's current times its U - T dU/dT. The first law holds the heats against it."""
HEAT = Sum("heat", "W/m3")
"""Of every kind. `Point.heat` adds to it."""
SURFACE_AREA = Sum("surface area", "m2/m3")
"""Of the particles."""
FILM_DROP = Sum("film drop", "V")
"""Across whatever covers the particles. Reactions beneath it see that much less potential."""
PORE_VOLUME = Sum("pore volume", "")
"""Gained since the start; a deposit adds a negative share."""
ACTIVE_VOLUME = Sum("active volume", "")
SITES = Sum("sites", "mol/m3")
"""The lithium that the particles can hold."""

# Each material of a blend has the rest for itself.
SURFACE_STOICHIOMETRY = Sum("surface stoichiometry", "", owner="")
"""As laws may take it: within (0, 1)."""
EMPTYING = Sum("emptying", "1/s", owner="")
"""How fast the mean stoichiometry falls."""
MATERIAL_CURRENT = Sum("material current", "A/m3", owner="")
OCP = Sum("open-circuit potential", "V", owner="")
"""That of equilibrium, at the reference temperature."""
OCP_SHIFT = Sum("shift of the open-circuit potential", "V", owner="")
"""From that. Whoever shifts it accounts for the heat."""
