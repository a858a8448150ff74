"""What the continuous elements on polygons share: on each edge, a polynomial through its Gauss-Lobatto points."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vemtrim.elements.element import ContinuousElement, Trace
from vemtrim.elements.planar.elliptic_projection import lumped_weights
from vemtrim.elements.planar.mortar import periodic_ties
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.mesh.planar.edge_rules import EdgeRule, PerimeterRule
from vemtrim.mesh.planar.polygon_set import PolygonSet
from vemtrim.mesh.quadrature import lagrange_basis, lobatto_points
from vemtrim.mesh.rules import Rule
from vemtrim.support.arrays import Floats, Ints, unit
from vemtrim.support.planar.vectors import left_of


@dataclass(frozen=True)
class LobattoOnEdges(ContinuousElement):
    """A cell lists its vertices in turn, each followed by the nodes of the side that leaves it, then the interior."""

    def trace(self, rule: Rule) -> Trace | None:
        if isinstance(rule, EdgeRule):
            selection = self._selection(rule.batch, rule.sides)
            return Trace(lagrange_basis(self.degree, rule.t), selection, np.ones(self.degree + 1))
        if isinstance(rule, PerimeterRule):
            sides = np.arange(rule.batch.nodes.shape[1])
            table = lagrange_basis(self.degree, rule.t) @ self._selection(rule.batch, sides)
            shared, count = len(sides) * self.degree, table.shape[2]
            return Trace(table.reshape(1, -1, count)[..., :shared], np.eye(shared, count)[None], np.ones(shared))
        return None

    def facet_dofs(self, cell_set: PolygonSet, facets: FacetSet) -> Connectivity:
        return Connectivity.of(self.edge_dofs(cell_set, cell_set.mesh.edges_of(facets)))

    def facet_normals(self, cell_set: PolygonSet, facets: FacetSet) -> Floats:
        tangents = cell_set.mesh.true_sides(cell_set.mesh.edges_of(facets)).at(lobatto_points(self.degree))[1]
        return -unit(left_of(tangents)).reshape(-1, 2)

    def node_rule(self, cell_set: PolygonSet, batch: PolygonBatch, is_lumped: bool = False) -> Rule:
        weights = lumped_weights(batch) if is_lumped else None
        return PerimeterRule(cell_set, batch, lobatto_points(self.degree)[:-1], weights)

    def periodic_ties(self, cell_set: PolygonSet, first: FacetSet, second: FacetSet, shift: Floats) -> csr_array:
        return periodic_ties(self, cell_set, first, second, shift)

    def _selection(self, batch: PolygonBatch, sides: Ints) -> Floats:
        """The matrices (n, degree + 1, k) that pick the nodes along these sides from a cell's degrees of freedom."""
        count = self.projections(batch.whole[0]).value.shape[2]
        along = sides[:, None] * self.degree + np.arange(self.degree + 1)
        return np.eye(count)[along % (batch.nodes.shape[1] * self.degree)]
