"""How often closed surfaces wind round points."""

import numpy as np
import shapely

from vemtrim.support.arrays import Floats, Ints

# Rays go along the last row. No edge or face of a real part is parallel to it, so rays pass through none by design.
_FRAME = np.linalg.qr(np.array([[0.8191, 0.3313, -0.2417], [-0.1597, 0.9127, 0.4241], [0.3571, -0.2939, 0.8753]]))[0]
_FRAME *= np.linalg.det(_FRAME).round()


def crossings(corners: Floats, points: Floats) -> tuple[Ints, Ints, Ints]:
    """Where a ray from each of the points (n, 3) passes through the triangles (t, 3, 3).

    Returns the point, the triangle, and 1 if the ray goes the way of its normal or else -1.
    """
    origin = corners[0, 0]
    corners, points = (corners - origin) @ _FRAME.T, (points - origin) @ _FRAME.T
    boxes = shapely.box(*corners[..., :2].min(axis=1).T, *corners[..., :2].max(axis=1).T)
    point, triangle = shapely.STRtree(boxes).query(shapely.points(points[:, :2]))
    arms = corners[triangle] - points[point, None]
    start, end = np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1)
    # The two triangles of an edge get the same number for it, with opposite signs: no ray slips between them.
    weights = start[..., 0] * end[..., 1] - start[..., 1] * end[..., 0]
    sign = (weights > 0).all(axis=1).astype(int) - (weights < 0).all(axis=1)
    is_hit = sign * (weights * arms[..., 2]).sum(axis=1) > 0
    return point[is_hit], triangle[is_hit], sign[is_hit]


def winding_numbers(corners: Floats, points: Floats) -> Ints:
    """For each of the points (n, 3), the number of shells of the triangles (t, 3, 3) round it, less that of cavities."""
    point, _, sign = crossings(corners, points)
    return np.bincount(point, sign, len(points)).astype(int)
