"""What only vectors in the plane have: a scalar cross product, a left side, and signed angles."""

import numpy as np

from vemtrim.support.arrays import Floats, Ints, dot


def cross(a: Floats, b: Floats) -> Floats:
    """The scalar cross product of vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def left_of(a: Floats) -> Floats:
    """Vectors (..., 2) turned a quarter counter-clockwise."""
    return np.stack([-a[..., 1], a[..., 0]], axis=-1)


def turn(a: Floats, b: Floats) -> Floats:
    """The signed angle in [-π, π] from the directions `a` to the directions `b`."""
    return np.arctan2(cross(a, b), dot(a, b))


def enclosed_areas(starts: Floats, chords: Floats, group: Ints) -> Floats:
    """The signed area inside each group of segments (n, 2) that close up. The groups are numbered without gaps."""
    # Each is measured from a point of its own, or a speck far from the origin would drown in round-off.
    anchors = starts[np.unique(group, return_index=True)[1]][group]
    return np.bincount(group, cross(starts - anchors, chords)) / 2
