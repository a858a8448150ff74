"""Tie-breaks by position, so that a choice is the same however the mesh is numbered, and in any window of it."""

import numpy as np

from vemtrim.support.arrays import Floats, Ints, norm

# No small multiple of one is near a whole number or a multiple of the other, so no lattice falls into a short cycle.
_FREQUENCIES = np.array([100 * np.sqrt(2) + np.pi, 100 * np.sqrt(3) + np.e])


def rank_by(scores: Floats, points: Floats) -> Ints:
    """The order of rising scores. Ties, up to round-off, go by the `points` (n, 2)."""
    return np.lexsort((points[:, 0], points[:, 1], scores.astype(np.float32)))


def best_of_each(group: Ints, scores: Floats, points: Floats) -> Ints:
    """The first item of each group that occurs, by rising group, in the order of `rank_by`."""
    order = rank_by(scores, points)
    return order[np.unique(group[order], return_index=True)[1]]


def shuffled(points: Floats) -> Floats:
    """A hash in [0, 1) of each of `points` (n, 2), which are about one apart. Round-off hardly changes it."""
    return (points[:, 0] * _FREQUENCIES[0] + points[:, 1] * _FREQUENCIES[1]) % 1


def shuffled_within(points: Floats, group: Ints) -> Floats:
    """`shuffled` of each point's offset from the centre of its group, in units of the group's mean radius."""
    counts = np.bincount(group)
    centres = np.column_stack([np.bincount(group, points[:, axis]) / counts for axis in (0, 1)])
    offsets = points - centres[group]
    radii = np.bincount(group, norm(offsets)) / counts
    return shuffled(offsets / radii[group, None])
