"""Finding the cell that holds a point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from vemtrim.mesh.cell_set import Location
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.edge_curves import Sides
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.support.arrays import Floats, Ints, argmin_by_group, norm, project
from vemtrim.support.planar.arcs import height_at, over_chord
from vemtrim.support.planar.boxes import BoxIndex, boxes_around
from vemtrim.support.planar.vectors import cross


@dataclass(frozen=True)
class EdgeLocation(Location):
    edge: Ints  # (n, 2) the ends of the cell's nearest edge
    t: Floats  # the nearest point of that edge

    def nearest_point(self) -> tuple[Ints, Floats]:
        return self.edge, np.column_stack([1 - self.t, self.t])


class Locator:
    """Indexes of a mesh, each built when first needed. Its edges are chords, unless it `follows_curves`."""

    def __init__(self, mesh: PolygonMesh, follows_curves: bool = False) -> None:
        self._mesh, self._curves = mesh, mesh.curves if follows_curves else None

    def locate(self, points: Floats) -> EdgeLocation:
        """Where `points` (n, 2) are."""
        location = self._among_polygons(points)
        if self._curves is not None and len(self._curves):
            self._bend(location, points)
        return location

    def _bend(self, location: EdgeLocation, points: Floats) -> None:
        """Correct the location of the points that lie on a curve, or between it and its chord."""
        mesh, (arcs, left, right, index) = self._mesh, self._arcs
        point, arc = index.overlapping(boxes_around(points, points, mesh.snap))
        t, height = over_chord(points[point], arcs.starts[arc], arcs.chords[arc])
        lengths, bulge = norm(arcs.chords[arc]), height_at(arcs.bulges[arc], t)
        leftwards = (height - bulge) * lengths
        is_between = (height * leftwards <= 0) | (np.minimum(np.abs(leftwards), np.abs(height) * lengths) <= mesh.snap)
        # A point outside is measured from the curve over its nearest edge, however far it is.
        is_outside = (location.distance[point] > 0) & (right[arc] < 0) & (left[arc] == location.cell[point])
        near = np.flatnonzero((t > 0) & (t < 1) & (is_between | is_outside))
        # The two faces of a crack are equally near, and the point belongs to the one that has it inside.
        is_beyond = (leftwards[near] < 0) & (right[arc[near]] < 0)
        near = near[argmin_by_group(point[near], np.abs(leftwards[near]) + 10 * mesh.snap * is_beyond)]
        point, arc, t, leftwards = point[near], arc[near], t[near], leftwards[near]
        is_right = (leftwards < 0) & (right[arc] >= 0)
        ends = self._arc_ends[arc]
        location.cell[point] = np.where(is_right, right[arc], left[arc])
        location.edge[point] = np.where(is_right[:, None], ends[:, ::-1], ends)
        location.t[point] = np.where(is_right, 1 - t, t)
        location.distance[point] = np.where(is_right, leftwards, -leftwards)

    @cached_property
    def _arc_ends(self) -> Ints:
        """The curved edges, with a cell on their left."""
        assert self._curves is not None
        edges = self._curves.edges
        return np.where(self._mesh.sides_along(edges)[0][:, None] >= 0, edges, edges[:, ::-1])

    @cached_property
    def _arcs(self) -> tuple[Any, Ints, Ints, BoxIndex]:
        """Their shapes, the cells on their left and on their right (or -1), and an index of their boxes."""
        assert self._curves is not None
        mesh, edges = self._mesh, self._arc_ends
        bulges = self._curves.bulges_of(edges)
        arcs = Sides(mesh.points[edges[:, 0]], mesh.edge_vectors(edges), bulges)
        reach = np.abs(bulges).sum(axis=1) * norm(arcs.chords) / 2
        index = BoxIndex(boxes_around(arcs.starts, arcs.starts + arcs.chords, reach))
        return arcs, mesh.sides_along(edges)[0], mesh.sides_along(edges[:, ::-1])[0], index

    def _among_polygons(self, points: Floats) -> EdgeLocation:
        mesh = self._mesh
        cell = self._uncut_cell(points)
        point, others = np.flatnonzero(cell >= 0), np.flatnonzero(cell < 0)
        indexed, index = self._index
        near, candidate = index.overlapping(boxes_around(points[others], points[others], mesh.snap))
        point, cell = np.r_[point, others[near]], np.r_[cell[point], indexed[candidate]]
        candidates = mesh.cells.take(cell)
        pair, sides = candidates.owners(), candidates.sides()
        here, (start, end) = points[point[pair]], mesh.points[sides.T]
        t, distance = project(here, start, end)
        straddles = (start[:, 1] > here[:, 1]) != (end[:, 1] > here[:, 1])
        crosses = straddles & ((cross(end - start, here - start) > 0) == (end[:, 1] > start[:, 1]))
        # On a side the count may fail in both cells.
        held = np.flatnonzero((np.bincount(pair, crosses, len(cell)) % 2 == 1)[pair] | (distance <= mesh.snap))
        side = held[argmin_by_group(point[pair[held]], distance[held])]
        found, count = point[pair[side]], len(points)

        location = EdgeLocation(np.empty(count, int), np.empty(count), np.empty((count, 2), int), np.empty(count))
        location.cell[found], location.edge[found] = cell[pair[side]], sides[side]
        location.t[found], location.distance[found] = t[side], -distance[side]
        if len(lost := np.setdiff1d(np.arange(len(points)), found)):
            edge = self._boundary.query_nearest(shapely.points(points[lost]), all_matches=False)[1]
            location.cell[lost], location.edge[lost] = mesh.boundary_cells[edge], mesh.boundary_edges[edge]
            location.t[lost], location.distance[lost] = project(points[lost], *mesh.points[mesh.boundary_edges[edge].T])
        return location

    def _uncut_cell(self, points: Floats) -> Ints:
        """The uncut grid cell that holds each point, or -1."""
        if not (grid := self._mesh.grid):
            return np.full(len(points), -1)
        column, row = (np.searchsorted(grid.lines(axis)[1:-1], points[:, axis], side="right") for axis in (0, 1))
        return self._parent_to_cell[row * grid.shape[0] + column]

    @cached_property
    def _parent_to_cell(self) -> Ints:
        mesh = self._mesh
        assert mesh.grid
        table, uncut = np.full(np.prod(mesh.grid.shape), -1, np.int32), np.flatnonzero(mesh.kind == Kind.UNCUT)
        table[mesh.parent[uncut]] = uncut
        return table

    @cached_property
    def _index(self) -> tuple[Ints, BoxIndex]:
        mesh = self._mesh
        cells = np.flatnonzero(mesh.kind != Kind.UNCUT) if mesh.grid else np.arange(len(mesh.cells))
        return cells, BoxIndex(mesh.cells.take(cells).boxes(mesh.points))

    @cached_property
    def _boundary(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self._mesh.points[self._mesh.boundary_edges]))
