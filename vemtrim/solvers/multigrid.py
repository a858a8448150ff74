"""Multigrid on the background grid, as a preconditioner."""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.arrays import Floats
from vemtrim.solvers import vectors
from vemtrim.solvers.coarsening import Coarsening, coarsen, on_vertices
from vemtrim.solvers.direct import coarsest_factors, inverse_norms
from vemtrim.solvers.krylov import require_positive
from vemtrim.solvers.slivers import Band, find_twins, follow_anchors, inflated_rows, merge_twins
from vemtrim.solvers.stencil import StencilMatrix

# A grid this small is factored in a few milliseconds, and still resolves most shapes.
_COARSEST = 2000
# Jacobi, scaled by the rows' 1-norms, converges for any damping under 2; this one takes the fewest iterations.
_DAMPING = 1.6


class _Level:
    """A grid with its smoother, its transfers to the next one, and its work vectors."""

    def __init__(self, matrix: StencilMatrix, weights: Floats, coarsening: Coarsening, band: Band | None) -> None:
        self.matrix, self.weights, self.band = matrix, _DAMPING * weights, band
        self.prolongation = StencilMatrix(coarsening.prolongation)
        self.restriction = StencilMatrix(coarsening.restriction)
        self.x = np.empty(matrix.size)
        self.coarse_rhs, self.correction = np.empty((2, self.restriction.size))


class Multigrid:
    """A V-cycle with one Jacobi sweep on the way down and one on the way up. It is symmetric if the matrix is."""

    def __init__(self, matrix: csr_array, positions: Floats) -> None:
        self._matrix = StencilMatrix(matrix)
        diagonal, norms = self._matrix.diagonal_and_norms()
        self.weights = inverse_norms(norms)
        require_positive(diagonal)
        self._levels: list[_Level] = []
        if matrix.shape[0] > _COARSEST:
            matrix = self._descend(*self._first_step(diagonal, np.require(positions, float, "CW")))
        self._coarsest = coarsest_factors(matrix, self._matrix.size)

    def multiply(self, x: Floats, out: Floats) -> None:
        self._matrix.multiply(x, out)

    def precondition(self, rhs: Floats, out: Floats) -> None:
        self._cycle(0, rhs, out)

    def _first_step(self, diagonal: Floats, positions: Floats) -> tuple[Coarsening | None, Band | None]:
        """The finest grid's coarsening and band. Only this grid has slivers."""
        matrix, inflated = self._matrix.csr, inflated_rows(self._matrix.csr, diagonal)
        suspects = np.union1d(inflated, np.flatnonzero(~on_vertices(positions, (1, 1))))
        twins, anchors = find_twins(matrix, diagonal, positions, suspects)
        core = np.concatenate([inflated, twins, anchors])
        band = Band(matrix, core) if len(core) else None
        if not len(twins):
            return coarsen(self._matrix, positions), band
        positions = positions.copy()
        positions[twins] = 0.5  # on no vertex, so never coarse
        merged = coarsen(StencilMatrix(merge_twins(matrix, twins, anchors)), positions)
        return merged and merged._replace(
            prolongation=follow_anchors(merged.prolongation, twins, anchors),
            restriction=follow_anchors(merged.restriction.T.tocsr(), twins, anchors).T.tocsr(),
        ), band

    def _descend(self, coarsening: Coarsening | None, band: Band | None) -> csr_array:
        """Build the levels, and return the coarsest matrix."""
        matrix, weights = self._matrix, self.weights
        while coarsening:
            self._levels.append(_Level(matrix, weights, coarsening, band))
            matrix, band = StencilMatrix(coarsening.matrix), None
            weights = inverse_norms(matrix.diagonal_and_norms()[1])
            coarsening = coarsen(matrix, coarsening.positions) if matrix.size > _COARSEST else None
        return matrix.csr

    def _cycle(self, depth: int, rhs: Floats, out: Floats) -> None:
        if depth == len(self._levels):
            out[:] = self._coarsest.solve(rhs)
            return
        level = self._levels[depth]
        vectors.product(level.weights, rhs, level.x)
        if level.band:
            level.band.relax(rhs, level.x)
        level.matrix.residual(rhs, level.x, out)
        level.restriction.multiply(out, level.coarse_rhs)
        self._cycle(depth + 1, level.coarse_rhs, level.correction)
        level.prolongation.add_product(level.correction, level.x)
        if level.band:
            level.band.relax(rhs, level.x)
        level.matrix.relax(rhs, level.x, level.weights, out)
