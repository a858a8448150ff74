"""A Gauss rule round the sides of cells. By the divergence theorem it integrates polynomials over the cells too."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.planar.batches import PolygonBatch, order_along_curves
from vemtrim.mesh.quadrature import gauss_rule, lagrange_basis
from vemtrim.support.arrays import Floats, Ints, dot
from vemtrim.support.planar.vectors import left_of


@dataclass(frozen=True, eq=False)
class Contour:
    """p points on the sides of each of m shapes, side after side."""

    batch: PolygonBatch
    degree: int  # of the traces
    side_degree: int  # of curved sides
    t: Floats  # the same on every side
    origins: Floats  # (m, 2) from the centroid: where a curved cell's fan has its apex, so that the two rules agree
    points: Floats  # (m, p, 2) from the origin
    normals: Floats  # (m, p, 2) outward, and as long as the points' weights

    @staticmethod
    def of(batch: PolygonBatch, degree: int, side_degree: int) -> "Contour":
        t, weights = gauss_rule(degree + 3 if batch.bulges is None else order_along_curves(1, side_degree))
        origins = np.zeros((len(batch.measures), 2)) if batch.apexes is None else batch.apexes
        points, tangents = batch.sides.of_degree(side_degree).at(t)
        normals = left_of(tangents) * -weights[:, None]
        shape = len(origins), -1, 2
        return Contour(
            batch, degree, side_degree, t, origins, points.reshape(shape) - origins[:, None], normals.reshape(shape)
        )

    def products(self, some: Floats, degrees: Ints, others: Floats, other_degrees: Ints) -> Floats:
        """The integrals (m, a, b) over the cells of the products of polynomials, given as (m, a, p) and (m, b, p).

        Each must be homogeneous about the origin, so that ∫ f = ∮ f x · n / (its degree + 2).
        """
        return (some * dot(self.points, self.normals)[:, None]) @ others.mT / (degrees[:, None] + other_degrees + 2)

    def against_traces(self, weighted: Floats) -> Floats:
        """The sums (…, nodes) of values (…, p) times the trace of each node on the sides."""
        by_side = weighted.reshape(-1, len(self.t)) @ lagrange_basis(self.degree, self.t)
        by_side = by_side.reshape(*weighted.shape[:-1], -1, self.degree + 1)
        # A side's last node is the next side's first.
        by_side[..., 0] += np.roll(by_side[..., -1], 1, axis=-1)
        return by_side[..., :-1].reshape(*weighted.shape[:-1], -1)
