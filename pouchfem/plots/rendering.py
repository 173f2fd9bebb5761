"""Whether this machine can render in 3D."""

import functools
import subprocess
import sys

from pouchfem.libraries import RENDERING, how_to_install

_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.SetSize(8, 8)
window.Render()
raise SystemExit(not window.SupportsOpenGL())
"""


@functools.cache
def obstacle() -> str | None:
    """Why rendering is impossible, or None. It is tried in another process, since VTK crashes without OpenGL."""
    try:
        if not subprocess.run([sys.executable, "-P", "-c", _TRIAL], capture_output=True, timeout=120).returncode:
            return None
    except (OSError, subprocess.TimeoutExpired):
        pass
    return f"VTK cannot render here, with no working display, EGL or OSMesa; {how_to_install(RENDERING)}"
