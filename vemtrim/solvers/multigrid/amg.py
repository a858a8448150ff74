"""PyAMG as a preconditioner, for matrices without a grid."""

import numpy as np
import pyamg
from scipy.sparse import csr_array

from vemtrim.solvers.direct.factors import COARSEST, coarsest_factors, inverse_norms
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.krylov import require_positive
from vemtrim.solvers.multigrid.slivers import find_slivers
from vemtrim.support.arrays import Floats


class AlgebraicMultigrid:
    """A V-cycle between two exact solves on the band of slivers."""

    def __init__(self, matrix: csr_array, structure: SolverHints) -> None:
        self._matrix, self.weights = matrix, inverse_norms(abs(matrix).sum(axis=1))
        require_positive(diagonal := matrix.diagonal())
        modes = _rigid_motions(structure)
        self._band, self._pairs = find_slivers(matrix, diagonal, modes=modes)
        self._kept = np.delete(np.arange(matrix.shape[0]), self._pairs.twins)
        merged = self._pairs.merge(matrix)[self._kept][:, self._kept] if len(self._pairs.twins) else matrix
        self._levels = _hierarchy(merged, None if modes is None else modes[self._kept]).levels
        coarsest = csr_array(self._levels[-1].A)
        # An aggregate with fewer unknowns than near-null vectors leaves empty rows.
        self._used = np.flatnonzero(coarsest.diagonal())
        self._coarsest = coarsest_factors(coarsest[self._used][:, self._used], matrix.shape[0])

    def multiply(self, x: Floats, out: Floats) -> None:
        out[:] = self._matrix @ x

    def precondition(self, rhs: Floats, out: Floats) -> None:
        out[:] = 0
        self._band.relax(rhs, out)
        residual, correction, merged = rhs - self._matrix @ out, np.empty_like(out), np.zeros(len(self._kept))
        self._pairs.gather(residual)
        self._cycle(0, residual[self._kept], merged)
        correction[self._kept] = merged
        self._pairs.follow(correction)
        out += correction
        self._band.relax(rhs, out)

    def _cycle(self, depth: int, rhs: Floats, x: Floats) -> None:
        """PyAMG's own cycle would spend two more products on residuals that nobody reads."""
        level = self._levels[depth]
        if level is self._levels[-1]:
            x[self._used] = self._coarsest.solve(rhs[self._used])
            return
        level.presmoother(level.A, x, rhs)
        correction = np.zeros(level.P.shape[1])
        self._cycle(depth + 1, level.R @ (rhs - level.A @ x), correction)
        x += level.P @ correction
        level.postsmoother(level.A, x, rhs)


def _rigid_motions(structure: SolverHints) -> Floats | None:
    """For a vector (n, k): a constant in each component and, if there are two, the rotation."""
    if (component := structure.component) is None:
        return None
    constants = np.eye(component.max() + 1)[component]
    if constants.shape[1] != 2 or structure.points is None:
        return constants
    x, y = (structure.points - structure.points.mean(axis=0)).T
    rotation = np.where(component == 0, -y, x)
    return np.column_stack([constants, rotation / (np.abs(rotation).max() or 1)])


def _hierarchy(matrix: csr_array, modes: Floats | None) -> pyamg.MultilevelSolver:
    options = {
        "presmoother": ("gauss_seidel", {"sweep": "forward"}),
        "postsmoother": ("gauss_seidel", {"sweep": "backward"}),
        "max_coarse": COARSEST,
    }
    if modes is None:
        return pyamg.ruge_stuben_solver(matrix, strength=("classical", {"theta": 0.35, "norm": "min"}), **options)
    # Local weights need no spectral radius, whose estimate draws from NumPy's global random state.
    return pyamg.smoothed_aggregation_solver(
        matrix,
        B=modes,
        smooth=("jacobi", {"weighting": "local"}),
        improve_candidates=None,
        **options,
    )
