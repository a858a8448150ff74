"""A direct solve without the checks and fallbacks of `LinearSolver`: for complex matrices, and nearly singular ones."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from vemtrim.solvers.direct.factors import Factors
from vemtrim.solvers.hints import SolverHints
from vemtrim.solvers.linear import LinearSolution
from vemtrim.support.arrays import Floats


class PlainFactors:
    """If `is_rough`, a matrix that round-off has made singular is factored all the same, as a preconditioner."""

    def __init__(self, matrix: csr_array, structure: SolverHints, is_rough: bool = False) -> None:
        self._matrix, self._is_rough = matrix, is_rough
        self._factors = (
            Factors(matrix + diags_array(4e-16 * matrix.diagonal()), structure, noise=0)
            if is_rough
            else Factors(matrix, structure)
        )
        self.weights, self.condition = self._factors.weights, self._factors.condition

    def solve(self, rhs: Floats, rtol: float | None = None, guess: Floats | None = None) -> LinearSolution:
        values = self._factors.solve(rhs.astype(self._matrix.dtype))
        if not self._is_rough:
            values += self._factors.solve(rhs - self._matrix @ values)
        missed, data = (np.linalg.norm(self.weights * some) for some in (rhs - self._matrix @ values, rhs))
        return LinearSolution(values, 0, float(missed / (np.linalg.norm(values) + data or 1)), "direct")

    def respond(self, rhs: Floats) -> Floats:
        """The solution from the factors alone."""
        return self._factors.solve(rhs)

    def softest_vector(self) -> Floats:
        """The one that the matrix resists least, with the largest entry one."""
        vector = np.random.default_rng(0).random(self._matrix.shape[0])
        for _ in range(3):
            vector = self._factors.solve(vector / self.weights)
            vector /= np.abs(vector).max()
        return vector
