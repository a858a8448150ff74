"""Coarse unknowns on a quadtree, where "every other grid line" depends on the place."""

import numpy as np

from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.jit import kernel
from vemtrim.support.threads import map_spans

OFF_GRID = -100
# Beyond this many halvings, round-off in the positions would pass for a vertex.
_DEEPEST = 20
# A position this close to a vertex, in units of that vertex's own grid, lies on it.
_ON_VERTEX = 1e-4
# A coarse matrix also couples unknowns that are not adjacent, by less than this share of a row's strongest coupling.
_ADJACENT = 0.2


def evenness(positions: Floats) -> Ints:
    """For each position the largest k for which it lies on the grid of spacing 2ᵏ, or `OFF_GRID`."""
    levels = np.empty(len(positions), np.int8)
    map_spans(_find_levels, len(positions), positions, levels)
    return levels


def locally_even(matrix: StencilMatrix, positions: Floats) -> Bools:
    """Marks the vertices that are more even than all their neighbours. On a uniform grid, that is every other line."""
    marks = np.empty(matrix.size, bool)
    map_spans(_mark_peaks, matrix.size, *matrix.arrays, evenness(positions), marks)
    return marks


@kernel
def _find_levels(start: int, stop: int, positions: Floats, levels: Ints) -> None:
    for row in range(start, stop):
        x, y, level = positions[row, 0], positions[row, 1], 0
        while abs(x - np.rint(x)) + abs(y - np.rint(y)) > _ON_VERTEX and level >= -_DEEPEST:
            x, y, level = 2 * x, 2 * y, level - 1
        bits = np.int64(np.rint(x)) | np.int64(np.rint(y)) | 1 << _DEEPEST
        while not bits & 1:
            bits, level = bits >> 1, level + 1
        levels[row] = level if abs(x - np.rint(x)) + abs(y - np.rint(y)) <= _ON_VERTEX else OFF_GRID


@kernel
def _mark_peaks(start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, levels: Ints, marks: Bools) -> None:
    for row in range(start, stop):
        strongest = rival = 0.0
        for slot in range(indptr[row], indptr[row + 1]):
            strongest = max(strongest, -data[slot])
            if levels[indices[slot]] >= levels[row]:
                rival = max(rival, -data[slot])
        marks[row] = levels[row] > OFF_GRID and rival < _ADJACENT * strongest
