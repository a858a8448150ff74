"""A polynomial in each cell, with no tie to its neighbours."""

from dataclasses import dataclass

import numpy as np

from vemtrim.elements.element import DiscontinuousElement, Projections
from vemtrim.elements.planar.contour_quadrature import Contour
from vemtrim.elements.planar.polynomials import Orthonormal, dimension
from vemtrim.mesh.planar.batches import PolygonBatch


@dataclass(frozen=True)
class Discontinuous(DiscontinuousElement):
    def tabulate(self, batch: PolygonBatch) -> Projections:
        contour = Contour.of(batch, self.degree, max(self.degree, 2))
        basis = Orthonormal.within(contour, self.degree)
        nodes = basis.nodes(self.degree)
        value = np.linalg.inv(basis.at(nodes.T, dimension(self.degree)))
        derivatives = basis.fluxes_and_derivatives(contour)[1]
        gradient = derivatives @ value[:, None]
        lower = derivatives[:, :, : dimension(self.degree - 2), : gradient.shape[2]]
        return Projections(basis, value, gradient, nodes, lower[:, [0, 0, 1]] @ gradient[:, [0, 1, 1]])
