"""A polynomial in each polyhedron, with no tie to its neighbours."""

from dataclasses import dataclass

import numpy as np

from vemtrim.elements.element import DiscontinuousElement, Projections
from vemtrim.elements.solid.polynomials import Orthonormal
from vemtrim.mesh.solid.batches import SolidBatch
from vemtrim.mesh.solid.quadrature import exponents, polynomial_count

# A regular tetrahedron round the origin. Where a convex cell has unit variance, it holds this one.
_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(2)


@dataclass(frozen=True)
class SolidDiscontinuous(DiscontinuousElement):
    def tabulate(self, batch: SolidBatch) -> Projections:
        basis, count = Orthonormal.complete(batch, self.degree), polynomial_count(self.degree)
        nodes = np.zeros((len(batch.measures), 1, 3))
        if self.degree:
            powers = exponents(self.degree) / self.degree
            to_unit_variance = basis.frames.mT @ basis.change_of_basis[:, 1:4, 1:4]
            nodes = np.column_stack([1 - powers.sum(axis=1), powers]) @ _TETRAHEDRON @ np.linalg.inv(to_unit_variance)
        value = np.linalg.inv(basis.at(nodes.T, count))
        gradient = basis.derivatives[:, :, : polynomial_count(self.degree - 1)] @ value[:, None]
        return Projections(basis, value, gradient, nodes, basis.hessian_of(gradient, 1) if self.degree == 2 else None)
