"""The kernels of `vector_operations`, each for one span. They stand apart because importing them loads numba."""

import numpy as np

from vemtrim.support.arrays import Floats
from vemtrim.support.jit import kernel


@kernel
def inner(start: int, stop: int, x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += x[i] * y[i]
    return total


@kernel
def combine(start: int, stop: int, a: float, x: Floats, b: float, y: Floats) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        y[i] = a * x[i] + b * y[i]
