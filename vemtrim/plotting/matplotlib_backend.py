"""Drawing a scene with matplotlib alone: for vector files, and for machines without OpenGL."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.collections import PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.ndimage import minimum_filter

from vemtrim.plotting.scene import AMBIENT, Scene, ViewSettings
from vemtrim.plotting.z_buffer import rasterize
from vemtrim.support.arrays import Bools, Floats

# matplotlib blends the colours of a triangle's corners, not their values; that is right only in small triangles.
_LONGEST_SIDE = 1 / 300
_MOST_VECTOR_TRIANGLES = 20_000
_DEPTH_PIXELS = 250
# The image of a solid is this much finer than the axes, up to so many pixels across.
_OVERSAMPLING, _MOST_PIXELS = 1.5, 2400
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
    is_seen = _draw_solid(axes, corners, view) if view.is_solid else _draw_sheet(axes, corners, scene.on_points, view)
    for lines in scene.lines:
        segments = lines.segments if is_seen is None or lines.in_front else _visible_parts(lines.segments, is_seen)
        path = Path(segments[..., :2].reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(segments)))
        style = {"edgecolor": lines.colour, "linewidth": lines.width, "alpha": lines.opacity, "capstyle": "round"}
        axes.add_artist(PathPatch(path, fill=False, snap=False, zorder=2, in_layout=False, **style))


def _draw_solid(axes: Any, corners: Floats, view: ViewSettings) -> Callable[[Floats], Bools]:
    """Draw triangles (n, 3, 4) of x, y, depth and shade as an image. Returns the test of which points are visible."""
    pixel = np.ptp(view.box, axis=0).max() / min(_OVERSAMPLING * axes.bbox.size.max(), _MOST_PIXELS)
    columns, rows = np.ceil(np.ptp(view.box, axis=0) / pixel).astype(int)
    origin, facing = np.r_[view.box[0], 0, 0], _facing(corners)
    corners, light = corners[facing > 0], AMBIENT + (1 - AMBIENT) * facing[facing > 0]
    covered, triangle, values = rasterize((corners - origin) / [pixel, pixel, 1, 1], (rows, columns))
    image, nearest = np.full((rows, columns, 3), 255, np.uint8), np.full((rows, columns), -np.inf)
    image.reshape(-1, 3)[covered] = view.colours.cmap(values[:, 1], bytes=True)[:, :3] * light[triangle, None]
    nearest.ravel()[covered] = values[:, 0]
    axes.imshow(image, origin="lower", extent=(origin[:2] + pixel * np.array([(0, 0), (columns, rows)])).T.ravel())
    axes.set(xlim=view.box[:, 0], ylim=view.box[:, 1])
    # An edge of the surface is at least as near as the farthest of the pixels around it.
    nearest = minimum_filter(nearest, 3)

    def is_seen(points: Floats) -> Bools:
        column, row = ((points[:, :2] - view.box[0]) / pixel).astype(int).clip(0, (columns - 1, rows - 1)).T
        return points[:, 2] > nearest[row, column] - pixel

    return is_seen


def _facing(corners: Floats) -> Floats:
    """The cosine between each triangle's normal and the direction to the viewer."""
    normals = np.cross(corners[:, 1, :3] - corners[:, 0, :3], corners[:, 2, :3] - corners[:, 0, :3])
    return normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)


def _draw_sheet(axes: Any, corners: Floats, on_points: bool, view: ViewSettings) -> Callable[[Floats], Bools] | None:
    """The same for a plane or a relief, as triangles. In a plane all is visible."""
    is_smooth = on_points or view.is_relief
    if is_smooth:
        corners = _refined(corners, view.box)
    if view.is_relief:
        corners = corners[np.argsort(corners[..., 2].sum(axis=1))]
    colours = view.colours.cmap(corners[..., 3])
    if view.is_relief:
        colours[..., :3] *= (AMBIENT + (1 - AMBIENT) * np.abs(_facing(corners)))[:, None, None]
    if is_smooth or len(corners) > _MOST_VECTOR_TRIANGLES:
        axes.add_artist(_GouraudTriangles(np.ascontiguousarray(corners[..., :2]), colours))
    else:
        # A hairline in the face's colour hides the seams that viewers of vector files leave between neighbours.
        faces = PolyCollection(list(corners[..., :2]), facecolors=colours[:, 0], edgecolors="face", linewidths=0.3)
        faces.set(joinstyle="round", antialiased=False)
        axes.add_collection(faces, autolim=False)
    return _depth_test(corners[..., :3].reshape(-1, 3), view.box) if view.is_relief else None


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
    t = np.linspace(0, 1, 65 if len(segments) < 1000 else 9 if len(segments) < 50_000 else 2)[:, None, None]
    knots = segments[:, 0] + t * (segments[:, 1] - segments[:, 0])
    parts = np.stack([knots[:-1], knots[1:]], axis=2).reshape(-1, 2, 3)
    return parts[is_seen(parts.mean(axis=1))]
