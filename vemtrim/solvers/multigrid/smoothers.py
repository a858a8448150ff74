"""Multigrid smoothers. Post-smoothing mirrors pre-smoothing, which keeps a cycle symmetric."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from vemtrim.exceptions import SolverError
from vemtrim.solvers.kernels import vector_operations as in_place
from vemtrim.solvers.multigrid.slivers import SliverSolver
from vemtrim.support.arrays import Floats

if TYPE_CHECKING:
    from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix

# Given (rhs, x), it improves x in place.
Sweep = Callable[[Floats, Floats], None]


class Smoother(Protocol):
    """The relaxation of one level, before and after its coarse correction."""

    def presmooth(self, rhs: Floats) -> Floats:
        """Smooth from a zero guess. The result is the smoother's own work vector."""

    def postsmooth(self, rhs: Floats, x: Floats, out: Floats) -> None:
        """Smooth that vector `x` once it is corrected, and leave the result in `out`."""


class JacobiSmoother:
    """Damped ℓ1-Jacobi, with a sweep for each of the `dampings`, followed by an exact solve on the `slivers`.

    `weights` (n,) are the reciprocals of the rows' 1-norms.
    """

    def __init__(
        self, matrix: "StencilMatrix", weights: Floats, dampings: Sequence[float], slivers: SliverSolver | None
    ) -> None:
        self._matrix, self._slivers = matrix, slivers
        self._first, *self._others = (damping * weights for damping in dampings)
        self._x, self._spare = np.empty(matrix.size), np.empty(matrix.size if self._others else 0)

    def presmooth(self, rhs: Floats) -> Floats:
        in_place.product(self._first, rhs, self._x)
        x = self._sweep(rhs, self._x, self._others)
        if self._slivers:
            self._slivers.relax(rhs, x)
        return x

    def postsmooth(self, rhs: Floats, x: Floats, out: Floats) -> None:
        if self._slivers:
            self._slivers.relax(rhs, x)
        self._matrix.relax(rhs, self._sweep(rhs, x, self._others[::-1]), self._first, out)

    def _sweep(self, rhs: Floats, x: Floats, sweeps: list[Floats]) -> Floats:
        """Jacobi cannot work in place, so the two work vectors take turns."""
        for weights in sweeps:
            target = self._spare if x is self._x else self._x
            self._matrix.relax(rhs, x, weights, target)
            x = target
        return x


class GaussSeidelSmoother:
    """A `forward` sweep before the coarse correction and a `backward` one after it, by points or by blocks."""

    def __init__(self, size: int, forward: Sweep, backward: Sweep) -> None:
        self._x, self._forward, self._backward = np.empty(size), forward, backward

    def presmooth(self, rhs: Floats) -> Floats:
        self._x[:] = 0
        self._forward(rhs, self._x)
        return self._x

    def postsmooth(self, rhs: Floats, x: Floats, out: Floats) -> None:
        self._backward(rhs, x)
        out[:] = x


def require_positive(diagonal: Floats) -> None:
    """Raise `SolverError` unless the diagonal is positive, as every smoother needs it."""
    if not diagonal.min() > 0:
        raise SolverError(f"{np.count_nonzero(diagonal <= 0)} diagonal entries are zero or of the other sign")
