"""Multigrid for a vector, such as a displacement, as a preconditioner.

It goes down only a few grids, until the direct solver costs no more than a cycle. That keeps bending, holes and thin
walls, which a very coarse grid would get wrong, out of the iteration count.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from vemtrim.solvers.direct.factors import COARSEST, Factors, inverse_norms, singular
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.kernels import vector_operations as in_place
from vemtrim.solvers.kernels.repeated_rows import repeat_rows
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.krylov import require_positive
from vemtrim.solvers.multigrid.bilinear_interpolation import Unknowns, bilinear_interpolation, local_widths
from vemtrim.solvers.multigrid.coarsening import galerkin_rows
from vemtrim.solvers.multigrid.slivers import Band, inflated_rows
from vemtrim.solvers.multigrid.v_cycle import run_cycle
from vemtrim.support.arrays import Floats, Ints, expand
from vemtrim.support.jit import plain

# The dampings of the Jacobi sweeps, which are scaled by the rows' 1-norms. Together they are a Chebyshev polynomial.
_DAMPINGS = (1.15, 3.2)
# The coarsest grid has at most this share of the unknowns, and at most this many.
_COARSEST_SHARE, _COARSEST_LIMIT = 0.1, 300_000
# Coarse functions may depend on each other. This share of the entries summed into a row keeps their matrix definite.
_SHIFT = 1e-14
# A row that sums to more than this share of its diagonal is held by a Dirichlet side.
_HELD = 0.3


class _Level:
    """A grid's smoother and transfers. The way down and the way up mirror each other."""

    def __init__(self, matrix: StencilMatrix, band: Band, interpolation: csr_array) -> None:
        weights, period = inverse_norms(matrix.diagonal_and_norms()[1]), matrix.period
        self.matrix, self.band, self.sweeps = matrix, band, [damping * weights for damping in _DAMPINGS]
        self.prolongation = StencilMatrix(interpolation, period=2 * period, shift=period)
        self.restriction = StencilMatrix(interpolation.T.tocsr(), period=period, shift=2 * period)
        self.x, self.spare = np.empty((2, matrix.size))
        self.coarse_rhs, self.correction = np.empty((2, self.restriction.size))

    def coarse_matrix(self) -> StencilMatrix:
        matrix, period, restriction = self.matrix, self.matrix.period, self.restriction
        # A coarse row repeats if all the rows that go into it repeat theirs.
        is_fresh = ~matrix.repeats()
        is_fresh[period:] |= is_fresh[:-period].copy()
        is_fresh |= matrix.spread(~self.prolongation.repeats())
        rows = np.flatnonzero(restriction.spread(is_fresh) | ~restriction.repeats())
        models = galerkin_rows(restriction.csr, rows, matrix.csr, self.prolongation.csr)
        return StencilMatrix(repeat_rows(models, rows, restriction.size, period), period, period)

    def descend(self, rhs: Floats, work: Floats) -> None:
        """Smooth from zero, and leave the restricted residual in `coarse_rhs`."""
        in_place.product(self.sweeps[0], rhs, self.x)
        self._smooth(rhs, self.sweeps[1:])
        self.band.relax(rhs, self.x)
        self.matrix.residual(rhs, self.x, work)
        self.restriction.multiply(work, self.coarse_rhs)

    def ascend(self, rhs: Floats, out: Floats) -> None:
        """Add the `correction`, and smooth into `out`."""
        self.prolongation.add_product(self.correction, self.x)
        self.band.relax(rhs, self.x)
        self._smooth(rhs, self.sweeps[:0:-1])
        self.matrix.relax(rhs, self.x, self.sweeps[0], out)

    def _smooth(self, rhs: Floats, sweeps: list[Floats]) -> None:
        for weights in sweeps:
            self.matrix.relax(rhs, self.x, weights, self.spare)
            self.x, self.spare = self.spare, self.x


class VectorMultigrid:
    """A V-cycle with bilinear transfers. It is symmetric if the matrix is."""

    def __init__(self, matrix: csr_array, structure: SolverHints) -> None:
        assert structure.positions is not None and structure.component is not None
        period, positions = int(structure.component.max()) + 1, plain(structure.positions)
        grid = self._matrix = StencilMatrix(matrix, period, period)
        diagonal, norms = grid.diagonal_and_norms()
        self.weights = inverse_norms(norms)
        require_positive(diagonal)
        widths = local_widths(grid, positions) if structure.is_graded else np.ones(grid.size)
        unknowns, shift = Unknowns(positions, widths, structure.component), np.zeros(grid.size)
        self._levels: list[_Level] = []
        while grid.size > max(COARSEST, min(_COARSEST_SHARE * len(norms), _COARSEST_LIMIT)):
            interpolation, coarse = bilinear_interpolation(grid, unknowns)
            if interpolation.shape[1] > 0.8 * grid.size:
                break
            if not self._levels:
                _let_go_near_walls(interpolation, grid, diagonal, structure.component)
            around = SolverHints(structure.symmetric, points=unknowns.positions)
            band = Band(grid.csr, inflated_rows(grid.csr, diagonal), around, shift)
            self._levels.append(level := _Level(grid, band, interpolation))
            grid, unknowns = level.coarse_matrix(), coarse
            shift = _squares(level.restriction.csr) @ (shift if len(self._levels) > 1 else _SHIFT * norms)
            diagonal = grid.diagonal_and_norms()[0]
        around = SolverHints(structure.symmetric, points=unknowns.positions)
        if self._levels:
            self._coarsest = Factors(grid.csr + diags_array(shift), around, noise=0)
            self._require_regular(shift)
        else:
            self._coarsest = Factors(grid.csr, around)

    def multiply(self, x: Floats, out: Floats) -> None:
        self._matrix.multiply(x, out)

    def precondition(self, rhs: Floats, out: Floats) -> None:
        run_cycle(self._levels, self._coarsest, rhs, out)

    def _require_regular(self, shift: Floats) -> None:
        """A load on the finest grid cannot excite a dependency. If the shift bears it, the matrix is singular."""
        load = np.random.default_rng(0).random(self._matrix.size)
        for level in self._levels:
            load = level.restriction.csr @ load
        response = self._coarsest.solve(load)
        if not in_place.inner(response, shift * response) < 0.5 * abs(in_place.inner(response, load)):
            raise singular("round-off is all that holds its coarsest grid")


def _let_go_near_walls(interpolation: csr_array, matrix: StencilMatrix, diagonal: Floats, component: Ints) -> None:
    """Shrink the weights of the unknowns that a sliver ties to a Dirichlet side, or they would pin the coarse grid."""
    forces = np.empty(matrix.size)
    for own in component == np.arange(matrix.period)[:, None]:
        matrix.multiply(own.astype(float), forces)
        rows = np.flatnonzero(own & (forces > _HELD * diagonal))
        freedom = np.maximum(1 - forces[rows] / diagonal[rows], 1e-9)
        row, rank = expand(interpolation.indptr[rows + 1] - interpolation.indptr[rows])
        interpolation.data[interpolation.indptr[rows][row] + rank] *= freedom[row]


def _squares(matrix: csr_array) -> csr_array:
    return csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
