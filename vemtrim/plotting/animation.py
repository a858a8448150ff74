"""Animation of a time series, as a GIF or in a window."""

import os
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output, check_output
from vemtrim.io.meshes import Series
from vemtrim.plotting import displays
from vemtrim.plotting.axes import SCREEN_DPI, SUFFIXES
from vemtrim.plotting.composition import compose_scene, edges_are_visible, fit_view
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.scene import Scene
from vemtrim.plotting.stills import ADVICE, open_window, render
from vemtrim.support.arrays import Floats
from vemtrim.support.progress import announce

_MOST_FRAMES = 200
_FRAMES_PER_SECOND = 12.5


def animate(
    series_path: str | os.PathLike[str], output: str | os.PathLike[str] | None, field: str | None = None, **options: Any
) -> None:
    """Make a GIF of a PVD series, or play it if `output` is None. The options are those of `plot_dataset`.

    The camera and the colours are the same in all frames. A long series is thinned evenly to 200 steps.
    """
    style = PlotOptions.of(options)
    if output is not None:
        if Path(output).suffix.lower() in SUFFIXES:
            steps_folder = f"{Path(series_path).with_suffix('')}_steps"
            raise InputError(f"a series is saved as a .gif; for a still picture, view a step's file in {steps_folder}")
        check_output(output, [".gif"])
    series = Series.read(series_path)
    if not len(series):
        raise InputError(f"the series {series_path} has no steps")
    if in_window := output is None and not displays.in_notebook():
        displays.require_display(ADVICE)
    steps = np.linspace(0, len(series) - 1, min(len(series), _MOST_FRAMES)).round().astype(int)
    view = fit_view(map(series.__getitem__, steps), field, style)
    if style.edges is None:
        style = replace(style, edges=edges_are_visible(series[0], view, style))
    # A ring that jumps from frame to frame would distract.
    style = replace(style, peak=bool(style.peak))
    times = _labels(np.array(series.times)[steps])

    def frame(index: int) -> tuple[Scene, str]:
        scene = compose_scene(series[steps[index]], view, style)
        announce(f"drawing frame {index + 1} of {len(steps)}")
        return scene, ", ".join(filter(None, [style.title, times[index]]))

    if in_window:
        open_window(frame, len(steps), view, style, _FRAMES_PER_SECOND)
        return
    gif = _to_gif([render(*frame(index), view, style, dpi=SCREEN_DPI) for index in range(len(steps))])
    if output is None:
        displays.show_inline(gif)
    else:
        with atomic_output(output) as temporary:
            temporary.write_bytes(gif)


def _labels(times: Floats) -> list[str]:
    """A label "t = …" for each time. All have the same number of decimals, so that the title stands still."""
    decimals = max(int(np.ceil(-np.log10(np.diff(times).min(initial=1)) - 1e-6)), 0)
    decimals += not np.allclose(times, times.round(decimals), rtol=1e-9, atol=0)
    return [f"t = {time:.{decimals}f}" if decimals < 8 else f"t = {time:.3e}" for time in times]


def _to_gif(pictures: list[bytes]) -> bytes:
    """A GIF from the contents of PNG files. One palette serves all frames, or the colours would flicker."""
    from PIL import Image

    def opened(picture: bytes) -> Image.Image:
        return Image.open(BytesIO(picture)).convert("RGB")

    samples = [np.asarray(opened(picture)).reshape(-1, 3) for picture in pictures[:: 1 + len(pictures) // 4]]
    # Each colour counts once: by area, the white ground would take most of the palette.
    palette = Image.fromarray(np.unique(np.vstack(samples), axis=0)[None]).quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *others = (opened(picture).quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    first.save(gif := BytesIO(), "GIF", save_all=True, append_images=others, duration=1000 / _FRAMES_PER_SECOND, loop=0)
    return gif.getvalue()
