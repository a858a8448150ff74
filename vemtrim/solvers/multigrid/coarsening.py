"""Coarsening of a planar grid for a scalar: the coarse unknowns, the transfers, and the Galerkin product R A P.

The coarse grid is every other grid line, in one direction only (semi-coarsening) where the problem is anisotropic. On a
quadtree, the spacing of the lines depends on the place.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from vemtrim.solvers.kernels.repeated_rows import repeat_rows
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.multigrid.operator_interpolation import interpolations
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.jit import kernel
from vemtrim.support.threads import map_spans

# The evenness of a position that is no vertex of the quadtree.
OFF_GRID = -100
# Beyond this many halvings, round-off in the positions would pass for a vertex.
_DEEPEST = 20
# A coarse matrix also couples unknowns that are not adjacent, by less than this share of a row's strongest coupling.
_ADJACENT = 0.2
# The kind of equation is judged from about this many rows.
_SAMPLES = 300
# A row sum under this share of the diagonal means some 35 points per wavelength. A coarser grid misplaces the waves.
_WAVY = -0.01
# From this share of the diagonal, the skew part gets transfers of its own.
_CONVECTIVE = 0.1
# Positions this close to a vertex, in units of its own grid, lie on it. That only picks the candidates for coarse ones.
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
    """The given `rows` of the Galerkin product R A P, with sorted indices."""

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


def evenness(positions: Floats) -> Ints:
    """For each position the largest k for which it lies on the grid of spacing 2ᵏ, or `OFF_GRID`."""
    exponents = np.empty(len(positions), np.int8)
    map_spans(_find_evenness, len(positions), positions, exponents)
    return exponents


def locally_even(matrix: StencilMatrix, positions: Floats) -> Bools:
    """Marks a quadtree's coarse vertices: those of greater `evenness` than all their neighbours.

    On a uniform grid, that is every other line.
    """
    marks = np.empty(matrix.size, bool)
    map_spans(_mark_peaks, matrix.size, *matrix.arrays, evenness(positions), marks)
    return marks


@kernel
def _find_evenness(start: int, stop: int, positions: Floats, exponents: Ints) -> None:
    for row in range(start, stop):
        x, y, exponent = positions[row, 0], positions[row, 1], 0
        while abs(x - np.rint(x)) + abs(y - np.rint(y)) > _ON_VERTEX and exponent >= -_DEEPEST:
            x, y, exponent = 2 * x, 2 * y, exponent - 1
        bits = np.int64(np.rint(x)) | np.int64(np.rint(y)) | 1 << _DEEPEST
        while not bits & 1:
            bits, exponent = bits >> 1, exponent + 1
        exponents[row] = exponent if abs(x - np.rint(x)) + abs(y - np.rint(y)) <= _ON_VERTEX else OFF_GRID


@kernel
def _mark_peaks(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, exponents: Ints, marks: Bools
) -> None:
    for row in range(start, stop):
        strongest = rival = 0.0
        for slot in range(indptr[row], indptr[row + 1]):
            strongest = max(strongest, -data[slot])
            if exponents[indices[slot]] >= exponents[row]:
                rival = max(rival, -data[slot])
        marks[row] = exponents[row] > OFF_GRID and rival < _ADJACENT * strongest
