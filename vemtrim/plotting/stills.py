"""One picture of a mesh, a solution or an outline: in a file, a notebook or a window."""

import itertools
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output, check_output
from vemtrim.mesh.dataset import Dataset
from vemtrim.plotting import displays
from vemtrim.plotting.axes import lay_out, to_bytes
from vemtrim.plotting.diagrams import Diagram, draw_diagram
from vemtrim.plotting.options import Options
from vemtrim.plotting.primitives import Scene, compose
from vemtrim.plotting.survey import View, survey
from vemtrim.support.progress import announce

SUFFIXES = (".png", ".pdf", ".svg")
DPI, SCREEN_DPI = 200, 100
ADVICE = "save the picture to a file instead"
_NO_WINDOW = f"neither OpenGL nor a window toolkit for matplotlib (Tk, Qt) can be used here; {ADVICE}"
_DIAGRAM_OPTIONS = ("zoom", "title", "size")


def plot_dataset(
    dataset: Dataset,
    field: str | None = None,
    *,
    screenshot: str | os.PathLike[str] | None = None,
    show: bool | None = None,
    **options: Any,
) -> None:
    """Draw a field: by default `dataset.main_field`. Vectors show their magnitude.

    screenshot: a .png, .pdf or .svg file. show: in a window or a notebook; by default if there is no screenshot.
    outline: segments (n, 2, 2) of the true boundary, drawn on top.
    zoom: the box (x0, y0, x1, y1) to show. The colours span the values within it.
    edges: whether to draw those of the cells; by default where they can be told apart.
    warp: displace by a vector or raise by a scalar, by this factor, or if True by one that shows well.
        By default, results with stresses and vector modes are displaced, unless there is a `zoom`.
    contours: the number of level lines. log: a logarithmic scale; the default for errors.
    cmap, clim: the name of a matplotlib colour map, and the values (low, high) at its ends.
    title: text, with formulas between dollar signs. size: (width, height) in pixels; by default fitted to the shape.
    backend: "pyvista", "matplotlib", or "auto" for the first if there is OpenGL. Vector files always use matplotlib.
    """
    style, show = Options.of(options), _check_outputs(screenshot, show)
    view = survey([dataset], field, style)
    announce("drawing")
    scene = compose(dataset, view, style)
    _deliver(
        lambda kind, dpi: render(scene, style.title, view, style, kind, dpi),
        lambda: open_window(lambda _: (scene, style.title), 1, view, style),
        screenshot,
        show,
    )


def plot_diagram(
    diagram: Diagram, *, screenshot: str | os.PathLike[str] | None = None, show: bool | None = None, **options: Any
) -> None:
    """Draw an outline with its names. `screenshot`, `show`, `zoom`, `title` and `size` are as for `plot_dataset`."""
    style, show = Options.of(options, _DIAGRAM_OPTIONS), _check_outputs(screenshot, show)
    announce("drawing")
    _deliver(partial(_render_diagram, diagram, style), partial(_open_diagram, diagram, style), screenshot, show)


def to_png(what: Dataset | Diagram, field: str | None = None, **options: Any) -> bytes:
    """A picture of a notebook's size, drawn by matplotlib: it needs no display and no OpenGL."""
    if isinstance(what, Diagram):
        return _render_diagram(what, Options.of(options, _DIAGRAM_OPTIONS), "png", SCREEN_DPI)
    style = Options.of({"backend": "matplotlib", **options})
    view = survey([what], field, style)
    return render(compose(what, view, style), style.title, view, style, dpi=SCREEN_DPI)


def render(scene: Scene, title: str | None, view: View, options: Options, kind: str = "png", dpi: float = DPI) -> bytes:
    """The contents of a picture file of this kind."""
    from matplotlib.figure import Figure

    figure = Figure(dpi=dpi)
    axes = lay_out(figure, view, options, title)
    if kind == "png" and displays.uses_pyvista(options.backend):
        from vemtrim.plotting.with_pyvista import draw
    else:
        from vemtrim.plotting.with_matplotlib import draw
    draw(axes, scene, view)
    return to_bytes(figure, kind, crop=options.size is None)


def open_window(
    frame: Callable[[int], tuple[Scene, str | None]], count: int, view: View, options: Options, fps: float = 1
) -> None:
    """Show the scene and title that `frame` gives for each index, in a loop, until the window is closed."""
    if displays.uses_pyvista(options.backend, in_window=True):
        from vemtrim.plotting import with_pyvista

        with_pyvista.show(frame, count, view, options, fps)
        return
    from matplotlib import pyplot

    from vemtrim.plotting import with_matplotlib

    figure, steps = displays.window_figure(), itertools.cycle(range(count))
    if figure is None:
        raise InputError(_NO_WINDOW)

    def update() -> None:
        scene, title = frame(next(steps))
        figure.clear()
        with_matplotlib.draw(
            lay_out(figure, view, replace(options, size=options.size or (960, 720)), title), scene, view
        )
        figure.canvas.draw_idle()

    update()
    timer = figure.canvas.new_timer(round(1000 / fps), [(update, (), {})])
    if count > 1:
        timer.start()
    pyplot.show()


def _check_outputs(screenshot: str | os.PathLike[str] | None, show: bool | None) -> bool:
    """Returns whether the picture is to be shown."""
    if screenshot is not None:
        check_output(screenshot, SUFFIXES)
    return screenshot is None if show is None else show


def _deliver(
    draw: Callable[[str, float], bytes],
    in_window: Callable[[], None],
    screenshot: str | os.PathLike[str] | None,
    show: bool,
) -> None:
    """`draw` gives the contents of a file, for its kind and resolution."""
    if show and not displays.in_notebook():
        displays.require_display(ADVICE)
    if screenshot is not None:
        picture = draw(Path(screenshot).suffix.lower()[1:], DPI)
        with atomic_output(screenshot) as temporary:
            temporary.write_bytes(picture)
    if show and displays.in_notebook():
        displays.show_inline(draw("png", SCREEN_DPI))
    elif show:
        in_window()


def _render_diagram(diagram: Diagram, options: Options, kind: str, dpi: float) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(dpi=dpi)
    draw_diagram(figure, diagram, options)
    return to_bytes(figure, kind, crop=options.size is None)


def _open_diagram(diagram: Diagram, options: Options) -> None:
    """matplotlib's window comes first here, because it tells the coordinates under the pointer."""
    options = replace(options, size=options.size or (1100, 850))
    if (figure := displays.window_figure()) is not None:
        from matplotlib import pyplot

        draw_diagram(figure, diagram, options)
        pyplot.show()
    elif displays.uses_pyvista("auto", in_window=True):
        from vemtrim.plotting import with_pyvista

        with_pyvista.show_image(_render_diagram(diagram, options, "png", SCREEN_DPI))
    else:
        raise InputError(_NO_WINDOW)
