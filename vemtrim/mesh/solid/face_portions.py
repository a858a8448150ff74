"""Portions of faces as intervals of a curve that fills each face, so that they join and meet as those of edges do.

The curve runs through the face's triangles in turn, through the quarters of each in turn, and so on down to *leaves*.
Its parameter is the share of the area that it has passed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from vemtrim.mesh.intervals import NO_SHARE, Intervals, covered
from vemtrim.mesh.solid.convex_faces import convex_faces
from vemtrim.mesh.solid.face_geometry import FaceGeometry
from vemtrim.mesh.solid.quadrature import simplex_rule
from vemtrim.support.arrays import Bools, Floats, Ints, expand, norm, number_points, offsets_of, padded_rows

Test = Callable[..., Bools]  # of x, y and z

# Near the border of a portion the triangles are quartered this often. A leaf is then 1/32 of a face across.
_QUARTERINGS = 5
# Elsewhere they are sampled as if quartered up to three times, while that takes no more than this many points.
_MOST_SAMPLES = 500_000
# Bisection finds the border on the leaves' edges to 1e-9 of a face.
_HALVINGS = 25


@dataclass(frozen=True, eq=False)
class WeightedTriangles:
    """Triangles, face after face, and the area with which each counts."""

    corners: Floats  # (n, 3, 3)
    areas: Floats
    offsets: Ints  # (faces + 1,)

    def quadrature(self, faces: Ints, order: int) -> tuple[Floats, Floats]:
        """Points (n, q, 3) and weights (n, q)."""
        (rows, is_real), (points, weights) = padded_rows(self.offsets, faces), simplex_rule(order, 2)
        weights = (self.areas[rows] * is_real)[..., None] * weights
        return _placed(self.corners[rows.ravel()], points).reshape(len(faces), -1, 3), weights.reshape(len(faces), -1)


@dataclass(frozen=True, eq=False)
class FaceCurves:
    """The triangles of some faces, face after face, and the interval of each."""

    corners: Floats  # (n, 3, 3)
    spans: Intervals
    offsets: Ints  # (faces + 1,)

    @staticmethod
    def of(geometry: FaceGeometry, faces: Ints) -> "FaceCurves":
        loops, face = convex_faces(geometry, faces)
        loop, rank = expand(loops.sizes - 2)
        first = loops.offsets[loop]
        corners = geometry.points[loops.nodes[np.column_stack([first, first + rank + 1, first + rank + 2])]]
        face, areas = face[loop], _areas(corners) + np.finfo(float).tiny
        offsets = offsets_of(np.bincount(face, minlength=len(faces)))
        sums = np.cumsum(areas / np.bincount(face, areas)[face])
        stops = np.minimum(sums - np.r_[0, sums][offsets[face]], 1)
        stops[offsets[1:] - 1] = 1
        starts = np.r_[0, stops[:-1]]
        starts[offsets[:-1]] = 0
        return FaceCurves(corners, Intervals(face, starts, stops), offsets)

    def triangles_in(self, portions: Intervals) -> WeightedTriangles:
        """The triangles that make up the portions. A leaf in which one ends counts with a share of its area."""
        portion, rank = expand(np.diff(self.offsets)[portions.facets])
        rows = self.offsets[portions.facets[portion]] + rank
        corners, starts, lengths = self.corners[rows], self.spans.starts[rows], self.spans.shares[rows]
        found = []
        for level in range(_QUARTERINGS + 1):
            common = np.minimum(starts + lengths, portions.stops[portion]) - np.maximum(
                starts, portions.starts[portion]
            )
            is_done = (common > lengths - NO_SHARE) | (level == _QUARTERINGS)
            done, rest = (np.flatnonzero((common > NO_SHARE / 4**_QUARTERINGS) & some) for some in (is_done, ~is_done))
            found.append((corners[done], common[done] / lengths[done], portions.facets[portion[done]]))
            corners, portion, lengths = _quartered(corners[rest]), portion[rest].repeat(4), lengths[rest].repeat(4) / 4
            starts = starts[rest].repeat(4) + lengths * (np.arange(len(lengths)) % 4)
        corners, shares, faces = map(np.concatenate, zip(*found))
        order = np.argsort(faces, kind="stable")
        offsets = offsets_of(np.bincount(faces, minlength=len(self.offsets) - 1))
        return WeightedTriangles(corners[order], (shares * _areas(corners))[order], offsets)

    def where(self, test: Test, faces: Ints) -> tuple[Intervals, Floats]:
        """The portions of these faces on which the test holds, and the share of each face that is in whole leaves."""
        which, rank = expand(np.diff(self.offsets)[faces])
        rows = self.offsets[faces[which]] + rank
        corners, spans, (lattice, leaves) = self.corners[rows], self.spans[rows], _lattice(_QUARTERINGS)
        truths = _sampled(test, corners, lattice)[:, leaves]
        is_whole, steps = truths.all(axis=2), spans.shares / len(leaves)
        row, ends = np.nonzero(np.diff(is_whole, axis=1, prepend=False, append=False))
        runs = Intervals(spans.facets[row[::2]], *(spans.starts[row] + steps[row] * ends).reshape(-1, 2).T)

        row, leaf = np.nonzero(truths.any(axis=2) & ~is_whole)
        shares = _clipped_shares(_placed(corners[row], lattice[leaves[leaf]]), truths[row, leaf], test)
        # The part that has a leaf's first corner comes first, so that a test and its opposite share no interval.
        starts = spans.starts[row] + steps[row] * (leaf + np.where(truths[row, leaf, 0], 0, 1 - shares))
        clipped = Intervals(spans.facets[row], starts, starts + steps[row] * shares)
        return covered([(runs, 1), (clipped, 1)]), np.bincount(which, steps * is_whole.sum(axis=1), len(faces))

    def survey(self, test: Test) -> tuple[Bools, Bools]:
        """Whether the test holds at some, and at all, of a few points of each face."""
        level = int(np.clip(np.log2(2 * _MOST_SAMPLES / max(len(self.corners), 1)) // 2 - 1, 1, 3))
        truths = _sampled(test, self.corners, _lattice(level)[0])
        starts = self.offsets[:-1]
        return np.logical_or.reduceat(truths.any(axis=1), starts), np.logical_and.reduceat(truths.all(axis=1), starts)


def _areas(triangles: Floats) -> Floats:
    return norm(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])) / 2


def _quartered(triangles: Floats) -> Floats:
    points = np.hstack([triangles, (triangles + np.roll(triangles, -1, axis=1)) / 2])
    return points[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3, 3)


@cache
def _lattice(level: int) -> tuple[Floats, Ints]:
    """The barycentric coordinates (m, 3) of the corners of a triangle's leaves, and the leaves (4^level, 3) in turn."""
    leaves = np.eye(3)[None]
    for _ in range(level):
        leaves = _quartered(leaves)
    points, numbers = number_points(leaves.reshape(-1, 3))
    return points, numbers.reshape(-1, 3)


