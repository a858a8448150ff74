"""The V-cycle that all multigrids share. They differ in their smoothers, their transfers and their coarse solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from vemtrim.solvers.multigrid.smoothers import Smoother
from vemtrim.support.arrays import Floats


class Operator(Protocol):
    """Products with a matrix A of `size` rows, by a `StencilMatrix` or a `ScipyMatrix`."""

    size: int

    def multiply(self, x: Floats, out: Floats) -> None:
        """out = A x"""

    def add_product(self, x: Floats, out: Floats) -> None:
        """out += A x"""

    def residual(self, rhs: Floats, x: Floats, out: Floats) -> None:
        """out = rhs − A x"""


class ScipyMatrix:
    """An `Operator` that needs no compiled kernel."""

    def __init__(self, matrix: csr_array) -> None:
        self._matrix, self.size = matrix, matrix.shape[0]

    def multiply(self, x: Floats, out: Floats) -> None:
        out[:] = self._matrix @ x

    def add_product(self, x: Floats, out: Floats) -> None:
        out += self._matrix @ x

    def residual(self, rhs: Floats, x: Floats, out: Floats) -> None:
        np.subtract(rhs, self._matrix @ x, out=out)


@dataclass(frozen=True, eq=False)
class Transfer:
    """The prolongation (n, m) from the m unknowns of the next coarser level, and the restriction (m, n) to them."""

    prolongation: Operator
    restriction: Operator

    def restrict(self, residual: Floats, out: Floats) -> None:
        """out = R residual. The `residual` may be overwritten."""
        self.restriction.multiply(residual, out)

    def add_prolonged(self, correction: Floats, x: Floats) -> None:
        """x += P correction"""
        self.prolongation.add_product(correction, x)


class MultigridLevel:
    """One level of a multigrid hierarchy, with the right-hand side and the solution of the level below it."""

    def __init__(self, matrix: Operator, smoother: Smoother, transfer: Transfer) -> None:
        self.matrix, self.smoother, self.transfer = matrix, smoother, transfer
        self.coarse_rhs, self.correction = np.empty((2, transfer.restriction.size))


@dataclass(eq=False)
class VCycle:
    """A `PreconditionedMatrix` whose preconditioner is one V-cycle from a zero guess.

    `levels` run from fine to coarse, and may be empty. `coarse_solve(rhs, out)` solves below the last of them, exactly
    or not. The cycle is symmetric if the matrix is. It keeps work vectors, so two threads must not share it.
    """

    matrix: Operator
    weights: Floats
    levels: Sequence[MultigridLevel]
    coarse_solve: Callable[[Floats, Floats], None]

    def multiply(self, x: Floats, out: Floats) -> None:
        self.matrix.multiply(x, out)

    def precondition(self, rhs: Floats, out: Floats) -> None:
        self._cycle(0, rhs, out)

    def _cycle(self, depth: int, rhs: Floats, out: Floats) -> None:
        if depth == len(self.levels):
            self.coarse_solve(rhs, out)
            return
        level = self.levels[depth]
        x = level.smoother.presmooth(rhs)
        # Until the last step, `out` is free to hold the residual.
        level.matrix.residual(rhs, x, out)
        level.transfer.restrict(out, level.coarse_rhs)
        self._cycle(depth + 1, level.coarse_rhs, level.correction)
        level.transfer.add_prolonged(level.correction, x)
        level.smoother.postsmooth(rhs, x, out)
