"""What each model can represent of a case."""

from dataclasses import replace

import numpy as np

from pouchfem.case.spec import Spec
from pouchfem.geometry.ranges import evaluated

ONE_COLUMN = ("dfn", "dfncc", "dfncc-thermal")
NOTABLE_BIOT = 0.2


def as_modelled(spec: Spec) -> Spec:
    """The case without what its model cannot represent, and with a notice for each such thing."""
    geometry, cooling, said = spec.geometry, spec.cooling, []
    if spec.model != "full" and geometry.overhang:
        said.append("ignores geometry.overhang, which only `full` represents")
        geometry = replace(geometry, overhang=0.0)
    variations = spec.variations
    if spec.model in ONE_COLUMN:
        if geometry.resolve and geometry.pairs > 1:
            said.append("ignores stack.resolve: one pair stands for all")
            geometry = replace(geometry, resolve=False)
            if any(v.pairs is not None for v in variations):
                said.append("ignores each [[variation]] that applies to chosen pairs")
                variations = tuple(v for v in variations if v.pairs is None)
        if variations:
            said.append("has one column, so it takes only the planar mean of each [[variation]]")
    if spec.model in ("dfn", "dfncc") and not spec.isothermal:
        surfaces = [cooling.negative_face, cooling.positive_face, *cooling.edges.values()]
        surfaces += [tab.cooling for tab in (*geometry.negative_tabs, *geometry.positive_tabs)]
        kinds = {(s.h.constant, s.ambient.constant) for s in surfaces}
        if cooling.patches or len(kinds) > 1 or any(None in kind for kind in kinds):
            said.append("has one temperature, so it sums the cooling of all surfaces, wherever they are")
    if spec.model == "dfn" and any(tab.length for tab in (*geometry.negative_tabs, *geometry.positive_tabs)):
        said.append("has ideal foils, so it ignores the resistance and Joule heat of the protruding tabs")
    ends = {end.quantity for step in spec.protocol.steps for end in step.until}
    if spec.model in ONE_COLUMN and "anode_potential" in ends:
        said.append("has one column, so a step ends on that column's anode potential, not on the lowest in the plane")
    if not spec.isothermal and not geometry.resolve and geometry.pairs > 1 and (biot := _biot(spec)) > NOTABLE_BIOT:
        said.append(
            f"has one pair for all {geometry.pairs}, so it ignores the fall in temperature through the stack (Biot "
            f"number {biot:.2g}); `full` and `potential-pair` represent that with stack.resolve"
        )
    notices = (*spec.notices, *(f"The model `{spec.model}` {text}." for text in said))
    return replace(spec, geometry=geometry, variations=variations, notices=notices)


def _biot(spec: Spec) -> float:
    """The stack's thermal resistance times the strongest cooling of its faces, which is sampled over the outline."""
    cell, cooling, corners = spec.cell, spec.cooling, np.array(spec.geometry.polygon)
    layers = (cell.negative_electrode, cell.separator, cell.positive_electrode)
    resistance = spec.geometry.pairs * sum(layer.thickness / layer.thermal_conductivity for layer in layers)
    places = np.reshape(np.meshgrid(*np.linspace(corners.min(axis=0), corners.max(axis=0), 9).T), (2, -1)).T
    surfaces = [cooling.negative_face, cooling.positive_face, *(cooled.surface for cooled in cooling.patches)]
    values = [surface.h.constant for surface in surfaces if surface.h.constant is not None]
    for surface in surfaces[:2]:
        if surface.h.constant is None and not spec.geometry.file:
            values += evaluated(surface.h, places, f"{spec.source}: cooling").tolist()
    return resistance * float(np.fmax.reduce(values, initial=0))
