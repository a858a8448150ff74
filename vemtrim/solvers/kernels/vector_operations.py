"""Vector arithmetic in place: NumPy for short vectors, threaded kernels for long ones.

BLAS is avoided for long vectors, because its idle threads spin and take the cores from the next kernel.
"""

import numpy as np

from vemtrim.solvers.kernels.jit_policy import kernels_count_as_loaded
from vemtrim.support.arrays import Floats
from vemtrim.support.jit import LARGE
from vemtrim.support.threads import map_spans

# Under this length NumPy is as fast as a kernel that is loaded already.
_SHORT = 20_000


def inner(x: Floats, y: Floats) -> float:
    """x · y"""
    if _is_short(x):
        return np.einsum("i,i", x, y)
    from vemtrim.solvers.kernels import vector_kernels

    return np.sum(map_spans(vector_kernels.inner, len(x), x, y))


def length(x: Floats) -> float:
    """The Euclidean norm."""
    return inner(x, x) ** 0.5


def combine(a: float, x: Floats, b: float, y: Floats) -> None:
    """y = a x + b y"""
    if _is_short(x):
        y *= b
        y += a * x
        return
    from vemtrim.solvers.kernels import vector_kernels

    map_spans(vector_kernels.combine, len(x), a, x, b, y)


def product(x: Floats, y: Floats, out: Floats) -> None:
    """out = x y, entry by entry."""
    map_spans(lambda start, stop: np.multiply(x[start:stop], y[start:stop], out=out[start:stop]), len(x))


def _is_short(x: Floats) -> bool:
    return len(x) < (_SHORT if kernels_count_as_loaded() else LARGE)
