"""The linear solver: it runs the chosen method, checks the residual, and falls back on the next method."""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.exceptions import InputError, SolverError, warn
from vemtrim.solvers.direct.factors import Factors
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.interfaces import LinearSolution, PreconditionedMatrix, singular
from vemtrim.solvers.kernels import vector_operations as in_place
from vemtrim.solvers.krylov import conjugate_gradients, gmres
from vemtrim.solvers.selection import methods_for, set_up
from vemtrim.support.arrays import Floats
from vemtrim.support.jit import LARGE
from vemtrim.support.progress import announce

# Any sound method gets the residual under this.
_ATTAINABLE = 1e-14
# The residual is checked, and a solution that misses is refined, this often.
_ROUNDS = 3
# An iteration that returns a solution this much larger than its data has found a null vector.
_BLOW_UP = 1e13
# An iteration has stalled if it gains less than one digit in this many steps.
_PATIENT = 100
# Where the multifrontal solver can take over, it is faster than an iteration that needs this many steps for a digit.
_IMPATIENT = 15


class LinearSolver:
    """Solves with one matrix for any number of right-hand sides.

    If an iterative method fails, the next of multigrid, AMG and the direct solver takes over for good, with a warning
    unless `method` is "auto". If none is left, or the matrix is singular, `SolverError` is raised.
    """

    def __init__(self, matrix: csr_array, hints: SolverHints, method: str = "auto") -> None:
        self._methods, self._chosen = methods_for(matrix, hints, method), method != "auto"
        matrix = csr_array(matrix, dtype=float)
        self._sign = -1.0 if matrix.shape[0] and matrix[0, 0] < 0 else 1.0
        self._matrix, self._hints = matrix if self._sign > 0 else -matrix, hints
        self._operator = self._set_up()

    @property
    def weights(self) -> Floats:
        """The reciprocals of the rows' 1-norms."""
        return self._operator.weights

    @property
    def condition(self) -> float:
        """An estimate of the scaled matrix's condition number. An iterative method has none, and says infinity."""
        return self._operator.condition if isinstance(self._operator, Factors) else np.inf

    def solve(self, rhs: Floats, rtol: float | None = None, guess: Floats | None = None) -> LinearSolution:
        """The solution for `rhs` (n,). An iteration starts at `guess`, and ends at a relative error of about `rtol`."""
        if rtol is None:
            # Near round-off while that costs little. Beyond, 1e-10 is still a thousandth of the discretization error.
            rtol = 1e-12 if len(rhs) < 3 * LARGE else 1e-10
        if not 0 < rtol < 1:
            raise InputError(f"rtol must lie between 0 and 1, not {rtol:g}")
        largest = np.maximum(np.max(rhs, initial=0), -np.min(rhs, initial=0))
        if not np.isfinite(largest):
            raise InputError(f"{np.count_nonzero(~np.isfinite(rhs))} entries of the right-hand side are not finite")
        if not largest:
            return LinearSolution(np.zeros(len(rhs)), 0, 0.0, self._methods[0])
        # A power of two scales exactly, and keeps the squares of a decaying solution from underflowing.
        scale = 2.0 ** np.frexp(largest)[1]
        rhs = np.divide(rhs, self._sign * scale, dtype=float)
        while True:
            x = np.zeros(len(rhs)) if guess is None or self._methods[0] == "direct" else guess / np.float64(scale)
            try:
                with np.errstate(all="ignore"):  # a breakdown is caught by its effects
                    iterations, residual = self._refine(x, rhs, max(rtol, _ATTAINABLE))
            except SolverError as failure:
                self._give_up(failure)
                self._operator = self._set_up()
            else:
                x *= scale
                return LinearSolution(x, iterations, residual, self._methods[0])

    def respond(self, rhs: Floats) -> Floats:
        """The values of the solution for `rhs` (n,). With a direct solver, the residual is not checked."""
        return self._sign * self._operator.solve(rhs) if isinstance(self._operator, Factors) else self.solve(rhs).values

    def _refine(self, x: Floats, rhs: Floats, rtol: float) -> tuple[int, float]:
        """Improve `x` in place until its true residual is small. Return the iterations and that residual."""
        operator, direct, iterations = self._operator, self._methods[0] == "direct", 0
        iterate = conjugate_gradients if self._hints.symmetric else gmres
        residual, work = np.empty_like(x), np.empty_like(x)

        def update_residual() -> None:
            operator.multiply(x, residual)
            in_place.combine(1.0, rhs, -1.0, residual)

        def scaled_length(vector: Floats) -> float:
            in_place.product(operator.weights, vector, work)
            return in_place.length(work)

        if x.any():
            update_residual()
        else:
            residual[:] = rhs
        data = scaled_length(rhs)
        for _ in range(_ROUNDS):
            if direct:
                operator.precondition(residual, work)
                x += work
            else:
                iterations += iterate(operator, x, residual, rtol, self._patience)
            update_residual()
            size = in_place.length(x)
            if not direct and size > _BLOW_UP * data:
                raise singular(f"the solution is {size / data:.0e} times its data")
            backward_error = float(scaled_length(residual) / (size + data))
            if backward_error <= (_ATTAINABLE if direct else 10 * rtol):
                return iterations, backward_error
        raise SolverError(f"the residual stays at {backward_error:.1e}")

    @property
    def _patience(self) -> int:
        has_fast_fallback = self._methods[1:] == ["direct"] and self._hints.has_small_separators
        return _IMPATIENT if has_fast_fallback and not self._chosen else _PATIENT

    def _set_up(self) -> PreconditionedMatrix:
        while True:
            announce(f"setting up the {self._methods[0]} solver")
            try:
                return set_up(self._methods[0], self._matrix, self._hints)
            except SolverError as failure:
                self._give_up(failure)

    def _give_up(self, failure: SolverError) -> None:
        """Move on to the next method."""
        message = f"the {self._methods[0]} solver failed on {self._matrix.shape[0]:,} unknowns: {failure}"
        if len(self._methods) == 1:
            raise type(failure)(message) from None
        del self._methods[0]
        if self._chosen:
            warn("solver-fallback", f"{message}; trying the {self._methods[0]} solver")
