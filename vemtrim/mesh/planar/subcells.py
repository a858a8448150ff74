"""Quadrature on the quadrilaterals that tile a polygon: plain, or subdivided where the integrand needs it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vemtrim.mesh.planar.edge_curves import Sides
from vemtrim.mesh.quadrature import gauss_rule
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.planar.vectors import cross

_QUARTERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


@dataclass(frozen=True)
class RuledPatches:
    """The `Subcells` of polygons: squares within the unit square, mapped to the area between a bottom and a top side.

    The bottom may be curved.
    """

    rows: Ints  # (p,) of the batch
    bottoms: Sides  # (p,) measured from the centroid
    tops: Sides
    origins: Floats  # (p, 2) in the unit square
    width: float = 1.0

    @staticmethod
    def between(rows: Ints, corners: Floats, bulges: Floats | None = None) -> "RuledPatches":
        """The whole of the quadrilaterals with the `corners` (4, p, 2), whose first sides have the `bulges`."""
        a, b, c, d = corners
        return RuledPatches(rows, Sides(a, b - a, bulges), Sides(d, c - d), np.zeros((len(rows), 2)))

    def __getitem__(self, index: Ints | Bools) -> "RuledPatches":
        return RuledPatches(self.rows[index], self.bottoms[index], self.tops[index], self.origins[index], self.width)

    def subdivided(self) -> "RuledPatches":
        origins = (self.origins + self.width / 2 * _QUARTERS[:, None]).reshape(-1, 2)
        return replace(self[np.tile(np.arange(len(self.rows)), 4)], origins=origins, width=self.width / 2)

    def points(self, coordinates: Floats) -> Floats:
        s, t = self.origins.T[..., None] + self.width * coordinates.mT
        low, high = self.bottoms.at(s)[0], self.tops.at(s)[0]
        return (low + t[..., None] * (high - low)).T

    def quadrature(self, order: int) -> tuple[Floats, Floats]:
        s, t, weights = square_rule(order)
        s, t = self.origins[:, :1] + self.width * s, (self.origins[:, 1:] + self.width * t)[..., None]
        (low, along_low), (high, along_high) = self.bottoms.at(s), self.tops.at(s)
        jacobians = cross(along_low + t * (along_high - along_low), high - low)
        return (low + t * (high - low)).T, (jacobians * weights * self.width**2).T


def quadrilateral_rule(quadrilaterals: Floats, order: int) -> tuple[Floats, Floats]:
    """Points (2, q, m) and weights (q, m) on quadrilaterals (p, 4, m, 2); exact up to degree 2 order - 2."""
    values, along_s, along_t, weights = _bilinear_basis(order)
    corners = np.ascontiguousarray(quadrilaterals.transpose(3, 0, 1, 2))
    (x_s, y_s), (x_t, y_t) = along_s @ corners, along_t @ corners
    count = quadrilaterals.shape[2]
    return (values @ corners).reshape(2, -1, count), (weights[:, None] * (x_s * y_t - x_t * y_s)).reshape(-1, count)


def square_rule(order: int) -> tuple[Floats, Floats, Floats]:
    """The points' two coordinates (q,) and the weights (q,) on the unit square."""
    points, weights = gauss_rule(order)
    return np.tile(points, order), np.repeat(points, order), np.outer(weights, weights).ravel()


@cache
def _bilinear_basis(order: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The four shape functions (q, 4), their two derivatives, and the weights (q,)."""
    s, t, weights = square_rule(order)
    return (
        np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]),
        np.column_stack([t - 1, 1 - t, t, -t]),
        np.column_stack([s - 1, -s, s, 1 - s]),
        weights,
    )
