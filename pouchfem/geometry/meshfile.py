"""Reads the user's planar Gmsh file."""

import tempfile
from dataclasses import replace
from pathlib import Path

import gmsh
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pouchfem.case.cell import Array
from pouchfem.case.spec import Spec
from pouchfem.errors import InputError
from pouchfem.geometry.geo import screened
from pouchfem.geometry.mesher import anticlockwise, generate, gmsh_model, read_elements, read_points
from pouchfem.geometry.plane import Contact, Indices, Region
from pouchfem.geometry.quads import Midpoints, Quads, edge_keys, sides
from pouchfem.geometry.resolution import Resolution
from pouchfem.geometry.sizing import Sizing, build_sizing

TABS = {"negative_tab": False, "positive_tab": True}
FOILS = {"negative_foil": Region.NEGATIVE_TAB, "positive_foil": Region.POSITIVE_TAB}


def mesh_file(spec: Spec, resolution: Resolution, path: Path) -> tuple[Quads, Sizing]:
    """Mesh a .geo file with our grading, or take a .msh file as it is. Triangles are split into quadrilaterals."""
    name, unit = f"{spec.source}: geometry.file: {path.name}", spec.geometry.unit
    script = path.suffix.lower() == ".geo"
    with gmsh_model(name):
        _open(path, name, script)
        if not gmsh.model.getEntities(2) or gmsh.model.getEntities(3):
            raise InputError(f"{name}: it must hold a planar surface and no volume")
        curves = {group: _group(1, group) for group in TABS}
        if missing := [group for group, entities in curves.items() if not entities]:
            found = [gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups(1)]
            raise InputError(f"{name}: no physical curve is named {' or '.join(missing)}; it has {found or 'none'}")
        box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)) * unit
        axes = _axes(box, name)
        tabs = [_ends(curve)[:, axes] * unit for group in TABS for curve in curves[group] if script]
        sizing = build_sizing(spec, resolution, box[:, axes], tabs)
        if script:
            generate(sizing, unit, axes)
        tags, coordinates = read_points()
        bare = {entity: region for group, region in FOILS.items() for entity in _group(2, group)}
        blocks = [
            (block, bare.get(entity, Region.BODY))
            for _, entity in gmsh.model.getEntities(2)
            for block in read_elements(2, entity, tags)
        ]
        lines = {group: [b for curve in curves[group] for b in read_elements(1, curve, tags)] for group in TABS}
    if not any(region == Region.BODY for _, region in blocks):
        raise InputError(f"{name}: it has no elements for the electrodes; put that surface in a physical group too")
    if bare and spec.geometry.overhang:
        raise InputError(f"{name}: an overhang cannot be added around drawn foil; give the tabs a length instead")
    empty = np.empty((0, 2), dtype=np.int64)
    edges = {group: np.concatenate([empty, *found]) for group, found in lines.items()}
    return _assemble(coordinates[:, axes] * unit, blocks, edges, name), sizing


def _open(path: Path, name: str, script: bool) -> None:
    """Gmsh runs whatever it does not recognise as a mesh, and any FILE.opt beside it: it gets a checked copy."""
    content = path.read_bytes()
    if script:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        content = screened(content.decode(encoding, errors="replace"), name).encode()
    elif not (content := content.removeprefix(b"\xef\xbb\xbf")).startswith(b"$MeshFormat"):
        raise InputError(f"{name}: it is not a Gmsh mesh: its first line is not $MeshFormat")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / ("outline.geo" if script else "outline.msh")
        copy.write_bytes(content)
        gmsh.merge(str(copy))


def _group(dimension: int, name: str) -> list[int]:
    groups = [group for group in gmsh.model.getPhysicalGroups(dimension) if gmsh.model.getPhysicalName(*group) == name]
    return [int(entity) for group in groups for entity in gmsh.model.getEntitiesForPhysicalGroup(*group)]


def _ends(curve: int) -> Array:
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
    return np.reshape(gmsh.model.getValue(1, curve, [low, high]), (2, 3))


def _axes(box: Array, name: str) -> tuple[int, int]:
    """The two of the file's axes that become y and z."""
    extent = box[1] - box[0]
    if extent.min() > 1e-4 * extent.max():
        raise InputError(f"{name}: it does not lie in a coordinate plane")
    if not 2e-3 <= extent.max() <= 5:
        raise InputError(f"{name}: it would be {extent.max():.3g} m across; check geometry.unit")
    first, second = np.delete(np.arange(3), extent.argmin())
    return int(first), int(second)


def _assemble(points: Array, blocks: list[tuple[Indices, Region]], edges: dict[str, Indices], name: str) -> Quads:
    blocks = [(anticlockwise(points, cells), region) for cells, region in blocks]
    known = np.concatenate([edge_keys(sides(cells)).ravel() for cells, _ in blocks])
    for group, lines in edges.items():
        if not len(lines) or not np.isin(edge_keys(lines), known).all():
            raise InputError(f"{name}: the curve {group} is not made of the surface's own edges")
    if any(cells.shape[1] == 3 for cells, _ in blocks):
        middle = Midpoints(points, *(cells for cells, _ in blocks))
        blocks = [(middle.split(cells), region) for cells, region in blocks]
        edges = {group: np.column_stack([lines.ravel(), middle.of(lines).repeat(2)]) for group, lines in edges.items()}
        points = middle.points
    used, cells = np.unique(np.concatenate([cells for cells, _ in blocks]), return_inverse=True)
    regions = np.concatenate([np.full(len(cells), region) for cells, region in blocks])
    mesh = Quads(points[used], cells, regions, np.zeros_like(regions))

    contacts = []
    for group, positive in TABS.items():
        foil = regions != (Region.NEGATIVE_TAB if positive else Region.POSITIVE_TAB)
        if len(_pieces(sides(cells[foil]).reshape(-1, 2))) > 1:
            raise InputError(f"{name}: the mesh falls into pieces that share no nodes; fuse its surfaces")
        rim = replace(mesh, cells=cells[foil]).boundary()
        facets = rim[np.isin(edge_keys(rim), edge_keys(np.searchsorted(used, edges[group])))]
        if len(facets) < len(edges[group]):
            raise InputError(f"{name}: the curve {group} does not lie on the boundary of its foil")
        contacts += [Contact(positive, 0, piece) for piece in _pieces(facets)]
    return replace(mesh, contacts=tuple(contacts))


def _pieces(edges: Indices) -> list[Indices]:
    """Edges grouped by what they are connected to."""
    size = edges.max() + 1
    _, labels = connected_components(coo_array((np.ones(len(edges)), edges.T), shape=(size, size)), directed=False)
    return [edges[labels[edges[:, 0]] == label] for label in np.unique(labels[edges[:, 0]])]