def _placed(triangles: Floats, barycentric: Floats) -> Floats:
    """A coordinate that all three corners share is kept to the last bit, for tests such as x == 1."""
    return triangles[:, :1] + barycentric[..., 1:] @ (triangles[:, 1:] - triangles[:, :1])


def _sampled(test: Test, triangles: Floats, lattice: Floats) -> Bools:
    """(triangles, points)"""
    chunks = np.array_split(triangles, len(triangles) * len(lattice) // _MOST_SAMPLES + 1)
    return np.concatenate([test(*_placed(some, lattice).T).T for some in chunks])


def _clipped_shares(triangles: Floats, truths: Bools, test: Test) -> Floats:
    """The share of each triangle (n, 3, 3) on which the test holds, if its border is straight there."""
    is_mostly_true = truths.sum(axis=1) >= 2
    order = ((truths != is_mostly_true[:, None]).argmax(axis=1)[:, None] + np.arange(3)) % 3
    lone, others = np.split(np.take_along_axis(triangles, order[..., None], axis=1), [1], axis=1)
    reach = np.zeros((len(triangles), 2))
    for step in 0.5 ** np.arange(1, _HALVINGS + 1):
        points = lone + (reach + step)[..., None] * (others - lone)
        reach += step * (is_mostly_true[:, None] != test(*points.T).T)
    return np.where(is_mostly_true, 1 - reach.prod(axis=1), reach.prod(axis=1))
