"""Sparse factors that refuse a singular matrix."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import SuperLU, splu

from vemtrim.exceptions import NonFiniteError, SingularMatrixError, SolverError
from vemtrim.solvers.hints import UNKNOWN, SolverHints
from vemtrim.solvers.kernels.jit_policy import kernels_pay, note_plain_work
from vemtrim.support.arrays import Floats

if TYPE_CHECKING:
    from vemtrim.solvers.direct.multifrontal import FrontalFactors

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
_SCALING_PASSES = 8
# A random load that grows less than this has met no null vector, or would have to miss it by a chance in 100,000.
_PLAINLY_REGULAR = 1e7
# SuperLU takes this many times as long over a saddle point, whose rows it must exchange.
_EXCHANGING = 3
# Factors with restricted pivoting are kept if a few refinements bring the backward error under this.
_STABLE, _MOST_REFINEMENTS = 1e-12, 8


def singular(evidence: str) -> SingularMatrixError:
    """The error for a singular matrix."""
    return SingularMatrixError(
        f"the matrix is singular ({evidence}); is a boundary condition missing or a coefficient zero?"
    )


def inverse_norms(norms: Floats) -> Floats:
    """The reciprocals of a matrix's row norms, which must exist."""
    if not np.isfinite(norms.max(initial=0)):
        raise NonFiniteError(f"{np.count_nonzero(~np.isfinite(norms))} rows of the matrix hold NaN or infinity")
    if not norms.min(initial=1):
        raise singular(f"{np.count_nonzero(norms == 0)} of its {len(norms)} rows are zero")
    return 1 / norms


class Factors:
    """The factors of a square matrix: a `System` whose preconditioner is exact.

    `noise` is the relative error of the entries. A matrix that is singular within it raises `SolverError`.
    The multifrontal solver comes first if the `structure` has points and the kernels pay. SuperLU takes the rest.
    """

    def __init__(self, matrix: csr_array, structure: SolverHints = UNKNOWN, noise: float = _ROUND_OFF) -> None:
        self._matrix = matrix = matrix.astype(np.result_type(float, matrix.dtype), copy=False)
        self._work = matrix.nnz * (_EXCHANGING if structure.is_mixed else 1)
        points = structure.points if kernels_pay(self._work) else None
        diagonal, norms = _diagonal_and_norms(matrix, is_compiled=points is not None)
        self.weights = inverse_norms(norms)
        self._scale = _equilibrating_scale(matrix, diagonal, self.weights)
        for candidate in self._candidates(structure, points, diagonal):
            self._lu = candidate
            response, is_stable = self._probe()
            if is_stable:
                break
        self.condition = self._condition(response)
        if noise and not self.condition * noise < 1:
            raise singular(f"its condition number is about {self.condition:.0e}")

    @property
    def is_frontal(self) -> bool:
        return not isinstance(self._lu, SuperLU)

    def solve(self, rhs: Floats) -> Floats:
        """The solution for one right-hand side (n,)."""
        return self._scale * self._solve_scaled(self._scale * rhs)

    def multiply(self, x: Floats, out: Floats) -> None:
        out[:] = self._matrix @ x

    def precondition(self, rhs: Floats, out: Floats) -> None:
        out[:] = self.solve(rhs)

    def _candidates(
        self, structure: SolverHints, points: Floats | None, diagonal: Floats
    ) -> Iterator["SuperLU | FrontalFactors"]:
        """Factors of the scaled matrix, from the fastest to those that may pivot most freely."""
        matrix, scale = self._matrix, self._scale
        if points is not None:
            from vemtrim.solvers.direct import multifrontal as frontal

            may_be_definite = structure.symmetric and matrix.dtype == float and diagonal.min() > 0
            yield (may_be_definite and frontal.cholesky(matrix, scale, points)) or frontal.lu(matrix, scale, points)
        note_plain_work(self._work)
        scaled = csc_array(matrix, copy=True)
        scaled.data *= scale[scaled.indices] * np.repeat(scale, np.diff(scaled.indptr))
        try:
            # An ordering for diagonal pivots halves the time. But it fills the factors completely if they are refused.
            if not structure.is_mixed and (np.abs(diagonal) * scale**2).min(initial=1) >= _WEAK_DIAGONAL:
                yield splu(scaled, "MMD_AT_PLUS_A", _PIVOT, relax=1, panel_size=4, options={"SymmetricMode": True})
            yield splu(scaled, "COLAMD")
        except RuntimeError as error:
            # SciPy has no type for this.
            if "singular" not in str(error):
                raise
            raise singular("a pivot is zero") from None

    def _probe(self) -> tuple[Floats, bool]:
        """Solve for a random load, and note how many refinements that takes. Return the solution, and if they sufficed.

        They cannot where shifted pivots hide that the matrix is singular, so such a matrix goes on to SuperLU.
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
        """A second step of inverse iteration: enough to tell a null vector, which dwarfs all others after the first."""
        if (growth := float(np.abs(response).max(initial=0))) < _PLAINLY_REGULAR:
            return growth
        return float(np.abs(self._solve_scaled(response / growth)).max())


def _diagonal_and_norms(matrix: csr_array, is_compiled: bool) -> tuple[Floats, Floats]:
    """For each row its diagonal entry, and the sum of its magnitudes."""
    if is_compiled and matrix.dtype == float:
        from vemtrim.solvers.kernels.stencil_matrix import measure_rows

        return measure_rows(matrix)
    return matrix.diagonal(), _magnitudes(matrix) @ np.ones(matrix.shape[1])


def _magnitudes(matrix: csr_array) -> csr_array:
    return csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


def _equilibrating_scale(matrix: csr_array, diagonal: Floats, weights: Floats) -> Floats:
    """The factor for both a row and its column that brings the rows' norms near one.

    One pass does that unless the diagonal is weak, as it is for a pressure, whose unit may be far from the velocity's.
    """
    scale = np.sqrt(weights)
    if (np.abs(diagonal) * weights).min(initial=1) < _WEAK_DIAGONAL:
        sizes = _magnitudes(matrix)
        for _ in range(_SCALING_PASSES):
            scale = np.sqrt(scale / (sizes @ scale))
    return scale


def coarsest_factors(matrix: csr_array, finest_size: int, structure: SolverHints = UNKNOWN) -> Factors:
    """The factors at the bottom of a multigrid. Each row there carries the round-off of all the rows that it sums."""
    size = matrix.shape[0]
    if size > FACTORABLE:
        raise SolverError(f"its coarsest useful grid has {size:,} unknowns, too many to factor")
    return Factors(matrix, structure, _ROUND_OFF * finest_size / max(size, 1))
