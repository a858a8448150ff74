"""Threaded products with a sparse matrix, at the speed of a stencil where its rows repeat.

A row repeats if it is an earlier row with its columns shifted. With constant coefficients nearly all rows do, in every
matrix of the multigrid. A run of such rows is applied without reading the matrix at all. Each kernel takes one
span of rows, and has unsigned indices so that its loops are vectorised.
"""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.jit import kernel, unsigned
from vemtrim.support.threads import map_spans

# Rows are taken in batches that stay in the first-level cache between the product and its use.
_BATCH = 1024
# A shorter run is faster row by row.
_SHORTEST_RUN = 6
# Stands for an absent vector, as None would have the kernel compiled once more.
_NONE = np.empty(0)


class StencilMatrix:
    """A CSR matrix whose rows may repeat those `period` rows earlier, `shift` columns further right.

    The run from row i ends before row `run_ends[i]`. No method's `out` may be its `x`.
    """

    def __init__(self, matrix: csr_array, period: int = 1, shift: int = 1) -> None:
        self.csr, self.size, self.period = matrix, matrix.shape[0], period
        self.arrays = unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data
        self.run_ends = np.empty(self.size, matrix.indptr.dtype)
        self._layout = (*self.arrays, self.run_ends, period, shift)
        map_spans(_find_runs, self.size, *self._layout)

    def multiply(self, x: Floats, out: Floats) -> None:
        """out = A x"""
        self._apply(x, out)

    def add_product(self, x: Floats, out: Floats) -> None:
        """out += A x"""
        self._apply(x, out, out, 1.0)

    def residual(self, rhs: Floats, x: Floats, out: Floats) -> None:
        """out = rhs − A x"""
        self._apply(x, out, rhs)

    def relax(self, rhs: Floats, x: Floats, weights: Floats, out: Floats) -> None:
        """out = x + weights · (rhs − A x)"""
        self._apply(x, out, rhs, weights=weights)

    def spread(self, marks: Bools) -> Bools:
        """Marks the rows that have an entry in a marked column."""
        if marks.all():
            return np.diff(self.csr.indptr) > 0
        out = np.empty(self.size)
        self.multiply(np.where(marks, np.nan, 0.0), out)
        return np.isnan(out)

    def repeats(self) -> Bools:
        """Marks the rows that repeat the one a period before them."""
        marks = np.zeros(self.size, bool)
        marks[self.period :] = self.run_ends[: -self.period] > np.arange(self.period, self.size, dtype=np.int32)
        return marks

    def repeats_twice(self) -> Bools:
        """Marks the rows of a square matrix that share a run with the two rows before them."""
        return np.concatenate([[False, False], self.run_ends[2:] == self.run_ends[:-2]])[: self.size]

    def diagonal_and_norms(self) -> tuple[Floats, Floats]:
        """For each row of a square matrix its diagonal entry, and the sum of its magnitudes."""
        return measure_rows(self.csr, self.run_ends, self.period)

    def _apply(self, x: Floats, out: Floats, rhs: Floats = _NONE, sign: float = -1.0, weights: Floats = _NONE) -> None:
        map_spans(_apply_rows, self.size, *self._layout, x, out, rhs, sign, weights)


def measure_rows(matrix: csr_array, run_ends: Ints | None = None, period: int = 1) -> tuple[Floats, Floats]:
    """Each row's diagonal entry and the sum of its magnitudes. Without `run_ends`, no row counts as repeated."""
    size, arrays = matrix.shape[0], (unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)
    run_ends = np.zeros(size, matrix.indptr.dtype) if run_ends is None else run_ends
    diagonal, norms = np.empty(size), np.empty(size)
    map_spans(_measure_rows, size, *arrays, run_ends, period, diagonal, norms)
    return diagonal, norms


@kernel
def _find_runs(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, run_ends: Ints, period: int, shift: int
) -> None:
    """For each row, the first one from a period later on that does not repeat."""
    end = stop
    for row in range(stop - 1, start - 1, -1):
        later = row + period
        if later < stop:
            first, copy, width = np.uint64(indptr[row]), np.uint64(indptr[later]), indptr[row + 1] - indptr[row]
            repeats = indptr[later + 1] - indptr[later] == width
            for k in range(np.uint64(width if repeats else 0)):
                if data[copy + k] != data[first + k] or indices[copy + k] != indices[first + k] + shift:
                    repeats = False
                    break
            if not repeats:
                end = later
        run_ends[row] = end


