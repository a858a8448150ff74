"""What is drawn on top of a field in any dimension: the ring round its peak, and its contour lines."""

from dataclasses import replace

import numpy as np

from vemtrim.exceptions import place
from vemtrim.plotting.colours import CONSTANT, OUTLINE
from vemtrim.plotting.scene import LineSet
from vemtrim.support.arrays import Bools, Floats, Ints, expand

# The radius of the ring round the peak, as a share of the picture. It fits in the margin.
_RING = 0.014


def peak_index(values: Floats, is_seen: Bools) -> int | None:
    """Of the value of largest size among those seen, or None if they are constant."""
    is_seen = is_seen & np.isfinite(values)
    if not is_seen.any() or np.ptp(values[is_seen]) <= CONSTANT * np.abs(values[is_seen]).max():
        return None
    return int(np.where(is_seen, np.abs(values), -1).argmax())


def peak_caption(value: float, point: Floats, extent: Floats) -> str:
    return f"ring: peak of {value:.4g} at {place(rounded(point, extent))}"


def ring(centre: Floats, box: Floats, in_front: bool = False) -> list[LineSet]:
    """A circle that faces the viewer. Unless it is drawn `in_front` of everything, it stands clear of a relief."""
    angles, radius = np.linspace(0, 2 * np.pi, 33), _RING * np.ptp(box, axis=0).max()
    rim = centre + radius * np.column_stack(
        [np.cos(angles), np.sin(angles), np.full_like(angles, 0 if in_front else 3)]
    )
    return [replace(lines, in_front=in_front) for lines in haloed(np.stack([rim[:-1], rim[1:]], axis=1), OUTLINE, 1.0)]


def rounded(point: Floats, extent: Floats) -> Floats:
    """To a ten-thousandth of the shape's size, which is finer than a pixel."""
    return point.round(4 - int(np.ceil(np.log10(np.ptp(extent, axis=0).max()))))


def haloed(segments: Floats, colour: str, width: float) -> list[LineSet]:
    """Lines on a white ground, so that they show on any colour."""
    return [LineSet(segments, "white", width + 1), LineSet(segments, colour, width)]


def contour_lines(points: Floats, triangles: Ints, values: Floats, count: int) -> Floats:
    """Segments (n, 2, 3) of `count` evenly spaced level lines between 0 and 1, by marching triangles."""
    levels = np.arange(1, count + 1) / (count + 1)
    if not np.isfinite(values).all():
        triangles = triangles[np.isfinite(values)[triangles].all(axis=1)]
    band = np.searchsorted(levels, values).astype(np.uint8)[triangles.T]
    crossed, rank = expand(np.ptp(band, axis=0))
    level, start = levels[band[:, crossed].min(axis=0) + rank], triangles[crossed]
    end = np.roll(start, -1, axis=1)
    # A level passes through exactly two sides of each triangle that it crosses.
    passes = (values[start] > level[:, None]) != (values[end] > level[:, None])
    start, end = start[passes], end[passes]
    t = (np.repeat(level, 2) - values[start]) / (values[end] - values[start])
    return (points[start] + t[:, None] * (points[end] - points[start])).reshape(-1, 2, 3)
