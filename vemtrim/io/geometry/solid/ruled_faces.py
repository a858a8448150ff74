"""Long triangles from rim to rim of a face that is straight in one direction, such as a cylinder."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from vemtrim.support.arrays import Floats, Ints, label_components

# With the straight direction squeezed to this share, Delaunay's triangles are those that span the least of the bend.
_SQUEEZE = 1e-3
# The ends of two curves miss each other by less than this share of the face, where CAD files are at their worst.
_MISS = 1e-3
_NONE = np.empty((0, 3), int)


def strips(rims: Sequence[tuple[Ints, Floats]]) -> Ints:
    """The triangles (t, 3) within curves, given as their points (n,) and parameters (n, 2), of which v runs straight.

    A curve may be given twice. There are no triangles if the curves do not close, as at the tip of a cone.
    """
    if not rims or any(len(points) != len(uv) for points, uv in rims):
        return _NONE
    point, uv = (np.concatenate(column) for column in zip(*rims))
    if not np.ptp(uv, axis=0).all():
        return _NONE
    uv = (uv - uv.min(axis=0)) / np.ptp(uv, axis=0)
    same = KDTree(np.column_stack([uv, point])).query_pairs(_MISS, output_type="ndarray")
    vertex = label_components(len(point), *same.T)
    first = np.unique(vertex, return_index=True)[1]
    # Rounded, the points of a rim at one height are in line, and make no triangle among themselves.
    point, uv = point[first], uv[first].round(9) * [1, _SQUEEZE]
    is_edge = np.diff(np.repeat(np.arange(len(rims)), [len(points) for points, _ in rims])) == 0
    edges = np.unique(np.sort(np.column_stack([vertex[:-1], vertex[1:]])[is_edge], axis=1), axis=0)
    try:
        area = shapely.build_area(shapely.multilinestrings(shapely.linestrings(uv[edges])))
        corners = shapely.get_coordinates(shapely.orient_polygons(shapely.constrained_delaunay_triangles(area)))
    except shapely.errors.GEOSException:
        return _NONE
    triangles = KDTree(uv).query(corners)[1].reshape(-1, 4)[:, :3]
    # They must have the curves as their boundary, or the face would not meet its neighbours.
    sides = np.sort(np.column_stack([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()]), axis=1)
    sides, counts = np.unique(sides, axis=0, return_counts=True)
    return point[triangles] if np.array_equal(sides[counts == 1], edges) else _NONE
