"""What this machine offers for pictures: OpenGL, a display, a window toolkit, or a notebook."""

import os
import subprocess
import sys
from functools import cache
from typing import Any

from vemtrim.exceptions import InputError

# Without a usable driver VTK ends the process, so the first attempt is left to a child.
_ATTEMPT = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
if window.SupportsOpenGL():
    print(window.GetClassName())
"""


@cache
def _render_window() -> str:
    """The class of VTK's windows here, or nothing if none works."""
    try:
        child = subprocess.run([sys.executable, "-P", "-c", _ATTEMPT], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "" if child.returncode else child.stdout.strip()


def uses_pyvista(backend: str, in_window: bool = False) -> bool:
    """Whether pyvista is to draw, given the backend that was asked for."""
    if backend == "matplotlib":
        return False
    window = _render_window()
    works = bool(window) and not (in_window and ("EGL" in window or "OSOpenGL" in window))
    if backend == "pyvista" and not works:
        raise InputError("pyvista finds no OpenGL here; use the backend matplotlib, or install a driver such as Mesa")
    return works


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def show_inline(image: bytes) -> None:
    """Show the contents of a PNG or GIF file in a notebook."""
    from IPython.display import Image, display

    display(Image(image))


def require_display(advice: str) -> None:
    if sys.platform not in ("darwin", "win32") and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(f"there is no display to open a window on; {advice}")


def window_figure() -> Any:
    """A matplotlib figure that `pyplot.show` will put on the screen, or None if it has no window toolkit."""
    from matplotlib import pyplot

    figure = pyplot.figure("vemtrim", clear=True)
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        return None
    return figure
