"""Drawing a scene with OpenGL: into the axes of a figure, or into a window where it can be turned and zoomed."""

from collections.abc import Callable
from contextlib import closing
from io import BytesIO
from typing import Any

import numpy as np
import pyvista
from matplotlib.figure import Figure
from PIL import Image

from vemtrim.io.meshes.foreign.via_vtk import captured_messages
from vemtrim.plotting.axes import add_key, to_bytes
from vemtrim.plotting.colours import MISSING
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.scene import AMBIENT, Scene, ViewSettings
from vemtrim.support.arrays import Floats

_OVERSAMPLING = 2
_MOST_PIXELS = 4096
_WINDOW = (1200, 800)
# The share of a window's width that the colour bar or legend takes.
_KEY_SHARE = 0.18
# Puts a line before all else, from whichever side it is seen.
_IN_FRONT = "gl_FragDepth = 0.0;"


def draw(axes: Any, scene: Scene, view: ViewSettings) -> None:
    axes.figure.draw_without_rendering()
    oversampling = min(_OVERSAMPLING, _MOST_PIXELS / axes.bbox.size.max())
    size = np.ceil(oversampling * axes.bbox.size).astype(int).clip(2)
    # VTK complains of a missing display before it goes on without one.
    with captured_messages(), closing(_plotter(size.tolist(), off_screen=True)) as plotter:
        _add_scene(plotter, scene, view, oversampling * axes.figure.dpi / 72)
        _aim(plotter, view, size[0], size[1], 0, size[1])
        image = Image.fromarray(plotter.screenshot(return_img=True))
    # Rounding up the number of pixels has widened the picture a little.
    half = (np.ptp(view.box, axis=0) / size).max() * size / 2
    extent = (view.box.mean(axis=0) + np.array([-half, half])).T.ravel()
    image = image.resize(np.ceil(axes.bbox.size).astype(int).tolist(), Image.Resampling.HAMMING)
    axes.imshow(image, extent=extent, interpolation="nearest")
    axes.set(xlim=view.box[:, 0], ylim=view.box[:, 1])


def show(
    frame: Callable[[int], tuple[Scene, str | None]], count: int, view: ViewSettings, options: PlotOptions, fps: float
) -> None:
    """Open a window on the scene and title that `frame` gives for each index, and play them in a loop."""
    width, height = map(int, options.size or _WINDOW)
    plotter = _plotter([width, height], title="vemtrim")
    plotter.enable_anti_aliasing("msaa")

    actors: list[Any] = []

    def update(step: int) -> None:
        scene, title = frame(step % count)
        plotter.remove_actor(actors, reset_camera=False, render=False)
        actors[:] = _add_scene(plotter, scene, view, pixels_per_point=2)
        actors.append(plotter.add_text(title or "", position="upper_edge", font_size=12, color="black", render=False))
        actors.append(plotter.add_text(scene.caption, position="lower_edge", font_size=10, color="black", render=False))
        if scene.labels:
            origin, extent = _frame(scene, view)
            spots = (np.array([*scene.labels.values()]) - origin) / extent
            style = {"shape_color": "white", "text_color": "black", "point_color": "black", "always_visible": True}
            actors.append(plotter.add_point_labels(spots, [*scene.labels], font_size=14, reset_camera=False, **style))

    update(0)
    _aim(plotter, view, (1 - _KEY_SHARE) * width, height / 1.1, _KEY_SHARE / (1 - _KEY_SHARE) / 2, height)
    plotter.add_logo_widget(_key(view), position=(1 - _KEY_SHARE, 0.15), size=(_KEY_SHARE - 0.01, 0.7))
    if not view.is_oblique:
        plotter.enable_2d_style()
    if count > 1:
        plotter.iren.initialize()
        plotter.add_timer_event(max_steps=2**31, duration=round(1000 / fps), callback=update)
    plotter.show()


