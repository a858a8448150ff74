"""Multigrid for a scalar at degree one, on a background grid in the plane.

The coarse grids are geometric, the interpolation is operator-dependent, and the coarse matrices are Galerkin products,
much as in black box multigrid (Dendy, 1982).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vemtrim.solvers.direct.factors import COARSEST, coarsest_factors
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.interfaces import inverse_norms
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.multigrid.coarsening import OFF_GRID, Coarsening, coarsen, evenness, on_vertices
from vemtrim.solvers.multigrid.slivers import SliverPairs, find_slivers
from vemtrim.solvers.multigrid.smoothers import JacobiSmoother, require_positive
from vemtrim.solvers.multigrid.v_cycle import MultigridLevel, Transfer, VCycle
from vemtrim.support.arrays import Floats
from vemtrim.support.jit import plain

# ℓ1-Jacobi converges for any damping under 2; this one takes the fewest iterations.
_DAMPING = 1.6


def planar_scalar_multigrid(matrix: csr_array, positions: Floats, is_graded: bool = False) -> VCycle:
    """A V(1, 1) cycle with Jacobi smoothing. `positions` (n, 2) and `is_graded` are as in `SolverHints`."""
    grid = finest = StencilMatrix(matrix)
    diagonal, norms = finest.diagonal_and_norms()
    weights = inverse_norms(norms)
    require_positive(diagonal)
    positions = plain(positions)
    is_off_grid = evenness(positions) == OFF_GRID if is_graded else ~on_vertices(positions, (1, 1))
    slivers, pairs = find_slivers(matrix, diagonal, off_grid=np.flatnonzero(is_off_grid))
    levels = []
    step = _coarsen_merged(grid, positions, pairs, is_graded) if grid.size > COARSEST else None
    while step:
        transfer = Transfer(step.prolongation, step.restriction)
        # Only the finest level has slivers.
        if grid is finest:
            smoother = JacobiSmoother(grid, weights, [_DAMPING], slivers)
            transfer = _MergedTransfer(step.prolongation, step.restriction, pairs, step.prolongation.csr[pairs.anchors])
        else:
            smoother = JacobiSmoother(grid, inverse_norms(grid.diagonal_and_norms()[1]), [_DAMPING], None)
        levels.append(MultigridLevel(grid, smoother, transfer))
        grid, positions = step.matrix, step.positions
        step = coarsen(grid, positions, is_graded) if grid.size > COARSEST else None
    # Only waves stop at a grid that is large enough to be worth the multifrontal kernels.
    hints = SolverHints(False, points=positions if grid.size > COARSEST else None)
    return VCycle(finest, weights, levels, coarsest_factors(grid.csr, finest.size, hints).precondition)


@dataclass(frozen=True, eq=False)
class _MergedTransfer(Transfer):
    """The transfers of the merged matrix, in which twins have no weights, extended to the twins."""

    pairs: SliverPairs
    anchor_rows: csr_array  # of the prolongation

    def restrict(self, residual: Floats, out: Floats) -> None:
        residual[self.pairs.anchors] += residual[self.pairs.twins]
        super().restrict(residual, out)

    def add_prolonged(self, correction: Floats, x: Floats) -> None:
        super().add_prolonged(correction, x)
        x[self.pairs.twins] += self.anchor_rows @ correction


def _coarsen_merged(matrix: StencilMatrix, positions: Floats, pairs: SliverPairs, is_graded: bool) -> Coarsening | None:
    if not len(pairs.twins):
        return coarsen(matrix, positions, is_graded)
    positions = positions.copy()
    positions[pairs.twins] = 1 / 3  # on no vertex, so never coarse
    return coarsen(StencilMatrix(pairs.merge(matrix.csr)), positions, is_graded)
