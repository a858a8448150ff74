"""Drawing a scene with matplotlib alone: for vector files, and for machines without OpenGL."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.collections import PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from vemtrim.plotting.scene import AMBIENT, Scene, ViewSettings
from vemtrim.support.arrays import Bools, Floats

# matplotlib blends the colours of a triangle's corners, not their values; that is right only in small triangles.
_LONGEST_SIDE = 1 / 300
_MOST_VECTOR_TRIANGLES = 20_000
_DEPTH_PIXELS = 250
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]


class _GouraudTriangles(Artist):
    """Millions of triangles with a colour at each corner, which no collection draws in reasonable time."""

    def __init__(self, corners: Floats, colours: Floats) -> None:
        super().__init__()
        self._corners, self._colours = corners, colours
        self.set(rasterized=True, in_layout=False)

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        context = renderer.new_gc()
        context.set_clip_rectangle(self.get_clip_box())
        renderer.draw_gouraud_triangles(context, self._corners, self._colours, self.get_transform().frozen())
        context.restore()


def draw(axes: Any, scene: Scene, view: ViewSettings) -> None:
    shades = scene.shades[scene.triangles] if scene.on_points else np.repeat(scene.shades[:, None], 3, axis=1)
    corners = np.concatenate([scene.points[scene.triangles], shades[..., None]], axis=2)
    is_smooth = scene.on_points or view.is_relief
    if is_smooth:
        corners = _refined(corners, view.box)
    if view.is_relief:
        corners = corners[np.argsort(corners[..., 2].sum(axis=1))]
    colours = view.colours.cmap(corners[..., 3])
    if view.is_relief:
        normals = np.cross(corners[:, 1, :3] - corners[:, 0, :3], corners[:, 2, :3] - corners[:, 0, :3])
        facing = np.abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
        colours[..., :3] *= (AMBIENT + (1 - AMBIENT) * facing)[:, None, None]
    if is_smooth or len(corners) > _MOST_VECTOR_TRIANGLES:
        axes.add_artist(_GouraudTriangles(np.ascontiguousarray(corners[..., :2]), colours))
    else:
        # A hairline in the face's colour hides the seams that viewers of vector files leave between neighbours.
        faces = PolyCollection(list(corners[..., :2]), facecolors=colours[:, 0], edgecolors="face", linewidths=0.3)
        faces.set(joinstyle="round", antialiased=False)
        axes.add_collection(faces, autolim=False)

    is_seen = _depth_test(corners[..., :3].reshape(-1, 3), view.box) if view.is_relief else None
    for lines in scene.lines:
        segments = lines.segments if is_seen is None else _visible_parts(lines.segments, is_seen)
        path = Path(segments[..., :2].reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(segments)))
        style = {"edgecolor": lines.colour, "linewidth": lines.width, "alpha": lines.opacity, "capstyle": "round"}
        axes.add_artist(PathPatch(path, fill=False, snap=False, zorder=2, in_layout=False, **style))


def _refined(corners: Floats, box: Floats) -> Floats:
    """Quarter triangles (n, 3, k), with x and y first, until they are small. Triangles outside the box are dropped."""
    finished, limit = [], _LONGEST_SIDE * np.ptp(box, axis=0).max()
    while len(corners):
        a, b, c = corners[..., :2].transpose(1, 0, 2)
        low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        is_inside, is_large = ((low < box[1]) & (high > box[0])).all(axis=1), (high - low > limit).any(axis=1)
        finished.append(corners[is_inside & ~is_large])
        large = corners[is_inside & is_large]
        six = np.concatenate([large, (large + np.roll(large, -1, axis=1)) / 2], axis=1)
        corners = six[:, _QUARTERS].reshape(-1, *corners.shape[1:])
    return np.concatenate(finished)


def _depth_test(surface: Floats, box: Floats) -> Callable[[Floats], Bools]:
    """A z-buffer test of which points (n, 3) are visible, from dense samples (m, 3) of the `surface`."""
    pixel = np.ptp(box, axis=0).max() / _DEPTH_PIXELS

    def pixels(points: Floats) -> tuple[Floats, ...]:
        return tuple(((points[:, :2] - box[0]) / pixel).astype(int).clip(0, _DEPTH_PIXELS).T)

    nearest = np.full((_DEPTH_PIXELS + 1,) * 2, -np.inf)
    np.maximum.at(nearest, pixels(surface), surface[:, 2])
    # A steep surface recedes by several pixels within one.
    return lambda points: points[:, 2] > nearest[pixels(points)] - 8 * pixel


def _visible_parts(segments: Floats, is_seen: Callable[[Floats], Bools]) -> Floats:
    t = np.linspace(0, 1, 9 if len(segments) < 50_000 else 2)[:, None, None]
    knots = segments[:, 0] + t * (segments[:, 1] - segments[:, 0])
    parts = np.stack([knots[:-1], knots[1:]], axis=2).reshape(-1, 2, 3)
    return parts[is_seen(parts.mean(axis=1))]
