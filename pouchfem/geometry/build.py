"""From a case to its planar mesh."""

import numpy as np

from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.line import mesh_line
from pouchfem.geometry.loading import require_gmsh
from pouchfem.geometry.plane import Plane, Region
from pouchfem.geometry.quads import Quads, quadratic, sides, with_corner_split, with_overhang, with_tab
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
    require_gmsh()
    geometry = spec.geometry
    if geometry.file:
        from pouchfem.geometry.meshfile import mesh_file

        mesh, sizing = mesh_file(spec, resolution, geometry.file)
    else:
        from pouchfem.geometry.outline import mesh_outline

        mesh, sizing = mesh_outline(spec, resolution)
    _check(mesh, f"{spec.source}: geometry{f'.file: {geometry.file.name}' if geometry.file else ''}: the mesh")
    if not geometry.file or geometry.file.suffix.lower() == ".geo":
        mesh = _graded_to_corners(spec, resolution, mesh)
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


def _graded_to_corners(spec: Spec, resolution: Resolution, mesh: Quads) -> Quads:
    """The potential is singular at the ends of a tab. Cells that shrink geometrically resolve that with few columns."""
    geometry = spec.geometry
    for number in range(len(mesh.contacts)):
        contact = mesh.contacts[number]
        width = np.linalg.norm(np.diff(mesh.points[contact.facets], axis=1), axis=2).sum()
        # A uniform current leaves a far weaker singularity than a fixed potential or a protruding tab.
        mild = contact.positive and not geometry.equipotential and not geometry.positive_tabs[contact.tab].length
        target = resolution.corner_size or width / resolution.along_tab * (3 if mild else 1)
        points, uses = np.unique(contact.facets, return_counts=True)
        for corner in points[uses == 1]:
            edges = sides(mesh.cells).reshape(-1, 2)
            size = np.linalg.norm(np.diff(mesh.points[edges[(edges == corner).any(axis=1)]], axis=1), axis=2).mean()
            levels = int(np.ceil(np.log(size / target) / np.log(1 + 3 * resolution.growth) - 0.2))
            for _ in range(levels):
                mesh = with_corner_split(mesh, corner, min((target / size) ** (1 / levels), 0.6))
    return mesh


def _check(mesh: Quads, subject: str) -> None:
    if len(folded := mesh.folded()):
        y, z = mesh.points[mesh.cells[folded[0]]].mean(axis=0)
        raise InputError(f"{subject} has {len(folded)} flat or folded elements, one at y = {y:.4g} m, z = {z:.4g} m")
