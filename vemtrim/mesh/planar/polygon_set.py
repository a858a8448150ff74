"""The polygons that a function lives on: straight for degrees up to one, and curved from degree 2."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import proxy

import numpy as np

from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.intervals import Intervals
from vemtrim.mesh.planar import boundary_sides, predicates
from vemtrim.mesh.planar.batches import PolygonBatch, order_along_curves, sort_into_batches
from vemtrim.mesh.planar.curved import CurvedMesh, curved_mesh
from vemtrim.mesh.planar.edge_rules import EdgeRule
from vemtrim.mesh.planar.point_location import EdgeLocation, Locator
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.quadrature import gauss_rule
from vemtrim.mesh.rules import counterpart_labels
from vemtrim.mesh.usage import open_records
from vemtrim.support.arrays import Bools, Floats, Ints

# A rule on edges is cut into parts whose cells have about so many entries in their matrices, of all kinds together.
_RULE_ENTRIES = 20_000_000


@dataclass(frozen=True)
class PolygonSet(CellSet):
    source: PolygonMesh

    @property
    def mesh(self) -> PolygonMesh:
        return self._curved.mesh if self.is_curved else self.source

    @property
    def batches(self) -> list[PolygonBatch]:
        for usage in () if self.is_curved else open_records():
            usage.of_degree_one.add(self.source)
        apexes = self._curved.apexes if self.is_curved else None
        return self.cached("batches", lambda: sort_into_batches(self.mesh, apexes))

    def counterparts(self, cells: Ints) -> Ints:
        return (self._curved.cell_to_source if self.is_curved else self._curved.source_to_cell)[cells]

    def summed_on_source(self, amounts: Floats) -> Floats:
        return self._curved.shares @ amounts if self.is_curved else amounts

    def locate(self, points: Floats) -> EdgeLocation:
        for usage in open_records():
            usage.sampled.add(self.source)
        return self.cached("locator", lambda: Locator(proxy(self.mesh), self.is_curved)).locate(points)

    def facet_rules(
        self,
        facets: FacetSet,
        order: int | None,
        degree: int,
        *,
        portions: Intervals | None = None,
        with_counterparts: bool = False,
        two_sided: bool = False,
    ) -> list[EdgeRule]:
        if order is None:
            t, weights = np.array([0.0, 1.0]), np.full(2, 0.5)
        else:
            t, weights = gauss_rule(order_along_curves(order, degree) if self.is_curved else order)
        portions = Intervals.whole(np.arange(len(facets))) if portions is None else portions
        shares, opposite = portions.shares[:, None] * weights, facets[portions.facets].opposite if two_sided else None
        return self.edge_rules(facets[portions.facets], portions.at(t), shares, degree, with_counterparts, opposite)

    def edge_rules(
        self,
        facets: FacetSet,
        t: Floats,
        shares: Floats,
        degree: int,
        with_counterparts: bool = False,
        opposite: FacetSet | None = None,
    ) -> list[EdgeRule]:
        """Rules at the parameters `t` (n, q), with the weights `shares` (n, q) in that parameter."""
        labels = counterpart_labels(self, facets.cells, with_counterparts)
        if opposite is not None:
            labels += [self.places(opposite.cells)[0], *counterpart_labels(self, opposite.cells, with_counterparts)]
        # Each edge gets a copy of its cell's matrices, which are large in the many-sided cells along a faceted curve.
        sizes = np.diff(self.mesh.cells.offsets[facets.cells + np.array([[0], [1]])], axis=0)[0]
        order, rank = np.argsort(sizes, kind="stable"), np.empty(len(sizes), int)
        rank[order] = np.cumsum((sizes[order] * degree**2) ** 2) // _RULE_ENTRIES
        labels, rules = [*labels, rank], []
        for rows, batch in self.grouped(facets.cells, *labels):
            beyond = None
            if opposite is not None:
                ((_, other),) = self.grouped(opposite.cells[rows])
                beyond = EdgeRule(self, other, rows, opposite.local[rows], 1 - t[rows], shares[rows], degree)
            rules.append(EdgeRule(self, batch, rows, facets.local[rows], t[rows], shares[rows], degree, beyond))
        return rules

    def rules_at_facet_points(
        self, points: Floats, location: EdgeLocation, chosen: Ints, degree: int, with_counterparts: bool
    ) -> list[EdgeRule]:
        cells, starts, t = location.cell[chosen], location.edge[chosen, :1], location.t[chosen, None]
        return [
            EdgeRule(self, batch, rows, (batch.nodes == starts[rows]).argmax(axis=1), t[rows], None, degree)
            for rows, batch in self.grouped(cells, *counterpart_labels(self, cells, with_counterparts))
        ]

    def facets_where(self, predicate: Any, time: float) -> FacetSet:
        facets = predicates.edges_where(self.mesh, predicate, time)
        if not any(doubt.code == "condition-round-off" for doubt in facets.doubts):
            self._record_ends(self.mesh.boundary_edges, facets.portions)
        return facets

    def split_portions(self, facets: FacetSet, portions: Intervals, decide: Callable[..., Bools]) -> Intervals:
        edges = self.mesh.edges_of(facets)
        portions = predicates.split_at_switches(portions, self.mesh.true_sides(edges), decide)
        self._record_ends(edges, portions[facets.is_on_boundary[portions.facets]])
        return portions

    def label_boundary(self, by_sides: bool) -> Ints:
        return boundary_sides.label_boundary(self.mesh, by_sides)

    def distances_to_boundary(self, point: Floats) -> Floats:
        return boundary_sides.distances_to_boundary(self.mesh, point)

    def _record_ends(self, edges: Ints, portions: Intervals) -> None:
        for usage in open_records():
            usage.ends.append((self.source, predicates.inner_ends(self.mesh, edges, portions)))

    @property
    def _curved(self) -> CurvedMesh:
        return curved_mesh(self.source)
