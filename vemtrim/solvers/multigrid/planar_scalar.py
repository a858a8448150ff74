"""Multigrid on the background grid, as a preconditioner."""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.solvers.direct.factors import COARSEST, coarsest_factors, inverse_norms
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.kernels import vector_operations as in_place
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.krylov import require_positive
from vemtrim.solvers.multigrid.coarsening import Coarsening, coarsen, on_vertices
from vemtrim.solvers.multigrid.quadtree_coarsening import OFF_GRID, evenness
from vemtrim.solvers.multigrid.slivers import Band, Pairs, find_slivers
from vemtrim.solvers.multigrid.v_cycle import run_cycle
from vemtrim.support.arrays import Floats
from vemtrim.support.jit import plain

# Jacobi, scaled by the rows' 1-norms, converges for any damping under 2; this one takes the fewest iterations.
_DAMPING = 1.6


class _Level:
    """A grid's smoother and transfers. The way down and the way up mirror each other."""

    def __init__(self, matrix: StencilMatrix, weights: Floats, coarsening: Coarsening) -> None:
        self.matrix, self.weights = matrix, _DAMPING * weights
        self.prolongation, self.restriction = coarsening.prolongation, coarsening.restriction
        self.x = np.empty(matrix.size)
        self.coarse_rhs, self.correction = np.empty((2, self.restriction.size))

    def descend(self, rhs: Floats, work: Floats) -> None:
        """Smooth from zero, and leave the restricted residual in `coarse_rhs`."""
        in_place.product(self.weights, rhs, self.x)
        self.matrix.residual(rhs, self.x, work)
        self.restriction.multiply(work, self.coarse_rhs)

    def ascend(self, rhs: Floats, out: Floats) -> None:
        """Add the `correction`, and smooth into `out`."""
        self.prolongation.add_product(self.correction, self.x)
        self.matrix.relax(rhs, self.x, self.weights, out)


class _FinestLevel(_Level):
    """The only level with slivers. Its transfers are those of the merged matrix, where twins have none."""

    def __init__(self, matrix: StencilMatrix, weights: Floats, coarsening: Coarsening, band: Band, pairs: Pairs):
        super().__init__(matrix, weights, coarsening)
        self.band, self.pairs = band, pairs
        self.twin_prolongation = self.prolongation.csr[pairs.anchors]

    def descend(self, rhs: Floats, work: Floats) -> None:
        in_place.product(self.weights, rhs, self.x)
        self.band.relax(rhs, self.x)
        self.matrix.residual(rhs, self.x, work)
        self.pairs.gather(work)
        self.restriction.multiply(work, self.coarse_rhs)

    def ascend(self, rhs: Floats, out: Floats) -> None:
        self.prolongation.add_product(self.correction, self.x)
        self.x[self.pairs.twins] += self.twin_prolongation @ self.correction
        self.band.relax(rhs, self.x)
        self.matrix.relax(rhs, self.x, self.weights, out)


class Multigrid:
    """A V-cycle with one Jacobi sweep on the way down and one on the way up. It is symmetric if the matrix is."""

    def __init__(self, matrix: csr_array, positions: Floats, is_graded: bool = False) -> None:
        grid = self._matrix = StencilMatrix(matrix)
        diagonal, norms = grid.diagonal_and_norms()
        self.weights = inverse_norms(norms)
        require_positive(diagonal)
        positions = plain(positions)
        is_off_grid = evenness(positions) == OFF_GRID if is_graded else ~on_vertices(positions, (1, 1))
        band, pairs = find_slivers(matrix, diagonal, off_grid=np.flatnonzero(is_off_grid))
        self._levels: list[_Level] = []
        step = _coarsen_merged(grid, positions, pairs, is_graded) if grid.size > COARSEST else None
        while step:
            if grid is self._matrix:
                self._levels.append(_FinestLevel(grid, self.weights, step, band, pairs))
            else:
                self._levels.append(_Level(grid, inverse_norms(grid.diagonal_and_norms()[1]), step))
            grid, positions = step.matrix, step.positions
            step = coarsen(grid, positions, is_graded) if grid.size > COARSEST else None
        # Only waves stop at a grid that is large enough to be worth the multifrontal kernels.
        coarsest = SolverHints(False, points=positions if grid.size > COARSEST else None)
        self._coarsest = coarsest_factors(grid.csr, self._matrix.size, coarsest)

    def multiply(self, x: Floats, out: Floats) -> None:
        self._matrix.multiply(x, out)

    def precondition(self, rhs: Floats, out: Floats) -> None:
        run_cycle(self._levels, self._coarsest, rhs, out)


def _coarsen_merged(matrix: StencilMatrix, positions: Floats, pairs: Pairs, is_graded: bool) -> Coarsening | None:
    if not len(pairs.twins):
        return coarsen(matrix, positions, is_graded)
    positions = positions.copy()
    positions[pairs.twins] = 1 / 3  # on no vertex, so never coarse
    return coarsen(StencilMatrix(pairs.merge(matrix.csr)), positions, is_graded)
