"""Krylov methods that stop by the error, not by the residual.

Rows differ in size by up to 1e10, so a small residual says little. The preconditioned residual is close to the error.
"""

from typing import Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from vemtrim.arrays import Floats
from vemtrim.exceptions import SolverError
from vemtrim.progress import announce
from vemtrim.solvers.vectors import combine, inner, length

# An iteration that gains less than one digit in this many steps has stalled.
_PATIENCE = 100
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

    def __init__(self, rtol: float) -> None:
        self.rtol = rtol
        self.errors: list[float] = []

    @property
    def iterations(self) -> int:
        return len(self.errors) - 1

    def record(self, error: float) -> None:
        """Raises `SolverError` on a stall."""
        self.errors.append(error)
        announce(f"solving: iteration {self.iterations}, error {error:.0e}")
        earlier, recent = self.errors[:-_PATIENCE], self.errors[-_PATIENCE:]
        if not np.isfinite(error) or min(recent) > 0.1 * min(earlier, default=np.inf):
            raise SolverError(f"it stalled at an error of {error:.1e} after {self.iterations} iterations")

    def target(self) -> float:
        """The error can be κ times the preconditioned residual. The rate so far tells κ, by the bound for CG."""
        gain = np.log(2 + self.errors[0] / max(min(self.errors), 1e-300))
        return self.rtol / max(1.0, 2 * self.iterations / gain) ** 2

    def converged(self) -> bool:
        return self.errors[-1] <= self.target()


def conjugate_gradients(system: System, x: Floats, residual: Floats, rtol: float) -> int:
    """Improve `x` in place, using up its `residual`, and return the number of iterations.

    A mildly indefinite matrix does no harm; a breakdown shows as a stall.
    """
    history, work, direction, rho = _History(rtol), np.empty_like(x), np.zeros(len(x)), 1.0
    while True:
        system.precondition(residual, work)
        error = length(work)
        history.record(error and error / (length(x) + error))
        if history.converged():
            return history.iterations
        rho, previous = inner(residual, work), rho
        combine(1.0, work, rho / previous, direction)
        system.multiply(direction, work)
        step = rho / inner(direction, work)
        combine(step, direction, 1.0, x)
        combine(-step, work, 1.0, residual)


def minimal_residuals(system: System, x: Floats, residual: Floats, rtol: float) -> int:
    """The same for any matrix: restarted GMRES, preconditioned from the left."""
    history, work = _History(rtol), np.empty_like(x)

    def precondition(vector: Floats) -> Floats:
        out = np.empty_like(x)
        system.precondition(vector, out)
        return out

    def apply(vector: Floats) -> Floats:
        system.multiply(vector, work)
        return precondition(work)

    operator = LinearOperator((len(x), len(x)), apply, dtype=float)
    while True:
        error = precondition(residual)
        if not (size := length(error)):
            return max(history.iterations, 0)
        relative = size / max(length(x), size)
        if not history.errors:
            history.record(relative)
        correction, _ = gmres(
            operator,
            error,
            rtol=history.target() / relative,
            restart=_RESTART,
            maxiter=1,
            callback=lambda reduction, start=relative: history.record(start * reduction),
            callback_type="pr_norm",
        )
        x += correction
        if history.converged() or relative <= history.target():
            return history.iterations
        system.multiply(correction, work)
        residual -= work
