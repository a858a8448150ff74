"""Geometric multigrid for a vector at degree one, such as a displacement, on a background grid in the plane.

It goes down only a few grids, until the direct solver costs no more than a cycle. That keeps bending, holes and thin
walls, which a very coarse grid would get wrong, out of the iteration count.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from vemtrim.solvers.direct.factors import COARSEST, Factors
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.interfaces import inverse_norms, singular
from vemtrim.solvers.kernels import vector_operations as in_place
from vemtrim.solvers.kernels.repeated_rows import repeat_rows
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.multigrid.bilinear_interpolation import Unknowns, bilinear_interpolation, local_widths
from vemtrim.solvers.multigrid.coarsening import galerkin_rows
from vemtrim.solvers.multigrid.slivers import SliverSolver, inflated_rows
from vemtrim.solvers.multigrid.smoothers import JacobiSmoother, require_positive
from vemtrim.solvers.multigrid.v_cycle import MultigridLevel, Transfer, VCycle
from vemtrim.support.arrays import Floats, Ints, expand
from vemtrim.support.jit import plain

# The dampings of the ℓ1-Jacobi sweeps. Together they are a Chebyshev smoother of degree two.
_DAMPINGS = (1.15, 3.2)
# Factoring this share of the unknowns is cheap beside the cycles.
_COARSEST_SHARE = 0.1
# The cost of factors grows faster than their size, so the coarsest grid has no more unknowns than this.
_COARSEST_LIMIT = 300_000
# Coarse functions may depend on each other. This share of the entries summed into a row keeps their matrix definite.
_SHIFT = 1e-14
# A row that sums to more than this share of its diagonal is strongly coupled to a Dirichlet boundary.
_NEAR_DIRICHLET = 0.3


def planar_vector_multigrid(matrix: csr_array, hints: SolverHints) -> VCycle:
    """A V-cycle with bilinear interpolation and Chebyshev smoothing. The `hints` need positions and components."""
    assert hints.positions is not None and hints.component is not None
    period, positions = int(hints.component.max()) + 1, plain(hints.positions)
    grid = finest = StencilMatrix(matrix, period, period)
    diagonal, norms = finest.diagonal_and_norms()
    weights = inverse_norms(norms)
    require_positive(diagonal)
    widths = local_widths(grid, positions) if hints.is_graded else np.ones(grid.size)
    unknowns, shift = Unknowns(positions, widths, hints.component), np.zeros(grid.size)
    levels = []
    while grid.size > max(COARSEST, min(_COARSEST_SHARE * finest.size, _COARSEST_LIMIT)):
        interpolation, coarse = bilinear_interpolation(grid, unknowns)
        if interpolation.shape[1] > 0.8 * grid.size:
            break
        if grid is finest:
            _damp_weights_near_dirichlet(interpolation, grid, diagonal, hints.component)
        around = SolverHints(hints.symmetric, points=unknowns.positions)
        slivers = SliverSolver(grid.csr, inflated_rows(grid.csr, diagonal), around, shift)
        prolongation = StencilMatrix(interpolation, period=2 * period, shift=period)
        restriction = StencilMatrix(interpolation.T.tocsr(), period=period, shift=2 * period)
        smoother = JacobiSmoother(grid, inverse_norms(norms), _DAMPINGS, slivers)
        levels.append(MultigridLevel(grid, smoother, Transfer(prolongation, restriction)))
        shift = _squares(restriction.csr) @ (_SHIFT * norms if grid is finest else shift)
        grid, unknowns = galerkin_product(restriction, grid, prolongation), coarse
        diagonal, norms = grid.diagonal_and_norms()
    around = SolverHints(hints.symmetric, points=unknowns.positions)
    if levels:
        coarsest = Factors(grid.csr + diags_array(shift), around, noise=0)
        _require_regular(levels, coarsest, shift)
    else:
        coarsest = Factors(grid.csr, around)
    return VCycle(finest, weights, levels, coarsest.precondition)


def galerkin_product(restriction: StencilMatrix, matrix: StencilMatrix, prolongation: StencilMatrix) -> StencilMatrix:
    """R A P. Only the rows that do not repeat an earlier one are computed."""
    period = matrix.period
    # A coarse row repeats if all the rows that go into it repeat theirs.
    is_fresh = ~matrix.repeats()
    is_fresh[period:] |= is_fresh[:-period].copy()
    is_fresh |= matrix.spread(~prolongation.repeats())
    rows = np.flatnonzero(restriction.spread(is_fresh) | ~restriction.repeats())
    models = galerkin_rows(restriction.csr, rows, matrix.csr, prolongation.csr)
    return StencilMatrix(repeat_rows(models, rows, restriction.size, period), period, period)


def _require_regular(levels: list[MultigridLevel], coarsest: Factors, shift: Floats) -> None:
    """Raise if the `shift` takes most of the energy of a random load: then the finest matrix is singular.

    The load is restricted from the finest grid, so it cannot excite a mere dependency among the coarse functions.
    """
    load = np.random.default_rng(0).random(levels[0].matrix.size)
    for level in levels:
        level.transfer.restrict(load, level.coarse_rhs)
        load = level.coarse_rhs
    response = coarsest.solve(load)
    if not in_place.inner(response, shift * response) < 0.5 * abs(in_place.inner(response, load)):
        raise singular("round-off is all that holds its coarsest grid")


def _damp_weights_near_dirichlet(
    interpolation: csr_array, matrix: StencilMatrix, diagonal: Floats, component: Ints
) -> None:
    """Shrink the weights of the unknowns that a sliver ties to a Dirichlet side, or they would pin the coarse grid."""
    forces = np.empty(matrix.size)
    for own in component == np.arange(matrix.period)[:, None]:
        matrix.multiply(own.astype(float), forces)
        rows = np.flatnonzero(own & (forces > _NEAR_DIRICHLET * diagonal))
        freedom = np.maximum(1 - forces[rows] / diagonal[rows], 1e-9)
        row, rank = expand(interpolation.indptr[rows + 1] - interpolation.indptr[rows])
        interpolation.data[interpolation.indptr[rows][row] + rank] *= freedom[row]


def _squares(matrix: csr_array) -> csr_array:
    return csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
