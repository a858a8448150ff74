"""Matrix + vector → vector."""

from vemtrim.solvers.direct.unchecked import PlainFactors
from vemtrim.solvers.hints import DegreeOne, SolverHints
from vemtrim.solvers.linear import LinearSolution, LinearSolver
from vemtrim.solvers.selection import SOLVERS

__all__ = ["SOLVERS", "DegreeOne", "LinearSolution", "LinearSolver", "PlainFactors", "SolverHints"]
