"""The sparse direct solver: equilibration, the choice of multifrontal or SuperLU factors, and a singularity test."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from vemtrim.exceptions import SolverError
from vemtrim.solvers.hints import NO_HINTS, SolverHints
from vemtrim.solvers.interfaces import LinearSolution, inverse_norms, singular
from vemtrim.solvers.kernels.jit_policy import count_superlu_work, kernels_pay
from vemtrim.support.arrays import Floats

if TYPE_CHECKING:
    from vemtrim.solvers.direct.multifrontal import MultifrontalFactors

# Nothing larger is factored unless the user asks for it: the factors would take minutes, and tens of gigabytes.
FACTORABLE = 3_000_000
# A multigrid ends at this size: it is factored in a few milliseconds, and still resolves most shapes.
COARSEST = 2000
# Round-off leaves a singular matrix, scaled to rows of norm one, with an eigenvalue below this.
_ROUND_OFF = 5e-16
# A diagonal pivot is taken down to this share of its column's largest entry; refinement wins back the lost digits.
_PIVOT = 1e-4
# Scaled diagonals under this, as convection without streamline stabilization has them, may shrink to less than that.
_WEAK_DIAGONAL = 1e-2
# Passes of Ruiz's equilibration, for a matrix with a weak diagonal.
_SCALING_PASSES = 8
# A random load that grows less than this has met no null vector, or would have to miss it by a chance in 100,000.
_PLAINLY_REGULAR = 1e7
# SuperLU takes this many times as long over a saddle point, whose rows it must exchange.
_EXCHANGING = 3
# Factors with restricted pivoting are kept if iterative refinement brings the backward error under this.
_STABLE = 1e-12
# Every solve repeats the steps of refinement, so factors that need more are given up.
_MOST_REFINEMENTS = 8
# Raising the diagonal by about two units in the last place keeps a pivot from being exactly zero.
_ROUGH_SHIFT = 4e-16


class Factors:
    """The Cholesky or LU factors of a square matrix: a `PreconditionedMatrix` whose preconditioner is exact.

    `noise` is the relative error of the entries. A matrix that is singular within it raises `SingularMatrixError`. The
    multifrontal solver comes first if the `hints` have points and the kernels pay. SuperLU takes the rest.
    """

    def __init__(self, matrix: csr_array, hints: SolverHints = NO_HINTS, noise: float = _ROUND_OFF) -> None:
        self._matrix = matrix = matrix.astype(np.result_type(float, matrix.dtype), copy=False)
        self._work = matrix.nnz * (_EXCHANGING if hints.is_mixed else 1)
        points = hints.points if kernels_pay(self._work) else None
        diagonal, norms = _diagonal_and_norms(matrix, is_compiled=points is not None)
        self.weights = inverse_norms(norms)
        self._scale = _equilibrating_scale(matrix, diagonal, self.weights)
        for candidate in self._candidates(hints, points, diagonal):
            self._lu = candidate
            response, is_stable = self._probe()
            if is_stable:
                break
        self.condition = self._condition(response)
        if noise and not self.condition * noise < 1:
            raise singular(f"its condition number is about {self.condition:.0e}")

    @property
    def is_multifrontal(self) -> bool:
        return not isinstance(self._lu, SuperLU)

    def solve(self, rhs: Floats) -> Floats:
        """The solution for one right-hand side (n,)."""
        return self._scale * self._solve_scaled(self._scale * rhs)

    def multiply(self, x: Floats, out: Floats) -> None:
        out[:] = self._matrix @ x

    def precondition(self, rhs: Floats, out: Floats) -> None:
        out[:] = self.solve(rhs)

    def _candidates(
        self, hints: SolverHints, points: Floats | None, diagonal: Floats
    ) -> Iterator["SuperLU | MultifrontalFactors"]:
        """Factors of the scaled matrix, from the fastest to those that may pivot most freely."""
        matrix, scale = self._matrix, self._scale
        if points is not None:
            from vemtrim.solvers.direct import multifrontal

            may_be_definite = hints.symmetric and matrix.dtype == float and diagonal.min() > 0
            yield (may_be_definite and multifrontal.cholesky(matrix, scale, points)) or multifrontal.lu(
                matrix, scale, points
            )
        count_superlu_work(self._work)
        scaled = csc_array(matrix, copy=True)
        scaled.data *= scale[scaled.indices] * np.repeat(scale, np.diff(scaled.indptr))
        try:
            # An ordering for diagonal pivots halves the time. But it fills the factors completely if they are refused.
            if not hints.is_mixed and (np.abs(diagonal) * scale**2).min(initial=1) >= _WEAK_DIAGONAL:
                yield splu(scaled, "MMD_AT_PLUS_A", _PIVOT, relax=1, panel_size=4, options={"SymmetricMode": True})
            yield splu(scaled, "COLAMD")
        except RuntimeError as error:
            # SciPy has no type for this.
            if "singular" not in str(error):
                raise
            raise singular("a pivot is zero") from None

    def _probe(self) -> tuple[Floats, bool]:
        """Solve for a random load with iterative refinement. Return the solution, and whether refinement converged.

        Later solves take as many steps. Refinement cannot converge where shifted pivots hide that the matrix is
        singular, so such a matrix goes on to SuperLU.
        """
        load = np.random.default_rng(0).random(len(self._scale))
        x = self._lu.solve(load)
        with np.errstate(all="ignore"):
            for refinements in range(_MOST_REFINEMENTS + 1):
                self._refinements = refinements
                residual = self._scaled_residual(load, x)
                if np.abs(residual).max(initial=0) <= _STABLE * np.abs(x).max(initial=0) < np.inf:
                    return x, True
                x += self._lu.solve(residual)
        return x, False

    def _solve_scaled(self, rhs: Floats) -> Floats:
        x = self._lu.solve(rhs)
        for _ in range(self._refinements):
            x += self._lu.solve(self._scaled_residual(rhs, x))
        return x

    def _scaled_residual(self, rhs: Floats, x: Floats) -> Floats:
        return rhs - self._scale * (self._matrix @ (self._scale * x))

    def _condition(self, response: Floats) -> float:
        """Estimate the condition number by inverse iteration. The probe and one more step reveal a null vector."""
        if (growth := float(np.abs(response).max(initial=0))) < _PLAINLY_REGULAR:
            return growth
        return float(np.abs(self._solve_scaled(response / growth)).max())


class UncheckedDirectSolver:
    """A direct solver without the checks and fallbacks of `LinearSolver`, for complex or nearly singular matrices.

    If `is_rough`, a matrix that round-off has made singular is factored all the same, to serve as a preconditioner.
    """

    def __init__(self, matrix: csr_array, hints: SolverHints, is_rough: bool = False) -> None:
        self._matrix, self._is_rough = matrix, is_rough
        self._factors = (
            Factors(matrix + diags_array(_ROUGH_SHIFT * matrix.diagonal()), hints, noise=0)
            if is_rough
            else Factors(matrix, hints)
        )
        self.weights, self.condition = self._factors.weights, self._factors.condition

    def solve(self, rhs: Floats, rtol: float | None = None, guess: Floats | None = None) -> LinearSolution:
        """The solution after one step of iterative refinement, or none if rough. `rtol` and `guess` are ignored."""
        values = self._factors.solve(rhs.astype(self._matrix.dtype))
        if not self._is_rough:
            values += self._factors.solve(rhs - self._matrix @ values)
        missed, data = (np.linalg.norm(self.weights * some) for some in (rhs - self._matrix @ values, rhs))
        return LinearSolution(values, 0, float(missed / (np.linalg.norm(values) + data or 1)), "direct")

    def respond(self, rhs: Floats) -> Floats:
        """The solution from the factors alone."""
        return self._factors.solve(rhs)

    def softest_vector(self) -> Floats:
        """The lowest eigenvector of the scaled matrix, by inverse iteration. Its largest entry has magnitude one."""
        vector = np.random.default_rng(0).random(self._matrix.shape[0])
        for _ in range(3):
            vector = self._factors.solve(vector / self.weights)
            vector /= np.abs(vector).max()
        return vector


def _diagonal_and_norms(matrix: csr_array, is_compiled: bool) -> tuple[Floats, Floats]:
    """For each row its diagonal entry, and the sum of its magnitudes."""
    if is_compiled and matrix.dtype == float:
        from vemtrim.solvers.kernels.stencil_matrix import measure_rows

        return measure_rows(matrix)
    return matrix.diagonal(), _magnitudes(matrix) @ np.ones(matrix.shape[1])


def _magnitudes(matrix: csr_array) -> csr_array:
    return csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


def _equilibrating_scale(matrix: csr_array, diagonal: Floats, weights: Floats) -> Floats:
    """Symmetric equilibration: the factor (n,) for both a row and its column that brings the rows' norms near one.

    One pass does that unless the diagonal is weak, as it is for a pressure, whose unit may be far from the velocity's.
    """
    scale = np.sqrt(weights)
    if (np.abs(diagonal) * weights).min(initial=1) < _WEAK_DIAGONAL:
        sizes = _magnitudes(matrix)
        for _ in range(_SCALING_PASSES):
            scale = np.sqrt(scale / (sizes @ scale))
    return scale


def coarsest_factors(matrix: csr_array, finest_size: int, hints: SolverHints = NO_HINTS) -> Factors:
    """The factors at the bottom of a multigrid. Each row there carries the round-off of all the rows that it sums."""
    size = matrix.shape[0]
    if size > FACTORABLE:
        raise SolverError(f"its coarsest useful grid has {size:,} unknowns, too many to factor")
    return Factors(matrix, hints, _ROUND_OFF * finest_size / max(size, 1))
