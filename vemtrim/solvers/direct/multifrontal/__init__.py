"""A multifrontal direct solver for unknowns that lie in the plane. Importing it imports numba.

`dissection` orders the unknowns, `tree` finds the fronts, `elimination` factors them and `substitution` solves.
"""

from vemtrim.solvers.direct.multifrontal.factors import FrontalFactors, cholesky, lu

__all__ = ["FrontalFactors", "cholesky", "lu"]
