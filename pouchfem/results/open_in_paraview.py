"""Opens the fields beside this file in ParaView, coloured, and with the cell's thickness stretched.

    paraview --script=open_in_paraview.py       (the whole program)
    pvpython open_in_paraview.py                (a window to turn it in)
    pvbatch open_in_paraview.py picture.png     (a picture of the last time)

The source "Fields" is in metres. "Stretched" is what is shown; its Scale is the stretch. This file is run by ParaView's
own Python, and needs no pouchfem. It was written for ParaView 5.11.
"""

import os
import sys
from pathlib import Path
from typing import Any

NAME = "open_in_paraview.py"
FIELD = "Temperature [K]"
THICKNESS = 0.2  # as drawn, over the cell's longest side


def results_folder() -> Path:
    """Return the folder of this script.

    ParaView's GUI may not set `__file__`. The command line is then searched, and then the working directory.
    """
    command = Path("/proc/self/cmdline")
    words = os.fsdecode(command.read_bytes()).split("\0") if command.exists() else sys.argv
    named = [word.removeprefix("--script=") for word in words if word.endswith(NAME)]
    folder = Path(globals().get("__file__") or [NAME, *named][-1]).absolute().parent
    if not (folder / "fields.pvd").exists():
        raise RuntimeError(f"{folder} has no fields.pvd: keep this script in its results folder, and start there")
    return folder


def open_fields(folder: Path) -> tuple[Any, Any]:
    """Return the reader of the fields, and the filter that stretches its output."""
    from paraview import simple

    fields = simple.PVDReader(registrationName="Fields", FileName=str(folder / "fields.pvd"))
    fields.UpdatePipeline()
    bounds = fields.GetDataInformation().GetBounds()
    thickness, width, height = (bounds[n + 1] - bounds[n] for n in (0, 2, 4))
    if thickness <= 0:
        raise RuntimeError(f"{folder}: the run has not written any fields yet")
    stretched = simple.Transform(registrationName="Stretched", Input=fields)
    stretched.Transform.Scale = [max(1.0, float(f"{THICKNESS * max(width, height) / thickness:.1g}")), 1, 1]
    return fields, stretched


def open_fittings(folder: Path, stretched: Any) -> Any:
    """Return the leads and sensors under the same stretch as the fields, or None if the run has none."""
    from paraview import simple

    if not (folder / "fittings.pvd").exists():
        return None
    reader = simple.PVDReader(registrationName="Fittings", FileName=str(folder / "fittings.pvd"))
    fittings = simple.Transform(registrationName="Stretched fittings", Input=reader)
    fittings.Transform.Scale = list(stretched.Transform.Scale)
    return fittings


def show(stretched: Any, fittings: Any = None) -> Any:
    """Draw the last time, with a colour range that follows the time. Grey marks where a field has no meaning."""
    from paraview import simple

    view = simple.GetActiveViewOrCreate("RenderView")
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    scene.GoToLast()
    display = simple.Show(stretched, view)
    display.Ambient, display.Diffuse = 0.75, 0.25
    for name in list(stretched.PointData.keys()):
        colours = simple.GetColorTransferFunction(name)
        warm = name.startswith("Temperature") or "heat" in name
        presets = ("Inferno (matplotlib)", "Inferno") if warm else ("Viridis (matplotlib)", "Viridis")
        colours.ApplyPreset(next((p for p in presets if p in simple.GetLookupTableNames()), presets[0]), True)
        colours.NanColor = [0.75, 0.75, 0.75]
        colours.AutomaticRescaleRangeMode = "Clamp and update every timestep"
    simple.ColorBy(display, ("POINTS", FIELD))
    if fittings is not None:
        beside = simple.Show(fittings, view)
        beside.Ambient, beside.Diffuse = 0.75, 0.25
        beside.PointSize = 12
        simple.ColorBy(beside, ("POINTS", FIELD))
    display.RescaleTransferFunctionToDataRange(False, True)
    display.SetScalarBarVisibility(view, True)
    bar = simple.GetScalarBar(simple.GetColorTransferFunction(FIELD), view)
    bar.AutomaticLabelFormat = 0
    bar.LabelFormat = "%-#.6g"
    bar.RangeLabelFormat = "%-#.6g"

    note = simple.Text(registrationName="Note", Text=f"x is stretched {stretched.Transform.Scale[0]:g} times")
    simple.Show(note, view)
    bounds = stretched.GetDataInformation().GetBounds()
    view.CameraFocalPoint = [0, 0, 0]
    view.CameraViewUp = [0, 0, 1]
    view.CameraPosition = [0, -1, 0] if bounds[2] == bounds[3] else [1, -0.6, 0.5]
    simple.Render(view)
    simple.ResetCamera(view)
    simple.SetActiveSource(stretched)
    simple.HideInteractiveWidgets(proxy=stretched.Transform)
    simple.Render(view)
    return view


def main() -> None:
    """Show the fields. Under pvbatch or pvpython, save a picture if one is named; pvpython otherwise opens a window."""
    from paraview import simple

    stretched = open_fields(results_folder())[1]
    view = show(stretched, open_fittings(results_folder(), stretched))
    program = Path(simple.servermanager.vtkProcessModule.GetProcessModule().GetProgramPath()).name
    if program.startswith(("pvbatch", "pvpython")):
        view.ViewSize = [1200, 800]
        if len(sys.argv) > 1:
            simple.SaveScreenshot(sys.argv[1], view)
        elif program.startswith("pvpython"):
            simple.Interact(view)


if __name__ == "__main__":
    main()
