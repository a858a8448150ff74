"""Krylov methods that stop by the error, not by the residual.

Rows differ in size by up to 1e10, so a small residual, which is what SciPy's methods stop by, says little. The
preconditioned residual is close to the error.
"""

import numpy as np

from vemtrim.exceptions import SolverError
from vemtrim.solvers.interfaces import PreconditionedMatrix
from vemtrim.solvers.kernels.vector_operations import combine, inner, length
from vemtrim.support.arrays import Floats
from vemtrim.support.progress import announce

# GMRES keeps this many basis vectors, each as long as the solution.
_RESTART = 20


class _ConvergenceMonitor:
    """The preconditioned residuals so far, relative to the solution."""

    def __init__(self, rtol: float, patience: int) -> None:
        self.rtol, self.patience = rtol, patience
        self.errors: list[float] = []

    @property
    def iterations(self) -> int:
        return len(self.errors) - 1

    def converges_with(self, error: float) -> bool:
        """Record the next error, and tell whether it is small enough. Raises `SolverError` on a stall."""
        self.errors.append(error)
        announce(f"solving: iteration {self.iterations}, error {error:.0e}")
        earlier, recent = self.errors[: -self.patience], self.errors[-self.patience :]
        if not np.isfinite(error) or min(recent) > 0.1 * min(earlier, default=np.inf):
            raise SolverError(f"it stalled at an error of {error:.1e} after {self.iterations} iterations")
        # The true error can be κ times larger. The rate so far tells κ, by the textbook bound for CG.
        gain = np.log(2 + self.errors[0] / error) if error else np.inf
        return error * max(1.0, 2 * self.iterations / gain) ** 2 <= self.rtol


def conjugate_gradients(matrix: PreconditionedMatrix, x: Floats, residual: Floats, rtol: float, patience: int) -> int:
    """Preconditioned CG: improve `x` in place, overwriting its `residual`, and return the number of iterations.

    A mildly indefinite matrix does no harm; a breakdown shows as a stall: no digit gained in `patience` steps.
    """
    monitor, work, direction, rho = _ConvergenceMonitor(rtol, patience), np.empty_like(x), np.zeros(len(x)), 1.0
    while True:
        matrix.precondition(residual, work)
        error = length(work)
        if monitor.converges_with(error and error / max(length(x), error)):
            return monitor.iterations
        rho, previous = inner(residual, work), rho
        combine(1.0, work, rho / previous, direction)
        matrix.multiply(direction, work)
        step = rho / inner(direction, work)
        combine(step, direction, 1.0, x)
        combine(-step, work, 1.0, residual)


def gmres(matrix: PreconditionedMatrix, x: Floats, residual: Floats, rtol: float, patience: int) -> int:
    """Restarted GMRES (Saad and Schultz, 1986), preconditioned from the left. Called as `conjugate_gradients` is."""
    monitor, work, basis = _ConvergenceMonitor(rtol, patience), np.empty_like(x), np.empty((_RESTART + 1, len(x)))
    while True:
        matrix.precondition(residual, basis[0])
        error = length(basis[0])
        size = max(length(x), error)
        if not monitor.errors and monitor.converges_with(error and error / size):
            return 0
        basis[0] /= error
        hessenberg = np.zeros((_RESTART + 1, _RESTART))
        for k in range(1, _RESTART + 1):
            matrix.multiply(basis[k - 1], work)
            matrix.precondition(work, basis[k])
            hessenberg[: k + 1, k - 1] = _orthonormalize(basis[k], basis[:k])
            # The last column of a complete Q points to what the basis cannot correct.
            q, r = np.linalg.qr(hessenberg[: k + 1, :k], "complete")
            if converged := monitor.converges_with(abs(q[0, -1]) * error / size):
                break
        correction = np.zeros(len(x))
        for step, vector in zip(np.linalg.lstsq(r[:-1], error * q[0, :-1])[0], basis):
            combine(step, vector, 1.0, correction)
        x += correction
        if converged:
            return monitor.iterations
        matrix.multiply(correction, work)
        residual -= work


def _orthonormalize(vector: Floats, basis: Floats) -> list[float]:
    """Modified Gram–Schmidt, in place. Returns the components along the basis, and the length that was left."""
    components = []
    for other in basis:
        components.append(inner(other, vector))
        combine(-components[-1], other, 1.0, vector)
    rest = length(vector)
    vector /= rest or 1.0
    return [*components, rest]
