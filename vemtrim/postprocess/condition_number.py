"""The condition number that the paper reports."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from vemtrim.spaces.function import Function
from vemtrim.systems.rigid_modes import floating_pieces
from vemtrim.systems.solution import as_solution
from vemtrim.systems.static_condensation import CondensedMatrix

# Up to this many unknowns, the dense inverse is cheap enough to compute.
_EXACT = 2500


def condition_number(uh: Function) -> float:
    """The 1-norm condition number of the unscaled matrix of the free unknowns of a solved problem.

    Above 2500 unknowns it is a lower estimate, which is exact if the inverse has no negative entries.
    """
    problem = as_solution(uh).problem
    matrices = problem.matrices()
    matrix = CondensedMatrix(matrices, problem.constraints, condense=False).matrix
    if not matrix.shape[0]:
        return 1.0
    if floating_pieces(matrices, problem.constraints):
        return np.inf
    return float(abs(matrix).sum(axis=0).max()) * _norm_of_inverse(matrix)


def _norm_of_inverse(matrix: csr_array) -> float:
    size, factors = matrix.shape[0], splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")
    if size <= _EXACT:
        return float(np.abs(factors.solve(np.eye(size, dtype=matrix.dtype))).sum(axis=0).max())
    # Hager's 1-norm estimator (1984). SciPy's onenormest does the same, but draws on the global random state.
    vector, best = np.full(size, 1 / size), 0.0
    while (total := np.abs(image := factors.solve(vector)).sum()) > best:
        column = np.abs(factors.solve(np.where(image < 0, -1.0, 1.0), trans="T")).argmax()
        vector, best = np.eye(1, size, column)[0], float(total)
    return best
