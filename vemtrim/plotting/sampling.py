"""Samples of a dataset that are enough to fit a view to it, and the warp factor that suits them."""

import numpy as np

from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, norm

# About this many values and points are kept of each dataset, so that a long series fits in memory.
_SAMPLES = 2000
# An automatic warp makes the largest displacement this share of the diagonal.
_DISPLACEMENT = 0.08
# An automatic warp makes the heights of a relief span this share of the diagonal.
_HEIGHT = 0.3


def sample(table: Floats) -> Ints:
    """The indices of evenly spaced rows, and of the rows with the finite extremes of each column."""
    is_finite = np.isfinite(table)
    extremes = np.where(is_finite, table, np.inf).argmin(axis=0), np.where(is_finite, table, -np.inf).argmax(axis=0)
    return np.r_[np.arange(0, len(table), 1 + len(table) // _SAMPLES), *extremes]


def fitting_factor(points: Floats, warps: Floats) -> float:
    is_height = warps.shape[1] == 1
    reach = max(np.ptp(warps), 1e-6 * np.abs(warps).max()) if is_height else norm(warps).max()
    factor = (_HEIGHT if is_height else _DISPLACEMENT) * tolerances.diagonal(points) / reach if reach else 1.0
    return float(f"{factor:.2g}")
