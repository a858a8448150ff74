"""Numbers that look random but depend on position alone, so that a choice is the same in any window of a mesh."""

import numpy as np

from vemtrim.support.arrays import Floats, Ints, norm

# No small multiple of one is near a whole number or a multiple of the other, so no lattice falls into a short cycle.
_FREQUENCIES = np.array([100 * np.sqrt(2) + np.pi, 100 * np.sqrt(3) + np.e])


def shuffled(points: Floats) -> Floats:
    """A number in [0, 1) for each of `points` (n, 2), which are about one apart. Round-off hardly changes it."""
    return (points[:, 0] * _FREQUENCIES[0] + points[:, 1] * _FREQUENCIES[1]) % 1


def shuffled_within(points: Floats, group: Ints) -> Floats:
    """The same, by each point's place within its group, whatever the size of that."""
    counts = np.bincount(group)
    centres = np.column_stack([np.bincount(group, points[:, axis]) / counts for axis in (0, 1)])
    offsets = points - centres[group]
    radii = np.bincount(group, norm(offsets)) / counts
    return shuffled(offsets / radii[group, None])
