"""Threaded products with a sparse matrix, at the speed of a stencil where its rows repeat.

A row repeats if it is the row before it, shifted by one column. With constant coefficients nearly all rows of a grid
do, on every level of the multigrid. A run of such rows is applied without reading the matrix at all.
"""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.arrays import Bools, Floats, Ints
from vemtrim.compiled import kernel, unsigned
from vemtrim.parallel import map_spans

# Rows are processed in batches that stay in the first-level cache between the product and its use.
_BATCH = 1024


class StencilMatrix:
    """A CSR matrix with sorted indices, and its runs of repeating rows. No method's `out` may be its `x`."""

    def __init__(self, matrix: csr_array) -> None:
        self.csr, self.size = matrix, matrix.shape[0]
        self.arrays = unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data
        self.run_ends = np.zeros(self.size, matrix.indptr.dtype)
        if matrix.shape[1] == self.size:
            map_spans(_find_runs, self.size, *self.arrays, self.run_ends)

    def multiply(self, x: Floats, out: Floats) -> None:
        """out = A x"""
        self._apply(x, out, out[:0], out[:0], 0.0)

    def add_product(self, x: Floats, out: Floats) -> None:
        """out += A x"""
        self._apply(x, out, out, out[:0], 1.0)

    def residual(self, rhs: Floats, x: Floats, out: Floats) -> None:
        """out = rhs − A x"""
        self._apply(x, out, rhs, out[:0], -1.0)

    def relax(self, rhs: Floats, x: Floats, weights: Floats, out: Floats) -> None:
        """out = x + weights · (rhs − A x)"""
        self._apply(x, out, rhs, weights, 1.0)

    def repeats_twice(self) -> Bools:
        """Marks the rows that share a run with the two rows before them."""
        return np.concatenate([[False, False], self.run_ends[2:] == self.run_ends[:-2]])[: self.size]

    def spread(self, marks: Bools) -> Bools:
        """Marks the rows that have an entry in a marked column."""
        out = np.empty(self.size)
        self.multiply(np.where(marks, np.nan, 0.0), out)
        return np.isnan(out)

    def diagonal_and_norms(self) -> tuple[Floats, Floats]:
        """Each row's diagonal entry, and the sum of its magnitudes."""
        diagonal, norms = np.empty(self.size), np.empty(self.size)
        map_spans(_measure_rows, self.size, *self.arrays, self.run_ends, diagonal, norms)
        return diagonal, norms

    def _apply(self, x: Floats, out: Floats, rhs: Floats, weights: Floats, factor: float) -> None:
        map_spans(_apply, self.size, *self.arrays, self.run_ends, x, out, rhs, weights, factor)


@kernel
def _find_runs(start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, run_ends: Ints) -> None:
    """For each row, the first row after it that does not repeat it. Only rows of nine entries form runs."""
    end = stop
    for row in range(stop - 1, start, -1):
        run_ends[row] = end
        first = np.uint64(indptr[row])
        repeats = indptr[row + 1] - indptr[row] == 9 and indptr[row] - indptr[row - 1] == 9
        if repeats:
            for rank in range(9):
                here = first + np.uint64(rank)
                before = here - np.uint64(9)
                repeats &= (indices[here] == indices[before] + 1) & (data[here] == data[before])
        if not repeats:
            end = row
    if start < stop:
        run_ends[start] = end


@kernel
def _measure_rows(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, run_ends: Ints, diagonal: Floats, norms: Floats
) -> None:
    own = total = 0.0
    for row in range(start, stop):
        if row == start or run_ends[row - 1] == row:
            own = total = 0.0
            for slot in range(indptr[row], indptr[row + 1]):
                total += abs(data[slot])
                own += data[slot] if indices[slot] == row else 0.0
        diagonal[row], norms[row] = own, total


@kernel
def _apply(
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    run_ends: Ints,
    x: Floats,
    out: Floats,
    rhs: Floats,
    weights: Floats,
    factor: float,
) -> None:
    """A x; or with `rhs`, rhs + factor · A x; or with `weights` too, x + weights · (rhs − A x)."""
    product = np.empty(_BATCH)
    for low in range(start, stop, _BATCH):
        high, row = min(low + _BATCH, stop), low
        while row < high:
            length = min(run_ends[np.uint64(row)], high) - row
            if length > 1:
                # Spelled out, the stencil stays in registers and the loop is vectorised.
                a0, a1, a2, a3, a4, a5, a6, a7, a8 = data[indptr[row] : indptr[row + 1]]
                j0, j1, j2, j3, j4, j5, j6, j7, j8 = indices[indptr[row] : indptr[row + 1]]
                for t in range(np.uint64(length)):
                    below = a0 * x[j0 + t] + a1 * x[j1 + t] + a2 * x[j2 + t]
                    beside = a3 * x[j3 + t] + a4 * x[j4 + t] + a5 * x[j5 + t]
                    above = a6 * x[j6 + t] + a7 * x[j7 + t] + a8 * x[j8 + t]
                    product[np.uint64(row - low) + t] = below + beside + above
                row += length
            else:
                total = 0.0
                for slot in range(indptr[np.uint64(row)], indptr[np.uint64(row + 1)]):
                    total += data[slot] * x[indices[slot]]
                product[np.uint64(row - low)] = total
                row += 1
        base, count = np.uint64(low), np.uint64(high - low)
        if len(weights):
            for t in range(count):
                out[base + t] = x[base + t] + weights[base + t] * (rhs[base + t] - product[t])
        elif len(rhs):
            for t in range(count):
                out[base + t] = rhs[base + t] + factor * product[t]
        else:
            for t in range(count):
                out[base + t] = product[t]