@kernel
def _measure_rows(
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    run_ends: Ints,
    period: int,
    diagonal: Floats,
    norms: Floats,
) -> None:
    for row in range(start, stop):
        if row - period >= start and run_ends[row - period] > row:
            diagonal[row], norms[row] = diagonal[row - period], norms[row - period]
            continue
        own = total = 0.0
        for slot in range(indptr[row], indptr[row + 1]):
            total += abs(data[slot])
            own += data[slot] if indices[slot] == row else 0.0
        diagonal[row], norms[row] = own, total


@kernel
def _apply_rows(
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    run_ends: Ints,
    period: int,
    shift: int,
    x: Floats,
    out: Floats,
    rhs: Floats,
    sign: float,
    weights: Floats,
) -> None:
    """out = A x; given `rhs`, rhs + sign · A x; given `weights` too, x + weights · (rhs − A x)."""
    product = np.empty(_BATCH)
    for low in range(start, stop, _BATCH):
        high = min(low + _BATCH, stop)
        _multiply(low, high, indptr, indices, data, run_ends, period, shift, x, product)
        base, count = np.uint64(low), np.uint64(high - low)
        if len(weights):
            for t in range(count):
                out[base + t] = x[base + t] + weights[base + t] * (rhs[base + t] - product[t])
        elif len(rhs):
            for t in range(count):
                out[base + t] = rhs[base + t] + sign * product[t]
        else:
            for t in range(count):
                out[base + t] = product[t]


@kernel
def _multiply(
    low: int,
    high: int,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    run_ends: Ints,
    period: int,
    shift: int,
    x: Floats,
    product: Floats,
) -> None:
    """The rows `low` to `high` of A x."""
    row = low
    while row < high:
        first, end, place = indptr[np.uint64(row)], indptr[np.uint64(row + 1)], np.uint64(row - low)
        length = min(run_ends[np.uint64(row)], high) - row
        if length < _SHORTEST_RUN + period - 1:
            length, total = 1, 0.0
            for slot in range(first, end):
                total += data[slot] * x[indices[slot]]
            product[place] = total
        elif end - first == 9 and period == 1:
            # Spelled out, the stencil stays in registers.
            a0, a1, a2, a3, a4, a5, a6, a7, a8 = data[first:end]
            j0, j1, j2, j3, j4, j5, j6, j7, j8 = indices[first:end]
            for t in range(np.uint64(length)):
                s = np.uint64(shift) * t
                below = a0 * x[j0 + s] + a1 * x[j1 + s] + a2 * x[j2 + s]
                beside = a3 * x[j3 + s] + a4 * x[j4 + s] + a5 * x[j5 + s]
                above = a6 * x[j6 + s] + a7 * x[j7 + s] + a8 * x[j8 + s]
                product[place + t] = below + beside + above
        else:
            length -= length % period
            product[row - low : row - low + length] = 0.0
            for model in range(row, row + period):
                entry, stop, i = np.int64(indptr[model]), np.int64(indptr[model + 1]), np.uint64(model - low)
                # A vector's rows are long, and six entries to a pass save most of the stores.
                while entry + 6 <= stop:
                    a0, a1, a2, a3, a4, a5 = data[entry : entry + 6]
                    j0, j1, j2, j3, j4, j5 = indices[entry : entry + 6]
                    for t in range(np.uint64(length // period)):
                        s = np.uint64(shift) * t
                        some = a0 * x[j0 + s] + a1 * x[j1 + s] + a2 * x[j2 + s]
                        more = a3 * x[j3 + s] + a4 * x[j4 + s] + a5 * x[j5 + s]
                        product[i + np.uint64(period) * t] += some + more
                    entry += 6
                for single in range(entry, stop):
                    a, j = data[single], indices[single]
                    for t in range(np.uint64(length // period)):
                        product[i + np.uint64(period) * t] += a * x[j + np.uint64(shift) * t]
        row += length
