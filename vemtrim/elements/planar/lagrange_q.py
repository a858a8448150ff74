"""The Lagrange element Q_k. On a parallelogram it is about twice as accurate as the VEM, and has no remainder."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from vemtrim.elements.element import Projections
from vemtrim.elements.planar.polynomials import dimension
from vemtrim.mesh.batch import Rows, take_or_broadcast
from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.mesh.quadrature import lobatto_points
from vemtrim.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class _Products:
    """Products of two Legendre polynomials on [-1, 1]², with the mean square one, by rising total degree."""

    degree: int
    areas: Floats  # (m,)
    frames: Floats  # (m, 2, 2) from an offset to the square

    @property
    def gram(self) -> Floats:
        return self.areas[:, None, None] * np.eye((self.degree + 1) ** 2)

    def at(self, offsets: Floats, count: int) -> Floats:
        return _on_square(self.degree, (self.frames @ offsets.transpose(2, 0, 1)).swapaxes(0, 1))[..., :count]

    def factored(self, offsets: Floats, count: int) -> tuple[Floats, None]:
        return self.at(offsets, count), None

    def take(self, rows: Rows) -> "_Products":
        return _Products(self.degree, take_or_broadcast(self.areas, rows), take_or_broadcast(self.frames, rows))


def tabulate(batch: PolygonBatch, degree: int) -> Projections:
    half_sides = batch.sides.chords[:, :2].mT / 2
    frames, (nodes, value, on_square) = np.linalg.inv(half_sides), _reference(degree)
    derivatives = np.einsum("med,eab->mdab", frames, on_square)
    gradient = derivatives @ value
    hessian = derivatives[:, [0, 0, 1]] @ gradient[:, [0, 1, 1]]
    gradient_surplus = gradient.copy()
    gradient_surplus[:, :, : dimension(degree - 1)] = 0
    values = np.broadcast_to(value, (len(frames), *value.shape))
    return Projections(
        _Products(degree, batch.measures, frames),
        values,
        gradient,
        nodes[4 * degree :] @ half_sides.mT,
        hessian,
        value_surplus=values[:, dimension(degree) :],
        gradient_surplus=gradient_surplus,
    )


@cache
def _reference(degree: int) -> tuple[Floats, Floats, Floats]:
    """On the square: the nodes (k, 2), the matrix from their values to coefficients, and those that differentiate."""
    z = 2 * lobatto_points(degree) - 1
    rising, ones = z[:-1], np.ones(degree)
    inner_x, inner_y = np.meshgrid(z[1:-1], z[1:-1])
    nodes = np.array(
        [np.r_[rising, ones, -rising, -ones, inner_x.flat], np.r_[-ones, rising, ones, -rising, inner_y.flat]]
    )
    scales = _scales(degree)
    on_line = np.vstack([legendre.legder(np.diag(scales)), np.zeros(degree + 1)]) / scales[:, None]
    (i, j), same = _orders(degree), np.eye(degree + 1)
    derivatives = [on_line[np.ix_(i, i)] * same[np.ix_(j, j)], same[np.ix_(i, i)] * on_line[np.ix_(j, j)]]
    return nodes.T, np.linalg.inv(_on_square(degree, nodes)), np.array(derivatives)


def _on_square(degree: int, points: Floats) -> Floats:
    """The basis (..., b) at `points` (2, ...)."""
    (in_x, in_y), (i, j) = legendre.legvander(points, degree) * _scales(degree), _orders(degree)
    return in_x[..., i] * in_y[..., j]


def _scales(degree: int) -> Floats:
    return np.sqrt(2 * np.arange(degree + 1) + 1)


@cache
def _orders(degree: int) -> Ints:
    """The degrees (2, b) in the two directions."""
    return np.array(sorted(np.ndindex(degree + 1, degree + 1), key=sum)).T
