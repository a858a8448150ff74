"""A linear problem as a matrix and a vector, for a solver of the user's own."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, eye_array
from ufl.classes import Equation

from vemtrim.assembly.cell_matrices import CellMatrices
from vemtrim.assembly.compiled_form import spaces_of
from vemtrim.assembly.stabilization import Stabilization
from vemtrim.drivers.solve import Conditions, pose
from vemtrim.exceptions import InputError, warn
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.migration_hints import spelled
from vemtrim.systems.problem import Problem
from vemtrim.systems.rigid_modes import floating_pieces
from vemtrim.systems.solution import Report, Solution
from vemtrim.systems.system import have_same_unknowns


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """`matrix` @ x = `vector`, for the degrees of freedom `dofs` that the conditions leave free.

    All degrees of freedom are `basis` @ x plus those of `solution(0 * x)`. So a second matrix M from `assemble`, such
    as a preconditioner's, is brought to the same unknowns by `basis.conj().T @ M @ basis`. Only a Bloch phase
    makes the basis complex.
    """

    matrix: csr_array
    vector: Floats
    dofs: Ints
    basis: csr_array
    _equation: Any = field(repr=False)
    _problem: Problem = field(repr=False)
    _matrices: CellMatrices = field(repr=False)

    def solution(self, x: ArrayLike) -> Solution:
        """The function with these unknowns that meets the conditions. It serves wherever one from `solve` does."""
        if isinstance(x, tuple) and x and np.ndim(x[0]):
            raise InputError("x is a tuple; SciPy's iterative solvers return (x, info)")
        x = np.asarray(x)
        if x.shape not in (self.vector.shape, (len(self.vector), 1)):
            raise InputError(f"the system has {len(self.vector)} unknowns, but x has the shape {x.shape}")
        if not np.isfinite(x).all():
            raise InputError("x has entries that are NaN or infinite; is the matrix singular?")
        uh = Function(self._problem.space, self._problem.constraints.values + self.basis @ x.ravel())
        residual = np.linalg.norm(self.matrix @ x.ravel() - self.vector) / (np.linalg.norm(self.vector) or 1)
        return Solution.of(uh, self._problem, Report(len(self.vector), "own", 0, float(residual)))

    def updated(self) -> "LinearSystem":
        """The system with the same matrix, and the vector for the present right side and boundary values."""
        posed = pose(self._equation, self._problem.bcs, self._problem.stabilization)
        problem = replace(posed, a=self._problem.a)
        if not have_same_unknowns(problem.constraints, self._problem.constraints):
            raise InputError("the phase of a PeriodicBC has changed, and with it the matrix; call linear_system again")
        return replace(self, vector=_vector(problem, self._matrices, self.basis), _problem=problem)

    def __iter__(self) -> Any:
        raise InputError("a linear system is no pair: take its .matrix and .vector, and give x to its .solution(x)")


@spelled("linear_system(a == L, bcs)")
def linear_system(
    equation: Equation, bcs: Conditions = None, *, stabilization: str | Stabilization = "robust"
) -> LinearSystem:
    """The system that `solve(a == L, bcs)` would solve, with the fixed and the tied degrees of freedom taken out.

    It has the `matrix` (sparse, and symmetric or Hermitian if `a` is) and the `vector`. Its `solution(x)` is the way
    back to a `Function`, and `updated()` gives the vector of the next step in time.
    """
    if isinstance(equation, Equation) and hasattr(equation.lhs, "arguments") and len(spaces_of(equation.lhs)) == 1:
        raise InputError("this has no trial function; a step of Newton's method solves ufl.derivative(F, u) == -F")
    problem = pose(equation, bcs, stabilization)
    matrices, constraints = problem.matrices(), problem.constraints
    if floating_pieces(matrices, constraints):
        warn(
            "null-space",
            "the matrix is singular, as nothing fixes a constant or a rigid motion; DirichletBC(V, 0, at=…) is a pin",
        )
    dofs = np.flatnonzero(constraints.free)
    ties = eye_array(problem.space.dimension, format="csr") if constraints.ties is None else constraints.ties
    basis = ties[:, dofs]
    matrix = csr_array(basis.conj(copy=False).T @ matrices.matrix() @ basis, dtype=problem.space.dtype)
    matrix.sort_indices()
    return LinearSystem(matrix, _vector(problem, matrices, basis), dofs, basis, equation, problem, matrices)


def _vector(problem: Problem, matrices: CellMatrices, basis: csr_array) -> Floats:
    return basis.conj(copy=False).T @ (problem.load() - matrices.times(problem.constraints.values))
