"""Which methods to try on a matrix, and setting one of them up."""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.exceptions import InputError, unknown_name
from vemtrim.solvers.direct.factors import FACTORABLE, Factors
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.kernels.jit_policy import are_kernels_loaded
from vemtrim.solvers.krylov import System
from vemtrim.support.jit import LARGE

SOLVERS = ("auto", "direct", "multigrid", "amg")

# From these sizes on a multigrid is well ahead of the factors: for a scalar once the kernels are loaded, and a vector.
_SCALAR_MULTIGRID, _VECTOR_MULTIGRID = 50_000, 150_000
# A component that is this much stiffer along one axis than along the other, as from ν = 0.45 on, smooths badly.
_LOPSIDED = 11
_SAMPLES = 1000


def methods_for(matrix: csr_array, structure: SolverHints, method: str) -> list[str]:
    """The methods to try, in order."""
    size, has_multigrid = matrix.shape[0], structure.positions is not None or structure.degree_one is not None
    if method not in SOLVERS:
        raise unknown_name("solver", method, SOLVERS)
    if method == "multigrid" and not has_multigrid:
        raise InputError(
            "the multigrid solver needs a continuous space that is not mixed, and at degree 1 a Cartesian grid; "
            "use amg or direct"
        )
    if method == "direct" or size == 0 or (method == "auto" and _suits_factors(matrix, structure)):
        return ["direct"]
    methods = ["multigrid"] if has_multigrid and method != "amg" else []
    # Where the multigrid fails, AMG seldom does better, and never as well as the multifrontal solver.
    if not methods or size > FACTORABLE or structure.points is None:
        methods.append("amg")
    return [*methods, "direct"] if size <= FACTORABLE else methods


def set_up(method: str, matrix: csr_array, structure: SolverHints) -> System:
    """The imports wait until here, because they bring in numba or PyAMG."""
    if method == "direct":
        return Factors(matrix, structure)
    if method == "amg":
        from vemtrim.solvers.multigrid.amg import AlgebraicMultigrid

        return AlgebraicMultigrid(matrix, structure)
    if structure.degree_one:
        from vemtrim.solvers.multigrid.p_multigrid import DegreeMultigrid

        return DegreeMultigrid(matrix, structure.degree_one(), _set_up_best)
    if structure.component is not None:
        from vemtrim.solvers.multigrid.vector import VectorMultigrid

        return VectorMultigrid(matrix, structure)
    from vemtrim.solvers.multigrid.scalar import Multigrid

    assert structure.positions is not None
    return Multigrid(matrix, structure.positions, structure.is_graded)


def _set_up_best(matrix: csr_array, structure: SolverHints) -> System:
    return set_up(methods_for(matrix, structure, "auto")[0], matrix, structure)


def _suits_factors(matrix: csr_array, structure: SolverHints) -> bool:
    size = matrix.shape[0]
    if size > FACTORABLE:
        return False
    if structure.positions is None:
        return structure.points is not None or structure.is_mixed or size < LARGE
    if structure.component is None:
        return size < (_SCALAR_MULTIGRID if are_kernels_loaded() else LARGE)
    return size < _VECTOR_MULTIGRID or _is_lopsided(matrix, structure)


def _is_lopsided(matrix: csr_array, structure: SolverHints) -> bool:
    """Whether a good part of the domain is nearly incompressible, or strongly anisotropic, or has flat cells.

    The second moments of a row, within its own component, are its stiffness along x and y: λ + 2μ and μ.
    """
    assert structure.positions is not None and structure.component is not None
    rows = np.arange(0, matrix.shape[0], matrix.shape[0] // _SAMPLES | 1)
    entries = matrix[rows].tocoo()
    own, other = rows[entries.row], entries.col
    couplings = entries.data * (structure.component[own] == structure.component[other])
    steps = structure.positions[other] - structure.positions[own]
    moments = np.abs([np.bincount(entries.row, couplings * step**2) for step in steps.T])
    return bool(np.mean(moments.max(axis=0) > _LOPSIDED * moments.min(axis=0)) > 0.1)
