"""What factoring a matrix would cost, judged from one cut through its unknowns."""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.support.arrays import Floats

# A separator is counted from about this many rows.
_SAMPLES = 5000
# Nested dissection of a cube of n unknowns, whose separator has s, takes about this many times n s^1.5 operations.
_OPERATIONS = 6.0


def factoring_work(matrix: csr_array, points: Floats) -> float:
    """About how many operations nested dissection takes in space, within a factor of three."""
    return _OPERATIONS * matrix.shape[0] * _separator_size(matrix, points) ** 1.5


def _separator_size(matrix: csr_array, points: Floats) -> float:
    """How many unknowns a plane across the best of the axes meets, in the mean over its places."""
    rows = np.arange(0, matrix.shape[0], matrix.shape[0] // _SAMPLES | 1)
    some = matrix[rows]
    own, reach = points[rows], np.maximum.reduceat(points[some.indices], some.indptr[:-1])
    # A plane just beyond each sampled unknown separates it from those that reach across.
    crossings = [
        np.searchsorted(np.sort(low), low, "right") - np.searchsorted(np.sort(high), low, "right")
        for low, high in zip(own.T, reach.T)
    ]
    return float(np.mean(crossings, axis=1).min()) * matrix.shape[0] / len(rows)
