"""pouchfem mesh"""

from argparse import Namespace

from pouchfem.case import Case, parse_overrides, spec_of
from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.layers import (
    stack_of,
)
from pouchfem.geometry.loading import require_gmsh
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import resolution_of
from pouchfem.results.vtk import Piece


def main(options: Namespace) -> None:
    """Write the mesh that `full` would solve on."""
    spec, path = spec_of(Case.from_file(options.case, parse_overrides(options.set))), options.output
    if not is_root():
        return
    if path.suffix not in (".vtu", ".msh"):
        raise InputError(f"{path}: the mesh is written as .vtu (for ParaView) or .msh (for Gmsh); end the name in one")
    if path.exists() and not options.overwrite:
        raise InputError(f"{path}: it exists; give --overwrite or another name")
    resolution = resolution_of(spec)
    plane = build_plane(spec, resolution)
    points = Points(plane, stack_of(spec, resolution))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".vtu":
            Piece(points).write(path, {})
        else:
            require_gmsh()
            from pouchfem.geometry.export import write_msh

            write_msh(points, path)
    except OSError as error:
        raise InputError(f"{path}: the mesh cannot be written: {error.strerror}") from None
    counts = f"{len(plane.nodes):,} columns, {len(points.stack.layers)} layers, {len(points.volume_cells()):,} cells"
    print(f"Wrote {path}: {counts}")
