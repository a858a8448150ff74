"""What the direct solvers and the multigrids have in common, and what a solve returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vemtrim.exceptions import NonFiniteError, SingularMatrixError
from vemtrim.support.arrays import Floats


class PreconditionedMatrix(Protocol):
    """A matrix A with an approximate inverse. `weights` (n,) are the reciprocals of the rows' 1-norms."""

    weights: Floats

    def multiply(self, x: Floats, out: Floats) -> None:
        """out = A x"""

    def precondition(self, rhs: Floats, out: Floats) -> None:
        """out ≈ A⁻¹ rhs"""


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """`residual` is the backward error ‖W(b − Ax)‖ / (‖x‖ + ‖Wb‖), where W scales the rows to 1-norm one."""

    values: Floats
    iterations: int
    residual: float
    method: str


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
