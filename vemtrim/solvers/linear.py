"""The choice of a method, and the check of its result."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from vemtrim.arrays import Floats
from vemtrim.exceptions import unknown_name
from vemtrim.solvers.structure import Structure

SOLVERS = ("auto", "direct", "multigrid", "amg")


@dataclass(frozen=True, eq=False)
class LinearSolution:
    values: Floats
    iterations: int
    residual: float
    method: str


class LinearSolver:
    def __init__(self, matrix: csr_array, structure: Structure, method: str = "auto") -> None:
        if method not in SOLVERS:
            raise unknown_name("solver", method, SOLVERS)
        self._matrix, self._factors = matrix, splu(matrix.tocsc())

    def solve(self, rhs: Floats, rtol: float | None = None, guess: Floats | None = None) -> LinearSolution:
        values = self._factors.solve(rhs)
        residual = np.linalg.norm(rhs - self._matrix @ values) / (np.linalg.norm(rhs) or 1.0)
        return LinearSolution(values, 0, float(residual), "direct")
