"""One step from a grid to a coarser one: every other grid line, and the Galerkin matrix."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from vemtrim.solvers.kernels.repeated_rows import repeat_rows
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.multigrid.operator_interpolation import interpolations
from vemtrim.solvers.multigrid.quadtree_coarsening import locally_even
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.jit import kernel
from vemtrim.support.threads import map_spans

# The kind of equation is judged from about this many rows.
_SAMPLES = 300
# A row sum under this share of the diagonal means some 35 points per wavelength. A coarser grid misplaces the waves.
_WAVY = -0.01
# From this share of the diagonal, the skew part gets transfers of its own.
_CONVECTIVE = 0.1
# Positions this close to a grid vertex lie on it. It only decides which unknowns are offered as coarse ones.
_ON_VERTEX = 1e-4


class Coarsening(NamedTuple):
    """The transfers (n, m) and (m, n) to and from a coarser grid, its matrix, and the positions in its units."""

    prolongation: StencilMatrix
    restriction: StencilMatrix
    matrix: StencilMatrix
    positions: Floats


def coarsen(matrix: StencilMatrix, positions: Floats, is_graded: bool = False) -> Coarsening | None:
    """The next coarser grid, or None if it would be of no use."""
    spacing, row_sum, skew = _survey(matrix.csr, positions)
    if row_sum < _WAVY:
        return None
    guides = [matrix]
    if skew > _CONVECTIVE:
        # Dendy's choice: interpolate by the symmetric part, and restrict by the transpose.
        transpose = matrix.csr.T.tocsr()
        guides = [StencilMatrix(matrix.csr + transpose), StencilMatrix(transpose)]
    spacing = (2, 2) if is_graded else spacing
    seeds = locally_even(guides[0], positions) if is_graded else on_vertices(positions, spacing)
    coarse_to_fine, transfers = interpolations(guides, seeds)
    if len(coarse_to_fine) > 0.8 * matrix.size:
        return None
    up, down = transfers[0], transfers[-1]
    prolongation = StencilMatrix(up.weights, period=spacing[0])
    restriction = StencilMatrix(down.weights.T.tocsr(), shift=spacing[0])
    # A coarse row repeats the one before it if all the rows that go into it repeat theirs, and none has dropped out.
    fresh = restriction.spread(matrix.spread(up.fresh) | ~matrix.repeats_twice() | down.fresh)
    rows = np.flatnonzero(fresh | (np.diff(np.diff(restriction.csr.indptr), prepend=0) != 0))
    coarse = repeat_rows(galerkin_rows(restriction.csr, rows, matrix.csr, prolongation.csr), rows, restriction.size)
    coarse_positions = positions.take(coarse_to_fine, axis=0) / spacing
    return Coarsening(prolongation, restriction, StencilMatrix(coarse), coarse_positions)


def on_vertices(positions: Floats, spacing: tuple[int, int]) -> Bools:
    """Marks the positions that are multiples of `spacing`."""
    marks = np.empty(len(positions), bool)
    map_spans(_mark_integers, len(positions), positions, 1 / spacing[0], 1 / spacing[1], marks)
    return marks


def _survey(matrix: csr_array, positions: Floats) -> tuple[tuple[int, int], float, float]:
    """The coarse grid's spacing; and relative to the diagonal, the typical row sum and the largest skew part."""
    rows = np.arange(0, matrix.shape[0], matrix.shape[0] // _SAMPLES | 1)
    diagonal = matrix[rows, rows]
    rows, diagonal = rows[diagonal > 0], diagonal[diagonal > 0]
    if not len(rows):
        return (2, 2), -np.inf, 0.0
    entries = matrix[rows].tocoo()

    def sums(values: Floats) -> Floats:
        return np.bincount(entries.row, values) / diagonal

    # Second moments are the diffusion along x and y. A direction with less than half of it is not smoothed.
    steps = positions[entries.col] - positions[rows[entries.row]]
    along_x, along_y = (np.median(sums(-entries.data * step**2)) for step in steps.T)
    spacing = (2, 1) if along_x > 2 * along_y > 0 else (1, 2) if along_y > 2 * along_x > 0 else (2, 2)
    skew = sums(np.abs(entries.data - matrix[entries.col, rows[entries.row]]))
    return spacing, np.quantile(sums(entries.data), 0.1), np.quantile(skew, 0.95)


def galerkin_rows(restriction: csr_array, rows: Ints, matrix: csr_array, prolongation: csr_array) -> csr_array:
    """Some rows of the Galerkin matrix."""

    def multiply(start: int, stop: int) -> csr_array:
        part = restriction[rows[start:stop]] @ matrix @ prolongation
        part.sort_indices()
        return part

    return vstack(map_spans(multiply, len(rows)), "csr")


@kernel
def _mark_integers(start: int, stop: int, positions: Floats, x_scale: float, y_scale: float, marks: Bools) -> None:
    for row in range(np.uint64(start), np.uint64(stop)):
        x, y = positions[row, 0] * x_scale, positions[row, 1] * y_scale
        marks[row] = abs(x - np.rint(x)) + abs(y - np.rint(y)) < _ON_VERTEX
