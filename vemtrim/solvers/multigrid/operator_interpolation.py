"""Operator-dependent interpolation from the coarse unknowns, with the weights of Ruge and Stüben (1987).

Inside a uniform material they are bilinear; at boundaries, slits and interfaces they follow the flux, where bilinear
ones would couple what the matrix keeps apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.jit import kernel, unsigned
from vemtrim.support.threads import map_spans

# A coupling is strong from this share of the row's strongest. The corners of a square have 0.5. They drop out when its
# sides differ by 1.4, which is where the grid starts to be coarsened in one direction only.
_STRONG = 0.35
# Flat cells have positive entries, which cancel the negative ones up to about their size.
_CANCELLING = 0.75
# An unknown whose couplings add up to less than this share of its diagonal is left to the smoother.
_ISOLATED = 0.2


class Interpolation(NamedTuple):
    """The weights (n, m). Each row that is not `fresh` is the second row before it, shifted by one column."""

    weights: csr_array
    fresh: Bools


def interpolations(matrices: Sequence[StencilMatrix], seeds: Bools) -> tuple[Ints, list[Interpolation]]:
    """The coarse unknowns, and each matrix's interpolation from them.

    They are the seeds, and as many others as it takes to couple every unknown strongly to one of them.
    """
    coarse, count = seeds.copy(), -1
    while count != (count := int(np.count_nonzero(coarse))):
        plans = [_plan(matrix, coarse) for matrix in matrices]
        for matrix, (_, widths) in zip(matrices, plans):
            _promote(np.flatnonzero(widths < 0), *matrix.arrays, coarse)
    coarse_to_fine = np.flatnonzero(coarse)
    return coarse_to_fine, [_interpolate(matrix, coarse_to_fine, *plan) for matrix, plan in zip(matrices, plans)]


def _plan(matrix: StencilMatrix, coarse: Bools) -> tuple[Bools, Ints]:
    """The fresh rows of the interpolation, and the number of entries in each row."""
    regular = matrix.repeats_twice()
    regular[2:] &= (coarse[2:] == coarse[:-2]) & ~(coarse[2:] & coarse[1:-1])
    fresh, widths = ~regular | matrix.spread(~regular), np.empty(matrix.size, np.int32)
    map_spans(_count, matrix.size, *matrix.arrays, coarse, fresh, widths)
    return fresh, widths


def _interpolate(matrix: StencilMatrix, coarse_to_fine: Ints, fresh: Bools, widths: Ints) -> Interpolation:
    index, shape = matrix.csr.indptr.dtype, (matrix.size, len(coarse_to_fine))
    fine_to_coarse, starts = np.full(matrix.size, -1, index), np.zeros(matrix.size + 1, index)
    fine_to_coarse[coarse_to_fine] = np.arange(len(coarse_to_fine), dtype=index)
    np.cumsum(widths, dtype=index, out=starts[1:])
    columns, weights = np.empty(starts[-1], index), np.empty(starts[-1])
    map_spans(_weigh, matrix.size, *matrix.arrays, fine_to_coarse, fresh, unsigned(starts), columns, weights)
    return Interpolation(csr_array((weights, columns, starts), shape), fresh)


@kernel
def _threshold(row: int, indptr: Ints, indices: Ints, data: Floats) -> float:
    """The negative value up to which a row's entries are strong; -inf if the row is isolated."""
    diagonal = lowest = highest = couplings = 0.0
    for slot in range(indptr[row], indptr[row + 1]):
        if indices[slot] == row:
            diagonal = data[slot]
        else:
            lowest, highest = min(lowest, data[slot]), max(highest, data[slot])
            couplings -= min(data[slot], 0.0)
    if couplings <= _ISOLATED * abs(diagonal):
        return -np.inf
    return min(_STRONG * lowest, _CANCELLING * max(-highest, lowest))


@kernel
def _count(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, coarse: Bools, fresh: Bools, widths: Ints
) -> None:
    """The number of coarse unknowns that each row interpolates from; -1 if it needs one and has none."""
    for row in range(start, stop):
        if coarse[row]:
            widths[row] = 1
        elif row - 2 >= start and not fresh[row]:
            widths[row] = widths[row - 2]
        else:
            threshold, count = _threshold(row, indptr, indices, data), 0
            for slot in range(indptr[row], indptr[row + 1]):
                count += (data[slot] <= threshold) & coarse[indices[slot]]
            widths[row] = count if count or threshold == -np.inf else -1


@kernel
def _promote(orphans: Ints, indptr: Ints, indices: Ints, data: Floats, coarse: Bools) -> None:
    """Make each unknown without a strong coarse neighbour coarse itself, unless an earlier one now serves it."""
    for row in orphans:
        threshold, adopted = _threshold(row, indptr, indices, data), False
        for slot in range(indptr[row], indptr[row + 1]):
            adopted |= (data[slot] <= threshold) & coarse[indices[slot]]
        coarse[row] |= not adopted


@kernel
def _weigh(
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    fine_to_coarse: Ints,
    fresh: Bools,
    starts: Ints,
    columns: Ints,
    weights: Floats,
) -> None:
    """Fill in the interpolation's rows. A row's parents are the coarse unknowns that it is strongly coupled to."""
    for row in range(start, stop):
        first, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        if fine_to_coarse[row] >= 0:
            columns[first], weights[first] = fine_to_coarse[row], 1.0
            continue
        if row - 2 >= start and not fresh[row]:
            for k in range(first, end):
                model = starts[row - 2] + np.uint64(k - first)
                columns[k], weights[k] = columns[model] + 1, weights[model]
            continue
        threshold, row_sum, free = _threshold(row, indptr, indices, data), 0.0, first
        for slot in range(indptr[row], indptr[row + 1]):
            row_sum += data[slot]
            if data[slot] <= threshold and fine_to_coarse[indices[slot]] >= 0:
                columns[free], weights[free] = fine_to_coarse[indices[slot]], -data[slot]
                free += np.uint64(1)
        # A strong neighbour that is not coarse passes its coupling on to the parents, as it is coupled to them itself.
        for slot in range(indptr[row], indptr[row + 1]):
            other = indices[slot]
            if data[slot] <= threshold and fine_to_coarse[other] < 0:
                total = 0.0
                for distribute in (False, True):
                    for link in range(indptr[other], indptr[other + 1]):
                        parent = fine_to_coarse[indices[link]]
                        if parent >= 0 and data[link] < 0:
                            for k in range(first, end):
                                if columns[k] == parent and distribute:
                                    weights[k] -= data[slot] * data[link] / total
                                elif columns[k] == parent:
                                    total += data[link]
        # Constants are interpolated exactly, except where a boundary value or a reaction pulls the row to zero.
        total = max(row_sum, 0.0)
        for k in range(first, end):
            total += weights[k]
        for k in range(first, end):
            weights[k] /= total
