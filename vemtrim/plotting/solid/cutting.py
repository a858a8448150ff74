"""Cutting simplices by planes. A corner is a row of x, y, z and any values, which are interpolated with it."""

import numpy as np

from vemtrim.mesh.solid.faces import Faces
from vemtrim.support.arrays import Floats, dot, unit

# By the number of corners below a plane, when they are in order of height: the simplices that make up the part of a
# segment or a triangle below it, or the section of a tetrahedron. A pair stands for the crossing between two corners.
_PIECES: dict[int, dict[int, list[list[tuple[int, int]]]]] = {
    2: {1: [[(0, 0), (0, 1)]], 2: [[(0, 0), (1, 1)]]},
    3: {
        1: [[(0, 0), (0, 1), (0, 2)]],
        2: [[(0, 0), (1, 1), (1, 2)], [(0, 0), (1, 2), (0, 2)]],
        3: [[(0, 0), (1, 1), (2, 2)]],
    },
    4: {
        1: [[(0, 1), (0, 2), (0, 3)]],
        2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
        3: [[(0, 3), (1, 3), (2, 3)]],
    },
}


def heights_over(plane: Floats, points: Floats, snap: float) -> Floats:
    """Of points (..., 3 or more) over a plane (4,). Those within `snap` of it lie in it."""
    heights = points[..., :3] @ plane[:3] - plane[3]
    return np.where(np.abs(heights) > snap, heights, 0)


def cut(simplices: Floats, plane: Floats, snap: float) -> Floats:
    """The parts below a plane of segments (n, 2, k) or triangles (n, 3, k), or the section of tetrahedra (n, 4, k).

    Triangles keep their orientation, and those of a section face upwards.
    """
    size, heights = simplices.shape[1], heights_over(plane, simplices, snap)
    order, counts, parts = np.argsort(heights, axis=1), (heights < 0).sum(axis=1), []
    for count, pieces in _PIECES[size].items():
        rows = np.flatnonzero(counts == count)
        low, high = ((rows[:, None, None], order[rows][:, ends]) for ends in np.moveaxis(np.array(pieces), 2, 0))
        shares = heights[low] / np.where(low[1] == high[1], np.inf, heights[low] - heights[high])
        part = simplices[low] + shares[..., None] * (simplices[high] - simplices[low])
        if size > 2:
            wanted = plane[None, :3] if size == 4 else normals_of(simplices[rows])[:, None]
            part = np.where((dot(normals_of(part), wanted) < 0)[..., None, None], part[:, :, ::-1], part)
        parts.append(part.reshape(-1, *part.shape[2:]))
    return np.concatenate(parts)


def normals_of(triangles: Floats) -> Floats:
    """Of triangles (..., 3, 3 or more), as long as twice the area."""
    a, b, c = np.moveaxis(triangles[..., :3], -2, 0)
    return np.cross(b - a, c - a)


def traces(points: Floats, faces: Faces, plane: Floats, snap: float) -> Floats:
    """The segments (n, 2, 3) in which a plane meets the faces."""
    heights = heights_over(plane, points, snap)[faces.edges]
    rows = np.flatnonzero((heights[:, 0] < 0) != (heights[:, 1] < 0))
    (starts, ends), (first, second), face = points[faces.edges[rows].T], heights[rows].T, faces.edge_to_face()[rows]
    crossings = starts + (first / (first - second))[:, None] * (ends - starts)
    # Along its line, the plane enters and leaves a face in turn.
    along = dot(crossings, unit(np.cross(faces.area_vectors(points)[face], plane[:3])))
    return crossings[np.lexsort((along, face))].reshape(-1, 2, 3)
