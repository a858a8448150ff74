"""The elliptic projection Π∇ of order one (the paper's section 3), as matrices on the vertex values of a batch."""

import numpy as np

from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.support.arrays import Floats, norm
from vemtrim.support.planar.vectors import cross, left_of


def projection(batch: PolygonBatch) -> Floats:
    """(m, 3, k): from the vertex values to the value at the centroid and the gradient.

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


def remainders(batch: PolygonBatch) -> Floats:
    """(m, k, k): from the vertex values of v to those of v - Π∇v, whose squares sum to dofi-dofi."""
    batch = batch.aligned() if batch.has_slivers else batch
    linear = projection(batch)
    return np.eye(linear.shape[2]) - linear[:, :1] - batch.corners @ linear[:, 1:]


def lumped_weights(batch: PolygonBatch) -> Floats:
    """Positive weights (k, m) of the vertices. Where they can be, they are the row sums of the mass matrix."""
    shares = projection(batch)[:, 0]
    swept = np.abs(cross(batch.corners, batch.sides.chords))
    of_fan = (swept + np.roll(swept, 1, axis=1)) / (2 * swept.sum(axis=1, keepdims=True))
    is_positive = (shares > of_fan / 10).all(axis=1, keepdims=True)
    return (np.where(is_positive, shares, of_fan) * batch.measures[:, None]).T
