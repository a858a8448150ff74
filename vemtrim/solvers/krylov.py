"""Krylov methods that stop by the error, not by the residual.

Rows differ in size by up to 1e10, so a small residual, which is what SciPy's methods stop by, says little. The
preconditioned residual is close to the error.
"""

from typing import Protocol

import numpy as np

from vemtrim.exceptions import SolverError
from vemtrim.solvers.kernels.vector_operations import combine, inner, length
from vemtrim.support.arrays import Floats
from vemtrim.support.progress import announce

_RESTART = 20


class System(Protocol):
    """A matrix and an approximate inverse. `weights` are the reciprocals of the rows' 1-norms."""

    weights: Floats

    def multiply(self, x: Floats, out: Floats) -> None: ...

    def precondition(self, rhs: Floats, out: Floats) -> None: ...


def require_positive(diagonal: Floats) -> None:
    """Smoothers need a positive diagonal."""
    if not diagonal.min() > 0:
        raise SolverError(f"{np.count_nonzero(diagonal <= 0)} diagonal entries are zero or of the other sign")


class _History:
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


def conjugate_gradients(system: System, x: Floats, residual: Floats, rtol: float, patience: int) -> int:
    """Improve `x` in place, using up its `residual`, and return the number of iterations.

    A mildly indefinite matrix does no harm; a breakdown shows as a stall: no digit gained in `patience` steps.
    """
    history, work, direction, rho = _History(rtol, patience), np.empty_like(x), np.zeros(len(x)), 1.0
    while True:
        system.precondition(residual, work)
        error = length(work)
        if history.converges_with(error and error / max(length(x), error)):
            return history.iterations
        rho, previous = inner(residual, work), rho
        combine(1.0, work, rho / previous, direction)
        system.multiply(direction, work)
        step = rho / inner(direction, work)
        combine(step, direction, 1.0, x)
        combine(-step, work, 1.0, residual)


def minimal_residuals(system: System, x: Floats, residual: Floats, rtol: float, patience: int) -> int:
    """The same for any matrix: restarted GMRES, preconditioned from the left."""
    history, work, basis = _History(rtol, patience), np.empty_like(x), np.empty((_RESTART + 1, len(x)))
    while True:
        system.precondition(residual, basis[0])
        error = length(basis[0])
        size = max(length(x), error)
        if not history.errors and history.converges_with(error and error / size):
            return 0
        basis[0] /= error
        hessenberg = np.zeros((_RESTART + 1, _RESTART))
        for k in range(1, _RESTART + 1):
            system.multiply(basis[k - 1], work)
            system.precondition(work, basis[k])
            hessenberg[: k + 1, k - 1] = _orthonormalize(basis[k], basis[:k])
            # The last column of a complete Q points to what the basis cannot correct.
            q, r = np.linalg.qr(hessenberg[: k + 1, :k], "complete")
            if converged := history.converges_with(abs(q[0, -1]) * error / size):
                break
        correction = np.zeros(len(x))
        for step, vector in zip(np.linalg.lstsq(r[:-1], error * q[0, :-1])[0], basis):
            combine(step, vector, 1.0, correction)
        x += correction
        if converged:
            return history.iterations
        system.multiply(correction, work)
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
