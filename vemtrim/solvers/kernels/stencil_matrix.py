"""Threaded products with a sparse matrix, at the speed of a stencil where its rows repeat.

A row repeats if it is an earlier row with its columns shifted. With constant coefficients nearly all rows do, in every
matrix of the multigrid. A run of such rows is applied without reading the matrix at all.
"""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.solvers.kernels import stencil_kernels
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.jit import unsigned
from vemtrim.support.threads import map_spans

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
        map_spans(stencil_kernels.find_runs, self.size, *self._layout)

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
        map_spans(stencil_kernels.apply, self.size, *self._layout, x, out, rhs, sign, weights)


def measure_rows(matrix: csr_array, run_ends: Ints | None = None, period: int = 1) -> tuple[Floats, Floats]:
    """Each row's diagonal entry and the sum of its magnitudes. Without `run_ends`, no row counts as repeated."""
    size, arrays = matrix.shape[0], (unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)
    run_ends = np.zeros(size, matrix.indptr.dtype) if run_ends is None else run_ends
    diagonal, norms = np.empty(size), np.empty(size)
    map_spans(stencil_kernels.measure_rows, size, *arrays, run_ends, period, diagonal, norms)
    return diagonal, norms
