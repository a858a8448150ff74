"""The compiled part of the serendipity projection. NumPy would spend its time on calls for such small matrices."""

import numpy as np

from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.jit import kernel

# Keeps the fit regular on a face that round-off has left without width. The fit is then refined once.
_RIDGE = 1e-14
_TINY = 1e-150


@kernel
def project_faces(
    start: int,
    stop: int,
    offsets: Ints,
    edges: Ints,
    points: Floats,
    centres: Floats,
    normals: Floats,
    frames: Floats,
    t: Floats,
    weighted_basis: Floats,
    weights: Floats,
    corners: Floats,
    shares: Floats,
    coefficients: Floats,
    moments: Floats,
) -> None:
    """Fill in the arrays of a `FaceProjection`.

    The fit uses the points `t` of each edge, their `weights`, and the Lagrange basis there times those. The moments use
    the rule with the `corners` (q, 2) and `shares` in each triangle from the centre.
    """
    count, tests, nodes = coefficients.shape[1], moments.shape[1], len(t)
    gram, inverse, work = np.empty((count, count)), np.empty((count, count)), np.empty((2, count))
    integrals, values, ends, framed = np.empty((tests, count)), np.empty(6), np.empty((2, 3)), np.empty((2, 2))
    for face in range(start, stop):
        gram[:], integrals[:] = 0.0, 0.0
        for edge in range(offsets[face], offsets[face + 1]):
            framed[:], area = 0.0, 0.0
            for end, axis in np.ndindex(2, 3):
                ends[end, axis] = points[edges[edge, end], axis] - centres[face, axis]
                framed[end, 0] += frames[face, 0, axis] * ends[end, axis]
                framed[end, 1] += frames[face, 1, axis] * ends[end, axis]
            length = np.hypot(framed[1, 0] - framed[0, 0], framed[1, 1] - framed[0, 1])
            coefficients[edge] = 0.0
            for q in range(nodes):
                _monomials(framed, 1 - t[q], t[q], values)
                for i in range(count):
                    for j in range(count):
                        gram[i, j] += length * weights[q] * values[i] * values[j]
                    for node in range(nodes):
                        coefficients[edge, i, node] += length * values[i] * weighted_basis[q, node]
            for axis in range(3):
                one, other = (axis + 1) % 3, (axis + 2) % 3
                area += normals[face, axis] * (ends[0, one] * ends[1, other] - ends[0, other] * ends[1, one]) / 2
            for q in range(len(shares)):
                _monomials(framed, corners[q, 0], corners[q, 1], values)
                for i in range(tests):
                    test = corners[q, 0] * ends[0, i - 1] + corners[q, 1] * ends[1, i - 1] if i else 1.0
                    for j in range(count):
                        integrals[i, j] += area * shares[q] * test * values[j]
        _invert(gram, inverse)
        for edge in range(offsets[face], offsets[face + 1]):
            for node in range(nodes):
                _solve(gram, inverse, coefficients[edge, :, node], work)
                for i in range(tests):
                    moments[edge, i, node] = _dot(integrals[i], coefficients[edge, :, node])


@kernel
def _monomials(ends: Floats, first: float, second: float, values: Floats) -> None:
    """Those up to degree 2, at this combination of two points (2, 2)."""
    x, y = first * ends[0, 0] + second * ends[1, 0], first * ends[0, 1] + second * ends[1, 1]
    values[0], values[1], values[2], values[3], values[4], values[5] = 1.0, x, y, x * x, x * y, y * y


@kernel
def _invert(gram: Floats, inverse: Floats) -> None:
    """Gauss-Jordan elimination of the matrix with its ridge, which is definite and needs no pivoting."""
    size = len(gram)
    for i, j in np.ndindex(size, size):
        inverse[i, j] = gram[i, j] + (i == j) * (_RIDGE * gram[0, 0] + _TINY)
    for k in range(size):
        scale, inverse[k, k] = 1 / inverse[k, k], 1.0
        for j in range(size):
            inverse[k, j] *= scale
        for i in range(size):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                for j in range(size):
                    inverse[i, j] -= factor * inverse[k, j]


@kernel
def _solve(gram: Floats, inverse: Floats, rhs: Floats, work: Floats) -> None:
    """Overwrite `rhs` by the solution, after one step of refinement."""
    for i in range(len(rhs)):
        work[0, i] = _dot(inverse[i], rhs)
    for i in range(len(rhs)):
        work[1, i] = rhs[i] - _dot(gram[i], work[0])
    for i in range(len(rhs)):
        rhs[i] = work[0, i] + _dot(inverse[i], work[1])


@kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total
