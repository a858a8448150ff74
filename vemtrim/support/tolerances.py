"""The geometric tolerances that several stages share, each relative to the size of the shape."""

import math

import numpy as np

from vemtrim.support.arrays import Floats

# Points closer than this share of the diagonal are one point. Thinner slivers on an insulated side exceed float64.
SNAP = 1e-10
# Polynomial pieces follow their curve this closely: well under SNAP, so that the fit never decides a snap.
FIT = 2e-12
# A fit that has not converged on a piece this short has met a kink. The tangents on its two sides then meet within
# KINK² of the true corner.
KINK = 1e-6
# CAD systems leave gaps of about 1e-6 between curves that are meant to meet; two such misses can add up.
GAP = 3e-6
# Curves whose tangents differ by less (radians) join smoothly. Drawings with four-digit coordinates are this rough.
CORNER_ANGLE = 2e-3
# A boundary that turns by more than this (radians) at a vertex has a corner there, and one side of the shape ends.
SHARP_CORNER = 0.35

# A chord stands in for an arc that turns by at most this (radians). Any arc of a circle of radius 2h in one cell does.
CHORD_TURN = 0.8
# A cell this much longer than wide has matrix entries whose round-off shows in the twelfth digit of a solution.
SLIVER = 1e4


def round_off(points: Floats) -> float:
    """The error that a few operations leave in coordinates as large as those of `points` (..., d)."""
    return 4 * float(np.spacing(np.abs(points).max(initial=0.0)))


def diagonal(points: Floats) -> float:
    """The diagonal of the box around `points` (n, d)."""
    return math.hypot(*(np.ptp(column) for column in points.T))


def snap_distance(points: Floats) -> float:
    """The distance under which two points of a shape that spans `points` (n, d) are the same."""
    return max(SNAP * diagonal(points), 8 * round_off(points))


def gap_distance(points: Floats) -> float:
    """The distance under which two sides of a shape that spans `points` (n, d) are meant to lie on each other."""
    return max(GAP * diagonal(points), snap_distance(points))