def show_image(png: bytes) -> None:
    """Open a window on a finished picture."""
    image = Image.open(BytesIO(png)).convert("RGB")
    plotter = _plotter(list(image.size), title="vemtrim")
    plotter.add_logo_widget(pyvista.Texture(np.asarray(image)).to_image(), position=(0, 0), size=(1, 1))
    plotter.show()


def _plotter(size: list[int], **options: Any) -> Any:
    plotter = pyvista.Plotter(window_size=size, lighting="none", notebook=False, **options)
    plotter.set_background("white")
    plotter.disable_anti_aliasing()
    plotter.enable_parallel_projection()
    plotter.add_light(pyvista.Light(light_type="headlight"))
    return plotter


def _frame(scene: Scene, view: ViewSettings) -> tuple[Floats, float]:
    """The origin and the unit of OpenGL's coordinates. It works in single precision, so they are of size one."""
    depth = 0 if view.is_solid else scene.points[:, 2].mean()
    return np.r_[view.box.mean(axis=0), depth], np.ptp(view.box, axis=0).max()


def _add_scene(plotter: Any, scene: Scene, view: ViewSettings, pixels_per_point: float) -> list[Any]:
    """Add the triangles and lines to the plotter, and return their actors."""
    origin, extent = _frame(scene, view)
    common = {"show_scalar_bar": False, "reset_camera": False, "render": False}
    actors = []
    if len(scene.triangles):
        surface = pyvista.PolyData.from_regular_faces((scene.points - origin) / extent, scene.triangles)
        if scene.on_points:
            table = pyvista.LookupTable(values=view.colours.cmap(np.linspace(0, 1, 256), bytes=True), nan_color=MISSING)
            table.scalar_range, surface.point_data["shades"] = (0, 1), scene.shades
            colouring = {"scalars": "shades", "cmap": table, "interpolate_before_map": True}
        else:
            surface.cell_data["colours"] = view.colours.cmap(scene.shades, bytes=True)[:, :3]
            colouring = {"scalars": "colours", "rgb": True}
        light = {"ambient": AMBIENT, "diffuse": 1 - AMBIENT, "lighting": view.is_oblique}
        actors.append(plotter.add_mesh(surface, **colouring, **light, **common))
    for layer, lines in enumerate(scene.lines):
        ends = (lines.segments.reshape(-1, 3) - origin) / extent + [0, 0, 4e-3 + 1e-4 * layer]
        style = {"color": lines.colour, "line_width": lines.width * pixels_per_point, "opacity": lines.opacity}
        actors.append(plotter.add_mesh(pyvista.line_segments_from_points(ends), lighting=False, **style, **common))
        if lines.in_front:
            actors[-1].GetShaderProperty().AddFragmentShaderReplacement("//VTK::Depth::Impl", True, _IN_FRONT, False)
        actors[-1].force_opaque = True  # blended in the order given, which spares the slow pass for translucent things
    return actors


def _aim(plotter: Any, view: ViewSettings, width: float, height: float, shift: float, full_height: float) -> None:
    """Fit the view's box into `width` × `height` pixels, centred `shift` × `width` left of the window's middle."""
    box = np.ptp(view.box, axis=0)
    pixel = (box / box.max() / [width, height]).max()
    x = shift * width * pixel
    plotter.camera_position = [(x, 0, 4), (x, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = pixel * full_height / 2
    plotter.camera.clipping_range = (1, 7)
    if view.is_solid:  # a rod that is seen end-on is far deeper than wide
        plotter.reset_camera_clipping_range()


def _key(view: ViewSettings) -> Any:
    """The colour bar or legend of a figure, as an image."""
    figure = Figure((2, 3.6), dpi=120)
    axes = figure.add_axes((0, 0, 0.005, 1))
    axes.set_axis_off()
    add_key(axes, view.colours, 0.01, 3.6)
    pixels = np.asarray(Image.open(BytesIO(to_bytes(figure, "png", crop=True))).convert("RGB"))
    return pyvista.Texture(pixels).to_image()
