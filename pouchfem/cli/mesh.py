"""The command `pouchfem mesh`, which writes a case's layered mesh for ParaView or for Gmsh."""

from argparse import Namespace

from pouchfem.case import Case, parse_overrides, spec_of
from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError
from pouchfem.geometry.build import build_plane
from pouchfem.geometry.fittings import fittings_of
from pouchfem.geometry.layers import stack_of
from pouchfem.geometry.leads import wires_of
from pouchfem.geometry.loading import require_gmsh
from pouchfem.geometry.points import Points
from pouchfem.geometry.resolution import resolution_of
from pouchfem.results.vtk import fittings_grid, layered_grid


def main(options: Namespace) -> None:
    """Write the mesh that `full` would solve on."""
    spec = spec_of(Case.from_file(options.case, parse_overrides(options.set)))
    path = options.output
    if not is_root():
        return
    if path.suffix not in (".vtu", ".msh"):
        raise InputError(f"{path}: the mesh is written as .vtu (for ParaView) or .msh (for Gmsh); end the name in one")
    if path.exists() and not options.overwrite:
        raise InputError(f"{path}: it exists; give --overwrite or another name")
    resolution = resolution_of(spec)
    plane = build_plane(spec, resolution)
    points = Points(plane, stack_of(spec, resolution))
    fittings = fittings_of(spec, plane, points.stack, wires_of(spec, plane, resolution.lead_cells))
    fittings_path = path.with_name(f"{path.stem}-fittings.vtu")
    if fittings and path.suffix == ".vtu" and fittings_path.exists() and not options.overwrite:
        raise InputError(f"{fittings_path}: it exists; give --overwrite or another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".vtu":
            layered_grid(points).write(path, {})
            if fittings:
                fittings_grid(fittings).write(fittings_path, {})
        else:
            require_gmsh()
            from pouchfem.geometry.export import write_msh

            write_msh(points, fittings, [sensor.name for sensor in spec.sensors], path)
    except OSError as error:
        raise InputError(f"{path}: the mesh cannot be written: {error.strerror}") from None
    counts = f"{len(plane.nodes):,} columns, {len(points.stack.layers)} layers, {len(points.volume_cells()):,} cells"
    print(f"Wrote {path}: {counts}")
    if fittings and path.suffix == ".vtu":
        print(f"Wrote {fittings_path}: the leads and sensors")
