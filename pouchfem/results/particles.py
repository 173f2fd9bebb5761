"""Reads the profile of lithium inside a particle, from the fields that hold its stoichiometry at each radial node."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pouchfem.arrays import Array
from pouchfem.errors import InputError
from pouchfem.geometry.layers import ELECTRODES
from pouchfem.physics.outputs import radial_field
from pouchfem.results import choices, probing
from pouchfem.results.frames import Frames
from pouchfem.results.stored import StoredRun

USUAL_RADII = np.linspace(0, 1, 101)


class Particle(NamedTuple):
    """Which particle is meant, in the words of `Result.sample_particle`."""

    layer: str
    y: float | None
    z: float | None
    depth: float
    pair: int | None
    material: str | None

    def in_words(self) -> str:
        """Return the line of a title that says where it is."""
        words = [f"A particle {f'of {self.material} ' if self.material else ''}in the {self.layer.replace('_', ' ')}"]
        words.append(f"at depth {self.depth:g}")
        words += [f"{axis} = {1e3 * at:.4g} mm" for axis, at in (("y", self.y), ("z", self.z)) if at is not None]
        return ", ".join(words) + (f", in pair {self.pair}" if self.pair else "")


def sample_particle(result: StoredRun, particle: Particle, radii: ArrayLike | None, time: float | None) -> Array:
    """Return a particle's stoichiometry at some radii, as `Result.sample_particle` describes."""
    layer, y, z, depth, pair, material = particle
    stored = result.summary.get("particles")
    if not stored:
        raise InputError(f"{result.folder}: it holds no particles; run with output.particles = true, and fields on")
    layer = choices.named(layer, [role.name for role in ELECTRODES], "layer with particles")
    materials = stored["materials"][layer]
    if material is None and len(materials) > 1:
        raise InputError(f"the {layer} is a blend; give material= one of {', '.join(materials)}")
    material = materials[0] if material is None else choices.named(material, materials, f"material of the {layer}")
    try:
        shares = USUAL_RADII if radii is None else np.asarray(radii, dtype=float)
    except (TypeError, ValueError):
        shares = np.full(1, np.nan)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError("radii: expected shares of the particle's radius, from 0 at its centre to 1 at its surface")
    if any(np.size(each) > 1 for each in (y, z, depth) if each is not None):
        raise InputError("a particle lies at one place; give one y, one z and one depth")

    y, z = probing.place_or_centre(Frames(result).plane, y, z)
    nodes = np.array(stored["radii"])
    fields = (radial_field(number, material).label for number in range(len(nodes)))
    at_nodes = np.array([probing.sample_field(result, name, y, z, None, layer, depth, pair, time) for name in fields])
    if np.isnan(at_nodes).all():
        raise InputError(f"the {layer} has no particle at y = {y:g} and z = {z:g}; these are in metres")
    # The profile is the polynomial in the square of the radius through those nodes.
    basis = np.polynomial.legendre.legvander
    weights = basis(2 * shares**2 - 1, len(nodes) - 1) @ np.linalg.inv(basis(2 * nodes**2 - 1, len(nodes) - 1))
    return np.einsum("...n,nt->t...", weights, at_nodes.reshape(len(nodes), -1))[0 if time is not None else slice(None)]
