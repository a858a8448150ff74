"""A multifrontal direct solver (Duff and Reid, 1983) for unknowns with coordinates. Importing it imports numba.

`dissection` orders the unknowns, `tree` is the symbolic factorization, `elimination` the numeric one, and
`substitution` solves.
"""

from vemtrim.solvers.direct.multifrontal.factors import MultifrontalFactors, cholesky, lu

__all__ = ["MultifrontalFactors", "cholesky", "lu"]
