"""A polynomial in each cell, with no tie to its neighbours."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from vemtrim.elements.element import Element, Projections
from vemtrim.elements.planar.contour_quadrature import Contour
from vemtrim.elements.planar.polynomials import Orthonormal, dimension
from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.mesh.planar.polygon_set import PolygonSet
from vemtrim.support.arrays import Ints


@dataclass(frozen=True)
class Discontinuous(Element):
    """The degrees of freedom are the values at points inside each cell: at degree 0, the centroid."""

    is_continuous: ClassVar[bool] = False

    def count(self, cell_set: PolygonSet) -> int:
        return len(cell_set.mesh.cells) * dimension(self.degree)

    def dofs(self, cell_set: PolygonSet, batch: PolygonBatch) -> Ints:
        return batch.cells[:, None] * dimension(self.degree) + np.arange(dimension(self.degree))

    def tabulate(self, batch: PolygonBatch) -> Projections:
        contour = Contour.of(batch, self.degree, max(self.degree, 2))
        basis = Orthonormal.within(contour, self.degree)
        nodes = basis.nodes(self.degree)
        value = np.linalg.inv(basis.at(nodes.T, dimension(self.degree)))
        derivatives = basis.fluxes_and_derivatives(contour)[1]
        gradient = derivatives @ value[:, None]
        lower = derivatives[:, :, : dimension(self.degree - 2), : gradient.shape[2]]
        return Projections(basis, value, gradient, nodes, lower[:, [0, 0, 1]] @ gradient[:, [0, 1, 1]])
