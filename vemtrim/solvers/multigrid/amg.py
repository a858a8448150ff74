"""Algebraic multigrid in any dimension, for matrices without a grid. PyAMG builds the hierarchy.

Scalars get classical AMG (Ruge and Stüben, 1987), and vectors smoothed aggregation (Vaněk, Mandel and Brezina, 1996).
PyAMG's own cycle would spend two more products on residuals that nobody reads.
"""

from typing import Any

import numpy as np
import pyamg
from scipy.sparse import csr_array

from vemtrim.solvers.direct.factors import COARSEST, coarsest_factors
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.interfaces import inverse_norms
from vemtrim.solvers.multigrid.slivers import find_slivers
from vemtrim.solvers.multigrid.smoothers import GaussSeidelSmoother, require_positive
from vemtrim.solvers.multigrid.v_cycle import MultigridLevel, ScipyMatrix, Transfer, VCycle
from vemtrim.solvers.rigid_body_modes import rigid_body_modes
from vemtrim.support.arrays import Floats


def algebraic_multigrid(matrix: csr_array, hints: SolverHints) -> VCycle:
    """The finest level solves exactly on the slivers, and merges their pairs. PyAMG's levels follow."""
    size, weights = matrix.shape[0], inverse_norms(abs(matrix).sum(axis=1))
    require_positive(diagonal := matrix.diagonal())
    modes = _near_null_space(hints)
    slivers, pairs = find_slivers(matrix, diagonal, modes=modes)
    kept = np.delete(np.arange(size), pairs.twins)
    merged = pairs.merge(matrix)[kept][:, kept] if len(pairs.twins) else matrix
    unmerging = pairs.prolongation(kept)
    finest = MultigridLevel(
        ScipyMatrix(matrix),
        GaussSeidelSmoother(size, slivers.relax, slivers.relax),
        Transfer(ScipyMatrix(unmerging), ScipyMatrix(unmerging.T)),
    )
    *finer, last = _hierarchy(merged, None if modes is None else modes[kept]).levels
    coarsest = csr_array(last.A)
    # An aggregate with fewer unknowns than near-null vectors leaves empty rows.
    used = np.flatnonzero(coarsest.diagonal())
    factors = coarsest_factors(coarsest[used][:, used], size)

    def coarse_solve(rhs: Floats, out: Floats) -> None:
        out[:] = 0
        out[used] = factors.solve(rhs[used])

    return VCycle(finest.matrix, weights, [finest, *map(_from_pyamg, finer)], coarse_solve)


def _from_pyamg(level: Any) -> MultigridLevel:
    smoother = GaussSeidelSmoother(
        level.A.shape[0],
        lambda rhs, x: level.presmoother(level.A, x, rhs),
        lambda rhs, x: level.postsmoother(level.A, x, rhs),
    )
    return MultigridLevel(ScipyMatrix(level.A), smoother, Transfer(ScipyMatrix(level.P), ScipyMatrix(level.R)))


def _near_null_space(hints: SolverHints) -> Floats | None:
    """A vector's rigid body modes (n, k), or only its translations if there are no points. None for a scalar."""
    if hints.component is None:
        return None
    components = int(hints.component.max()) + 1
    if hints.points is None:
        return np.eye(components)[hints.component]
    return rigid_body_modes(hints.points, hints.component, components)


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
