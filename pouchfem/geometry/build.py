"""From a case to its planar mesh."""

import numpy as np

from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.line import mesh_line
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.quads import Quads, quadratic, with_overhang, with_tab
from pouchfem.geometry.resolution import Resolution
from pouchfem.geometry.sizing import graded, patches, rim_offsets


def build_plane(spec: Spec, resolution: Resolution) -> Plane:
    """Mesh the outline, and add the overhang and the protruding tabs."""
    plane = mesh_line(spec, resolution) if spec.geometry.dimension == 2 else _mesh_plane(spec, resolution)
    for patch in patches(spec):
        if not patch.contains(*plane.centres[plane.within((Region.BODY, Region.OVERHANG))].T).any():
            raise InputError(f"{spec.source}: the patch {patch} covers the middle of no element of the cell")
    return plane


def _mesh_plane(spec: Spec, resolution: Resolution) -> Plane:
    # Gmsh is loaded only here, so that slices and the other ranks do without it.
    geometry = spec.geometry
    if geometry.file:
        from pouchfem.geometry.meshfile import mesh_file

        mesh, sizing = mesh_file(spec, resolution, geometry.file)
    else:
        from pouchfem.geometry.outline import mesh_outline

        mesh, sizing = mesh_outline(spec, resolution)
    _check(mesh, f"{spec.source}: geometry{f'.file: {geometry.file.name}' if geometry.file else ''}: the mesh")
    if geometry.overhang:
        if len(np.unique(rim := mesh.boundary())) != len(rim):
            raise InputError(f"{spec.source}: geometry.overhang: the outline touches itself")
        mesh = with_overhang(mesh, *rim_offsets(spec, resolution))
        _check(
            mesh, f"{spec.source}: geometry.overhang: it is too wide for a notch or hole of the outline, so the mesh"
        )
    for number, contact in enumerate(mesh.contacts):
        tab = (geometry.positive_tabs if contact.positive else geometry.negative_tabs)[contact.tab]
        if tab.length:
            first = np.linalg.norm(np.diff(mesh.points[contact.facets], axis=1), axis=2).min()
            mesh = with_tab(mesh, number, graded(first, tab.length, 1 + 1.5 * resolution.growth, sizing.largest))
            _check(mesh, f"{spec.source}: a tab's length: its edge bends too far to be drawn out, so the mesh")
    return quadratic(mesh)


def _check(mesh: Quads, subject: str) -> None:
    if len(folded := mesh.folded()):
        y, z = mesh.points[mesh.cells[folded[0]]].mean(axis=0)
        raise InputError(f"{subject} has {len(folded)} flat or folded elements, one at y = {y:.4g} m, z = {z:.4g} m")
