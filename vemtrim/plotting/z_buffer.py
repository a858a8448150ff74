"""Drawing triangles that hide each other without OpenGL: by scan lines, into a buffer of depths."""

import numpy as np

from vemtrim.support.arrays import Floats, Ints, argmin_by_group, expand


def rasterize(corners: Floats, shape: tuple[int, int]) -> tuple[Ints, Ints, Floats]:
    """The covered pixels, numbered row by row, with the nearest triangle at each and its values (pixels, k - 2) there.

    A corner of `corners` (n, 3, k) holds x and y in pixels, its nearness to the viewer, and any further values.
    `shape` is (rows, columns).
    """
    low, middle, high = corners[np.arange(len(corners)), np.argsort(corners[..., 1]).T]
    triangle, row = _centres_between(low[:, 1], high[:, 1], shape[0])
    low, middle, high, y = low[triangle], middle[triangle], high[triangle], row + 0.5
    is_lower = (y < middle[:, 1])[:, None]
    one, other = _at(low, high, 1, y), _at(np.where(is_lower, low, middle), np.where(is_lower, middle, high), 1, y)
    span, column = _centres_between(np.minimum(one[:, 0], other[:, 0]), np.maximum(one[:, 0], other[:, 0]), shape[1])
    values, pixel = _at(one[span], other[span], 0, column + 0.5)[:, 2:], row[span] * shape[1] + column
    nearest = argmin_by_group(pixel, -values[:, 0])
    return pixel[nearest], triangle[span[nearest]], values[nearest]


def _centres_between(starts: Floats, stops: Floats, count: int) -> tuple[Ints, Ints]:
    """All pairs of an interval, which lacks its upper end, and a pixel whose centre it holds."""
    first, last = (np.ceil(ends - 0.5).clip(0, count).astype(int) for ends in (starts, stops))
    interval, rank = expand(last - first)
    return interval, first[interval] + rank


def _at(starts: Floats, ends: Floats, axis: int, levels: Floats) -> Floats:
    """The points of segments at which one coordinate has these levels."""
    return starts + ((levels - starts[:, axis]) / (ends[:, axis] - starts[:, axis]))[:, None] * (ends - starts)
