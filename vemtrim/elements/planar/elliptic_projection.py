"""Π∇ of order one (the paper's section 3), as matrices on the vertex values of a batch of cells."""

import numpy as np

from vemtrim.mesh.planar.batches import Batch
from vemtrim.support.arrays import Floats, cross, left_of, norm


def projection(batch: Batch) -> Floats:
    """(m, 3, k): from the vertex values to the value at the centroid and the two slopes.

    The gradient is the polygon's mean gradient, and the constant gives the same mean over its boundary.
    """
    sides, arms = batch.sides.chords, batch.corners - batch.corners[:, :1]
    twice_areas = cross(arms, sides).sum(axis=1)
    gradient = -left_of(sides + np.roll(sides, 1, axis=1)) / twice_areas[:, None, None]
    lengths = norm(sides)
    share = (lengths + np.roll(lengths, 1, axis=1)) / (2 * lengths.sum(axis=1, keepdims=True))
    boundary_centre = np.einsum("nk,nkd->nd", share, batch.corners)
    value = share - np.einsum("nkd,nd->nk", gradient, boundary_centre)
    return np.stack([value, gradient[..., 0], gradient[..., 1]], axis=1)


def remainders(batch: Batch) -> Floats:
    """(m, k, k): from the vertex values of v to those of v - Π∇v, whose squares sum to dofi-dofi."""
    batch = batch.aligned() if batch.has_slivers else batch
    linear = projection(batch)
    return np.eye(linear.shape[2]) - linear[:, :1] - batch.corners @ linear[:, 1:]
