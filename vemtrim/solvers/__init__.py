"""Linear solvers: sparse factorizations, and Krylov methods preconditioned by multigrid. They know no mesh."""

from vemtrim.solvers.direct.factors import UncheckedDirectSolver
from vemtrim.solvers.hints import DegreeOne, Octree, SolverHints
from vemtrim.solvers.interfaces import LinearSolution
from vemtrim.solvers.linear import LinearSolver
from vemtrim.solvers.selection import SOLVERS

__all__ = ["SOLVERS", "DegreeOne", "LinearSolution", "LinearSolver", "Octree", "SolverHints", "UncheckedDirectSolver"]
