"""The heat of a cell that has few columns, as it is conducted in its foils' sheets and between them."""

from itertools import pairwise

import numpy as np

from pouchfem.arrays import Array, Indices
from pouchfem.engine.system import Linear
from pouchfem.geometry.layers import FOILS, POSITIVE_ELECTRODE
from pouchfem.geometry.points import Points
from pouchfem.models.conduction import Conduction
from pouchfem.models.properties import sheet_properties


def conduct(linear: Linear, whole: Points, values: dict[str, Array], foils: Indices) -> None:
    """Along each of the `foils`, whose slots are (foils, nodes); and in a resolved stack, from each to the next."""
    plane, stack, sheets = whole.plane, whole.stack, sheet_properties(whole, values)
    matrices = {}
    for layer, slots in zip(stack.of(*FOILS), foils, strict=True):
        at = whole.at[:, layer.levels[0]]
        along = [np.where(at >= 0, sheets[f"thermal_conductivity_{axis}"][at], 0) * stack.copies for axis in "yz"]
        if (alike := (layer.role, np.array(along).tobytes())) not in matrices:
            matrices[alike] = Conduction(plane, plane.within(layer.role.regions), *along).stiffness().tocoo()
        linear.couple(slots[matrices[alike].row], slots[matrices[alike].col], matrices[alike].data)
    if stack.pairs == 1:
        return
    pair = [layer for layer in stack.layers if layer.pair == 0 and not layer.role.is_cover]
    resistance = sum(a.thickness / a.material.thermal_conductivity / (2 if a.role in FOILS else 1) for a in pair)
    areas = whole.areas[POSITIVE_ELECTRODE]
    for before, after in pairwise(foils[:, areas > 0]):
        linear.join(before, after, areas[areas > 0] / resistance)
