"""The cracks of a mesh. Its boundary alone tells them: they are where it runs back along itself."""

from dataclasses import dataclass

import numpy as np

from vemtrim.support.arrays import Floats, Ints, dot, find, norm, number_points, pair_keys
from vemtrim.support.planar.vectors import cross


@dataclass(frozen=True, eq=False)
class Cracks:
    faces: Ints  # (n,) the boundary edges on which another one lies
    tips: Ints  # (m,) points, by rising x and then y

    @staticmethod
    def of(points: Floats, edges: Ints, snap: float) -> "Cracks":
        """From the boundary `edges` (n, 2), which have the domain on their left."""
        start, end = number_points(points[edges.ravel()])[1].reshape(-1, 2).T
        faces = np.flatnonzero(find(pair_keys(start, end), pair_keys(end, start)) >= 0)
        # Another program may have divided the two faces differently, so a tip is told by its angle.
        following = find(edges[:, 0], edges[:, 1])
        arriving = points[edges[:, 1]] - points[edges[:, 0]]
        leaving = arriving[following]
        is_shut = np.abs(cross(arriving, leaving)) <= snap / 4 * np.maximum(norm(arriving), norm(leaving))
        tips = edges[is_shut & (dot(arriving, leaving) < 0) & (following >= 0), 1]
        # Snapping must not change their order from one grid to the next.
        by_x = tips[np.argsort(points[tips, 0])]
        column = np.cumsum(np.diff(points[by_x, 0], prepend=-np.inf) > 100 * snap)
        return Cracks(faces, by_x[np.lexsort((points[by_x, 1], column))])
