"""The polyhedra that a function lives on. They are the same at every degree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self
from weakref import proxy

import numpy as np

from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.intervals import NO_SHARE, Intervals
from vemtrim.mesh.solid.batches import SolidBatch, sort_into_batches
from vemtrim.mesh.solid.face_geometry import FaceGeometry, FaceRule
from vemtrim.mesh.solid.face_portions import FaceCurves
from vemtrim.mesh.solid.point_location import FaceLocation, Locator
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.mesh.solid.predicates import faces_where, split_at_jumps
from vemtrim.mesh.solid.round_sides import is_lone_facet
from vemtrim.mesh.usage import open_records
from vemtrim.mesh.window import collective_numbers, joined_labels
from vemtrim.support.arrays import Bools, Floats, Ints, label_components, pair_keys


@dataclass(frozen=True)
class PolyhedronSet(CellSet):
    source: PolyhedronMesh

    @property
    def mesh(self) -> PolyhedronMesh:
        return self.source

    @property
    def other(self) -> Self:
        return self

    @property
    def face_geometry(self) -> FaceGeometry:
        mesh = self.mesh
        return self.cached("faces", lambda: FaceGeometry(mesh.points, mesh.faces, mesh.area_vectors))

    @property
    def batches(self) -> list[SolidBatch]:
        return self.cached("batches", lambda: sort_into_batches(self.mesh, self.face_geometry))

    def locate(self, points: Floats) -> FaceLocation:
        for usage in open_records():
            usage.sampled.add(self.source)
        return self.cached("locator", lambda: Locator(proxy(self.mesh))).locate(points)

    def facet_rules(
        self,
        facets: FacetSet,
        order: int | None,
        degree: int,
        *,
        portions: Intervals | None = None,
        with_counterparts: bool = False,
        two_sided: bool = False,
    ) -> list[FaceRule]:
        """The portions of one face share a row, that of the first. At the vertices they count as a share of it all."""
        portions = Intervals.whole(np.arange(len(facets))) if portions is None else portions
        used, first, number = np.unique(portions.facets, return_index=True, return_inverse=True)
        facets, geometry, shares = facets[used], self.face_geometry, np.bincount(number, portions.shares)
        # Each face has several triangles, so more points than this in each would add little but time.
        order = None if order is None else min(order, degree + 2)
        is_divided = ((shares < 1 - NO_SHARE) | (np.bincount(number) > 1)) & (order is not None)
        counts, rank = geometry.faces.sizes[facets.numbers], np.cumsum(is_divided) - 1
        if order is not None and is_divided.any():
            divided = replace(portions, facets=rank[number])[is_divided[number]]
            triangles = FaceCurves.of(geometry, facets.numbers[is_divided]).triangles_in(divided)
            counts[is_divided] = np.diff(triangles.offsets)
        # Faces share a rule only if their numbers of triangles are within a factor of two.
        labels = [np.frexp(counts.clip(4) - 1)[1], is_divided]
        if two_sided:
            labels.append(self.places(facets.opposite.cells)[0])
        rules = []
        for rows, batch in self.grouped(facets.cells, *labels):
            faces, sides, beyond = facets.numbers[rows], facets.local[rows], None
            if order is not None and is_divided[rows[0]]:
                points, weights = triangles.quadrature(rank[rows], order)
            else:
                points, weights = geometry.quadrature(faces, order)
                weights = weights * shares[rows, None]
            if two_sided:
                opposite = facets.opposite[rows]
                ((_, other),) = self.grouped(opposite.cells)
                beyond = FaceRule(self, other, first[rows], geometry, opposite.numbers, opposite.local, points, weights)
            rules.append(FaceRule(self, batch, first[rows], geometry, faces, sides, points, weights, beyond))
        return rules

    def rules_at_facet_points(
        self, points: Floats, location: FaceLocation, chosen: Ints, degree: int, with_counterparts: bool
    ) -> list[FaceRule]:
        (faces, sides), geometry = np.divmod(location.half_face[chosen], 2), self.face_geometry
        points, ones = points[chosen, None], np.ones((len(chosen), 1))
        return [
            FaceRule(self, batch, rows, geometry, faces[rows], sides[rows], points[rows], ones[rows])
            for rows, batch in self.grouped(location.cell[chosen])
        ]

    def facets_where(self, predicate: Any, time: float) -> FacetSet:
        boundary = np.arange(len(self.mesh.boundary_cells))
        curves = self.cached("boundary curves", lambda: FaceCurves.of(self.face_geometry, boundary))
        return faces_where(self.mesh, curves, predicate, time)

    def split_portions(self, facets: FacetSet, portions: Intervals, decide: Callable[..., Bools]) -> Intervals:
        if not len(portions):
            return portions
        used, number = np.unique(portions.facets, return_inverse=True)
        curves = FaceCurves.of(self.face_geometry, facets.numbers[used])
        split = split_at_jumps(curves, facets[used].vertices, replace(portions, facets=number), decide)
        return replace(split, facets=used[split.facets])

    def label_boundary(self, by_sides: bool) -> Ints:
        mesh = self.mesh
        shells = joined_labels(mesh, mesh.boundary_shells, mesh.boundary_facets.centers)
        if not by_sides:
            return shells
        labels = pair_keys(mesh.boundary_sides, shells)
        for name in mesh.facet_names:
            labels = 2 * collective_numbers(mesh, labels) + mesh.named_facets(name).boundary_mask
        return labels

    def is_lone_facet(self, picked: Bools) -> bool:
        return is_lone_facet(self.mesh, picked)

    @property
    def named_lines(self) -> Mapping[str, Ints]:
        return self.mesh.named_edges

    def edges_between_sides(self) -> tuple[Ints, Ints]:
        faces = self.mesh.boundary_faces
        labels = np.unique(self.label_boundary(by_sides=True), return_inverse=True)[1]
        rows = faces.shared_edges()
        sides = np.sort(labels[faces.edge_to_face()[rows]], axis=1)
        is_between = sides[:, 0] != sides[:, 1]
        edges, pairs = faces.edges[rows[is_between, 0]], pair_keys(*sides[is_between].T)
        # A line goes on for as long as it has the same two sides.
        known, ends = np.unique(
            pair_keys(np.unique(pairs, return_inverse=True)[1][:, None], edges), return_inverse=True
        )
        lines = label_components(len(known), *ends.T)[ends[:, 0]]
        return edges, joined_labels(self.mesh, lines, self.mesh.points[edges].mean(axis=1))

    def distances_to_boundary(self, point: Floats) -> Floats:
        faces = self.mesh.boundary_faces
        return faces.distances(self.mesh.points, np.broadcast_to(point, (len(faces), 3)))
